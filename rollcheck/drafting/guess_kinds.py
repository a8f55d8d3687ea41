"""Works out which kind of member each file, sheet or status holds."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from rollcheck.errors import RollcheckError
from rollcheck.intake.formats.containers import unpack
from rollcheck.intake.formats.grid import trimmed
from rollcheck.intake.inputs import Inputs
from rollcheck.intake.layout.headers import kind_named_in, kind_scores, meaning, words
from rollcheck.intake.layout.mapping import candidates
from rollcheck.intake.tables import sheets
from rollcheck.schemas.fields import KINDS, Kind
from rollcheck.schemas.plan import FileOptions, Selection
from rollcheck.schemas.received import Table

_STATUS_LETTERS: dict[str, Kind] = {
    **dict.fromkeys(("a", "act", "l", "leave", "on leave"), "active"),
    **dict.fromkeys(("i", "ina", "t", "v", "tv", "vt", "dv", "nv"), "inactive"),
    **dict.fromkeys(("r", "b", "p", "s", "ben", "dis"), "retiree"),
}


@dataclass(frozen=True)
class Part:
    """One kind's rows in one file."""

    path: Path
    table: Table
    kind: Kind
    grounds: str
    sure: bool = True
    sheet: str | None = None
    select: Selection | None = None
    headless: bool = False


def find_parts(paths: Sequence[Path]) -> list[Part]:
    parts = [part for path in paths for part in _parts_of(path)]
    unsure = [part for part in parts if not part.sure and part.kind == "active"]
    if len(parts) > 1 and not any(part.kind == "inactive" for part in parts):
        # With the same headers, former members are known by having stopped contributing.
        idle = [part for part in unsure if _stopped_contributing(part.table)]
        if sum(part.kind == "active" for part in parts) > len(idle):
            grounds = "from its lack of pay or contributions"
            parts = [
                replace(p, kind="inactive", grounds=grounds) if any(p is i for i in idle) else p
                for p in parts
            ]
    return parts


def _parts_of(path: Path) -> list[Part]:
    if not path.is_file():
        raise RollcheckError(f"{path}: there is no such file. Check the path.")
    parts = []
    for blob in unpack(path.name, Inputs().read(path)):
        tables = sheets(blob, FileOptions())
        several = len(tables) > 1
        headless = not several and _is_a_member(next(iter(tables.values())).headers)
        if headless:
            tables = sheets(blob, FileOptions(header_row=0))
        if several:
            tables = {
                name: t for name, t in tables.items() if max(kind_scores(t.headers).values()) > 1
            }
        for sheet, table in tables.items():
            if len(table.headers) < 2:
                break
            name = kind_named_in(Path(blob.name).name)
            named = (
                kind_named_in(sheet) or name if len(tables) > 1 else name or kind_named_in(sheet)
            )
            part = Part(
                path,
                table,
                named or _by_headers(table),
                "from its name",
                sheet=sheet if several else None,
                headless=headless,
            )
            parts += (
                [part]
                if named
                else _split(part) or [replace(part, grounds="from its headers", sure=False)]
            )
    if not parts:
        raise RollcheckError(
            f"{path}: no table of members was found. A fixed-width file needs a `layout`, "
            "written into the plan from its record description; see docs/file-formats.md."
        )
    return parts


def _is_a_member(headers: list[str]) -> bool:
    numbers = sum(bool(re.search(r"\d\d", header)) for header in headers)
    return numbers * 3 >= len(headers) and max(kind_scores(headers).values()) < 2


def _by_headers(table: Table) -> Kind:
    scores = kind_scores(table.headers)
    if (
        "annual_benefit" in candidates(table.headers, "retiree")
        and scores["retiree"] >= scores["inactive"]
    ):
        return "retiree"
    return max(KINDS, key=scores.__getitem__)


def _split(whole: Part) -> list[Part]:
    """One file that holds several kinds, told apart by a status column."""
    for header in whole.table.headers:
        if not {"status", "category", "type", "class", "kind"} & set(words(header)):
            continue
        found = meaning(header)
        cells = whole.table.cells.select(trimmed(pl.col(header))).to_series()
        values = cells.drop_nulls().unique().sort()
        if values.len() > 30 or "marital" in words(header):
            continue
        kinds = {
            value: _STATUS_LETTERS.get(value.lower()) or kind_named_in(value) for value in values
        }
        is_payee_type = found is not None and found.field == "payee_type"
        kinds_needed = 3 if is_payee_type else 2  # its own codes may look like two kinds
        if "active" not in kinds.values() or len(set(kinds.values()) - {None}) < kinds_needed:
            continue
        return [
            replace(
                whole,
                table=replace(whole.table, cells=whole.table.cells.filter(cells.is_in(own))),
                kind=kind,
                grounds=f"from the column '{header}'",
                sure=False,
                select=Selection(column=header, values=own),
            )
            for kind in KINDS
            if (own := [value for value in kinds if kinds[value] == kind])
        ]
    return []


def _stopped_contributing(table: Table) -> bool:
    columns = candidates(table.headers, "active")
    headers = columns.get("contributions") or columns.get("annual_pay")
    if not headers:
        return True
    paying = table.cells[headers[0]].str.contains("[1-9]").sum()
    return paying * 2 < table.cells.height
