"""What a run needs when nobody is watching: skipping, waiting, retrying and telling someone."""

import json
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import httpx

from rollcheck.errors import PassingError, explain
from rollcheck.flows.outcome import Outcome
from rollcheck.intake.inputs import MissingFileError
from rollcheck.pipeline.delivery import input_paths
from rollcheck.pipeline.plan.chain import load_chain
from rollcheck.pipeline.plan.loading import load_plan
from rollcheck.pipeline.prior import find_stored
from rollcheck.reports.manifest import MANIFEST
from rollcheck.schemas.plan import Plan


@dataclass(frozen=True)
class RetryPolicy:
    wait_seconds: float = 3600  # for files that are missing or still being written
    retries: int = 3
    quiet_seconds: float = 10  # a file untouched for this long is taken to be complete
    retry_seconds: float = 20  # doubled at each further try


def run_if_changed(
    path: Path,
    out: Path | None,
    run: Callable[[], Outcome],
    policy: RetryPolicy,
    log: Callable[[str], None],
) -> Outcome | None:
    """Run a plan unless nothing has changed, in which case return None."""
    attempt = 0
    while True:
        try:
            chain = load_chain(load_plan(path))
            wait_for_files(chain[0], policy, log)
            return None if is_current(chain, out or chain[0].default_out) else run()
        except Exception as error:
            failure = explain(error)
        passing = isinstance(failure, PassingError) and not isinstance(failure, MissingFileError)
        if not passing or attempt == policy.retries:
            return Outcome(path, error=str(failure))
        log(f"{failure} Trying again.")
        time.sleep(policy.retry_seconds * 2**attempt)
        attempt += 1


def wait_for_files(plan: Plan, policy: RetryPolicy, log: Callable[[str], None]) -> None:
    deadline = time.monotonic() + policy.wait_seconds
    seen, since, told = None, time.monotonic(), False
    while True:
        problem = MissingFileError(
            f"{plan.path}: its files are still being written. Try again later."
        )
        try:
            stamps = {
                path: (path.stat().st_size, path.stat().st_mtime) for path in input_paths(plan)
            }
        except MissingFileError as error:
            stamps, problem = {}, error
        # A copy may keep its source's time, so the sizes must also be seen to hold still.
        if stamps != seen:
            seen, since = stamps, time.monotonic()
        elif stamps:
            age = time.time() - max(changed for _, changed in stamps.values())
            if max(age, time.monotonic() - since) >= policy.quiet_seconds:
                return
        # Files that have all arrived get the time that it takes to see them hold still.
        grace = policy.quiet_seconds + 2 if stamps else 0
        if time.monotonic() > deadline + grace:
            raise problem
        if not told and not stamps:
            log(f"Waiting. {problem}")
            told = True
        time.sleep(min(1, policy.quiet_seconds))


def is_current(chain: Sequence[Plan], out: Path) -> bool:
    """Whether the warehouse and the output folder both hold a run of just these inputs."""
    stored = find_stored(chain, chain)
    try:
        manifest = json.loads((out / MANIFEST).read_bytes())
    except (OSError, ValueError):
        return False
    return stored is not None and manifest.get("fingerprint") == stored["fingerprint"]


def notify(url: str, outcome: Outcome) -> str | None:
    """Post the verdict. Returns what went wrong, if anything; the run stands either way."""
    summary = outcome.summary
    name = summary.get("plan", outcome.plan.name)
    body = {
        "text": f"rollcheck: {name}: {outcome.verdict}",  # what chat services show
        "plan": name,
        "valuation_date": summary.get("valuation_date"),
        "verdict": outcome.verdict,
        "exceptions": summary.get("exceptions"),
        "totals_failed": sum(not total["passed"] for total in summary.get("totals", [])),
        "error": outcome.error,
    }
    problem = None
    for pause in (0, 1, 4):
        time.sleep(pause)
        try:
            httpx.post(url, json=body, timeout=15).raise_for_status()
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            problem = f"The webhook was not told ({type(error).__name__})."
        else:
            return None
    return problem
