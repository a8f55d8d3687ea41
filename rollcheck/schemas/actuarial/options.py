"""What an option's code says of the form of a pension, where it says so plainly."""

import polars as pl

_JOINT = r"(?:J ?(?:&|AND)? ?S?A?|JOINT(?: (?:&|AND) SURVIVOR)?|POP[- ]?(?:UP)?|CA|SURVIVOR)"
_PERCENT = r"(100|[1-9]\d(?:\.\d+)?)"
_SURVIVOR = rf"^{_JOINT}[-_ ]*{_PERCENT} ?%?$|^{_PERCENT} ?%?[-_ ]*{_JOINT}\b"
_CERTAIN = r"(?:C ?(?:&|AND)? ?L|CC|CERTAIN(?: (?:&|AND) LIFE)?|GUARANTEED?)"
_YEARS = (
    rf"^(5|10|15|20)[-_ ]*(?:Y(?:EA)?RS?)?[-_ ]*{_CERTAIN}\b|^(?:{_CERTAIN}|C)[-_ ]*(5|10|15|20)$"
)


def survivor_percent_in(options: pl.Series) -> pl.Expr:
    """As in J50, "100% J&S" or POP75."""
    return _number_in(options, _SURVIVOR)


def certain_years_in(options: pl.Series) -> pl.Expr:
    """As in C10, 10CL or "10 years certain and life"."""
    return _number_in(options, _YEARS)


def _number_in(options: pl.Series, pattern: str) -> pl.Expr:
    codes = options.unique().drop_nulls()
    found = codes.str.to_uppercase().str.extract_groups(pattern).struct.unnest()
    numbers = found.select(pl.coalesce(pl.all()).cast(pl.Float64)).to_series()
    return pl.col(options.name).replace_strict(
        codes, numbers, default=None, return_dtype=pl.Float64
    )
