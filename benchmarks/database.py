"""Times 200,000 members from PostgreSQL against the same from CSV files.

Usage, from the project's root: python -m benchmarks.database [REPEATS]
"""

import os
import re
import tempfile
from pathlib import Path

import polars as pl
import psycopg

from benchmarks.bench import Plan, compare
from rollcheck.intake.tables import open_tables
from rollcheck.schemas.frames.lines import LINE
from rollcheck.schemas.plan import FileOptions
from tests.sources import servers

FILES = ("actives", "inactives", "payees")


def load(connection: psycopg.Connection, name: str, rows: pl.DataFrame) -> None:
    columns = ", ".join(f'"{header}" text' for header in rows.columns)
    connection.execute(f"CREATE TABLE {name} ({columns})")
    with connection.cursor().copy(f"COPY {name} FROM STDIN (FORMAT csv, HEADER)") as copy:
        copy.write(rows.write_csv())


def main(folder: Path, port: int) -> None:
    plan = Plan(folder, 200_000)
    text = plan.one_year.read_text()
    url = f"postgresql://steward:${{PASSWORD}}@127.0.0.1:{port}/postgres"
    login = {"user": "steward", "password": servers.PASSWORD, "dbname": "postgres"}
    with psycopg.connect(host="127.0.0.1", port=port, **login) as connection:
        for name in FILES:
            # A table cannot hold the demo's titles and broken lines, so both sides go without.
            path = folder / f"{name}.csv"
            rows = open_tables(name, path.read_bytes(), FileOptions(), None)[0].cells.drop(LINE)
            rows.write_csv(path)
            load(connection, name, rows)
            text = re.sub(rf'(?m)^path = "{name}.csv"', f'url = "{url}"\ntable = "{name}"', text)
    assert text.count("postgresql://") == len(FILES)
    (queried := folder / "queried.toml").write_text(text)
    os.environ["PASSWORD"] = servers.PASSWORD
    files, database = compare(
        {
            "200,000, from CSV": plan.direct,
            "200,000, from PostgreSQL": lambda: plan.run(queried, "--direct"),
        }
    )
    print(f"| From PostgreSQL, over CSV | {database.seconds / files.seconds:.2f} | 1.5 |")
    print(f"| The same, in memory | {database.gigabytes / files.gigabytes:.2f} | 1 |")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, servers.postgresql() as port:
        main(Path(scratch), port)
