"""The tests that start Prefect, each against a real server on loopback."""

import json
import os
import queue
import signal
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import psutil
import pytest

from tests.support import COMMAND, Case, active, contents, fill, shell

NAME, SSN = "Canaryname", "521437788"


def stored_by_prefect(sql):
    with closing(sqlite3.connect(Path(os.environ["PREFECT_HOME"]) / "prefect.db")) as database:
        return database.execute(sql).fetchall()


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
        ("read files", "COMPLETED"),
        ("read files", "FAILED"),
        ("store and report", "COMPLETED"),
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
        assert any("read files" in line for line in run.stderr)
        children = psutil.Process(run.pid).children(recursive=True)
        run.kill()
    assert len(children) == 2
    _, alive = psutil.wait_procs(children, timeout=20, callback=None)
    assert [each for each in alive if each.status() != psutil.STATUS_ZOMBIE] == []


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


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_a_scheduled_run_fires_posts_its_verdict_and_is_then_skipped(case):
    posted = queue.Queue()

    class Webhook(BaseHTTPRequestHandler):
        def do_POST(self):
            posted.put(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(204)
            self.end_headers()

    case.write(active=[active(1, name=NAME, sex="")])
    with HTTPServer(("127.0.0.1", 0), Webhook) as hook:
        threading.Thread(target=hook.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{hook.server_port}/"
        command = [*COMMAND, "serve", case.path, "--cron", "* * * * * */5", "--webhook", url]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as serving:
            watchdog = threading.Timer(600, serving.kill)
            watchdog.start()
            try:
                assert any("skipped" in line for line in serving.stdout)
                children = psutil.Process(serving.pid).children(recursive=True)
            finally:
                serving.send_signal(signal.SIGTERM)
                serving.communicate()
                watchdog.cancel()
        hook.shutdown()
    body = posted.get_nowait()
    assert (serving.returncode, body["verdict"], posted.empty()) == (0, "attention", True)
    assert NAME not in json.dumps(body)
    _, alive = psutil.wait_procs(children, timeout=10)
    assert [each for each in alive if each.status() != psutil.STATUS_ZOMBIE] == []
