"""Expands stewards' answers into one answer per exception, which is what the log stores."""

import json
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache

import polars as pl

from rollcheck.exceptions.decisions.log import in_force
from rollcheck.exceptions.decisions.stored_questions import unprompted_questions
from rollcheck.intake.values.parser import parse_values
from rollcheck.schemas.decisions import EXITS, IS_REMARK, REMARKS
from rollcheck.schemas.frames.columns import ROW, TEXT
from rollcheck.schemas.frames.exceptions import Decisions, StoredQuestions
from rollcheck.schemas.plan import FileOptions, Plan
from rollcheck.sql import history
from rollcheck.sql.warehouse import Warehouse
from rollcheck.ssns import hide
from rollcheck.stewarding.answers import CHANGED_SINCE, Answer, Refusal
from rollcheck.stewarding.asked import Row
from rollcheck.stewarding.members import addition, same_person, value_named
from rollcheck.stewarding.unseen import Unseen, last_entry
from rollcheck.stewarding.whole_questions import Part, parts_of

_MAY_AFFECT_OTHERS = ("proposed", "restore", *EXITS)
_EACH_HAS_AN_ANSWER = "Each of these members has an answer of their own. Change or undo those."


class Expansion:
    def __init__(
        self, store: Warehouse, plan: Plan, log: Decisions, answers: Sequence[Answer]
    ) -> None:
        self.given: dict[Answer, Answer] = {}  # each expanded answer to its original
        self.stand_ins: list[StoredQuestions] = []  # placeholders where no exception exists
        self.refused: list[Refusal] = []
        # The members whom an answer to their group leaves alone, as they have one of their own.
        self.passed_over: dict[Answer, set[str | None]] = defaultdict(set)
        self.repeated = 0  # duplicates of answers that are already recorded
        self._store, self._plan, self._log = store, plan, log
        self._run = history.latest_run(store, plan)
        self._day_first = set(
            self._store.sql(
                "SELECT DISTINCT file FROM sources WHERE run_id = $run_id AND day_first",
                run_id=self._run["run_id"],
            )["file"]
        )
        self._date = cache(self._date_in)
        self._load(answers)
        parts: list[tuple[Answer, Part]] = []
        for answer in answers:
            try:
                parts += [(answer, part) for part in self._parts(answer)]
            except Refusal as refusal:
                self.refused.append(refusal)
        self._resolve_parts(parts)

    def _query(self, name: str, **arguments: object) -> pl.DataFrame:
        return self._store.query(name, run_id=self._run["run_id"], **arguments)

    def _load(self, answers: Sequence[Answer]) -> None:
        ids = [answer.exception_id for answer in answers]
        if not any(a.is_to_a_question or a.decision in _MAY_AFFECT_OTHERS for a in answers):
            ids = []
        keys = [(a.exception_id, a.basis) for a in answers if a.is_to_a_question]
        asked = pl.DataFrame(keys, schema={"question_id": TEXT, "basis": TEXT}, orient="row")
        sent = self._query("questions/as_sent", asked=asked)
        ids += sent["exception_id"].to_list()
        exceptions = self._query("questions/exceptions_of", ids=ids or [""])
        ids = exceptions["question_id"].unique().to_list() or [""]
        self._exception = {each["exception_id"]: each for each in exceptions.to_dicts()}
        self._exceptions = _by_question(self._exception.values())
        self._proposals = _by_question(self._query("questions/proposals_of", ids=ids).to_dicts())
        self._questions = _by_question(self._query("questions/by_id", ids=ids).to_dicts())
        for (run_id,), own in sent.group_by("run_id"):
            self._load_as_sent(run_id, own)
        names = [answer.member.member_id for answer in answers if answer.member]
        self._records = (
            self._query("decisions/named_records", ids=names).to_dicts() if names else []
        )
        this_year = self._log.filter(~IS_REMARK, valuation_date=self._plan.valuation_date)
        self._in_force = _by_question(in_force(this_year).to_dicts())
        self._unseen = Unseen(self._log)

    def _load_as_sent(self, run_id: int, sent: pl.DataFrame) -> None:
        """Load questions as another release grouped them, over the exceptions that still exist."""
        ids = sent["question_id"].unique().to_list()
        standing = {_proposal_key(p): p for own in self._proposals.values() for p in own}
        kept, then = _by_question(sent.to_dicts()), {"run_id": run_id, "ids": ids}
        proposed = _by_question(self._store.query("questions/proposals_of", **then).to_dicts())
        for question in self._store.query("questions/by_id", **then).to_dicts():
            own = question["question_id"]
            exceptions = [self._exception[each["exception_id"]] for each in kept[own]]
            is_open = any(each["state"] == "open" for each in exceptions)
            keys = [_proposal_key(each) for each in proposed[own]]
            self._questions[own] = [{**question, "state": "open" if is_open else "accepted"}]
            self._exceptions[own] = exceptions
            self._proposals[own] = [standing[key] for key in keys if key in standing]

    def _parts(self, answer: Answer) -> list[Part]:
        if answer.member:
            return [self._on_member(answer)]
        if answer.decision in EXITS and answer.corrected_value:
            if (day := self._date(answer.corrected_value)) is None:
                raise Refusal(
                    answer, "That is not a date up to the valuation date.", "corrected_value"
                )
            typed, answer = answer, replace(answer, corrected_value=day)
            try:
                return (
                    self._on_question(answer)
                    if answer.is_to_a_question
                    else self._on_exception(answer)
                )
            except Refusal as refusal:
                raise Refusal(typed, refusal.why, refusal.part) from None
        return self._on_question(answer) if answer.is_to_a_question else self._on_exception(answer)

    def _date_in(self, text: str) -> str | None:
        options = FileOptions(date_order="dmy" if self._day_first else "mdy")
        day = parse_values("death_date", pl.Series([text]), options, self._plan.valuation_date)[
            "value"
        ].item()
        return str(day) if day and day <= self._plan.valuation_date else None

    def _on_member(self, answer: Answer) -> Part:
        assert answer.member is not None
        if answer.decision != "add":
            row, name = value_named(answer, answer.member, self._records)
            return Part(replace(answer, field=name), row, answer.member.member_id)
        typed_id = answer.member.member_id
        if (
            hide(typed_id) != typed_id
            and not self._store.sql(
                "SELECT count(*) > 0 AS has_own_ids FROM records WHERE run_id = $run_id AND own_id",
                run_id=self._run["run_id"],
            ).item()
        ):
            why = "This plan keeps SSNs out of its ids, and that may be one. Make up another id."
            raise Refusal(answer, why, "member_id")
        stand_in, values = addition(
            answer, answer.member, self._plan, self._records, self._day_first
        )
        self._refuse_if_known(answer, stand_in, values)
        self.stand_ins.append(stand_in)
        return Part(
            replace(answer, exception_id=stand_in["exception_id"].item(), corrected_value=values)
        )

    def _refuse_if_known(self, answer: Answer, stand_in: StoredQuestions, values: str) -> None:
        """Refuse to add someone whom the files have, or whom a steward has added, by another id."""
        added = in_force(self._log).filter(
            pl.col("exception_id") != stand_in["exception_id"].item(),
            decision="add",
            valuation_date=self._plan.valuation_date,
        )
        born = json.loads(values).get("birth_date")
        sent = self._query("decisions/born_on", day=born)
        if known := same_person(stand_in.with_columns(corrected_value=pl.lit(values)), added, sent):
            why = f"This person seems to be there already, as {known}. Correct that record instead."
            raise Refusal(answer, why, "member_id")

    def _on_exception(self, answer: Answer) -> list[Part]:
        """Expand an answer to one exception.

        Taking a proposal, or giving a group's cause of leaving, affects other exceptions too.
        """
        exception = self._exception.get(answer.exception_id)
        if exception is None or answer.decision not in _MAY_AFFECT_OTHERS:
            return [Part(answer)]
        question_id, whose = exception["question_id"], (exception["row"], exception["prior_row"])
        if whose == (None, None) and not exception["line"]:
            return self._on_whole_question(answer, question_id)
        if answer.decision != "proposed":
            return [Part(answer)]
        own = [
            p
            for p in self._proposals[question_id]
            if p["row"] == whose[0] or (p["prior_row"] is not None and p["prior_row"] == whose[1])
        ]
        if exception["state"] == "corrected":
            self.repeated += 1
            return []
        return parts_of(answer, self._questions[question_id][0], self._exceptions[question_id], own)

    def _on_question(self, answer: Answer) -> list[Part]:
        question_id = answer.exception_id
        self._unseen.check(answer)
        if answer.decision == "undo":
            if not (standing := self._answer_to(question_id)):
                raise Refusal(answer, "There is nothing to undo.")
            return _undo_parts(answer, standing)
        question = next(iter(self._questions[question_id]), None)
        is_stale = question is None or answer.basis not in (None, question["basis"])
        is_settled = (
            question is not None and question["state"] != "open" and answer.decision == "proposed"
        )
        if is_stale or is_settled:
            if self._is_already_logged(answer):
                self.repeated += 1
                return []
            if is_stale:
                raise Refusal(answer, CHANGED_SINCE)
        return self._on_whole_question(answer, question_id)

    def _answer_to(self, question_id: str) -> list[Row]:
        """Return the entries in force that answer a question, but not a group's members' own."""
        entries = self._in_force[question_id]
        is_group = any(not each["member_id"] for each in self._questions[question_id])
        of_the_whole = [each for each in entries if each["answer"]]
        return of_the_whole if is_group and of_the_whole else entries

    def _is_already_logged(self, answer: Answer) -> bool:
        logged = self._log.filter(question_id=answer.exception_id, answer=answer.decision)
        if answer.decision != "correct" or logged.is_empty():
            return logged.height > 0
        typed = pl.Series([answer.corrected_value], dtype=TEXT)
        value = parse_values(
            logged["corrected_field"][-1], typed, FileOptions(), self._plan.valuation_date
        )
        return bool(logged["corrected_value"].eq_missing(value["value"].cast(TEXT).item()).any())

    def _on_whole_question(self, answer: Answer, question_id: str) -> list[Part]:
        question = self._questions[question_id][0]
        parts = parts_of(
            answer, question, self._exceptions[question_id], self._proposals[question_id]
        )
        parts = [
            replace(p, answer=replace(p.answer, part_of=(question_id, answer.decision)))
            for p in parts
        ]
        if answer.decision in REMARKS:  # "asked" withdraws an earlier answer
            reopens = answer.decision == "asked" and question["state"] != "open"
            return [*_undo_parts(answer, self._answer_to(question_id) if reopens else []), *parts]
        # Another answer takes the place of the last, unless a run has applied that and asked again.
        replaced = [
            each
            for each in self._in_force[question_id]
            if each["answer"] not in (None, answer.decision)
            and (question["state"] != "open" or each["decided_at"] > self._run["started_at"])
        ]
        return [*parts, *_undo_parts(answer, replaced)]

    def _resolve_parts(self, parts: list[tuple[Answer, Part]]) -> None:
        """Resolve each part to an exception, and store the result in `given`.

        An answer about one member overrides the answer to that member's whole group.
        """
        ids = self._exceptions_for([part for _, part in parts if not part.answer.exception_id])
        singled_out = self._answered_individually([part.answer for _, part in parts])
        answered = set()
        for given, part in parts:
            answer = part.answer
            exception_id = answer.exception_id or ids.get((part.row, answer.field))
            if exception_id is None:
                self.refused.append(
                    Refusal(given, "The record was added, so it cannot be corrected here.")
                )
                continue
            question = self._questions[answer.part_of[0]][0] if answer.part_of else None
            if (
                question
                and answer.decision not in REMARKS
                and not question["member_id"]
                and (question["question_id"], part.member_id) in singled_out
            ):
                self.passed_over[given].add(part.member_id)
                continue
            if answer.decision == "undo" and (given, exception_id) in answered:
                continue
            answered.add((given, exception_id))
            if given.is_to_a_question or exception_id != given.exception_id:
                is_checked = given.is_to_a_question or given.seen is None
                seen = last_entry(self._log) if is_checked else given.seen
                answer = replace(answer, exception_id=exception_id, seen=seen)
            self.given[replace(answer, employer=given.employer)] = given
        for given in self.passed_over.keys() - self.given.values():
            self.refused.append(Refusal(given, _EACH_HAS_AN_ANSWER))

    def _answered_individually(self, answers: Sequence[Answer]) -> set[tuple[str, str]]:
        """Return the (question id, member id) pairs with an answer of their own that stands."""
        apart = (a for a in answers if not a.part_of and a.decision not in (*REMARKS, "undo"))
        now = filter(None, (self._exception.get(each.exception_id) for each in apart))
        earlier = (
            each
            for own in self._in_force.values()
            for each in own
            if each["answer"] is None
            and (each["decided_at"] > self._run["started_at"] or self._is_settled(each))
        )
        return {(e["question_id"], e["member_id"]) for e in (*now, *earlier) if e["member_id"]}

    def _is_settled(self, entry: Row) -> bool:
        return bool(self._exception.get(entry["exception_id"], {}).get("state") != "open")

    def _exceptions_for(
        self, corrections: Sequence[Part]
    ) -> dict[tuple[int | None, str | None], str]:
        """Map each corrected (row, field) to its open exception, or else to a new placeholder."""
        if not corrections:
            return {}
        wanted = [(part.row, part.answer.field) for part in corrections]
        values = pl.DataFrame(wanted, schema={"row": ROW, "field": TEXT}, orient="row").unique()
        found = self._query("decisions/open_on_rows", asked=values).unique(
            ["row", "field"], keep="first"
        )
        lacking = values.join(found, on=["row", "field"], how="anti")
        self.stand_ins.append(
            stand_ins := unprompted_questions(self._store, self._run["run_id"], lacking)
        )
        return {
            (row, field): own
            for each in (found, stand_ins)
            for row, field, own in each.select(found.columns).iter_rows()
        }


def _by_question(rows: Iterable[Row]) -> defaultdict[str, list[Row]]:
    grouped = defaultdict(list)
    for row in rows:
        grouped[row["question_id"]].append(row)
    return grouped


def _proposal_key(proposal: Row) -> tuple[object, ...]:
    return tuple(proposal[name] for name in ("file", "member_id", "field", "value", "proposed"))


def _undo_parts(answer: Answer, entries: Sequence[Row]) -> list[Part]:
    return [Part(Answer(each["exception_id"], "undo", origin=answer.origin)) for each in entries]
