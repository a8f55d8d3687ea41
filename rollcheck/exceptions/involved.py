"""Finds the fields of a record that may have caused an exception."""

from collections.abc import Mapping

import polars as pl

from rollcheck.checks.rule import Rule
from rollcheck.schemas.fields import FIELDS
from rollcheck.schemas.frames.columns import TEXT, AnyFrame


def involved(faults: AnyFrame, rules: Mapping[str, Rule]) -> AnyFrame:
    """Expand each fault to one row per `involved` field: its own, and those its rule reads."""
    covers = pl.DataFrame(
        [(rule.name, name) for rule in rules.values() for name in rule.covers if name in FIELDS],
        schema={"rule": TEXT, "involved": TEXT},
        orient="row",
    ).filter(pl.col("involved") != "age")  # it follows from the birth date
    others = faults.join(covers, on="rule").filter(pl.col("involved").ne_missing(pl.col("field")))
    return pl.concat([faults.with_columns(involved="field").drop_nulls("involved"), others])
