"""Distinguishes data rows from titles and notes, by the type of value in each column."""

import polars as pl

from rollcheck.intake.formats.grid import trimmed

DATE = r"\b\d{1,4}[-/.]\w{1,3}[-/.]\d{2,4}\b"
_NAME_LIKE = r"^\p{Lu}[\pL'.-]*,?( (\p{Lu}[\pL'.-]*|\pL{1,3}))*$"
_LABEL = r"(?i)( by| on|:)$"
_PAGE = r"(?i)\bpage \d+( of \d+)?$"
_UNIT = (
    r"(?i)^\W*(\$|%|€|£|usd|eur|gbp|cad|dollars?|(in )?(years?|yrs|months?)|date|text|number|"
    r"numeric|integer|decimal|currency|per \w+|annual|monthly|[dmyc/. -]{6,}|(var)?char.*)\W*$"
)
_SAMPLE = 200


def form(column: str) -> pl.Expr:
    """Classify each cell of a column: 0 for a blank, 1 for a date, 2 for text, 3 for a number."""
    cell = trimmed(pl.col(column))
    return (
        pl.when(cell.is_null())
        .then(0)
        .when(cell.str.contains(DATE))
        .then(1)
        .when(cell.str.contains(r"\p{L}"))
        .then(2)
        .otherwise(3)
    )


def numbered_columns(members: pl.DataFrame, columns: list[str]) -> list[str]:
    """Return the columns in which over 70% of the sampled non-blank cells contain a digit."""
    shares = (
        members.head(_SAMPLE)
        .select(trimmed(pl.col(name)).str.contains(r"\d").mean().alias(name) for name in columns)
        .row(0)
    )
    return [name for name, share in zip(columns, shares, strict=True) if (share or 0) > 0.7]


def like_members(rows: pl.DataFrame, members: pl.DataFrame, columns: list[str]) -> pl.DataFrame:
    """Return the rows that resemble `members` in their value types and where they have digits."""
    numbered = numbered_columns(members, columns) if rows.height else []
    if len(numbered) < 2 or not set(columns) <= set(rows.columns):
        return rows.clear()
    usual = (
        members.head(_SAMPLE).select(form(c).unique().implode().alias(c) for c in columns).row(0)
    )
    has_digits = [pl.col(name).str.contains(r"\d").fill_null(False) for name in numbered]
    in_form = [(form(c) == 0) | form(c).is_in(own) for c, own in zip(columns, usual, strict=True)]
    return rows.filter(pl.sum_horizontal(has_digits) > len(numbered) * 0.7, *in_form)


def is_wording(members: pl.DataFrame, columns: list[str], first_line: int) -> pl.Expr:
    """Build an expression that is true for a page title, a footer or a row of units.

    Units are looked for just under the header row. `members` are known data rows.
    """
    numbered = numbered_columns(members, columns)
    if len(numbered) < 2:
        return pl.lit(False)
    cells = {name: trimmed(pl.col(name)) for name in columns}

    def count(pattern: str, names: list[str]) -> pl.Expr:
        return pl.sum_horizontal(0, *(cells[name].str.contains(pattern) for name in names))

    others = [name for name in columns if name not in numbered]
    filled, sparse = count(".", columns), count(".", columns) * 2 <= len(columns)
    no_figures = count(r"\d", columns) == 0
    # A code or an employer that other rows have too is the mark of a member.
    elsewhere = members.filter(pl.any_horizontal(pl.col(numbered).str.contains(r"\d")))
    shares_a_value = pl.any_horizontal(
        False, *(cells[name].is_in(elsewhere[name].implode()) for name in others)
    ).fill_null(False)
    has_a_name = count(_NAME_LIKE, others) > 0
    labelled = pl.coalesce(*cells.values()).str.contains(_LABEL)
    bracketed = count(r"^[(\[].*[)\]]$", columns) == filled
    is_unit = count(_UNIT, numbered) * 2 > count(".", numbered)
    units = (pl.col("line") <= first_line + 1) & (bracketed | (is_unit & ~shares_a_value))
    sentence = (filled == 1) & (count(r" \p{Ll}{3,}\b.* |\p{Ll}{4,} \p{Ll}{4,}", others) == 1)
    return (
        (units & (filled > 0))
        | (sparse & (count(_PAGE, columns) > 0))
        | (sparse & labelled)
        | (
            no_figures
            & ~has_a_name
            & ~shares_a_value
            & (sentence | (count(".", numbered) > 0) & sparse)
        )
    ).fill_null(False)
