"""Refuses an answer that would replace or contradict something its author has not seen."""

from collections import defaultdict

from rollcheck.schemas.decisions import REMARKS
from rollcheck.schemas.frames.exceptions import Decisions
from rollcheck.stewarding.answers import Answer, Refusal
from rollcheck.stewarding.asked import Row


def last_entry(log: Decisions) -> str:
    """Return the id that a page carries as `seen`."""
    return str(log["decision_id"][-1]) if log.height else ""


class Unseen:
    """The log's entries on each exception and question, oldest first."""

    def __init__(self, log: Decisions) -> None:
        self._place: dict[str, int] = {}
        self._entries: dict[str, list[Row]] = defaultdict(list)
        columns = ("decision_id", "exception_id", "question_id", "by", "decision", "answer")
        for place, entry in enumerate(log.select(columns).iter_rows(named=True)):
            self._place[entry["decision_id"]] = place
            for subject in filter(None, (entry["exception_id"], entry["question_id"])):
                self._entries[subject].append(entry)

    def check(self, answer: Answer) -> None:
        """Raise a Refusal if an entry came after the page. A note stands only in a note's way."""
        if answer.seen is None:
            return
        for entry in reversed(self._entries[answer.exception_id]):
            if self._place[entry["decision_id"]] <= self._place.get(answer.seen, -1):
                return
            if entry["decision"] not in REMARKS:
                did = f"already decided this ({entry['answer'] or entry['decision']})"
            elif answer.decision in REMARKS:
                did = "added a note since your page was made"
            else:
                continue
            raise Refusal(answer, f"{entry['by']} has {did}, so yours was not recorded.")
