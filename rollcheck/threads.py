"""Work that is done side by side. polars, DuckDB and hashlib release Python's lock as they run."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")
# Each holds memory, and polars has threads of its own.
_MOST_AT_ONCE = min(4, os.cpu_count() or 1)


def for_each(items: Iterable[T], work: Callable[[T], R]) -> dict[T, R]:
    """In the items' order. Of several errors, the first item's is raised."""
    keys = list(items)
    if len(keys) < 2:
        return {key: work(key) for key in keys}
    with ThreadPoolExecutor(_MOST_AT_ONCE) as pool:
        return dict(zip(keys, pool.map(work, keys), strict=True))
