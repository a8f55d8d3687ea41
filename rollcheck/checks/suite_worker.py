"""Runs Great Expectations in a second process.

Importing the library takes as long as checking a million members, so a command starts the process
(`start_worker`) while the first reads the files.
"""

import atexit
import gc
import json
import os
import subprocess
import sys
import threading
import warnings
from contextlib import suppress
from functools import cache
from typing import Any

Json = dict[str, Any]
_worker: subprocess.Popen[str] | None = None
_one_at_a_time = threading.Lock()


def start_worker() -> None:
    global _worker
    if _worker is None:
        _worker = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            encoding="ascii",
        )
        atexit.register(_stop, _worker)


def _stop(worker: subprocess.Popen[str]) -> None:
    with suppress(OSError), worker:
        worker.kill()


def validated(request: Json) -> Json:
    with _one_at_a_time:
        return _ask_worker(request) or _validate(**request)


def _ask_worker(request: Json) -> Json | None:
    """None if there is no worker or it has died; the suite is then run here."""
    if _worker is None or _worker.stdin is None or _worker.stdout is None:
        return None
    try:
        print(json.dumps(request), file=_worker.stdin, flush=True)
        reply: Json = json.loads(_worker.stdout.readline())
    except (OSError, ValueError):
        return None
    return reply


def _import_library() -> Any:
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    with warnings.catch_warnings(action="ignore"):
        import great_expectations

    return great_expectations


@cache
def _batch_definition() -> Any:
    """Of a one-row frame of aggregates, in a context that stores nothing."""
    gx = _import_library()
    from great_expectations.data_context.types import base

    in_memory = base.InMemoryStoreBackendDefaults(init_temp_docs_sites=False)
    settings = base.DataContextConfig(store_backend_defaults=in_memory)
    context = gx.get_context(mode="ephemeral", project_config=settings)
    context.variables.progress_bars = {"globally": False}
    asset = context.data_sources.add_pandas("rollcheck").add_dataframe_asset("aggregates")
    return asset.add_batch_definition_whole_dataframe("run")


def _validate(name: str, expectations: list[Json]) -> Json:
    gx, definition = _import_library(), _batch_definition()
    import pandas

    suite = gx.ExpectationSuite(name=name)
    aggregates = {}
    for number, each in enumerate(expectations):
        column = f"{number + 1}. {each['name']}"
        aggregates[column] = [each["observed"]]
        # Unlike "values between", "max between" fails on a null.
        suite.add_expectation(
            gx.expectations.ExpectColumnMaxToBeBetween(
                column=column,
                min_value=each["low"],
                max_value=each["high"],
                meta={"number": number, "topic": each["topic"]},
            )
        )
    batch = definition.get_batch({"dataframe": pandas.DataFrame(aggregates, dtype="float64")})
    reply = {"suite": suite.to_json_dict(), "result": batch.validate(suite).to_json_dict()}
    plain: Json = json.loads(json.dumps(reply), parse_constant=lambda _: None)
    return plain


def _serve() -> None:
    """Answer requests until the parent closes the pipe, which its death does too."""
    replies, sys.stdout = sys.stdout, sys.stderr
    gc.disable()  # the import makes millions of objects, and no garbage
    _batch_definition()
    gc.freeze()
    gc.enable()
    for line in sys.stdin:
        print(json.dumps(_validate(**json.loads(line))), file=replies, flush=True)
    os._exit(0)


if __name__ == "__main__":
    _serve()
