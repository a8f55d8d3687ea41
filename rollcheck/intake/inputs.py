"""Finds a plan's input files, and records the digest of each file that is read."""

import glob
import hashlib
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path, PurePath

from rollcheck.errors import RetryableError, RollcheckError, suggest
from rollcheck.intake.formats import limits
from rollcheck.paths import relative_path
from rollcheck.schemas.plan import DATE, Plan

Stamp = tuple[int, int]  # a file's size, and when it changed, in nanoseconds


@dataclass
class Inputs:
    """The inputs that a run has read, each with the digest of the bytes that were read."""

    hashes: dict[Path, str] = field(default_factory=dict)  # of local files
    fetched: dict[str, str] = field(default_factory=dict)  # of remote files and query results
    remote_checks: list[Callable[[], None]] = field(default_factory=list)  # each raises on a change

    def read(self, path: Path) -> bytes:
        if path.stat().st_size > limits.FILE_BYTES:
            raise RollcheckError(
                f"{path}: it is over the size limit of {limits.FILE_BYTES // 2**30} GB. "
                "Split it into several files and list them all."
            )
        data = path.read_bytes()
        digest = hashlib.sha256(data).hexdigest()
        if self.hashes.setdefault(path, digest) != digest:  # two kinds may share a file
            raise changed_error(path)
        return data

    def digests(self, plan: Plan) -> dict[str, str]:
        """Return every input's digest by name: a local file's is its path from the plan."""
        local = sorted(self.hashes, key=in_one_order)
        named = {relative_path(path, plan.path.parent): self.hashes[path] for path in local}
        return named | dict(sorted(self.fetched.items()))

    def check_unchanged(self) -> None:
        # By digest, as a copy may keep the size and the time of the file that it replaces.
        for path, digest in self.hashes.items():
            if not path.is_file() or sha256_of(path) != digest:
                raise changed_error(path)
        for check in self.remote_checks:
            check()


def changed_error(path: Path | str) -> RetryableError:
    return RetryableError(
        f"{path}: it changed during the run, so nothing was stored. Run again once it is complete."
    )


class MissingFileError(RetryableError):
    """An input file is missing. The error is retryable, because the file may still arrive."""


def stamp(path: Path) -> Stamp:
    status = path.stat()
    return status.st_size, status.st_mtime_ns


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def in_one_order(path: PurePath) -> list[str]:
    """Return a sort key that orders paths in the same way on every platform.

    Paths themselves sort case-insensitively on Windows only.
    """
    return [unicodedata.normalize("NFC", part) for part in path.parts]


def matching(folder: Path, pattern: str) -> list[Path]:
    """Return the files that match a path or a glob.

    Globs are case-insensitive on every platform, so *.csv matches .CSV.
    """
    pattern = pattern.replace("\\", "/")
    found = [folder / pattern]
    if not found[0].exists():
        either = in_either_case(pattern)
        names = glob.iglob(either, root_dir=folder, recursive=True)  # noqa: PTH207
        found = sorted((folder / name for name in names), key=in_one_order)
    # Excel leaves a "~$" file beside a workbook that is open.
    return [each for each in found if each.is_file() and not each.name.startswith("~$")]


def in_either_case(pattern: str) -> str:
    """Rewrite a glob so that its parts with wildcards match letters in either case."""

    def both(letter: re.Match[str]) -> str:
        return f"[{letter[0].lower()}{letter[0].upper()}]" if letter[0].isalpha() else letter[0]

    return "/".join(
        re.sub(r"\[.+?\]|[A-Za-z]", both, part) if glob.has_magic(part) else part
        for part in pattern.split("/")
    )


def locate(plan: Plan, patterns: list[str], key: str) -> list[Path]:
    """Return the files that match a plan's paths and globs, deduplicated and in a fixed order."""
    found: list[Path] = []
    for pattern in patterns:
        path = plan.locate(pattern)
        if DATE in pattern:
            raise MissingFileError(
                f"{plan.path}: {key}: no date has a file like {path}, and each of the plan's other "
                "dated files too. Write the date in their names as 2025-06 or 2025-06-30."
            )
        if not (matches := matching(plan.path.parent, pattern)):
            beside = [each.name for each in path.parent.glob("*") if each.is_file()][:20]
            raise MissingFileError(
                f"{plan.path}: {key}: there is no file at {path}. "
                + (suggest(path.name, beside) if beside else "Paths are relative to the plan file.")
            )
        found += matches
    return list(dict.fromkeys(found))
