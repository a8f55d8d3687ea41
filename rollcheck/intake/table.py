"""Sorts a grid's rows into members, lines to skip, and lines that cannot be read."""

from collections.abc import Set

import polars as pl

from rollcheck.intake import limits
from rollcheck.intake.grid import BLANKS, BROKEN, Grid, trimmed
from rollcheck.intake.header_row import Header, find_header, unique_names
from rollcheck.schemas.received import LINE, LINES, Remarks, Table, TotalRow

_TOTAL = (
    r"(?i)^\W*((grand|sub|report|file|overall)[ -]?)?(totals?|sum|count|trailer|trlr?|eof)\b"
    r"|^\W*(number|no\.?) of \w+|\b(sub)?totals?\W*$|^\W*(records?|rows?|members?)( count|:)"
    r"|^\W*[\d,]+ (records?|rows?|members?)\b"
)
_FOOTNOTE = (
    r"(?i)^([*#†]|//|\(?[\da-z]\) |\[\d\]|(notes?|sources?|page|confidential|end of|generated"
    r"|printed|prepared|produced|exported|report|run (date|on|by)|as of|average|mean|legend)\b)"
    r"|^\S*[a-z]\S*( +\S+){3}"
)
_DATE = r"\b\d{1,4}[-/.]\w{1,3}[-/.]\d{2,4}\b"
_FORMS_SAMPLE = 5_000


def to_table(grid: Grid, header_row: int | None, expected: Set[str], remarks: Remarks) -> Table:
    header = find_header(grid, header_row, expected)
    limits.check_columns(grid.source, len(header.names))
    if header.first_line > 1 or len(header.rows) > 1:
        two_rows = f"lines {header.first_line} and " if len(header.rows) > 1 else "line "
        remarks.note(f"Header: {two_rows}{header.last_line}.")
    columns = grid.cell_columns[: len(header.names)]
    above = grid.rows.filter(pl.col("line") < header.first_line)
    body = grid.rows.slice(int((grid.rows["line"] <= header.last_line).sum()))
    _check_cell_lengths(grid)

    width = _expected_width(grid, body, header)
    odd = _classify(grid, body, above, header, width)
    members = body.filter(~pl.col("line").is_in(odd["line"].implode())) if odd.height else body
    total_rows = odd.filter(pl.col("reason") == "total")
    unlabelled = _unlabelled_total(members, columns)
    if unlabelled.height:
        members = members.head(-1)
        total_rows = pl.concat([total_rows, unlabelled], how="diagonal").sort("line")

    names = dict(zip(columns, unique_names(header.names), strict=True))
    kept = [
        column
        for column, name in zip(columns, header.names, strict=True)
        if name or members.select(trimmed(pl.col(column)).count()).item()
    ]

    def listed(rows: pl.DataFrame, reason: pl.Expr) -> pl.DataFrame:
        return rows.select("line", reason=reason, text=grid.text()).cast(LINES)

    return Table(
        source=grid.source,
        headers=[names[column] for column in kept],
        cells=members.select(
            pl.col("line").alias(LINE), *(pl.col(c).alias(names[c]) for c in kept)
        ),
        skipped=pl.concat(
            [
                listed(above, pl.lit("above the header")),
                listed(odd.filter(~pl.col("unreadable")), pl.col("reason")),
                listed(unlabelled, pl.lit("total")),
            ]
        ).sort("line"),
        unreadable=listed(odd.filter("unreadable"), pl.col("reason")),
        remarks=remarks,
        totals=[
            TotalRow(
                row["line"],
                [
                    (names.get(column) if row["width"] == width else None, row[column])
                    for column in grid.cell_columns
                    if (row[column] or "").strip(BLANKS)
                ],
            )
            for row in total_rows.iter_rows(named=True)
        ],
        from_workbook=grid.from_workbook,
        serial_1904=grid.serial_1904,
        semicolons=grid.semicolons,
    )


def _check_cell_lengths(grid: Grid) -> None:
    limit = limits.CELL_CHARACTERS
    if grid.lines is not None and not (grid.lines.str.len_bytes() > limit).any():
        return
    long = grid.rows.filter(pl.any_horizontal(pl.col(grid.cell_columns).str.len_chars() > limit))
    if long.height:
        raise limits.cell_too_long(grid.source, long["line"][0])


def _fits(grid: Grid, header: Header) -> pl.Expr:
    """Has a cell for every named column, and nothing past the header's end."""
    named = max((i + 1 for i, name in enumerate(header.names) if name), default=len(header.names))
    beyond = [trimmed(pl.col(name)).is_null() for name in grid.cell_columns[len(header.names) :]]
    return pl.all_horizontal(pl.col("width") >= named, *beyond)


def _expected_width(grid: Grid, body: pl.DataFrame, header: Header) -> int:
    """Usually the header's width, but either may end in separators that the other lacks."""
    counts = dict(
        body.select(pl.col("width").filter(_fits(grid, header)))["width"].value_counts().rows()
    )
    own = len(header.names)
    return int(max(counts, key=lambda width: (counts[width], width == own, -width), default=own))


def _classify(
    grid: Grid, body: pl.DataFrame, above: pl.DataFrame, header: Header, width: int
) -> pl.DataFrame:
    """The rows that are not members, each with its `reason` and whether it is `unreadable`."""
    columns = grid.cell_columns
    leading = pl.coalesce(columns[:3])
    # A cheap sieve: nearly every member starts with an id, or has a full row.
    wordy = ~leading.str.contains(r"^ *[A-Za-z-]{0,4}[0-9][0-9A-Za-z-]* *$").fill_null(False)
    lengths = [pl.col(name).str.len_bytes().fill_null(0) > 0 for name in columns]
    sparse = pl.sum_horizontal(lengths) * 2 <= width
    suspects = body.filter(wordy | sparse | (pl.col("width") != width))

    cells = [trimmed(pl.col(name)) for name in columns]
    suspects = suspects.with_columns(
        filled=pl.sum_horizontal(cell.is_not_null() for cell in cells),
        first=pl.coalesce(cells),
        joined=_joined(cells),
    )
    filled, first, joined = pl.col("filled"), pl.col("first"), pl.col("joined")
    usual = (
        body.head(1000).select(pl.sum_horizontal(c.is_not_null() for c in cells).median()).item()
    )
    ragged = pl.col("width") != width
    undated = ~joined.str.contains(_DATE)
    lone = (filled == 1) & pl.lit(width > 2) & cells[0].is_not_null()
    thin = ragged | (filled < (usual or 0))
    titles = above.select(_joined(cells)).to_series().implode()
    repeats = [" ".join(filter(None, row)).lower() for row in header.rows]

    reason = (
        pl.when(pl.col("width") == BROKEN)
        .then(pl.lit("a quote is opened and never closed"))
        .when(filled == 0)
        .then(pl.lit("blank"))
        .when(joined.is_in(repeats))
        .then(pl.lit("repeated header"))
        .when(joined.is_in(titles))
        .then(pl.lit("repeated title"))
        .when(joined.str.contains(r"^[-=_*~+| ]{3,}$"))
        .then(pl.lit("ruled line"))
        .when(first.str.contains(r"(?i)^\W*((grand|sub)[ -]?)?totals?\W*$") & undated)
        .then(pl.lit("total"))
        .when(first.str.contains(_TOTAL) & thin & (undated | ragged))
        .then(pl.lit("total"))
        .when(ragged & (first.str.to_uppercase() == "T") & (pl.col("line") == body["line"].max()))
        .then(pl.lit("total"))
        .when(first.str.contains(_FOOTNOTE) & (lone | (thin & _is_prose(cells, width))))
        .then(pl.lit("note"))
        .when(lone & first.str.contains(r"(?i)^[a-z]+:? .*[a-z]") & pl.lit(_ids_first(body)))
        .then(pl.lit("note"))
        .when(ragged & ~(_fits(grid, header) & _in_usual_forms(body, columns, width)))
        .then(pl.format("it has {} fields where {} are expected", "width", pl.lit(width)))
    )
    return (
        suspects.with_columns(reason=reason)
        .drop_nulls("reason")
        .with_columns(unreadable=pl.col("reason").str.contains("^(it has|a quote)"))
    )


def _joined(cells: list[pl.Expr]) -> pl.Expr:
    text = pl.concat_str(cells, separator=" ", ignore_nulls=True)
    return text.str.to_lowercase().str.replace_all(r"\s+", " ")


def _is_prose(cells: list[pl.Expr], width: int) -> pl.Expr:
    """A sentence that commas cut into cells, or a label with its value: not a member's row."""
    values = pl.sum_horizontal(
        cell.str.contains(r"^[^A-Za-z]+$").fill_null(False) for cell in cells
    )
    return (values == 0) | ((pl.col("filled") == 2) & pl.lit(width > 4) & cells[0].is_not_null())


def _ids_first(body: pl.DataFrame) -> bool:
    """Whether the first column holds single words, so that a phrase there is no member."""
    spaced = body["c0"].head(1000).str.strip_chars().str.contains(" ", literal=True)
    return spaced.sum() * 2 < spaced.len()


def _form(column: str) -> pl.Expr:
    cell = trimmed(pl.col(column))
    return (
        pl.when(cell.is_null())
        .then(0)
        .when(cell.str.contains(_DATE))
        .then(1)
        .when(cell.str.contains(r"\p{L}"))
        .then(2)
        .otherwise(3)
    )


def _in_usual_forms(body: pl.DataFrame, columns: list[str], width: int) -> pl.Expr:
    """Tells a stray separator at the end of a row from one inside it, which shifts the cells."""
    if (body["width"] == width).all():
        return pl.lit(True)
    regular = body.head(_FORMS_SAMPLE).filter(pl.col("width") == width)
    forms = regular.select(_form(name).unique().implode().alias(name) for name in columns).row(0)
    return pl.all_horizontal(
        _form(name).is_in(usual) for name, usual in zip(columns, forms, strict=True)
    )


def _unlabelled_total(members: pl.DataFrame, columns: list[str]) -> pl.DataFrame:
    """The last row, if it has only numbers and one is the sum of the column above it."""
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
