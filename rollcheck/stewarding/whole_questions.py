"""Expands an answer to a whole question into answers to its exceptions."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from rollcheck.exceptions.questions.causes import SHARING_RULES
from rollcheck.schemas.decisions import (
    ANSWERS,
    EXITS,
    GONE_RULES,
    MOVES,
    OUTLIVED,
    REMARKS,
    UNVALUED_RULES,
)
from rollcheck.schemas.fields import same_fact
from rollcheck.stewarding.answers import Answer, Refusal
from rollcheck.stewarding.asked import Row

UNKNOWN_DECISION = f"The decision must be one of: {', '.join(ANSWERS)}."
_ONE_BY_ONE = "Answer for each record, among the exceptions under this question."


@dataclass(frozen=True)
class Part:
    """An answer to one exception or, if its exception id is empty, a correction of one `row`."""

    answer: Answer
    row: int | None = None
    member_id: str | None = None


def parts_of(
    answer: Answer, question: Row, exceptions: Sequence[Row], proposals: Sequence[Row]
) -> list[Part]:
    """Split an answer to a question into answers to its open exceptions.

    If none is open, the answer applies to all of them.
    """
    due = [each for each in exceptions if each["state"] == "open"] or list(exceptions)
    decision = answer.decision
    if answer.corrected_value and decision not in ("correct", *EXITS):
        raise Refusal(answer, "There is a corrected value, but the decision is not 'correct'.")
    if decision in REMARKS:
        return [_part_for(due[0], answer, decision)]
    if decision == "accept":
        return [_part_for(each, answer, decision) for each in due]
    if decision == "proposed":
        return _take_proposals(answer, due, proposals)
    if decision == "correct":
        return list(_corrected(answer, question, due))
    if decision == "exclude":
        return _excluded(answer, due)
    if decision not in (*EXITS, "restore"):
        raise Refusal(answer, UNKNOWN_DECISION)
    absent = (*GONE_RULES, OUTLIVED)
    if any(each["rule"] in absent for each in due):
        return [
            _part_for(each, answer, decision, answer.corrected_value)
            if each["rule"] in absent
            else _part_for(each, answer, "accept")
            for each in due
        ]
    if decision == "restore":
        raise Refusal(answer, "Only someone who has vanished, or was left out, can be restored.")
    return _exits(answer, due)


def _exits(answer: Answer, due: Sequence[Row]) -> list[Part]:
    """Apply a cause of leaving once to each record.

    A record that is already in the file that the answer would move it to stays there.
    """
    on_records = {each["row"]: each for each in reversed(due) if each["row"] is not None}
    if not on_records and all(each["rule"] in UNVALUED_RULES and each["member_id"] for each in due):
        return [_part_for(each, answer, "accept") for each in due]  # there is no record to move
    if not on_records:
        raise Refusal(
            answer,
            f"This is not about particular records, so '{answer.decision}' cannot answer it.",
        )
    to = MOVES[answer.decision][0] if answer.decision in MOVES else None
    leaving = [each for each in on_records.values() if each["file"] != to] or due
    return [_part_for(each, answer, answer.decision, answer.corrected_value) for each in leaving]


def _part_for(exception: Row, answer: Answer, decision: str, value: str | None = None) -> Part:
    own = replace(
        answer,
        exception_id=exception["exception_id"],
        decision=decision,
        corrected_value=value,
        field=None,
        basis=None,
    )
    return Part(own, exception["row"], exception["member_id"])


def _correction_part(
    answer: Answer, row: int, member_id: str | None, field: str, value: str | None
) -> Part:
    own = replace(
        answer, exception_id="", decision="correct", corrected_value=value, field=field, basis=None
    )
    return Part(own, row, member_id)


def _take_proposals(answer: Answer, due: Sequence[Row], proposals: Sequence[Row]) -> list[Part]:
    if not proposals:
        raise Refusal(answer, "Nothing is proposed here. Accept it, or correct it.")
    gone = {each["prior_row"]: each for each in due}
    return [
        _correction_part(answer, each["row"], each["member_id"], each["field"], each["proposed"])
        if each["prior_row"] is None
        else _part_for(gone[each["prior_row"]], answer, "match", each["proposed"])
        for each in proposals
    ]


def _corrected(answer: Answer, question: Row, due: Sequence[Row]) -> Iterator[Part]:
    on_records = {each["row"]: each for each in reversed(due) if each["row"] is not None}
    if not on_records:
        raise Refusal(
            answer, "This is not about one of this year's records, so there is nothing to correct."
        )
    asked = question["field"]
    on_field = [
        each
        for each in due
        if each["row"] is not None and asked and each["field"] in same_fact(asked)
    ]
    if len(on_records) > 1:
        # One typed value can stand for many records only where they were sent with one value.
        is_one_value = len({each["value"] for each in on_field}) == 1 and answer.field in (
            None,
            asked,
        )
        if not is_one_value or any(each["rule"] in SHARING_RULES for each in due):
            raise Refusal(
                answer, f"One value cannot correct these different records. {_ONE_BY_ONE}"
            )
    own = {each["row"]: each for each in reversed(on_field)}
    for row, exception in on_records.items():
        part = _part_for(own.get(row, exception), answer, "correct", answer.corrected_value)
        yield replace(part, answer=replace(part.answer, field=answer.field or asked))


def _excluded(answer: Answer, due: Sequence[Row]) -> list[Part]:
    on_records = {each["row"]: each for each in reversed(due) if each["row"] is not None}
    if len(on_records) > 1 and any(each["rule"] in SHARING_RULES for each in due):
        raise Refusal(answer, f"That would leave out every record of this member. {_ONE_BY_ONE}")
    if on_records:
        return [_part_for(each, answer, "exclude") for each in on_records.values()]
    if all(each["rule"] != "unreadable-row" for each in due):
        raise Refusal(
            answer, "This is not about one of this year's records, so there is nothing to exclude."
        )
    return [
        _part_for(each, answer, "exclude" if each["rule"] == "unreadable-row" else "accept")
        for each in due
    ]
