"""Writes JSON and plain text files."""

import json
from decimal import Decimal
from pathlib import Path


def to_json(document: object) -> str:
    return json.dumps(document, indent=2, ensure_ascii=False, default=_json_value) + "\n"


def _json_value(value: object) -> object:
    if isinstance(value, Decimal):
        # A double holds every amount under ten trillion to the cent.
        return int(value) if value == value.to_integral_value() else float(value)
    return str(value)


def write_text(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8", newline="\n")
