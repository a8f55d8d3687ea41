"""Runs a plan's custom expectations on records, in the worker process.

A suite assumes the column types of its author's own frame. So each expectation gets its columns in
the type that it needs: text for a pattern, numbers for a limit.
"""

import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

from rollcheck.checks.suites.library import Json, batch_definition, built_suite

_ON_TEXT = re.compile("regex|length|strftime|json|dateutil|pattern|null|unique|exist")
_COPY = "rollcheck_copy"
_WHOLE_FILE = "The file as a whole does not meet it."


@dataclass(frozen=True)
class Offered:
    """The data that a suite is run on. `records` and `numbers` are Arrow tables."""

    records: Any
    numbers: Any  # the mostly numeric text columns, parsed; null where a cell is not a number
    fields: list[str]
    headers: list[list[str]]  # of each source


@dataclass(frozen=True)
class Judged:
    """The result of one of a plan's custom expectations."""

    words: str
    column: str | None
    is_lenient: bool  # its author allows for these records, or only wants a warning
    unexpected: list[int] | None = None  # positions, if it judges records
    problem: str | None = None  # of the file as a whole


def judge_records(place: str, document: Json, offered: Offered) -> list[Judged]:
    suite = built_suite(place, document["expectations"])
    return [_judged(each, offered) for each in suite.expectations]


def _judged(wanted: Any, offered: Offered) -> Judged:
    kind, keys = wanted.expectation_type, wanted.configuration.kwargs
    named = [keys.get(key) for key in ("column", "column_A", "column_B")]
    columns = [*filter(None, named), *(keys.get("column_list") or [])]
    about = wanted.description or _description(kind, columns, keys)
    is_lenient = wanted.severity.value != "critical"
    if "table_column" in kind:
        met = all(_outcome(wanted, each).success for each in _layouts(keys, offered))
        return Judged(about, None, is_lenient, problem=None if met else _WHOLE_FILE)

    table, no_numbers = _typed(offered, columns, _wants_numbers(kind, keys))
    if not keys.get("row_condition"):
        table = table.select([name for name in table.column_names if name in (*columns, "line")])
    elif _is_number_in_condition(keys, offered):
        # The condition gets the column as numbers, and the expectation a copy as it asked for.
        name = keys["column"]
        table = table.append_column(_COPY, table[name])
        table = table.set_column(table.column_names.index(name), name, offered.numbers[name])
        wanted = wanted.copy(update={"column": _COPY})
    if "type" in kind and not no_numbers:
        outcomes = [_outcome(wanted, _as_pandas(each, keys)) for each in _type_variants(table)]
        outcome = next((each for each in outcomes if each.success), outcomes[0])
    else:
        outcome = _outcome(wanted, _as_pandas(table, keys))
    if _has_raised(outcome.to_json_dict()["exception_info"]):
        lacking = [name for name in columns if name not in table.column_names]
        why = f"there is no column '{lacking[0]}'" if lacking else "its settings do not fit them"
        return Judged(about, None, False, problem=f"It could not be run on the records: {why}.")
    # What could not be compared has not passed.
    uncompared = [] if "not_be_in_set" in kind else no_numbers
    places = sorted({*(outcome.result.get("unexpected_index_list") or []), *uncompared})
    column = columns[0] if columns else None
    if places or outcome.success:
        return Judged(about, column, is_lenient or (outcome.success and not uncompared), places)
    return Judged(about, column, is_lenient, problem=_WHOLE_FILE)


def _outcome(wanted: Any, frame: Any) -> Any:
    with warnings.catch_warnings(action="ignore"):
        batch = batch_definition().get_batch({"dataframe": frame})
        return batch.validate(wanted, result_format="COMPLETE")


def _layouts(keys: Json, offered: Offered) -> list[Any]:
    """Return an empty frame for each list of columns that a table expectation should check.

    These are the files' headers, unless the expectation clearly lists rollcheck's fields.
    """
    import pandas

    listed = {*(keys.get("column_list") or keys.get("column_set") or [])}
    of_fields = listed <= set(offered.fields) and not any(listed <= set(h) for h in offered.headers)
    return [
        pandas.DataFrame(columns=n) for n in ([offered.fields] if of_fields else offered.headers)
    ]


def _wants_numbers(kind: str, keys: Json) -> bool:
    values = [*(keys.get("value_set") or []), keys.get("min_value"), keys.get("max_value")]
    return not _ON_TEXT.search(kind) and not any(isinstance(each, str | date) for each in values)


def _typed(offered: Offered, columns: Sequence[str], as_numbers: bool) -> tuple[Any, list[int]]:
    """Convert text columns to numbers where the expectation needs them.

    Return the table, and the positions of the cells that had to be numbers but are not.
    """
    from pyarrow import compute

    table, no_numbers = offered.records, []
    for name in offered.numbers.column_names:
        numbers = offered.numbers[name]
        lost = compute.indices_nonzero(compute.and_(numbers.is_null(), table[name].is_valid()))
        # Any other column is typed as pandas would type it, for the sake of a row condition.
        if as_numbers if name in columns else not len(lost):
            table = table.set_column(table.column_names.index(name), name, numbers)
            no_numbers += lost.to_pylist()
    return table, no_numbers


def _is_number_in_condition(keys: Json, offered: Offered) -> bool:
    """Tell whether the row condition compares the expectation's own column with a number."""
    name, condition = keys.get("column", ""), str(keys["row_condition"])
    is_numeric = name in offered.numbers.column_names and name in condition
    return is_numeric and not re.search(r"""['"][\d.]+['"]""", condition)


def _type_variants(table: Any) -> list[Any]:
    """Return the table as it is, and with whole numbers as integers, as pandas reads them."""
    whole = table
    for place, column in enumerate(table.schema):
        if column.type == "double":
            with suppress(ValueError):  # it has fractions
                whole = whole.set_column(place, column.name, table[place].cast("int64"))
    return [table, whole]


def _has_raised(report: Json) -> bool:
    """Tell whether validation raised, given one exception report or one for each metric."""
    reports = [report, *(each for each in report.values() if isinstance(each, dict))]
    return any(each.get("raised_exception") for each in reports)


def _as_pandas(table: Any, keys: Json) -> Any:
    """Convert an Arrow table to pandas, with dates in the type of the expectation's limits.

    With no date limits, dates become text, as in a CSV file.
    """
    limits = [keys.get("min_value"), keys.get("max_value")]
    if any(isinstance(each, date) for each in limits):
        return table.to_pandas(date_as_object=not any(isinstance(e, datetime) for e in limits))
    for place, column in enumerate(table.schema):
        if column.type == "date32":
            table = table.set_column(place, column.name, table[place].cast("string"))
    return table.to_pandas()


def _description(kind: str, columns: list[str], keys: Json) -> str:
    limits = {k: v for k, v in keys.items() if k in ("min_value", "max_value", "value", "regex")}
    settings = [*columns, *(f"{key} {value}" for key, value in limits.items())]
    return kind.replace("_", " ").capitalize() + f" ({', '.join(settings)})" * bool(settings)
