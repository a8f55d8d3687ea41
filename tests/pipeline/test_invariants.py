"""The design's invariants."""

import os
from collections import Counter
from dataclasses import replace

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rollcheck.pipeline.invariants import InvariantError, check_invariants
from rollcheck.reconcile.years.movement import roll_forward
from rollcheck.schemas.fields import FIELDS
from rollcheck.schemas.frames.columns import ROW
from rollcheck.schemas.frames.edits import EFFECTS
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


@pytest.mark.slow
@settings(max_examples=5)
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
    assert all(
        c.passed + c.failed + c.not_checkable == len(rows)
        for c in run.coverage
        if not run.rules[c.rule].last  # those see the valued records
    )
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


@pytest.fixture(scope="module")
def good_run(tmp_path_factory):
    case = Case(tmp_path_factory.mktemp("sound"))
    case.last_year(active=[active(n) for n in (1, 2, 3)])
    rows = [active(1, service=11), active(2, service=11), active(4, service=1, annual_pay="")]
    return case.write(fill("constant", field="annual_pay", value=40_000), active=rows).compute()


def with_records(run, change):
    return replace(run, ledger=replace(run.ledger, census={"active": change(run.valued["active"])}))


def with_movement(run, **changes):
    return replace(run, movement=replace(run.movement, **changes))


def with_payroll_roll(run, **changes):
    roll = replace(run.movement.rolls["active_payroll"], **changes)
    return with_movement(run, rolls={"active_payroll": roll})


def rolled_forward(run, last=3, now=3):
    """A roll-forward that foots, from only the first few records of either year."""
    prior = replace(run.years.prior, valued={"active": run.years.prior.valued["active"].head(last)})
    ledger = with_records(run, lambda records: records.head(now)).ledger
    told = pl.DataFrame(schema={"row": ROW, "prior_row": ROW, "exit": pl.String})
    return replace(run, movement=roll_forward(replace(run.years, prior=prior), ledger, {}, told))


BREAKS = {
    "records do not add up": lambda run: with_records(run, lambda rows: rows.head(1)),
    "do not add up to the active rows": lambda run: replace(
        run, coverage=[replace(run.coverage[0], passed=0)]
    ),
    "no entry in the change log": lambda run: with_records(
        run, lambda rows: rows.with_columns(sex=pl.lit("X"))
    ),
    "logged edits do not lead": lambda run: replace(
        run, ledger=replace(run.ledger, _effects=[EFFECTS.to_frame()])
    ),
    "matrix does not foot": lambda run: with_movement(run, net=Counter({("new", "active"): 1})),
    "closing count is not that of the people": lambda run: rolled_forward(run, now=1),
    "opening count is not that of the people": lambda run: rolled_forward(run, last=1),
    "closing active_payroll is not the one valued": lambda run: with_payroll_roll(run, closing=1),
    "active_payroll does not foot": lambda run: with_payroll_roll(run, added=[]),
}


@pytest.mark.parametrize("breach", BREAKS)
def test_each_invariant_can_fail(good_run, breach):
    with pytest.raises(InvariantError, match=breach):
        check_invariants(BREAKS[breach](good_run))


@pytest.mark.slow
def test_the_same_bytes_in_another_time_zone_and_locale(case):
    case.write(
        FILLS,
        active=[active(n, sex="", birth_date="" if n == 1 else "1/2/70") for n in range(1, 30)],
    ).run()
    elsewhere = os.environ | {"TZ": "Pacific/Kiritimati", "LC_ALL": "C", "PYTHONHASHSEED": "7"}
    shell("run", case.path, "--direct", "--out", case.folder / "again", env=elsewhere)
    names = [path.relative_to(case.out) for path in case.out.rglob("*.csv")]
    assert len(names) == 10
    assert [
        n for n in names if (case.out / n).read_bytes() != (case.folder / "again" / n).read_bytes()
    ] == []
