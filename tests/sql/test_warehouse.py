"""What the warehouse keeps, and its format."""

import os
import sys

import duckdb
import polars as pl
import pytest

from rollcheck.errors import RollcheckError
from rollcheck.intake import sources
from rollcheck.schemas.fields import FIELDS
from rollcheck.sql import pools, warehouse
from tests.support import active, decide, fill, inactive, retiree, write_rows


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


def test_an_older_warehouse_is_migrated_and_a_newer_one_refused(case, monkeypatch):
    case.write(active=[active(1)]).run()
    with monkeypatch.context() as newer:
        newer.setattr(
            warehouse, "MIGRATIONS", [*warehouse.MIGRATIONS, "ALTER TABLE runs ADD remark VARCHAR"]
        )
        with warehouse.reading(case.warehouse) as store:
            assert store.query("history/runs").select("run_id", "remark").rows() == [(1, None)]
    before = case.snapshot()
    with pytest.raises(RollcheckError, match="newer version"):
        case.run()
    assert case.snapshot() == before


def test_every_field_has_had_its_migration(tmp_path):
    with warehouse.writing(tmp_path / "new.duckdb") as store:
        stored = store.query("trace/records", run_id=0, ids=[""], row=0).schema
    lacking = [name for name, field in FIELDS.items() if stored.get(name) != field.dtype]
    assert not lacking, (
        f"The warehouse has no column of the right type for {lacking}. Add a numbered file to "
        "rollcheck/sql/migrations: ALTER TABLE pooled_records ADD COLUMN ..."
    )


def pooled(case):
    with duckdb.connect(case.warehouse, read_only=True) as database:
        return {
            table.rpartition("_")[2]: database.sql(f"select count(*) from {table}").fetchall()[0][0]
            for table in ("landed_rows", "pooled_records", "pooled_exceptions")
        }


def test_an_input_is_stored_once_and_a_run_as_what_differs(case):
    rows = [active(n, sex="" if n < 4 else "F") for n in range(1, 21)]
    case.write(active=rows, retiree=[retiree(n) for n in range(30, 40)]).run()
    assert pooled(case) == {"rows": 30, "records": 30, "exceptions": 3}
    decide(case, "00002", "missing-value", "correct", "M")
    case.run()
    assert pooled(case) == {"rows": 30, "records": 32, "exceptions": 4}

    rows[9]["service"] = 11
    write_rows(case.folder / "active.csv", [*rows, active(21)])  # so the payees' rows move on
    case.run()
    assert pooled(case) == {"rows": 51, "records": 34, "exceptions": 4}
    with duckdb.connect(case.warehouse, read_only=True) as database:
        assert database.sql(
            "select run_id, count(*), count(distinct row), count(sex), sum(service), max(row) "
            "from valuation_records group by all order by all"
        ).fetchall() == [
            (1, 30, 30, 27, 300, 29),
            (2, 30, 30, 28, 300, 29),
            (3, 31, 31, 29, 311, 30),
        ]
        assert database.sql(
            "select distinct cell = member_id from raw_cells join received_records "
            "using (run_id, row) where field = 'member_id'"
        ).fetchall() == [(True,)]


def test_a_file_that_kinds_share_lands_once(case):
    write_rows(case.folder / "all.csv", [active(1, S="A"), inactive(2, S="I"), active(3, S="A")])
    case.write(
        "".join(
            f'[files.{kind}]\npath = "all.csv"\nselect = {{ column = "S", values = "{code}" }}\n'
            for kind, code in (("active", "A"), ("inactive", "I"))
        )
    ).run()
    with duckdb.connect(case.warehouse, read_only=True) as database:
        cells = database.sql("select file, line, cell from raw_cells where header = 'S' order by 2")
        assert cells.fetchall() == [("active", 2, "A"), ("inactive", 3, "I"), ("active", 4, "A")]
    assert pooled(case)["rows"] == 3


def test_a_runs_rows_are_read_back_across_a_gap_between_their_ranges(tmp_path):
    size = pools._NEAR_ITEMS + 10
    first = pl.DataFrame({"row": range(size), "prior_row": range(size)})
    # The second run keeps only the two ends of the first, the wrong way round, and adds a row.
    second = pl.DataFrame({"row": range(4), "prior_row": [size - 1, size - 2, -1, 0]})
    with warehouse.writing(tmp_path / "pools.duckdb") as store:
        for run_id, rows in enumerate((first, second), start=1):
            store._most_similar[run_id] = run_id - 1 or None
            store.append("matches", rows, run_id=run_id)
        spans = store.sql("FROM spans WHERE run_id = 2")
        assert pools._ranges(spans).count("BETWEEN") == 2
        assert store.rows_of("matches", 2).rows() == second.rows()
        assert store.sql('SELECT "row", prior_row FROM matches WHERE run_id = 2 ORDER BY 1').equals(
            second
        )
        assert store.sql("SELECT count(*) FROM pooled_matches").item() == size + 1


def test_a_run_of_unchanged_files_opens_none_and_gives_the_same(case, monkeypatch):
    rows = [active(n, ssn=f"521-43-77{n:02}", member_id="", Note="a") for n in range(1, 9)]
    rows = [{name: value for name, value in row.items() if name != "member_id"} for row in rows]
    rows[0]["annual_pay"], rows[1]["sex"] = "lots", "?"
    case.write(
        fill("exclude", where="raw_note = 'b'"), active=[*rows, rows[7]], inactive=[inactive(9)]
    )
    with (case.folder / "active.csv").open("a") as file:
        file.write("too,short\nTotal,,,,12,,\n")
    case.run()
    first = {path: data for path, data in case.snapshot().items() if path != case.warehouse}
    monkeypatch.setattr(sources, "open_tables", None)
    case.run()
    again = case.snapshot()
    assert [
        path.name
        for path, data in first.items()
        if again[path] != data and path.parent.name != "gx"
    ] == ["manifest.json"]


@pytest.mark.parametrize(
    "change",
    [
        lambda case: case.write(active=[active(1, annual_pay=6000)]),
        lambda case: case.write(
            active=[active(1, annual_pay=500)], options='per.annual_pay = "month"'
        ),
    ],
)
def test_a_changed_file_or_setting_is_read_anew(case, change):
    case.write(active=[active(1, annual_pay=500)]).run()
    assert change(case).run().summary["raw"]["active_payroll"] == 6000


def test_the_draft_of_a_killed_first_run_is_cleared(case):
    (draft := case.folder / ".afdcdf-census.duckdb.wal").touch()
    os.utime(draft, (0, 0))
    case.write(active=[active(1)]).run()
    assert not draft.exists()
