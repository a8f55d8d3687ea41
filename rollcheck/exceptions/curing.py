"""Closes a record's exception when its rule passes on a rerun, or the record is excluded."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property

import polars as pl

from rollcheck.checks.rule import Rule
from rollcheck.checks.validate import RuleResults
from rollcheck.fills.ledger import Ledger
from rollcheck.schemas.decisions import PRIOR_ID
from rollcheck.schemas.fields import FIELDS
from rollcheck.schemas.frames.columns import TEXT
from rollcheck.schemas.frames.edits import Changes
from rollcheck.schemas.frames.exceptions import EXCEPTIONS, IS_OPEN, Exceptions
from rollcheck.schemas.records import among, stack

FAULT = ["row", "prior_row", "rule", "field"]
STATE_AFTER_EDIT = {"decision": "corrected", "fill": "filled"}


class Reach(Enum):
    """The records on which a rule must be rerun after edits."""

    EDITED = auto()
    ALL = auto()
    FLAGGED = auto()  # the edited records on which it is open; it raises nothing new
    RAISED = auto()  # the same, but edited or not
    GROUPS = auto()


def reach_of(rule: Rule, after_fills: bool) -> Reach:
    if rule.once:
        return Reach.GROUPS
    if rule.as_received:
        return Reach.RAISED
    if rule.two_year:
        # A decision can change who matches whom. A filled value is only an assumption.
        return Reach.FLAGGED if after_fills else Reach.ALL
    return Reach.ALL if rule.across else Reach.EDITED


@dataclass(frozen=True)
class Recent:
    """The edits that a rule has not yet seen."""

    ledger: Ledger
    since: int

    @cached_property
    def changes(self) -> Changes:
        return self.ledger.changes.filter(pl.col("step") > self.since)

    @cached_property
    def rows(self) -> pl.Series:
        return self.changes["row"].unique()

    @property
    def widened(self) -> bool:
        """Tell whether a field has been added, so that unedited records need checking too."""
        return self.ledger.last_widening > self.since


def close_left_out(exceptions: Exceptions, ledger: Ledger) -> Exceptions:
    authors = ledger.exclusions.select("row", new_by="by", new_state=pl.lit("excluded"))
    # An amount that was summed into another record is still valued, and so is its error.
    summed = pl.any_horizontal(
        False, *(among(rows) & pl.col("field").is_in(names) for rows, names in ledger.absorbed)
    )
    still_valued = (summed & (pl.col("severity") == "error")).fill_null(False)
    listed = exceptions.join(authors, on="row", how="left", maintain_order="left")
    return closed(listed.with_columns(pl.when(~still_valued).then("new_state").alias("new_state")))


def closed(exceptions: pl.DataFrame) -> Exceptions:
    """Close the open exceptions that have a `new_state`, and credit them to `new_by`."""
    closing = IS_OPEN & pl.col("new_state").is_not_null()
    return exceptions.with_columns(
        state=pl.when(closing).then("new_state").otherwise("state"),
        by=pl.when(closing).then("new_by").otherwise("by"),
    ).select(EXCEPTIONS.names())


def judge_again(
    live: Exceptions,
    fresh: Exceptions,
    results: RuleResults,
    rules: Mapping[str, Rule],
    edits: Recent,
) -> Exceptions:
    """Update open and accepted exceptions after a rerun of their rules gave `fresh`."""
    no_longer_failing = live.join(fresh, on=FAULT, how="anti", nulls_equal=True)
    judged = _with_authors(_with_outcomes(no_longer_failing, results, rules, edits.ledger), edits)
    # A rule cannot pass a value that a steward has blanked, or a record that is no longer its own.
    cured = pl.col("checked") | pl.col("out_of_reach") | (pl.col("ran") & pl.col("by_steward"))
    state = pl.col("cause").replace_strict(STATE_AFTER_EDIT, return_dtype=TEXT)
    return pl.concat(
        [
            _still_failing(live, fresh),
            closed(judged.with_columns(new_state=pl.when(cured).then(state))),
        ]
    )


def _still_failing(live: Exceptions, fresh: Exceptions) -> Exceptions:
    """Return the exceptions that still fail, with their current values.

    An acceptance lapses if the values have changed.
    """
    both = fresh.join(live, on=FAULT, nulls_equal=True, suffix="_was")
    same = pl.all_horizontal(
        pl.col(name).eq_missing(pl.col(f"{name}_was")) for name in ("value", "covered")
    )
    return both.with_columns(
        pl.when(same).then("state_was").otherwise("state").alias("state"),
        pl.when(same).then("by_was").alias("by"),
        pl.coalesce("last_value", "last_value_was"),
        pl.coalesce("at_stake", "at_stake_was"),
        file="file_was",  # with `line`, it says where the record came from
        stage="stage_was",
    ).select(EXCEPTIONS.names())


def _with_outcomes(
    exceptions: Exceptions, results: RuleResults, rules: Mapping[str, Rule], ledger: Ledger
) -> pl.DataFrame:
    """Add whether the rule `ran` on the record, `checked` it, or no longer applies to it.

    The last of these is the column `out_of_reach`.
    """
    kinds = stack(ledger.census, ["row"], among(exceptions["row"])).rename({"file": "kind"})
    exceptions = exceptions.join(kinds, on="row", how="left")
    ran = {(each.file, each.rule) for each in results.coverage if not each.why_not}
    parts = [exceptions.clear().with_columns(ran=False, checked=False, out_of_reach=False)]
    for (kind, file, name, field), own in exceptions.group_by("kind", "file", "rule", "field"):
        checked = pl.col("prior_row").is_not_null() & pl.lit((file, name) in ran)
        if (kind, name) in results.outcomes:
            rows, passes = results.outcomes[kind, name]
            checked = among(rows.filter(passes.is_not_null()))
        lacks_field = field is not None and kind not in FIELDS[field].kinds
        moved_away = kind is not None and (kind not in rules[name].kinds or lacks_field)
        parts.append(
            own.with_columns(ran=(kind, name) in ran, checked=checked, out_of_reach=moved_away)
        )
    return pl.concat(parts)


def _with_authors(exceptions: pl.DataFrame, edits: Recent) -> pl.DataFrame:
    """Add `new_by` and `cause` from the edit most closely related to each exception."""
    changes = edits.changes
    exclusions = edits.ledger.exclusions.filter(pl.col("step") > edits.since)
    either = pl.concat(
        [each.select("member_id", "by", "cause", "step") for each in (changes, exclusions)]
    )
    nearest_first = [
        (changes, ["row", "field"]),
        (changes.filter(field="file"), ["row"]),
        (changes, ["row"]),
        (either, ["member_id"]),
        (changes.filter(field=PRIOR_ID).with_columns(member_id="new"), ["member_id"]),
    ]
    for number, (log, on) in enumerate(nearest_first):
        concerned = log.filter(among(exceptions[on[0]], on[0]))
        latest = concerned.sort("step", "by").drop_nulls(on).unique(on, keep="last")
        author = pl.struct(new_by="by", cause="cause").alias(f"author {number}")
        exceptions = exceptions.join(latest.select(*on, author), on=on, how="left")
    # Another person's record was corrected, and the log does not say which mattered.
    last_cause = either.filter(pl.col("step") == pl.max("step"))["cause"].last()
    unknown = pl.struct(new_by=pl.lit(None, TEXT), cause=pl.lit(last_cause, TEXT))
    return exceptions.with_columns(
        author=pl.coalesce(pl.col("^author .$"), unknown),
        by_steward=among(changes.filter(cause="decision")["row"]),
    ).unnest("author")
