"""Infers what the actuary's codes mean from the majority value among our paired records."""

from dataclasses import replace

import polars as pl

from rollcheck.auditing.actuary_file import TheirFile
from rollcheck.auditing.caveats import Caveats
from rollcheck.auditing.pairing.ids import Pairing
from rollcheck.intake.values.labels import by_own_words
from rollcheck.pipeline.run import Run
from rollcheck.schemas.fields import FIELDS, Type
from rollcheck.schemas.records import among, stack

_FEWEST = 3
_MAJORITY = 0.6


def with_codes_learnt(run: Run, theirs: TheirFile, pairing: Pairing, caveats: Caveats) -> TheirFile:
    """Return the actuary's file with its unknown codes translated into our values.

    Return the same object if no code's meaning could be inferred.
    """
    records = theirs.records
    for name in theirs.fields:
        if not (FIELDS[name].categorical or FIELDS[name].type is Type.FLAG):
            continue
        ours = stack(run.valued, ["row", name]).select("row", meaning=name)
        codes = _unrecognised_codes(records, name, ours["meaning"])
        if not codes.count():
            continue
        pairs = pairing.ours.select("row", "their_row").join(
            pl.DataFrame({"their_row": records["row"], "code": codes}).drop_nulls(), on="their_row"
        )
        taken = records[name].filter(codes.is_null()).drop_nulls().unique()
        meanings = _meanings(pairs.join(ours, on="row").drop_nulls("meaning"), taken)
        meanings, contradicted = by_own_words(name, meanings, ours["meaning"].drop_nulls().unique())
        if contradicted:
            caveats.gaps.append(
                f"The actuary's {theirs.kind} {FIELDS[name].label}: {'; '.join(contradicted)}. Say "
                f"what each means in {theirs.key}.codes.{name}."
            )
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
            f"{theirs.key}.codes.{name}."
        )
    return theirs if records is theirs.records else replace(theirs, records=records)


def _unrecognised_codes(records: pl.DataFrame, name: str, ours: pl.Series) -> pl.Series:
    """Return a field's unrecognised codes, with null in the other rows.

    These are the unparsed cells or, in a field with no fixed codes, all values if none is ours.
    """
    if f"cell_{name}" in records.columns:
        return records[f"cell_{name}"]
    is_free = FIELDS[name].categorical and not FIELDS[name].codes
    if is_free and not records[name].is_in(ours.drop_nulls().unique().implode()).any():
        return records[name]
    return pl.repeat(None, records.height, dtype=pl.String, eager=True)


def _meanings(pairs: pl.DataFrame, taken: pl.Series) -> dict[str, object]:
    """Map each code to the value that a clear majority of its paired records have.

    Each value gets one code at most: a second one means something else, such as "unknown".
    """
    counts = pairs.group_by("code", "meaning").len()
    clear = counts.filter(
        pl.col("len") >= pl.col("len").sum().over("code") * _MAJORITY,
        ~among(taken, "meaning"),
    )
    clear = clear.sort("len", "code", descending=[True, False]).unique("meaning", keep="first")
    # Once frequent codes show that the file has its own coding, rare ones are accepted too.
    accepted = clear.height >= 2 and (clear["len"] >= _FEWEST).any()
    whole_column = clear.height == 1 and taken.is_empty() and clear["len"][0] >= _FEWEST
    return dict(clear.select("code", "meaning").rows()) if accepted or whole_column else {}
