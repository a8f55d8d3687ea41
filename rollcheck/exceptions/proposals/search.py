"""From open exceptions to proposals: try the slips, hear the witnesses, and run the rules again."""

from collections.abc import Callable
from dataclasses import dataclass

import polars as pl

from rollcheck.exceptions.involved import involved
from rollcheck.exceptions.proposals.candidates import CANDIDATES, TRIED_FIELDS, candidates
from rollcheck.exceptions.proposals.norms import Norms, facts_of
from rollcheck.exceptions.proposals.shared_slips import with_scopes
from rollcheck.exceptions.proposals.trial import Trial, edits_of
from rollcheck.schemas.fields import Kind
from rollcheck.schemas.frames.columns import TEXT, AnyFrame
from rollcheck.schemas.frames.questions import PROPOSALS, Proposals
from rollcheck.schemas.frames.records import Census, Records
from rollcheck.schemas.records import among, concat_as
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
    before_fills: Census,
) -> Found:
    doubts = involved(trial.flags, trial.rules).select(
        "row", "rule", blamed="field", field="involved"
    )
    doubts = doubts.filter(pl.col("field").is_in(TRIED_FIELDS))
    census, filled = trial.ledger.census, trial.ledger.changes.filter(cause="fill")

    def candidates_in(kind: Kind) -> pl.DataFrame:
        found = [CANDIDATES.to_frame().with_columns(file=pl.lit(""))]
        if (suspects := census[kind].filter(among(doubts["row"]))).height:
            own = doubts.filter(among(suspects["row"]))
            tried = candidates(facts_of(beside_last_year(kind, suspects)), own, norms[kind])
            found.append(tried.with_columns(file=pl.lit(kind)))
            # A cap or an average may have covered the slip up.
            covered = own.join(filled, on=["row", "field"], how="semi").join(
                tried, left_on=["row", "field"], right_on=["row", "blamed"], how="anti"
            )
            sent = before_fills.get(kind, suspects.clear()).filter(among(covered["row"]))
            if sent.height:
                tried = candidates(facts_of(beside_last_year(kind, sent)), covered, norms[kind])
                found.append(tried.with_columns(file=pl.lit(kind), factor=pl.lit(None, pl.Float64)))
        return pl.concat(found)

    passed, cleared = trial.passing(pl.concat(for_each(census, candidates_in).values()))

    proposals = []
    for kind in (each for each in census if each in passed["file"]):
        own = passed.filter(file=kind)
        if own.height >= _FEWEST_THAT_SHARE:
            own = with_scopes(own, census[kind]["row"], norms[kind])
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
