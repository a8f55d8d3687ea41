"""The top of the report, for a finance director: why, each statement figure, and the stakes."""

from collections.abc import Iterator
from decimal import Decimal
from itertools import accumulate

from rollcheck.pipeline.run import Run
from rollcheck.reconcile.statements import Statement
from rollcheck.reconcile.totals import TieOut
from rollcheck.reports.hold_ups import hold_ups
from rollcheck.reports.reconciliation.files import gross_gap
from rollcheck.reports.reconciliation.words import could_hide, label_of, money, result_of
from rollcheck.reports.rendering.exhibit import amount
from rollcheck.reports.rendering.page import Bar, Card, Lead
from rollcheck.schemas.frames.exceptions import IS_OPEN
from rollcheck.schemas.measures import MEASURES

_REASONS_SHOWN = 3
_MOST_CARDS = 12
_BRIDGED_AS = {"active_payroll": "covered_payroll", "annual_benefits": "benefit_payments"}


def first_screen(run: Run) -> Lead:
    holding = hold_ups(run)
    reasons = [each.reason for each in holding[:_REASONS_SHOWN]]
    if more := len(holding) - len(reasons):
        reasons.append(f"{more:,} smaller {'matter is' if more == 1 else 'matters are'} open too.")
    if run.verdict.ready:
        ties = "The totals tie to the statements, and what" if run.verdict.tie_outs else "What"
        reasons = [f"{ties} is still in doubt is under {run.plan.materiality:.1%} of any figure."]
    bridged = [each.tie for each in run.statements]
    others = [t for t in run.verdict.tie_outs if not t.is_part and all(t is not b for b in bridged)]
    cards = [
        _bridge_card(each, run) for each in run.statements if each.tie or each.bridge.gaps.height
    ]
    return Lead(
        reasons, list(_stakes(run)), [*cards, *(_plain_card(t, run) for t in others)][:_MOST_CARDS]
    )


def _stakes(run: Run) -> Iterator[tuple[str, str]]:
    members = sum(each.height for each in run.valued.values())
    yield "Members valued", f"{members:,}"
    for name in (each for each in ("active_payroll", "annual_benefits") if each in run.valuation):
        if _BRIDGED_AS[name] not in run.reconciliation.bridges:  # or its waterfall starts with it
            yield MEASURES[name].label, money(run.valuation[name], run)
    if run.registers:
        gap = sum((gross_gap(each.bridge) for each in run.statements), Decimal(0))
        yield "Census unlike the registers", money(gap, run)
    elif moved := run.sizes.filter(measure="amount")["move"].abs().sum():
        yield "Yearly amounts in doubt", money(float(moved), run)
    if run.liabilities:
        reach = run.liabilities.materiality.reach
        yield (
            "Liability in doubt (indicative)",
            f"up to {money(float(f'{reach.furthest:.3g}'), run)}",
        )
    yield "Open questions", f"{run.questions.filter(IS_OPEN).height:,}"


def _bridge_card(statement: Statement, run: Run) -> Card:
    bridge, tie = statement.bridge, statement.tie
    title = tie.name if tie else bridge.measure.label
    note = f"An estimate, within {money(bridge.reach(), run)} either way." * (
        bridge.basis == "estimate"
    )
    if tie and bridge.measure.name not in ("covered_payroll", "benefit_payments"):
        unexplained = money(statement.lines[-2].amount, run, cents=True)
        facts = f"{money(tie.statement, run)} stated; {unexplained} unexplained."
        return Card(title, result_of(tie, run), [], f"{facts} {note}".strip())
    lines = [
        each for each in statement.lines if each.amount or each.item in ("census", "unexplained")
    ]
    steps = [each for each in lines if each.item != "statement"]
    levels = list(accumulate(each.amount for each in steps))
    # Steps are tiny beside totals, so the scale starts a little under the lowest level.
    span = max(max(levels) - min(levels), Decimal(1))
    floor, width = min(levels) - span / 4, span * 5 / 4
    bars = []
    for each, level in zip(lines, [*levels, levels[-1]], strict=False):
        is_total = each.item in ("census", "statement")
        start = floor if is_total else min(level, level - each.amount)
        size = level - floor if is_total else abs(each.amount)
        is_fault = each.item == "not-in-census" or (
            each.item == "unexplained" and tie and not tie.passed
        )
        tone = (
            "total" if is_total else "fault" if is_fault else "rise" if each.amount > 0 else "fall"
        )
        text = money(each.amount, run, cents=each.item == "unexplained" and abs(each.amount) < 100)
        left, wide = (round(float(100 * part / width), 1) for part in (start - floor, size))
        bars.append(Bar(label_of(each.item, bridge.measure), each.members, text, left, wide, tone))
    return Card(title, result_of(tie, run), bars, note)


def _plain_card(tie: TieOut, run: Run) -> Card:
    def shown(value: Decimal) -> str:
        is_money = tie.measure.statistic == "sum"
        return money(value, run) if is_money else str(amount(tie.measure, value))

    found = (
        "there is no figure to compare"
        if tie.difference is None
        else f"{shown(-tie.difference)} unexplained"
    )
    hidden = f" Its tolerance could hide {money(tie.allowed, run)}." * bool(could_hide(tie, run))
    return Card(
        tie.name, result_of(tie, run), [], f"{shown(tie.statement)} stated; {found}.{hidden}"
    )
