"""Supplies the common fills and totals that a drafted plan offers as comments."""

from collections.abc import Iterator, Sequence

from rollcheck.liability.basis import GENERIC
from rollcheck.schemas.fields import KINDS, Kind
from rollcheck.schemas.registers import Name

_FILLS = {
    "active": """
[[fills]]
name = "assumed-birth-date"
file = "active"
field = "birth_date"
method = "entry-age"
reason = "Members with no birth date are taken to have joined at the average entry age."

[[fills]]
name = "assumed-sex"
file = "active"
field = "sex"
method = "split"
shares = { F = 0.5, M = 0.5 }
reason = "Members of unknown sex are split evenly."

[[fills]]
name = "token-pay"
file = "active"
method = "exclude"
where = "annual_pay < 100"
reason = "Members paid under 100 are taken to have left."

[[fills]]
name = "assumed-pay"
file = "active"
field = "annual_pay"
method = "average"
reason = "Members with no pay are given the average."
""",
}
_TOTALS = {
    "active": {"Active members": "active_count", "Covered payroll": "covered_payroll"},
    "inactive": {"Inactive members": "inactive_count"},
    "retiree": {"Payees": "retiree_count", "Benefit payments": "benefit_payments"},
    "payroll": {
        "Members' contributions": "member_contributions",
        "Employers' contributions": "employer_contributions",
    },
    "payments": {"Refunds": "refunds"},
}


def usual_entries(inputs: Sequence[Kind | Name]) -> Iterator[str]:
    yield from (
        "",
        "# Nothing is filled or left out unless the plan says so. These fills are usual.",
    )
    for kind in (each for each in inputs if each in KINDS):
        yield from commented(_FILLS.get(kind, ""))
        yield from commented(
            f'\n[[fills]]\nname = "{kind}-copies"\nfile = "{kind}"\nmethod = "exclude"\n'
            'flagged = "duplicate-row"\nreason = "A row that was sent twice is valued once."\n'
        )
    yield from ("", "# To get each CSV output as a workbook too, with its accents and zeros:")
    yield from ("# [report]", "# excel_copies = true")
    yield from ("", "# To tie the census to the financial statements, enter their figures.")
    for name, measure in (pair for each in inputs for pair in _TOTALS[each].items()):
        yield from commented(
            f'\n[[totals]]\nname = "{name}"\nmeasure = "{measure}"\namount = 0\nsource = '
            '"Annual report"\n'
        )


def offered_assumptions() -> Iterator[str]:
    yield from (
        "",
        "# To see what each fault is worth in liability, put the valuation's own figures in these.",
    )
    yield from commented(GENERIC[GENERIC.index("[assumptions]") :])


def commented(text: str) -> list[str]:
    return [f"# {line}" if line else "" for line in text.splitlines()]
