"""Checks whether an xlsx sheet is safe for the fast reader, fastexcel.

This is a conservative byte scan, not a parser: in doubt it chooses the cell-by-cell reader. It
therefore works with any namespace prefix, and with or without cell references.
"""

import re

import numpy as np
import polars as pl

# A list of plain words is searched for four times as fast as a pattern with classes in it.
_WORDS = "|".join(["mergeCell", "hidden", "strike", '"e"', "'e'", "<!-", r"<!\[", "<!D"])
_FORMULA = "|".join(f"{start}f{end}" for start in "<:" for end in ("/", ">", " ", "\t", "\r", "\n"))
_FORMULA_OPENS = r"<(?:\w+:)?f[\s>/]"
_RESULT_FOLLOWS = r"(?:</(?:\w+:)?f>|<(?:\w+:)?f\b[^<>]*/>)\s*<(?:\w+:)?v>[^<]"
_PAST_COLUMN_BZ = r"""(?:[C-Z]|[A-Z]{2})[A-Z][0-9]+["']"""
_ROW_NUMBER = re.compile(rb"""\br\s*=\s*["'][A-Z]*(\d+)""")
_MIN_BYTES_PER_ROW = 40
_SPARE_ROWS = 1000


def has_bare_values(source: bytes, *, results_hold: bool) -> bool:
    """Return whether a sheet's XML holds only plain values, in a compact range.

    Merged, hidden, struck and error cells rule that out. `results_hold` says whether the cached
    results of formulas can be trusted.
    """
    last_rows = map(int, _ROW_NUMBER.findall(source[-100_000:]))
    too_far = max(last_rows, default=0) > _SPARE_ROWS + len(source) // _MIN_BYTES_PER_ROW
    if too_far or b"\0" in source:  # the latter is UTF-16
        return False
    text = pl.Series([source.decode(errors="replace")])
    if _has_capitals_in_pairs(source) and text.str.contains(_PAST_COLUMN_BZ).item():
        return False
    if not text.str.contains(f"{_WORDS}|{_FORMULA}").item():
        return True
    formulas, results = (
        text.str.count_matches(each).item() for each in (_FORMULA_OPENS, _RESULT_FOLLOWS)
    )
    return results_hold and formulas == results and not text.str.contains(_WORDS).item()


def _has_capitals_in_pairs(source: bytes) -> bool:
    cells = np.frombuffer(source, np.uint8)[max(source.find(b"sheetData"), 0) :]
    capital = cells - np.uint8(ord("A")) < 26
    return bool((capital[:-1] & capital[1:]).any())
