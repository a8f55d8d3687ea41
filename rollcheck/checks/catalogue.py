"""The rules that apply to a plan: the built-in ones as it sets them, and its own."""

from dataclasses import replace
from functools import partial, update_wrapper

import polars as pl

from rollcheck.checks.rule import RULES, CannotRunError, Checks, Context, Rule, Test
from rollcheck.checks.rules import (
    amounts,
    changes,
    columns,
    dates,
    departures,
    drift,
    identity,
    provisions,
    reading,
)
from rollcheck.errors import RollcheckError
from rollcheck.schemas.fields import KINDS
from rollcheck.schemas.plan import OwnRule, Plan
from rollcheck.sql.expressions import ExpressionError, columns_in, evaluate, visible_columns

_SUBJECTS = [
    module.__name__
    for module in (
        reading,
        identity,
        dates,
        amounts,
        provisions,
        columns,
        changes,
        departures,
        drift,
    )
]
CATALOGUE = {
    rule.name: rule
    for rule in sorted(RULES.values(), key=lambda rule: _SUBJECTS.index(rule.function.__module__))
}


def rules_for(plan: Plan) -> dict[str, Rule]:
    """The enabled rules, with the plan's thresholds bound in."""
    chosen = dict(CATALOGUE)
    for name, settings in plan.rules.items():
        if name in CATALOGUE:
            rule = CATALOGUE[name]
            bound = partial(rule.function, **dict(rule.parameters(**settings.extras)))
            rule = replace(rule, function=update_wrapper(bound, rule.function))
        else:
            rule = _own_rule(name, OwnRule(**settings.extras))
        chosen[name] = replace(rule, severity=settings.severity or rule.severity)
        if not settings.enabled:
            del chosen[name]
    return chosen


def _own_rule(name: str, declared: OwnRule) -> Rule:
    message = declared.message or f"The record meets the condition {declared.where}."

    def test(c: Context) -> Checks:
        visible = visible_columns(c.kind, c.records)
        if not declared.file and not set(columns_in(declared.where)) <= set(visible):
            raise CannotRunError("there is no column that it checks")
        try:
            columns_in(declared.where, visible)
            result = evaluate(declared.where, c.records, c.valuation_date, condition=True)
        except ExpressionError as error:
            raise RollcheckError(f"{c.plan.path}: rules.{name}.where: {error}") from None
        selected = c.records["row"].filter(result.values).implode()
        unknown = c.records["row"].filter(result.values.is_null()).implode()
        fails = pl.when(~pl.col("row").is_in(unknown)).then(pl.col("row").is_in(selected))
        yield Test(declared.field, fails, message)

    test.__doc__ = "\n\n".join(
        [
            " ".join(message.split()),
            f"It is one of this plan's own rules: {' '.join(declared.where.split())}",
            "Check the record against the plan's provisions.",
        ]
    )
    return Rule(name, "warning", test, tuple(declared.file) or KINDS)
