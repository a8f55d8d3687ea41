"""The public flows on an operator's own Prefect: a real server, and a process worker."""

import os
import shutil
import subprocess
import sys

import httpx
import pytest

from rollcheck.flows.orchestration.server import LocalServer
from tests.support import ROOT, Case, active

pytestmark = pytest.mark.slow


class Site:
    """A server whose site has defaults that a run must not inherit."""

    def __init__(self, folder, url, password):
        self.folder = folder
        self.api = httpx.Client(base_url=url, auth=tuple(password.split(":")), timeout=60)
        self.environment = os.environ | {
            "PREFECT_HOME": str(folder / "home"),
            "PREFECT_API_URL": url,
            "PREFECT_API_AUTH_STRING": password,
            "PREFECT_TASKS_DEFAULT_RETRIES": "2",
            "PREFECT_FLOWS_DEFAULT_RETRIES": "2",
            "PREFECT_RESULTS_PERSIST_BY_DEFAULT": "true",
            "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
            "DO_NOT_TRACK": "1",
            "ROLLCHECK_PLANS": str(folder),
        }

    def python(self, *arguments):
        done = subprocess.run(
            [sys.executable, *map(str, arguments)],
            env=self.environment,
            cwd=self.folder,
            capture_output=True,
            text=True,
            timeout=600,
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def prefect(self, *arguments):
        return self.python("-m", "prefect", "--no-prompt", *arguments)

    def all(self, what):
        return self.api.post(f"/{what}/filter", json={}).raise_for_status().json()


@pytest.fixture
def site(tmp_path):
    (home := tmp_path / "server").mkdir()
    server = LocalServer(home, scheduler=False, port=0)
    try:
        yield Site(tmp_path, server.wait(), server.password)
    finally:
        server.stop()


def test_the_example_deploys_and_a_process_worker_runs_both_flows(site):
    total = '[[totals]]\nname = "Head count"\nmeasure = "active_count"\namount = 2\n'
    case = Case(site.folder).write(total, active=[active(1), active(2)]).actuary(active=[active(1)])
    shutil.copy(ROOT / "examples" / "prefect.yaml", site.folder)
    site.prefect("work-pool", "create", "census", "--type", "process")
    site.prefect("deploy", "--all")
    for name in ("rollcheck census/census", "rollcheck audit/audit"):
        site.prefect("deployment", "run", name, "--tag", "urgent")
        site.prefect("worker", "start", "--pool", "census", "--run-once")

    runs = [run for run in site.all("flow_runs") if run["state_type"] != "SCHEDULED"]
    assert sorted((r["name"], r["state_name"], r["state_type"], r["run_count"]) for r in runs) == [
        ("Test 2025-06-30", "NeedsAttention", "FAILED", 1),
        ("Test 2025-06-30", "Ready", "COMPLETED", 1),
    ]
    assert {tuple(sorted(run["tags"])) for run in runs} == {("pensions", "urgent")}
    tasks = site.all("task_runs")
    names = {task["id"]: task["name"] for task in tasks}
    edges = {
        (names[each["id"]], task["name"])
        for task in tasks
        for inputs in task["task_inputs"].values()
        for each in inputs
    }
    assert {
        ("ingest", "read records"),
        ("validate", "apply decisions"),
        ("price", "reconcile"),
    } <= edges
    assert {name for _, name in edges} == set(names.values()) - {"load plan"}
    summaries = [artifact["data"] for artifact in site.all("artifacts/latest")]
    assert len(summaries) == 2
    assert all(
        "| Head count | 2 | 2 |" in s and str(case.out / "report.html") in s for s in summaries
    )
    assert not list((site.folder / "home").glob("storage/*"))


CALLER = """
import sys
from rollcheck.flows import reporting
from rollcheck.flows.census import census
def refuse(*arguments, **keys):
    raise RuntimeError("The server is down.")
reporting.create_markdown_artifact = refuse
print(census(sys.argv[1]).verdict)
try:
    census(sys.argv[2])
except reporting.NeedsAttentionError as error:
    print(error.outcome.verdict)
print(census(sys.argv[3], return_state=True).name)
"""


def test_a_flow_can_be_called_and_no_step_is_tried_again(site):
    ready = Case(site.folder / "a").write(active=[active(1)])
    doubtful = Case(site.folder / "b").write(active=[active(1, sex="")])
    broken = Case(site.folder / "c").write(active=[active(1)], options='columns.tier = "Nowhere"')
    said = site.python("-c", CALLER, ready.path, doubtful.path, broken.path)
    assert said.split() == ["ready", "attention", "Failed"]
    runs = [*site.all("flow_runs"), *site.all("task_runs")]
    assert {run["run_count"] for run in runs} == {1}
