"""A long sheet's rows as XML, built by column.

XlsxWriter lays out every workbook, but writes only some 100,000 cells a second. So the rows of a
list are made here, ten times as fast, and put into the sheet that it wrote.
"""

import re

import polars as pl
from xlsxwriter.utility import xl_col_to_name

_ENTITIES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", "\r": "&#13;"}
_NOT_IN_XML = "[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]"
_CELL_CHARACTERS = 32_767


def with_rows(sheet: str, rows: pl.DataFrame) -> str:
    """Add rows under a sheet's header row. Each cell takes its column's style."""
    styles = {
        column: style
        for first, last, style in re.findall(
            r'<col min="(\d+)" max="(\d+)"[^>]* style="(\d+)"', sheet
        )
        for column in range(int(first) - 1, int(last))
    }
    number = pl.int_range(2, pl.len() + 2).cast(pl.String)
    cells = [
        _cell(series, xl_col_to_name(column), styles.get(column, "0"))
        for column, series in enumerate(rows.iter_columns())
        if series.count()
    ]
    xml = pl.concat_str(
        pl.lit('<row r="'), " row", pl.lit('">'), *cells, pl.lit("</row>"), ignore_nulls=True
    )
    body = rows.with_columns(number.alias(" row")).select(xml.str.join()).item()
    extent = f"A1:{xl_col_to_name(rows.width - 1)}{rows.height + 1}"
    sheet = re.sub(r'<dimension ref="[^"]*"', f'<dimension ref="{extent}"', sheet, count=1)
    return sheet.replace("</sheetData>", f"{body}</sheetData>", 1)


def _cell(series: pl.Series, letter: str, style: str) -> pl.Expr:
    text = pl.col(series.name).cast(pl.String)
    if series.dtype.is_numeric():
        return pl.format(f'<c r="{letter}{{}}" s="{style}"><v>{{}}</v></c>', " row", text)
    # An inline string is never a formula. Excel reads _x0041_ as an escape, unless it is escaped.
    text = text.str.head(_CELL_CHARACTERS).str.replace_many(_ENTITIES)
    text = text.str.replace_all(_NOT_IN_XML, "\ufffd").str.replace_all(
        r"(_x[0-9A-Fa-f]{4}_)", "_x005F${1}"
    )
    start = f'<c r="{letter}{{}}" s="{style}" t="inlineStr">'
    return pl.format(start + '<is><t xml:space="preserve">{}</t></is></c>', " row", text)
