import sqlite3
from contextlib import closing

import pytest

from rollcheck import RollcheckError
from tests.support import contents


def plan_of(case, text):
    case.folder.mkdir(exist_ok=True)
    return case.write(text)


def write_database(path, **tables):
    path.parent.mkdir(exist_ok=True)
    with closing(sqlite3.connect(path)) as database, database:
        for name, rows in tables.items():
            database.execute(f"DROP TABLE IF EXISTS {name}")
            database.execute(f"CREATE TABLE {name} ({', '.join(rows[0])})")
            places = ", ".join("?" * len(rows[0]))
            database.executemany(
                f"INSERT INTO {name} VALUES ({places})", [[*r.values()] for r in rows]
            )


def refusal(case):
    """The error of a run that must leave nothing behind."""
    with pytest.raises(RollcheckError) as raised:
        case.run()
    assert not case.warehouse.exists()
    return str(raised.value)


def is_written(secret, case):
    return any(secret.encode() in data for data in contents(case.folder))
