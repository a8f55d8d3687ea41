"""Crashes, full disks, locks and rival runs: nothing stored is lost, and the next run works."""

import errno
import os
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

from rollcheck import RollcheckError
from rollcheck.errors import RetryableError, explain
from rollcheck.flows.verification import verify
from rollcheck.sql import warehouse
from tests.support import COMMAND, active, decide, write_rows

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")


@pytest.fixture
def stored(case):
    """A plan that has been run once, and whose file has changed since."""
    case.write(active=[active(1)]).run()
    return case.write(active=[active(1), active(2)])


def runs(case):
    with warehouse.reading(case.warehouse) as store:
        return store.query("history/runs").height


def outputs(case):
    return {path: data for path, data in case.snapshot().items() if path != case.warehouse}


def run_with(case, preamble):
    """Run in another process, after some code that sets a trap."""
    script = f"{textwrap.dedent(preamble)}\nfrom rollcheck.cli.main import main\nmain()"
    command = [sys.executable, "-c", script, "run", case.path, "--direct"]
    return subprocess.run(command, capture_output=True, text=True, timeout=600)


@pytest.mark.slow
@posix_only
@pytest.mark.parametrize(
    ("module", "owner", "function", "call"),
    [
        ("pipeline", "stages", "run_fills", 1),
        ("sql.warehouse", "Warehouse", "append", 9),
        (
            "reports.folder",
            "Draft",
            "_move",
            18,
        ),  # between the old files' leaving and the new ones' coming
    ],
)
def test_kill_9(stored, module, owner, function, call):
    trap = f"""
        import itertools, os
        from rollcheck.{module} import {owner} as owner
        original, calls = owner.{function}, itertools.count(1)
        def trap(*arguments, **keys):
            if next(calls) == {call}:
                os.kill(os.getpid(), 9)
            return original(*arguments, **keys)
        owner.{function} = trap
    """
    assert run_with(stored, trap).returncode == -9
    assert runs(stored) == 1
    assert (
        not (stored.out / "manifest.json").exists() or len(stored.rows("valuation/active.csv")) == 1
    )
    assert stored.run().exit_code == 0
    result = verify(stored.out)
    assert (result.differences, result.unchecked, runs(stored)) == ([], [], 2)


@pytest.mark.slow
@posix_only
def test_no_room_for_the_warehouse(stored):
    stored.write(active=[active(n, note=f"{n:x>200}") for n in range(1, 20_000)])
    before = outputs(stored)
    size = stored.warehouse.stat().st_size
    limit = f"import resource\nresource.setrlimit(resource.RLIMIT_FSIZE, ({size}, {size}))"
    result = run_with(stored, limit)
    assert (result.returncode, "free" in result.stderr, "Traceback" in result.stderr) == (
        2,
        True,
        False,
    )
    assert (runs(stored), outputs(stored)) == (1, before)
    stored.run()
    assert runs(stored) == 2


def test_no_room_for_the_outputs(stored, monkeypatch):
    def full(path, data):
        raise OSError(errno.ENOSPC, "No space left on device", str(path))

    before = outputs(stored)
    monkeypatch.setattr(Path, "write_bytes", full)
    with pytest.raises(OSError, match="No space") as error:
        stored.run()
    assert isinstance(explain(error.value), RetryableError)
    assert (runs(stored), outputs(stored)) == (1, before)


def test_a_workbook_open_in_excel(stored, monkeypatch):
    replace = Path.replace

    def locked(path, target):
        if path == stored.out / "exceptions.xlsx":
            raise PermissionError(errno.EACCES, "The file is in use")
        return replace(path, target)

    before = outputs(stored)
    monkeypatch.setattr(Path, "replace", locked)
    with pytest.raises(RetryableError, match=r"exceptions\.xlsx: .* open in Excel"):
        stored.run()
    assert (runs(stored), outputs(stored)) == (1, before)


@pytest.mark.parametrize(("file", "how"), [("active.csv", "changed"), ("active2.csv", "arrived")])
def test_an_input_that_changes_or_arrives_during_the_run(stored, file, how):
    def step(name):
        if name == "reconcile":
            write_rows(stored.folder / file, [active(3)])

    stored.path.write_text(stored.path.read_text().replace("active.csv", "active*.csv"))
    before = outputs(stored)
    with pytest.raises(RetryableError, match=f"{file}: it {how} during the run"):
        stored.run_with(step)
    assert (runs(stored), outputs(stored)) == (1, before)


@pytest.mark.slow
def test_two_first_runs_on_one_warehouse(case):
    case.write(active=[active(1)])
    rivals = [
        subprocess.Popen([*COMMAND, "run", case.path, "--direct"], stdout=subprocess.DEVNULL)
        for _ in range(2)
    ]
    assert [rival.wait(600) for rival in rivals] == [0, 0]
    assert (runs(case), verify(case.out).differences) == (2, [])


def test_a_warehouse_that_another_program_holds(stored, monkeypatch):
    monkeypatch.setattr(warehouse, "LOCK_WAIT_SECONDS", 0.2)
    hold = "import duckdb, sys; c = duckdb.connect(sys.argv[1]); print(flush=True); input()"
    with subprocess.Popen(
        [sys.executable, "-c", hold, stored.warehouse],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
    ) as holder:
        holder.stdout.readline()
        with pytest.raises(RetryableError, match="another program is holding"):
            stored.run()
        holder.communicate(b"\n")


def test_a_librarys_error_is_restated_without_its_text():
    assert "CANARY" not in str(explain(ValueError("could not parse 'CANARY'")))


@pytest.mark.parametrize("name", ["plan.toml", "active.csv"])
def test_an_edit_during_the_run_is_seen_though_size_and_time_are_kept(case, name):
    path = case.write(active=[active(1)]).folder / name

    def edit(step):
        if step == "reconcile":
            before = path.stat()
            path.write_text(path.read_text().replace("Test", "Best").replace("50010", "60010"))
            os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))

    with pytest.raises(RollcheckError, match="changed during the run"):
        case.run_with(edit)


def test_an_answer_that_comes_during_a_run_is_said_to_wait(case):
    case.write(active=[active(1, annual_pay=9)]).run()
    outcome = case.run_with(
        lambda step: step == "price" and decide(case, "00001", "pay-too-low", "accept")
    )
    assert "wait for the next: 1." in outcome.next_steps[-1]
