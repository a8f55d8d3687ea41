"""The log of decisions, and which of its entries are in force."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import polars as pl

from rollcheck.exceptions.decisions.stored_questions import stored_questions
from rollcheck.schemas.decisions import IS_REMARK
from rollcheck.schemas.fields import FIELDS
from rollcheck.schemas.frames.exceptions import DECISIONS, Decisions
from rollcheck.schemas.plan import Plan
from rollcheck.schemas.records import concat_as
from rollcheck.sql import history
from rollcheck.sql.warehouse import Warehouse, reading

IS_CORRECTION = pl.col("decision") == "correct"
# Release 0.1.0 could correct only the field that was questioned.
CORRECTED_FIELD = pl.coalesce("corrected_field", "field")
REPLACED_VALUE = pl.when(pl.col("corrected_field").is_null()).then("value").otherwise("replaces")
VALUE_IN_WORDS = (  # an added member's values are stored as JSON
    pl.when(decision="add")
    .then(pl.col("corrected_value").str.replace_all(r'":|[{}"]', "").str.replace_all("_", " "))
    .otherwise("corrected_value")
)
IS_LASTING = IS_CORRECTION & CORRECTED_FIELD.is_in(
    [name for name, each in FIELDS.items() if each.lasting]
)


def load_log(chain: Sequence[Plan]) -> Decisions:
    """Load every decision on a plan and its earlier years, from all their warehouses."""
    logs = []
    for path in history.warehouses(chain):
        with reading(path) as store:
            logs.append(log_in(store, chain, path))
    return merged(logs)


def log_in(store: Warehouse, chain: Sequence[Plan], path: Path) -> Decisions:
    return _backfilled(history.decisions_in(store, chain, path), store, chain[0])


def merged(logs: Iterable[Decisions]) -> Decisions:
    fullest_first = concat_as(logs, DECISIONS).sort("basis", nulls_last=True, maintain_order=True)
    return fullest_first.unique("decision_id", keep="first").sort("decided_at", "decision_id")


def latest_entries(log: Decisions) -> Decisions:
    """Return the latest entry for each exception, counting undos but not remarks."""
    return (
        _in_order(log).filter(~IS_REMARK).unique("exception_id", keep="last", maintain_order=True)
    )


def in_force(log: Decisions) -> Decisions:
    """Return the decisions that have been neither undone nor replaced.

    A later answer to an exception replaces an earlier one if it answers the same question. One id
    may stand for two questions: when another field was corrected and the rule still fails, or when
    two lines of a list have the same fault. Remarks replace nothing, and are not replaced.
    """
    is_undo = pl.col("decision") == "undo"
    not_undone = is_undo.cum_sum(reverse=True).over("exception_id") == 0
    elsewhere = IS_CORRECTION & CORRECTED_FIELD.ne_missing(pl.col("field"))
    stands_apart = elsewhere | pl.col("subject").str.starts_with("@")
    last_on_question = pl.struct("exception_id", "basis", IS_REMARK).is_last_distinct()
    latest = pl.struct("exception_id", IS_REMARK).is_last_distinct() | (
        stands_apart & pl.col("basis").is_not_null() & last_on_question
    )
    return _in_order(log).filter(not_undone & (latest | IS_REMARK))


def _in_order(log: Decisions) -> Decisions:
    return log.sort("valuation_date", "decided_at", maintain_order=True)


def _backfilled(log: Decisions, store: Warehouse, plan: Plan) -> Decisions:
    """Backfill the role, digest and stage that release 0.1.0 did not record.

    They come from the run that each decision answered.
    """
    older = log.filter(pl.col("basis").is_null(), pl.col("decision") != "undo")
    if older.is_empty():
        return log
    answered = store.query("decisions/answered_runs", older=older)
    for (run_id, day), entries in answered.group_by("run_id", "valuation_date"):
        questions = stored_questions(store, plan, run_id, day, entries["exception_id"].to_list())
        found = entries.join(questions.unique("exception_id", keep="first"), on="exception_id")
        log = log.update(found.select("decision_id", "role", "basis", "stage"), on="decision_id")
    return log
