"""Lists the fields that move a liability, and so must be compared or be declared absent."""

from collections.abc import Collection, Iterator

import polars as pl

from rollcheck.schemas.fields import AT_STAKE, NEEDED, Kind, fields_of, same_fact
from rollcheck.schemas.frames.records import Records
from rollcheck.schemas.options import certain_years_in, survivor_percent_in
from rollcheck.schemas.plan import Plan
from rollcheck.sql.expressions.syntax import columns_in

# Either of these says what a survivor gets.
_FORM = ["option", "survivor_percent"]


def not_accounted_for(
    plan: Plan, kind: Kind, ours: Records, accounted: Collection[str], *, is_grouped: bool = False
) -> list[str]:
    """List the fields that move our liability, and are not among those `accounted` for."""
    needed = [name for name in (*NEEDED[kind], AT_STAKE[kind]) if name != "member_id"]
    names = [*needed, *(() if is_grouped else _also_valued(plan, kind, ours))]
    return [
        name
        for name in dict.fromkeys(names)
        if any(ours[each].count() for each in same_fact(name))
        if not set(_FORM if name in _FORM else same_fact(name)) & set(accounted)
    ]


def _also_valued(plan: Plan, kind: Kind, ours: Records) -> Iterator[str]:
    wheres = [each.where for each in plan.benefits] if kind != "retiree" else []
    wheres += [each.where for each in plan.assumptions.cola.groups] if plan.assumptions else []
    chosen_by = [name for where in filter(None, wheres) for name in columns_in(where)]
    for name in ("payee_type" if kind == "retiree" else "tier", "vested", *chosen_by):
        if name in fields_of(kind) and ours[name].drop_nulls().n_unique() > 1:
            yield name
    if kind == "active" and any(each.vesting_on != "service" for each in plan.benefits):
        yield "eligibility_service"
    if kind == "inactive":
        is_refund = pl.col("deferred_benefit").fill_null(0) == 0
        if ours.filter(is_refund, pl.col("contribution_balance") > 0).height:
            yield "contribution_balance"
    if kind == "retiree":
        share = pl.coalesce("survivor_percent", survivor_percent_in(ours["option"]))
        if ours.filter(share > 0).height:
            yield "survivor_percent" if ours["survivor_percent"].count() else "option"
            yield "beneficiary_birth_date"
        elif ours.filter(certain_years_in(ours["option"]) > 0).height:
            yield "option"
        yield from ("popup_benefit", "benefit_end_date")
