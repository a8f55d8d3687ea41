"""What a steward says, and what comes of it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

CHOICES = ("accept", "correct", "exclude")
CHANGED_SINCE = "The question has changed since. Answer it in the new workbook."


@dataclass(frozen=True)
class Answer:
    exception_id: str
    decision: str  # one of CHOICES, or "undo"
    corrected_value: str | None = None
    note: str | None = None
    field: str | None = None  # the one to correct, if not the one that was questioned
    basis: str | None = None  # of the question as the steward saw it. None means as it now stands
    # The last decision that the steward was shown ("" for none). None skips the check.
    seen: str | None = None
    # What it came from. An answer from the same origin is never recorded twice.
    origin: str | None = None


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
