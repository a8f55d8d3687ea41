"""Infers rules on whole records: merging, excluding, or valuing as another kind."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from rollcheck.auditing.inference.evidence import Evidence, sampled
from rollcheck.auditing.inference.selection.clauses import Clause
from rollcheck.auditing.inference.selection.conditions import (
    FLAG,
    MOST_HARMED,
    Condition,
    Conditions,
    Outcomes,
)
from rollcheck.auditing.inference.suggestion import Suggestion, sparing, who
from rollcheck.auditing.inference.terms import FEWEST
from rollcheck.auditing.inference.trial import MOST_SPARED, Trial
from rollcheck.auditing.pairing.ids import pair
from rollcheck.auditing.tolerance import agrees
from rollcheck.schemas.fields import AT_STAKE, FIELDS, Kind, Type
from rollcheck.schemas.people import on_several_rows
from rollcheck.schemas.plan import Fill, Take
from rollcheck.schemas.records import NO_ROWS, among

_MOST_RULES = 8
_RECORD_BITS = 12
_TAKES: dict[Take, str] = {
    "first": "first",
    "sum": "sum of the",
    "max": "greatest",
    "min": "least",
    "last": "last",
}


def infer_merge(trial: Trial, kind: Kind, *, even_of_kept_rows: bool) -> Trial:
    """Return the trial with a fill that merges each member's rows, if the actuary merged them.

    Where the actuary kept one row unchanged, the others may have been excluded instead. That case
    counts as a merge only with `even_of_kept_rows`.
    """
    rows = on_several_rows(trial.ledger.census[kind])
    rows = rows.filter(pl.col("fingerprint").n_unique().over("person") > 1)
    if kind not in trial.theirs or rows["person"].n_unique() < 2:
        return trial
    links = _links(trial, kind, rows)
    both = rows.join(links.filter(pl.col("person").is_unique()), on="person", maintain_order="left")
    people = both["person"].n_unique()
    if people < max(2, links["person"].n_unique() * (1 - MOST_HARMED)):
        return trial
    take: dict[str, Take] = {}
    fitting = both.select("person").unique()
    for name in trial.theirs[kind].fields:
        how, fitted = _best_aggregate(trial, kind, name, both)
        take |= {name: how} if how != "first" else {}
        fitting = fitting.join(fitted, on="person", how="semi")
    kept = trial.pairing.ours.filter(among(rows["row"]), paired_by="id and contents").height
    if fitting.height < people * 0.75 or (kept >= people * 0.75 and not even_of_kept_rows):
        return trial

    taken = [f"the {_TAKES[how]} {FIELDS[name].label}" for name, how in take.items()]
    how_made = f"with {' and '.join(taken)}" if taken else "with the first row's values"
    statement = f"Each {kind} member's rows were merged into one record, {how_made}."
    several = links.filter(pl.col("person").is_duplicated())["person"]
    apart = rows.filter(among(several, "person"))["member_id"].unique()
    if apart.len() > MOST_SPARED:
        return trial
    attempt = trial.copy()
    keys = {"method": "merge", "take": take or None, "where": sparing(None, apart)}
    result = attempt.apply(fill := attempt.fill(kind, f"merge rows {how_made}", statement, **keys))
    ids = both.unique("person", maintain_order=True)
    unmerged = on_several_rows(attempt.ledger.census[kind])["person"]
    fits = among(fitting["person"], "person") & ~among(unmerged, "person")
    if ids.filter(fits).height < 2:
        return trial
    misfits = pl.concat([ids.filter(~fits)["member_id"], apart.sort()])
    attempt.found.append(
        Suggestion(
            fill, statement, who(ids.filter(fits)), misfits, rows["row"], apart.len(), result.notes
        )
    )
    attempt.pairing = pair(trial.run.raw_census, attempt.ledger.census, trial.theirs)
    return attempt


def infer_removals(trial: Trial, kind: Kind) -> None:
    """Add fills to `trial` that exclude records or move them to another kind.

    The search repeats, because each rule that is found may uncover another.
    """
    ends: list[Kind | None] = [to for to in trial.theirs if to != kind]
    ends += [None] if kind in trial.theirs and _is_well_paired(trial, kind) else []
    for _ in range(_MOST_RULES):
        if not any(_remove(trial, kind, to) for to in ends):
            return


def _links(trial: Trial, kind: Kind, rows: pl.DataFrame) -> pl.DataFrame:
    """Return each `person` with every `their_row` that the actuary has for them."""
    by_id = trial.pairing.theirs.filter("repeated", their_file=kind)
    links = pl.concat(
        rows.join(side, on=key).select("person", "their_row")
        for side, key in ((trial.pairing.ours.filter(their_file=kind), "row"), (by_id, "member_id"))
    )
    return links.unique()


def _best_aggregate(
    trial: Trial, kind: Kind, name: str, rows: pl.DataFrame
) -> tuple[Take, pl.DataFrame]:
    """Choose the aggregate of a member's rows that best reproduces the actuary's field.

    Also return the people for whom it gives the actuary's value, or who give no evidence.
    """
    declared, theirs = FIELDS[name], trial.theirs[kind]
    ordered = declared.numeric or declared.type is Type.DATE
    ways = [how for how in _TAKES if (declared.numeric if how == "sum" else ordered or "st" in how)]
    values = pl.col(name).drop_nulls()
    merged = (
        rows.unique(["person", "fingerprint"], keep="first", maintain_order=True)
        .group_by("person", "their_row")
        .agg(*(getattr(values, how)().alias(how) for how in ways), varies=values.n_unique() > 1)
        .join(theirs.records.select(their_row="row", theirs=name), on="their_row")
    )
    fits = {how: agrees(name, pl.col(how), pl.col("theirs"), theirs.options) for how in ways}
    others = trial.beside_theirs(kind, name).filter("compared", ~among(rows["row"]))
    if declared.numeric and others["differs"].sum() * 2 > others.height:
        # A later rule changed most records, so take the closest aggregate.
        usual = (others["theirs"].cast(pl.Float64) / others["ours"].cast(pl.Float64)).median()
        gaps = {
            how: (
                pl.col("theirs").cast(pl.Float64) / pl.col(how).cast(pl.Float64) / usual - 1
            ).abs()
            for how in ways
        }
        fits = {how: gap <= pl.min_horizontal(*gaps.values(), 0.1) for how, gap in gaps.items()}
    best = max(ways, key=lambda how: merged.filter(fits[how]).height)
    return best, merged.filter(fits[best] | (~pl.col("varies") & (best != "sum")))


def _is_well_paired(trial: Trial, kind: Kind) -> bool:
    """Return whether enough records are paired to treat our unpaired ones as excluded.

    Otherwise they may be in the actuary's file, unrecognised.
    """
    alone = trial.pairing.theirs.filter(~pl.col("repeated"), their_file=kind).height
    pairs = trial.pairing.ours.filter(their_file=kind)
    by_id = pairs.filter(paired_by="id").height * 2 > pairs.height
    lost = trial.pairing.ours.filter(pl.col("their_row").is_null(), our_file=kind).height
    return alone < pairs.height and (by_id or alone * 4 <= lost)


def _remove(trial: Trial, kind: Kind, to: Kind | None) -> bool:
    records = trial.ledger.census[kind]
    pairs = trial.pairing.ours.filter(~pl.col("repeated"), among(records["row"]))
    goes = pl.col("their_file").eq_missing(pl.lit(to, pl.String))
    gone, staying = pairs.filter(goes)["row"], pairs.filter(~goes)["row"]
    overlooked = NO_ROWS
    for _ in range(2 if gone.len() >= FEWEST else 0):
        evidence = Evidence.of(trial.run, kind, sampled(records, [gone], overlooked))
        rows = evidence.frame["row"]
        explained, harmed = (rows.is_in(each.implode()).to_numpy() for each in (gone, staying))
        outcomes = Outcomes(explained, harmed, np.zeros(rows.len(), bool), _RECORD_BITS)
        flags = list(_flags(trial, rows))
        condition = Conditions(evidence, AT_STAKE[kind], flags).best(outcomes)
        if condition is None or not condition.tests:
            return False
        attempt = trial.copy()
        attempt.apply(_removal(trial, kind, to, condition, pl.Series([]))[0])
        taken = records.filter(~among(attempt.ledger.census[kind]["row"]))
        fits, wrong = taken.filter(among(gone)), taken.filter(among(staying))
        if fits.height >= FEWEST and wrong.height <= min(MOST_SPARED, fits.height * MOST_HARMED):
            ids = wrong.filter(~among(fits["member_id"], "member_id"))["member_id"].drop_nulls()
            fill, statement = _removal(trial, kind, to, condition, ids)
            trial.apply(fill)
            misfits = who(taken.filter(~among(gone)))
            trial.found.append(
                Suggestion(fill, statement, who(fits), misfits, fits["row"], ids.len())
            )
            return True
        overlooked = wrong["row"]
    return False


def _removal(
    trial: Trial, kind: Kind, to: Kind | None, condition: Condition, spared: pl.Series
) -> tuple[Fill, str]:
    parts = [condition.where, condition.flagged and f"the rule {condition.flagged} flags them"]
    where = " and ".join(filter(None, parts))
    statement = (
        f"{kind.capitalize()} records were {f'valued as {to}' if to else 'left out'} where {where}."
    )
    brief = " and ".join(filter(None, [condition.where, condition.flagged]))
    return trial.fill(
        kind,
        f"{f'move to {to}' if to else 'exclude'} where {brief}",
        statement,
        method="move" if to else "exclude",
        to=to,
        where=sparing(condition.where, spared),
        flagged=condition.flagged,
    ), statement


def _flags(trial: Trial, rows: pl.Series) -> Iterator[Clause]:
    """Yield a clause for each validation rule that flags some of these rows.

    These cost many bits so that plain tests win, but only rules detect deaths and duplicates.
    """
    flags = trial.run.faults.open.filter(among(rows))
    for rule in flags["rule"].unique().sort():
        yield Clause(
            FLAG + rule, rows.is_in(flags.filter(rule=rule)["row"].implode()).to_numpy(), 22
        )
