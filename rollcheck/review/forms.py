"""Parses the app's forms into answers, and builds the reply to the steward."""

import json
from collections import Counter
from collections.abc import Sequence

from rollcheck.errors import RollcheckError
from rollcheck.reports.rendering.exhibit import plural
from rollcheck.review.latest_run import Filters
from rollcheck.review.visit import FormError, Reply, Visit
from rollcheck.schemas.decisions import EXITS
from rollcheck.schemas.fields import FIELDS
from rollcheck.stewarding.answers import Answer, Member, Refusal
from rollcheck.stewarding.recording import record

_MAX_BATCH = 20_000


def answers_in(visit: Visit, filters: Filters) -> list[Answer]:
    """Parse a submitted form into answers.

    Its `act` field is "decision:id" for one exception or question, or just "decision" for all the
    ticked rows.
    """
    text = visit.text
    decision, _, single = text("act").partition(":")
    visit.steward()
    if decision in ("add", "amend"):
        return [_on_a_member(visit, decision)]
    ids = [single] if single else [str(each) for each in visit.form.getlist("ticked")]
    if text("everything") and not single:
        ids += _every_match(visit, filters)
    if not ids:
        raise RollcheckError("Tick the rows first.")
    return [
        Answer(
            each,
            text(f"exit:{each}") if decision == "left" else decision,
            # With any other decision it is refused, so that the old value is not taken for it.
            None if decision in ("undo", "asked", "note") else _value(visit, decision, each),
            text(f"note:{each}") or text("note"),
            field=text(f"field:{each}") or None if decision == "correct" else None,
            basis=text(f"basis:{each}") or None,
            seen=text(f"seen:{each}") or text("seen"),
        )
        for each in dict.fromkeys(ids)
    ]


def _every_match(visit: Visit, filters: Filters) -> list[str]:
    if visit.text("run") not in ("", str(visit.latest.run["run_id"])):
        raise RollcheckError("There is a newer run, in which other rows may match. Look again.")
    rows = visit.latest.exceptions(filters, size=_MAX_BATCH + 1)
    if rows.height > _MAX_BATCH:
        raise RollcheckError(f"That is over {_MAX_BATCH:,} exceptions. Narrow the filters.")
    return rows["exception_id"].to_list()


def _value(visit: Visit, decision: str, subject: str) -> str | None:
    day = visit.text(f"day:{subject}") if decision == "left" else ""
    return day or visit.text(f"value:{subject}") or None


def _on_a_member(visit: Visit, decision: str) -> Answer:
    text = visit.text
    kind, _, line = text("new:file").partition(" ")
    member = Member(text("new:member_id"), kind or None, int(line) if line.isdecimal() else None)
    note, seen = text("new:note"), text("seen")
    if decision == "amend":
        value, field = text("new:value"), text("new:field")
        return Answer("", "correct", value, note, field, seen=seen, member=member)
    values = {name: text(f"new:{name}") for name in FIELDS if name != "member_id"}
    given = json.dumps({name: value for name, value in values.items() if value})
    return Answer("", "add", given, note, seen=seen, member=member)


def recorded(visit: Visit, answers: Sequence[Answer]) -> Reply:
    for answer in answers:
        row = f"row:{answer.exception_id}"
        if answer.decision == "note" and not answer.note:
            raise FormError({row: "Type the note first."})
        if visit.text("act").startswith("left") and answer.decision not in EXITS:
            raise FormError({row: "Choose why they left."})
        if answer.decision == "accept" and visit.text(f"exit:{answer.exception_id}"):
            raise FormError({row: "A cause of leaving is chosen. Press Left, or clear it."})
    receipt = record(visit.chain, answers, visit.steward())
    refused = Counter(each.why for each in receipt.refused)
    flashes = [
        ("bad", f"{why} ({count:,} rows)" if count > 1 else why) for why, count in refused.items()
    ]
    if receipt.recorded or not flashes:
        done = "withdrawn" if answers[0].decision == "undo" else "recorded"
        what = "note" if answers[0].decision in ("note", "asked") else "decision"
        flashes.insert(0, ("good", f"{plural(receipt.recorded, what)} {done}."))

    # Only what has been recorded leaves the form.
    taken = {each.exception_id for each in answers} - {
        each.answer.exception_id for each in receipt.refused
    }
    typed = {
        name: value
        for name, value in visit.typed().items()
        if name.partition(":")[2] not in taken - {""}
        and (receipt.refused or not (name == "note" or (name.startswith("new:") and "" in taken)))
    }
    return Reply(flashes, typed, {_field_at_fault(each): each.why for each in receipt.refused})


def _field_at_fault(refusal: Refusal) -> str:
    answer = refusal.answer
    if answer.member is None:
        return f"row:{answer.exception_id}"
    if answer.decision != "add":
        return "new:value"
    return f"new:{refusal.part if refusal.part in FIELDS else 'member_id'}"
