"""Writes the CSV outputs."""

from pathlib import Path
from typing import IO

import polars as pl

from rollcheck.schemas.frames.columns import AnyFrame
from rollcheck.schemas.frames.exceptions import Decisions
from rollcheck.schemas.records import hide_ssns

_FORMULA = r"^([=@\t\r]|[+-].*[^\d.,])"


def write_csv(frame: AnyFrame, target: Path | IO[bytes]) -> None:
    if isinstance(target, Path):
        target.parent.mkdir(parents=True, exist_ok=True)
    with_formulas_guarded(frame).write_csv(target, float_scientific=False)


def with_formulas_guarded(frame: AnyFrame) -> AnyFrame:
    """Put an apostrophe, which intake removes, before text that Excel would run as a formula."""
    risky = [
        column.name
        for column in frame.iter_columns()
        if column.dtype == pl.String and _has_formula(column)
    ]
    guarded = [
        pl.when(pl.col(name).str.contains(_FORMULA))
        .then("'" + pl.col(name))
        .otherwise(name)
        .alias(name)
        for name in risky
    ]
    return frame.with_columns(guarded)


def _has_formula(texts: pl.Series) -> bool:
    """Return whether Excel would run any of the texts as a formula."""
    # Comparing is quicker than a regex. These ranges cover every first character of `_FORMULA`.
    is_candidate = (texts < "0") | ((texts >= ":") & (texts < "A"))
    return texts.filter(is_candidate).str.contains(_FORMULA).any()


def shown_decisions(decisions: Decisions) -> Decisions:
    """Mask the old and new values of decisions about an SSN.

    The full SSNs stay in the warehouse.
    """
    of_ssn = pl.coalesce("corrected_field", "field") == "ssn"
    return decisions.with_columns(
        pl.when(of_ssn).then(hide_ssns(pl.col(name))).otherwise(name).alias(name)
        for name in ("corrected_value", "replaces")
    )
