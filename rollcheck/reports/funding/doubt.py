"""Says what the open questions, the fills and an audit's findings mean for funding."""

from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from typing import NamedTuple

import polars as pl

from rollcheck.funding.position import Position
from rollcheck.liability.materiality import Materiality, Reach
from rollcheck.liability.result import Liabilities
from rollcheck.pipeline.run import Run
from rollcheck.reports.liability.materiality import SOURCES
from rollcheck.reports.liability.words import move
from rollcheck.reports.rendering.exhibit import Cell, Exhibit
from rollcheck.schemas.frames.liability import DOLLARS

_LARGEST = 10


class _Line(NamedTuple):
    label: str
    moves: Sequence[Decimal]  # in the liability: one, or the ends of a range
    is_total: bool = False


def doubt_exhibit(run: Run, liabilities: Liabilities, position: Position) -> Exhibit:
    doubts, fills = list(_doubts(run, liabilities.materiality)), list(_fills(liabilities))
    points = [[position.points(float(each)) for each in line.moves] for line in doubts]
    points += [[position.points(float(line.moves[0]), is_made=True)] for line in fills]
    lines = [*doubts, *fills] if position.liability else []
    rows: list[list[Cell]] = [
        [line.label, " to ".join(map(move, line.moves)), *map(in_points, zip(*own, strict=True))]
        for line, own in zip(lines, points, strict=False)
    ]
    return Exhibit(
        "What the data's doubts and edits are worth",
        ["", "Accrued liability", "Funded ratio, in points", "Contribution rate, in points"],
        rows,
        "These go through the accrued liability alone: the normal cost and the payroll are held. "
        "A fill's effect is in the figures already. They are only indicative.",
        strong=[number for number, line in enumerate(lines) if line.is_total],
    )


def in_points(moves: Iterable[float | None]) -> str | None:
    known = sorted({round(100 * each, 2) for each in moves if each is not None})
    return " to ".join(f"{each:+.2f}" if each else "0.00" for each in known) or None


def _doubts(run: Run, materiality: Materiality) -> Iterator[_Line]:
    causes = dict(run.questions.select("question_id", "cause").rows())
    for source, label in SOURCES.items():
        if (own := materiality.exposures.filter(source=source)).is_empty():
            continue
        yield _Line(label, [Reach.of(own).low, Reach.of(own).high], is_total=True)
        each = own.group_by("name", maintain_order=True).agg(pl.sum("low", "high"))
        for name, low, high in each.filter(pl.col("low") != pl.col("high")).head(_LARGEST).rows():
            words = f"{name}: {causes[name]}" if name in causes else name
            yield _Line(words, [low + high] if source == "finding" else [low, high])
    if materiality.exposures.height:
        yield _Line("All in doubt", [materiality.reach.low, materiality.reach.high], is_total=True)


def _fills(liabilities: Liabilities) -> Iterator[_Line]:
    scaled = pl.col("amount").cast(pl.Float64) * liabilities.materiality.scale
    edits = liabilities.edits.filter(cause="fill").sort("step")
    effects = edits.group_by("by", maintain_order=True).agg(scaled.round(2).cast(DOLLARS).sum())
    if effects.height:
        yield _Line("The fills' effect", [Decimal(effects["amount"].sum())], is_total=True)
        yield from (_Line(name, [amount]) for name, amount in effects.rows())
