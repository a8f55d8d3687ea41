"""Scales numbers to their field's unit: yearly amounts, years, shares and percents."""

import re

import polars as pl

from rollcheck.intake.layout.headers import period_in
from rollcheck.intake.values.codes import code_key
from rollcheck.intake.values.numbers import EXACT
from rollcheck.intake.values.parser import rounded
from rollcheck.schemas.fields import Field, Type
from rollcheck.schemas.plan import PERIOD_WORDS, FileOptions
from rollcheck.schemas.received import Remarks
from rollcheck.schemas.records import Fault

# A yearly median outside these bounds points to another period, or to cents.
PLAUSIBLE_MEDIANS = {
    "annual_pay": (10_000, 500_000),
    "final_average_pay": (10_000, 500_000),
    "annual_benefit": (3_000, 300_000),
}


# fmt: off
_PERIOD_CELLS: dict[str, str | None] = {
    **PERIOD_WORDS,
    "a": "year", "y": "year", "m": "month", "b": "biweek", "w": "week", "h": "hour", "d": "day",
    "bw": "biweek", "salary": "year", "salaried": "year", "pa": "year", "": None,
}
# fmt: on


def periods_of(cells: pl.Series, options: FileOptions) -> pl.Series:
    """Parse a column that gives each row's pay period.

    An unrecognised word gives "unknown", which leaves the amount blank.
    """
    own = {code_key(word): period for word, period in options.periods.items()}

    def period(cell: str) -> str | None:
        word = re.sub(r"^per |[\W_]", "", cell.strip().lower())
        return own.get(code_key(cell.strip())) or _PERIOD_CELLS.get(word, "unknown")

    cells = cells.fill_null("")
    return cells.replace_strict({c: period(c) for c in cells.unique()}, return_dtype=pl.String)


def to_unit(
    typed: pl.DataFrame, declared: Field, header: str, options: FileOptions, remarks: Remarks
) -> pl.DataFrame:
    value, name = pl.col("value"), declared.name
    if declared.yearly:
        return _to_yearly(typed, declared, header, options, remarks)
    if declared.type is Type.YEARS and (options.per.get(name) or period_in(header)) == "month":
        remarks.note(f"{name}: '{header}' is in months, and is divided by 12.")
        value = pl.when("duration").then(value).otherwise(value / 12)
    bare = typed.filter(~pl.col("percent").fill_null(False))["value"].cast(pl.Float64)
    if declared.type is Type.SHARE:
        in_percent = bool((bare > 2).sum() * 2 > bare.count())
        if in_percent:
            remarks.note(f"{name}: '{header}' is in percent, and is divided by 100.")
        value = pl.when(pl.col("percent") | in_percent).then(value / 100).otherwise(value)
    if declared.type is Type.PERCENT and (bare > 0).any() and not (bare > 1).any():
        remarks.note(f"{name}: '{header}' holds fractions, and is multiplied by 100.")
        value = pl.when("percent").then(value).otherwise(value * 100)
    return typed.select("fault", value=rounded(value, declared))


def _to_yearly(
    typed: pl.DataFrame, declared: Field, header: str, options: FileOptions, remarks: Remarks
) -> pl.DataFrame:
    name = declared.name

    stated, in_header = options.per.get(name), period_in(header)
    in_cells = sorted(typed["period"].drop_nulls().unique())
    period = pl.lit(stated or in_header or "year")
    if stated and set(in_cells) - {stated}:
        remarks.flag(
            "period-unknown",
            name,
            "",
            f"The plan says that '{header}' is per {stated}, but some cells say otherwise. "
            f"The plan was followed. Remove per.{name} to follow the cells.",
        )
    if in_cells and not stated:
        period = pl.col("period").fill_null(period)
        remarks.note(f"{name}: cells state their own period ({', '.join(in_cells)}).")
    elif (stated or in_header or "year") != "year":
        stated_by = "the plan" if stated else "its header"
        remarks.note(f"{name}: '{header}' is per {stated or in_header}, by {stated_by}.")

    factor = period.replace_strict(options.times_a_year, default=None, return_dtype=EXACT)
    unrated = pl.col("value").is_not_null() & factor.is_null()
    is_already_yearly = not in_cells and (stated or in_header or "year") == "year"
    scaled = typed.select(
        value=rounded(pl.col("value") if is_already_yearly else pl.col("value") * factor, declared),
        fault=pl.when(unrated).then(pl.lit(Fault.PERIOD.value)).otherwise("fault"),
        rate=pl.col("period").is_not_null() | (period != "year"),
    )
    if count := (scaled["fault"] == Fault.PERIOD.value).sum():
        remarks.flag(
            "period-unknown",
            name,
            "",
            f"{count:,} cells of '{header}' are rates of an unknown period, and stay blank. "
            "Say what the words mean in `periods`; hourly rates need `hours_per_year` too."
            if "unknown" in in_cells
            else f"{count:,} cells of '{header}' are hourly or daily rates, and stay blank. "
            "Give `hours_per_year` or `days_per_year` in the file's table.",
        )
    elif not stated and not in_header and options.combine.get(name) != "sum":
        _report_assumption(scaled["value"].filter(typed["period"].is_null()), name, header, remarks)
    return scaled


def _report_assumption(amounts: pl.Series, name: str, header: str, remarks: Remarks) -> None:
    median = amounts.filter(amounts > 0).median()
    if not isinstance(median, float):
        return
    remarks.note(f"{name}: nothing gives the period of '{header}', so it is assumed to be yearly.")
    low, high = PLAUSIBLE_MEDIANS.get(name, (0, median))
    if not low <= median <= high:
        remarks.flag(
            "period-unknown",
            name,
            "",
            f"'{header}' is assumed to be yearly, but its median is too "
            f"{'low' if median < low else 'high'} for that. State the period with per.{name}, "
            f"or name a column of periods with period_column.{name}.",
        )
