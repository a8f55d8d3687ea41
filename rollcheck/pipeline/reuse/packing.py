"""How such work is named and stored."""

import hashlib
import io
import json
from collections.abc import Mapping
from decimal import Decimal
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import polars as pl

from rollcheck.schemas.frames.columns import ROW, AnyFrame
from rollcheck.schemas.received import Finding
from rollcheck.sql.warehouse import Warehouse

Json = dict[str, Any]
Parts = Mapping[str, bytes]
_LIBRARIES = (
    "rollcheck", "polars", "numpy", "duckdb", "pandera", "fastexcel", "xlrd", "charset-normalizer",
    "lxml", "selectolax",
)  # fmt: skip


def digest_with_the_code(*grounds: object) -> str:
    return hashlib.sha256(as_json([_digest_of_the_code(), *grounds])).hexdigest()


@cache
def _digest_of_the_code() -> str:
    """Any change to it, released or not, may give another result."""
    package, digest = Path(__file__).parents[2], hashlib.sha256()
    for path in sorted(package.rglob("*"), key=Path.as_posix):
        if path.suffix in (".py", ".sql"):
            digest.update(path.read_bytes())
    return " ".join([digest.hexdigest(), *map(version, _LIBRARIES)])


def store_parts(store: Warehouse, digest: str, parts: Parts, run_id: int) -> None:
    rows = pl.DataFrame({"part": list(parts), "data": list(parts.values())})
    store.append("readings", rows, digest=digest, first_run=run_id)


def stored_parts(store: Warehouse, digest: str) -> tuple[int, Parts] | None:
    """With the number of the run that stored them."""
    found = store.query("storage/reading", digest=digest)
    if found.is_empty():
        return None
    return found["first_run"][0], dict(found.select("part", "data").rows())


def as_parquet(frame: AnyFrame) -> bytes:
    packed = io.BytesIO()
    frame.write_parquet(packed, compression_level=1, statistics=False)
    return packed.getvalue()


def as_json(about: object) -> bytes:
    def plain(value: object) -> object:
        return value.to_list() if isinstance(value, pl.Series) else str(value)

    return json.dumps(about, default=plain).encode()


def finding_from(about: Json) -> Finding:
    typed: Json = {
        name: pl.Series("row", about[name], dtype=ROW)
        for name in ("rows", "prior_rows")
        if about[name] is not None
    }
    if about["at_stake"] is not None:
        typed["at_stake"] = Decimal(about["at_stake"])
    return Finding(**about | typed)
