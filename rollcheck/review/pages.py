"""Queries the data that each page shows. The warehouse is open only while a query runs."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from decimal import Decimal
from typing import Any
from urllib.parse import urlencode

import polars as pl

from rollcheck.exceptions.decisions.log import IS_CORRECTION, in_force, latest_entries, load_log
from rollcheck.reports.rendering.csv_files import shown_decisions
from rollcheck.reports.rendering.exhibit import (
    Cell,
    Exhibit,
    Notes,
    Section,
    amount,
    figure,
    pass_or_fail,
)
from rollcheck.schemas.decisions import ADDED, IS_REMARK, STATE_AFTER, UNPROMPTED
from rollcheck.schemas.frames.exceptions import Decisions
from rollcheck.schemas.measures import ALL_MEASURES
from rollcheck.schemas.plan import Plan
from rollcheck.schemas.records import among
from rollcheck.sql import history
from rollcheck.sql.warehouse import reading

PAGE_SIZE = 50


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

    def link(self, page: int, path: str = "/queue") -> str:
        chosen = {name: value for name, value in asdict(self).items() if value}
        return f"{path}?" + urlencode({**chosen, "page": page})


@dataclass(frozen=True)
class LatestRun:
    """A plan's latest run, with the decision log to overlay on it."""

    plan: Plan
    run: history.StoredRun
    previous: history.StoredRun | None
    log: Decisions
    applied: pl.Series  # the decisions that the run used

    @classmethod
    def open(cls, chain: Sequence[Plan]) -> "LatestRun":
        with reading(chain[0].warehouse) as store:
            run = history.latest_run(store, chain[0])
            earlier = history.runs_of(store, chain[0]).head(-1).tail(1).to_dicts()
            placed = store.sql(
                'SELECT decision_id, "row", status FROM placements WHERE run_id = $run_id',
                run_id=run["run_id"],
            )
        log = load_log(chain)
        # Warehouse format 1 does not record which decisions a run applied.
        applied = placed.filter(status="applied") if placed.height else log
        return cls(chain[0], run, earlier[0] if earlier else None, log, applied["decision_id"])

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
        """Summarise each question's answers since the run, and its last decision in the log."""
        log = self.log.filter(valuation_date=self.plan.valuation_date).drop_nulls("question_id")
        is_new = pl.col("decided_at") > self.run["started_at"]
        is_new_and_in_force = is_new & among(in_force(log)["decision_id"], "decision_id")
        decides, word = is_new_and_in_force & ~IS_REMARK, pl.coalesce("answer", "decision")
        return log.group_by("question_id").agg(
            seen=pl.col("decision_id").filter(~IS_REMARK).last(),
            decided=decides.sum(),
            undone=(is_new & (pl.col("decision") == "undo")).sum(),
            is_whole=(decides & pl.col("answer").is_not_null()).any(),
            is_edit=(decides & pl.col("decision").is_in(["correct", "exclude"])).any(),
            answer=word.filter(is_new_and_in_force & (word != "note")).last(),
            note=pl.col("note").filter(is_new_and_in_force).drop_nulls().last(),
            answered_by=pl.col("by").filter(is_new_and_in_force).last(),
            answered_on=pl.col("decided_at").dt.date().filter(is_new_and_in_force).last(),
        )

    def exceptions(self, filters: Filters, page: int = 1, size: int = PAGE_SIZE) -> pl.DataFrame:
        wanted = asdict(replace(filters, search=filters.search.strip().lower()))
        deciders = self.log.select("by").unique()
        return self._query(
            "review/queue", **wanted, deciders=deciders, size=size, skip=(page - 1) * size
        )

    def facets(self) -> tuple[list[dict[str, Any]], list[str]]:
        """Return each rule's exception counts, and the employers that have exceptions."""
        facets = self._query("review/queue_facets")
        return facets.drop_nulls("rule").to_dicts(), sorted(facets["employer"].drop_nulls())

    def summaries(self) -> tuple[dict[str, Any], dict[str, Any] | None]:
        now, before = (
            json.loads(run["summary"], parse_float=Decimal) if run else None
            for run in (self.run, self.previous)
        )
        return now or {}, before

    def tie_outs(self) -> Section:
        now, before = self.summaries()
        earlier = {total["name"]: total["census"] for total in (before or {}).get("totals", [])}
        totals = [total for total in now["totals"] if not (total["part"] and total["passed"])]
        rows: list[list[Cell]] = [
            [
                total["name"] + " (estimate)" * total.get("estimate", False),
                *(
                    amount(ALL_MEASURES[total["measure"]], value)
                    for value in (total["statement"], total["census"], total["difference"])
                ),
                figure(total["ratio"], "rate"),
                pass_or_fail(total["passed"], "ties", "does not tie"),
                amount(ALL_MEASURES[total["measure"]], earlier.get(total["name"])),
            ]
            for total in totals
        ]
        headers = ["Total", "Statement", "Census", "Difference", "Ratio", "", "Census, run before"]
        clues = [
            Notes(f"Where the gap in {t['name']} lies", t["clues"]) for t in totals if not t["part"]
        ]
        table = Exhibit("", headers, rows, complete_in="summary.json")
        return Section("Tie-outs", [table, *clues], "" if rows else "The plan gives no totals.")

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
