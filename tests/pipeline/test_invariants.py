"""The design's invariants."""

import os
from dataclasses import replace

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rollcheck.pipeline.invariants import InvariantError, check_invariants
from rollcheck.schemas.fields import FIELDS
from tests.support import Case, active, fill, found, shell

FILLS = (
    fill("merge", "merge", take={"annual_pay": "max"})
    + fill("exclude", "token", where="annual_pay < 100")
    + fill("average", "pay", field="annual_pay")
    + fill("entry-age", "born")
    + fill("split", "sex", field="sex", shares={"F": 0.5, "M": 0.5})
    + fill("move", "move", to="inactive", where="service = 0")
    + fill("add", "add", count=2)
)
spoilt = st.fixed_dictionaries(
    {},
    optional={
        "sex": st.sampled_from(["", "Q"]),
        "birth_date": st.sampled_from(["", "x", "2030-01-01"]),
        "annual_pay": st.sampled_from(["", "x", "5", "-1", "33333.335"]),
        "service": st.sampled_from(["", "0", "70"]),
    },
)


def valued(run):
    return {
        kind: sorted(
            rows.drop("row", "line", "fingerprint")
            .select(sorted(FIELDS.keys() & rows.columns))
            .rows(),
            key=str,
        )
        for kind, rows in run.valued.items()
    }


@settings(max_examples=15)
@given(st.lists(spoilt, min_size=1, max_size=12), st.randoms(use_true_random=False))
def test_records_values_and_rules_add_up_whatever_the_order(tmp_path_factory, faults, chance):
    rows = [active(n, **fault) for n, fault in enumerate(faults, start=1)]
    rows += rows[:1]
    case = Case(tmp_path_factory.mktemp("case"))
    run = case.write(FILLS, active=rows).compute()

    accounts = run.accounts.values()
    assert len(rows) + sum(a.added for a in accounts) == run.ledger.exclusions.height + sum(
        a.valued for a in accounts
    )
    assert all(c.passed + c.failed + c.not_checkable == len(rows) for c in run.coverage)
    logged = set(run.ledger.changes.select("row", "field").rows())
    raw = {row["row"]: row for row in run.raw_census["active"].to_dicts()}
    for row in run.valued["active"].filter(pl.col("line").is_not_null()).to_dicts():
        differing = {
            name
            for name in FIELDS.keys() & row.keys() - {"age"}
            if row[name] != raw[row["row"]][name]
        }
        assert {(row["row"], name) for name in differing} <= logged

    columns = chance.sample(list(rows[0]), len(rows[0]))
    shuffled = [{name: row[name] for name in columns} for row in chance.sample(rows, len(rows))]
    again = case.write(FILLS, active=shuffled).compute()
    facts = ("member_id", "rule", "value", "message")
    assert (again.valuation, found(again, *facts), valued(again)) == (
        run.valuation,
        found(run, *facts),
        valued(run),
    )


def test_a_breach_of_an_invariant_stops_the_run(case):
    run = case.write(active=[active(1), active(2)]).compute()
    records = run.ledger.census["active"]
    for tampered, breach in (
        (records.head(1), "do not add up"),
        (records.with_columns(sex=pl.lit("X")), "no entry in the change log"),
    ):
        with pytest.raises(InvariantError, match=breach):
            check_invariants(replace(run, ledger=replace(run.ledger, census={"active": tampered})))


def test_the_same_bytes_in_another_time_zone_and_locale(case):
    case.write(
        FILLS,
        active=[active(n, sex="", birth_date="" if n == 1 else "1/2/70") for n in range(1, 30)],
    ).run()
    elsewhere = os.environ | {"TZ": "Pacific/Kiritimati", "LC_ALL": "C", "PYTHONHASHSEED": "7"}
    shell("run", case.path, "--direct", "--out", case.folder / "again", env=elsewhere)
    names = [path.relative_to(case.out) for path in case.out.rglob("*.csv")]
    assert len(names) == 7
    assert [
        n for n in names if (case.out / n).read_bytes() != (case.folder / "again" / n).read_bytes()
    ] == []
