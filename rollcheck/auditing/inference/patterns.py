"""Describes the differences that no short rule explains."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import polars as pl

from rollcheck.auditing.inference.terms import FEWEST, floats
from rollcheck.auditing.inference.trial import Trial
from rollcheck.schemas.fields import FIELDS, Kind
from rollcheck.schemas.records import among


def patterns(trial: Trial, fields: Mapping[Kind, Sequence[str]]) -> Iterator[str]:
    for kind in (each for each in trial.theirs if each in trial.ledger.census):
        records = trial.ledger.census[kind]
        unpaired = trial.pairing.ours.filter(pl.col("their_row").is_null(), ~pl.col("repeated"))
        gone = records.filter(among(unpaired["row"]))
        if gone.height >= FEWEST:
            yield (
                f"{gone.height:,} of our {kind} records are not in the actuary's file"
                f"{_describe_concentration(gone, records)}."
            )
        alone = trial.pairing.theirs.filter(~pl.col("repeated"), their_file=kind)["their_row"]
        added = trial.theirs[kind].records.filter(among(alone))
        if added.height >= FEWEST:
            is_alike = added.select(trial.theirs[kind].fields or "lives").n_unique() == 1
            yield (
                f"{added.height:,} of the actuary's {kind} records are not in ours"
                f"{_describe_concentration(added, trial.theirs[kind].records)}."
                + " They are all alike, as assumed members would be."
                * is_alike
            )
        for name in fields.get(kind, ()):
            differing = trial.beside_theirs(kind, name).filter("differs")
            if differing.height >= FEWEST:
                where = _describe_concentration(records.filter(among(differing["row"])), records)
                yield (
                    f"The {kind} {FIELDS[name].label} differs for {differing.height:,} records"
                    f"{where}.{_describe_differences(name, differing)}"
                )


def _describe_differences(name: str, differing: pl.DataFrame) -> str:
    ours, theirs = differing["ours"], differing["theirs"]
    counts = {"blank in ours": ours.null_count(), "blank in the actuary's": theirs.null_count()}
    usual = ""
    if FIELDS[name].numeric or ours.dtype == pl.Date:
        more, less = ("later", "earlier") if ours.dtype == pl.Date else ("higher", "lower")
        gaps = pl.Series(floats(theirs) - floats(ours), nan_to_null=True).drop_nulls()
        counts |= {f"{more} in the actuary's": int((gaps > 0).sum())}
        counts |= {f"{less} in the actuary's": int((gaps < 0).sum())}
        if gaps.len() >= FEWEST:
            unit = " days" * (ours.dtype == pl.Date)
            usual = f" The median gap is {round(float(np.median(gaps.abs())), 2):,.12g}{unit}."
    listed = ", ".join(f"{what} for {count:,}" for what, count in counts.items() if count)
    return f" It is {listed}.{usual}" if listed else ""


def _describe_concentration(some: pl.DataFrame, everyone: pl.DataFrame) -> str:
    """Describe a category that holds most of `some`, and far more than its usual share.

    Return an empty string if there is none.
    """
    found = []
    for name in (each for each in some.columns if each in FIELDS and FIELDS[each].categorical):
        counts = some[name].drop_nulls().value_counts().sort("count", name)
        if counts.height:
            code, count = counts.row(-1)
            usual = (everyone[name] == code).sum() / everyone.height
            if count >= max(2 * FEWEST, some.height * 0.6) and count / some.height > usual * 1.9:
                found.append((count, f", {count:,} of them with {FIELDS[name].label} {code}"))
    return max(found, default=(0, ""))[1]
