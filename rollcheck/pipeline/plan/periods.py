"""Resolves {date} in a plan's paths to the newest date that has all its files."""

from collections.abc import Callable
from datetime import date
from functools import cache, partial
from typing import TypeVar

from rollcheck.intake.dated_names import dates_for
from rollcheck.intake.fetching.remote_files import names_like
from rollcheck.intake.inputs import matching
from rollcheck.intake.sources import Request, actuary_requests, census_requests
from rollcheck.intake.variables import without_user
from rollcheck.schemas.origins import is_remote
from rollcheck.schemas.plan import DATE, FileSpec, Following, Plan

Spec = TypeVar("Spec", bound=FileSpec)


def with_dates_resolved(plan: Plan, latest: date | None, *, asks_servers: bool) -> Plan:
    """Return the plan with its paths and valuation date set to the newest complete date.

    It is unchanged if no path has {date}, or no set of files up to `latest` is complete.
    """

    requests = {
        p: r for r in (*actuary_requests(plan), *census_requests(plan)) for p in r.spec.path
    }

    @cache
    def dates_of(pattern: str) -> dict[date, list[str]]:
        if DATE not in pattern:
            return {}
        find = _finder(plan, requests[pattern], pattern.replace(DATE, "*"), asks_servers)
        return dates_for(pattern, plan.valuation_date, find)

    # A run does not wait for the actuary's files.
    awaited_paths = (path for each in census_requests(plan) for path in each.spec.path)
    dated = {pattern: dates_of(pattern) for pattern in awaited_paths if DATE in pattern}
    begun = {day for own in dated.values() for day in own if day <= (latest or date.max)}
    complete = [day for day in begun if all(day in own for own in dated.values())]
    if not complete:
        return plan
    day, newest = max(complete), max(begun)

    def filled(pattern: str) -> list[str]:
        return dates_of(pattern).get(day, [pattern])

    def with_paths(spec: Spec) -> Spec:
        return spec.model_copy(update={"path": [p for each in spec.path for p in filled(each)]})

    changes = {
        "plan": plan.plan.model_copy(update={"valuation_date": day}),
        "files": {kind: list(map(with_paths, own)) for kind, own in plan.files.items()},
        "registers": {name: list(map(with_paths, own)) for name, own in plan.registers.items()},
        "sources": {name: with_paths(spec) for name, spec in plan.sources.items()},
        "actuary": {kind: with_paths(spec) for kind, spec in plan.actuary.items()},
        "test_lives": {kind: with_paths(spec) for kind, spec in plan.test_lives.items()},
        "totals": [
            each.model_copy(update={"table": each.table and filled(each.table)[0]})
            for each in plan.totals
        ],
        **{name: with_paths(spec) for name, spec in plan.events.items()},
    }
    awaited = ", ".join(
        without_user(pattern) for pattern, own in dated.items() if newest not in own
    )
    note = f"The files for {newest} are not all here, so {day} stands. Still to come: {awaited}."
    resolved = plan.model_copy(update=changes)
    resolved.follow(Following(note if awaited else None))
    return resolved


def _finder(
    plan: Plan, request: Request, pattern: str, asks_servers: bool
) -> Callable[[str], list[str]]:
    """Return a function that lists the files that match `pattern`, or any narrower glob."""
    if not is_remote(pattern):
        return lambda each: [path.as_posix() for path in matching(plan.path.parent, each)]
    # `read` starts faster without DuckDB.
    from rollcheck.pipeline.fetching import remote_stamps
    from rollcheck.sql.warehouse import reading

    names = []
    if not asks_servers and plan.warehouse.exists():
        with reading(plan.warehouse) as store:
            names = names_like(pattern, store.sql("SELECT DISTINCT path FROM inputs")["path"])
    if asks_servers or not plan.warehouse.exists():
        names = list(remote_stamps(plan, request, pattern))
    return partial(names_like, names=names)
