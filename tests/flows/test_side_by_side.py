"""What is done at the same time gives what it would give in turn, and fails as cleanly."""

import errno
import threading
from concurrent.futures import ThreadPoolExecutor

import duckdb
import pytest

from rollcheck import threads
from rollcheck.demo.files import write_demo
from rollcheck.errors import RetryableError, RollcheckError
from rollcheck.flows import publish
from rollcheck.flows.job import run_job
from rollcheck.intake.inputs import Inputs
from rollcheck.pipeline import delivery
from rollcheck.reconcile.years import movement
from rollcheck.reports import valuation_files
from rollcheck.sql import warehouse
from rollcheck.stewarding.signing import sign_off
from tests.support import Case, active, inactive, retiree

TABLES = ("raw_rows", "sources", "records", "exceptions", "changes", "matches", "inputs", "totals")


@pytest.fixture
def ahead(monkeypatch):
    monkeypatch.setattr(publish, "FEWEST_FOR_HEAD_START", 0)


def stored(case):
    with duckdb.connect(case.warehouse, read_only=True) as store:
        return {name: store.sql(f"FROM {name} ORDER BY ALL").fetchall() for name in TABLES}


def data_files(case):
    files = [*case.out.rglob("*.csv"), *case.out.glob("*.xlsx"), case.out / "summary.json"]
    return {path.relative_to(case.out): path.read_bytes() for path in files}


@pytest.mark.slow
def test_the_ways_of_a_large_run_give_what_one_thread_gives(tmp_path, monkeypatch):
    plain, large = (Case(write_demo(tmp_path / name, 300, 1).parent) for name in "ab")
    monkeypatch.setattr(threads, "_MOST_AT_ONCE", 1)
    plain.run()
    monkeypatch.setattr(threads, "_MOST_AT_ONCE", 4)
    monkeypatch.setattr(publish, "FEWEST_FOR_HEAD_START", 0)
    monkeypatch.setattr(movement, "_AT_ONCE", 100)
    large.run()
    assert data_files(large) == data_files(plain)
    assert stored(large) == stored(plain)
    assert all(stored(large).values())
    assert large.out.stat().st_mode == plain.out.stat().st_mode


@pytest.mark.parametrize("error", [RollcheckError("no"), KeyboardInterrupt()])
def test_a_stage_that_fails_takes_back_what_was_stored_ahead(case, ahead, error):
    case.write(active=[active(1)]).run()
    before = stored(case), data_files(case), sorted(case.folder.rglob("*"))

    def step(name, work):
        if name == "reconcile":
            assert case.warehouse.with_name("census.duckdb.wal").exists()  # it has begun
            raise error
        return work()

    with pytest.raises(type(error)):
        run_job(case.write(active=[active(1), active(2)]).path, None, False, step)
    assert (stored(case), data_files(case), sorted(case.folder.rglob("*"))) == before
    assert case.run().summary["files"]["active"]["valued"] == 2


def test_a_failure_to_store_ahead_stops_the_run(case, ahead, monkeypatch):
    def full(*_):
        raise duckdb.IOException("No space left on device")

    monkeypatch.setattr(publish, "store_as_received", full)
    with pytest.raises(RetryableError, match="nothing was stored"):
        case.write(active=[active(1)]).run()
    assert (any(stored(case).values()), list(case.out.iterdir())) == (False, [])


def test_a_failure_to_write_ahead_stops_the_run_and_keeps_the_old_files(case, ahead, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    case.write(active=[active(1)]).run()
    before = stored(case), data_files(case), sorted(case.folder.rglob("*"))
    monkeypatch.setattr(valuation_files, "write_csv", full)
    with pytest.raises(OSError, match="No space"):
        case.run()
    assert (stored(case), data_files(case), sorted(case.folder.rglob("*"))) == before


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
    made, ensure_key = [], delivery.ensure_key
    monkeypatch.setattr(delivery, "ensure_key", lambda *a: (made.append(a), ensure_key(*a)))
    kinds = {
        make.__name__: [{k: v for k, v in make(1, ssn="123-45-6781").items() if k != "member_id"}]
        for make in (active, inactive, retiree)
    }
    run = case.write(**kinds).compute()
    assert len({records["member_id"][0] for records in run.valued.values()}) == len(made) == 1


def test_a_file_that_changes_between_two_kinds_readings_stops_the_run(tmp_path):
    path, first, second = tmp_path / "both.csv", Inputs(), Inputs()
    for inputs, text in ((first, "old"), (second, "newer")):
        path.write_text(text)
        inputs.read(path)
    with pytest.raises(RetryableError, match="changed during the run"):
        second.adopt(first)


def test_a_signed_year_is_copied_from_its_own_warehouse_while_storing_ahead(first_year, ahead):
    first_year.write(active=[active(1)]).run()
    sign_off(first_year.chain, "Chief", None, None)
    later = first_year.next_year("2026").write(active=[active(1, service=11), active(2)])
    later.run()
    with duckdb.connect(later.warehouse, read_only=True) as store:
        found = store.sql("SELECT run_id, member_id, service FROM received_records ORDER BY ALL")
        assert found.fetchall() == [(1, "00001", 10), (2, "00001", 11), (2, "00002", 10)]


def test_a_thread_does_not_wait_for_ever_for_anothers_warehouse(case, monkeypatch):
    def read():
        with warehouse.reading(case.warehouse):
            pass

    monkeypatch.setattr(warehouse, "LOCK_WAIT_SECONDS", 0.1)
    with ThreadPoolExecutor(1) as pool, warehouse.writing(case.warehouse):
        assert isinstance(pool.submit(read).exception(60), RetryableError)
