"""Resolves {date} in a plan's paths to the newest date that has all its files."""

from collections.abc import Iterator
from datetime import date
from functools import cache
from typing import TypeVar

from rollcheck.intake.dated_names import dates_for
from rollcheck.schemas.plan import DATE, FileSpec, Following, Plan

Spec = TypeVar("Spec", bound=FileSpec)


def for_its_period(plan: Plan, latest: date | None = None) -> Plan:
    """Return the plan with its paths and valuation date set to the newest complete date.

    It is unchanged if no path has {date}, or no set of files up to `latest` is complete.
    """

    @cache
    def dates_of(pattern: str) -> dict[date, list[str]]:
        return dates_for(plan.path.parent, pattern, plan.valuation_date) if DATE in pattern else {}

    dated = {pattern: dates_of(pattern) for pattern in _patterns(plan) if DATE in pattern}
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
        "files": {kind: with_paths(spec) for kind, spec in plan.files.items()},
        "actuary": {kind: with_paths(spec) for kind, spec in plan.actuary.items()},
        "totals": [
            each.model_copy(update={"table": each.table and filled(each.table)[0]})
            for each in plan.totals
        ],
        **{name: with_paths(spec) for name, spec in plan.events.items()},
    }
    awaited = ", ".join(pattern for pattern, own in dated.items() if newest not in own)
    note = f"The files for {newest} are not all here, so {day} stands. Still to come: {awaited}."
    resolved = plan.model_copy(update=changes)
    resolved.follow(Following(note if awaited else None))
    return resolved


def _patterns(plan: Plan) -> Iterator[str]:
    """Yield the path patterns that a run waits for, which do not include the actuary's."""
    for spec in (*plan.files.values(), *plan.events.values()):
        yield from spec.path
    yield from (total.table for total in plan.totals if total.table)
