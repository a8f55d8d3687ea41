"""Support for unattended runs: waiting for the files, and skipping the run if none is new."""

import json
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from rollcheck.flows.outcome import Outcome
from rollcheck.intake.inputs import MissingFileError
from rollcheck.pipeline.input_files import input_stamps
from rollcheck.pipeline.plan.chain import load_chain
from rollcheck.pipeline.plan.loading import load_plan
from rollcheck.pipeline.prior import find_stored
from rollcheck.reports.manifest import MANIFEST
from rollcheck.schemas.plan import Plan

_POLL_SECONDS = 5  # each look for a missing file may log in to a server


@dataclass(frozen=True)
class Patience:
    wait_seconds: float = 3600  # for files that are missing or still being written
    quiet_seconds: float = 10  # a file untouched for this long is taken to be complete


def run_if_changed(
    path: Path,
    out: Path | None,
    run: Callable[[], Outcome],
    patience: Patience,
    log: Callable[[str], None],
) -> Outcome | None:
    """Run a plan unless nothing has changed, in which case return None."""
    wait_for_files(path, patience, log)
    plan = load_plan(path, asks_servers=True)
    if plan.following and plan.following.note:
        log(plan.following.note)
    return None if is_current(load_chain(plan), plan.folder(out, "out")) else run()


def wait_for_files(path: Path, patience: Patience, log: Callable[[str], None]) -> None:
    deadline = time.monotonic() + patience.wait_seconds
    seen, since, told = None, time.monotonic(), False
    while True:
        problem = MissingFileError(f"{path}: its files are still being written. Try again later.")
        try:
            # A newer set of dated files may have come.
            stamps = input_stamps(load_plan(path, thorough=False, asks_servers=True))
            if not stamps:  # a database's snapshot is always complete
                return
        except MissingFileError as error:
            stamps, problem = {}, error
        # A copy may keep its source's time, so the sizes must also be seen to hold still.
        if stamps != seen:
            seen, since = stamps, time.monotonic()
        elif stamps:
            age = time.time() - max(changed for _, changed in stamps.values()) / 1e9
            if max(age, time.monotonic() - since) >= patience.quiet_seconds:
                return
        # Files that have all arrived get the time that it takes to see them hold still.
        grace = patience.quiet_seconds + 2 if stamps else 0
        if time.monotonic() > deadline + grace:
            raise problem
        if not told and not stamps:
            log(f"Waiting. {problem}")
            told = True
        time.sleep(min(1 if stamps else _POLL_SECONDS, patience.quiet_seconds))


def is_current(chain: Sequence[Plan], out: Path) -> bool:
    """Tell whether the warehouse and the output folder both hold a run of exactly these inputs."""
    stored = find_stored(chain, chain)
    try:
        manifest = json.loads((out / MANIFEST).read_bytes())
    except (OSError, ValueError):
        return False
    return stored is not None and manifest.get("fingerprint") == stored["fingerprint"]
