"""Parses the review app's forms into answers, and builds the reply to the steward."""

import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from starlette.datastructures import FormData

from rollcheck.reports.rendering.exhibit import plural
from rollcheck.review.pages import Filters, LatestRun
from rollcheck.schemas.decisions import EXITS
from rollcheck.schemas.fields import FIELDS
from rollcheck.schemas.plan import Plan
from rollcheck.stewarding.answers import Answer, Member
from rollcheck.stewarding.recording import record

Message = tuple[str, str]  # tone and text
_MAX_BATCH = 20_000
_INPUT_PREFIXES = ("value:", "field:", "note:", "exit:", "day:", "new:")


class FormError(Exception):
    """An input error in a form, which the steward must fix before submitting again."""


@dataclass(frozen=True)
class Reply:
    """The flash messages and form values that are kept across the redirect after a POST."""

    messages: list[Message] = field(default_factory=list)
    typed: dict[str, str] = field(default_factory=dict)  # what is to be put back in the form


def text(form: FormData, name: str) -> str:
    return str(form.get(name, "")).strip()


def typed_in(form: FormData) -> dict[str, str]:
    names = (
        name for name in form if name.startswith(_INPUT_PREFIXES) or name in ("note", "despite")
    )
    ticked = {f"ticked:{each}": "on" for each in form.getlist("ticked")}
    return {name: text(form, name) for name in names if text(form, name)} | ticked


def answers_in(form: FormData, chain: Sequence[Plan], filters: Filters) -> list[Answer]:
    """Parse a submitted form into answers.

    Its `act` field is "decision:id" for one exception or question, or just "decision" for all the
    ticked rows.
    """
    decision, _, single = text(form, "act").partition(":")
    if not text(form, "by"):
        raise FormError("Enter your name first.")
    if decision in ("add", "amend"):
        return [_on_a_member(form, decision)]
    seen = {
        str(each): text(form, f"seen:{each}")
        for each in ([single] if single else form.getlist("ticked"))
    }
    if form.get("everything") and not single:
        rows = LatestRun.open(chain).exceptions(filters, size=_MAX_BATCH + 1)
        if rows.height > _MAX_BATCH:
            raise FormError(f"That is over {_MAX_BATCH:,} exceptions. Narrow the filters.")
        seen = (
            dict(zip(rows["exception_id"], rows["decision_id"].fill_null(""), strict=True)) | seen
        )
    if not seen:
        raise FormError("Tick the rows first.")
    return [
        Answer(
            each,
            text(form, f"exit:{each}") if decision == "left" else decision,
            # With any other decision it is refused, so that the old value is not taken for it.
            None if decision in ("undo", "asked", "note") else _value(form, decision, each),
            text(form, f"note:{each}") or text(form, "note"),
            field=text(form, f"field:{each}") or None if decision == "correct" else None,
            basis=text(form, f"basis:{each}") or None,
            seen=last,
        )
        for each, last in seen.items()
    ]


def _value(form: FormData, decision: str, subject: str) -> str | None:
    day = text(form, f"day:{subject}") if decision == "left" else ""
    return day or text(form, f"value:{subject}") or None


def _on_a_member(form: FormData, decision: str) -> Answer:
    kind, _, line = text(form, "new:file").partition(" ")
    member = Member(
        text(form, "new:member_id"), kind or None, int(line) if line.isdecimal() else None
    )
    if decision == "amend":
        return Answer(
            "",
            "correct",
            text(form, "new:value"),
            text(form, "new:note"),
            text(form, "new:field"),
            member=member,
        )
    values = {name: text(form, f"new:{name}") for name in FIELDS if name != "member_id"}
    given = json.dumps({name: value for name, value in values.items() if value})
    return Answer("", "add", given, text(form, "new:note"), member=member)


def recorded(form: FormData, chain: Sequence[Plan], answers: Sequence[Answer]) -> Reply:
    for answer in answers:
        if answer.decision == "note" and not answer.note:
            raise FormError("Type the note first.")
        if text(form, "act").startswith("left") and answer.decision not in EXITS:
            raise FormError("Choose why they left.")
        if answer.decision == "accept" and text(form, f"exit:{answer.exception_id}"):
            raise FormError("A cause of leaving is chosen. Press Left to record it, or clear it.")
    receipt = record(chain, answers, text(form, "by"))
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
        for name, value in typed_in(form).items()
        if name.partition(":")[2] not in taken - {""}
        and (receipt.refused or not (name == "note" or (name.startswith("new:") and "" in taken)))
    }
    return Reply(flashes, typed)
