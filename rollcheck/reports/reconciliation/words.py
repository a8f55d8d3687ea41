"""The words for a bridge's items, and for what the reconciliation rests on."""

from decimal import Decimal

from rollcheck.pipeline.run import Run
from rollcheck.reconcile.totals import TieOut
from rollcheck.reports.rendering.exhibit import Badge, pass_or_fail, plural
from rollcheck.schemas.measures import Measure

_ITEMS = {
    "excluded": "Paid, and left out of the census",
    "retired": "Paid, and since retired",
    "left": "Paid, and since left",
    "ended": "Paid, and since ended",
    "not-in-census": "Paid, but in no file",
    "never-paid": "In the census, but never paid",
    "joined": "Hired in the year",
    "started": "Started in the year",
    "continuing": "Continuing: rises, back pay, leave",
    "stated": "Items stated in the plan",
    "unexplained": "Unexplained",
    "statement": "Financial statements",
}
_BETTER = {
    "active_payroll": "covered_payroll",
    "annual_benefits": "benefit_payments",
    "contributions": "member_contributions",
}


def label_of(item: str, measure: Measure) -> str:
    if item == "census":
        return "Census" if measure.field else "Census (it has no such figure)"
    if measure.name == "refunds" and item == "ended":
        return "Refunded"
    if measure.kind == "retiree" and item == "continuing":
        return "Continuing: COLAs, back pay"
    return _ITEMS.get(item, item)


def money(amount: Decimal | float, run: Run, *, cents: bool = False) -> str:
    return f"{'-' * (amount < 0)}{run.plan.plan.currency}{abs(amount):,.{2 * cents}f}"


def basis_in_words(run: Run) -> str:
    """Say whether the census's pay was taken for a rate or for earnings, and why."""
    found, words = run.reconciliation, {"rate": "a yearly rate", "earnings": "the year's earnings"}
    if run.plan.plan.pay_basis:
        return f"Census pay is {words[run.plan.plan.pay_basis]}, as the plan says."
    if found.pay_basis:
        return f"Census pay is taken to be {words[found.pay_basis]}, as the data shows."
    earning = [name for name, basis in found.basis_by_employer.items() if basis == "earnings"]
    if earning and len(earning) < len(found.basis_by_employer):
        return (
            f"Census pay is taken to be the year's earnings at {len(earning):,} of the employers "
            f"({', '.join(earning[:10])}), and a yearly rate at others."
        )
    either = "Either is accepted" if "payroll" in run.registers else "It is taken to be a rate"
    return f"The data does not show whether census pay is a rate or earnings. {either}."


def could_hide(tie: TieOut, run: Run) -> str:
    """Say how much the tolerance of a total of yearly rates could hide, and what to use instead."""
    if tie.total.measure not in _BETTER or tie.is_part or not tie.allowed:
        return ""
    return (
        f"{tie.name} sets yearly rates against a year's flow, and its tolerance could hide "
        f'{money(tie.allowed, run)}. With measure = "{_BETTER[tie.total.measure]}" it is bridged.'
    )


def result_of(tie: TieOut | None, run: Run) -> Badge:
    if tie is None:
        return Badge("no figure given", "plain")
    failed = sum(t.is_part and t.total is tie.total and not t.passed for t in run.verdict.tie_outs)
    if tie.passed and failed:
        return Badge(f"{plural(failed, 'line')} not tied", "bad")
    return pass_or_fail(
        tie.passed, "ties, as an estimate" if tie.is_estimate else "ties", "does not tie"
    )
