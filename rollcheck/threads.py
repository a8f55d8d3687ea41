"""Runs work in parallel threads. polars, DuckDB and hashlib release the GIL as they run."""

import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

T = TypeVar("T")
R = TypeVar("R")
# Each worker holds memory, and polars has threads of its own.
_MOST_AT_ONCE = min(4, os.cpu_count() or 1)


def for_each(items: Iterable[T], work: Callable[[T], R]) -> dict[T, R]:
    """Run `work` on each item in parallel, and return the results by item, in the items' order.

    If several items fail, the first one's error is raised.
    """
    keys = list(items)
    if len(keys) < 2:
        return {key: work(key) for key in keys}
    with ThreadPoolExecutor(_MOST_AT_ONCE) as pool:
        return dict(zip(keys, pool.map(work, keys), strict=True))


class Shared:
    """A thread-safe cache. The first thread to ask for a result computes it, and the rest wait."""

    def __init__(self) -> None:
        self._results: dict[str, Any] = {}
        self._lock = threading.RLock()

    def once(self, name: str, work: Callable[[], R]) -> R:
        with self._lock:
            if name not in self._results:
                self._results[name] = work()
            result: R = self._results[name]
            return result
