"""Opens the warehouse: waits for its lock, checks its format, and keeps it private."""

import glob
import os
import random
import re
import secrets
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import date
from importlib.resources import files
from pathlib import Path
from typing import cast

import duckdb

from rollcheck.errors import RetryableError, RollcheckError
from rollcheck.private_files import create_private, restrict
from rollcheck.schemas.frames.columns import AnyFrame, QueryResult
from rollcheck.sql import pools
from rollcheck.sql.engine import (
    Connection,
    connect,
    copy_database,
    insert,
    query_text,
    run_named,
    run_sql,
    with_strings_copied,
)

LOCK_WAIT_SECONDS = 120.0
# A run takes a new block for each table that it adds to, but large blocks compress better.
_LARGE_RUN = 400_000  # records
MIGRATIONS = [
    script.read_text(encoding="utf-8")
    for script in sorted((files("rollcheck.sql") / "migrations").iterdir(), key=str)
    if script.name.endswith(".sql")
]
# These are DuckDB's own words. What it quotes from Windows is in the user's language.
_DAMAGED = re.compile(r"enough bytes|not a valid DuckDB|corrupt|checksum|serializ", re.IGNORECASE)
_STORAGE_FAULTS = (duckdb.IOException, duckdb.FatalException, duckdb.TransactionException)
# DuckDB will not open one file both to read and to write within a process.
_in_this_process = threading.RLock()


class Warehouse:
    """An open warehouse. Even a reader blocks other processes' writes, so hold it briefly."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._most_similar: dict[int, int | None] = {}

    def new_run(self, valuation_date: date, digests: Iterable[str]) -> int:
        """Return the id for a new run of these inputs. Store it whole before asking for another."""
        run_id: int = self.sql("SELECT coalesce(max(run_id), 0) + 1 AS run_id FROM runs").item()
        found = self.query(
            "storage/most_similar_run", valuation_date=valuation_date, digests=[*digests]
        )
        self._most_similar[run_id] = found.item() if found.height else None
        return run_id

    def query(self, name: str, /, **arguments: AnyFrame | object) -> QueryResult:
        return run_named(self._connection, name, arguments)

    def sql(self, text: str, /, **arguments: AnyFrame | object) -> QueryResult:
        """Run a short query. A longer one has a file under queries/, and is run by `query`."""
        return run_sql(self._connection, text, arguments)

    def inputs_of(self, run_id: int) -> QueryResult:
        return self.sql("SELECT path, sha256 FROM inputs WHERE run_id = $run_id", run_id=run_id)

    def decisions(self) -> QueryResult:
        return self.sql("SELECT * FROM decisions ORDER BY decided_at, decision_id")

    def tables_of(self, run_id: int) -> Iterator[tuple[str, AnyFrame]]:
        """Yield each table's rows for one run, without `run_id`, in an order fit for inserting."""
        for table in self.query("history/run_tables")["table_name"]:
            select = f"SELECT * EXCLUDE (run_id) FROM {table} WHERE run_id = $run_id"
            yield table, self._connection.sql(select, params={"run_id": run_id}).pl()
        for table in pools.PLACED_BY:
            yield table, self.rows_of(table, run_id)

    def rows_of(self, table: str, run_id: int, /, **matching: object) -> AnyFrame:
        """Return one run's rows of a pooled table, in order, without empty or filter columns."""
        rows = pools.rows_of(self._connection, table, run_id, matching).drop("item")
        rows, place = with_strings_copied(rows), pools.PLACED_BY[table]
        return rows.rename({"place": place}) if place else rows.drop("place")

    def append(self, table: str, rows: AnyFrame, /, **constants: object) -> None:
        """Insert rows by column name. `constants` are columns with one value for all the rows."""
        if table in pools.PLACED_BY:
            run_id = cast(int, constants.pop("run_id"))
            most_similar = self._most_similar[run_id]
            pools.append(
                self._connection, table, rows, constants, run_id=run_id, most_similar=most_similar
            )
        else:
            insert(self._connection, table, rows, constants)

    def remove_runs(self, run_ids: list[int]) -> None:
        """Delete runs, and then every pooled row and landed input that no run refers to."""
        for table in (*self.query("history/run_tables")["table_name"], "spans"):
            self._connection.execute(
                f"DELETE FROM {table} WHERE list_contains(?::INTEGER[], run_id)", [run_ids]
            )
        for table in pools.PLACED_BY:
            self._connection.execute(
                f"DELETE FROM pooled_{table} WHERE item NOT IN "
                f"(SELECT item FROM run_items WHERE pool = '{table}')"
            )
        self._connection.execute(query_text("storage/unused_inputs"))


@contextmanager
def reading(path: Path) -> Iterator[Warehouse]:
    if not path.exists():
        raise RollcheckError(f"{path}: there is no warehouse yet. Run the plan first.")
    with _opened(path, read_only=True) as connection:
        if _version(path, connection) == len(MIGRATIONS):
            yield Warehouse(connection)
            return
    with writing(path) as migrated:
        yield migrated


@contextmanager
def writing(path: Path, records: int = 0) -> Iterator[Warehouse]:
    """Open the warehouse for one transaction, creating or migrating it if need be.

    Everything in the block is stored, or nothing is. A new warehouse's block size is chosen for
    runs of about `records` records.
    """
    with _process_lock(path), _owner_only():
        _clear_old_drafts(path)
        if not path.exists():
            _create(path, small_blocks=records < _LARGE_RUN)
        with _opened(path, read_only=False) as connection, _private_wal(path):
            version = _version(path, connection)
            connection.begin()
            _migrate(connection, version)
            # Threads leave half-filled row groups, which closing would then compress again.
            connection.execute("SET threads = 1")
            yield Warehouse(connection)
            connection.commit()


def compact(path: Path) -> None:
    """Rewrite the warehouse into a new file, since deleted rows linger in the old one's blocks."""
    draft = _draft_beside(path)
    try:
        with _owner_only(), _opened(path, read_only=False) as connection:
            create_private(draft)  # this tries the folder's access list before any data is in it
            draft.unlink()
            copy_database(connection, draft)
            restrict(draft)
            # While the old file is held, nobody can write to it. Windows refuses until it is not.
            with suppress(PermissionError):
                draft.replace(path)
        if draft.exists():
            draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def _opened(path: Path, **options: bool) -> Iterator[Connection]:
    with _process_lock(path):
        connection = _connect_with_retry(path, options)
        try:
            yield connection
        except duckdb.Error as error:
            if _DAMAGED.search(str(error).partition("\n")[0]):
                raise _damaged(path) from None
            if not isinstance(error, _STORAGE_FAULTS):
                raise
            raise RetryableError(
                f"{path}: the warehouse could not be written or read, and nothing was stored. "
                "Check that the disk has free space."
            ) from None
        finally:
            connection.close()


@contextmanager
def _process_lock(path: Path) -> Iterator[None]:
    if not _in_this_process.acquire(timeout=LOCK_WAIT_SECONDS):
        raise RetryableError(
            f"{path}: another task of this program has a warehouse open. Try again."
        )
    try:
        yield
    finally:
        _in_this_process.release()


def _connect_with_retry(path: Path, options: dict[str, bool]) -> Connection:
    deadline = time.monotonic() + LOCK_WAIT_SECONDS
    while True:
        try:
            return connect(path, **options)
        except duckdb.Error as error:
            cause = str(error).splitlines()[0]
            if _DAMAGED.search(cause):
                raise _damaged(path) from None
            if not _may_be_locked(path, error, options["read_only"]):
                raise RollcheckError(
                    f"{path}: it cannot be opened as a warehouse ({cause}). Check its permissions "
                    "and the free space, or name another file in plan.warehouse."
                ) from None
            if time.monotonic() > deadline:
                raise RetryableError(
                    f"{path}: another program is holding the warehouse, or this account may not "
                    "open it. Close that program, and try again."
                ) from None
            time.sleep(random.uniform(0.02, 0.1))


def _may_be_locked(path: Path, error: duckdb.Error, read_only: bool) -> bool:
    is_allowed = os.access(path, os.R_OK if read_only else os.W_OK) and path.is_file()
    return is_allowed and isinstance(error, duckdb.IOException | duckdb.ConnectionException)


def _damaged(path: Path) -> RollcheckError:
    return RollcheckError(
        f"{path}: the warehouse is damaged or cut short, and nothing was changed. Restore it from "
        "a backup. Failing that, move it away, and recover the decisions from the output folder: "
        "rollcheck decisions PLAN --import out/decisions.csv"
    )


def _version(path: Path, connection: Connection) -> int:
    try:
        [(version,)] = connection.execute("SELECT max(version) FROM format").fetchall()
    except (duckdb.CatalogException, duckdb.BinderException):
        raise RollcheckError(
            f"{path}: it is a database, but not a rollcheck warehouse. "
            "Name another file in plan.warehouse."
        ) from None
    if version > len(MIGRATIONS):
        raise RollcheckError(
            f"{path}: the warehouse is in format {version}, from a newer version of rollcheck; "
            f"this one reads up to format {len(MIGRATIONS)}. Upgrade rollcheck."
        )
    return int(version)


def _migrate(connection: Connection, version: int) -> None:
    for number, script in enumerate(MIGRATIONS[version:], start=version + 1):
        connection.execute(script)
        connection.execute("INSERT INTO format VALUES (?)", [number])
    if version < len(MIGRATIONS):
        connection.execute((files("rollcheck.sql") / "views.sql").read_text(encoding="utf-8"))


def _create(path: Path, *, small_blocks: bool) -> None:
    """Create a warehouse under a temporary name, so that a crash leaves no partial one."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = _draft_beside(path)
    try:
        with _opened(draft, read_only=False, small_blocks=small_blocks) as connection:
            connection.execute("CREATE TABLE format (version INTEGER NOT NULL)")
            _migrate(connection, 0)
            connection.checkpoint()
        restrict(draft)
        os.link(draft, path)  # unlike a rename, it fails if another run got there first
    except FileExistsError:
        pass
    except OSError:
        if not path.exists():  # some network drives have no links
            draft.rename(path)
    finally:
        draft.unlink(missing_ok=True)


def _draft_beside(path: Path) -> Path:
    return path.with_name(f".{secrets.token_hex(3)}-{path.name}")


def _clear_old_drafts(path: Path) -> None:
    """Delete the temporary warehouses that a killed first run or `prune` left."""
    for draft in path.parent.glob(f".{'[0-9a-f]' * 6}-{glob.escape(path.name)}*"):
        with suppress(OSError):
            if time.time() - draft.stat().st_mtime > LOCK_WAIT_SECONDS:
                draft.unlink()


@contextmanager
def _private_wal(warehouse: Path) -> Iterator[None]:
    """Create the write-ahead log with owner-only access, and remove it if it stays empty.

    DuckDB would create it with the folder's access list.
    """
    log = warehouse.with_name(f"{warehouse.name}.wal")
    if not log.exists():
        create_private(log)
    try:
        yield
    finally:
        with suppress(OSError):
            if not log.stat().st_size:  # DuckDB removes only a log that it has used
                log.unlink()


@contextmanager
def _owner_only() -> Iterator[None]:
    # For the files that DuckDB makes itself.
    mask = os.umask(0o077)
    try:
        yield
    finally:
        os.umask(mask)
