"""Lands a plan's inputs in DuckDB, once for each content hash."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path

from rollcheck.intake.inputs import Inputs, locate
from rollcheck.intake.receive import source_name
from rollcheck.intake.sources import Request, Source
from rollcheck.pipeline.landing import fetch, land
from rollcheck.schemas.plan import Plan
from rollcheck.schemas.received import Place, Table
from rollcheck.sql.warehouse import reading, writing
from rollcheck.threads import for_each


@dataclass(frozen=True)
class Load:
    """The sources of one run."""

    started_at: datetime  # UTC
    inputs: Inputs
    sources: dict[str, list[Source]]  # by their key in the plan
    places: frozenset[Place]  # of all their tables

    def take(self, key: str) -> list[Table]:
        """Remove and return a plan key's tables, which take as much memory as the records."""
        return [table for source in self.sources.pop(key) for table in source.tables]


@dataclass(frozen=True)
class _RequestedFile:
    request: Request
    path: Path
    name: str

    @property
    def options(self) -> str:
        """Return a string of everything that decides how the file is split into tables."""
        spec = self.request.spec.model_dump_json(exclude={"path"}, exclude_defaults=True)
        return f"{_version()} {self.name} {self.request.kind} {self.request.expected} {spec}"


_version = cache(partial(version, "rollcheck"))


def load_sources(
    plan: Plan, requests: Sequence[Request], inputs: Inputs, warehouse: Path | None
) -> Load:
    """Fetch each source from the warehouse, or else open it and land it there.

    With no warehouse, every source is opened and none is stored.
    """
    started_at = datetime.now(UTC).replace(tzinfo=None)
    wanted = [
        _RequestedFile(request, path, source_name(plan, path))
        for request in requests
        for path in locate(plan, request.spec.path, request.key)
    ]
    data = for_each(dict.fromkeys(each.path for each in wanted), inputs.read)
    tables = _fetch_landed(wanted, inputs, warehouse)
    new = for_each(
        (number for number in range(len(wanted)) if number not in tables),
        lambda number: wanted[number].request.open(wanted[number].name, data[wanted[number].path]),
    )
    data.clear()
    if warehouse and new:
        rows = sum(table.cells.height for own in new.values() for table in own)
        with writing(warehouse, rows) as store:
            for number, own in new.items():
                each = wanted[number]
                new[number] = land(store, inputs.hashes[each.path], each.options, own)
    tables |= new
    sources: dict[str, list[Source]] = {request.key: [] for request in requests}
    for number, each in enumerate(wanted):
        source = Source(each.name, each.path, inputs.hashes[each.path], tables[number])
        sources[each.request.key].append(source)
    places = frozenset(table.place for own in tables.values() for table in own)
    return Load(started_at, inputs, sources, places)


def _fetch_landed(
    wanted: Sequence[_RequestedFile], inputs: Inputs, warehouse: Path | None
) -> dict[int, list[Table]]:
    if warehouse is None or not warehouse.exists():
        return {}

    def reopen(each: _RequestedFile) -> list[Table]:
        return each.request.open(each.name, inputs.read(each.path))

    with reading(warehouse) as store:
        found = {
            number: fetch(
                store, inputs.hashes[each.path], each.options, cache(partial(reopen, each))
            )
            for number, each in enumerate(wanted)
        }
    return {number: tables for number, tables in found.items() if tables is not None}
