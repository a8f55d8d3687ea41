"""Keeps track of which employers have been asked, and which have answered."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import Literal

import polars as pl

from rollcheck.schemas.plan import Plan
from rollcheck.sql import history
from rollcheck.sql.warehouse import reading, writing


@dataclass(frozen=True)
class Contact:
    asked_on: date | None = None
    due: date | None = None
    answered_on: date | None = None  # since it was last asked

    def status(self, open_questions: int, today: date) -> str:
        if self.answered_on:
            return "answered in part" if open_questions else "answered"
        if not open_questions:
            return "nothing open"
        if not self.asked_on:
            return "not asked"
        return "overdue" if self.due and self.due < today else "asked"


def record_contact(
    plan: Plan,
    employers: Sequence[str],
    event: Literal["asked", "answered"],
    by: str,
    due: date | None = None,
) -> None:
    with writing(plan.warehouse) as store:
        store.append(
            "employer_contacts",
            pl.DataFrame({"employer": employers}).with_columns(due=pl.lit(due, pl.Date)),
            plan=plan.name,
            plan_file=history.plan_file(plan, plan.warehouse),
            valuation_date=plan.valuation_date,
            event=event,
            happened_at=datetime.now(UTC).replace(tzinfo=None),
            by=by,
        )


def contacts(plan: Plan) -> dict[str, Contact]:
    with reading(plan.warehouse) as store:
        events = store.sql("SELECT * FROM employer_contacts ORDER BY happened_at")
    own = events.filter(
        history.of_plans([plan], plan.warehouse), valuation_date=plan.valuation_date
    )
    found: dict[str, Contact] = {}
    for employer, event, moment, due in own["employer", "event", "happened_at", "due"].rows():
        last = found.get(employer, Contact())
        found[employer] = (
            Contact(moment.date(), due)
            if event == "asked"
            else Contact(last.asked_on, last.due, moment.date())
        )
    return found
