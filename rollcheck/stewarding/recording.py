"""Records stewards' decisions in the warehouse's append-only log."""

import hashlib
import secrets
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import Any

import polars as pl

from rollcheck.errors import RollcheckError
from rollcheck.exceptions.decisions import latest_entries
from rollcheck.intake.values.parser import parse_values
from rollcheck.schemas.fields import FIELDS, KINDS
from rollcheck.schemas.frames.exceptions import DECISIONS
from rollcheck.schemas.plan import FileOptions, Plan
from rollcheck.sql import history
from rollcheck.sql.warehouse import reading, writing

CHOICES = ("accept", "correct", "exclude")
_SAID = ("decision", "corrected_value", "note")
Row = dict[str, Any]


@dataclass(frozen=True)
class Answer:
    exception_id: str
    decision: str  # one of CHOICES, or "undo"
    corrected_value: str | None = None
    note: str | None = None
    # The last decision that the steward was shown ("" for none). None skips the check.
    seen: str | None = None
    # What it came from. An answer from the same origin is never recorded twice.
    origin: str | None = None


@dataclass(frozen=True)
class Refusal:
    answer: Answer
    part: str  # the column at fault
    why: str


@dataclass
class Receipt:
    recorded: int = 0
    unchanged: int = 0
    replaced: list[tuple[Answer, str]] = field(default_factory=list)  # with whose decision it was
    refused: list[Refusal] = field(default_factory=list)


def record(chain: Sequence[Plan], answers: Sequence[Answer], by: str) -> Receipt:
    plan, receipt = chain[0], Receipt()
    if not (by := " ".join(by.split())):
        raise RollcheckError("Every decision needs a name. Say who is deciding.")
    with reading(plan.warehouse) as store:
        run_id = history.latest_run(store, plan)["run_id"]
        ids = [answer.exception_id for answer in answers] or [""]
        found = store.query("history/exceptions_by_id", run_id=run_id, ids=ids)
        day_first = set(store.query("history/day_first", run_id=run_id)["file"])
    exceptions = {row["exception_id"]: row for row in found.iter_rows(named=True)}
    values = _corrected_values(plan, answers, exceptions, day_first)
    elsewhere = history.decision_log(chain)

    # The log is read again under the lock, so that of two stewards the second is always told.
    with writing(plan.warehouse) as store:
        log = pl.concat([elsewhere, history.decisions_in(store, chain, plan.warehouse)])
        latest = {row["exception_id"]: row for row in latest_entries(log).iter_rows(named=True)}
        known = set(store.query("history/decisions")["decision_id"])
        moment = max([datetime.now(UTC).replace(tzinfo=None), *log["decided_at"].sort().tail(1)])
        entries = []
        for answer in answers:
            last = latest.get(answer.exception_id)
            about = exceptions.get(answer.exception_id) or (
                last if answer.decision == "undo" else None
            )
            if refusal := _refusal(answer, about, last, values.get(answer)):
                receipt.refused.append(refusal)
                continue
            moment += timedelta(microseconds=1)
            entry = {
                **(about or {}),
                "decision_id": _decision_id(answer, values.get(answer)),
                "decided_at": moment,
                "by": by,
                "plan": plan.name,
                "plan_file": history.plan_file(plan, plan.warehouse),
                "valuation_date": plan.valuation_date,
                "decision": answer.decision,
                "corrected_value": values.get(answer),
                "note": answer.note or None,
            }
            if entry["decision_id"] in known or (last and all(last[k] == entry[k] for k in _SAID)):
                receipt.unchanged += 1
                continue
            if last and "undo" not in (last["decision"], answer.decision):
                receipt.replaced.append((answer, last["by"]))
            latest[answer.exception_id] = entry
            entries.append({name: entry[name] for name in DECISIONS})
        store.append("decisions", pl.DataFrame(entries, schema=DECISIONS))
    receipt.recorded = len(entries)
    return receipt


def _decision_id(answer: Answer, value: str | None) -> str:
    said = (
        answer.origin or secrets.token_hex(),
        answer.exception_id,
        answer.decision,
        value,
        answer.note,
    )
    return "D" + hashlib.sha256(repr(said).encode()).hexdigest()[:15]


def _refusal(
    answer: Answer, about: Row | None, last: Row | None, value: str | None
) -> Refusal | None:
    def refuse(why: str, part: str = "decision") -> Refusal:
        return Refusal(answer, part, why)

    if about is None:
        return refuse("The latest run has no such exception; the value may have changed since.")
    if last and answer.seen is not None and answer.seen != last["decision_id"]:
        why = (
            f"{last['by']} has already decided this ({last['decision']}), so yours was not "
            "recorded."
        )
        return refuse(why)
    if answer.decision == "undo":
        return None if last and last["decision"] != "undo" else refuse("There is nothing to undo.")
    if answer.decision not in CHOICES:
        return refuse("The decision must be accept, correct or exclude.")
    is_record = about["row"] is not None
    if answer.decision != "correct":
        if answer.corrected_value:
            return refuse("There is a corrected value, but the decision is not 'correct'.")
        if answer.decision == "exclude" and not is_record and about["rule"] != "unreadable-row":
            return refuse(
                "This is not about one of this year's records, so it can only be accepted."
            )
        return None
    if not is_record or about["field"] is None:
        return refuse("This is not about one value, so there is nothing to correct.")
    label = FIELDS[about["field"]].label
    if not answer.corrected_value:
        return refuse(f"Give the right {label}.", "corrected_value")
    if value is None:
        return refuse(f"The corrected value is not a valid {label}.", "corrected_value")
    if value == about["value"]:
        return refuse(
            "That is the value already there. Choose 'accept' instead.", "corrected_value"
        )
    return None


def _corrected_values(
    plan: Plan, answers: Sequence[Answer], exceptions: dict[str, Row], day_first: set[str]
) -> dict[Answer, str | None]:
    """Each correction, parsed as its file's cells are and written in the standard way."""
    by_column = defaultdict(list)
    for answer in answers:
        about = exceptions.get(answer.exception_id)
        if answer.decision == "correct" and about and about["field"] and about["file"] in KINDS:
            by_column[about["file"], about["field"]].append(answer)
    values: dict[Answer, str | None] = {}
    for (kind, name), own in by_column.items():
        order = "dmy" if kind in day_first else "mdy"
        options = plan.files.get(kind, FileOptions()).model_copy(update={"date_order": order})
        texts = pl.Series([answer.corrected_value for answer in own], dtype=pl.String)
        parsed = parse_values(name, texts, options, plan.valuation_date)["value"].cast(pl.String)
        values |= zip(own, parsed, strict=True)
    return values
