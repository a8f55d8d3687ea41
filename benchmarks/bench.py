"""Times whole processes side by side, and prints the tables in docs/performance.md.

Usage: python benchmarks/bench.py [REPEATS] [PART...]   (parts: small, large, release)

The part `release` takes the last release from git.
"""

import csv
import io
import json
import os
import re
import shutil
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import chdir, suppress
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path

import httpx
import psutil

from rollcheck.demo.files import write_demo
from rollcheck.pipeline.plan.loading import load_plan
from rollcheck.stewarding.answers import Answer
from rollcheck.stewarding.recording import record

REPEATS = int(sys.argv[1]) if sys.argv[1:] else 3
PEERS = ("plain_polars", "pointblank", "pandera_on_pandas", "great_expectations")
ROLLCHECK = [sys.executable, "-m", "rollcheck"]
EMPTY_FLOW = """
from prefect import flow, task
flow(lambda: [task(lambda: None, name=str(n))() for n in range(8)], name="empty")()
"""
WARM_RERUN = """
import sys, time, rollcheck
rollcheck.run(sys.argv[1])
start = time.perf_counter()
rollcheck.run(sys.argv[1])
print(time.perf_counter() - start)
"""
LAST_RELEASE = "5d85224"
PEERS_SCRIPT = str(Path(__file__).with_name("peers.py"))


@dataclass(frozen=True)
class Cost:
    seconds: float
    gigabytes: float


Trial = Callable[[], Cost]
Bar = tuple[str, float, float]  # what, measured, at most


def once(command: list[str], statuses: tuple[int, ...] = (0, 1)) -> Cost:
    """Wall time, and the peak of the resident memory summed over all its processes."""
    os.sync()  # so that no earlier write is still going on
    start, peak = time.perf_counter(), 0
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while True:
        with suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        with suppress(psutil.TimeoutExpired):
            if process.wait(0.1) not in statuses:
                raise SystemExit(f"failed: {command}")
            return Cost(time.perf_counter() - start, peak / 1e9)


def compare(trials: dict[str, Trial]) -> list[Cost]:
    """Each round runs every trial once, so that a slow spell of the machine hits all alike."""
    rounds = [[trial() for trial in trials.values()] for _ in range(REPEATS)]
    results = []
    for label, costs in zip(trials, zip(*rounds, strict=True), strict=True):
        seconds = sorted(cost.seconds for cost in costs)
        cost = Cost(statistics.median(seconds), max(each.gigabytes for each in costs))
        spread = f"{seconds[0]:.1f} to {seconds[-1]:.1f}"
        memory = f"{cost.gigabytes:.2f}" if cost.gigabytes else ""
        print(f"| {label} | {cost.seconds:.1f} | {spread} | {memory} |", flush=True)
        results.append(cost)
    return results


def python(*arguments: str) -> Trial:
    return lambda: once([sys.executable, *arguments], (0,))


def correct_three(path: Path) -> None:
    plan = load_plan(path)
    with (plan.default_out / "exceptions.csv").open(encoding="utf-8") as file:
        wrong = [row for row in csv.DictReader(file) if row["rule"] == "pay-too-high"]
    answers = [Answer(row["exception_id"], "correct", "50000") for row in wrong[:3]]
    assert record([plan], answers, "Steward").recorded == 3


class Plan:
    """The demo's files, with plans that leave out the prior year, the liabilities, or both."""

    def __init__(self, folder: Path, members: int, faulty: float = 0.02) -> None:
        # In another process, so that this one holds no memory while it measures.
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            self.two_years = pool.submit(write_demo, folder, members, 1, faulty).result()
        self.folder = folder
        self.one_year = folder / "one-year.toml"
        self.priced = folder / "priced.toml"
        text = self.two_years.read_text()
        self.funded = folder / "funded.toml"
        self.funded.write_text(re.sub(r"(?m)^prior = .*\n", "", text))
        self.priced.write_text(re.sub(r"\[funding\]\n(.+\n)+", "", self.funded.read_text()))
        self.complete = folder / "complete.toml"
        self.complete.write_text(text)
        self.two_years.write_text(text.partition("[assumptions]")[0])
        self.one_year.write_text(self.priced.read_text().partition("[assumptions]")[0])
        self.warehouse = folder / "census.duckdb"

    def run(self, plan: Path, *options: str, stored: Path | None = None) -> Cost:
        self.warehouse.unlink(missing_ok=True)
        if stored:
            shutil.copy(stored, self.warehouse)
        return once([*ROLLCHECK, "run", str(plan), *options])

    def direct(self) -> Cost:
        return self.run(self.one_year, "--direct")

    def again(self) -> Cost:
        """Straight after `direct`, and three decisions. Notes the warehouse's size at each."""
        first = self.warehouse.stat().st_size
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            pool.submit(correct_three, self.one_year).result()
        cost = once([*ROLLCHECK, "run", str(self.one_year), "--direct"])
        self.sizes = first, self.warehouse.stat().st_size
        # Or the next trial, in a new warehouse, would stop for want of these decisions.
        (self.folder / "out-one-year" / "decisions.csv").unlink()
        return cost

    @property
    def input_bytes(self) -> int:
        manifest = json.loads((self.folder / "out-one-year" / "manifest.json").read_bytes())
        return sum((self.folder / name).stat().st_size for name in manifest["inputs"])

    def warm_rerun(self) -> Cost:
        """Time the second of two runs in one process, with the prior year and liabilities."""
        self.warehouse.unlink(missing_ok=True)
        command = [sys.executable, "-c", WARM_RERUN, str(self.complete)]
        return Cost(float(subprocess.check_output(command)), 0)

    def with_liabilities(self) -> Cost:
        return self.run(self.priced, "--direct")

    def through_prefect(self) -> Cost:
        return self.run(self.one_year)

    def audited(self) -> Cost:
        self.warehouse.unlink(missing_ok=True)
        return once([*ROLLCHECK, "audit", str(self.one_year), "--direct"])

    def with_prior(self) -> Cost:
        stored = self.folder / "prior.duckdb"
        if not stored.exists():
            self.run(self.folder / "prior" / "plan.toml", "--direct")
            self.warehouse.rename(stored)
        return self.run(self.two_years, "--direct", stored=stored)


def queue_seconds(plan: Plan) -> dict[str, float]:
    command = [*ROLLCHECK, "review", str(plan.one_year), "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        address, token = server.stdout.readline().split()[1].split("/?")
        pages = ("/?", "/queue?state=all", "/queue?state=all&page=5000", "/queue?search=aldaby")
        try:
            times = {
                page: [
                    httpx.get(f"{address}{page}&{token}", timeout=60).raise_for_status().elapsed
                    for _ in range(5)
                ]
                for page in pages
            }
        finally:
            server.terminate()
    return {
        page: statistics.median(each.total_seconds() for each in five)
        for page, five in times.items()
    }


def small(scratch: Path) -> list[Bar]:
    plan = Plan(scratch / "small", 5_000)
    bare, empty, peer, direct, served, warm = compare(
        {
            "`import great_expectations`": python("-c", "import great_expectations"),
            "Eight empty tasks on Prefect's temporary server": python("-c", EMPTY_FLOW),
            "5,000, row checks in great_expectations": python(
                PEERS_SCRIPT, "great_expectations", str(plan.folder)
            ),
            "5,000, direct": plan.direct,
            "5,000, Prefect": plan.through_prefect,
            "5,000, two years with liabilities, warm rerun": plan.warm_rerun,
        }
    )
    return [
        ("5,000, direct, over importing Great Expectations", direct.seconds / bare.seconds, 1.3),
        ("5,000, Prefect, over the empty flow", served.seconds / empty.seconds, 1),
        ("5,000, warm rerun, over Great Expectations", warm.seconds / peer.seconds, 0.25),
    ]


def large(scratch: Path) -> list[Bar]:
    plan, spoilt = Plan(scratch / "one", 1_000_000), Plan(scratch / "half", 1_000_000, faulty=0.5)
    *_, direct, _again, priced, audited, _served, prior, half, five = compare(
        {
            **{
                f"1,000,000, row checks in {name}": python(PEERS_SCRIPT, name, str(plan.folder))
                for name in PEERS
            },
            "1,000,000, direct": plan.direct,
            "1,000,000, direct, again after three decisions": plan.again,
            "1,000,000, direct, with liabilities": plan.with_liabilities,
            "1,000,000, direct, audit": plan.audited,
            "1,000,000, Prefect": plan.through_prefect,
            "1,000,000, direct, prior year stored": plan.with_prior,
            "1,000,000, direct, half faulty": spoilt.direct,
            "5,000,000, direct": Plan(scratch / "five", 5_000_000).direct,
        }
    )
    exceptions = (spoilt.folder / "out-one-year" / "exceptions.csv").read_bytes().count(b"\n") - 1
    for page, seconds in queue_seconds(spoilt).items():
        print(f"| Review page `{page}`, {exceptions:,} exceptions | {seconds:.2f} | | |")
    return [
        ("1,000,000, direct, GB", direct.gigabytes, 2.5),
        ("The warehouse, over the inputs", plan.sizes[0] / plan.input_bytes, 1.5),
        ("The warehouse after that rerun, over before", plan.sizes[1] / plan.sizes[0], 1.05),
        ("With liabilities, over without", priced.seconds / direct.seconds, 1.5),
        ("An audit, over a run", audited.seconds / direct.seconds, 3),
        ("With a prior year, over one year", prior.seconds / direct.seconds, 1.5),
        ("With a prior year, GB", prior.gigabytes, 2.5),
        ("Half faulty, over 2% faulty", half.seconds / direct.seconds, 2),
        ("5,000,000, over 1,000,000", five.seconds / direct.seconds, 5.5),
        ("5,000,000, GB", five.gigabytes, 10),
    ]


def release(scratch: Path) -> list[Bar]:
    plan, earlier = Plan(scratch / "beside", 1_000_000), scratch / "earlier"
    archive = subprocess.check_output(["git", "archive", LAST_RELEASE, "rollcheck"])
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(earlier, filter="data")

    def as_released() -> Cost:
        with chdir(earlier):  # `python -m` takes the package in the current folder
            return plan.direct()

    before, now = compare(
        {"1,000,000, the last release": as_released, "1,000,000, this release": plan.direct}
    )
    return [("1,000,000, over the last release", now.seconds / before.seconds, 1.15)]


PARTS = {"small": small, "large": large, "release": release}


def main(scratch: Path, parts: list[str]) -> None:
    os.environ |= {
        "PREFECT_HOME": str(scratch / "prefect"),
        "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "120",
        "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
        "GX_ANALYTICS_ENABLED": "false",
        "DO_NOT_TRACK": "1",
    }
    once([sys.executable, "-c", EMPTY_FLOW])  # Prefect's database is made on first use
    print("| Process | Median s | Range | Peak GB |\n|---|--:|--:|--:|")
    bars = [bar for name in parts for bar in PARTS[name](scratch)]
    print("\n| Bar | Measured | At most | |\n|---|--:|--:|---|")
    for label, measured, limit in bars:
        print(
            f"| {label} | {measured:.2f} | {limit} | {'met' if measured <= limit else 'missed'} |"
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder), sys.argv[2:] or list(PARTS))
