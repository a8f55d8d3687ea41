"""The report's first section: how far open questions and assumed values could move liabilities."""

from collections.abc import Iterator
from decimal import Decimal

import polars as pl

from rollcheck.liability.materiality import Materiality, Reach
from rollcheck.liability.result import Liabilities
from rollcheck.pipeline.run import Run
from rollcheck.reports.liability.words import (
    INDICATIVE,
    caveats,
    dollars,
    headline,
    loaded_kinds,
    move,
    settled,
)
from rollcheck.reports.rendering.charts import range_chart
from rollcheck.reports.rendering.exhibit import (
    Block,
    Cell,
    Charts,
    Exhibit,
    Figure,
    Notes,
    Section,
    figure,
    plural,
)
from rollcheck.schemas.plan import Load

SOURCES = {
    "question": "Open questions",
    "fill": "Values that fills assumed",
    "stand-in": "Stand-ins",
    "finding": "The audit's findings",
}
_MAX_BARS = 10


def materiality_section(run: Run) -> Section | None:
    if run.liabilities is None:
        return None
    materiality = run.liabilities.materiality
    blocks: list[Block] = [
        Notes("What this leaves out", [*caveats(run.liabilities), *settled(run.liabilities)])
    ]
    if materiality.totals:
        blocks = [_range_exhibit(materiality), *_largest_moves_chart(run, materiality), *blocks]
        blocks.append(
            Notes(
                "Beside the loads",
                [_compare_with_load(each, materiality) for each in run.plan.loads],
            )
        )
    return Section("What the faults are worth", blocks, f"{headline(materiality)} {INDICATIVE}")


def possible_bias(run: Run, liabilities: Liabilities) -> Iterator[str]:
    """Yield the sentences on liabilities for the disclosure's "Possible bias" heading."""
    materiality = liabilities.materiality
    yield headline(materiality)
    if materiality.totals:
        reach = materiality.reach
        yield f"Gross, that is {dollars(reach.gross)}; net, {move(reach.net)}."
        yield from filter(None, [_scaling_note(materiality)])
        yield from (_compare_with_load(load, materiality) for load in run.plan.loads)
    yield from (*caveats(liabilities), *settled(liabilities))
    for each in liabilities.valuation.stand_in_counts.iter_rows(named=True):
        records = plural(each["records"], f"{each['file']} record")
        yield f"A stand-in for {each['field']} in {records}: {each['how']}."
    yield INDICATIVE


def _range_exhibit(materiality: Materiality) -> Exhibit:
    def row(label: str, reach: Reach) -> list[Cell]:
        gross, net = (
            (Figure(amount, "about"), figure(materiality.share(amount), "rate"))
            for amount in (reach.gross, reach.net)
        )
        return [label, Figure(reach.low, "about"), Figure(reach.high, "about"), *gross, *net]

    exposures = materiality.exposures
    rows = [
        row(label, Reach.of(exposures.filter(source=source)))
        for source, label in SOURCES.items()
        if source != "finding" or source in exposures["source"]
    ]
    headers = ["", "Could fall", "Could rise", "Gross", "Share", "Net", "Share"]
    note = (
        "Gross adds up each one's larger move, whichever way. Net lets falls and rises offset. "
        + _scaling_note(materiality)
    )
    return Exhibit(
        "Indicative moves in accrued liability",
        headers,
        [*rows, row("All", materiality.reach)],
        note,
        strong=[-1],
    )


def _scaling_note(materiality: Materiality) -> str:
    ratios = [
        f"{name.replace('_', ' ')} {Figure(ratio, 'percent')}"
        for name, ratio in materiality.ratios.items()
    ]
    return (
        f"The moves are scaled to the actuary's figures, of which ours are: {', '.join(ratios)}."
        if ratios
        else ""
    )


def _largest_moves_chart(run: Run, materiality: Materiality) -> list[Charts]:
    moving = materiality.exposures.filter(pl.col("low") != pl.col("high")).head(_MAX_BARS)
    about = run.questions.select("member_id", "members", "cause", name="question_id")
    who = pl.coalesce("member_id", pl.format("{} members", "members"))
    labelled = moving.join(about, on="name", how="left", maintain_order="left").select(
        pl.when(source="question")
        .then(pl.format("{}: {}", who, "cause"))
        .otherwise(pl.format("{} {} ({})", "source", "name", "file"))
        .alias("label"),
        pl.col("low", "high").cast(pl.Float64),
    )
    # The outbox does not mask a rendered chart, so its labels are masked here.
    ranges = run.mask(labelled).rows()
    return (
        [Charts([range_chart("The largest moves in accrued liability", ranges)])] if ranges else []
    )


def _compare_with_load(load: Load, materiality: Materiality) -> str:
    kinds = loaded_kinds(load, materiality)
    said = f"{load.name} is a load of {Figure(load.rate, 'rate')} on {load.applies_to}."
    if not kinds:
        return f"{said} Those records are not valued here."
    amount = load.rate * sum((materiality.liabilities[kind] for kind in kinds), Decimal(0))
    reach = Reach.of(materiality.exposures.filter(pl.col("file").is_in(kinds)))
    return (
        f"{said} On the {' and '.join(kinds)} liability that is {dollars(amount)}, against a "
        f"measured {move(reach.low)} to {move(reach.high)}."
    )
