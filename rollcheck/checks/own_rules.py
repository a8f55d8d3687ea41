"""Custom rules, which a plan file defines in SQL."""

from collections.abc import Iterator

import polars as pl

from rollcheck.checks.rule import CannotRunError, Checks, Context, Failure, Rule, Test
from rollcheck.errors import RollcheckError
from rollcheck.schemas.fields import KINDS, Kind
from rollcheck.schemas.frames.records import Census, Records, WithPrior
from rollcheck.schemas.plan import OwnRule, Plan
from rollcheck.schemas.records import among
from rollcheck.sql.expressions.evaluation import Evaluated, evaluate
from rollcheck.sql.expressions.guards import lookups_of
from rollcheck.sql.expressions.syntax import (
    ExpressionError,
    columns_in,
    prior_columns,
    visible_columns,
)


def own_rules_of(plan: Plan) -> dict[str, OwnRule]:
    return {
        name: OwnRule(**settings.extras)
        for name, settings in plan.rules.items()
        if "where" in settings.extras and settings.enabled
    }


def own_rule(name: str, declared: OwnRule) -> Rule:
    message = declared.message or f"The record meets the condition {declared.where}."

    def test(c: Context) -> Checks:
        result = _evaluate(c.plan, name, declared, c.kind, c.records)
        if result is None:
            raise CannotRunError("there is no column that it checks")
        rows = c.records["row"]
        selected, unknown = rows.filter(result.holds), rows.filter(result.values.is_null())
        yield Test(declared.field, pl.when(~among(unknown)).then(among(selected)), message)

    test.__doc__ = "\n\n".join(
        [
            " ".join(message.split()),
            f"It is one of this plan's own rules: {' '.join(declared.where.split())}",
            "Check the record against the plan's provisions.",
        ]
    )
    kinds = tuple(declared.file) or KINDS
    return Rule(name, "warning", test, kinds=kinds, covers=tuple(columns_in(declared.where)))


def own_rule_failures(plan: Plan, census: Census, with_prior: WithPrior) -> Iterator[Failure]:
    for name, declared in own_rules_of(plan).items():
        priors, ran = prior_columns(columns_in(declared.where)), False
        kinds = [kind for kind in census if kind in (declared.file or KINDS)]
        for kind in kinds:
            records = with_prior(kind, census[kind], priors)
            if result := _evaluate(plan, name, declared, kind, records):
                ran = True
                if result.failed.any():
                    yield Failure(
                        kind, f"rules.{name}", declared.where, records.filter(result.failed)
                    )
        if kinds and not ran:
            yield Failure(kinds[0], f"rules.{name}", declared.where, census[kinds[0]].clear())


def _evaluate(
    plan: Plan, name: str, declared: OwnRule, kind: Kind, records: Records
) -> Evaluated | None:
    """Evaluate a custom rule's condition on one kind's records.

    Return None if the rule names no kind and this kind lacks its columns or its field.
    """
    visible = visible_columns(kind, records)
    read = {*columns_in(declared.where), *filter(None, [declared.field])}
    if lookups_of(declared.where) and not plan.lookups:  # `rollcheck.schema` reads no source
        return None
    if not declared.file and not read <= set(visible):
        return None
    try:
        columns_in(declared.where, visible)
        return evaluate(
            declared.where, records, plan.valuation_date, condition=True, sources=plan.lookups
        )
    except ExpressionError as error:
        raise RollcheckError(f"{plan.path}: rules.{name}.where: {error}") from None
