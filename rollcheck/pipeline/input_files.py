"""The files that a plan names now, and how they differ from those that a run read."""

from collections.abc import Collection, Mapping
from pathlib import Path

from rollcheck.intake.inputs import Stamp, locate, matching, sha256_of, stamp
from rollcheck.intake.sources import actuary_requests, census_requests
from rollcheck.liability.tables.library import own_table_paths
from rollcheck.pipeline.fetching import no_remote_file, remote_stamps
from rollcheck.schemas.plan import Plan
from rollcheck.ssns import hide


def key_path(plan: Plan) -> Path:
    return plan.locate(plan.plan.id_key)


def input_paths(plan: Plan) -> list[Path]:
    """List the local files that a run of this plan depends on. Raise if one is missing."""
    paths = [
        path for each in census_requests(plan) for path in locate(plan, each.local_paths, each.key)
    ]
    for number, suite in enumerate(plan.suites, start=1):
        paths += locate(plan, [suite.path], f"suites[{number}]")
    paths += own_table_paths(plan)
    return list(dict.fromkeys([*paths, *([key_path(plan)] if key_path(plan).exists() else [])]))


def input_stamps(plan: Plan) -> dict[str, Stamp]:
    """Return the size and time of each local or remote file. Raise if one is missing."""
    stamps = {str(path): stamp(path) for path in input_paths(plan)}
    for request in census_requests(plan):
        for pattern in request.remote_paths:
            if not (found := remote_stamps(plan, request, pattern)):
                raise no_remote_file(plan, request, pattern)
            stamps |= found
    return stamps


def arrivals(plan: Plan, read: Collection[Path], *, is_audit: bool = False) -> list[Path]:
    """List the files that match the plan's globs now, but are not among those read."""
    requests = census_requests(plan) + actuary_requests(plan) * is_audit
    known = {path.resolve() for path in read}
    found = (
        path
        for own in requests
        for each in own.local_paths
        for path in matching(plan.path.parent, each)
    )
    return [path for path in dict.fromkeys(found) if path.resolve() not in known]


def changes_since(plan: Plan, read: Mapping[Path, str], *, is_audit: bool = False) -> list[str]:
    """Describe each input that has changed or arrived since a run read these digests."""
    changed = [path for path, seen in read.items() if path.is_file() and sha256_of(path) != seen]
    arrived = [] if plan.path in changed else arrivals(plan, read, is_audit=is_audit)
    return [
        f"The input {hide(path.name)} has {how} since the run."
        for how, paths in (("changed", changed), ("arrived", arrived))
        for path in paths
    ]
