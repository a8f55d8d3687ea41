"""Records stewards' decisions in the warehouse's append-only log."""

import hashlib
import secrets
from collections import defaultdict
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
from rollcheck.schemas.decisions import (
    ADDED,
    ANSWERS,
    EXITS,
    GONE_RULES,
    IS_REMARK,
    LOGGED,
    OUTLIVED,
    REMARKS,
    UNVALUED_RULES,
)
from rollcheck.schemas.fields import FIELDS, Kind
from rollcheck.schemas.frames.exceptions import DECISIONS, Decisions
from rollcheck.schemas.plan import Plan
from rollcheck.sql import history
from rollcheck.sql.warehouse import reading, writing
from rollcheck.stewarding.answers import CHANGED_SINCE, NOT_THE_EMPLOYERS, Answer, Receipt, Refusal
from rollcheck.stewarding.asked import Asked, Row
from rollcheck.stewarding.corrections import (
    conflicts,
    corrected_field,
    field_to_correct,
    impossible,
    parse_corrections,
    replaced_value,
)
from rollcheck.stewarding.expansion import Expansion
from rollcheck.stewarding.unseen import Unseen
from rollcheck.stewarding.whole_questions import UNKNOWN_DECISION

T = TypeVar("T")
_ANSWER_COLUMNS = (
    "decision",
    "corrected_field",
    "corrected_value",
    "note",
    "basis",
    "valuation_date",
)
# The rules whose exceptions these decisions can answer. `proposed` is never logged as such.
_RULES_BY_DECISION = {
    "restore": (*GONE_RULES, OUTLIVED),
    "match": ("vanished",),
    "add": (ADDED,),
    "proposed": (),
}


def record(chain: Sequence[Plan], answers: Sequence[Answer], by: str) -> Receipt:
    plan = chain[0]
    if not (by := " ".join(by.split())):
        raise RollcheckError("Every decision needs a name. Say who is deciding.")
    elsewhere = load_log(chain)
    with reading(plan.warehouse) as store:
        expansion = Expansion(store, plan, elsewhere, answers)
        asked = Asked.load(store, plan, list(expansion.given), expansion.stand_ins)
    # The log is read again under the lock, to detect another steward's concurrent answer.
    with writing(plan.warehouse) as store:
        log = merged([elsewhere, log_in(store, chain, plan.warehouse)])
        known = set(store.decisions()["decision_id"])
        batch = _Batch(plan, asked, log, known, by)
        entries = batch.entries_for(list(expansion.given))
        start = max([datetime.now(UTC).replace(tzinfo=None), *log["decided_at"].tail(1)])
        stamp = {"by": by, "plan": plan.name, "plan_file": history.plan_file(plan, plan.warehouse)}
        rows = [
            {**entry, **stamp, "decided_at": start + timedelta(microseconds=number)}
            for number, entry in enumerate(entries.values(), start=1)
        ]
        store.append("decisions", pl.DataFrame(rows, schema=DECISIONS))
    return _receipt(answers, expansion, batch, set(entries))


def _receipt(
    answers: Sequence[Answer], expansion: Expansion, batch: "_Batch", new: Set[Answer]
) -> Receipt:
    """Summarise the outcome by original answer, however many log entries each expanded to."""
    given, order = expansion.given, {answer: number for number, answer in enumerate(answers)}
    refusals = {(each.answer, each.why): each for each in expansion.refused}
    for each in batch.refused:
        rivals = [given[rival] for rival in each.rivals if given[rival] != given[each.answer]]
        refusals.setdefault(
            (given[each.answer], each.why), Refusal(given[each.answer], each.why, each.part, rivals)
        )
    recorded = {given[answer] for answer in new}
    return Receipt(
        len(recorded),
        len({given[answer] for answer in batch.unchanged} - recorded) + expansion.repeated,
        list({given[answer]: who for answer, who in batch.replaced}.items()),
        sorted(refusals.values(), key=lambda refusal: order[refusal.answer]),
    )


class _Batch:
    """Answers that are given together, checked against the latest run and the log."""

    def __init__(self, plan: Plan, asked: Asked, log: Decisions, known: Set[str], by: str) -> None:
        self.plan, self.asked, self.log, self.known, self.by = plan, asked, log, known, by
        self.unseen = Unseen(log)
        self.latest = {
            row["exception_id"]: row for row in latest_entries(log).iter_rows(named=True)
        }
        this_year = log.filter(
            pl.col("decision") != "undo", ~IS_REMARK, valuation_date=plan.valuation_date
        )
        self.answered: dict[tuple[str, str | None], Row] = {
            (row["exception_id"], basis): row
            for row in this_year.iter_rows(named=True)
            for basis in (row["basis"], None)
        }
        self.said_before = set(
            this_year.filter(by=by).select("exception_id", *_ANSWER_COLUMNS).rows()
        )
        remarks = in_force(log).filter(IS_REMARK).iter_rows(named=True)
        self.remarks = {row["exception_id"]: row for row in remarks}
        self.refused: list[Refusal] = []
        self.unchanged: list[Answer] = []
        self.replaced: list[tuple[Answer, str]] = []  # with whose decision it was

    def entries_for(self, answers: Sequence[Answer]) -> dict[Answer, Row]:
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
        for find in (_disagreements, self._conflicts):
            for refusal in find(entries):
                self.refused.append(refusal)
                for answer in (refusal.answer, *refusal.rivals):
                    del entries[answer]
        return {answer: entry for answer, entry in entries.items() if self._is_new(answer, entry)}

    def _each(self, answers: Iterable[Answer], work: Callable[[Answer], T]) -> dict[Answer, T]:
        results = {}
        for answer in answers:
            try:
                results[answer] = work(answer)
            except Refusal as refusal:
                self.refused.append(refusal)
        return results

    def _question(self, answer: Answer) -> Row:
        """Return the exception that an answer refers to, or raise a Refusal.

        For an undo, or if an earlier answer has changed the exception, return its log entry.
        """
        last = self.latest.get(answer.exception_id)
        self.unseen.check(answer)
        now = self.asked.questions.get(answer.exception_id, [])
        if answer.employer and now and now[0]["employer"] != answer.employer:
            raise Refusal(answer, NOT_THE_EMPLOYERS, "member_id")
        if answer.decision == "undo":
            if last is None or last["decision"] == "undo":
                raise Refusal(answer, "There is nothing to undo.")
            return last
        if answer.decision not in (*ANSWERS, *LOGGED):
            raise Refusal(answer, UNKNOWN_DECISION)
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
        entry["question_id"], entry["answer"] = answer.part_of or (entry["question_id"], None)
        if question["rule"] not in _RULES_BY_DECISION.get(answer.decision, [question["rule"]]):
            raise Refusal(answer, f"'{answer.decision}' is no answer to {question['rule']}.")
        if (
            answer.decision in EXITS
            and question["rule"] in UNVALUED_RULES
            and question["member_id"]
        ):
            return entry | {
                "decision": "accept",
                "answer": answer.decision,
                "note": answer.note or None,
            }
        if answer.decision in EXITS and question["rule"] not in GONE_RULES:
            if not _is_record(question):
                raise Refusal(answer, f"'{answer.decision}' is no answer to {question['rule']}.")
            if "row" in question:
                entry["stage"] = self.asked.stage_of_exclusion(question)
        if answer.decision in ("match", "add", *EXITS):
            entry["corrected_value"] = answer.corrected_value
        elif answer.corrected_value and answer.decision != "correct":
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
        if why := impossible(field, values[answer], self.plan.valuation_date):
            raise Refusal(answer, why, "corrected_value")
        stage, replaces = self._replaced(question, field)
        if values[answer] == replaces:
            why = "That is the value as it was sent. Choose 'accept', or undo its correction."
            raise Refusal(answer, why, "corrected_value")
        return {
            "corrected_field": field,
            "corrected_value": values[answer],
            "replaces": replaces,
            "stage": stage,
        }

    def _replaced(self, question: Row, field: str) -> tuple[str, str | None]:
        """Return the stage and the value that a correction replaces.

        A revised correction replaces the same value as the earlier one did.
        """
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
        is_remark = answer.decision in REMARKS
        earlier = self.remarks if is_remark else self.latest
        last = earlier.get(answer.exception_id)
        same_question = last is not None and last["basis"] in (None, entry["basis"])
        if last:
            last = {**last, "corrected_field": corrected_field(last)}
        if entry["decision_id"] in self.known or (
            last and all(last[k] == entry[k] for k in _ANSWER_COLUMNS)
        ):
            self.unchanged.append(answer)
            return False
        # A workbook that is answered a few rows at a time is recorded again with its old rows.
        is_repeat = (
            answer.exception_id,
            *(entry[name] for name in _ANSWER_COLUMNS),
        ) in self.said_before
        if (
            answer.origin
            and is_repeat
            and last
            and (last["decision"] == "undo" or last["by"] not in (self.by, "you"))
        ):
            why = (
                f"You gave this answer before, and {last['by']} has since changed or undone it. "
                "To give it again, add a note."
            )
            self.refused.append(Refusal(answer, why))
            return False
        undoes = last is not None and "undo" in (last["decision"], answer.decision)
        if last and same_question and not (undoes or is_remark):
            self.replaced.append((answer, last["by"]))
        earlier[answer.exception_id] = {**entry, "by": "you"}
        return True


def _disagreements(entries: Mapping[Answer, Row]) -> list[Refusal]:
    """Return a refusal for each exception that the batch answers in different ways.

    An example is one answer to a member's question, and another to an exception under it.
    """
    together = defaultdict(list)
    for answer, entry in entries.items():
        if answer.decision not in (*REMARKS, "undo"):
            together[answer.exception_id, entry["basis"]].append(answer)
    said = ("decision", "corrected_field", "corrected_value")
    return [
        Refusal(own[0], "These answer one question in different ways.", rivals=own[1:])
        for own in together.values()
        if len({tuple(entries[answer][name] for name in said) for answer in own}) > 1
    ]


def _is_record(question: Row) -> bool:
    if "row" in question:
        return question["row"] is not None
    return question["decision"] in ("correct", "exclude", *EXITS)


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
