"""Finds a plan's files, and remembers exactly what was read from each."""

import glob
import hashlib
from dataclasses import dataclass, field
from pathlib import Path

from rollcheck.errors import PassingError, RollcheckError, suggest
from rollcheck.intake.formats import limits
from rollcheck.schemas.plan import Plan
from rollcheck.schemas.received import Place


@dataclass
class Inputs:
    """The files that a run has read, with the hash of the very bytes it saw."""

    hashes: dict[Path, str] = field(default_factory=dict)
    places: set[Place] = field(default_factory=set)  # of the tables that were read
    _stamps: dict[Path, tuple[int, int]] = field(default_factory=dict)

    def read(self, path: Path) -> bytes:
        self._stamps.setdefault(path, stamp(path))
        if path.stat().st_size > limits.FILE_BYTES:
            raise RollcheckError(
                f"{path}: it is over the size limit of {limits.FILE_BYTES // 2**30} GB. "
                "Split it into several files and list them all."
            )
        data = path.read_bytes()
        self.hashes[path] = hashlib.sha256(data).hexdigest()
        return data

    def check_unchanged(self) -> None:
        for path, first_seen in self._stamps.items():
            if not path.exists() or stamp(path) != first_seen:
                raise PassingError(
                    f"{path}: it changed during the run, so nothing was stored. "
                    "Run again once it is complete."
                )


class MissingFileError(PassingError):
    """It may yet arrive."""


def stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def locate(plan: Plan, patterns: list[str], key: str) -> list[Path]:
    """The files that a plan's paths and globs name, each once, in a fixed order."""
    found: list[Path] = []
    for pattern in patterns:
        path = plan.locate(pattern)
        globbed = glob.iglob(  # noqa: PTH207
            pattern.replace("\\", "/"), root_dir=plan.path.parent, recursive=True
        )
        candidates = [path] if path.exists() else sorted(map(plan.locate, globbed))
        # Excel leaves a "~$" file beside a workbook that is open.
        matches = [each for each in candidates if each.is_file() and not each.name.startswith("~$")]
        if not matches:
            beside = [each.name for each in path.parent.glob("*") if each.is_file()][:20]
            raise MissingFileError(
                f"{plan.path}: {key}: there is no file at {path}. "
                + (suggest(path.name, beside) if beside else "Paths are relative to the plan file.")
            )
        found += matches
    return list(dict.fromkeys(found))
