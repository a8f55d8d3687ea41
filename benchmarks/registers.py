"""Times what a payroll register adds to a run, against DuckDB storing and summing it alone.

Usage, from the project's root: python -m benchmarks.registers [REPEATS] [MILLIONS_OF_ROWS]
"""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import polars as pl

from benchmarks.bench import Plan, compare, python
from rollcheck.demo.population import Generator
from rollcheck.demo.registers import true_registers

MEMBERS = 400_000  # whose actives have about three million rows a year
DUCKDB_ALONE = """
import duckdb, pathlib, sys
folder = pathlib.Path(sys.argv[1])
(folder / "alone.duckdb").unlink(missing_ok=True)
store = duckdb.connect(folder / "alone.duckdb")
store.execute("CREATE TABLE payroll AS FROM read_csv(?)", [str(folder / "payroll-2*.csv")])
store.sql("SELECT member_id, employer, sum(pay) FROM payroll GROUP BY ALL").pl()
store.close()
"""


def write_payrolls(folder: Path, rows: int) -> int:
    """Write this year's register, and copies for earlier years until there are enough rows."""
    year = true_registers(Generator(1).population(MEMBERS)).payroll
    years = max(1, round(rows / year.height))
    for back in range(years):
        earlier = year.with_columns(pl.col("date").dt.offset_by(f"-{back}y"))
        earlier.write_csv(folder / f"payroll-{2025 - back}.csv", float_precision=2)
    return years * year.height


def main(folder: Path, millions: int) -> None:
    plan = Plan(folder, MEMBERS)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        rows = pool.submit(write_payrolls, folder, millions * 1_000_000).result()
    with_register = folder / "with-register.toml"
    table = '\n[registers.payroll]\npath = "payroll-2*.csv"\n'
    with_register.write_text(plan.one_year.read_text() + table)
    alone, without, whole = compare(
        {
            f"{rows:,} rows, stored and summed by DuckDB": python("-c", DUCKDB_ALONE, str(folder)),
            f"{MEMBERS:,} members, direct": plan.direct,
            "The same, with the register": lambda: plan.run(with_register, "--direct"),
        }
    )
    added = (whole.seconds - without.seconds) / alone.seconds
    print(f"| What the register adds, over DuckDB alone | {added:.1f} | 4 |")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), int(sys.argv[2]) if sys.argv[2:] else 3)
