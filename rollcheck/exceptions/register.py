"""The list of exceptions, kept up to date as decisions and fills cure them."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import polars as pl

from rollcheck.checks.rule import Rule
from rollcheck.checks.validate import RuleResults
from rollcheck.exceptions.decisions import STATE_AFTER
from rollcheck.exceptions.identity import exception_ids, subjects
from rollcheck.fills.ledger import Ledger
from rollcheck.schemas.frames.exceptions import EXCEPTIONS, IS_OPEN, Decisions, Exceptions, Flags
from rollcheck.schemas.frames.records import Census
from rollcheck.schemas.received import Finding
from rollcheck.schemas.records import KIND_ORDER, among

_FAULT = ["row", "rule", "field"]


@dataclass
class Register:
    received: Census
    rules: Mapping[str, Rule]
    exceptions: Exceptions = field(default_factory=EXCEPTIONS.to_frame)
    groups: list[tuple[str, str, Finding]] = field(default_factory=list)
    settled_step: int = 0  # edits up to here are reflected in the states

    def add(self, found: RuleResults) -> None:
        self.groups = [*self.groups, *found.groups]
        self._append(found.exceptions)

    def flags(self) -> Flags:
        """Row, rule and field for each record that an open exception concerns."""
        open_ones = self.exceptions.filter(IS_OPEN)
        members = [
            finding.rows.to_frame("row").with_columns(
                rule=pl.lit(rule), field=pl.lit(finding.field, pl.String)
            )
            for kind, rule, finding in self.groups
            if finding.rows is not None and open_ones.filter(_is_group(kind, rule, finding)).height
        ]
        return pl.concat([open_ones.select(_FAULT).drop_nulls("row"), *members])

    def mark_decided(self, decisions: Decisions) -> None:
        answers = decisions.select(
            "exception_id", new_state=pl.col("decision").replace_strict(STATE_AFTER), new_by="by"
        )
        self._set_states(self.exceptions.join(answers, on="exception_id", how="left"))

    def edited_rows(self, ledger: Ledger) -> pl.Series:
        return ledger.changes.filter(pl.col("step") > self.settled_step)["row"].unique()

    def update(self, found: RuleResults, rerun: list[Rule], ledger: Ledger, cure: str) -> None:
        """Take in a fresh check: close what the latest edits cured, and add what they brought."""
        recent = pl.col("step") > self.settled_step
        changes, exclusions = ledger.changes.filter(recent), ledger.exclusions.filter(recent)
        self.settled_step = ledger.step
        fresh = found.exceptions
        across = pl.col("rule").is_in([rule.name for rule in rerun if rule.across])
        checked_again = pl.col("rule").is_in([rule.name for rule in rerun])

        def authors(edits: pl.DataFrame, on: list[str], name: str) -> pl.DataFrame:
            last = edits.sort("step", "by").drop_nulls(on).unique(on, keep="last")
            return last.select(*on, pl.col("by").alias(name))

        either = pl.concat(
            [each.select("member_id", "by", "step") for each in (changes, exclusions)]
        )
        joins = {
            "excluded_by": (exclusions, ["row"]),
            "field_by": (changes, ["row", "field"]),
            "moved_by": (changes.filter(field="file"), ["row"]),
            "row_by": (changes, ["row"]),
            "member_by": (either, ["member_id"]),
        }
        listed = self.exceptions
        for name, (edits, on) in joins.items():
            listed = listed.join(authors(edits, on, name), on=on, how="left")
        still = fresh.select(_FAULT).unique().with_columns(still=True)
        listed = listed.join(still, on=_FAULT, how="left", nulls_equal=True)

        direct = pl.coalesce("field_by", "moved_by")
        cured = (
            pl.when(checked_again)
            .then(pl.col("still").is_null() & (across | pl.col("row_by").is_not_null()))
            .otherwise(direct.is_not_null())
        )
        self._set_states(
            listed.with_columns(
                new_state=pl.when(pl.col("excluded_by").is_not_null())
                .then(pl.lit("excluded"))
                .when(cured)
                .then(pl.lit(cure)),
                new_by=pl.coalesce("excluded_by", direct, "row_by", "member_by"),
            )
        )
        self._cure_groups(ledger, cure)
        accepted = self.exceptions.filter(state="accepted")
        self._append(
            fresh.filter(across | among(changes["row"]))
            .join(self.exceptions.filter(IS_OPEN), on=_FAULT, how="anti", nulls_equal=True)
            .join(accepted, on=[*_FAULT, "value"], how="anti", nulls_equal=True)
        )

    def in_order(self) -> Exceptions:
        """By kind, then as the records stand in the files, with a group's faults first."""
        gone = pl.when(pl.col("prior_row").is_not_null()).then(pl.col("member_id"))
        return self.exceptions.sort(
            KIND_ORDER,
            gone,
            "source",
            "line",
            "row",
            "prior_row",
            "rule",
            "field",
            "value",
            "message",
        )

    def _append(self, exceptions: pl.DataFrame) -> None:
        if exceptions.is_empty():
            return
        tied = subjects(self.received, exceptions["row"].drop_nulls().unique())
        exceptions = exceptions.join(tied, on="row", how="left").with_columns(
            subject=pl.coalesce("subject", "subject_right", "member_id")
        )
        exceptions = exceptions.with_columns(exception_id=exception_ids(exceptions))
        self.exceptions = pl.concat([self.exceptions, exceptions.select(EXCEPTIONS.names())])

    def _set_states(self, listed: pl.DataFrame) -> None:
        closing = IS_OPEN & pl.col("new_state").is_not_null()
        self.exceptions = listed.with_columns(
            state=pl.when(closing).then("new_state").otherwise("state"),
            by=pl.when(closing).then("new_by").otherwise("by"),
        ).select(EXCEPTIONS.names())

    def _cure_groups(self, ledger: Ledger, cure: str) -> None:
        """A group's fault is cured once each of its records has been mended or left out."""
        for kind, rule, finding in self.groups:
            if finding.rows is None:
                continue
            mended = ledger.changes.filter(field=finding.field)
            edits = pl.concat([each.select("row", "by") for each in (mended, ledger.exclusions)])
            edits = edits.filter(among(finding.rows))
            if edits["row"].n_unique() == finding.rows.n_unique():
                state = pl.when(_is_group(kind, rule, finding)).then(pl.lit(cure))
                by = pl.lit(edits["by"].mode().sort()[0])
                self._set_states(self.exceptions.with_columns(new_state=state, new_by=by))


def _is_group(kind: str, rule: str, finding: Finding) -> pl.Expr:
    return (
        (pl.col("file") == kind) & (pl.col("rule") == rule) & (pl.col("message") == finding.message)
    ) & pl.col("value").eq_missing(finding.value or None)
