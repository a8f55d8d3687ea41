"""The valuation report's census exhibits."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from rollcheck.pipeline.run import Run
from rollcheck.reports.rendering.charts import bar_chart
from rollcheck.reports.rendering.exhibit import (
    Block,
    Cell,
    Charts,
    Exhibit,
    Notes,
    Section,
    amount,
    figure,
    ratio,
)
from rollcheck.schemas.measures import MEASURES, Measures
from rollcheck.sql import aggregates
from rollcheck.sql.engine import aggregate

_MAX_DIVISIONS = 40
_SIZE_BANDS = 12
_UNKNOWN = -1


def _band_label(low: int, first: int, last: int) -> str:
    if low == _UNKNOWN:
        return "Unknown"
    return (
        f"Under {low + 5}"
        if low == first
        else f"{low}+"
        if low == last
        else f"{low}\u2013{low + 4}"
    )


def _size_band_label(low: int, width: int) -> str:
    if low == _UNKNOWN:
        return "Unknown"
    return f"{low:,}+" if low == width * _SIZE_BANDS else f"{low:,}\u2013{low + width - 1:,}"


def _known_first(bands: pl.Series) -> list[int]:
    return sorted(bands.drop_nulls().unique(), key=lambda band: (band == _UNKNOWN, band))


def census_section(run: Run) -> tuple[Section, list[Exhibit]]:
    """Return the report's census section, and the grids by division that do not fit on the page."""
    blocks: list[Block] = [*_membership(run), _gasb(run)]
    charts, by_division = [], []
    if "active" in run.valued and run.valued["active"].height:
        actives = run.valued["active"].select("division", "age", "service", "annual_pay")
        cells = aggregate("frames/age_service", actives=actives)
        whole = cells.filter(pl.col("division").is_null())
        blocks += _grids(run, "all", whole)
        divisions = cells["division"].drop_nulls().unique().sort()
        for division in divisions[:_MAX_DIVISIONS] if divisions.len() > 1 else []:
            by_division += _grids(run, division, cells.filter(division=division))
        for title, band, other, ends in (
            ("Active members by age", "age_band", "service_band", (20, 70)),
            ("Active members by years of service", "service_band", "age_band", (0, 35)),
        ):
            counts = dict(whole.filter(pl.col(other).is_null()).select(band, "members").rows())
            charts.append(
                bar_chart(
                    title, {_band_label(b, *ends): counts[b] for b in _known_first(whole[band])}
                )
            )
    if len(by_division) <= 12:
        blocks, by_division = [*blocks, *by_division], []
    if "retiree" in run.valued and run.valued["retiree"].height:
        payees = list(_payees(run))
        blocks += payees
        charts += [
            bar_chart(each.title, {str(row[0]): int(str(row[1])) for row in each.rows[:-1]})
            for each in payees[2:]
        ]
    blocks += [
        _history(run),
        Notes(
            "Definitions", [f"{MEASURES[n].label}: {MEASURES[n].definition}" for n in run.valuation]
        ),
    ]
    intro = "As valued."
    if by_division:
        intro += " exhibits.xlsx also has the grids by division."
    return Section("Census statistics", [Charts(charts), *blocks], intro), by_division


def _membership(run: Run) -> Iterator[Exhibit]:
    present = run.ledger.present
    last = run.years.prior if run.years else None
    dates = [run.plan.valuation_date, *([last.plan.valuation_date] if last else [])]

    def rows(now: Measures, before: Measures) -> list[list[Cell]]:
        # An average or a sum over very few people would reveal their pay.
        def shown(name: str, year: Measures) -> Cell:
            measure = MEASURES[name]
            few = 0 < year.get(f"{measure.kind}_count", 0) < run.plan.report.withhold_below
            hidden = few and measure.statistic == "sum"
            return "withheld" if hidden else amount(measure, year.get(name), "dollars")

        def change(name: str) -> Cell:
            if name not in now or "withheld" in (shown(name, now), shown(name, before)):
                return None
            return ratio(now[name] - before.get(name, 0), before.get(name))

        return [
            [MEASURES[n].label, shown(n, now), *([shown(n, before), change(n)] if last else [])]
            for n in MEASURES
            if n in now or n in before
        ]

    headers = [*map(str, dates), *(["Change"] if last else [])]
    before = run.history.get(dates[-1], {}) if last else {}
    yield Exhibit("Membership summary", ["", *headers], rows(run.valuation, before))
    if any("division" in fields for fields in present.values()):
        now = aggregates.measure_by(run.valued, present, "division")
        earlier = aggregates.measure_by(last.valued, last.present, "division") if last else {}
        divisions = list(dict.fromkeys([*now, *earlier]))
        table = [
            [division or "(none)", *row]
            for division in divisions
            for row in rows(now.get(division, {}), earlier.get(division, {}))
        ]
        if len(divisions) > 1:
            yield Exhibit("Membership by division", ["Division", "", *headers], table)


def _gasb(run: Run) -> Exhibit:
    labels = {
        "retiree": "Inactive members or beneficiaries in pay",
        "inactive": "Inactive members entitled to benefits, not yet in pay",
        "active": "Active members",
    }
    counts = {
        label: run.valued[kind].height for kind, label in labels.items() if kind in run.valued
    }
    note = ""
    if "inactive" in run.valued and (unvested := (~run.valued["inactive"]["vested"]).sum()):
        note = f"{unvested:,} of those not yet in pay are not vested, and are owed a refund only."
    rows: list[list[Cell]] = [[label, count] for label, count in counts.items()]
    return Exhibit(
        "GASB 67 membership", ["", "Members"], [*rows, ["Total", sum(counts.values())]], note, [-1]
    )


def _grids(run: Run, division: str, cells: pl.DataFrame) -> list[Exhibit]:
    found = {(row["age_band"], row["service_band"]): row for row in cells.iter_rows(named=True)}
    ages = [*_known_first(cells["age_band"]), None]
    services = [*_known_first(cells["service_band"]), None]
    headers = ["Age", *("Total" if band is None else _band_label(band, 0, 35) for band in services)]
    least = run.plan.report.withhold_below

    def pay(cell: dict[str, Any]) -> Cell:
        return "*" if 0 < cell["paid"] < least else figure(cell["average_pay"], "dollars")

    def grid(title: str, of_pay: bool, note: str) -> Exhibit:
        rows: list[list[Cell]] = [
            [
                "Total" if age is None else _band_label(age, 20, 70),
                *(
                    (pay(cell) if of_pay else cell["members"])
                    if (cell := found.get((age, s)))
                    else None
                    for s in services
                ),
            ]
            for age in ages
        ]
        return Exhibit(f"{title} by age and service: {division}", headers, rows, note, [-1])

    grids = [grid("Active members", False, "Age last birthday, by completed years of service.")]
    if cells["paid"].sum():
        grids.append(
            grid("Average pay", True, f"* Withheld: under {least} members." if least else "")
        )
    return grids


def _payees(run: Run) -> Iterator[Exhibit]:
    payees = run.valued["retiree"].select("payee_type", "option", "age", "annual_benefit")
    monthly_p95 = payees.select(pl.col("annual_benefit").quantile(0.95) / 12).item() or 0
    width = next((w for w in (100, 250, 500, 1000) if monthly_p95 <= w * _SIZE_BANDS), 2500)
    groups = aggregate("frames/payees", payees=payees, width=width, bands=_SIZE_BANDS)
    dimensions = ["payee_type", "option", "age_band", "size_band"]
    total = groups.filter(pl.all_horizontal(pl.col(dimensions).is_null())).row(0, named=True)

    def figures(row: dict[str, Any]) -> list[Cell]:
        if row["payees"] < run.plan.report.withhold_below:
            return [row["payees"], "withheld", "withheld"]
        return [
            row["payees"],
            *(figure(row[n], "dollars") for n in ("benefits", "average_benefit")),
        ]

    for column, title in zip(dimensions, ("type", "option", "age", "monthly benefit"), strict=True):
        found = groups.drop_nulls(column)
        if column.endswith("_band"):
            found = found.sort(pl.col(column) == _UNKNOWN, column)
        labels = {
            "age_band": lambda low: _band_label(low, 45, 95),
            "size_band": lambda low: _size_band_label(low, width),
        }
        rows = [[labels.get(column, str)(row[column]), *figures(row)] for row in found.to_dicts()]
        headers = [title.capitalize(), "Payees", MEASURES["annual_benefits"].label, "Average"]
        nothing_stated = found[column].to_list() == ["(none)"]
        rows = [] if nothing_stated else [*rows, ["Total", *figures(total)]]
        yield Exhibit(f"Payees by {title}", headers, rows, strong=[-1])


def _history(run: Run) -> Exhibit:
    measures = [
        m for m in MEASURES.values() if any(m.name in year for year in run.history.values())
    ]
    rows: list[list[Cell]] = [
        [str(day), *(amount(m, year.get(m.name), "dollars") for m in measures)]
        for day, year in run.history.items()
    ]
    headers = ["Valuation date", *(measure.label for measure in measures)]
    return Exhibit("History", headers, rows if len(rows) > 1 else [])
