"""The lifecycle of an exception about a whole file, column or group."""

from dataclasses import dataclass

import polars as pl

from rollcheck.checks.validate import RuleResults
from rollcheck.exceptions.curing import STATE_AFTER_EDIT, closed
from rollcheck.fills.ledger import Ledger
from rollcheck.schemas.fields import FIELDS, same_fact
from rollcheck.schemas.frames.columns import TEXT
from rollcheck.schemas.frames.exceptions import Exceptions
from rollcheck.schemas.received import Finding
from rollcheck.schemas.records import NO_ROWS, among

_COMPARED_WITH: dict[str | None, tuple[str, ...]] = {
    "contributions": ("annual_pay",),
    "service": ("hire_date", "birth_date"),
}


@dataclass(frozen=True)
class Group:
    kind: str
    rule: str
    finding: Finding

    @property
    def exception(self) -> pl.Expr:
        """Return a filter that selects this group's row among the exceptions."""
        return pl.all_horizontal(
            pl.col("file") == self.kind,
            pl.col("rule") == self.rule,
            pl.col("message") == self.finding.message,
            pl.col("value").eq_missing(self.finding.value or None),
        )

    @property
    def judged_against(self) -> frozenset[str]:
        """Return the other fields in the comparison, any of which may be the wrong one."""
        if self.rule == "column-implausible":
            return frozenset(_COMPARED_WITH.get(self.finding.field, ()))
        return frozenset({self.finding.value} & FIELDS.keys())  # two columns that are swapped

    def unedited(self, ledger: Ledger) -> pl.Series:
        """Return the group's rows that still have the questioned value."""
        rows = NO_ROWS if self.finding.rows is None else self.finding.rows
        return rows.filter(~rows.is_in(self._edits(ledger)["row"].implode()))

    def may_be_cured(self, ledger: Ledger, *, after_fills: bool) -> bool:
        """Tell whether the group's rule is worth rerunning to close its exception.

        Falling under the rule's threshold is not enough: every record must be edited or excluded.
        """
        if self.finding.rows is None:
            return not after_fills  # a corrected id may find those who seemed to be gone
        return self.finding.rows.len() > 0 and self.unedited(ledger).is_empty()

    def judge_again(
        self, exceptions: Exceptions, results: RuleResults, ledger: Ledger
    ) -> Exceptions:
        edits = self._edits(ledger)
        all_left_out = self.finding.rows is not None and (
            self.finding.rows.is_in(ledger.exclusions["row"].implode()).all()
        )
        ran = any(
            (c.file, c.rule, c.why_not) == (self.kind, self.rule, None) for c in results.coverage
        )
        found_again = any(
            (kind, rule, each.field, each.value)
            == (self.kind, self.rule, self.finding.field, self.finding.value)
            for kind, rule, each in results.groups
        )
        if not all_left_out and (found_again or not ran):
            return exceptions
        authors = edits.group_by("by", "cause").len().sort(-pl.col("len").cast(pl.Int64), "by")
        by, cause, _ = authors.row(0) if authors.height else (None, "decision", 0)
        state = "excluded" if all_left_out else STATE_AFTER_EDIT[cause]
        return closed(
            exceptions.with_columns(
                new_state=pl.when(self.exception).then(pl.lit(state)), new_by=pl.lit(by, TEXT)
            )
        )

    def _edits(self, ledger: Ledger) -> pl.DataFrame:
        field = self.finding.field
        fields = [*(same_fact(field) if field else []), *self.judged_against]
        changes = ledger.changes.filter(pl.col("field").is_in(fields))
        edits = pl.concat(
            [each.select("row", "by", "cause") for each in (changes, ledger.exclusions)]
        )
        return edits.filter(among(NO_ROWS if self.finding.rows is None else self.finding.rows))
