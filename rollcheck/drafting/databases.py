"""Finds the tables of members in a database."""

from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import NamedTuple

from rollcheck.drafting.evidence.sample import Sample
from rollcheck.drafting.evidence.vocabulary import in_english
from rollcheck.drafting.parts import Part, holds_members, part_of
from rollcheck.errors import RollcheckError
from rollcheck.intake.layout.headers import kind_named_in
from rollcheck.intake.tables import plain_table
from rollcheck.intake.variables import without_user
from rollcheck.paths import relative_path
from rollcheck.pipeline.results import cells_of
from rollcheck.schemas.origins import Origin, without_passwords

_ENOUGH_ROWS = 500_000  # of each table, to draft from
_SQLITE = "sqlite:///"


class Database(NamedTuple):
    parts: list[Part]
    others: list[str]  # its tables that are empty, or do not look like members'


def url_of(given: str, out: Path) -> str | None:
    """Return the plan's `url` for an argument that names a database, or None for a file."""
    path = Path(given.removeprefix(_SQLITE))
    if "://" not in given or given.startswith(_SQLITE):
        if not path.is_file():
            return given if "://" in given else None
        with path.open("rb") as file:
            is_sqlite = file.read(13) == b"SQLite format"
        return _SQLITE + relative_path(path, out.parent) if is_sqlite else None
    if given.startswith(("sftp:", "s3:")):
        raise RollcheckError(
            f"{without_user(given)}: `init` reads no remote file. Draft from a copy, and then put "
            "the address in `path`."
        )
    if without_passwords(given) != given:
        raise RollcheckError(
            f"{without_user(given)}: its password would be written into the plan. Put it in an "
            "environment variable, and write ${NAME} in its place, within single quotes."
        )
    return given


def read_database(url: str, valuation_date: date, out: Path) -> Database:
    from rollcheck.intake.fetching import databases  # SQLAlchemy takes a while to load

    out.parent.mkdir(parents=True, exist_ok=True)  # the url may be relative to it
    try:
        with databases.snapshot(url, None, out.parent) as connection:
            results = {
                name: databases.result_of(connection, Origin(table=name), _ENOUGH_ROWS)
                for name in databases.table_names(connection)
            }
    except RollcheckError as error:
        raise RollcheckError(f"{without_user(url)}: {error}") from None
    parts = []
    for name, data in results.items():
        sample = Sample(plain_table(name, *cells_of(data)), valuation_date)
        if holds_members(sample):
            part = part_of(Path(name), sample, kind_named_in(in_english(name)))
            parts.append(replace(part, origin={"url": url, "table": name}))
    if not parts:
        raise RollcheckError(
            f"{without_user(url)}: none of its tables looks like members' "
            f"({', '.join(results) or 'it has none in its default schema'}). Write a `query` into "
            "a plan; see docs/sources.md."
        )
    return Database(parts, [name for name in results if all(p.path.name != name for p in parts)])
