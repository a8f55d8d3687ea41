"""Times whole processes side by side, and prints the tables in docs/performance.md.

Usage: python benchmarks/bench.py [REPEATS] [PART...]   (parts: small, million, five)
"""

import os
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path

import httpx
import psutil

from rollcheck.demo.files import write_demo

REPEATS = int(sys.argv[1]) if sys.argv[1:] else 3
PEERS = ("plain_polars", "pointblank", "pandera_on_pandas", "great_expectations")
ROLLCHECK = [sys.executable, "-m", "rollcheck"]
EMPTY_FLOW = """
from prefect import flow, task
flow(lambda: [task(lambda: None, name=str(n))() for n in range(8)], name="empty")()
"""


@dataclass(frozen=True)
class Cost:
    seconds: float
    gigabytes: float


def once(command: list[str]) -> Cost:
    """Wall time, and the peak of the resident memory summed over all its processes."""
    os.sync()  # so that no earlier write is still going on
    start, peak = time.perf_counter(), 0
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while True:
        with suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        with suppress(psutil.TimeoutExpired):
            if process.wait(0.1) not in (0, 1):
                raise SystemExit(f"failed: {command}")
            return Cost(time.perf_counter() - start, peak / 1e9)


def measure(label: str, command: list[str], before: Callable[[], object] = lambda: None) -> Cost:
    costs = [(before(), once(command))[1] for _ in range(REPEATS)]
    seconds = sorted(cost.seconds for cost in costs)
    cost = Cost(statistics.median(seconds), max(each.gigabytes for each in costs))
    spread = f"{seconds[0]:.1f} to {seconds[-1]:.1f}"
    print(f"| {label} | {cost.seconds:.1f} | {spread} | {cost.gigabytes:.2f} |", flush=True)
    return cost


class Plan:
    """The demo's files, with a plan that leaves out the prior year."""

    def __init__(self, folder: Path, members: int, faulty: float = 0.02) -> None:
        # In another process, so that this one holds no memory while it measures.
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            self.two_years = pool.submit(write_demo, folder, members, 1, faulty).result()
        self.folder = folder
        self.one_year = folder / "one-year.toml"
        self.one_year.write_text(re.sub(r"(?m)^prior = .*\n", "", self.two_years.read_text()))
        self.warehouse = folder / "census.duckdb"

    def measure(self, label: str, *options: str) -> Cost:
        command = [*ROLLCHECK, "run", str(self.one_year), *options]
        return measure(label, command, lambda: self.warehouse.unlink(missing_ok=True))

    def measure_with_prior(self, label: str) -> Cost:
        self.warehouse.unlink(missing_ok=True)
        once([*ROLLCHECK, "run", str(self.folder / "prior" / "plan.toml"), "--direct"])
        stored = self.warehouse.rename(self.folder / "prior.duckdb")
        command = [*ROLLCHECK, "run", str(self.two_years), "--direct"]
        return measure(label, command, lambda: shutil.copy(stored, self.warehouse))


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


def main(scratch: Path, parts: list[str]) -> None:
    os.environ |= {
        "PREFECT_HOME": str(scratch / "prefect"),
        "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "120",
        "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
        "GX_ANALYTICS_ENABLED": "false",
        "DO_NOT_TRACK": "1",
    }
    once([sys.executable, "-c", EMPTY_FLOW])  # Prefect's database is made on first use
    bars: list[tuple[str, float, float]] = []
    print("| Process | Median s | Range | Peak GB |\n|---|--:|--:|--:|")
    if "small" in parts:
        plan = Plan(scratch / "small", 5_000)
        bare = measure(
            "`import great_expectations`", [sys.executable, "-c", "import great_expectations"]
        )
        empty = measure("Eight empty Prefect tasks", [sys.executable, "-c", EMPTY_FLOW])
        direct, served = plan.measure("5,000, direct", "--direct"), plan.measure("5,000, Prefect")
        bars += [
            (
                "5,000, direct, over importing Great Expectations",
                direct.seconds / bare.seconds,
                1.3,
            ),
            ("5,000, Prefect, over the empty flow", served.seconds / empty.seconds, 1),
        ]
    if {"million", "five"} & set(parts):
        plan = Plan(scratch / "million", 1_000_000)
        million = plan.measure("1,000,000, direct", "--direct")
    if "million" in parts:
        served = plan.measure("1,000,000, Prefect")
        prior = plan.measure_with_prior("1,000,000, direct, prior year stored")
        script = str(Path(__file__).with_name("peers.py"))
        *_, peer = [
            measure(
                f"1,000,000, row checks in {name}", [sys.executable, script, name, str(plan.folder)]
            )
            for name in PEERS
        ]
        spoilt = Plan(scratch / "spoilt", 1_000_000, faulty=0.5)
        half = spoilt.measure("1,000,000, half faulty, direct", "--direct")
        bars += [
            ("1,000,000, direct, over Great Expectations", million.seconds / peer.seconds, 0.5),
            ("1,000,000, direct, GB", million.gigabytes, 2.5),
            ("1,000,000, Prefect, over Great Expectations", served.seconds / peer.seconds, 0.8),
            ("With a prior year, over one year", prior.seconds / million.seconds, 1.5),
            ("Half faulty, over 2% faulty", half.seconds / million.seconds, 2),
        ]
        exceptions = (
            len((spoilt.folder / "out-one-year" / "exceptions.csv").read_bytes().splitlines()) - 1
        )
        for page, seconds in queue_seconds(spoilt).items():
            print(f"| Review page `{page}`, {exceptions:,} exceptions | {seconds:.2f} | | |")
    if "five" in parts:
        five = Plan(scratch / "five", 5_000_000).measure("5,000,000, direct", "--direct")
        bars += [
            ("5,000,000, over 1,000,000", five.seconds / million.seconds, 5.5),
            ("5,000,000, GB", five.gigabytes, 10),
        ]
    print("\n| Bar | Measured | At most | |\n|---|--:|--:|---|")
    for label, measured, limit in bars:
        print(
            f"| {label} | {measured:.2f} | {limit} | {'met' if measured <= limit else 'missed'} |"
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder), sys.argv[2:] or ["small", "million", "five"])
