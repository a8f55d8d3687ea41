"""Parses fixed-width records into a table."""

import re

import polars as pl

from rollcheck.errors import RollcheckError
from rollcheck.intake.formats.grid import trimmed
from rollcheck.intake.formats.packed import column_of, packed_records
from rollcheck.intake.formats.printed import PAGE, members_among, page_lines, without_form_feeds
from rollcheck.intake.formats.text import tidy_lines, to_utf8
from rollcheck.schemas.fields import FIELDS
from rollcheck.schemas.frames.lines import LINE, LINES
from rollcheck.schemas.plan import FileOptions, Span
from rollcheck.schemas.received import Remarks, Table, TotalRow

# A signed COBOL number carries its sign in its first or last digit.
_POSITIVE, _NEGATIVE = "{ABCDEFGHI", "}JKLMNOPQR"
_HEADER = re.compile(r"\W*(HDR|HEADER)", re.IGNORECASE)
_TRAILER = re.compile(r"\W*(TRLR?|TRAILER|EOF|TOTALS?)(?![A-Z])", re.IGNORECASE)


def read_fixed_width(name: str, data: bytes, options: FileOptions, remarks: Remarks) -> Table:
    packed = any(span.packed for span in (*options.layout.values(), *options.trailer.values()))
    if packed:
        records = packed_records(name, data, options)
    else:
        data = to_utf8(name, data, options.encoding, remarks)
        records = _records(name, data, options).to_frame("text")
    records = records.with_columns(line=pl.int_range(1, pl.len() + 1))
    blank = trimmed(pl.col("text")).is_null()
    filled = records.filter(~blank)
    headers, trailers = _count_headers_and_trailers(filled["text"], options)
    if options.header_records:
        headers = _stated_headers(filled, options.header_records)
    body = filled.slice(headers, max(0, filled.height - headers - trailers))
    trailer = filled.tail(trailers)
    printed = body.clear() if packed else body
    if (lost := members_among(filled.head(headers), printed, options.layout)).len():
        message = (
            f"{name}: line {lost[0]} is skipped as a header record, but looks like a member. "
            "Correct `header_records`."
        )
        remarks.flag("unread-members", None, f"{name}, the header", message)
    on_pages = page_lines(printed, filled.head(headers), options.layout)
    if on_pages.height:
        body = body.filter(~pl.col("line").is_in(on_pages["line"].implode()))
    subtotals = on_pages.filter(reason="total")

    body = body.with_columns(reason=_length_fault(body["text"], options.layout))
    cells = body.filter(pl.col("reason").is_null()).select(
        pl.col("line").alias(LINE),
        *(_cell(field, span).alias(field) for field, span in options.layout.items()),
    )
    skipped = {"blank": records.filter(blank), "header": filled.head(headers), "total": trailer}
    listed = [rows.select("line", reason=pl.lit(why), text="text") for why, rows in skipped.items()]
    return Table(
        source=name,
        headers=list(options.layout),
        cells=cells,
        skipped=pl.concat([*listed, on_pages]).sort("line"),
        unreadable=body.drop_nulls("reason").select(LINES.names()),
        remarks=remarks,
        totals=[
            *(_total_row(row, {}) for row in subtotals.iter_slices(1)),
            *(_total_row(row, options.trailer) for row in trailer.tail(1).iter_slices(1)),
        ],
    )


def _records(name: str, data: bytes, options: FileOptions) -> pl.Series:
    length = options.record_length
    content = data.rstrip(b"\x1a\r\n")
    if length is None or b"\n" in content[: 4 * length + 2]:
        lines = pl.read_lines(without_form_feeds(tidy_lines(data))).to_series()
        end = max(span.start + span.width - 1 for span in options.layout.values())
        if lines.len() == 1 and len(lines[0]) > max(2 * end, 1000):
            raise RollcheckError(f"{name}: it has no line ends. Set `record_length` in the plan.")
        return lines
    text = content.decode().replace("\0", " ")
    if text[len(text) - len(text) % length :].strip():
        raise RollcheckError(
            f"{name}, record {len(text) // length + 1}: it has {len(text) % length} of {length} "
            "characters. The file is truncated, or `record_length` is wrong."
        )
    return pl.Series([text]).str.extract_all(f"(?s).{{{length}}}").explode()


def _count_headers_and_trailers(texts: pl.Series, options: FileOptions) -> tuple[int, int]:
    """Return the number of header records and the number of trailer records."""
    if texts.is_empty():
        return 0, 0
    first, last = texts[0], texts[-1]
    others = texts.slice(1, max(0, texts.len() - 2)).str.head(1)
    # A lone H or T marks a record only where no member's record starts with a letter but D.
    coded = others.len() > 0 and bool(others.str.contains(r"[\dD ]").all())
    header = bool(_HEADER.match(first)) or (coded and first.startswith("H"))
    trailer = bool(options.trailer or _TRAILER.match(last)) or (coded and last.startswith("T"))
    return (
        int(header) if options.header_records is None else options.header_records,
        int(trailer) if options.trailer_records is None else options.trailer_records,
    )


def _stated_headers(filled: pl.DataFrame, stated: int) -> int:
    """Return how many non-blank records the plan's `header_records` covers.

    The setting counts blank lines too, unless that would leave a text-only line as data.
    """
    within = int((filled["line"] <= stated).sum())
    text_only = ~filled["text"].slice(within, stated - within).str.contains(r"\d{3}")
    return within + int(text_only.cum_min().sum())


def _length_fault(texts: pl.Series, layout: dict[str, Span]) -> pl.Expr:
    """Build an expression that gives an error message for each record of the wrong length.

    A record that gained or lost characters has its fields in the wrong positions.
    """
    lengths = texts.str.len_chars()
    usual = lengths.mode().sort()[-1] if texts.len() else 0
    length = pl.col("text").str.len_chars()
    if (lengths == usual).sum() * 3 < lengths.len() * 2:
        return pl.lit(None, pl.String)  # trailing blanks were trimmed, so length tells nothing
    end = max(span.start + span.width - 1 for span in layout.values())
    last = max(layout, key=lambda field: layout[field].start)
    ends_in_text = last not in FIELDS or FIELDS[last].dtype == pl.String
    may_stop_at = [span.start + span.width - 1 for span in layout.values()]
    padded = texts.str.ends_with(" ").any()
    wrong = length != usual
    if not padded:
        trimmed_text = pl.lit(ends_in_text) & length.is_between(layout[last].start, end)
        wrong = wrong & ~length.is_in(may_stop_at) & ~trimmed_text
    message = pl.format("it has {} characters where {} are expected", length, pl.lit(usual))
    return pl.when(wrong).then(message)


def _cell(field: str, span: Span) -> pl.Expr:
    if span.packed:
        return pl.col(column_of(span))
    text = pl.col("text").str.slice(span.start - 1, span.width)
    if not (span.decimals or (field in FIELDS and FIELDS[field].numeric)):
        return text
    parts = text.str.strip_chars().str.extract_groups(
        r"^(?<before>[-+{}A-R])? *(?<digits>\d+) *(?<after>[-+{}A-R])?$"
    )
    before, digits, after = (parts.struct.field(name) for name in ("before", "digits", "after"))
    overpunch = {mark: str(index % 10) for index, mark in enumerate(_POSITIVE + _NEGATIVE)}
    whole = pl.concat_str(
        before.replace_strict(overpunch, default=""),
        digits,
        after.replace_strict(overpunch, default=""),
    )
    if span.decimals:
        whole = whole.str.zfill(span.decimals + 1)
        whole = pl.format("{}.{}", whole.str.head(-span.decimals), whole.str.tail(span.decimals))
    negative = pl.coalesce(before, after).is_in(["-", *_NEGATIVE])
    signed = pl.when(negative).then("-" + whole).otherwise(whole)
    # Anything else, such as a number with its own decimal point, is passed through unchanged.
    return pl.when(before.is_null() | after.is_null()).then(signed).fill_null(text)


def _total_row(trailer: pl.DataFrame, layout: dict[str, Span]) -> TotalRow:
    line, text = trailer.select("line", "text").row(0)
    if not layout:
        figures = re.findall(r"[\d.,/-]*\d", re.sub(PAGE, "", text))
        return TotalRow(line, [(None, number) for number in figures])
    return TotalRow(
        line,
        [
            (None if field == "count" else field, trailer.select(_cell(field, span)).item() or "")
            for field, span in layout.items()
        ],
    )
