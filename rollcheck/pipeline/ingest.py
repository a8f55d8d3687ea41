"""Lands a plan's inputs in DuckDB, once for each content hash."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path

from rollcheck.intake.inputs import Inputs, locate
from rollcheck.intake.receive import source_name
from rollcheck.intake.sources import Request
from rollcheck.pipeline import landing
from rollcheck.pipeline.fetching import Contents, Earlier, fetch_inputs
from rollcheck.pipeline.results import database_table, query_sources
from rollcheck.schemas.origins import Origin
from rollcheck.schemas.plan import Plan
from rollcheck.schemas.received import Place, Section, Table
from rollcheck.sql.warehouse import reading, writing
from rollcheck.threads import for_each


@dataclass(frozen=True)
class Load:
    """The inputs of one run, as tables of text."""

    started_at: datetime  # UTC
    inputs: Inputs
    tables: dict[str, list[Table]]  # by their key in the plan
    places: frozenset[Place]  # of all those tables

    def take(self, key: str) -> list[Table]:
        """Remove and return a plan key's tables, which take as much memory as the records."""
        return self.tables.pop(key)

    def sections(self, requests: Sequence[Request]) -> list[Section]:
        """Remove and return the tables of these requests for members."""
        return [
            Section(each.kind, each.spec, self.take(each.key)) for each in requests if each.kind
        ]


@dataclass(frozen=True, eq=False)
class _File:
    request: Request
    name: str  # as outputs show it
    digest: str  # SHA-256 of its bytes
    read_again: Callable[[], bytes]

    @property
    def options(self) -> str:
        """Return a string of everything that decides how the file is split into tables."""
        spec = self.request.spec.model_dump_json(
            exclude=set(Origin.model_fields), exclude_defaults=True
        )
        return f"{_version()} {self.name} {self.request.kind} {self.request.expected} {spec}"

    def reopen(self) -> list[Table]:
        return self.request.open(self.name, self.read_again())


_version = cache(partial(version, "rollcheck"))


def load_sources(
    plan: Plan,
    requests: Sequence[Request],
    inputs: Inputs,
    warehouse: Path | None,
    earlier: Earlier | None = None,
) -> Load:
    """Read or fetch every input, run the queries over the sources, and land whatever is new.

    Nothing lands unless all of that succeeds, or if there is no warehouse.
    """
    started_at = datetime.now(UTC).replace(tzinfo=None)
    fetched = fetch_inputs(plan, requests, inputs, earlier)
    files = _open_files(_read_files(plan, requests, inputs, fetched), warehouse)
    tables = {
        request.key: [table for f, own in files.items() if f.request is request for table in own]
        for request in requests
    }
    for request in (each for each in requests if each.spec.url):
        tables[request.key] = [database_table(plan, request, *fetched[request.key].values())]
    tables |= query_sources(plan, requests, tables)

    every_table = [table for own in tables.values() for table in own]
    if warehouse and (fetched or not all(table.landed for table in every_table)):
        with writing(warehouse, sum(table.cells.height for table in every_table)) as store:
            for name, data in (each for own in fetched.values() for each in own.items()):
                landing.land_bytes(store, inputs.fetched[name], data)
            landed = {id(t): landing.land_rows(store, t) for t in every_table}
            for file, own in files.items():
                landing.describe(store, file.digest, file.options, [landed[id(t)] for t in own])
        tables = {key: [landed[id(table)] for table in own] for key, own in tables.items()}
    places = frozenset(table.place for table in every_table)
    return Load(started_at, inputs, tables, places)


def _read_files(
    plan: Plan, requests: Sequence[Request], inputs: Inputs, fetched: dict[str, Contents]
) -> dict[_File, bytes]:
    paths = {each.key: locate(plan, each.local_paths, each.key) for each in requests}
    local = for_each(dict.fromkeys(path for own in paths.values() for path in own), inputs.read)
    files = {}
    for request in requests:
        for path in paths[request.key]:
            name, again = source_name(plan, path), partial(inputs.read, path)
            files[_File(request, name, inputs.hashes[path], again)] = local[path]
        for name, data in fetched[request.key].items() if request.remote_paths else ():
            files[_File(request, name, inputs.fetched[name], partial(bytes, data))] = data
    return files


def _open_files(files: dict[_File, bytes], warehouse: Path | None) -> dict[_File, list[Table]]:
    """Take each file's tables from the warehouse if it has landed before, or else parse it."""
    landed: dict[_File, list[Table] | None] = {}
    if warehouse and warehouse.exists():
        with reading(warehouse) as store:
            # An encrypted file is opened each time, so that a wrong password never passes.
            for file in (each for each in files if not each.request.spec.password):
                landed[file] = landing.fetch(store, file.digest, file.options, cache(file.reopen))
    return for_each(files, lambda f: landed.get(f) or f.request.open(f.name, files[f]))
