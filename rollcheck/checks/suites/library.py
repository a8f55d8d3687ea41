"""The calls to Great Expectations. They run in the worker, so they import nothing else of ours."""

import json
import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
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


def expectation(kind: str, **keys: object) -> Json:
    meta = keys.pop("meta", {})
    return {"type": f"expect_{kind}", "kwargs": keys, "meta": meta}


@cache
def batch_definition() -> Any:
    """Create a batch definition for pandas frames, in a context that stores nothing."""
    gx = _import_library()
    from great_expectations.data_context.types import base

    in_memory = base.InMemoryStoreBackendDefaults(init_temp_docs_sites=False)
    settings = base.DataContextConfig(store_backend_defaults=in_memory)
    context = gx.get_context(mode="ephemeral", project_config=settings)
    context.variables.progress_bars = {"globally": False}
    asset = context.data_sources.add_pandas("rollcheck").add_dataframe_asset("aggregates")
    return asset.add_batch_definition_whole_dataframe("run")


def validate_figures(name: str, expectations: list[Json], figures: Mapping[str, object]) -> Json:
    import pandas

    frame = pandas.DataFrame({column: [each] for column, each in figures.items()}, dtype="float64")
    return _validated(name, expectations, frame)


def validate_file(name: str, expectations: list[Json], path: Path, recounts: list[Recount]) -> Json:
    """Validate a written CSV file against expectations, and recompute its partial tie-outs.

    Arrow's reader and pandas' sums make the check independent, as neither wrote the file.
    """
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
        frame = _empty_frame()  # on which every expectation fails
    reply = _validated(name, expectations, frame)
    if recounts:
        limit = expectation("column_values_to_be_between", column="gap", max_value=1)
        reply["recounted"] = _validated("tie-outs", [limit], _gaps(frame, recounts))["result"]
    return reply


def built_suite(name: str, expectations: list[Json]) -> Any:
    """Build a suite, and raise an input error for any expectation that cannot be loaded.

    They are loaded one by one, because in bulk the library only logs those it cannot use.
    """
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

    return _import_library().ExpectationSuite(name=name, expectations=built)


def _import_library() -> Any:
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    with warnings.catch_warnings(action="ignore"):
        import great_expectations

    return great_expectations


def _empty_frame() -> Any:
    import pandas

    return pandas.DataFrame()


def _validated(name: str, expectations: list[Json], frame: Any) -> Json:
    batch = batch_definition().get_batch({"dataframe": frame})
    suite = built_suite(name, expectations)
    result = batch.validate(suite, result_format=_NO_MEMBERS)
    reply = {"suite": suite.to_json_dict(), "result": result.to_json_dict()}
    plain: Json = json.loads(json.dumps(reply), parse_constant=lambda _: None)
    return plain


def _gaps(frame: Any, recounts: list[Recount]) -> Any:
    """Return the gap between each tie-out's figure and the file's, in units of its slack."""
    import pandas

    gaps = []
    for each in recounts:
        if len(each.tie_of_row) != len(frame):
            return _empty_frame()
        groups = frame[each.column or "line"].groupby(each.tie_of_row)
        found = groups.agg(each.statistic).reindex(range(len(each.figures))).fillna(0)
        gaps.append((found - list(each.figures)).abs() / each.slack)
    return pandas.concat(gaps, ignore_index=True).to_frame("gap")
