"""Decodes coded cells, using the built-in spellings and the plan's own code lists."""

import re
import unicodedata
from typing import Any

import polars as pl

from rollcheck.schemas.fields import Field, Type
from rollcheck.schemas.plan import FileOptions
from rollcheck.schemas.records import Fault

EXCEL_ERROR = r"^(#(DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!|SPILL!|CALC!|NOT CALCULATED)|#{3,})$"
_FLAGS = {
    **dict.fromkeys(("y", "yes", "true", "t", "1", "v", "vested"), True),
    **dict.fromkeys(("n", "no", "false", "f", "0", "nv", "non vested", "nonvested"), False),
    "not vested": False,
}
_UNKNOWN_CODES = ("u", "not stated", "not specified", "unspecified")


def code_key(text: str) -> str:
    """Normalise a code, so that matching ignores case, punctuation and leading zeros."""
    if number := re.fullmatch(r"0*(\d+)(\.0)?", text):
        return number[1]
    return (
        " ".join(re.findall(r"[^\W_]+|[+%]", unicodedata.normalize("NFC", text).casefold())) or text
    )


def decode(texts: pl.Series, declared: Field, options: FileOptions) -> pl.DataFrame:
    """Return the `text`, decoded `value` and `fault` of each of a column's distinct texts."""
    usual: dict[str, Any] = {
        spelling: code
        for code, spellings in declared.codes.items()
        for spelling in spellings.split(", ")
    }
    if declared.type is Type.FLAG:
        usual = dict(_FLAGS)
    listed = options.codes.get(declared.name, {})
    own = listed if isinstance(listed, dict) else {code: code for code in listed}
    own = {code: usual.get(code_key(str(to)), to) for code, to in own.items()}
    known = {
        **dict.fromkeys(_UNKNOWN_CODES if declared.codes else ()),
        **{code_key(str(to)): to for to in own.values()},
        **usual,
        **{code_key(code): to for code, to in own.items()},
    }
    unknown = Fault.FLAG if declared.type is Type.FLAG else Fault.CODE
    rows = []
    for text in texts.drop_nulls():
        value = own.get(text, known.get(code_key(text)))
        fault = Fault.EXCEL_ERROR if re.match(EXCEL_ERROR, text) else unknown
        known_code = text in own or code_key(text) in known
        rows.append((text, None if value == "" else value, None if known_code else fault.value))
    schema = {"text": pl.String(), "value": declared.dtype, "fault": pl.String()}
    return pl.DataFrame(rows, schema=schema, orient="row")


def canonical_codes(declared: Field, options: FileOptions) -> dict[str, Any]:
    """Return a file's `codes`, without those that would turn one canonical value into another."""
    listed = options.codes.get(declared.name)
    if not isinstance(listed, dict):
        return options.codes
    canonical = {code_key(str(value)) for value in (*listed.values(), *declared.codes)}
    if declared.type is Type.FLAG:
        canonical = {"true", "false"}
    others = {code: to for code, to in listed.items() if code_key(code) not in canonical}
    return {declared.name: others | {str(to): to for to in listed.values()}}
