"""Runs Great Expectations in a second process.

Importing the library takes as long as checking a million members, so a command starts the process
(`start_worker`) while the first reads the files.
"""

import atexit
import gc
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import ParamSpec, TypeVar

from rollcheck.checks.suites.library import (
    batch_definition,
    spare_needless_imports,
    spare_needless_work,
)

P = ParamSpec("P")
T = TypeVar("T")
_worker: subprocess.Popen[bytes] | None = None
_one_at_a_time = threading.Lock()


def start_worker() -> None:
    global _worker
    if _worker is None:
        _worker = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
        atexit.register(_stop, _worker)


def _stop(worker: subprocess.Popen[bytes]) -> None:
    with suppress(OSError), worker:
        worker.kill()


def in_worker(function: Callable[P, T], *arguments: P.args, **keywords: P.kwargs) -> T:
    """With no worker, or if the call ends it, it is made here, where any error can be seen."""
    with _one_at_a_time:
        if _worker and _worker.stdin and _worker.stdout:
            with suppress(OSError, ValueError, EOFError, pickle.UnpicklingError):
                pickle.dump((function, arguments, keywords), _worker.stdin)
                _worker.stdin.flush()
                reply: T = pickle.load(_worker.stdout)
                return reply
        return function(*arguments, **keywords)


def _serve() -> None:
    """Answer calls until the parent closes the pipe, which its death does too."""
    replies, sys.stdout = sys.stdout.buffer, sys.stderr
    gc.disable()  # the import makes millions of objects, and no garbage
    spare_needless_imports()
    batch_definition()
    spare_needless_work()
    import pyarrow

    gc.freeze()
    gc.enable()
    try:
        while True:
            function, arguments, keywords = pickle.load(sys.stdin.buffer)
            pickle.dump(function(*arguments, **keywords), replies)
            replies.flush()
            del arguments, keywords
            gc.collect()
            pyarrow.default_memory_pool().release_unused()
    finally:
        os._exit(0)


if __name__ == "__main__":
    _serve()
