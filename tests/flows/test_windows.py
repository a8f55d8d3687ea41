"""What goes wrong on Windows, simulated."""

import mimetypes
import os
import subprocess
import time
from pathlib import PureWindowsPath

import duckdb
import openpyxl
import pytest
from fastapi.testclient import TestClient

from rollcheck import private_files
from rollcheck.errors import RollcheckError
from rollcheck.flows.verification import verify
from rollcheck.intake.inputs import in_one_order
from rollcheck.reports import workspace
from rollcheck.reports.folder import replacing
from rollcheck.review.app import create_app
from rollcheck.review.guard import Guard
from rollcheck.review.workspace import Workspace
from rollcheck.sql import warehouse
from tests.support import active, write_rows


def test_outputs_are_writable_in_a_folder_that_onedrive_marks_read_only(case, monkeypatch):
    case.write(active=[active(1)]).out.mkdir()
    stat = type(case.out).stat

    def marked(path, **keys):
        mode, *rest = stat(path, **keys)
        return os.stat_result((mode & ~0o222, *rest)) if path == case.out else stat(path, **keys)

    monkeypatch.setattr(type(case.out), "stat", marked)
    case.run()
    assert [path for path in case.out.rglob("*") if not path.stat().st_mode & 0o200] == []


def test_a_glob_takes_the_same_files_in_the_same_order_on_any_system(case):
    names = ["e_B.CSV", "e_a.csv", "e_c.csv"]
    assert [path.name for path in sorted(map(PureWindowsPath, names), key=in_one_order)] == names
    for number, name in enumerate(names, start=1):
        write_rows(case.folder / name, [active(number)])
    run = case.write('[files.active]\npath = "e_*.csv"').compute()
    assert run.valued["active"]["source"].to_list() == names


def test_a_lock_is_waited_for_in_any_language(case, monkeypatch):
    case.write(active=[active(1)]).run()
    connect, refusals = warehouse.connect, iter(range(3))

    def held(*arguments, **keys):
        if next(refusals, None) is not None:
            raise duckdb.IOException("IO Error: Der Prozess kann nicht auf die Datei zugreifen")
        return connect(*arguments, **keys)

    monkeypatch.setattr(warehouse, "connect", held)
    assert (case.run().verdict, list(refusals)) == ("ready", [])


@pytest.fixture
def icacls(monkeypatch):
    """The inode and size of each file that it is given. It fails on a name in `failing`."""

    class Calls(dict):
        failing = "nothing"

    def run(command, **keys):
        assert command[0] == "icacls" and "/inheritance:r" in command
        if calls.failing in os.path.basename(command[1]):  # noqa: PTH119
            raise subprocess.CalledProcessError(5, command)
        calls[command[1]] = os.stat(command[1])  # noqa: PTH116

    calls = Calls()
    monkeypatch.setattr(private_files, "_has_access_lists", lambda: True)
    monkeypatch.setattr(private_files.subprocess, "run", run)
    return calls


def test_the_key_the_warehouse_and_its_log_each_get_an_access_list(case, icacls):
    case.write(active=[active(1, ssn="521-43-7788", member_id="521-43-7788")]).run()
    protected = {status.st_ino for status in icacls.values()}
    assert {
        (case.folder / name).stat().st_ino for name in ("rollcheck.key", "census.duckdb")
    } <= protected

    log = case.folder / "census.duckdb.wal"
    with warehouse.writing(case.warehouse) as store:
        store._connection.execute(
            "INSERT INTO sign_offs VALUES (1, now(), 'A', NULL, NULL); COMMIT; BEGIN"
        )
        assert (log.stat().st_ino, log.stat().st_size > 0) == (icacls[str(log)].st_ino, True)
    with warehouse.writing(case.warehouse):
        assert log.exists()
    assert not log.exists()


@pytest.mark.parametrize("name", [".key", ".duckdb", ".wal"])
def test_a_failed_icacls_stops_the_run_unless_it_is_waived(case, icacls, monkeypatch, name):
    case.write(active=[active(1, ssn="521-43-7788", member_id="521-43-7788")])
    icacls.failing = name
    with pytest.raises(RollcheckError, match="icacls could not"):
        case.run()
    assert list(case.folder.glob(f"*{name}*")) == []
    monkeypatch.setenv("ROLLCHECK_NO_ACL", "1")
    assert case.run().verdict == "ready"


def test_excel_copies_keep_accents_and_zeros_and_change_no_csv_file(case):
    case.write(active=[active(1, name="Zoë Müller")]).run()
    before = {path: path.read_bytes() for path in case.out.rglob("*.csv")}
    case.append("[report]\nexcel_copies = true")
    case.run()
    assert {path: path.read_bytes() for path in case.out.rglob("*.csv")} == before
    assert len(list((case.out / "excel").rglob("*.xlsx"))) == len(before)
    _, row = openpyxl.load_workbook(case.out / "excel/valuation/active.xlsx").active.values
    assert ({"00001", "Zoë Müller"} <= set(row), verify(case.out).differences) == (True, [])
    case.write(active=[active(1)]).run()
    assert not (case.out / "excel").exists()


def test_the_pages_script_is_served_as_one_whatever_the_registry_says(case):
    case.write(active=[active(1)]).run()
    mimetypes.add_type("text/plain", ".js")
    app = create_app(Workspace.of_plan(case.path, None, direct=True), Guard("t", 80))
    script = TestClient(app, "http://127.0.0.1:80").get(
        "/static/review.js?token=t", headers={"Host": "127.0.0.1:80"}
    )
    assert script.headers["content-type"].startswith("text/javascript")


def test_a_draft_adds_little_to_a_path(tmp_path):
    with replacing(tmp_path, "manifest.json") as draft:
        assert len(str(draft.path)) - len(str(tmp_path)) <= 13


def test_only_abandoned_drafts_are_cleared_from_a_share(tmp_path):
    dead = f"{workspace._own_prefix()}dead"
    for name in (dead, ".~00000001", ".~00000002", ".rollcheck-draft-999999-ab"):
        (tmp_path / name).mkdir()
    os.utime(tmp_path / ".~00000002", (0, time.time() - 2 * 24 * 3600))
    with workspace.workspace_in(tmp_path) as going, workspace.workspace_in(tmp_path):
        assert going.exists()
    assert {path.name for path in tmp_path.iterdir()} == {
        ".~00000001",
        ".rollcheck-draft-999999-ab",
    }
