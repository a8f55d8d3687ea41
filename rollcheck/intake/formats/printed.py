"""Finds the titles, footers and totals on the pages of a printed, fixed-width listing."""

import re

import polars as pl

from rollcheck.schemas.fields import FIELDS, Type
from rollcheck.schemas.frames.lines import LINES
from rollcheck.schemas.plan import Span

PAGE = r"(?i)\bpage(?: no)?[ .:#]*\d{1,5}(?: *(?:of|/) *\d+)?(?:\s|:|$)"
_WORDING = (
    r"(?i)^[-=_*~+|\s]{3,}$|^\s*- ?\d+ ?-\s*$|\bcont(inued|'d)\b"
    r"|^\W*(confidential|end of|(generated|printed|prepared) (on|by|at)|as of|run (date|time|on))\b"
    r"|^\s*\pL[\pL ]*:"
)
_TOTAL = r"(?i)\b(sub)?totals?\b"
_ID = r"^\s*[\w*-]*\d[\w-]*\s*$"
_SAMPLE = 1000
_FEWEST_FIGURES = 3  # a header record may have a number and a date of its own
_FIGURE = r"^\W*(\d[\d\W]*[A-R]?|\d\d?\W?[A-Za-z]{3}\W?\d+)\s*$"


def without_form_feeds(data: bytes) -> bytes:
    """Remove form feeds, which take no column. One between two texts ends a line."""
    if b"\f" not in data:
        return data
    return re.sub(rb"(?<=[^\n\f])\f+(?=[^\r\n\f])", b"\n", data).replace(b"\f", b"")


def page_lines(body: pl.DataFrame, headers: pl.DataFrame, layout: dict[str, Span]) -> pl.DataFrame:
    """Return the `line`, `reason` and `text` of the body's lines that belong to the page.

    A line is kept as a member's if most of its ids, dates and numbers are in their places, or if
    there is any doubt.
    """
    text = pl.col("text").str
    if not (cells := _figure_cells(body, layout)):
        return LINES.to_frame()
    in_place = {name: cell.str.contains(_form_of(name)) for name, cell in cells.items()}
    has_words = pl.any_horizontal(
        cells[name].str.contains(r"\pL") & ~in_place[name] for name in cells
    )
    # A title's report number and date may fall where a member has an id and a date.
    fits = (pl.sum_horizontal(in_place.values()) * 2 > len(cells)) & ~(
        has_words & text.contains(PAGE)
    )
    is_member = body.select(fits).to_series()
    if is_member.all():
        return LINES.to_frame()

    has_id = in_place.get("member_id", in_place.get("ssn", pl.lit(False)))
    # A page's title differs from the first only in its numbers, and the spaces that pad them.
    shape = text.replace_all(r"\d+", "0").str.replace_all(r"\s", "")
    suspects = body.filter(~is_member)
    # Titles that `header_records` does not state are known by coming back on later pages.
    on_top = pl.col("line") < body["line"][is_member.arg_max() or 0]
    comes_back = shape.is_in(shape.filter(~on_top).implode())
    # A name alone may be a member's. A title has words where members have figures.
    unstated = suspects.filter(on_top, comes_back, has_words, ~has_id | text.contains(PAGE))
    titles = pl.concat([headers, unstated]).select(shape).to_series()
    reason = (
        pl.when(shape.is_in(titles.filter(titles.str.contains(r"\pL{3}")).implode()))
        .then(pl.lit("repeated title"))
        .when(~has_id & text.contains(_TOTAL))
        .then(pl.lit("total"))
        .when(~has_id & (text.contains(PAGE) | text.contains(_WORDING)))
        .then(pl.lit("note"))
    )
    return suspects.select("line", reason=reason, text="text").drop_nulls("reason")


def members_among(headers: pl.DataFrame, body: pl.DataFrame, layout: dict[str, Span]) -> pl.Series:
    """Return the lines of the header records that have every figure that members have."""
    cells = _figure_cells(body, layout)
    in_place = [cell.str.contains(_form_of(name)) for name, cell in cells.items()]
    return headers.filter(pl.lit(len(cells) >= _FEWEST_FIGURES), *in_place)["line"]


def _figure_cells(body: pl.DataFrame, layout: dict[str, Span]) -> dict[str, pl.Expr]:
    """Return the cells of the ids, dates and numbers that the file's lines often have."""
    cells = {name: pl.col("text").str.slice(at.start - 1, at.width) for name, at in layout.items()}
    sample = body.head(_SAMPLE)
    return {
        name: cell
        for name, cell in cells.items()
        if (form := _form_of(name))
        and sample.select(cell.str.contains(form).sum()).item() * 5 > sample.height
    }


def _form_of(name: str) -> str:
    """Return the pattern of a field's cells, or "" if they may hold any text."""
    if name in ("member_id", "ssn"):
        return _ID
    is_figure = name in FIELDS and (FIELDS[name].numeric or FIELDS[name].type is Type.DATE)
    return _FIGURE if is_figure else ""
