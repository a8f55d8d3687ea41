"""Decodes COBOL packed decimals (COMP-3): two digits per byte, the sign in the last nibble."""

import re

import polars as pl

from rollcheck.errors import RollcheckError
from rollcheck.schemas.plan import FileOptions, Span

_NEGATIVE = "bd"
_UNFILLED = re.compile("(00)+|(40)+|(20)+|(ff)+")  # low values, either kind of space, high values


def packed_records(name: str, data: bytes, options: FileOptions) -> pl.DataFrame:
    """Return each record's `text`, with a decoded column for each packed span.

    Positions are counted in bytes.
    """
    length, encoding = options.record_length or len(data), options.encoding or "cp037"
    step = length + _terminator_length(data, length)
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


def _terminator_length(data: bytes, length: int) -> int:
    """Return the length of the line terminator that follows every record, or 0 if none does.

    A packed byte can equal CR or LF, so a terminator after only some records does not count.
    """
    for end in (b"\r\n", b"\n"):
        places = range(length, len(data), length + len(end))
        if places and all(data.startswith(end, at) for at in places):
            return len(end)
    return 0


def _unpacked(field: bytes, decimals: int) -> str | None:
    """Decode one packed decimal to text, or return None for an unfilled field.

    Invalid bytes are returned in hexadecimal, so that they fail to parse as any field.
    """
    nibbles = field.hex()
    if _UNFILLED.fullmatch(nibbles):
        return None
    digits, sign = nibbles[:-1], nibbles[-1]
    if not digits.isdigit() or sign.isdigit():
        return f"#X'{nibbles.upper()}'"
    digits = str(int(digits)).zfill(decimals + 1)
    number = f"{digits[:-decimals]}.{digits[-decimals:]}" if decimals else digits
    return f"-{number}" if sign in _NEGATIVE else number
