"""The report's section on funding, the scenarios and solvency."""

import math
from collections.abc import Callable, Iterator

import polars as pl

from rollcheck.funding.position import Position
from rollcheck.funding.result import Funding
from rollcheck.funding.solvency import HORIZON
from rollcheck.liability.result import Liabilities
from rollcheck.pipeline.run import Run
from rollcheck.reports.funding.doubt import doubt_exhibit, in_points
from rollcheck.reports.liability.words import INDICATIVE
from rollcheck.reports.rendering.charts import line_chart
from rollcheck.reports.rendering.exhibit import (
    Block,
    Cell,
    Charts,
    Exhibit,
    Figure,
    Notes,
    Section,
    Style,
    figure,
)
from rollcheck.schemas.frames.liability import Projection

_YEARS_SHOWN = (0, 4, 9, 19, 29, 49)
_LEAST_YEARS_DRAWN = 40
_FAR, _VERY_FAR = 2, 100  # times


def funding_section(run: Run) -> Section | None:
    if run.funding is None or run.liabilities is None:
        return None
    position, projection = run.funding.position, run.funding.projection
    # What follows from the actuary's figures alone is arithmetic, and needs no rounding.
    style: Style = "about" if run.liabilities.valuation.lives else "dollars"
    blocks: list[Block] = [
        _contribution(position, style),
        _scenarios(run.funding, style),
        *(() if projection is None else _solvency(position, projection)),
        doubt_exhibit(run, run.liabilities, position),
        Notes("What this rests on", list(_basis(run, run.funding))),
    ]
    return Section("Funding", blocks, f"{describe_funding(run)} {INDICATIVE}")


def describe_funding(run: Run) -> str:
    """Give the funded ratio and the contribution rate, and how far the data could move them."""
    assert run.funding is not None and run.liabilities is not None
    position, reach = run.funding.position, run.liabilities.materiality.reach
    if position.funded_ratio is None:
        return (
            "The funded ratio cannot be worked out, as a kind has no liability of ours or reported."
        )
    words = f"The funded ratio is {Figure(position.funded_ratio, 'percent')}"
    ratios, rates = zip(
        *(position.points(float(each)) for each in (reach.low, reach.high)), strict=True
    )
    moves = f"What is in doubt could move the ratio by {in_points(ratios)} points"
    if position.contribution_rate is not None:
        words += f", and the contribution {Figure(position.contribution_rate, 'rate')} of payroll"
        moves += f", and the contribution by {in_points(rates)}"
    sentences = [words, *[moves] * bool(reach.furthest), *_cautions(run.funding, run.liabilities)]
    return " ".join(f"{each}." for each in sentences)


def _cautions(funding: Funding, liabilities: Liabilities) -> Iterator[str]:
    """Name each of the plan's figures that is so far from ours that it may be mistyped."""
    ratios = {
        f"assumptions.reported.{n}": float(r) for n, r in liabilities.materiality.ratios.items()
    }
    if funding.valued_payroll and funding.position.payroll:
        ratios["funding.payroll"] = funding.valued_payroll / funding.position.payroll
    for key in (key for key, ratio in ratios.items() if not 1 / _FAR < ratio < _FAR):
        yield f"Check `{key}`, as ours is {ratios[key]:.3g} times as much"
    if not 1 / _VERY_FAR < (funding.position.funded_ratio or 1) < _VERY_FAR:
        yield "Check that the assets and the liabilities are in one unit"


def _scenarios(funding: Funding, style: Style) -> Exhibit:
    columns: dict[str, Callable[[Position], Cell]] = {
        "Unfunded": lambda p: figure(p.unfunded, style),
        "Funded": lambda p: figure(p.funded_ratio, "percent"),
        "Contribution": lambda p: figure(p.contribution, style),
        "Rate": lambda p: figure(p.contribution_rate, "rate"),
        "Shortfall": lambda p: figure(p.shortfall, "rate"),
        "Period": _period,
        "Closed group runs out": lambda p: _depleted(p, "closed"),
        "Open group runs out": lambda p: _depleted(p, "open"),
    }
    positions = [("As assumed", funding.position), *funding.scenarios.items()]
    shown = {h: of for h, of in columns.items() if any(of(p) is not None for _, p in positions)}
    rows: list[list[Cell]] = [[name, *(of(p) for of in shown.values())] for name, p in positions]
    note = "The shortfall is the contribution rate less the rate in law. " * ("Shortfall" in shown)
    return Exhibit(
        "Funding under each scenario",
        ["Scenario", *shown],
        rows if funding.scenarios else [],
        f"{note}These figures are only indicative.",
    )


def _period(position: Position) -> Cell:
    years = position.period
    return None if years is None else "never" if years == math.inf else int(years)


def _depleted(position: Position, group: str) -> Cell:
    if position.depleted is None:
        return None
    return str(position.depleted[group] or f"not in {HORIZON} years")


def _contribution(position: Position, style: Style) -> Exhibit:
    terms = position.terms
    lines: dict[str, Cell] = {
        "Accrued liability": figure(position.liability, style),
        "Assets": Figure(position.assets, style),
        "Unfunded liability": figure(position.unfunded, style),
        "Funded ratio": figure(position.funded_ratio, "percent"),
        "Normal cost": figure(position.normal_cost, style),
        f"Amortisation over {terms.years} years": figure(position.payment, style),
        "Contribution": figure(position.contribution, style),
        "Contribution rate": figure(position.contribution_rate, "rate"),
        "Rate in law": figure(terms.rate, "rate"),
        "Years in which that pays it off": _period(position),
        "The closed group's assets run out": _depleted(position, "closed"),
        "The open group's assets run out": _depleted(position, "open"),
    }
    rows = [[label, cell] for label, cell in lines.items() if cell is not None]
    return Exhibit("The contribution", ["", "Indicative"], rows)


def _solvency(position: Position, projection: Projection) -> Iterator[Block]:
    first, ends = projection["year"][0], (position.depleted or {}).values()
    last = max(first + _LEAST_YEARS_DRAWN, *(year or 0 for year in ends))
    drawn = projection.filter(pl.col("year") <= last)
    lines = {
        f"{name.capitalize()} group": own.select(
            "year", pl.col("assets").cast(pl.Float64).clip(0)
        ).rows()
        for (name,), own in drawn.group_by("group", maintain_order=True)
    }
    yield Charts([line_chart("Projected assets, which are only indicative", lines)])
    shown = projection.filter((pl.col("year") - first).is_in(_YEARS_SHOWN))
    yield Exhibit(
        "Solvency",
        ["Group", "Year", "Payroll", "Contributions", "Benefits", "Assets"],
        [
            [group, str(year), *(Figure(n, "about") for n in own)]
            for group, year, *own in shown.rows()
        ],
        "The closed group is the present members. The open group replaces those who leave. "
        "projection.csv has every year, and is only indicative.",
    )


def _basis(run: Run, funding: Funding) -> Iterator[str]:
    position, terms = funding.position, funding.position.terms
    rising = (
        f"rise by {Figure(terms.payroll_growth, 'rate')} a year"
        if terms.payroll_growth
        else "are level"
    )
    yield (
        f"Payments {rising}, at each year's {terms.timing}, with interest of "
        f"{Figure(position.interest, 'rate')}. Their factor is {Figure(position.factor, 'factor')}."
    )
    if run.liabilities and run.liabilities.materiality.reported:
        yield "It starts from the actuary's figures. A scenario or fault moves them in proportion."
    if funding.projection is None:
        yield "Nothing is projected. That needs every kind's members to be valued, with their pay."
    elif terms.rate is not None:
        yield "The period supposes that payroll is kept up. The closed group's is not."
    else:
        yield "With no `rate`, the projection pays each year's normal cost and amortisation."
    if unknown := [name for name, own in funding.scenarios.items() if own.liability is None]:
        yield (
            f"These change a kind that is not valued here, so they lack figures: "
            f"{'; '.join(unknown)}. Give each its own `reported`, or `applies_to`."
        )
