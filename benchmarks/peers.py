"""Other tools doing row checks alone: read the three files, run 25 checks, write the failures.

Usage: python benchmarks/peers.py TOOL FOLDER
"""

import os
import sys
from datetime import datetime
from pathlib import Path

FILES = {
    "actives.csv": "Annual Salary",
    "inactives.csv": "Account Balance",
    "payees.csv": "Monthly Benefit",
}
DATES = ["DOB", "Hire Date"]
VALUATION = datetime(2025, 6, 30)
SSN = r"^[0-8]\d\d-\d\d-\d{4}$"


def checks(amount: str) -> list[tuple[str, str, object]]:
    """The same 25 checks for every tool, as (column, test, argument)."""
    required = [
        "Member No",
        "SSN",
        "Last Name",
        "Gender",
        *DATES,
        "Credited Service",
        "Employer",
        "Tier",
        amount,
    ]
    return [
        *((column, "not_null", None) for column in required),
        ("Member No", "unique", None),
        ("SSN", "unique", None),
        ("SSN", "regex", SSN),
        ("Member No", "regex", r"^\d{7}$"),
        ("Gender", "in", ["M", "F", "X"]),
        ("Tier", "in", [1, 2]),
        ("Division", "in", ["State", "Schools", "Safety", "Municipal"]),
        ("DOB", "at_least", datetime(1910, 6, 30)),
        ("DOB", "at_most", datetime(2011, 6, 30)),
        ("Hire Date", "at_most", VALUATION),
        ("Credited Service", "at_least", 0),
        ("Credited Service", "at_most", 60),
        (amount, "at_least", 1),
        (amount, "at_most", 1_000_000),
        ("Hire Date", "after", "DOB"),
    ]


def read_polars(path: Path):
    import polars as pl

    frame = pl.read_csv(
        path,
        schema_overrides={"Member No": pl.String},
        ignore_errors=True,
        truncate_ragged_lines=True,
    )
    return frame.with_columns(pl.col(DATES).str.to_datetime("%m/%d/%Y", strict=False))


def read_pandas(path: Path):
    import pandas as pd

    frame = pd.read_csv(path, dtype={"Member No": str}, on_bad_lines="skip")
    return frame.assign(
        **{name: pd.to_datetime(frame[name], format="%m/%d/%Y", errors="coerce") for name in DATES}
    )


def plain_polars(path: Path, amount: str):
    import polars as pl

    tests = {
        "not_null": lambda c, _: c.is_not_null(),
        "unique": lambda c, _: c.is_unique(),
        "regex": lambda c, a: c.str.contains(a),
        "in": lambda c, a: c.is_in(a),
        "at_least": lambda c, a: c >= a,
        "at_most": lambda c, a: c <= a,
        "after": lambda c, a: c > pl.col(a),
    }
    frame = read_polars(path).lazy().with_row_index()
    failures = [
        frame.filter(~tests[test](pl.col(column), argument)).select("index")
        for column, test, argument in checks(amount)
    ]
    return pl.concat(pl.collect_all(failures))["index"]


def pandera_on_pandas(path: Path, amount: str):
    import pandera.pandas as pa

    frame, own = read_pandas(path), {}
    tests = {
        "regex": pa.Check.str_matches,
        "in": pa.Check.isin,
        "at_least": pa.Check.ge,
        "at_most": pa.Check.le,
        "after": lambda other: pa.Check(lambda days: ~(days <= frame.loc[days.index, other])),
    }
    for column, test, argument in checks(amount):
        keys = own.setdefault(column, {"nullable": True, "checks": []})
        if test in tests:
            keys["checks"].append(tests[test](argument))
        else:
            keys |= {"nullable": False} if test == "not_null" else {"unique": True}
    try:
        pa.DataFrameSchema({name: pa.Column(**keys) for name, keys in own.items()}).validate(
            frame, lazy=True
        )
    except pa.errors.SchemaErrors as errors:
        return errors.failure_cases["index"]
    return []


def pointblank(path: Path, amount: str):
    import pointblank as pb

    plan = pb.Validate(read_polars(path))
    tests = {
        "not_null": lambda c, _: plan.col_vals_not_null(c),
        "unique": lambda c, _: plan.rows_distinct(c),
        "regex": lambda c, a: plan.col_vals_regex(c, a, na_pass=True),
        "in": lambda c, a: plan.col_vals_in_set(c, a),
        "at_least": lambda c, a: plan.col_vals_ge(c, a, na_pass=True),
        "at_most": lambda c, a: plan.col_vals_le(c, a, na_pass=True),
        "after": lambda c, a: plan.col_vals_gt(c, pb.col(a), na_pass=True),
    }
    for column, test, argument in checks(amount):
        tests[test](column, argument)
    extracts = plan.interrogate(extract_limit=10**9).get_data_extracts()
    return [row for rows in extracts.values() if rows is not None for row in rows["_row_num_"]]


def great_expectations(path: Path, amount: str):
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    import great_expectations as gx
    import great_expectations.expectations as e

    tests = {
        "not_null": lambda c, _: e.ExpectColumnValuesToNotBeNull(column=c),
        "unique": lambda c, _: e.ExpectColumnValuesToBeUnique(column=c),
        "regex": lambda c, a: e.ExpectColumnValuesToMatchRegex(column=c, regex=a),
        "in": lambda c, a: e.ExpectColumnValuesToBeInSet(column=c, value_set=a),
        "at_least": lambda c, a: e.ExpectColumnValuesToBeBetween(column=c, min_value=a),
        "at_most": lambda c, a: e.ExpectColumnValuesToBeBetween(column=c, max_value=a),
        "after": lambda c, a: e.ExpectColumnPairValuesAToBeGreaterThanB(
            column_A=c, column_B=a, ignore_row_if="either_value_is_missing"
        ),
    }
    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = {"globally": False}
    asset = context.data_sources.add_pandas("census").add_dataframe_asset("members")
    batch = asset.add_batch_definition_whole_dataframe("all").get_batch(
        {"dataframe": read_pandas(path)}
    )
    suite = gx.ExpectationSuite(
        "rows",
        expectations=[tests[test](column, argument) for column, test, argument in checks(amount)],
    )
    results = batch.validate(suite, result_format="COMPLETE").results
    return [row for each in results for row in each.result["unexpected_index_list"]]


TOOLS = {
    tool.__name__: tool
    for tool in (plain_polars, pandera_on_pandas, pointblank, great_expectations)
}

if __name__ == "__main__":
    tool, folder = sys.argv[1], Path(sys.argv[2])
    failures = [
        f"{name},{row}"
        for name, amount in FILES.items()
        for row in TOOLS[tool](folder / name, amount)
    ]
    (folder / f"failures-{tool}.csv").write_text("\n".join(failures))
