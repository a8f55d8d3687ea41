"""The calls to Great Expectations. They run in the worker, so they import nothing else of ours."""

import json
import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import cache
from pathlib import Path
from typing import Any

from rollcheck.errors import RollcheckError

Json = dict[str, Any]
_NO_MEMBERS = {"result_format": "BASIC", "partial_unexpected_count": 0}


@dataclass(frozen=True)
class Recount:
    """Tie-outs that each take some of a file's rows."""

    column: str | None  # None counts the rows
    statistic: str
    tie_of_row: Any  # for each row, the place of its tie-out in `figures`, or -1
    figures: Sequence[float]
    slack: float


@dataclass(frozen=True)
class Judged:
    """How one of a plan's own expectations fared."""

    words: str
    column: str | None
    is_lenient: bool  # its author allows for these records, or only wants a warning
    unexpected: list[int] | None = None  # positions, if it judges records
    problem: str | None = None  # of the file as a whole


def expectation(kind: str, **keys: object) -> Json:
    meta = keys.pop("meta", {})
    return {"type": f"expect_{kind}", "kwargs": keys, "meta": meta}


@cache
def batch_definition() -> Any:
    """In a context that stores nothing."""
    gx = _library()
    from great_expectations.data_context.types import base

    in_memory = base.InMemoryStoreBackendDefaults(init_temp_docs_sites=False)
    settings = base.DataContextConfig(store_backend_defaults=in_memory)
    context = gx.get_context(mode="ephemeral", project_config=settings)
    context.variables.progress_bars = {"globally": False}
    asset = context.data_sources.add_pandas("rollcheck").add_dataframe_asset("aggregates")
    return asset.add_batch_definition_whole_dataframe("run")


def spare_needless_work() -> None:
    """This alters the library, so it is for the worker alone. It halves a long file's check."""
    from great_expectations import util
    from great_expectations.execution_engine import pandas_execution_engine

    pandas_execution_engine.HASH_THRESHOLD = 0  # the manifest has each file's hash already
    # Before a sum, it looks at every float in Python to see whether it is a Decimal.
    looks = util.does_ndarray_contain_decimal_dtype
    vars(util)[looks.__name__] = lambda data: data.dtype == object and looks(data)


def validate_figures(name: str, expectations: list[Json], figures: Mapping[str, object]) -> Json:
    import pandas

    frame = pandas.DataFrame({column: [each] for column, each in figures.items()}, dtype="float64")
    return _validated(name, expectations, frame)


def validate_file(name: str, expectations: list[Json], path: Path, recounts: list[Recount]) -> Json:
    """With Arrow's reader and pandas' sums, of which neither had a part in making the file."""
    from pyarrow import csv

    named = (each["kwargs"].get("column") for each in expectations)
    columns = dict.fromkeys(filter(None, ["line", *named, *(each.column for each in recounts)]))
    texts = ("member_id", "sex")
    reading = csv.ConvertOptions(
        include_columns=list(columns),
        column_types={each: "string" if each in texts else "float64" for each in columns},
        strings_can_be_null=True,
    )
    parsing = csv.ParseOptions(newlines_in_values=True)
    try:
        # As a stream, so that the file's text is never all in memory.
        with csv.open_csv(path, parse_options=parsing, convert_options=reading) as stream:
            frame = stream.read_pandas(split_blocks=True, self_destruct=True)
    except (ValueError, KeyError):
        frame = _no_frame()  # on which every expectation fails
    reply = _validated(name, expectations, frame)
    if recounts:
        limit = expectation("column_values_to_be_between", column="gap", max_value=1)
        reply["recounted"] = _validated("tie-outs", [limit], _gaps(frame, recounts))["result"]
    return reply


def validate_records(place: str, document: Json, table: Any) -> list[Judged]:
    """`table` is an Arrow table of records."""
    return [_judged(each, table) for each in _suite(place, document["expectations"]).expectations]


def _suite(name: str, expectations: list[Json]) -> Any:
    """Given them all at once, the library would only log those that it cannot use."""
    batch_definition()
    from great_expectations.expectations.expectation_configuration import ExpectationConfiguration

    built = []
    for number, each in enumerate(expectations, start=1):
        own = {key: value for key, value in each.items() if key != "id"}  # of a saved suite
        try:
            built.append(ExpectationConfiguration(**own).to_domain_obj())
        except Exception as error:
            raise RollcheckError(
                f"{name}: Great Expectations cannot load expectation {number} "
                f"({' '.join(str(error).split())[:200]}). Correct it, or save it from version 1."
            ) from None

    return _library().ExpectationSuite(name=name, expectations=built)


def _library() -> Any:
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    with warnings.catch_warnings(action="ignore"):
        import great_expectations

    return great_expectations


def _no_frame() -> Any:
    import pandas

    return pandas.DataFrame()


def _validated(name: str, expectations: list[Json], frame: Any) -> Json:
    batch = batch_definition().get_batch({"dataframe": frame})
    suite = _suite(name, expectations)
    result = batch.validate(suite, result_format=_NO_MEMBERS)
    reply = {"suite": suite.to_json_dict(), "result": result.to_json_dict()}
    plain: Json = json.loads(json.dumps(reply), parse_constant=lambda _: None)
    return plain


def _gaps(frame: Any, recounts: list[Recount]) -> Any:
    """Between each tie-out's figure and the file's, in units of its slack."""
    import pandas

    gaps = []
    for each in recounts:
        if len(each.tie_of_row) != len(frame):
            return _no_frame()
        groups = frame[each.column or "line"].groupby(each.tie_of_row)
        found = groups.agg(each.statistic).reindex(range(len(each.figures))).fillna(0)
        gaps.append((found - list(each.figures)).abs() / each.slack)
    return pandas.concat(gaps, ignore_index=True).to_frame("gap")


def _judged(wanted: Any, table: Any) -> Judged:
    keys = wanted.configuration.kwargs
    named = [keys.get(key) for key in ("column", "column_A", "column_B")]
    columns = [*filter(None, named), *(keys.get("column_list") or [])]
    about = wanted.description or _in_words(wanted.expectation_type, columns, keys)
    is_lenient = wanted.severity.value != "critical"
    column = columns[0] if columns else None
    needs_all = "table" in wanted.expectation_type or not columns or keys.get("row_condition")
    own = table if needs_all else table.select([n for n in table.column_names if n in columns])
    batch = batch_definition().get_batch({"dataframe": _as_pandas(own, keys)})
    try:
        with warnings.catch_warnings(action="ignore"):
            outcome = batch.validate(wanted, result_format="COMPLETE")
    except Exception:
        outcome = None
    if outcome is None or _has_raised(outcome.to_json_dict()["exception_info"]):
        lacking = [name for name in columns if name not in table.column_names]
        why = f"there is no column '{lacking[0]}'" if lacking else "its settings do not fit them"
        return Judged(about, None, False, problem=f"It could not be run on the records: {why}.")
    if (places := outcome.result.get("unexpected_index_list")) or outcome.success:
        return Judged(about, column, is_lenient or outcome.success, list(places or []))
    return Judged(about, column, is_lenient, problem="The file as a whole does not meet it.")


def _has_raised(report: Json) -> bool:
    """It is one report, or one for each metric."""
    reports = [report, *(each for each in report.values() if isinstance(each, dict))]
    return any(each.get("raised_exception") for each in reports)


def _as_pandas(table: Any, keys: Json) -> Any:
    """Dates take the type of the expectation's limits, or else are text, as in a CSV file."""
    limits = [keys.get("min_value"), keys.get("max_value")]
    if any(isinstance(each, date) for each in limits):
        return table.to_pandas(date_as_object=not any(isinstance(e, datetime) for e in limits))
    for place, column in enumerate(table.schema):
        if column.type == "date32":
            table = table.set_column(place, column.name, table[place].cast("string"))
    return table.to_pandas()


def _in_words(kind: str, columns: list[str], keys: Json) -> str:
    limits = {k: v for k, v in keys.items() if k in ("min_value", "max_value", "value", "regex")}
    settings = [*columns, *(f"{key} {value}" for key, value in limits.items())]
    return kind.replace("_", " ").capitalize() + f" ({', '.join(settings)})" * bool(settings)
