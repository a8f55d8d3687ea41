"""Turns open exceptions into proposals: finds candidates, scores them, and reruns the rules."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import polars as pl

from rollcheck.exceptions.involved import involved
from rollcheck.exceptions.proposals.candidates import CANDIDATES, TRIED_FIELDS, candidates
from rollcheck.exceptions.proposals.norms import Norms, facts_of
from rollcheck.exceptions.proposals.shared_slips import with_scopes
from rollcheck.exceptions.proposals.trial import Trial, edits_of
from rollcheck.exceptions.proposals.witnesses import contributions_fit
from rollcheck.schemas.fields import Kind
from rollcheck.schemas.frames.columns import TEXT, AnyFrame
from rollcheck.schemas.frames.questions import PROPOSALS, Proposals
from rollcheck.schemas.frames.records import Census, Records
from rollcheck.schemas.records import NO_ROWS, among, concat_as
from rollcheck.threads import for_each

_FEWEST_THAT_SHARE = 3


@dataclass(frozen=True)
class Found:
    proposals: Proposals
    cleared: AnyFrame  # the row, rule and field of each fault that one clears, and its `blamed`


def propose(
    trial: Trial,
    norms: dict[Kind, Norms],
    beside_last_year: Callable[[Kind, Records], Records],
    sound: Callable[[Records], Records],
    before_fills: Census,
) -> Found:
    """Propose corrected values for the open exceptions.

    `sound` blanks those of last year's values that are unreliable.
    """
    doubts = involved(trial.flags, trial.rules).select(
        "row", "rule", blamed="field", field="involved"
    )
    doubts = doubts.filter(pl.col("field").is_in(TRIED_FIELDS))
    doubts = doubts.filter(
        ~(
            (pl.col("field") == "contributions")
            & among(_contributions_fitted_sent_pay(trial, norms))
        )
    )
    census, filled = trial.ledger.census, trial.ledger.changes.filter(cause="fill")

    def facts_in(kind: Kind, records: Records) -> pl.DataFrame:
        return facts_of(sound(beside_last_year(kind, records)))

    def candidates_in(kind: Kind) -> pl.DataFrame:
        found = [CANDIDATES.to_frame().with_columns(file=pl.lit(""))]
        if (suspects := census[kind].filter(among(doubts["row"]))).height:
            own = doubts.filter(among(suspects["row"]))
            tried = candidates(facts_in(kind, suspects), own, norms[kind])
            found.append(tried.with_columns(file=pl.lit(kind)))
            # A cap or an average may have hidden the slip.
            covered = own.join(filled, on=["row", "field"], how="semi").join(
                tried, left_on=["row", "field"], right_on=["row", "blamed"], how="anti"
            )
            sent = before_fills.get(kind, suspects.clear()).filter(among(covered["row"]))
            if sent.height:
                tried = candidates(facts_in(kind, sent), covered, norms[kind])
                found.append(tried.with_columns(file=pl.lit(kind), factor=pl.lit(None, pl.Float64)))
        return pl.concat(found)

    passed, cleared = trial.passing(pl.concat(for_each(census, candidates_in).values()))

    proposals = []
    for kind in (each for each in census if each in passed["file"]):
        own = passed.filter(file=kind)
        if own.height >= _FEWEST_THAT_SHARE:
            own = with_scopes(own, census[kind]["row"], norms[kind], sound)
        else:
            own = own.filter("alone")
        for (name,), edits in edits_of(own).drop_nulls("new").group_by("field"):
            values = census[kind].select("row", "line", "member_id", value=pl.col(name))
            proposals.append(
                edits.join(values, on="row").with_columns(
                    pl.col("value").cast(TEXT), proposed="new"
                )
            )
    listed = concat_as(proposals, PROPOSALS).sort(
        "row", "blamed", pl.col("field") != pl.col("blamed")
    )
    return Found(listed, cleared.join(listed, on=["row", "blamed"], how="semi"))


def _contributions_fitted_sent_pay(trial: Trial, norms: Mapping[Kind, Norms]) -> pl.Series:
    """Find the actives whose pay was edited, and whose contributions fitted the pay as sent."""
    edits = trial.ledger.changes.filter(field="annual_pay").unique("row", keep="first")
    if edits.is_empty() or "active" not in norms:
        return NO_ROWS
    facts = facts_of(trial.ledger.census["active"].filter(among(edits["row"])))
    as_sent = facts.update(edits.select("row", annual_pay=pl.col("old").cast(pl.Float64)), on="row")
    return as_sent.filter(contributions_fit(norms["active"]))["row"]
