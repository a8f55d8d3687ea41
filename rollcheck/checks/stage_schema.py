"""The pandera schemas of the received stage and the valuation stage."""

import warnings
from collections.abc import Container, Iterator, Mapping, Sequence
from contextlib import contextmanager

import pandera.polars as pa
import polars as pl
from pandera.config import CONFIG, ValidationDepth, config_context, set_config
from pandera.errors import SchemaErrors

from rollcheck.schemas.fields import MODELS, Kind
from rollcheck.schemas.frames.columns import ROW, AnyFrame


def model_columns(
    kind: Kind, checks: Mapping[str, Sequence[pa.Check]], only: Container[str] | None = None
) -> dict[str, pa.Column]:
    """Return the pandera columns of a kind's model, with these checks added."""
    return {
        name: pa.Column(
            each.dtype, list(checks.get(name, [])), nullable=each.nullable, title=each.title
        )
        for name, each in MODELS[kind].to_schema().columns.items()
        if only is None or name in only
    }


def stage_schema(
    stage: str, kind: Kind, checks: Mapping[str, Sequence[pa.Check]]
) -> pa.DataFrameSchema:
    """Build a stage's schema of typed fields, with each rule's checks on the field it flags.

    A column check still sees the whole row, and is much faster than a frame check. Nothing is
    coerced: intake has already parsed the cells, and has kept those that it could not parse.
    """
    # The ledger keeps the types, so later stages need only the columns that are checked.
    columns = model_columns(kind, checks, only=None if stage == "received" else checks)
    columns["row"] = pa.Column(ROW, checks=list(checks.get("row", [])), nullable=True)
    return pa.DataFrameSchema(columns, name=f"{kind} {stage}")


@contextmanager
def polars_backend() -> Iterator[None]:
    """Turn pandera's Narwhals backend off within the block, as its row indexes are wrong."""
    if not CONFIG.use_narwhals_backend:
        yield
        return
    with warnings.catch_warnings(action="ignore"):  # that the backends are registered anew
        set_config(use_narwhals_backend=False)
    try:
        yield
    finally:
        with warnings.catch_warnings(action="ignore"):
            set_config(use_narwhals_backend=True)


def failure_cases(schema: pa.DataFrameSchema, frame: AnyFrame) -> AnyFrame:
    """Validate a frame, and return each failure's `column`, `check` and `index`.

    Validation runs in full, whatever pandera's environment variables say.
    """
    try:
        with config_context(
            validation_enabled=True, validation_depth=ValidationDepth.SCHEMA_AND_DATA
        ):
            schema.validate(frame, lazy=True)
    except SchemaErrors as errors:
        cases: pl.DataFrame = errors.failure_cases
        return cases.select("column", "check", "index")
    return pl.DataFrame(schema={"column": pl.String, "check": pl.String, "index": pl.Int32})
