"""The frame of records that passes from step to step. It is always sorted by `row`."""

from collections.abc import Callable, Sequence
from typing import Annotated

import polars as pl

from rollcheck.schemas.fields import FIELDS, KINDS, MONEY, Kind
from rollcheck.schemas.frames.columns import ROW, TEXT, Columns


def prior_valued(name: str) -> str:
    """Return the name of the column with last year's value as valued, which a plan's SQL uses."""
    return f"prior_{name}"


def prior_corrected(name: str) -> str:
    """Return the name of the column with last year's value after corrections and before fills."""
    return f"prior_corrected_{name}"


_EVERY_RECORD = {
    "row": ROW,  # unique in the run
    "own_id": pl.Boolean(),  # member_id came from an id column, and not from a key or an SSN
    **{name: field.dtype for name, field in FIELDS.items() if field.kinds == KINDS},
}
_FROM_INTAKE = {
    **{name: field.dtype for name, field in FIELDS.items()},
    "source": TEXT,  # with `line`, where a person finds the record; null for an assumed one
    "line": pl.Int64(),
    "fingerprint": pl.UInt64(),  # equal for identical rows
    r"raw_\w+": TEXT,  # a column that maps to no field
    "decimal_comma": pl.Boolean(),  # how the numbers in the raw_ columns are written
    r"fault_\w+": TEXT,  # why a field's cell gave no value; only where some cell did not
    r"cell_\w+": TEXT,  # the text of that cell
    r"rate_\w+": pl.Boolean(),  # the amount was stated as a rate, not as earned in the year
}
_LAST_YEAR = {
    column(name): dtype
    for column in (prior_valued, prior_corrected)
    for name, dtype in {
        "file": TEXT,
        **_EVERY_RECORD,
        **{name: field.dtype for name, field in FIELDS.items()},
    }.items()
}
_FOR_RULES = {
    "matched_by": TEXT,
    "seen_before": pl.Boolean(),  # in any earlier year
    "listed_death": pl.Date(),  # from the plan's list of deaths
    "listed_undated": pl.Boolean(),  # that list gives no date, so the valuation date stands in
    "listed_exit": TEXT,  # "terminations" or "refunds", where that list names the member
    "last_part_year": pl.Float64(),  # the share of last year that last year's pay may be for
    "last_part_year_guess": pl.Float64(),  # the same, where only a gap in service suggests it
    "excluded": pl.Boolean(),  # by a steward; only in a year's corrected records
    "benefits": pl.Int32(),  # the [[benefits]] entry to try, in place of the one that fits
}
_FROM_ACTUARY = {
    "lives": pl.Float64(),  # how many the row stands for
    r"total_\w+": MONEY,  # an amount for all of them
}
EXPECTED_BENEFITS = {
    "cola_term": TEXT,
    "cola_rate": pl.Float64(),
    "expected_benefit": MONEY,
    "one_off": MONEY,
}

Records = Annotated[
    pl.DataFrame,
    Columns(
        _EVERY_RECORD, _FROM_INTAKE | _LAST_YEAR | _FOR_RULES | _FROM_ACTUARY | EXPECTED_BENEFITS
    ),
]
Census = dict[Kind, Records]

# Adds the named prior_<field> columns to one kind's records.
WithPrior = Callable[[Kind, Records, Sequence[str]], Records]


# A valuation file: `line`, the kind's fields, and `source` where there are several.
ValuationFile = Annotated[pl.DataFrame, Columns({"line": pl.Int64()}, _FROM_INTAKE)]
