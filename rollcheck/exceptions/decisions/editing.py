"""Applies corrections and exclusions, through the ledger."""

from collections.abc import Mapping

import polars as pl

from rollcheck.checks.rule import Rule
from rollcheck.exceptions.decisions.log import (
    CORRECTED_FIELD,
    IS_CORRECTION,
    IS_LASTING,
    REPLACED_VALUE,
)
from rollcheck.fills.ledger import Ledger
from rollcheck.intake.values.parser import parse_values
from rollcheck.schemas.decisions import OUTLIVED
from rollcheck.schemas.fields import Kind, fields_of
from rollcheck.schemas.frames.exceptions import IS_LIVE, Exceptions, PlacedDecisions
from rollcheck.schemas.frames.records import Records
from rollcheck.schemas.plan import FileOptions
from rollcheck.schemas.records import among, column_or_null, hide_ssns, shown

_AUTHOR = {
    "reason": pl.coalesce("note", pl.format("Decided on the exception {}.", "rule")),
    "cause": pl.lit("decision"),
}


def apply_corrections(
    decisions: PlacedDecisions, ledger: Ledger, *, after_fills: bool
) -> PlacedDecisions:
    """Apply the corrections that are due, and return the decisions with updated statuses.

    A correction holds while the record has the value that it replaces, whatever the rules now say.
    """
    due = due_now(decisions, after_fills).filter(IS_CORRECTION).with_columns(target=CORRECTED_FIELD)
    # An export masks a corrected SSN, which must then be given again.
    masked = (pl.col("target") == "ssn") & pl.col("corrected_value").str.contains("*", literal=True)
    due = due.filter(~masked.fill_null(False))
    applied, matched = [], []
    targets = set(due["target"])
    for kind in list(ledger.census):
        for name in (each for each in fields_of(kind) if each in targets):
            waiting = due.filter(target=name)
            while (fitting := _applicable(waiting, ledger.census[kind], name)).height:
                latest = fitting.unique("row", keep="last", maintain_order=True)
                _correct(latest, ledger, kind, name)
                matched.append(fitting)
                applied.append(latest)
                # A steward may have corrected a correction. Nothing else goes on top of one.
                waiting = waiting.join(fitting, on=_KEY, how="anti").filter(
                    among(latest["row"]), pl.col("stage").ne_missing("received")
                )
    if not applied:
        return decisions
    in_force = pl.concat(applied).unique(["row", "target"], keep="last")
    return marked(marked(decisions, pl.concat(matched), "superseded"), in_force, "applied")


def apply_exclusions(
    decisions: PlacedDecisions,
    ledger: Ledger,
    exceptions: Exceptions,
    rules: Mapping[str, Rule],
    *,
    after_fills: bool,
) -> PlacedDecisions:
    """Apply the exclusions that are due, and return the decisions with updated statuses.

    An exclusion holds while the member stays in the same kind.
    """
    due = still_out(due_now(decisions, after_fills).filter(decision="exclude"), decisions)
    if due.is_empty():
        return decisions
    passing = [rule.name for rule in rules.values() if not rule.exclusion_lasts]
    live = (
        exceptions.filter(IS_LIVE).select("row", "rule").unique().with_columns(still_flagged=True)
    )
    due = due.join(live, on=["row", "rule"], how="left", maintain_order="left").filter(
        # If the member now has several rows, it is for those that have the fault.
        pl.col("still_flagged").is_not_null()
        | (~pl.col("rule").is_in(passing) & pl.col("decision_id").is_unique())
    )
    origins = ledger.changes.filter(field="file").select("row", file="old")
    moved_from_there = due.join(origins, on=["row", "file"], how="semi")["decision_id"]
    ledger.step += 1
    for kind, records in list(ledger.census.items()):
        in_kind = (pl.col("file") == kind) | among(moved_from_there, "decision_id")
        leaving = due.filter(among(records["row"]), in_kind)
        if leaving.height:
            ledger.exclude(
                kind,
                leaving.unique("row", keep="last").select("row", "by", "decision_id", **_AUTHOR),
            )
            decisions = marked(decisions, leaving, "applied")
    return decisions


_KEY = ["decision_id", "row"]


def still_out(leaving: PlacedDecisions, decisions: PlacedDecisions) -> PlacedDecisions:
    """Drop the decisions whose record has been restored since, or that only confirm another."""
    restored = decisions.filter(decision="restore").group_by("row").agg(back=pl.max("decided_at"))
    leaving = leaving.join(restored, on="row", how="left", maintain_order="left")
    is_back = (pl.col("back") > pl.col("decided_at")).fill_null(False)
    return leaving.filter(~is_back, pl.col("rule") != OUTLIVED).drop("back")


def due_now(decisions: PlacedDecisions, after_fills: bool) -> PlacedDecisions:
    """Select the placed decisions that are still pending and belong before, or after, the fills.

    A decision on a filled value waits for the fills. One with no stage is tried both times.
    """
    on_time = ((pl.col("stage") == "valuation") == after_fills).fill_null(True)
    return decisions.filter(pl.col("status").is_null(), pl.col("row").is_not_null(), on_time)


def _applicable(corrections: pl.DataFrame, records: Records, name: str) -> pl.DataFrame:
    """Select the corrections whose record now holds the value that they replace."""
    now = pl.coalesce(pl.col(name).cast(pl.String), column_or_null(records, f"cell_{name}"))
    values = records.filter(among(corrections["row"])).select("row", "fingerprint", now=now)
    # Outside the warehouse, and in release 0.1.0, a value is known only as it was shown.
    as_shown = shown(name, pl.col("now")) if name == "ssn" else hide_ssns(pl.col("now"))
    fits = REPLACED_VALUE.eq_missing(pl.col("now")) | REPLACED_VALUE.eq_missing(as_shown)
    fitting = corrections.join(values, on="row", maintain_order="left").filter(fits)
    # If the member now has differing rows with that amount, nobody has said which is meant.
    is_one_row = pl.col("fingerprint").n_unique().over("decision_id") == 1
    return fitting.filter(IS_LASTING | is_one_row).drop("now", "fingerprint")


def _correct(corrections: pl.DataFrame, ledger: Ledger, kind: Kind, name: str) -> None:
    new = parse_values(name, corrections["corrected_value"], FileOptions(), ledger.valuation_date)
    ledger.step += 1
    edits = corrections.select("row", "by", "decision_id", **_AUTHOR, new=new["value"], yearly=True)
    ledger.set_values(kind, name, edits)


def marked(decisions: PlacedDecisions, which: pl.DataFrame, status: str) -> PlacedDecisions:
    return decisions.update(
        which.select(_KEY).unique().with_columns(status=pl.lit(status)), on=_KEY
    )
