"""Shows one life's valuation year by year, with Excel formulas that reproduce it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from rollcheck.liability.basis import Basis
from rollcheck.liability.valuing import careers, pensions
from rollcheck.liability.valuing.cells import corners
from rollcheck.liability.valuing.valuer import with_sexes
from rollcheck.reports.liability.words import INDICATIVE
from rollcheck.reports.rendering.exhibit import Cell, Exhibit, Figure
from rollcheck.schemas.fields import Kind
from rollcheck.schemas.frames.liability import LIABILITY_MEASURES, ValuedLives

Life = Mapping[str, Any]
_NEGLIGIBLE_SHARE = (
    1e-9  # a pension's years are shown until their value falls below this share of it
)
_IN_FULL = "the workbook of `rollcheck trace --workbook`"


@dataclass(frozen=True)
class Workings:
    summary: Exhibit
    years: list[Exhibit]  # one for each cell, largest weight first
    agrees: bool  # whether the total matches the run's figures


def workings(basis: Basis, kind: Kind, valued: ValuedLives) -> Workings:
    """Build the summary and the year-by-year exhibits for the single life in `valued`."""
    life, axes = valued.row(0, named=True), careers.AXES if kind == "active" else pensions.AXES
    sexed = with_sexes(valued.filter(pl.col("amount") != 0))
    cells = pl.concat(
        sexed.with_columns(*whole, weight=w * pl.col("share")) for whole, w in corners(axes)
    )
    cells = cells.filter(pl.col("weight") > 0).sort("weight", descending=True, maintain_order=True)
    rows: list[list[Cell]] = []
    years, total = [], np.zeros(3)
    for cell in cells.iter_slices(1):
        exhibit, values = (_career if kind == "active" else _pension)(basis, cell)
        weight = cell["weight"].item()
        total += weight * np.array(values)
        years.append(exhibit)
        rows.append(
            [exhibit.title, Figure(weight, "factor"), *(Figure(v, "cents") for v in values)]
        )
    if rows:
        weighted = "=SUMPRODUCT($B{first}:$B{previous},#{first}:#{previous})"
        sums = (
            Figure(v, "cents", weighted.replace("#", c)) for v, c in zip(total, "CDE", strict=True)
        )
        rows.append(["Weighted", None, *sums])
    if kind == "inactive" and life["balance"] is not None:
        balance = Figure(life["balance"], "cents")
        rows.append(["The contribution balance, if that is more", None, balance, balance, None])
        total[:2] = np.maximum(total[:2], life["balance"])
    rows.append(["As valued", None, *(Figure(life[name], "cents") for name in LIABILITY_MEASURES)])
    title = f"Liability, at age {life['age']:.4f}"
    title += f" with {life['service']:.4f} years of service" if kind == "active" else ""
    title += ", by unit credit" * (kind == "active" and basis.assumptions.method == "unit-credit")
    headers = ["In whole years", "Weight", *LIABILITY_MEASURES.values()]
    agrees = np.allclose(
        total, [float(life[name]) for name in LIABILITY_MEASURES], atol=0.011, rtol=1e-12
    )
    return Workings(Exhibit(title, headers, rows, INDICATIVE, strong=[-1]), years, agrees)


def _career(basis: Basis, cell: pl.DataFrame) -> tuple[Exhibit, list[float]]:
    life, c, v = cell.row(0, named=True), careers.project_careers(basis, cell), basis.discount
    leavers, is_over = [c.retirement, *c.others], c.is_over[0]
    leaving = np.sum([each.chance for each in leavers], axis=0)
    worth = np.sum([each.chance * each.at_mid_year for each in leavers], axis=0)
    usual = np.where(c.may_retire, c.retirement.at_mid_year, c.others[0].at_mid_year)
    amounts = (c.pay, c.death.at_mid_year, np.divide(worth, leaving, out=usual, where=leaving > 0))
    pay, on_death, on_leaving = (each[0] * life["amount"] for each in amounts)
    benefits, future_pay, years_pay, accrued, cost = (
        each[0] * life["amount"]
        for each in (c.benefits, c.future_pay, c.years_pay, c.accrued, c.cost)
    )
    stays = f"(1-E{{row}}-F{{row}})*{v!r}"
    exits = f"(E{{row}}*G{{row}}+F{{row}}*H{{row}})*{v!r}^0.5"
    if basis.assumptions.method == "unit-credit":
        own, later = f"{exits}/(B{{row}}+0.5)", f"{stays}*L{{next}}/B{{next}}"
        formulas, spread = (f"=B{{row}}*({own}+{later})", f"={own}/2+{later}"), "by service"
    else:
        of_pay = "IF(K${first}=0,0,J${first}/K${first})"
        formulas = f"=J{{row}}-{of_pay}*K{{row}}", f"={of_pay}*I{{row}}"
        spread = f"as {benefits[0] / (future_pay[0] or np.inf):.4%} of pay"
    rows: list[list[Cell]] = []
    for n in range(max(int(is_over.argmax()), life["service"]) + 1):
        decrements: list[Cell] = [
            "retire" if c.may_retire[0, n] else "terminate",
            *(Figure(each[0, n], "factor") for each in (c.death.chance, leaving)),
            *(Figure(each[n], "cents") for each in (on_death, on_leaving)),
            Figure(years_pay[n], "cents", f"=C{{row}}*(1-(E{{row}}+F{{row}})/2)*{v!r}^0.5"),
        ]
        rows.append(
            [
                int(c.ages[0, n]),
                n,
                Figure(pay[n], "cents"),
                *(["all retire", None, None, None, None, None] if is_over[n] else decrements),
                Figure(benefits[n], "cents", "" if is_over[n] else f"={exits}+{stays}*J{{next}}"),
                Figure(
                    future_pay[n], "cents", "" if is_over[n] else f"=I{{row}}+{stays}*K{{next}}"
                ),
                Figure(accrued[n], "cents", "=J{row}" if is_over[n] else formulas[0]),
                Figure(cost[n], "cents", "" if is_over[n] else formulas[1]),
            ]
        )
    headers = [
        "Age", "Service", "Pay", "May", "Dies", "Leaves", "Worth on death", "Worth on leaving",
        "Year's pay", "PVB", "Future pay", "Accrued liability", "Normal cost",
    ]  # fmt: skip
    note = (
        "Year by year from entry; the bold row is the valuation date. The worths are at mid-year, "
        f"and the rest at the year's start. The cost is spread {spread}."
        + " Leaving includes disability, at the mean worth."
        * bool(basis.assumptions.disability)
    )
    now, title = life["service"], f"{life['sex']}, age {life['age']}, service {life['service']}"
    exhibit = Exhibit(title, headers, rows, note, strong=[now], complete_in=_IN_FULL)
    return exhibit, [benefits[now], accrued[now], cost[now]]


def _pension(basis: Basis, cell: pl.DataFrame) -> tuple[Exhibit, list[float]]:
    life, p = cell.row(0, named=True), pensions.project_pensions(basis, cell)
    survivor, popup = life["survivor"], life["popup"]
    chance = p.member + survivor * p.survivor + popup * p.alone
    amounts = life["amount"] * (1 + life["cola_base"] * p.growth[0]) * (1 + p.cheque[0])
    worth = amounts * (p.worth(chance) + p.certain)[0]
    paid = f"=G{{row}}*(D{{row}}+{survivor!r}*E{{row}}+{popup!r}*F{{row}})"
    value = "=I{row}*(J{row}*H{row}+K{row}*H{next}+L{row})"
    last = int(
        np.nonzero(np.abs(worth) > _NEGLIGIBLE_SHARE * abs(life["amount"]))[0].max(initial=0)
    )
    rows: list[list[Cell]] = [
        [
            n,
            int(p.ages[0, n]),
            *(Figure(each[0, n], "factor") for each in (p.death_rate, p.member)),
            Figure(p.survivor[0, n], "factor") if survivor else None,
            Figure(p.alone[0, n], "factor") if popup else None,
            Figure(p.discount[0, n], "factor"),
            Figure(p.discount[0, n] * chance[0, n], "factor", paid),
            Figure(amounts[n], "cents"),
            *(Figure(each[0, n], "factor") for each in (p.of_start, p.of_end, p.certain)),
            Figure(worth[n], "cents", value),
        ]
        for n in range(min(last + 2, len(worth)))
    ]
    rows.append(["All", *[None] * 11, Figure(worth.sum(), "cents", "=SUM(M{first}:M{previous})")])
    headers = [
        "Year", "Age", "Death rate", "Alive", "Spouse only", "Member only", "Discount", "f",
        "Pension", "Of f now", "Of f next", "Certain", "Present value",
    ]  # fmt: skip
    note = (
        f"f is the discount times the chance of payment: alive, plus {survivor:.0%} if only the "
        f"spouse is, plus {popup:.2%} if only the member is."
    )
    title = f"{life['sex']}, age {life['age']}"
    title += f", spouse {life['spouse_age']}" if survivor or popup else ""
    exhibit = Exhibit(title, headers, rows, note, strong=[-1], complete_in=_IN_FULL)
    return exhibit, [worth.sum(), worth.sum(), 0]
