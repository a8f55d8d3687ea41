"""COBOL's packed decimals (COMP-3): two digits to a byte, and the sign in the last half."""

import re

import polars as pl

from rollcheck.errors import RollcheckError
from rollcheck.schemas.plan import FileOptions, Span

_NEGATIVE = "bd"
_UNFILLED = re.compile("(00)+|(40)+|(20)+|(ff)+")  # low values, either kind of space, high values


def packed_records(name: str, data: bytes, options: FileOptions) -> pl.DataFrame:
    """Each record's `text`, with a column for each packed span. Places are counted in bytes."""
    length, encoding = options.record_length or len(data), options.encoding or "cp037"
    step = length + _line_end(data, length)
    records = [data[at : at + length] for at in range(0, len(data), step)]
    if len(records[-1]) < length and records.pop().strip(b"\x1a\r\n"):
        raise RollcheckError(
            f"{name}, record {len(records) + 1}: it has fewer than {length} bytes. "
            "The file is truncated, or `record_length` is wrong."
        )
    letters = "".join(_letter(byte, encoding) for byte in range(256))
    columns: dict[str, list[str | None]] = {
        "text": [record.decode("latin-1").translate(letters) for record in records]
    }
    for span in (*options.layout.values(), *options.trailer.values()):
        if span.packed:
            place = slice(span.start - 1, span.start - 1 + span.width)
            columns[column_of(span)] = [_unpacked(each[place], span.decimals) for each in records]
    return pl.DataFrame(columns, schema=dict.fromkeys(columns, pl.String))


def column_of(span: Span) -> str:
    return f"packed {span.start} {span.width} {span.decimals}"


def _letter(byte: int, encoding: str) -> str:
    letter = bytes([byte]).decode(encoding, errors="replace")
    return letter if letter.isprintable() and len(letter) == 1 else " "


def _line_end(data: bytes, length: int) -> int:
    """A packed byte can be a line end's, so they count only where every record has one."""
    for end in (b"\r\n", b"\n"):
        places = range(length, len(data), length + len(end))
        if places and all(data.startswith(end, at) for at in places):
            return len(end)
    return 0


def _unpacked(field: bytes, decimals: int) -> str | None:
    """Bytes that are no packed number are given in hexadecimal, which no field can read."""
    halves = field.hex()
    if _UNFILLED.fullmatch(halves):
        return None
    digits, sign = halves[:-1], halves[-1]
    if not digits.isdigit() or sign.isdigit():
        return f"#X'{halves.upper()}'"
    digits = str(int(digits)).zfill(decimals + 1)
    number = f"{digits[:-decimals]}.{digits[-decimals:]}" if decimals else digits
    return f"-{number}" if sign in _NEGATIVE else number
