"""Matches each new file to the file from last year that it replaces."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher
from pathlib import Path

from rollcheck.drafting.editing.plan_file import path_of
from rollcheck.errors import RollcheckError
from rollcheck.intake.inputs import Inputs, locate
from rollcheck.intake.layout.headers import kind_named_in, meaning, same_header
from rollcheck.intake.sources import actuary_requests, census_requests
from rollcheck.intake.tables import open_tables
from rollcheck.schemas.fields import Kind
from rollcheck.schemas.plan import THEIRS, FileSpec, Plan
from rollcheck.schemas.received import Table
from rollcheck.sql import history
from rollcheck.sql.warehouse import reading

Keys = tuple[str | int, ...]  # the key path of a table within the plan
_LEAST_LIKENESS = 0.35
_NAME, _KIND_NAMED = 0.4, 0.3  # score bonuses, added to the share of columns in common


@dataclass(frozen=True, eq=False)
class Slot:
    """A place in the plan that names files."""

    keys: Keys
    spec: FileSpec
    kind: Kind | None
    headers: list[str]  # last year's
    files: list[Path]  # last year's, if they still exist

    @property
    def label(self) -> str:
        return ".".join(str(key + 1 if isinstance(key, int) else key) for key in self.keys)


@dataclass(frozen=True)
class Successor:
    path: Path
    table: Table
    other_sheet: bool  # last year's `sheet` is not in it


def slots_of(plan: Plan) -> Iterator[Slot]:
    """Yield each table of a plan that reads local files."""
    for request in (*census_requests(plan), *actuary_requests(plan)):
        if not request.local_paths or request.remote_paths:
            continue
        keys = tuple(path_of(request.key.replace("].table", "]")))
        spec, kind = request.spec, request.kind
        files: list[Path] = []
        try:
            files = locate(plan, spec.path, "")
            headers = table_in(files[0], spec, kind).headers
        except RollcheckError:
            headers = _stored_headers(plan, kind) if keys[0] == "files" else []
        yield Slot(keys, spec, kind, headers, [each.resolve() for each in files])


def successors(slots: Sequence[Slot], paths: Sequence[Path]) -> dict[Slot, list[Successor]]:
    """Assign each new file to its most similar slot, and to slots that shared that slot's file."""
    fits = {(slot, path): fit for slot in slots for path in paths if (fit := _fit(slot, path))}
    found: dict[Slot, list[Successor]] = {slot: [] for slot in slots}
    left = list(paths)
    ranked = sorted(fits, key=lambda pair: -fits[pair][0])
    # First give each slot one file. Then add each remaining file to its most similar slot.
    for only_empty in (True, False):
        for slot, path in ranked:
            # The actuary's files arrive later, if at all, so their slots take no ambiguous file.
            slack = 0 if slot.keys[0] in THEIRS else _KIND_NAMED
            rival = max(
                (fit[0] for (s, p), fit in fits.items() if p == path and s is not slot), default=0
            )
            is_open = not found[slot] and fits[slot, path][0] >= rival - slack
            if path in left and (is_open or not only_empty):
                left.remove(path)
                is_shared = slot.spec.select is None or _can_select(slot, fits[slot, path][1])
                for sharer in slots if is_shared else [slot]:
                    if sharer.spec.path == slot.spec.path and (sharer, path) in fits:
                        found[sharer].append(fits[sharer, path][1])
    return found


def _can_select(slot: Slot, new: Successor) -> bool:
    """Return whether the new file has the column that the slot's `select` reads.

    A file that several kinds shared may now come as one for each, without that column.
    """
    column = slot.spec.select.column if slot.spec.select else ""
    return same_header(column) in map(same_header, new.table.headers)


def table_in(path: Path, spec: FileSpec, kind: Kind | None) -> Table:
    return open_tables(path.name, Inputs().read(path), spec, kind)[0]


def _stored_headers(plan: Plan, kind: Kind | None) -> list[str]:
    for run in history.runs_anywhere(plan, [plan])[-1:]:
        with reading(run["warehouse"]) as store:
            stored = store.query("history/headers", run_id=run["run_id"], file=kind)
        return stored["header"].to_list()
    return []


def _fit(slot: Slot, path: Path) -> tuple[float, Successor] | None:
    for spec in (slot.spec, slot.spec.model_copy(update={"sheet": None, "carry_down": []})):
        try:
            table = table_in(path, spec, slot.kind)
            break
        except RollcheckError:
            continue
    else:
        return None
    then, now = (_columns(headers, slot.kind) for headers in (slot.headers, table.headers))
    names = (
        SequenceMatcher(None, _normalised_name(path.name), _normalised_name(old)).ratio()
        for old in slot.spec.path
    )
    named = kind_named_in(path.stem)
    likeness = len(then & now) / len(then | now) + _NAME * max(names)
    if slot.keys[0] in THEIRS and not re.search("(?i)actuar|valu|lives", "/".join(path.parts[-2:])):
        likeness -= _NAME
    if named:
        likeness += _KIND_NAMED if named == slot.kind else -_KIND_NAMED
    other_sheet = spec is not slot.spec and bool(slot.spec.named_sheets)
    return (likeness, Successor(path, table, other_sheet)) if likeness >= _LEAST_LIKENESS else None


def _columns(headers: Sequence[str], kind: Kind | None) -> set[str]:
    """Normalise headers for comparison, using the field's name where known to survive renames."""
    return {
        found.field if (found := meaning(h, kind)) else _normalised_name(same_header(h))
        for h in headers
    }


def _normalised_name(name: str) -> str:
    return re.sub(r".*[/\\]|\.\w+$|[\d\W_]", "", name.lower())
