"""Changes how a plan reads a file, and adds files to it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Any

import tomlkit

from rollcheck.drafting.editing.plan_file import append, path_of, put, put_within, table_at
from rollcheck.drafting.editing.understanding import Understood
from rollcheck.drafting.evidence.kinds import Judged
from rollcheck.drafting.parts import tables_in_files
from rollcheck.drafting.rendering import table_lines
from rollcheck.drafting.tables import draft_tables, fills_of
from rollcheck.errors import RollcheckError
from rollcheck.intake.layout.headers import period_in
from rollcheck.schemas.fields import FIELDS, KINDS, Kind, fields_of
from rollcheck.schemas.plan import EVENTS, Selection
from rollcheck.schemas.registers import COLUMNS

ROLES = {
    "active": "Active members",
    "inactive": "Inactive members",
    "retiree": "Retirees and other payees",
    "deaths": "List of deaths",
    "refunds": "List of refunds",
    "terminations": "List of terminations",
    "payroll": "Payroll register",
    "payments": "Payments register",
}
_BY_FIELD = ("columns", "per", "period_column", "codes", "combine", "date_format")


@dataclass(frozen=True)
class Choices:
    """What a steward chose for one table. Only what differs from its reading is written."""

    mapping: Mapping[str, list[str]]
    periods: Mapping[str, str] = field(default_factory=dict)
    codes: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # by field, then by code
    confirmed: Sequence[str] = ()
    absent: Sequence[str] = ()
    keys: Mapping[str, str | Decimal | None] = field(default_factory=dict)  # such as `date_order`
    statuses: Mapping[str, str] = field(default_factory=dict)  # the table's key for each new one


def apply_choices(document: Any, was: Understood, chosen: Choices) -> None:
    table, settled = table_at(document, was.key), set(chosen.confirmed)
    for name in was.labels:
        if (headers := chosen.mapping.get(name)) != was.mapping.get(name):
            put_within(table, "columns", name, headers and (headers if headers[1:] else headers[0]))
            settled.add(name)
    used = {header for own in chosen.mapping.values() for header in own}
    dropped = [h for own in was.mapping.values() for h in own if h not in used]
    if dropped or used & {*was.spec.ignore}:
        put(table, "ignore", [h for h in (*was.spec.ignore, *dropped) if h not in used])
    for name, period in chosen.periods.items():
        headers = chosen.mapping.get(name)
        if headers and period != (was.spec.per.get(name) or period_in(headers[0]) or "year"):
            put_within(table, "per", name, period)
    for name, meanings in chosen.codes.items():
        changed = (c.text for c in was.codes[name] if meanings[c.text] != (c.meaning or "?"))
        for code in (each for each in changed if meanings[each] != "?"):
            if name not in table.get("codes", {}) or isinstance(table["codes"][name], list):
                put_within(table, "codes", name, tomlkit.inline_table())
            table["codes"][name][code] = meanings[code]
    for key, value in chosen.keys.items():
        if value != getattr(was.spec, key):
            put(table, key, float(value) if isinstance(value, Decimal) else value)
    for status, key in chosen.statuses.items():
        select = table_at(document, key)["select"]
        select["values"] = [*Selection.model_validate(select.unwrap()).values, status]
    absent = [*(n for n in was.spec.absent if n not in was.needed), *chosen.absent]
    if {*absent} != {*was.spec.absent}:
        put(table, "absent", absent)
    if settled & {*was.guesses}:
        put(table, "unconfirmed", [each for each in was.guesses if each not in settled])


def change_kind(document: Any, key: str, kind: Kind) -> None:
    """Move a table to another kind, without the settings of fields that this kind lacks."""
    old, table = str(path_of(key)[1]), table_at(document, key)
    for name in FIELDS.keys() - set(fields_of(kind)):
        for group in _BY_FIELD:
            put_within(table, group, name, None)
    for listed, also in (("absent", ()), ("unconfirmed", ("kind",))):
        gone = {*FIELDS.keys() - set(fields_of(kind)), *also}
        put(table, listed, [each for each in table.get(listed, []) if each not in gone])
    remove_table(document, key)
    _add(document, "files", kind, table)
    for fill in document.get("fills", []) if old not in document["files"] else ():
        if fill["file"] == old:
            fill["file"] = kind


def remove_table(document: Any, key: str) -> None:
    *above, last = path_of(key)
    parent = document
    for step in above:
        parent = parent[step]
    del parent[last]


def add_file(document: Any, plan: Path, name: str, role: str, day: date) -> None:
    """Have the plan read a file of its folder in one of the `ROLES`."""
    if role in EVENTS:
        if role in document:
            listed = document[role].get("path", [])
            document[role]["path"] = [*([listed] if isinstance(listed, str) else listed), name]
        else:
            document[role] = {"path": name}
    elif role in COLUMNS:
        _add(document, "registers", role, tomlkit.item({"path": name}))
    elif kind := next((each for each in KINDS if each == role), None):
        chosen = Judged(kind, "as chosen", sure=True)
        parts = [replace(p, judged=chosen) for p in tables_in_files([plan.parent / name], day)]
        drafted = draft_tables(parts, plan)
        for each in drafted:
            lines = "\n".join(["[table]", *table_lines(each.proposal), ""])
            _add(document, "files", kind, tomlkit.parse(lines)["table"])
        for fill in fills_of({kind: drafted}, plan):
            append(document, "fills", dict(fill))
    else:
        raise RollcheckError("Choose what the file holds.")


def _add(document: Any, section: str, name: str, table: Any) -> None:
    if section not in document:
        document[section] = tomlkit.table(is_super_table=True)
    table.invalidate_display_name()
    earlier = document[section].get(name)
    if earlier is None:
        document[section][name] = table
    elif isinstance(earlier, list):
        earlier.append(table)
    else:
        both = tomlkit.aot()
        both.extend([earlier, table])
        del document[section][name]
        document[section][name] = both
