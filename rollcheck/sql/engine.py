"""The one module that connects to DuckDB."""

from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from pathlib import Path

import duckdb
import polars as pl

from rollcheck.schemas.frames.columns import AnyFrame, QueryResult

Connection = duckdb.DuckDBPyConnection

_FORMAT = "v1.4.0"  # auditors' older DuckDB clients can read this storage format
_LARGE = 200_000  # rows
_INLINE = 12  # bytes; Arrow stores a string this short inline
_OFFLINE = {
    "autoinstall_known_extensions": "false",
    "autoload_known_extensions": "false",
    "python_enable_replacements": "false",
}


def connect(path: Path, *, read_only: bool = False, small_blocks: bool = False) -> Connection:
    config = {**_OFFLINE, "storage_compatibility_version": _FORMAT}
    config |= {"default_block_size": str(64 * 1024)} if small_blocks else {}
    connection = duckdb.connect(str(path), read_only=read_only, config=dict(config))
    connection.execute("SET enable_progress_bar = false")
    # These save little here, and take time to try.
    slow = "alprd,chimp,patas"
    connection.execute(f"SET disabled_compression_methods = '{slow}'")
    connection.execute("SET write_buffer_row_group_count = 1")  # buffered groups take memory
    return connection


def copy_database(connection: Connection, path: Path) -> None:
    """Copy the open database's tables and views into a new file of the same format."""
    connection.checkpoint()
    [(name, block_size)] = connection.sql(
        "SELECT database_name, block_size FROM pragma_database_size() "
        "WHERE database_name = current_database()"
    ).fetchall()
    target, origin = str(path).replace("'", "''"), name.replace('"', '""')
    connection.execute(
        f"SET threads = 1; "
        f"ATTACH '{target}' AS \"fresh\" (BLOCK_SIZE {block_size}, STORAGE_VERSION '{_FORMAT}'); "
        f'COPY FROM DATABASE "{origin}" TO "fresh"; DETACH "fresh"'
    )


def sandbox() -> Connection:
    """Open a connection to an empty database that can reach no file and no network."""
    return _shared_empty_database().cursor()


def empty_database(**settings: int) -> Connection:
    connection = duckdb.connect(config={**_OFFLINE, "temp_directory": "", **settings})
    connection.execute(
        "SET TimeZone = 'UTC'; SET enable_external_access = false; SET lock_configuration = true"
    )
    return connection


_shared_empty_database = cache(empty_database)


def register(connection: Connection, name: str, frame: pl.DataFrame) -> None:
    # The newest Arrow layout is polars' own, so no text is copied.
    connection.register(name, frame.to_arrow(compat_level=pl.CompatLevel.newest()))


def with_strings_copied(result: pl.DataFrame) -> pl.DataFrame:
    """Copy a result's long strings into polars' own memory.

    Otherwise they point into DuckDB's buffers, which keeps its whole result in memory.
    """
    texts = (each for each in result if each.dtype == pl.String)
    return result.with_columns(
        each + "" for each in texts if (each.str.len_bytes() > _INLINE).any()
    )


def insert(
    connection: Connection, table: str, rows: pl.DataFrame, constants: Mapping[str, object]
) -> None:
    """Insert rows by column name. `constants` are columns with one value for all the rows."""
    filled = rows.select(column.name for column in rows if column.count())
    if filled.width:
        extra = "".join(f', ${name} AS "{name}"' for name in constants)
        register(connection, "incoming", filled)
        connection.execute(
            f"INSERT INTO {table} BY NAME SELECT *{extra} FROM incoming", dict(constants) or None
        )
        connection.unregister("incoming")


@cache
def query_text(name: str) -> str:
    folder = (
        files("rollcheck.sql")
        if name.startswith("reconcile/")
        else files("rollcheck.sql") / "queries"
    )
    return (folder / f"{name}.sql").read_text(encoding="utf-8")


def run_named(connection: Connection, name: str, arguments: Mapping[str, object]) -> pl.DataFrame:
    return run_sql(connection, query_text(name), arguments)


def run_sql(connection: Connection, text: str, arguments: Mapping[str, object]) -> pl.DataFrame:
    """Run a query that sees frames as tables, and other arguments as $parameters."""
    parameters = {}
    for key, value in arguments.items():
        if isinstance(value, pl.DataFrame):
            register(connection, key, value)
        else:
            parameters[key] = value
    result: pl.DataFrame = connection.sql(text, params=parameters or None).pl()
    return result


def query(name: str, /, **arguments: AnyFrame | object) -> QueryResult:
    # A database keeps the memory of its largest query until it is closed.
    is_large = any(isinstance(e, pl.DataFrame) and e.height > _LARGE for e in arguments.values())
    with empty_database() if is_large else sandbox() as connection:
        return run_named(connection, name, arguments)


def aggregate(name: str, /, **arguments: AnyFrame | object) -> QueryResult:
    """Run a named query that needs little memory in the shared sandbox.

    It must hold only a few groups, however many rows pass through it.
    """
    with sandbox() as connection:
        return run_named(connection, name, arguments)


def sha256(texts: pl.Series) -> pl.Series:
    """Return each string's SHA-256 in hex. Unlike polars' hash, it is stable across versions."""
    with sandbox() as connection:
        text = "SELECT sha256(text) AS digest FROM texts"
        return run_sql(connection, text, {"texts": texts.to_frame("text")}).to_series()
