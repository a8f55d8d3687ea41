"""Works out the actuary's codes: each means what most of its paired members are."""

from dataclasses import replace

import polars as pl

from rollcheck.auditing.actuary_file import TheirFile
from rollcheck.auditing.caveats import Caveats
from rollcheck.auditing.pairing.ids import Pairing
from rollcheck.pipeline.run import Run
from rollcheck.schemas.fields import FIELDS, Type
from rollcheck.schemas.records import among, stack

_FEWEST = 3
_MAJORITY = 0.6


def with_codes_learnt(run: Run, theirs: TheirFile, pairing: Pairing, caveats: Caveats) -> TheirFile:
    """The same file, if nothing was learnt."""
    records = theirs.records
    for name in theirs.fields:
        if not (FIELDS[name].categorical or FIELDS[name].type is Type.FLAG):
            continue
        ours = stack(run.valued, ["row", name]).select("row", meaning=name)
        codes = _strange_codes(records, name, ours["meaning"])
        if not codes.count():
            continue
        pairs = pairing.ours.select("row", "their_row").join(
            pl.DataFrame({"their_row": records["row"], "code": codes}).drop_nulls(), on="their_row"
        )
        taken = records[name].filter(codes.is_null()).drop_nulls().unique()
        meanings = _meanings(pairs.join(ours, on="row").drop_nulls("meaning"), taken)
        if not meanings:
            continue
        learnt = pl.lit(codes).replace_strict(
            meanings, default=None, return_dtype=FIELDS[name].dtype
        )
        faults = [each for each in (f"fault_{name}", f"cell_{name}") if each in records.columns]
        records = records.with_columns(
            learnt.fill_null(pl.col(name)).alias(name),
            *(pl.when(learnt.is_null()).then(each).alias(each) for each in faults),
        )
        listed = [f"{code} is {meaning}" for code, meaning in sorted(meanings.items())]
        more = f", and {len(listed) - 8} more" if listed[8:] else ""
        caveats.doubts.append(
            f"The actuary's {theirs.kind} {FIELDS[name].label} codes were worked out from the "
            f"paired records: {', '.join(listed[:8])}{more}. Confirm them, and list them in "
            f"actuary.{theirs.kind}.codes.{name}."
        )
    return theirs if records is theirs.records else replace(theirs, records=records)


def _strange_codes(records: pl.DataFrame, name: str, ours: pl.Series) -> pl.Series:
    """Those that could not be read; in a free field, all of them if none is one of ours."""
    if f"cell_{name}" in records.columns:
        return records[f"cell_{name}"]
    is_free = FIELDS[name].categorical and not FIELDS[name].codes
    if is_free and not records[name].is_in(ours.drop_nulls().unique().implode()).any():
        return records[name]
    return pl.repeat(None, records.height, dtype=pl.String, eager=True)


def _meanings(pairs: pl.DataFrame, taken: pl.Series) -> dict[str, object]:
    """One code for each meaning: a second is another thing, such as "unknown"."""
    counts = pairs.group_by("code", "meaning").len()
    clear = counts.filter(
        pl.col("len") >= pl.col("len").sum().over("code") * _MAJORITY,
        ~among(taken, "meaning"),
    )
    clear = clear.sort("len", "code", descending=[True, False]).unique("meaning", keep="first")
    # Once larger codes have shown that the file has its own, a small one is believed too.
    believed = clear.height >= 2 and (clear["len"] >= _FEWEST).any()
    whole_column = clear.height == 1 and taken.is_empty() and clear["len"][0] >= _FEWEST
    return dict(clear.select("code", "meaning").rows()) if believed or whole_column else {}
