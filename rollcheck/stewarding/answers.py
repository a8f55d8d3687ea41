"""What a steward says, and what comes of it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

CHANGED_SINCE = "The question has changed since. Answer it in the new workbook."


@dataclass(frozen=True)
class Member:
    """A record that is named by its id, as no exception may point to it."""

    member_id: str
    kind: str | None = None
    line: int | None = None


@dataclass(frozen=True)
class Answer:
    exception_id: str  # or a question's id; empty where `member` says whom it is about
    decision: str  # see schemas/decisions.py
    corrected_value: str | None = None  # for `add`, a JSON object of the member's fields as typed
    note: str | None = None
    field: str | None = None  # the one to correct, if not the one that was questioned
    basis: str | None = None  # of the question as the steward saw it. None means as it now stands
    # The last decision that the steward was shown ("" for none). None skips the check.
    seen: str | None = None
    # What it came from. An answer from the same origin is never recorded twice.
    origin: str | None = None
    member: Member | None = None
    part_of: tuple[str, str] | None = None  # a question's id, and what was said of it as a whole

    @property
    def is_to_a_question(self) -> bool:
        return self.exception_id.startswith("Q")


class Refusal(Exception):  # noqa: N818
    """Why an answer cannot be used."""

    def __init__(
        self, answer: Answer, why: str, part: str = "decision", rivals: Sequence[Answer] = ()
    ) -> None:
        self.answer, self.why = answer, why
        self.part = part  # the column at fault
        self.rivals = rivals  # other answers that it conflicts with


@dataclass
class Receipt:
    recorded: int = 0
    unchanged: int = 0
    replaced: list[tuple[Answer, str]] = field(default_factory=list)  # with whose decision it was
    refused: list[Refusal] = field(default_factory=list)
