"""The register, which alone changes an exception's state: open, accepted, cured or excluded."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date

import polars as pl

from rollcheck.checks.rule import Rule
from rollcheck.checks.validate import RuleResults
from rollcheck.exceptions.curing import (
    FAULT,
    Reach,
    Recent,
    close_left_out,
    closed,
    judge_again,
    reach_of,
)
from rollcheck.exceptions.decisions.accepting import accept
from rollcheck.exceptions.groups import Group
from rollcheck.exceptions.identity import exception_ids, subjects
from rollcheck.fills.ledger import Ledger
from rollcheck.schemas.frames.columns import TEXT
from rollcheck.schemas.frames.exceptions import (
    EXCEPTIONS,
    FLAGS,
    IS_LIVE,
    IS_OPEN,
    IS_WIDE,
    Exceptions,
    Flags,
    PlacedDecisions,
)
from rollcheck.schemas.frames.records import Census
from rollcheck.schemas.records import KIND_ORDER, among

# Runs rules on the records as they now stand: on these rows only, or on all if None.
Screen = Callable[[list[Rule], pl.Series | None], RuleResults]


@dataclass
class Register:
    """A run's exceptions and their states.

    Its frames are replaced and never mutated, so `dataclasses.replace` makes a safe copy.
    """

    received: Census
    rules: Mapping[str, Rule]
    valuation_date: date
    exceptions: Exceptions = field(default_factory=EXCEPTIONS.to_frame)
    groups: tuple[Group, ...] = ()
    # The ledger's step up to which each rule has seen the edits.
    judged: Mapping[str, int] = field(default_factory=dict)
    acceptances: PlacedDecisions | None = None
    used: frozenset[str] = frozenset()  # the acceptances that have met their exception

    def add(self, results: RuleResults) -> None:
        self.groups += tuple(Group(*each) for each in results.groups)
        self.exceptions = pl.concat([self.exceptions, self._identified(results.exceptions)])
        self._accept()

    def honour(self, acceptances: PlacedDecisions) -> None:
        """Accept each exception, present or future, that one of these decisions answers."""
        self.acceptances = acceptances
        self._accept()

    def refresh(
        self, rules: Iterable[Rule], ledger: Ledger, screen: Screen, *, after_fills: bool
    ) -> None:
        """Run rules again where the records have changed since they last ran."""
        stale = [rule for rule in rules if self.judged.get(rule.name, 0) < ledger.last_edit]
        if not stale:
            return
        self.exceptions = close_left_out(self.exceptions, ledger)
        batches = defaultdict(list)
        for rule in stale:
            batches[self.judged.get(rule.name, 0), reach_of(rule, after_fills)].append(rule)
        for (since, reach), batch in batches.items():
            edits = Recent(ledger, since)
            if reach is Reach.GROUPS:
                self._judge_groups(batch, edits, screen, after_fills)
            else:
                self._judge_records(batch, reach, edits, screen)
        self.judged = {**self.judged, **{rule.name: ledger.last_edit for rule in stale}}
        self._accept()

    def close_for_added(self, ledger: Ledger) -> None:
        """Close a roll's exception on each lost member whom a steward has added or restored."""
        added = ledger.changes.filter(pl.col("old").is_null(), field="file", cause="decision")
        by = pl.col("member_id").replace_strict(
            dict(added.drop_nulls("member_id")["member_id", "by"].rows()),
            default=None,
            return_dtype=TEXT,
        )
        is_found = (pl.col("rule") == "unread-members") & by.is_not_null()
        self.exceptions = closed(
            self.exceptions.with_columns(
                new_by=by, new_state=pl.when(is_found).then(pl.lit("corrected"))
            )
        )

    def flags(self, ledger: Ledger) -> Flags:
        """List each record that has an open exception, of its own or as a member of a group."""
        open_ones = self.exceptions.filter(IS_OPEN)
        members = [
            group.unedited(ledger)
            .to_frame("row")
            .with_columns(rule=pl.lit(group.rule), field=pl.lit(group.finding.field, TEXT))
            for group in self.groups
            if open_ones.filter(group.exception).height
        ]
        return pl.concat([open_ones.select(FLAGS.names()).drop_nulls("row"), *members])

    def accepted(self) -> Flags:
        return self.exceptions.filter(state="accepted").select(FLAGS.names()).drop_nulls("row")

    def in_order(self) -> Exceptions:
        """Return the exceptions sorted by kind and then in file order, with groups' first."""
        gone = pl.when(pl.col("prior_row").is_not_null()).then(pl.col("member_id"))
        return self.exceptions.sort(
            KIND_ORDER, gone, "source", "line", "row", "prior_row", "rule", "field", "value",
            "message", "state",
        )  # fmt: skip

    def _judge_records(
        self, rules: list[Rule], reach: Reach, edits: Recent, screen: Screen
    ) -> None:
        own = pl.col("rule").is_in([rule.name for rule in rules]) & IS_LIVE & ~IS_WIDE
        rows = None
        only_cures = reach in (Reach.FLAGGED, Reach.RAISED)
        if only_cures:
            flagged = self.exceptions.filter(own)
            flagged = flagged.filter(among(edits.rows)) if reach is Reach.FLAGGED else flagged
            rules = [rule for rule in rules if rule.name in flagged["rule"]]
            rows = flagged["row"].unique()
        elif reach is Reach.EDITED and not edits.widened:
            rows = edits.rows
        if rows is not None:
            if rows.is_empty():
                return
            own &= among(rows).fill_null(False)
        results = screen(rules, rows)
        fresh = self._identified(results.exceptions)
        live = self.exceptions.filter(own)
        parts = [self.exceptions.filter(~own), judge_again(live, fresh, results, self.rules, edits)]
        if not only_cures:
            parts.append(fresh.join(live, on=FAULT, how="anti", nulls_equal=True))
        self.exceptions = pl.concat(parts)

    def _judge_groups(
        self, rules: list[Rule], edits: Recent, screen: Screen, after_fills: bool
    ) -> None:
        open_ones = self.exceptions.filter(IS_OPEN, IS_WIDE)
        ripe = [
            group
            for group in self.groups
            if group.rule in [rule.name for rule in rules]
            and open_ones.filter(group.exception).height
            and group.may_be_cured(edits.ledger, after_fills=after_fills)
        ]
        if ripe:
            results = screen([r for r in rules if r.name in [group.rule for group in ripe]], None)
            for group in ripe:
                self.exceptions = group.judge_again(self.exceptions, results, edits.ledger)

    def _identified(self, exceptions: Exceptions) -> Exceptions:
        if exceptions.is_empty():
            return exceptions
        tied = subjects(self.received, exceptions["row"].drop_nulls().unique())
        exceptions = exceptions.join(tied, on="row", how="left").with_columns(
            subject=pl.coalesce("subject", "subject_right", "member_id")
        )
        return exceptions.with_columns(exception_id=exception_ids(exceptions)).select(
            EXCEPTIONS.names()
        )

    def _accept(self) -> None:
        if self.acceptances is not None and self.acceptances.height:
            self.exceptions, used = accept(self.exceptions, self.acceptances, self.valuation_date)
            self.used |= set(used)
