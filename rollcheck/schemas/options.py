"""Parses a pension's form from its option code, where the code is clear."""

import re
from collections.abc import Callable

import polars as pl

_JOINT = re.compile(r"JOINT|SURV|CONTINGENT|(?<![A-Z])(J ?(&|AND)? ?S?A?|POP(UP)?|CA)(?![A-Z])")
_PERCENT = re.compile(r"(?<![\d.])(100|[2-9]\d(?:\.\d+)?)(?: ?([12])/3)?(?!\d)")
_CERTAIN = r"(?:CERTAIN|GUARANTEED?|(?<![A-Z])(?:C ?(?:&|AND)? ?L|CC|C(?=[-_ ]?\d\d))(?![A-Z]))"
_TERM = r"(?<!\d)(5|10|15|20|60|120|180|240)(?![\d%])"
_GUARANTEE = re.compile(rf"{_TERM}[-_ ]*(?:(?:Y|MO)[A-Z]*[-_ ]*)?{_CERTAIN}|{_CERTAIN}\D*{_TERM}")
_ONE_LIFE = re.compile(r"LIFE|SINGLE|STRAIGHT|MAX|UNMOD|NONE|^SLA?$|^LO$")
_USUAL_PERCENT = 50


def survivor_percent_in(options: pl.Series) -> pl.Expr:
    """Parse the survivor percent from codes such as J50, "Joint and 66 2/3% Survivor" or POP75.

    A joint option with no percent gives 50, and a single-life one 0. The result is null where the
    code does not say.
    """
    return _parse_codes(options, _survivor_percent)


def certain_years_in(options: pl.Series) -> pl.Expr:
    """Parse the guaranteed years from option codes such as C10, 10CL or "120 months certain"."""
    return _parse_codes(options, _certain_years)


def form_of(code: str) -> tuple[float | None, float | None]:
    """Parse one option code's survivor percent and guaranteed years."""
    return _survivor_percent(code.upper()), _certain_years(code.upper())


def _survivor_percent(code: str) -> float | None:
    if not _JOINT.search(code):
        return 0 if _ONE_LIFE.search(code) or _GUARANTEE.search(code) else None
    if found := _PERCENT.search(_GUARANTEE.sub("", code)):
        return float(found[1]) + int(found[2] or 0) / 3
    return _USUAL_PERCENT


def _certain_years(code: str) -> float | None:
    if not (found := _GUARANTEE.search(code)):
        return None
    term = int(found[1] or found[2])
    return term / 12 if term >= 60 else term


def _parse_codes(options: pl.Series, number_in: Callable[[str], float | None]) -> pl.Expr:
    codes = options.unique().drop_nulls()
    numbers = pl.Series([number_in(code.upper()) for code in codes], dtype=pl.Float64)
    return pl.col(options.name).replace_strict(
        codes, numbers, default=None, return_dtype=pl.Float64
    )
