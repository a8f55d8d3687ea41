"""The reconciliation's CSV files, and its part of summary.json."""

from collections.abc import Iterator
from decimal import Decimal

import polars as pl

from rollcheck.pipeline.run import Run
from rollcheck.reconcile.bridge.model import Bridge, to_dollars
from rollcheck.reconcile.statements import GROUPS, count_lines
from rollcheck.schemas.fields import MONEY
from rollcheck.schemas.frames.columns import TEXT, AnyFrame
from rollcheck.schemas.registers import id_of_person, in_dollars

_LINE = {"item": TEXT, "members": pl.Int64(), "amount": MONEY, "basis": TEXT}


def reconciliation_files(run: Run) -> dict[str, AnyFrame]:
    if not run.statements:
        return {}
    plan = [(each.bridge.measure.name, *line) for each in run.statements for line in each.lines]
    employers = [
        (each.bridge.measure.name, *line, employer)
        for each in run.statements
        for employer, lines in each.by_employer.items()
        for line in lines
    ]
    return {
        "reconciliation.csv": pl.DataFrame(plan, {"measure": TEXT, **_LINE}, orient="row"),
        "reconciliation-members.csv": pl.concat(members_of(each.bridge) for each in run.statements),
        "reconciliation-employers.csv": pl.DataFrame(
            employers, {"measure": TEXT, **_LINE, "employer": TEXT}, orient="row"
        ).select("measure", "employer", *_LINE),
        "reconciliation-counts.csv": pl.DataFrame(
            list(counts(run)), ["measure", "item", "members"], orient="row"
        ),
    }


def members_of(bridge: Bridge) -> AnyFrame:
    people = bridge.parts.group_by("item", "person").agg(pl.sum("census", "paid"))
    people = people.join(bridge.gaps.drop("item"), on="person", how="left")
    order = pl.col("item").replace_strict(bridge.items, range(len(bridge.items)))
    return people.sort(order, "person").select(
        measure=pl.lit(bridge.measure.name),
        item="item",
        member_id=pl.when(~pl.col("person").str.starts_with("(row ")).then(id_of_person()),
        census=in_dollars("census"),
        paid=in_dollars("paid"),
        amount=in_dollars(pl.col("paid") - pl.col("census")),
        gap=in_dollars(pl.col("gap").fill_null(0)),
    )


def counts(run: Run) -> Iterator[tuple[str, str, int]]:
    for kind in (each for each in GROUPS if each in run.valued):
        lines = count_lines(kind, run.movement, run.valued[kind].height, run.verdict.tie_outs)
        yield from ((f"{kind}_count", item, round(members)) for item, members in lines)


def gap_of(bridge: Bridge) -> list[tuple[str, int, Decimal]]:
    """List the items of the census's gap, each with its members and the sum of their gaps."""
    found = bridge.gaps.group_by("item").agg(pl.len(), pl.sum("gap")).rows()
    ordered = sorted(found, key=lambda each: bridge.items.index(each[0]))
    return [(item, members, to_dollars(cents)) for item, members, cents in ordered]


def gross_gap(bridge: Bridge) -> Decimal:
    """Return the census's gap with no offsetting of one member's against another's."""
    return to_dollars(bridge.gaps["gap"].abs().sum())


def reconciliation_summary(run: Run) -> dict[str, object]:
    return {
        "pay_basis": run.reconciliation.pay_basis,
        "pay_basis_by_employer": run.reconciliation.basis_by_employer,
        "measures": {
            each.bridge.measure.name: {
                "basis": each.bridge.basis,
                "amount": each.bridge.paid(),
                "low": each.bridge.paid() - each.bridge.reach(),
                "high": each.bridge.paid() + each.bridge.reach(),
                "unexplained": each.lines[-2].amount if each.tie else None,
                "gap": gross_gap(each.bridge),
                "gap_members": each.bridge.gaps.height,
            }
            for each in run.statements
        },
    }
