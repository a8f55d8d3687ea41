"""The design's invariants, and what the outputs hold."""

import os
import re
import sys
from dataclasses import replace

import duckdb
import openpyxl
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rollcheck.demo.files import ANSWER_KEY, write_demo
from rollcheck.errors import RollcheckError
from rollcheck.reconcile.invariants import InvariantError, check_invariants
from rollcheck.reports.census_sections import census
from rollcheck.reports.exhibit import text
from rollcheck.schemas.fields import FIELDS
from rollcheck.sql import warehouse
from tests.support import Case, active, fill, found, read_rows, shell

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


def test_members_text_stays_text_and_the_page_stands_alone(case):
    hostile = "=<script>alert(1)</script>"
    case.write(
        active=[active(1, member_id=hostile, name=hostile, division=hostile, annual_pay=-5)]
    ).run()
    html = (case.out / "report.html").read_text(encoding="utf-8")
    assert ("<script" in html, "&lt;script&gt;" in html, "<svg" in html) == (False, True, True)
    assert not re.search(r"https?:|\bsrc=", html)
    row = case.rows("exceptions.csv")[0]
    assert (row["member_id"], row["value"]) == ("'" + hostile, "-5.00")
    for name in ("exceptions.xlsx", "exhibits.xlsx"):
        cells = [
            cell
            for sheet in openpyxl.load_workbook(case.out / name)
            for row in sheet
            for cell in row
        ]
        assert "f" not in {cell.data_type for cell in cells}


def test_awkward_text_survives_the_workbook(case):
    names = ["A & <B>", "two\nlines", "{=1}", "bell\x07"]
    case.write(
        active=[active(n, name=name, annual_pay=9 - n) for n, name in enumerate(names, start=1)]
    ).run()
    sheet = openpyxl.load_workbook(case.out / "exceptions.xlsx", read_only=True)["pay-too-low"]
    rows = list(sheet.iter_rows(min_row=2, values_only=True))
    assert [row[1] for row in rows] == [*names[:3], "bell\ufffd"]
    assert [row[15] for row in rows] == [8, 7, 6, 5]


def test_the_grid_and_withheld_cells(case):
    rows = [active(n, birth_date="1980-06-30", service=10, annual_pay=1000 * n) for n in (1, 2, 3)]
    rows.append(active(4, birth_date="1980-07-01", service=9.99, annual_pay=4000))
    section, _ = census(case.write("[report]\nwithhold_below = 2", active=rows).compute())
    counts, pay = (
        [list(map(text, row)) for row in each.rows]
        for each in section.exhibits
        if "by age" in each.title
    )
    assert counts == [
        ["40\u201344", "1", "", "1"],
        ["45\u201349", "", "3", "3"],
        ["Total", "1", "3", "4"],
    ]
    assert pay == [
        ["40\u201344", "*", "", "*"],
        ["45\u201349", "", "2,000", "2,000"],
        ["Total", "*", "2,000", "2,500"],
    ]


def test_the_warehouse_keeps_every_run_behind_its_views(case):
    case.write(
        fill("constant", "a", field="sex", value="F") + fill("exclude", "b", where="service = 0"),
        active=[active(1, sex=" n/a ", note="a\x1fb"), active(2, service=0), active(3)],
    )
    case.run()
    case.run()
    if sys.platform != "win32":
        assert case.warehouse.stat().st_mode & 0o777 == 0o600
    with duckdb.connect(case.warehouse, read_only=True) as database:

        def rows(sql):
            return database.sql(sql).fetchall()

        assert rows("select run_id from latest_runs") == [(2,)]
        assert rows(
            "select cell from raw_cells where line = 2 and header in ('sex', 'note') and run_id = 1"
        ) == [(" n/a ",), ("a\x1fb",)]
        assert rows("select member_id, sex from valuation_records where run_id = 1 order by 1") == [
            ("00001", "F"),
            ("00003", "M"),
        ]
        assert {name for name, *_ in rows("describe records")} >= FIELDS.keys()


def test_an_older_warehouse_is_migrated_and_a_newer_one_refused(case, monkeypatch):
    case.write(active=[active(1)]).run()
    with monkeypatch.context() as newer:
        newer.setattr(
            warehouse, "MIGRATIONS", [*warehouse.MIGRATIONS, "ALTER TABLE runs ADD remark VARCHAR"]
        )
        with warehouse.reading(case.warehouse) as store:
            assert store.query("runs").select("run_id", "remark").rows() == [(1, None)]
    before = case.snapshot()
    with pytest.raises(RollcheckError, match="newer version"):
        case.run()
    assert case.snapshot() == before


def test_outputs_are_replaced_as_a_set_and_nothing_else_is_touched(case):
    case.write(active=[active(1)], inactive=[active(2)]).run()
    (case.out / "valuation" / "notes.txt").write_text("mine")
    case.write(active=[active(1)]).run()
    assert sorted(path.name for path in (case.out / "valuation").iterdir()) == [
        "active.csv",
        "notes.txt",
    ]
    (case.out / "valuation" / "inactive.csv").write_text("mine too")
    before = case.write(active=[active(1)], inactive=[active(2)]).snapshot()
    with pytest.raises(RollcheckError, match="rollcheck did not write it"):
        case.run()
    assert {path: data for path, data in case.snapshot().items() if path != case.warehouse} == {
        path: data for path, data in before.items() if path != case.warehouse
    }


@pytest.mark.parametrize(("members", "seed"), [(5000, 1), (20_000, 2), (800, 3)])
def test_the_demo_finds_every_planted_fault_and_flags_no_clean_member(tmp_path, members, seed):
    write_demo(tmp_path, members, seed)
    key = {(row["member_id"] or None, row["rule"]) for row in read_rows(tmp_path / ANSWER_KEY)}
    assert len({rule for _, rule in key}) > 30
    assert set(found(Case(tmp_path).compute())) == key


def test_a_clean_demo_raises_nothing_and_its_unwritten_rules_are_found(tmp_path):
    write_demo(tmp_path, 3000, 4, faulty=0)
    assert found(Case(tmp_path).compute()) == []
    audit = Case(tmp_path).compare()
    assert [each.fill.where for each in audit.suggestions] == [
        "contribution_balance < 1000",
        "employer = 'E03'",
        "option = 'J100'",
    ]
    assert sum(each.fits.len() for each in audit.suggestions) == audit.unexplained
