"""What the warehouse keeps, and its format."""

import sys

import duckdb
import pytest

from rollcheck.errors import RollcheckError
from rollcheck.schemas.fields import FIELDS
from rollcheck.sql import warehouse
from tests.support import active, fill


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
        stored = store.query("history/stored_records", run_id=0, file="active").schema
    lacking = [name for name, field in FIELDS.items() if stored.get(name) != field.dtype]
    assert not lacking, (
        f"The warehouse has no column of the right type for {lacking}. Add a numbered file to "
        "rollcheck/sql/migrations: ALTER TABLE pooled_records ADD COLUMN ..."
    )
