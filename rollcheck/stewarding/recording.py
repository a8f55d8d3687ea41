"""Records stewards' decisions in the warehouse's append-only log."""

import hashlib
import secrets
from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from datetime import UTC, datetime, timedelta
from typing import TypeVar

import polars as pl

from rollcheck.errors import RollcheckError
from rollcheck.exceptions.decisions.log import (
    IS_CORRECTION,
    IS_LASTING,
    in_force,
    latest_entries,
    load_log,
    log_in,
    merged,
)
from rollcheck.intake.layout.headers import snake_case
from rollcheck.schemas.fields import FIELDS, Kind
from rollcheck.schemas.frames.exceptions import DECISIONS, Decisions
from rollcheck.schemas.plan import Plan
from rollcheck.sql import history
from rollcheck.sql.warehouse import reading, writing
from rollcheck.stewarding.answers import CHANGED_SINCE, CHOICES, Answer, Receipt, Refusal
from rollcheck.stewarding.asked import Asked, Row
from rollcheck.stewarding.corrections import (
    conflicts,
    corrected_field,
    field_to_correct,
    parse_corrections,
    replaced_value,
)

T = TypeVar("T")
_SAID = ("decision", "corrected_field", "corrected_value", "note", "basis", "valuation_date")


def record(chain: Sequence[Plan], answers: Sequence[Answer], by: str) -> Receipt:
    plan = chain[0]
    if not (by := " ".join(by.split())):
        raise RollcheckError("Every decision needs a name. Say who is deciding.")
    with reading(plan.warehouse) as store:
        asked = Asked.load(store, plan, answers)
    elsewhere = load_log(chain)
    # The log is read again under the lock, so that of two stewards the second is always told.
    with writing(plan.warehouse) as store:
        log = merged([elsewhere, log_in(store, chain, plan.warehouse)])
        known = set(store.query("decisions/log")["decision_id"])
        batch = _Batch(plan, asked, log, known)
        entries = batch.entries_for(answers)
        start = max([datetime.now(UTC).replace(tzinfo=None), *log["decided_at"].tail(1)])
        stamp = {"by": by, "plan": plan.name, "plan_file": history.plan_file(plan, plan.warehouse)}
        rows = [
            {**entry, **stamp, "decided_at": start + timedelta(microseconds=number)}
            for number, entry in enumerate(entries, start=1)
        ]
        store.append("decisions", pl.DataFrame(rows, schema=DECISIONS))
    return batch.receipt


class _Batch:
    """Answers that are given together, checked against the latest run and the log."""

    def __init__(self, plan: Plan, asked: Asked, log: Decisions, known: Set[str]) -> None:
        self.plan, self.asked, self.log, self.known = plan, asked, log, known
        self.latest = {
            row["exception_id"]: row for row in latest_entries(log).iter_rows(named=True)
        }
        this_year = log.filter(pl.col("decision") != "undo", valuation_date=plan.valuation_date)
        self.answered: dict[tuple[str, str | None], Row] = {
            (row["exception_id"], basis): row
            for row in this_year.iter_rows(named=True)
            for basis in (row["basis"], None)
        }
        self.receipt = Receipt()

    def entries_for(self, answers: Sequence[Answer]) -> list[Row]:
        questions = self._each(answers, self._question)
        correcting = [answer for answer in questions if answer.decision == "correct"]
        columns = self._each(correcting, lambda answer: self._column(answer, questions[answer]))
        values = parse_corrections(self.plan, self.asked, columns)

        def entry(answer: Answer) -> Row:
            said = self._entry(answer, questions[answer])
            if answer in columns:
                said |= self._correction(answer, questions[answer], columns[answer][1], values)
            return {**said, "decision_id": _decision_id(answer, said)}

        usable = [answer for answer in questions if answer in columns or answer not in correcting]
        entries = self._each(usable, entry)
        for refusal in self._conflicts(entries):
            self.receipt.refused.append(refusal)
            for answer in (refusal.answer, *refusal.rivals):
                del entries[answer]
        order = {answer: number for number, answer in enumerate(answers)}
        self.receipt.refused.sort(key=lambda refusal: order[refusal.answer])
        return [entry for answer, entry in entries.items() if self._is_new(answer, entry)]

    def _each(self, answers: Iterable[Answer], work: Callable[[Answer], T]) -> dict[Answer, T]:
        results = {}
        for answer in answers:
            try:
                results[answer] = work(answer)
            except Refusal as refusal:
                self.receipt.refused.append(refusal)
        return results

    def _question(self, answer: Answer) -> Row:
        """The exception; or, once an answer has changed it, the log's entry for it."""
        last = self.latest.get(answer.exception_id)
        if last and answer.seen is not None and answer.seen != last["decision_id"]:
            decided = f"{last['by']} has already decided this ({last['decision']})"
            raise Refusal(answer, f"{decided}, so yours was not recorded.")
        if answer.decision == "undo":
            if last is None or last["decision"] == "undo":
                raise Refusal(answer, "There is nothing to undo.")
            return last
        if answer.decision not in CHOICES:
            raise Refusal(answer, "The decision must be accept, correct or exclude.")
        now = self.asked.questions.get(answer.exception_id, [])
        same = [each for each in now if answer.basis in (None, each["basis"])]
        if question := next(iter(same), None) or self.answered.get(
            (answer.exception_id, answer.basis)
        ):
            return question
        if now:
            raise Refusal(answer, CHANGED_SINCE)
        raise Refusal(
            answer, "The latest run has no such exception; the value may have changed since."
        )

    def _entry(self, answer: Answer, question: Row) -> Row:
        entry = {name: question.get(name) for name in DECISIONS}
        entry |= dict.fromkeys(("corrected_value", "corrected_field", "replaces"))
        entry |= {"valuation_date": self.plan.valuation_date, "decision": answer.decision}
        if answer.corrected_value and answer.decision != "correct":
            raise Refusal(answer, "There is a corrected value, but the decision is not 'correct'.")
        if answer.decision == "exclude":
            if not _is_record(question) and question["rule"] != "unreadable-row":
                why = "This is not about one of this year's records, so it can only be accepted."
                raise Refusal(answer, why)
            if "row" in question:
                entry["stage"] = self.asked.stage_of_exclusion(question)
        return entry | {"note": answer.note or None}

    def _column(self, answer: Answer, question: Row) -> tuple[Kind, str]:
        if "row" in question:
            return question["file"], field_to_correct(answer, question, self.asked)
        field = corrected_field(question)
        if not field or snake_case(answer.field or question["field"] or "") != field:
            raise Refusal(answer, CHANGED_SINCE)
        return question["file"], field

    def _correction(
        self, answer: Answer, question: Row, field: str, values: Mapping[Answer, str | None]
    ) -> Row:
        label = FIELDS[field].label
        if not answer.corrected_value:
            raise Refusal(answer, f"Give the right {label}, or the word blank.", "corrected_value")
        if answer not in values:
            raise Refusal(answer, f"The corrected value is not a valid {label}.", "corrected_value")
        stage, replaces = self._replaced(question, field)
        if values[answer] == replaces:
            why = "That is the value already there. Choose 'accept' instead."
            raise Refusal(answer, why, "corrected_value")
        return {
            "corrected_field": field,
            "corrected_value": values[answer],
            "replaces": replaces,
            "stage": stage,
        }

    def _replaced(self, question: Row, field: str) -> tuple[str, str | None]:
        """The stage and the value. A changed answer replaces what the earlier answer did."""
        if "row" not in question:
            return question["stage"], replaced_value(question)
        last = self.latest.get(question["exception_id"])
        if last and corrected_field(last) == field and last["basis"] in (None, question["basis"]):
            after = "valuation" if last["stage"] == "valuation" else "corrected"
            if self.asked.value(question["row"], field, after) == last["corrected_value"]:
                return last["stage"], replaced_value(last)
        stage = self.asked.stage_of_correction(question, field)
        return stage, self.asked.value(question["row"], field, stage)

    def _conflicts(self, entries: Mapping[Answer, Row]) -> list[Refusal]:
        answered_now = pl.col("exception_id").is_in([answer.exception_id for answer in entries])
        reaches = IS_LASTING | (pl.col("valuation_date") == self.plan.valuation_date)
        recorded = in_force(self.log).filter(IS_CORRECTION, reaches, ~answered_now).to_dicts()
        new = {answer: entry for answer, entry in entries.items() if answer.decision == "correct"}
        return list(conflicts(new, recorded))

    def _is_new(self, answer: Answer, entry: Row) -> bool:
        last = self.latest.get(answer.exception_id)
        same_question = last is not None and last["basis"] in (None, entry["basis"])
        if last:
            last = {**last, "corrected_field": corrected_field(last)}
        if entry["decision_id"] in self.known or (last and all(last[k] == entry[k] for k in _SAID)):
            self.receipt.unchanged += 1
            return False
        if last and same_question and "undo" not in (last["decision"], answer.decision):
            self.receipt.replaced.append((answer, last["by"]))
        self.latest[answer.exception_id] = {**entry, "by": "you"}
        self.receipt.recorded += 1
        return True


def _is_record(question: Row) -> bool:
    if "row" in question:
        return question["row"] is not None
    return question["decision"] in ("correct", "exclude")


def _decision_id(answer: Answer, entry: Row) -> str:
    said: tuple[object, ...] = (
        answer.origin or secrets.token_hex(),
        answer.exception_id,
        answer.decision,
        entry["corrected_value"],
        answer.note,
    )
    # Release 0.1.0 had neither, and its workbooks must give the same ids again.
    if entry["corrected_field"] not in (None, entry["field"]):
        said += (entry["corrected_field"],)
    if answer.basis:
        said += (answer.basis,)
    return "D" + hashlib.sha256(repr(said).encode()).hexdigest()[:15]
