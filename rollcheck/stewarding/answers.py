"""The types for a steward's answer, and for the result of recording it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

CHANGED_SINCE = "The question has changed since. Answer it in the new workbook."
NOT_THE_EMPLOYERS = "This is not one of that employer's members, so the answer was not used."


@dataclass(frozen=True)
class Member:
    """A record identified by its member id, because it may have no exception to refer to."""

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
    basis: str | None = None  # digest of the question as shown. None means the current one
    # The log's last entry when the steward's page was made ("" for none). None skips the check.
    seen: str | None = None
    # Deduplication key, such as a workbook's digest: the same answer from it is recorded once.
    origin: str | None = None
    member: Member | None = None
    part_of: tuple[str, str] | None = None  # a question's id, and the answer to it as a whole
    employer: str | None = None  # if an employer gave it, who may answer only for its own members

    @property
    def is_to_a_question(self) -> bool:
        return self.exception_id.startswith("Q")


class Refusal(Exception):  # noqa: N818
    """An answer that was rejected, with the reason."""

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
