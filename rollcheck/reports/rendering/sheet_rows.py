"""Builds a long worksheet's rows as XML, a column at a time.

XlsxWriter lays out every workbook, but writes only some 100,000 cells a second. So the rows of a
list are built here, ten times as fast, and inserted into the sheet that it wrote.
"""

import io
import re
from collections.abc import Mapping, Sequence
from datetime import date
from importlib.metadata import version

import polars as pl
import polars.selectors as cs
from xlsxwriter.utility import xl_col_to_name

from rollcheck.errors import RollcheckError
from rollcheck.schemas.fields import FIELDS, Type

_ENTITIES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", "\r": "&#13;"}
_NOT_IN_XML = "[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]"
_ESCAPE = r"(_x[0-9A-Fa-f]{4}_)"  # Excel reads _x0041_ as A, unless it is escaped in turn
_TO_ESCAPE = "|".join([*_ENTITIES, _NOT_IN_XML, _ESCAPE])
_CELL_CHARACTERS = 32_767
# Empty columns after the last, which only bring their number formats into the workbook.
SPARE_COLUMNS: dict[type[pl.DataType], str] = {pl.Decimal: "#,##0.00", pl.Date: "yyyy-mm-dd"}
WRAPS_OVER = 40  # a column's width, in characters


def with_rows(sheet: str, rows: pl.DataFrame, of_the_field: Sequence[str] = ()) -> bytes:
    """Insert rows into a sheet's XML, under its header row.

    Each cell takes its column's style. In the columns `of_the_field`, whose type depends on each
    row's `field`, an amount or a date takes the style of one of the `SPARE_COLUMNS`.
    """
    styles = {
        column: style
        for first, last, style in re.findall(
            r'<col min="(\d+)" max="(\d+)"[^>]* style="(\d+)"', sheet
        )
        for column in range(int(first) - 1, int(last))
    }
    by_type = {each: styles.get(rows.width + n, "0") for n, each in enumerate(SPARE_COLUMNS)}
    number = pl.int_range(2, pl.len() + 2).cast(pl.String)
    cells, to_escape = [], _columns_to_escape(rows)
    for column, series in enumerate(rows):
        if not series.count():
            continue
        letter, style = xl_col_to_name(column), styles.get(column, "0")
        text = _text_cell(pl.lit(series), letter, style, escape=series.name in to_escape)
        if series.name in of_the_field:
            cells.append(_mixed_type_cell(series, text, letter, style, by_type))
        else:
            cells.append(_cell(series, text, letter, style))
    xml = pl.concat_str(
        pl.lit('<row r="'),
        " row",
        pl.lit('"'),
        _row_height(sheet, rows),
        pl.lit(">"),
        *cells,
        pl.lit("</row>"),
        ignore_nulls=True,
    )
    extent = f"A1:{xl_col_to_name(rows.width - 1)}{rows.height + 1}"
    sheet, resized = re.subn(
        r'<dimension ref="[^"]*"', f'<dimension ref="{extent}"', sheet, count=1
    )
    head, end_of_rows, tail = sheet.encode().partition(b"</sheetData>")
    # This depends on how XlsxWriter lays out its XML, which is why its version is pinned narrowly.
    if not (resized and end_of_rows and styles):
        raise RollcheckError(
            f"XlsxWriter {version('xlsxwriter')} writes sheets in a form that rollcheck does not "
            "know, so no workbook was written. Install the version that rollcheck requires."
        )
    whole = io.BytesIO()
    whole.write(head)
    lines = rows.with_columns(number.alias(" row")).select(xml)
    lines.write_csv(whole, include_header=False, quote_style="never", line_terminator="")
    whole.write(end_of_rows + tail)
    return whole.getvalue()


def _columns_to_escape(rows: pl.DataFrame) -> list[str]:
    found = rows.select((~cs.numeric()).cast(pl.String).str.contains(_TO_ESCAPE).any())
    return [each.name for each in found if each.item()]


def _row_height(sheet: str, rows: pl.DataFrame) -> pl.Expr:
    """Build each row's height attribute, to leave room for wrapped text.

    Not every spreadsheet program computes row heights on opening.
    """
    widths = re.findall(r'<col min="(\d+)" max="(\d+)" width="([\d.]+)"', sheet)
    lines = [
        (pl.nth(column).str.len_chars() * 1.15 / float(width)).ceil()
        for first, last, width in widths
        for column in range(int(first) - 1, int(last))
        if float(width) > WRAPS_OVER + 1 and rows.dtypes[column] == pl.String
    ]
    most = pl.max_horizontal(1, *lines).clip(upper_bound=8).cast(pl.Int32)
    return pl.when(most > 1).then(pl.format(' ht="{}" customHeight="1"', most * 15))


def _mixed_type_cell(
    series: pl.Series,
    as_text: pl.Expr,
    letter: str,
    style: str,
    by_type: Mapping[type[pl.DataType], str],
) -> pl.Expr:
    text = pl.col(series.name)

    def holds(*types: Type) -> pl.Expr:
        return pl.col("field").is_in([name for name, each in FIELDS.items() if each.type in types])

    number = pl.when(text.str.contains(r"^-?\d{1,13}(\.\d+)?$")).then(text)
    day = pl.when(holds(Type.DATE)).then(text).str.to_date("%Y-%m-%d", strict=False)
    return pl.coalesce(
        _number_cell(
            pl.when(holds(Type.MONEY)).then(number), letter, by_type.get(pl.Decimal, style)
        ),
        _number_cell(
            pl.when(holds(Type.YEARS, Type.PERCENT, Type.SHARE)).then(number), letter, style
        ),
        _number_cell(_excel_serial(day), letter, by_type.get(pl.Date, style)),
        as_text,
    )


def _cell(series: pl.Series, text: pl.Expr, letter: str, style: str) -> pl.Expr:
    value = pl.col(series.name)
    if series.dtype.is_numeric():
        return _number_cell(value, letter, style)
    return (
        pl.coalesce(_number_cell(_excel_serial(value), letter, style), text)
        if series.dtype == pl.Date
        else text
    )


def _excel_serial(day: pl.Expr) -> pl.Expr:
    """Convert dates to Excel serial numbers.

    The result is null before March 1900, where Excel has no dates or wrong ones.
    """
    return pl.when(day >= date(1900, 3, 1)).then((day - date(1899, 12, 30)).dt.total_days())


def _number_cell(value: pl.Expr, letter: str, style: str) -> pl.Expr:
    return pl.format(
        f'<c r="{letter}{{}}" s="{style}"><v>{{}}</v></c>', " row", value.cast(pl.String)
    )


def _text_cell(value: pl.Expr, letter: str, style: str, *, escape: bool) -> pl.Expr:
    texts = value.cast(pl.String).str.head(_CELL_CHARACTERS)
    if escape:
        texts = texts.str.replace_many(_ENTITIES).str.replace_all(_NOT_IN_XML, "\ufffd")
        texts = texts.str.replace_all(_ESCAPE, "_x005F${1}")
    # An inline string is never a formula.
    start = f'<c r="{letter}{{}}" s="{style}" t="inlineStr">'
    return pl.format(start + '<is><t xml:space="preserve">{}</t></is></c>', " row", texts)
