"""Separates data rows from totals, notes and malformed lines. A doubtful row counts as data."""

import polars as pl

from rollcheck.intake.formats.grid import BROKEN, Grid, trimmed
from rollcheck.intake.layout.forms import DATE, form, is_wording, like_members
from rollcheck.intake.layout.header_row import Header

JUST_TOTAL = r"(?i)^\W*((grand|sub)[ -]?)?totals?\W*$"
_TOTAL = (
    r"(?i)^\W*((grand|sub|report|file|overall)[ -]?)?(totals?|trailer|trlr?|eof)\b"
    r"|\b(sub)?totals?\W*$"
    r"|^\W*(sum|count|(number|no\.?) of [a-z ]+|(records?|rows?|members?)( count|:))[\W\d]*$"
    r"|^\W*[\d,]+ (records?|rows?|members?)\b"
)
_NOTE = (
    r"(?i)^([*#†]+ ?[a-z]|//|\(?[\da-z]\) |\d\d?\. \pL|\[\d\]|(notes?|sources?|legend)( ?\d)?:"
    r"|page \d"
    r"|(confidential|end of|generated|printed|prepared|produced|exported|report|as of)\b"
    r"|run (date|on|by))"
)
_STATISTIC = r"(?i)^((averages?|avg|means?|median|max(imum)?|min(imum)?)\W*|n ?= ?[\d,]+)$"

_DIGIT_DATE = r"\b(19|20)\d\d(0[1-9]|1[012])[0-3]\d( |$)"
_SAMPLE = 5_000


def _fits(grid: Grid, header: Header) -> pl.Expr:
    """Build a test that a row has a cell for each named column, and no value past the header."""
    named = max((i + 1 for i, name in enumerate(header.names) if name), default=len(header.names))
    beyond = [trimmed(pl.col(name)).is_null() for name in grid.cell_columns[len(header.names) :]]
    return pl.all_horizontal(pl.col("width") >= named, *beyond)


def expected_width(grid: Grid, body: pl.DataFrame, header: Header) -> int:
    """Return the number of cells that a data row should have.

    This is usually the header's width, but either may have trailing delimiters.
    """
    counts = dict(
        body.select(pl.col("width").filter(_fits(grid, header)))["width"].value_counts().rows()
    )
    own = len(header.names)
    return int(max(counts, key=lambda width: (counts[width], width == own, -width), default=own))


def classify(
    grid: Grid, body: pl.DataFrame, above: pl.DataFrame, header: Header, width: int
) -> pl.DataFrame:
    """Return the rows that are not data, each with its `reason` and an `unreadable` flag."""
    columns = grid.cell_columns
    ragged = pl.col("width") != width
    # A cheap prefilter: nearly every member's row starts with an id, and is more than half full.
    starts_with_id = pl.coalesce(columns[:3]).str.contains(r"^ *[A-Za-z-]{0,4}\d[0-9A-Za-z-]* *$")
    used = pl.sum_horizontal(pl.col(name).str.len_bytes().fill_null(0) > 0 for name in columns)
    suspects = body.filter(~starts_with_id.fill_null(False) | (used * 2 <= width) | ragged)
    if suspects.is_empty():
        return suspects.with_columns(reason=pl.lit(""), unreadable=False)

    cells = [trimmed(pl.col(name)) for name in columns]
    filled = pl.sum_horizontal(cell.is_not_null() for cell in cells)
    sample = body.head(_SAMPLE)
    # The fuller rows are members, however many headings and totals are among them.
    full = sample.filter(filled >= filled.max() * 0.7)
    usual, ids_first = full.select(
        usual=filled.median(), ids_first=pl.coalesce(cells).str.contains(r"\d").mean() >= 0.5
    ).row(0)
    leftmost = next((name for name in columns if full[name].count()), columns[0])
    suspects = suspects.with_columns(
        filled=filled,
        worded=pl.sum_horizontal(cell.str.contains(r"\p{L}") for cell in cells),
        first=pl.coalesce(cells),
        joined=_joined(cells),
    )
    filled, worded, first, joined = map(pl.col, ("filled", "worded", "first", "joined"))
    sparse = ragged | (filled < usual)
    undated = ~joined.str.contains(f"{DATE}|{_DIGIT_DATE}")
    unlike_a_member = undated & (sparse | pl.lit(ids_first))
    bare_total = first.str.contains(JUST_TOTAL) & unlike_a_member
    few_words = (worded <= 2) & (undated | ragged | (worded == 1))
    labelled_total = first.str.contains(_TOTAL) & sparse & few_words
    trailer = ragged & (first == "T") & (pl.col("line") == body["line"][-1])
    # Where rows start with an id, any words in its place are a heading; a name can run to five.
    phrase = first.str.contains(r"^\pL\D*( .*\pL.*)?$" if ids_first else r"^\pL\S*( +\S+){5}")
    phrase &= trimmed(pl.col(leftmost)).is_not_null()
    alone = (filled == 1) & pl.lit(width > 2 or ids_first)
    # A sentence that commas cut into cells, or a label with its value.
    prose = sparse & ((worded == filled) | (filled == 2))
    footnote = first.str.contains(_NOTE) & (alone | prose)
    statistic = first.str.contains(_STATISTIC) & (worded == 1) & unlike_a_member
    heading = phrase & (alone | (ragged & prose & first.str.contains(" ")))

    headers = [" ".join(filter(None, row)).lower() for row in header.rows]
    # A page's title differs from the first only in its numbers.
    banners = above.filter(
        ~pl.col("line").is_in(like_members(above, full, columns)["line"].implode())
    )
    titles = banners.select(_joined(cells).str.replace_all(r"\d+", "0")).to_series()
    titles = titles.filter(titles.str.contains(r"\pL{4}"))
    named = [cell for cell, name in zip(cells, header.names, strict=False) if name] or cells
    not_members = {
        "blank": filled == 0,
        "repeated header": joined.is_in(headers),
        "repeated title": joined.is_in(above.select(_joined(cells)).to_series().implode())
        | (sparse & joined.str.replace_all(r"\d+", "0").is_in(titles.implode())),
        "ruled line": joined.str.contains(r"^[-=_*~+| ]{3,}$"),
        "total": bare_total | labelled_total | trailer,
        "note": footnote | statistic | heading | is_wording(full, columns, body["line"][0]),
        "beside the table": (filled == 1) & pl.coalesce(named).is_null(),
    }
    misfit = ragged
    if suspects.select(ragged.any()).item():
        misfit = ragged & ~(_fits(grid, header) & _in_usual_forms(sample, columns, width))
    broken = pl.col("width") == BROKEN
    skipped = pl.coalesce(pl.when(is_it).then(pl.lit(name)) for name, is_it in not_members.items())
    reason = pl.coalesce(
        pl.when(broken).then(pl.lit("a quote is opened and never closed")),
        skipped,
        pl.when(misfit).then(pl.format(f"it has {{}} fields where {width} are expected", "width")),
    )
    classified = suspects.with_columns(reason=reason, unreadable=broken | skipped.is_null())
    return classified.drop_nulls("reason")


def _joined(cells: list[pl.Expr]) -> pl.Expr:
    text = pl.concat_str(cells, separator=" ", ignore_nulls=True)
    return text.str.to_lowercase().str.replace_all(r"\s+", " ")


def _in_usual_forms(body: pl.DataFrame, columns: list[str], width: int) -> pl.Expr:
    """Build a test that each of a row's cells has a value type that is usual in its column.

    This tells a trailing delimiter from an extra one inside the row, which shifts the cells.
    """
    regular = body.filter(pl.col("width") == width)
    forms = regular.select(form(name).unique().implode().alias(name) for name in columns).row(0)
    return pl.all_horizontal(
        form(name).is_in(usual) for name, usual in zip(columns, forms, strict=True)
    )


def unlabelled_total(members: pl.DataFrame, columns: list[str]) -> pl.DataFrame:
    """Return the last row if it is an unlabelled total, or else an empty frame.

    Such a row has only numbers, and one of them is the sum of the column above it.
    """
    last = members.tail(1)
    if members.height < 3 or last.select(trimmed(pl.col(columns[0]))).item() is not None:
        return last.clear()
    filled = [name for name in columns if last.select(trimmed(pl.col(name))).item()]
    numbers = members.select(
        pl.col(name).str.replace_all(r"[$, ]", "").cast(pl.Float64, strict=False) for name in filled
    )
    if any(column[-1] is None for column in numbers):
        return last.clear()
    is_sum = any(
        column[-1] and abs(column.head(-1).sum() - column[-1]) < 0.011 for column in numbers
    )
    return last if is_sum else last.clear()


def headings(rows: pl.DataFrame, columns: list[str]) -> dict[int, str]:
    """Map line numbers to the text of one-cell rows, except footnotes, totals and ruled lines."""
    if rows.is_empty():
        return {}
    cells = [trimmed(pl.col(name)) for name in columns]
    alone = rows.filter(pl.sum_horizontal(cell.is_not_null() for cell in cells) == 1)
    texts, text = alone.select("line", text=pl.coalesce(cells)), pl.col("text")
    return dict(
        texts.filter(text.str.contains(r"\w"), ~text.str.contains(f"{_NOTE}|{_TOTAL}")).rows()
    )
