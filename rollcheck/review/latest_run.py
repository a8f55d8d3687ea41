"""Queries the data that each page shows. The warehouse is open only while a query runs."""

import json
import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from decimal import Decimal
from pathlib import Path
from typing import Any, cast

import polars as pl

from rollcheck.errors import RollcheckError
from rollcheck.exceptions.decisions.log import IS_CORRECTION, in_force, latest_entries, load_log
from rollcheck.reports.rendering.csv_files import shown_decisions
from rollcheck.schemas.decisions import ADDED, EXITS, IS_REMARK, STATE_AFTER, UNPROMPTED
from rollcheck.schemas.frames.exceptions import Decisions
from rollcheck.schemas.plan import Plan
from rollcheck.schemas.records import among
from rollcheck.sql import history
from rollcheck.sql.warehouse import reading
from rollcheck.stewarding.unseen import last_entry

PAGE_SIZE = 50
_MOST_NAMESAKES = 100_000


class NotRunError(RollcheckError):
    """The plan has no run to show yet."""


@dataclass(frozen=True)
class Filters:
    rule: str = ""
    employer: str = ""
    kind: str = ""
    severity: str = ""
    state: str = "open"
    search: str = ""
    member: str = ""  # an id, or # and a row number
    question: str = ""


@dataclass(frozen=True)
class LatestRun:
    """A plan's latest run, with the decision log to overlay on it."""

    plan: Plan
    run: history.StoredRun
    previous: history.StoredRun | None
    log: Decisions
    applied: pl.Series  # the decisions that the run used
    earlier: list[int]  # the year's runs before it
    years: list[int]  # it, and the runs of earlier years that it was compared with

    @classmethod
    def open(cls, chain: Sequence[Plan]) -> "LatestRun":
        if not chain[0].warehouse.exists():
            raise NotRunError(f"{chain[0].path}: there is no warehouse yet. Run the plan first.")
        with reading(chain[0].warehouse) as store:
            if (runs := history.runs_of(store, chain[0])).is_empty():
                raise NotRunError(f"{chain[0].path}: the warehouse has no run of it. Run it first.")
            *earlier, run = runs.to_dicts()
            years = [each["run_id"] for each in (run, *history.ancestors(store, run))]
            placed = store.sql(
                'SELECT decision_id, "row", status FROM placements WHERE run_id = $run_id',
                run_id=run["run_id"],
            )
        log = load_log(chain)
        # Warehouse format 1 does not record which decisions a run applied.
        applied = placed.filter(status="applied") if placed.height else log
        previous, before = earlier[-1] if earlier else None, [0, *runs["run_id"].head(-1)]
        return cls(chain[0], run, previous, log, applied["decision_id"], before, years)

    @property
    def out(self) -> Path:
        return history.out_folder(self.plan, self.run)

    @property
    def seen(self) -> str:
        return last_entry(self.log)

    @property
    def version(self) -> tuple[int, str]:
        return self.run["run_id"], self.seen

    @property
    def waiting(self) -> int:
        """Count the decisions recorded since the latest run started."""
        since = self.log.filter(~IS_REMARK, pl.col("decided_at") > self.run["started_at"])
        whole = pl.when(pl.col("answer").is_not_null()).then("question_id")
        return int(since.select(pl.coalesce(whole, "exception_id").n_unique()).item())

    def questions(self, filters: Filters, page: int = 1, size: int = PAGE_SIZE) -> pl.DataFrame:
        wanted = asdict(replace(filters, search=filters.search.strip().lower()))
        del wanted["member"]
        with reading(self.plan.warehouse) as store:
            return store.query(
                "review/questions",
                run_id=self.run["run_id"],
                earlier=self.earlier,
                named=self.people(filters.search).select("member_id"),
                said=self._answers_by_question(),
                **wanted,
                size=size,
                skip=(page - 1) * size,
            )

    def proposals(self, question_id: str) -> pl.DataFrame:
        with reading(self.plan.warehouse) as store:
            return store.query(
                "questions/proposals_of", run_id=self.run["run_id"], ids=[question_id]
            )

    def records_of(self, member_id: str) -> list[dict[str, Any]]:
        """Return the file and line of each record that was received under an id."""
        with reading(self.plan.warehouse) as store:
            found = store.query(
                "decisions/named_records", run_id=self.run["run_id"], ids=[member_id]
            )
        return found.filter(member_id=member_id).to_dicts()

    def own_decisions(self, member_id: str) -> list[dict[str, Any]]:
        """Return the decisions in force on a member that do not answer an exception."""
        unprompted = pl.col("rule").is_in([UNPROMPTED, ADDED])
        return (
            shown_decisions(in_force(self.log)).filter(unprompted, member_id=member_id).to_dicts()
        )

    def _answers_by_question(self) -> pl.DataFrame:
        """Summarise each question's answers since the run."""
        log = self.log.filter(valuation_date=self.plan.valuation_date).drop_nulls("question_id")
        is_new = pl.col("decided_at") > self.run["started_at"]
        is_new_and_in_force = is_new & among(in_force(log)["decision_id"], "decision_id")
        decides, word = is_new_and_in_force & ~IS_REMARK, pl.coalesce("answer", "decision")
        # One member's own answer is not shown as the whole group's.
        is_of_a_group = pl.col("member_id").n_unique() > 1
        speaks = is_new_and_in_force & (pl.col("answer").is_not_null() | ~is_of_a_group)
        return log.group_by("question_id").agg(
            decided=decides.sum(),
            undone=(is_new & (pl.col("decision") == "undo")).sum(),
            is_whole=(decides & pl.col("answer").is_not_null()).any(),
            is_edit=(decides & pl.col("decision").is_in(["correct", "exclude"])).any(),
            answer=word.filter(speaks & (word != "note")).last(),
            note=pl.col("note").filter(speaks).drop_nulls().last(),
            answered_by=pl.col("by").filter(speaks).last(),
            answered_on=pl.col("decided_at").dt.date().filter(speaks).last(),
        )

    def exceptions(self, filters: Filters, page: int = 1, size: int = PAGE_SIZE) -> pl.DataFrame:
        wanted = asdict(replace(filters, search=filters.search.strip().lower()))
        deciders = self.log.select("by").unique()
        return self._query(
            "review/queue",
            **wanted,
            named=self.people(filters.search).select("member_id"),
            deciders=deciders,
            exits=EXITS,
            size=size,
            skip=(page - 1) * size,
        )

    def facets(self) -> tuple[list[dict[str, Any]], dict[str, int]]:
        """Return each rule's exception counts, and each employer's number of open questions."""
        answered = self._answers_by_question().filter("is_whole").select("question_id")
        facets = self._query("review/queue_facets", answered=answered)
        employers = facets.drop_nulls("employer").sort("employer").select("employer", "questions")
        return facets.drop_nulls("rule").to_dicts(), dict(employers.rows())

    def summaries(self) -> tuple[dict[str, Any], dict[str, Any] | None]:
        now, before = (
            json.loads(run["summary"], parse_float=Decimal) if run else None
            for run in (self.run, self.previous)
        )
        return now or {}, before

    def output(self, name: str) -> pl.DataFrame:
        """Read one of the run's CSV files as text. It has no columns if the run wrote none."""
        path = self.out / name
        return pl.read_csv(path, infer_schema=False) if path.is_file() else pl.DataFrame()

    def page_of(
        self, name: str, page: int, where: pl.Expr | None = None, order: Sequence[pl.Expr] = ()
    ) -> dict[str, Any]:
        """Return a page of an output's rows, each with its member's name."""
        rows = self.output(name)
        rows = rows.filter(where) if rows.height and where is not None else rows
        rows = rows.sort(order, maintain_order=True) if rows.height and order else rows
        pages = math.ceil(rows.height / PAGE_SIZE)
        page = min(max(page, 1), pages or 1)
        shown = rows.slice((page - 1) * PAGE_SIZE, PAGE_SIZE).to_dicts()
        with reading(self.plan.warehouse) as store:
            names = store.query(
                "review/names", run_ids=self.years, ids=["", *(row["member_id"] for row in shown)]
            )
        known = dict(names.rows())
        named = [{**row, "name": row.get("name") or known.get(row["member_id"])} for row in shown]
        return {"rows": named, "matching": rows.height, "page": page, "pages": pages}

    def people(self, search: str, size: int = _MOST_NAMESAKES) -> pl.DataFrame:
        """Find people in any year by their id, or by the words of their name in any order."""
        plain = unicodedata.normalize("NFKD", search.lower().replace("'", "").replace("\u2019", ""))
        words = re.findall(r"[^\s,]+", "".join(c for c in plain if not unicodedata.combining(c)))
        with reading(self.plan.warehouse) as store:
            run_ids = self.years if words else [0]
            return store.query("review/people", run_ids=run_ids, words=words or [""], size=size)

    def earlier_title(self, question_id: str) -> str | None:
        """Return the cause of a question that an earlier run of the year asked."""
        with reading(self.plan.warehouse) as store:
            found = store.sql(
                "SELECT arg_max(cause, run_id) FROM questions "
                "WHERE list_contains($earlier, run_id) AND question_id = $id",
                earlier=self.earlier,
                id=question_id,
            )
        return cast(str | None, found.item())

    def _query(self, name: str, **arguments: object) -> pl.DataFrame:
        state = pl.col("decision").replace_strict(
            STATE_AFTER, default="open", return_dtype=pl.String
        )
        is_new = pl.col("decided_at") > self.run["started_at"]
        # A decision that has lapsed leaves its exception as the run found it.
        holds = is_new | among(self.applied, "decision_id")
        # A correction that left its rule failing has not answered the question.
        is_settled = is_new | ~IS_CORRECTION
        answers = shown_decisions(latest_entries(self.log)).with_columns(
            state=pl.when(holds).then(state), overrules=is_settled
        )
        with reading(self.plan.warehouse) as store:
            return store.query(name, run_id=self.run["run_id"], answers=answers, **arguments)
