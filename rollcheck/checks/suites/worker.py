"""Runs Great Expectations in a second process, which stays loaded from one run to the next.

The library keeps one context for a whole process, so ours would displace a calling program's. It
also takes seconds to import, which the worker spends while the census is being read.
"""

import atexit
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import ParamSpec, TypeVar

from rollcheck.checks.suites.library import batch_definition
from rollcheck.errors import RetryableError, explain

P = ParamSpec("P")
T = TypeVar("T")
_worker: subprocess.Popen[bytes] | None = None
_lock = threading.RLock()


def start_worker() -> subprocess.Popen[bytes]:
    """Start the worker, unless it is running."""
    global _worker
    with _lock:
        if _worker is None or _worker.poll() is not None:
            _worker = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=None if os.environ.get("ROLLCHECK_DEBUG") else subprocess.DEVNULL,
            )
            atexit.register(_stop, _worker)
        return _worker


def _stop(worker: subprocess.Popen[bytes]) -> None:
    with suppress(OSError), worker:
        worker.kill()


def in_worker(function: Callable[P, T], *arguments: P.args, **keywords: P.kwargs) -> T:
    """Call a function in the worker, and re-raise any error with members' data removed."""
    with _lock:
        worker = start_worker()
        assert worker.stdin and worker.stdout
        try:
            pickle.dump((function, arguments, keywords), worker.stdin)
            worker.stdin.flush()
            reply: T | Exception = pickle.load(worker.stdout)
        except BaseException as error:
            _stop(worker)  # or the next call would get this one's reply
            if not isinstance(error, OSError | EOFError | pickle.UnpicklingError):
                raise
            raise RetryableError(
                "The process that runs Great Expectations stopped. Check the free memory, and try "
                "again. ROLLCHECK_DEBUG=1 shows its errors."
            ) from None
    if isinstance(reply, Exception):
        raise reply
    return reply


def _serve() -> None:
    """Answer calls until the parent closes the pipe or exits."""
    replies, sys.stdout = sys.stdout.buffer, sys.stderr
    batch_definition()
    with suppress(EOFError):
        while True:
            function, arguments, keywords = pickle.load(sys.stdin.buffer)
            try:
                reply = function(*arguments, **keywords)
            except Exception as error:
                reply = explain(error)
            pickle.dump(reply, replies)
            replies.flush()
            del arguments, keywords, reply


if __name__ == "__main__":
    _serve()
