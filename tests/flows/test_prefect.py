"""The tests that start Prefect, each against a real server on loopback."""

import json
import os
import re
import signal
import sqlite3
import subprocess
import sys
import threading
import time
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import httpx
import psutil
import pytest

from rollcheck.flows.orchestration.server import LocalServer
from tests.flows.listening import listening
from tests.support import COMMAND, Case, active, contents, fill, shell

pytestmark = pytest.mark.slow

NAME, SSN = "Canaryname", "521437788"


def stored_by_prefect(sql):
    with closing(sqlite3.connect(Path(os.environ["PREFECT_HOME"]) / "prefect.db")) as database:
        return database.execute(sql).fetchall()


def assert_all_end(processes):
    def is_going(process):
        with suppress(psutil.NoSuchProcess):
            return process.status() != psutil.STATUS_ZOMBIE
        return False

    deadline = time.monotonic() + 20
    while any(map(is_going, processes)) and time.monotonic() < deadline:
        time.sleep(0.1)
    assert not list(filter(is_going, processes))


def test_named_tasks_are_recorded_and_no_canary_escapes(tmp_path):
    rows = [
        active(1, name=NAME, ssn=SSN, birth_date="521-43-7788", annual_pay=NAME),
        active(2, name=NAME, ssn=f"{SSN}0"),
        active(3, member_id=SSN, name=NAME, ssn=SSN),
    ]
    good = Case(tmp_path / "good").write(
        fill("expression", field="service", value="name::int", where="true"), active=rows
    )
    with (good.folder / "active.csv").open("a") as file:
        file.write(f"{NAME},{SSN}\n")
    bad = Case(tmp_path / "bad").write(
        active=rows, options='columns = { tier = "Tier" }\nheader_row = 2'
    )
    result = shell("run", good.path, bad.path)
    assert (result.returncode, "Traceback" in result.stderr) == (2, False)

    assert {
        ("ingest", "COMPLETED"),
        ("read records", "FAILED"),
        ("publish", "COMPLETED"),
    } <= set(stored_by_prefect("select name, state_type from task_run"))
    assert any(
        "| active | 4 | 1 | 0 | 3 |" in data
        for (data,) in stored_by_prefect("select data from artifact")
    )
    logs = b"".join(
        [(result.stdout + result.stderr).encode(), *contents(Path(os.environ["PREFECT_HOME"]))]
    )
    assert NAME.encode() not in logs
    for data in (logs, *contents(good.out)):
        assert SSN.encode() not in data.replace(b"-", b"")


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_a_killed_run_leaves_no_process_behind(case):
    case.write(active=[active(1)])
    with subprocess.Popen([*COMMAND, "run", case.path], stderr=subprocess.PIPE, text=True) as run:
        assert any("ingest" in line for line in run.stderr)
        children = psutil.Process(run.pid).children(recursive=True)
        run.kill()
    assert len(children) == 2
    assert_all_end(children)


def test_dask_gives_the_results_of_a_serial_run(tmp_path):
    cases = [
        Case(tmp_path / name).write(
            fill("split", field="sex", shares={"F": 0.5, "M": 0.5}),
            active=[active(n, sex="") for n in range(1, size)],
        )
        for name, size in (("a", 9), ("b", 30))
    ]
    result = shell(
        "run", *(each.path for each in cases), "--dask", "local", "--out", tmp_path / "dask"
    )
    assert result.returncode == 0, result.stderr
    for case in cases:
        case.run()
        for name in ("valuation/active.csv", "changes.csv", "exceptions.csv", "summary.json"):
            assert (tmp_path / "dask" / case.folder.name / name).read_bytes() == (
                case.out / name
            ).read_bytes()


@contextmanager
def serving(case, *options):
    """It yields the process, and a function that reads on to a line with some text."""
    command = [*COMMAND, "serve", case.path, "--cron", "* * * * * */5", *options]
    own_home = os.environ | {"PREFECT_HOME": str(case.folder / "prefect")}
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=own_home) as process:
        watchdog = threading.Timer(300, process.kill)
        watchdog.start()
        try:
            yield process, lambda text: next(line for line in process.stdout if text in line)
        finally:
            children = psutil.Process(process.pid).children(recursive=True)
            process.send_signal(signal.SIGTERM)
            process.communicate()
            watchdog.cancel()
    assert_all_end(children)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_a_schedule_that_is_killed_during_a_run_says_so_and_goes_on_when_restarted(case):
    case.write(active=[active(1, name=NAME, sex="")])
    held_back = (case.folder / "active.csv").rename(case.folder / "later.csv")
    with listening() as (place, posted):
        with serving(case) as (process, until):
            until("Waiting.")
            children = psutil.Process(process.pid).children(recursive=True)
            process.kill()
            assert_all_end(children)

        held_back.rename(case.folder / "active.csv")
        with serving(case, "--webhook", f"http://{place}/") as (process, until):
            address, password = (until(text).split()[-1] for text in ("Prefect UI", "password"))
            assert re.match(r"\d{4}-\d\d-\d\dT\d\d:\d\d", until("crashed or was interrupted"))
            until("attention")
            page = httpx.get(address, headers={"Accept": "text/html"}, follow_redirects=True)
            api = httpx.get(f"{address}/ui-settings").json()["api_url"]
            counts = [
                httpx.post(f"{api}/deployments/count", auth=auth)
                for auth in (None, tuple(password.split(":")))
            ]
            assert ("<html" in page.text, counts[0].status_code, counts[1].json()) == (True, 401, 1)
            until("skipped")
    crash, verdict = posted.get_nowait(), posted.get_nowait()
    assert (process.returncode, crash["verdict"], verdict["verdict"]) == (0, "failed", "attention")
    assert NAME not in json.dumps(verdict)


RETRIES = """
import sys
from pathlib import Path
from rollcheck.flows.orchestration.server import prefect_api
with prefect_api():
    from prefect import flow
    from rollcheck.errors import RetryableError, RollcheckError
    from rollcheck.flows.orchestration import firing
    from rollcheck.intake.inputs import MissingFileError
    firing.FIRST_RETRY_SECONDS = 0.01
    for fault in (RetryableError, RollcheckError, MissingFileError):
        def fail(*arguments):
            print(fault.__name__)
            raise fault("No luck.")
        firing.run_if_changed = fail
        print(flow(lambda: firing.attempts(Path("plan"), None, 0, 2).error, name="trial")())
"""


def test_prefect_retries_only_passing_faults_and_in_no_database_of_the_users(tmp_path):
    theirs = f"sqlite+aiosqlite:///{tmp_path}/theirs.db"
    (tmp_path / "prefect.toml").write_text(f'[server.database]\nconnection_url = "{theirs}"')
    named = os.environ | {"PREFECT_API_DATABASE_CONNECTION_URL": theirs}
    lines = subprocess.run(
        [sys.executable, "-c", RETRIES], capture_output=True, text=True, cwd=tmp_path, env=named
    ).stdout.splitlines()
    faults = ("RetryableError", "RollcheckError", "MissingFileError", "No luck.")
    assert [lines.count(each) for each in faults] == [3, 1, 1, 3]
    assert sum("Trying again" in line for line in lines) == 2
    assert not (tmp_path / "theirs.db").exists()


def test_the_active_profile_or_prefect_toml_names_the_server(case, tmp_path):
    case.write(active=[active(1)])
    (home := tmp_path / "user" / ".prefect").mkdir(parents=True)
    user = {name: value for name, value in os.environ.items() if "PREFECT" not in name}
    user["HOME"] = user["USERPROFILE"] = str(home.parent)
    server = LocalServer(Path(os.environ["PREFECT_HOME"]), scheduler=False, port=0)
    try:
        url = server.wait()
        (home / "profiles.toml").write_text(
            f'active = "work"\n[profiles.work]\nPREFECT_API_URL = "{url}"\n'
            f'PREFECT_API_AUTH_STRING = "{server.password}"'
        )
        assert shell("run", case.path, env=user, cwd=tmp_path).returncode == 0
        assert any(
            str(case.path) in p for (p,) in stored_by_prefect("select parameters from flow_run")
        )
        (home / "profiles.toml").unlink()
        (tmp_path / "prefect.toml").write_text(f'[api]\nurl = "{url}"\nauth_string = "a:b"')
        refused = shell("run", case.path, env=user, cwd=tmp_path)
        assert (refused.returncode, "refused the key" in refused.stderr) == (2, True)
    finally:
        server.stop()
    assert not (home.parent / ".rollcheck").exists()
