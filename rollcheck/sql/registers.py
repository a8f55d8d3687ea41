"""Runs the models in reconcile/registers/ over a register's rows, each on those before it."""

import polars as pl

from rollcheck.schemas.frames.columns import AnyFrame
from rollcheck.schemas.registers import FiscalYear, Name, Register
from rollcheck.sql.engine import empty_database, query, query_text, register

_MODELS = (
    "days", "repeats", "levels", "jobs", "periods", "gaps", "missing", "people", "rates", "refunds",
)  # fmt: skip
_KEPT = ("jobs", "people", "periods", "missing", "repeats", "rates", "refunds")


def summarise(
    name: Name, year: FiscalYear, present: frozenset[str], rows: AnyFrame, census: AnyFrame
) -> Register:
    """Sum a register's rows. `census` has each active `person` and their `yearly` pay in cents."""
    about = {"starts": year.start, "ends": year.end}
    flags = {"is_dated": "date" in present, "is_payroll": name == "payroll"}
    rows = rows.with_row_index("place")
    in_year = rows.filter(year.holds("date"))
    history = rows.filter(pl.col("date") < year.start, "is_regular").select("employer", "date")
    with empty_database() as connection:
        register(connection, "years_rows", in_year)
        register(connection, "history", history.unique())
        register(connection, "fiscal_year", pl.DataFrame([{**about, **flags}]))
        register(connection, "census", census)
        connection.execute("CREATE VIEW postings AS FROM years_rows WHERE NOT is_refund")
        for model in _MODELS:
            connection.execute(
                f"CREATE TABLE {model} AS {query_text(f'reconcile/registers/{model}')}"
            )
        kept = {model: connection.sql(f"FROM {model} ORDER BY ALL").pl() for model in _KEPT}
    return Register(name, year, present, rows, **kept)


def average_pays(register: Register, people: AnyFrame) -> AnyFrame:
    """Return each `person`'s `highest` and `last` yearly average over their `months` in a row.

    No row after the person's `until` counts. Those whose history is shorter are left out.
    """
    rows = register.postings.select("person", "date", "amount").join(
        people, on="person", how="semi"
    )
    return query("reconcile/registers/average_pay", postings=rows, people=people)
