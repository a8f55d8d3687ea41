"""Finds the records on which a `where` in a plan's benefits or assumptions fails to evaluate."""

from collections.abc import Iterator

from rollcheck.checks.rule import Failure
from rollcheck.errors import RollcheckError
from rollcheck.liability.tables.library import every_basis
from rollcheck.schemas.frames.records import Census
from rollcheck.schemas.plan import Plan
from rollcheck.sql.expressions.choosing import first_fitting
from rollcheck.sql.expressions.syntax import ExpressionError


def conditions_in(plan: Plan) -> dict[str, list[str | None]]:
    """Return each list of `where` conditions by its plan key. In each, the first match applies."""
    lists: dict[str, list[str | None]] = {"benefits": [each.where for each in plan.benefits]}
    for key, assumptions in every_basis(plan).items():
        own: list[str | None] = [group.where for group in assumptions.cola.groups]
        if own not in lists.values():
            lists[f"{key}.cola.groups"] = own
    return lists


def condition_failures(plan: Plan, census: Census) -> Iterator[Failure]:
    for key, conditions in conditions_in(plan).items():
        for kind, records in census.items():
            try:
                chosen = first_fitting(conditions, records, plan.valuation_date)
            except ExpressionError as error:
                raise RollcheckError(f"{plan.path}: {key}: where: {error}") from None
            for place, failed in chosen.failed.items():
                if failed.any():
                    sql = conditions[place] or ""
                    yield Failure(kind, f"{key}[{place + 1}]", sql, records.filter(failed))
