"""The frames of untyped text, and of the values that are parsed from it."""

from typing import Annotated

import polars as pl

from rollcheck.schemas.fields import FIELDS
from rollcheck.schemas.frames.columns import TEXT, Columns

# The line number among a file's own columns. Headers are trimmed, so none can have this name.
LINE = " line"
# Lines that gave no record, with the reason and their text.
LINES = pl.Schema({"line": pl.Int64(), "reason": pl.String(), "text": pl.String()})
Lines = Annotated[pl.DataFrame, Columns(LINES)]

# One column for each header, named for it.
Cells = Annotated[pl.DataFrame, Columns({LINE: pl.Int64()}, {"(?s).*": TEXT})]

# Each cell's value, or why it has none. Numbers and dates also say how they were written.
Parsed = Annotated[
    pl.DataFrame,
    Columns(
        {"fault": TEXT},
        {"value": None, "period": TEXT, "percent|duration|short_year": pl.Boolean()},
    ),
]

# By division: the records, and how many of them lack each needed field.
MissingItems = Annotated[
    pl.DataFrame,
    Columns({"division": TEXT, "records": pl.UInt32()}, dict.fromkeys(FIELDS, pl.UInt32())),
]
