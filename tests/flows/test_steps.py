"""The steps as plain calls: what they hold, and what they leave when one fails."""

import errno
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import duckdb
import pytest

from rollcheck import threads
from rollcheck.demo.files import write_demo
from rollcheck.errors import RetryableError, RollcheckError
from rollcheck.intake.inputs import Inputs
from rollcheck.pipeline import id_keys
from rollcheck.reconcile.years import movement
from rollcheck.reports import valuation_files
from rollcheck.sql import warehouse
from rollcheck.stewarding.signing import sign_off
from tests.support import Case, active, inactive, retiree

TABLES = ("raw_rows", "sources", "records", "exceptions", "changes", "matches", "inputs", "totals")


def stored(case):
    with duckdb.connect(case.warehouse, read_only=True) as store:
        return {name: store.sql(f"FROM {name} ORDER BY ALL").fetchall() for name in TABLES}


def data_files(case):
    files = [*case.out.rglob("*.csv"), *case.out.glob("*.xlsx"), case.out / "summary.json"]
    return {path.relative_to(case.out): path.read_bytes() for path in files}


@pytest.mark.slow
def test_several_threads_give_what_one_thread_gives(tmp_path, monkeypatch):
    plain, large = (Case(write_demo(tmp_path / name, 300, 1).parent) for name in "ab")
    monkeypatch.setattr(threads, "_MOST_AT_ONCE", 1)
    plain.run()
    monkeypatch.setattr(threads, "_MOST_AT_ONCE", 4)
    monkeypatch.setattr(movement, "_AT_ONCE", 100)
    large.run()
    assert data_files(large) == data_files(plain)
    assert stored(large) == stored(plain)
    assert all(stored(large).values())
    assert large.out.stat().st_mode == plain.out.stat().st_mode


@pytest.mark.parametrize("error", [RollcheckError("no"), KeyboardInterrupt()])
def test_a_run_that_fails_leaves_only_landed_inputs(case, error):
    case.write(active=[active(1)]).run()
    before = stored(case), data_files(case), sorted(case.folder.rglob("*"))

    def step(name):
        if name == "publish":
            raise error

    with pytest.raises(type(error)):
        case.write(active=[active(1), active(2)]).run_with(step)
    assert (stored(case), data_files(case), sorted(case.folder.rglob("*"))) == before
    assert case.run().summary["files"]["active"]["valued"] == 2


def test_inputs_land_first_and_the_warehouse_is_free_between_steps(case):
    case.last_year(active=[active(1, service=9)])
    landed = {}

    def step(name):
        if case.warehouse.exists():
            with duckdb.connect(case.warehouse) as store:  # it fails if the run holds the file
                counts = "SELECT (SELECT count(*) FROM landed_rows), (SELECT count(*) FROM runs)"
                landed.setdefault(name, store.sql(counts).fetchall()[0])

    case.write(active=[active(1), active(2, service=0)]).run_with(step)
    assert (landed["read records"], landed["publish"]) == ((2, 0), (3, 0))


def test_a_failure_to_write_a_valuation_file_keeps_the_old_files(case, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    case.write(active=[active(1)]).run()
    before = stored(case), data_files(case), sorted(case.folder.rglob("*"))
    monkeypatch.setattr(valuation_files, "write_csv", full)
    with pytest.raises(OSError, match="No space"):
        case.run()
    assert (stored(case), data_files(case), sorted(case.folder.rglob("*"))) == before


PROGRAM = """
import os, sys
import great_expectations as gx, pandera.config, pandera.polars, rollcheck
gx.get_context(mode="ephemeral").suites.add(gx.ExpectationSuite("theirs"))
from great_expectations.data_context.data_context.context_factory import project_manager
before = dict(os.environ), project_manager.get_expectations_store()
print(rollcheck.run(sys.argv[1], direct=sys.argv[2] == "True").verdict)
print(before == (dict(os.environ), project_manager.get_expectations_store()))
print(pandera.config.CONFIG.use_narwhals_backend)
"""


@pytest.mark.slow
@pytest.mark.parametrize("direct", [True, False])
def test_a_programs_own_settings_and_context_are_left_alone(case, direct):
    theirs = {"PANDERA_USE_NARWHALS_BACKEND": "True", "NO_PROXY": "example.org"}
    theirs["GX_ANALYTICS_ENABLED"] = "false"
    command = [sys.executable, "-c", PROGRAM, case.write(active=[active(1)]).path, str(direct)]
    said = subprocess.run(command, capture_output=True, text=True, env=os.environ | theirs)
    assert said.stdout.split() == ["ready", "True", "True"], said.stderr


def test_of_several_errors_the_first_items_is_raised(monkeypatch):
    monkeypatch.setattr(threads, "_MOST_AT_ONCE", 2)
    second_has_failed = threading.Event()

    def fail(name):
        if name == "first":
            assert second_has_failed.wait(60)
        second_has_failed.set()
        raise ValueError(name)

    with pytest.raises(ValueError, match="first"):
        threads.for_each(["first", "second"], fail)


def test_kinds_that_are_read_together_make_one_key(case, monkeypatch):
    made, ensure_key = [], id_keys.ensure_key
    monkeypatch.setattr(id_keys, "ensure_key", lambda *a: (made.append(a), ensure_key(*a)))
    kinds = {
        make.__name__: [{k: v for k, v in make(1, ssn="123-45-6781").items() if k != "member_id"}]
        for make in (active, inactive, retiree)
    }
    run = case.write(**kinds).compute()
    assert len({records["member_id"][0] for records in run.valued.values()}) == len(made) == 1


def test_a_file_that_changes_between_two_kinds_readings_stops_the_run(tmp_path):
    path, inputs = tmp_path / "both.csv", Inputs()
    path.write_text("old")
    inputs.read(path)
    path.write_text("newer")
    with pytest.raises(RetryableError, match="changed during the run"):
        inputs.read(path)


def test_a_signed_year_is_copied_from_its_own_warehouse(first_year):
    first_year.write(active=[active(1)]).run()
    sign_off(first_year.chain, "Chief", None, None)
    later = first_year.next_year("2026").write(active=[active(1, service=11), active(2)])
    later.run()
    with duckdb.connect(later.warehouse, read_only=True) as store:
        found = store.sql("SELECT run_id, member_id, service FROM received_records ORDER BY ALL")
        assert found.fetchall() == [(1, "00001", 10), (2, "00001", 11), (2, "00002", 10)]
        cells = store.sql("SELECT cell FROM raw_cells WHERE run_id = 1 AND field = 'service'")
        assert cells.fetchall() == [("10",)]


def test_a_thread_does_not_wait_for_ever_for_anothers_warehouse(case, monkeypatch):
    def read():
        with warehouse.reading(case.warehouse):
            pass

    monkeypatch.setattr(warehouse, "LOCK_WAIT_SECONDS", 0.1)
    with ThreadPoolExecutor(1) as pool, warehouse.writing(case.warehouse):
        assert isinstance(pool.submit(read).exception(60), RetryableError)
