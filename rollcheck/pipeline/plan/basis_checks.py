"""Mistakes in a plan's assumptions, benefits and scenarios that their types do not catch."""

from collections.abc import Iterator, Mapping
from datetime import date
from typing import Any

import polars as pl
from pydantic import ValidationError

from rollcheck.pipeline.plan.mistakes import describe, tables, valid_part
from rollcheck.schemas.assumptions import Assumptions, Benefit, Scenario
from rollcheck.schemas.fields import FIELDS
from rollcheck.schemas.plan import Mistake
from rollcheck.schemas.records import with_all_fields
from rollcheck.sql.expressions.evaluation import evaluate
from rollcheck.sql.expressions.syntax import ExpressionError, columns_in


def check_basis(document: Mapping[str, Any]) -> Iterator[Mistake]:
    takes_all = None
    for key, _, table in tables(document, "benefits"):
        if benefit := valid_part(Benefit, table):
            if takes_all:
                yield key, f"{takes_all} has no `where`, so this is never reached. Put that last."
            takes_all = takes_all or (None if "where" in table else key)
            yield from _benefit(key, benefit)
    base = valid_part(Assumptions, document.get("assumptions"))
    if base:
        yield from _cola("assumptions", base)
    yield from _funding(document, base)
    names = set()
    for key, _, table in tables(document, "scenarios"):
        if "assumptions" not in document:
            yield key, "it changes [assumptions], and the plan has none. Add them."
        elif base and (scenario := valid_part(Scenario, table)):
            if scenario.name in names and "name" in table:
                yield f"{key}.name", f"another scenario is named '{scenario.name}'. Rename one."
            names.add(scenario.name)
            try:
                changed = scenario.applied_to(base)
            except ValidationError as error:
                yield from describe(error, Assumptions, key)
            else:
                yield from _cola(key, changed) if "cola" in table else ()
                if scenario.applies_to != "everyone" and "interest" in table:
                    yield f"{key}.applies_to", "one fund has one `interest`. Remove one of them."


def _funding(document: Mapping[str, Any], base: Assumptions | None) -> Iterator[Mistake]:
    if not isinstance(table := document.get("funding"), Mapping):
        return
    if "assumptions" not in document or (base and "interest" not in document["assumptions"]):
        yield "assumptions.interest", "[funding] needs it. Add it."
    proofs = {name for _, name, _ in tables(document, "proofs")}
    if "assets" not in table and not proofs & {"smoothed_assets", "net_position"}:
        yield "funding.assets", "it is required, as no proof reports the assets. Add it."


def _benefit(key: str, benefit: Benefit) -> Iterator[Mistake]:
    yield from _condition(f"{key}.where", benefit.where)
    for name in ("multiplier", "contribution", "cap") if benefit.is_flat else ():
        if getattr(benefit, name):
            yield f"{key}.{name}", "it is a share of pay, and the pension is flat. Remove one."
    if benefit.early_age and benefit.normal_age and benefit.early_age > benefit.normal_age:
        yield f"{key}.early_age", "it is above `normal_age`. Correct one of them."


def _cola(key: str, assumptions: Assumptions) -> Iterator[Mistake]:
    if assumptions.cola.model_fields_set & {"one_off", "one_off_years"} == {"one_off_years"}:
        yield f"{key}.cola.one_off", "`one_off_years` needs it. Give the cheque, as in 0.02."
    if assumptions.cola.model_fields_set & {"every", "rate", "groups"} == {"every"}:
        yield f"{key}.cola.rate", "`every` needs it. Give the rise, as in 0.02."
    for number, group in enumerate(assumptions.cola.groups, start=1):
        yield from _condition(f"{key}.cola.groups[{number}].where", group.where)


def _condition(key: str, sql: str | None) -> Iterator[Mistake]:
    """Yield any mistake in a SQL condition that applies to every kind.

    Any field may be named, as a field that a kind lacks is null there.
    """
    if sql is None:
        return
    try:
        raw = [name for name in columns_in(sql) if name.startswith("raw_")]
        columns_in(sql, [*FIELDS, "valuation_date", *raw])
        if not raw:  # whether those hold numbers is not yet known
            blank = with_all_fields(pl.DataFrame({"row": [0], "own_id": [True]}), "active")
            evaluate(sql, blank, date.min, condition=True)
    except ExpressionError as error:
        yield key, str(error)
