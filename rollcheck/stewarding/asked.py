"""Loads the latest run's exceptions and their records, which recording an answer needs."""

from collections import defaultdict
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass
from typing import Any

import polars as pl

from rollcheck.exceptions.decisions.stored_questions import stored_questions
from rollcheck.fills.catalogue import METHODS
from rollcheck.schemas.fields import FIELDS, fields_of
from rollcheck.schemas.frames.exceptions import STAGES, StoredQuestions
from rollcheck.schemas.plan import Plan
from rollcheck.sql import history
from rollcheck.sql.warehouse import Warehouse
from rollcheck.stewarding.answers import Answer

Row = dict[str, Any]


@dataclass(frozen=True)
class Asked:
    questions: Mapping[str, list[Row]]  # by exception id
    values: Mapping[tuple[int, str], Row]  # by row and stage, as text
    unread: Mapping[tuple[int, str], str]  # by row and field: the text of a cell that gave no value
    merged_fields: Set[tuple[int, str]]
    merged_ids: Set[str]
    corrected_fields: Set[tuple[int, str]]
    day_first: Set[str]  # kinds

    @classmethod
    def load(
        cls,
        store: Warehouse,
        plan: Plan,
        answers: Sequence[Answer],
        stand_ins: Sequence[StoredQuestions],
    ) -> "Asked":
        run_id = history.latest_run(store, plan)["run_id"]
        ids = [answer.exception_id for answer in answers]
        found = stored_questions(store, plan, run_id, plan.valuation_date, ids)
        found = pl.concat([found, *stand_ins], how="vertical_relaxed")
        questions = defaultdict(list)
        for question in found.iter_rows(named=True):
            questions[question["exception_id"]].append(question)

        editing = [each.exception_id for each in answers if each.decision != "accept"]
        asked = found.filter(pl.col("exception_id").is_in(editing)).select("row", "member_id")
        records, edits, unread = (
            store.query(f"decisions/{name}", run_id=run_id, asked=asked)
            for name in ("questioned_records", "questioned_edits", "unread_cells")
        )
        texts = records.with_columns(pl.col(list(FIELDS)).cast(pl.String)).to_dicts()
        # Of the fills that work on whole records, only a merge both edits one and drops another.
        on_records = [each.name for each in plan.fills if not METHODS[each.method].sets_field]
        merges = edits.filter(pl.col("by").is_in(on_records), cause="fill")
        return cls(
            questions,
            {(each["row"], each["stage"]): each for each in texts},
            {(row, field): value for row, field, value in unread.iter_rows()},
            set(merges.drop_nulls("field").select("row", "field").rows()),
            set(merges.filter(pl.col("field").is_null())["member_id"]),
            set(edits.filter(cause="decision").select("row", "field").rows()),
            set(
                store.sql(
                    "SELECT DISTINCT file FROM sources WHERE run_id = $run_id AND day_first",
                    run_id=run_id,
                )["file"]
            ),
        )

    def record(self, row: int, stage: str) -> Row | None:
        """Return a record as it was at a stage, or None if it did not exist yet.

        A record that a fill added exists only at the last stage.
        """
        stages = STAGES[: STAGES.index(stage) + 1]
        return next(
            (self.values[row, s] for s in reversed(stages) if (row, s) in self.values), None
        )

    def value(self, row: int, field: str, stage: str) -> str | None:
        record = self.record(row, stage) or {}
        value: str | None = record.get(field)
        blanked = stage != "received" and (row, field) in self.corrected_fields
        return value if value is not None or blanked else self.unread.get((row, field))

    def stage_of_correction(self, question: Row, field: str) -> str:
        """Return the stage whose value a correction replaces.

        That is a stage before the fills, unless the fills produced the record or the value.
        """
        row = question["row"]
        received = self.record(row, "received")
        is_live = question["state"] in ("open", "accepted")
        if received is None or field not in fields_of(received["file"]):
            return "valuation"
        if is_live and (row, field) in self.merged_fields:
            return "valuation"
        # An exception that a correction has closed still shows the value as received.
        on_a_correction = (row, field) in self.corrected_fields and question["state"] != "corrected"
        is_later = self.value(row, field, "corrected") != self.value(row, field, "received")
        return "corrected" if on_a_correction and is_later else "received"

    def stage_of_exclusion(self, question: Row) -> str:
        """Return the stage at which an exclusion applies.

        A merged record is excluded after the merge, so that all its source rows are excluded.
        """
        is_merged = question["member_id"] in self.merged_ids and question["state"] != "excluded"
        return "valuation" if is_merged else str(question["stage"])
