"""Says what the open questions, the fills and an audit's findings mean for funding."""

from collections.abc import Iterator
from decimal import Decimal

import polars as pl

from rollcheck.funding.position import Position
from rollcheck.liability.materiality import Reach
from rollcheck.liability.result import Liabilities
from rollcheck.pipeline.run import Run
from rollcheck.reports.liability.materiality import SOURCES
from rollcheck.reports.liability.words import move
from rollcheck.reports.rendering.exhibit import Cell, Exhibit

_LARGEST = 10
_Range = tuple[str, Decimal, Decimal]  # a label, with the least and the most that it moves


def doubt_exhibit(run: Run, liabilities: Liabilities, position: Position) -> Exhibit:
    rows, totals = list[list[Cell]](), []
    for is_total, (label, *ends) in _ranges(run, liabilities):
        totals += [len(rows)] * is_total
        ends = list(dict.fromkeys(ends))
        ratios, rates = zip(*(position.points(float(each)) for each in ends), strict=True)
        rows.append([label, " to ".join(map(move, ends)), in_points(*ratios), in_points(*rates)])
    return Exhibit(
        "What the data's doubts and edits are worth",
        ["", "Accrued liability", "Funded ratio, in points", "Contribution rate, in points"],
        rows if position.liability else [],
        "These go through the accrued liability alone: the normal cost and the payroll are held. "
        "A fill's effect is in the figures already. They are only indicative.",
        strong=totals,
    )


def in_points(*moves: float | None) -> str | None:
    known = sorted(round(100 * each, 2) + 0.0 for each in moves if each is not None)
    return " to ".join(f"{each:+.2f}" if each else "0.00" for each in known) or None


def _ranges(run: Run, liabilities: Liabilities) -> Iterator[tuple[bool, _Range]]:
    materiality = liabilities.materiality
    causes = dict(run.questions.select("question_id", "cause").rows())
    for source, label in SOURCES.items():
        if (own := materiality.exposures.filter(source=source)).is_empty():
            continue
        yield True, (label, Reach.of(own).low, Reach.of(own).high)
        each = own.group_by("name", maintain_order=True).agg(pl.sum("low", "high"))
        for name, low, high in each.filter(pl.col("low") != pl.col("high")).head(_LARGEST).rows():
            words = f"{name}: {causes[name]}" if name in causes else name
            yield (
                False,
                ((words, low + high, low + high) if source == "finding" else (words, low, high)),
            )
    if materiality.exposures.height:
        yield True, ("All that is in doubt", materiality.reach.low, materiality.reach.high)
    scaled = (
        (pl.col("amount").cast(pl.Float64) * materiality.scale).round(2).cast(pl.Decimal(38, 2))
    )
    effects = (
        liabilities.edits.filter(cause="fill")
        .sort("step")
        .group_by("by", maintain_order=True)
        .agg(scaled.sum())
    )
    if effects.height:
        total = Decimal(effects["amount"].sum())
        yield True, ("The fills' effect", total, total)
        yield from ((False, (name, amount, amount)) for name, amount in effects.rows())
