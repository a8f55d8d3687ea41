"""A stored run's exceptions, with what a decision on each must record."""

from collections.abc import Mapping, Sequence
from datetime import date

import polars as pl

from rollcheck.checks.catalogue import CATALOGUE, rules_for
from rollcheck.checks.rule import Rule
from rollcheck.exceptions.identity import bases
from rollcheck.schemas.fields import FIELDS, KINDS, fields_of
from rollcheck.schemas.frames.exceptions import EXCEPTIONS, STAGES, StoredQuestions
from rollcheck.schemas.people import person, role
from rollcheck.schemas.plan import Plan
from rollcheck.sql.warehouse import Warehouse


def stored_questions(
    store: Warehouse, plan: Plan, run_id: int, valuation_date: date, ids: Sequence[str]
) -> StoredQuestions:
    """Open ones come first, where several have one id."""
    exceptions = store.query("decisions/exceptions_by_id", run_id=run_id, ids=list(ids) or [""])
    records = store.query(
        "decisions/questioned_records", run_id=run_id, asked=exceptions.select("row")
    )
    received = records.filter(stage="received")
    alone = pl.struct("file", person(received)).is_unique() & pl.col("member_id").is_not_null()
    roles = received.filter(alone).select("row", role(received))
    questions = exceptions.join(roles, on="row", how="left", maintain_order="left")
    unknown = pl.lit(False)
    if questions["dated"].has_nulls():
        questions = _with_what_was_covered(questions, records, CATALOGUE | rules_for(plan))
        unknown = pl.col("dated").is_null()
    return questions.with_columns(
        basis=pl.when(~unknown).then(bases(questions, valuation_date))
    ).select(*EXCEPTIONS, "role", "basis")


def _with_what_was_covered(
    questions: pl.DataFrame, records: pl.DataFrame, rules: Mapping[str, Rule]
) -> pl.DataFrame:
    """Format 1 did not store it, but has the records that the rules judged."""
    parts = []
    numbered = questions.with_row_index("number")
    for (name, field, stage, file), own in numbered.group_by("rule", "field", "stage", "file"):
        rule = rules.get(name)
        if file not in KINDS or rule is None or not set(rule.covers) <= FIELDS.keys():
            parts.append(own)  # it rests on more than the records hold
            continue
        stages = STAGES[: STAGES.index(stage) + 1]
        then = (
            records.filter(pl.col("stage").is_in(stages))
            .sort(pl.col("stage").replace_strict(STAGES, range(len(STAGES))))
            .unique("row", keep="last")
            .select("row", *fields_of(file))
        )
        shown = then.select("row", covered=rule.covered(then), dated=rule.dated(then, field))
        parts.append(own.with_columns(dated=True).update(shown, on="row"))
    return pl.concat(parts).sort("number").drop("number")
