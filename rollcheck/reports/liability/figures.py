"""The report's section on liabilities: by kind, under each scenario, and their basis."""

from collections.abc import Iterator, Mapping

from rollcheck.liability.basis import Basis
from rollcheck.liability.materiality import Totals, total_of
from rollcheck.liability.result import Liabilities
from rollcheck.reports.liability.words import INDICATIVE
from rollcheck.reports.rendering.exhibit import (
    Cell,
    Exhibit,
    Figure,
    Notes,
    Section,
    figure,
    plural,
    ratio,
)
from rollcheck.schemas.assumptions import ROLES, SEXES, FutureCola
from rollcheck.schemas.frames.liability import LIABILITY_MEASURES


def liability_section(liabilities: Liabilities | None) -> Section | None:
    if liabilities is None or not liabilities.valuation.lives:
        return None
    valuation = liabilities.valuation
    stand_ins: list[list[Cell]] = [
        [*what, Figure(rests_on, "about")] for *what, rests_on in valuation.stand_in_counts.rows()
    ]
    blocks: list[Exhibit | Notes] = [
        _by_kind(liabilities),
        _scenarios(valuation.totals, liabilities.scenarios),
        Exhibit(
            "Records valued on a stand-in",
            ["Kind", "Lacking", "Stand-in", "Records", "Accrued liability"],
            stand_ins,
        ),
        Notes("The basis", list(_describe_basis(valuation.valuer.basis))),
    ]
    return Section("Liabilities", blocks, f"{INDICATIVE} liability.csv has each record.")


def _by_kind(liabilities: Liabilities) -> Exhibit:
    valuation, materiality = liabilities.valuation, liabilities.materiality

    def reported(name: str) -> list[Cell]:
        theirs = figure(materiality.reported.get(name), "dollars")
        return (
            [theirs, figure(materiality.ratios.get(name), "percent")]
            if materiality.reported
            else []
        )

    rows: list[list[Cell]] = [
        [
            kind,
            valuation.lives[kind].height,
            *(Figure(v, "about") for v in own.values()),
            *reported(kind),
        ]
        for kind, own in valuation.totals.items()
    ]
    totals = (Figure(total_of(valuation.totals, name), "about") for name in LIABILITY_MEASURES)
    rows.append(
        ["All", sum(each.height for each in valuation.lives.values()), *totals, *reported("")]
    )
    headers = ["Kind", "Records", *LIABILITY_MEASURES.values()]
    headers += ["Actuary's liability", "Ours over that"] if materiality.reported else []
    note = ""
    if "normal_cost" in materiality.ratios:
        theirs, share = reported("normal_cost")
        note = f"Our normal cost is {share} of the actuary's {theirs}."
    return Exhibit("By kind, and only indicative", headers, rows, note, strong=[-1])


def _scenarios(base: Totals, scenarios: Mapping[str, Totals]) -> Exhibit:
    def row(name: str, totals: Totals) -> list[Cell]:
        change = total_of(totals) - total_of(base)
        amounts = [*(totals[kind]["accrued_liability"] for kind in base), total_of(totals), change]
        cost = Figure(total_of(totals, "normal_cost"), "about")
        return [
            name,
            *(Figure(each, "about") for each in amounts),
            ratio(change, total_of(base)),
            cost,
        ]

    rows = [row(*each) for each in (("As assumed", base), *scenarios.items())] if scenarios else []
    headers = ["Scenario", *map(str.capitalize, base), "All", "Change", "Share", "Normal cost"]
    return Exhibit(
        "Accrued liability under each scenario", headers, rows, "The members are the same in each."
    )


def _describe_basis(basis: Basis) -> Iterator[str]:
    own = basis.assumptions
    if own.interest is not None:
        yield f"Interest is {Figure(own.interest, 'rate')}. {_describe_cola(own.cola)}"
    for role, spec in own.mortality.given.items():
        tables = (
            basis.tables[f"mortality.{role}.{sex}"].name
            + (f", at {spec.load[sex]:.0%} of its rates" if sex in spec.load else "")
            + (f", set back {spec.setback[sex]} years" if spec.setback.get(sex) else "")
            for sex in SEXES
        )
        yield f"Mortality, {role}: {'; '.join(dict.fromkeys(tables))}."
    if own.mortality.retiree and (others := [r for r in ROLES if r not in own.mortality.given]):
        yield f"The retiree tables also serve for: {', '.join(others)}."
    if own.improvement:
        scales = dict.fromkeys(basis.tables[f"improvement.{sex}"].name for sex in SEXES)
        yield f"Improvement from {own.improvement.base_year}: {'; '.join(scales)}."
    if not basis.lacks("active"):
        method = "entry age normal" if own.method == "entry-age" else "projected unit credit"
        yield (
            f"Actives are valued by {method}, and all retire by {own.last_age}. "
            f"{own.married:.0%} are married, with the wife younger by {own.wife_younger_by} years."
        )


def _describe_cola(terms: FutureCola) -> str:
    cheque = (
        f" A 13th cheque of {Figure(terms.one_off, 'rate')} is paid for "
        f"{plural(terms.one_off_years, 'year')}."
    ) * bool(terms.one_off)
    if not terms.rate and not terms.groups:
        return f"There is no COLA.{cheque}"
    clauses = [
        f"The COLA is {Figure(terms.rate, 'rate')} {'compound' if terms.compound else 'simple'}",
        *(f"{Figure(g.rate, 'rate')} where `{g.where}`" for g in terms.groups),
        f"once in {terms.every} years" if terms.every > 1 else "",
        f"from age {terms.minimum_age:g}" if terms.minimum_age else "",
        f"after {terms.waiting_years} years in pay" if terms.waiting_years else "",
        f"for {terms.years} years" if terms.years is not None else "",
    ]
    return f"{', '.join(filter(None, clauses))}.{cheque}"
