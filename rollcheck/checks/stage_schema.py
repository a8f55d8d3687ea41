"""The pandera schemas of the received stage and the valuation stage."""

from collections.abc import Mapping, Sequence

import pandera.polars as pa
import polars as pl
from pandera.config import ValidationDepth, config_context
from pandera.errors import SchemaErrors

from rollcheck.schemas.fields import FIELDS, Kind, fields_of
from rollcheck.schemas.frames.columns import ROW, AnyFrame


def stage_schema(
    stage: str, kind: Kind, checks: Mapping[str, Sequence[pa.Check]]
) -> pa.DataFrameSchema:
    """Every field with its type, and the rules' checks on the field that each one blames.

    A check on a column still sees the whole row, and is far quicker than one on the frame.
    Nothing is coerced: intake has typed the cells, and has kept the ones it could not.
    """
    dtypes: dict[str, pl.DataType] = {
        "row": ROW,
        **{name: FIELDS[name].dtype for name in fields_of(kind)},
    }
    columns = {
        name: pa.Column(dtype, nullable=True, checks=list(checks.get(name, [])))
        for name, dtype in dtypes.items()
        # The ledger keeps the types, so later stages need only the columns that are checked.
        if stage == "received" or name in checks
    }
    return pa.DataFrameSchema(columns, name=f"{kind} {stage}")


def failure_cases(schema: pa.DataFrameSchema, frame: AnyFrame) -> AnyFrame:
    """Each `column`, `check` and `index`, whatever pandera's variables in the environment say."""
    try:
        with config_context(
            validation_enabled=True, validation_depth=ValidationDepth.SCHEMA_AND_DATA
        ):
            schema.validate(frame, lazy=True)
    except SchemaErrors as errors:
        cases: pl.DataFrame = errors.failure_cases
        return cases.select("column", "check", "index")
    return pl.DataFrame(schema={"column": pl.String, "check": pl.String, "index": pl.Int32})
