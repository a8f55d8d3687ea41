"""A stored run's exceptions, with what a decision on each must record."""

from collections.abc import Mapping, Sequence
from datetime import date

import polars as pl

from rollcheck.checks.catalogue import CATALOGUE, rules_for
from rollcheck.checks.rule import Rule
from rollcheck.exceptions.identity import bases, exception_ids, subjects
from rollcheck.schemas.decisions import UNPROMPTED
from rollcheck.schemas.fields import FIELDS, KINDS, fields_of
from rollcheck.schemas.frames.columns import TEXT, AnyFrame
from rollcheck.schemas.frames.exceptions import EXCEPTIONS, STAGES, StoredQuestions
from rollcheck.schemas.people import person, role
from rollcheck.schemas.plan import Plan
from rollcheck.schemas.records import concat_as
from rollcheck.sql.warehouse import Warehouse


def stored_questions(
    store: Warehouse, plan: Plan, run_id: int, valuation_date: date, ids: Sequence[str]
) -> StoredQuestions:
    """Load a run's exceptions by id, with the role and digest that a decision records.

    Where several have one id, open ones come first.
    """
    exceptions = store.query("decisions/exceptions_by_id", run_id=run_id, ids=list(ids) or [""])
    records = store.query(
        "decisions/questioned_records", run_id=run_id, asked=exceptions.select("row")
    )
    questions = exceptions.join(_roles(records), on="row", how="left", maintain_order="left")
    unknown = pl.lit(False)
    if questions["dated"].has_nulls():
        questions = _with_what_was_covered(questions, records, CATALOGUE | rules_for(plan))
        unknown = pl.col("dated").is_null()
    return questions.with_columns(
        basis=pl.when(~unknown).then(bases(questions, valuation_date))
    ).select(*EXCEPTIONS, "role", "basis")


def unprompted_questions(store: Warehouse, run_id: int, values: AnyFrame) -> StoredQuestions:
    """Build placeholder exceptions, to correct each `row` and `field` that has no real one."""
    records = store.query("decisions/questioned_records", run_id=run_id, asked=values.select("row"))
    received = records.filter(stage="received").sort("row")
    if received.is_empty():
        return without_exception(values.clear())
    tied = subjects({kind: received.filter(file=kind) for kind in KINDS}, values["row"])
    whose = received.select("row", "file", "line", "member_id", "employer")
    questions = values.join(whose, on="row").join(tied, on="row")
    return without_exception(
        questions.join(_roles(records), on="row", how="left").with_columns(rule=pl.lit(UNPROMPTED))
    )


def without_exception(questions: AnyFrame) -> StoredQuestions:
    """Complete placeholder exceptions with a state, a stage, a digest and an id.

    The id depends only on the member and the field, so a later answer replaces an earlier one.
    """
    fixed = questions.with_columns(
        state=pl.lit("open"), stage=pl.lit("received"), basis=pl.lit("B")
    )
    whole = concat_as([fixed], pl.Schema({**EXCEPTIONS, "role": TEXT, "basis": TEXT}))
    return whole.with_columns(exception_id=exception_ids(whole)) if whole.height else whole


def _roles(records: pl.DataFrame) -> pl.DataFrame:
    """Return the role of each received row that an id and a role identify uniquely."""
    received = records.filter(stage="received")
    alone = pl.struct("file", person(received)).is_unique() & pl.col("member_id").is_not_null()
    return received.filter(alone).select("row", role(received))


def _with_what_was_covered(
    questions: pl.DataFrame, records: pl.DataFrame, rules: Mapping[str, Rule]
) -> pl.DataFrame:
    """Recompute `covered` and `dated` from the stored records, as format 1 lacks both."""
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
