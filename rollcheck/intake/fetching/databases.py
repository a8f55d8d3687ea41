"""Runs a plan's queries on a database, read-only, and returns each result as CSV text."""

import csv
import io
import re
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from rollcheck.errors import ConnectionFaultError, RollcheckError, missing_extra
from rollcheck.intake.formats import limits
from rollcheck.intake.inputs import MissingFileError
from rollcheck.intake.variables import expand, expand_url, scrub
from rollcheck.schemas.origins import Origin

_BATCH_ROWS = 10_000
_CONNECT_SECONDS = 30


@dataclass(frozen=True)
class _Backend:
    driver: str
    extra: str
    timeout_option: str
    begin: tuple[str, ...]  # the statements that start a read-only snapshot


_MYSQL = _Backend(
    "pymysql",
    "mysql",
    "connect_timeout",
    ("SET SESSION TRANSACTION READ ONLY", "START TRANSACTION WITH CONSISTENT SNAPSHOT"),
)
_BACKENDS = {
    "sqlite": _Backend("pysqlite", "", "", ("PRAGMA query_only = ON", "BEGIN")),
    "postgresql": _Backend(
        "psycopg",
        "postgresql",
        "connect_timeout",
        ("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY", "SET datestyle = ISO"),
    ),
    "mysql": _MYSQL,
    "mariadb": _MYSQL,
    # SQL Server has no read-only transaction. Like the others, its transaction is rolled back.
    "mssql": _Backend("pymssql", "mssql", "login_timeout", ()),
    "oracle": _Backend("oracledb", "oracle", "tcp_connect_timeout", ("SET TRANSACTION READ ONLY",)),
}
# Drivers quote cells in their messages, so only those about the query's own text are passed on.
_ABOUT_THE_QUERY = re.compile(
    r"(?i)syntax error|(SQL|incorrect) syntax|does(n't| not) exist|no such|unknown column|ambiguous"
    r"|invalid (object name|column name|identifier)|denied|read.?only|one statement"
    r"|incomplete input|multiple commands|not a database|must appear in|missing FROM"
)
_REFUSED = re.compile(r"(?i)password|authenticat|access denied|login failed|role .* not|ORA-01017")
_NO_DATABASE = re.compile(r"(?i)database .* does not exist|unknown database|cannot open database")
_BUSY = re.compile(r"(?i)database is locked|deadlock|conflict with recovery|terminating connection")


@contextmanager
def snapshot(url: str, password: str | None, folder: Path) -> Iterator[sa.Connection]:
    """Open a read-only transaction, so that every query of a run sees the same members."""
    address = _address(url, password)
    backend = _BACKENDS[address.get_backend_name()]
    engine = _engine(address, backend, folder, url)
    try:
        connection = engine.connect()
    except (sa.exc.DBAPIError, TypeError) as error:
        raise _not_connected(error) from None
    with connection:
        try:
            _keep_values_exact(connection)
            for statement in backend.begin:
                connection.exec_driver_sql(statement)
        except sa.exc.DBAPIError as error:
            raise _failed(error, [url]) from None
        yield connection


def result_of(connection: sa.Connection, origin: Origin, enough: int | None = None) -> bytes:
    """Stream a query's or a table's rows into CSV, with a header line.

    With `enough`, it stops once it has about that many.
    """
    text, rows = io.TextIOWrapper(data := io.BytesIO(), "utf-8", "replace", newline=""), 0
    writer = csv.writer(text)
    streaming = connection.execution_options(stream_results=True, no_parameters=True)
    try:
        with streaming.exec_driver_sql(_statement(connection, origin)) as result:
            if not result.returns_rows:
                raise RollcheckError("the query is no SELECT, and returns no rows. Correct it.")
            writer.writerow(result.keys())
            for batch in result.partitions(_BATCH_ROWS):
                limits.check_rows(rows := rows + len(batch), origin.max_rows)
                limits.check_fetched(data.tell())
                writer.writerows([c if type(c) is str else _as_text(c) for c in r] for r in batch)
                if enough and rows >= enough:
                    break
    except sa.exc.DBAPIError as error:
        raise _failed(error, [origin.url, origin.query, origin.table]) from None
    text.flush()
    return data.getvalue()


def table_names(connection: sa.Connection) -> list[str]:
    """List the tables and views of the connection's default schema."""
    inspector = sa.inspect(connection)
    try:
        return sorted([*inspector.get_table_names(), *inspector.get_view_names()])
    except sa.exc.DBAPIError as error:
        raise _failed(error, []) from None


def _address(url: str, password: str | None) -> sa.URL:
    try:
        address = sa.make_url(re.sub(r"^postgres:", "postgresql:", expand_url(url)))
    except (sa.exc.ArgumentError, ValueError):
        raise RollcheckError(
            "`url` is not a database's address. Write it like "
            "postgresql://user:${PASSWORD}@host/database or sqlite:///members.db."
        ) from None
    if (backend := _BACKENDS.get(address.drivername.partition("+")[0])) is None:
        raise RollcheckError(
            f"there is no driver for this `url`. Start it with one of: {', '.join(_BACKENDS)}."
        )
    if "+" not in address.drivername:
        address = address.set(drivername=f"{address.drivername}+{backend.driver}")
    return address.set(password=expand(password)) if password else address


def _engine(address: sa.URL, backend: _Backend, folder: Path, url: str) -> sa.Engine:
    options: dict[str, Any] = {}
    if address.get_backend_name() == "sqlite":
        path = folder / (address.database or "").replace("\\", "/")
        if not path.is_file():
            where = scrub(str(path), [url])
            raise MissingFileError(
                f"there is no database at {where}. Paths are relative to the plan."
            )
        read_only = f"{path.resolve().as_uri()}?mode=ro"
        options["creator"] = lambda: sqlite3.connect(read_only, uri=True, isolation_level=None)
    elif (
        address.drivername.endswith(backend.driver) and backend.timeout_option not in address.query
    ):
        options["connect_args"] = {backend.timeout_option: _CONNECT_SECONDS}
    try:
        return sa.create_engine(address, poolclass=sa.NullPool, **options)
    except (ImportError, sa.exc.NoSuchModuleError):
        if address.drivername.endswith(f"+{backend.driver}"):
            raise missing_extra(f"a {backend.extra} database", backend.extra) from None
        raise RollcheckError(
            "the driver that `url` names after its + is not installed. Install it, or leave it "
            f'out of `url` and install the usual one with: pip install ".[{backend.extra}]"'
        ) from None


def _keep_values_exact(connection: sa.Connection) -> None:
    """Have the driver leave values as the server writes them, where converting would lose some."""
    driver: Any = connection.connection.driver_connection
    if connection.dialect.driver == "psycopg":
        from psycopg.types.string import TextLoader

        for name in ("date", "timestamp", "timestamptz", "numeric"):  # Python has no `infinity`
            driver.adapters.register_loader(name, TextLoader)
    elif connection.dialect.driver == "pymysql":
        driver.decoders = {}  # or a ZEROFILL id would lose its zeros


def _statement(connection: sa.Connection, origin: Origin) -> str:
    if origin.query:
        return expand(origin.query, lambda value: value.replace("'", "''")).rstrip("; \n")
    parts = expand(origin.table or "").split(".")
    return f"SELECT * FROM {'.'.join(map(connection.dialect.identifier_preparer.quote, parts))}"


def _as_text(cell: object) -> str | None:
    if cell is None:
        return None
    if isinstance(cell, float):
        cell = Decimal(repr(cell).removesuffix(".0"))
    if isinstance(cell, Decimal):
        return f"{cell:f}"
    if isinstance(cell, datetime):
        return str(cell.replace(tzinfo=None))  # the time on the database's clock, and not in UTC
    if isinstance(cell, bytes | memoryview):
        return str(cell[0]) if len(cell) == 1 else cell.hex()  # a BIT comes as one byte
    return str(cell)


def _not_connected(error: Exception) -> RollcheckError:
    if isinstance(error, TypeError | sa.exc.ProgrammingError):
        return RollcheckError("the driver does not take the options in `url`. Correct them.")
    if _NO_DATABASE.search(str(error)):
        return RollcheckError("the server has no database of that name. Correct `url`.")
    if _REFUSED.search(str(error)):
        return RollcheckError(
            "the database refused the user or the password. Check both, and that user's rights."
        )
    return ConnectionFaultError(
        "no connection could be made to the database. Check the host and the port in `url`, and "
        "that the server is running."
    )


def _failed(error: sa.exc.DBAPIError, written: list[str | None]) -> RollcheckError:
    cause = str(error.orig).strip().partition("\n")[0]
    if error.connection_invalidated or _BUSY.search(cause):
        return ConnectionFaultError(
            "the connection to the database was lost or is busy. Nothing was stored. Try again."
        )
    if isinstance(error, sa.exc.DataError) or not _ABOUT_THE_QUERY.search(cause):
        return RollcheckError(
            f"the query failed ({type(error.orig).__name__}). The database's message may quote a "
            "member's data, so run the query in its own client to see it."
        )
    return RollcheckError(f"the query failed: {scrub(cause, written).rstrip('.')}. Correct it.")
