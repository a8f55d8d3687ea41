"""Finds a plan's files, reads each once, and takes them out of their archives."""

import glob
import gzip
import hashlib
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from rollcheck.errors import PassingError, RollcheckError, suggest
from rollcheck.intake import limits
from rollcheck.schemas.plan import Plan

Format = Literal["text", "workbook", "parquet"]

_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_NOT_DATA = re.compile(r"(^|/)(__MACOSX/|\.|~\$|readme|thumbs\.db)|\.(pdf|docx?|md)$", re.I)
_OTHER_FORMATS = {
    rb"%PDF": "a PDF document",
    rb"\x89PNG|\xff\xd8\xff|GIF8": "an image",
    rb"7z\xbc\xaf|Rar!|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd": "an archive other than zip or gzip",
    rb"-----BEGIN PGP|Salted__|age-encryption": "encrypted",
    rb"SQLite format|.{4}Standard (Jet|ACE)|.{8}DUCK": "a database",
    rb"(?i:(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table))": "a web page or XML",
    rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"': "JSON",
}


@dataclass(frozen=True)
class Blob:
    name: str
    data: bytes
    format: Format


@dataclass
class Inputs:
    """The files that a run has read, with the hash of the very bytes it saw."""

    hashes: dict[Path, str] = field(default_factory=dict)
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
        globbed = glob.iglob(pattern.replace("\\", "/"), root_dir=plan.path.parent, recursive=True)  # noqa: PTH207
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


def unpack(name: str, data: bytes, depth: int = 0) -> Iterator[Blob]:
    """The tables' files inside these bytes. The contents decide the format, not the name."""
    if not data.strip(b"\0\x1a\r\n\t \xef\xbb\xbf\xff\xfe"):
        raise RollcheckError(f"{name}: the file is empty. Ask for it to be sent again.")
    if depth > 2:
        raise RollcheckError(f"{name}: archives are nested too deeply. Unpack it first.")
    if data.startswith(b"\x1f\x8b"):
        yield from unpack(name, _gunzip(name, data), depth + 1)
    elif data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        yield from _unzip(name, data, depth)
    elif data.startswith(b"\xd0\xcf\x11\xe0"):
        if "EncryptedPackage".encode("utf-16-le") in data:
            raise encrypted(name)
        yield Blob(name, data, "workbook")
    elif data.startswith(b"PAR1"):
        yield Blob(name, data, "parquet")
    else:
        for signature, what in _OTHER_FORMATS.items():
            if re.match(signature, data[:256], re.DOTALL):
                raise wrong_type(name, what)
        yield Blob(name, data, "text")


def encrypted(name: str) -> RollcheckError:
    return RollcheckError(f"{name}: it is encrypted with a password. Save a copy without one.")


def damaged(name: str, what: str) -> RollcheckError:
    return RollcheckError(
        f"{name}: the {what} is truncated or damaged. Ask for it to be sent again."
    )


def wrong_type(name: str, what: str) -> RollcheckError:
    return RollcheckError(
        f"{name}: it is {what}, not a census table. Save it as CSV, a workbook or Parquet."
    )


def _gunzip(name: str, data: bytes) -> bytes:
    unpacked = io.BytesIO()
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
            while block := file.read(2**24):
                unpacked.write(block)
                limits.check_unpacked(name, len(data), unpacked.tell())
    except (OSError, EOFError, zlib.error):
        raise damaged(name, "gzip file") from None
    return unpacked.getvalue()


def _unzip(name: str, data: bytes, depth: int) -> Iterator[Blob]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            entries = [entry for entry in archive.infolist() if not entry.is_dir()]
            limits.check_unpacked(name, len(data), sum(entry.file_size for entry in entries))
            if any(entry.flag_bits & 1 for entry in entries):
                raise encrypted(name)
            names = sorted(entry.filename for entry in entries)
            if _WORKBOOK_PARTS.intersection(names):
                yield Blob(name, data, "workbook")
                return
            if "[Content_Types].xml" in names:
                raise wrong_type(name, "an Office document")
            members = {each: archive.read(each) for each in names if not _NOT_DATA.search(each)}
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, ValueError, OSError):
        raise damaged(name, "workbook or zip file") from None
    if not members:
        raise RollcheckError(f"{name}: the archive is empty of data files. Check what was sent.")
    for member, contents in members.items():
        yield from unpack(f"{name}/{member}", contents, depth + 1)
