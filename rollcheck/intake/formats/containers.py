"""Detects file formats by their magic bytes, and extracts files from archives."""

import codecs
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from rollcheck.errors import RollcheckError
from rollcheck.intake.formats import limits
from rollcheck.intake.formats.encrypted import decrypt_workbook, decrypt_zip

_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_NOT_DATA = re.compile(r"(^|/)(__MACOSX/|\.|~\$|readme|thumbs\.db)|\.(pdf|docx?|md)$", re.I)
_SIGNATURES = {
    rb"PAR1": "parquet",
    rb"(?i)(?=\s*(MIME-Version|From|Content-Type):).*Type:\s*(multipart|text/html)": "mhtml",
    rb"(?=\s*<).*<(\w+:)?Workbook\b": "xml",
    rb"(?i)(?=\s*<).*<(!doctype html|html|head|body|meta|style|div|table)\b": "html",
}
_OTHER_FORMATS = {
    rb"%PDF": "a PDF document",
    rb"\x89PNG|\xff\xd8\xff|GIF8": "an image",
    rb"7z\xbc\xaf|Rar!|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd": "an archive other than zip or gzip",
    rb"-----BEGIN PGP|Salted__|age-encryption": "encrypted",
    rb"SQLite format|.{4}Standard (Jet|ACE)|.{8}DUCK": "a database",
    rb"(?i)\s*<(\?xml|!doctype)": "XML that is no Excel 2003 workbook",
    rb'\s*(\[\s*)?\{\s*"': "JSON",
}


@dataclass(frozen=True)
class Blob:
    name: str
    data: bytes
    format: str  # "text", or one that has a reader in intake/tables.py


def unpack(name: str, data: bytes, password: str | None = None, depth: int = 0) -> Iterator[Blob]:
    """Yield each data file in the bytes, extracting archives recursively.

    The format is detected from the contents, not from the name.
    """
    if not re.search(rb"[^\0\x1a\r\n\t \xef\xbb\xbf\xff\xfe]", data):
        raise RollcheckError(f"{name}: the file is empty. Ask for it to be sent again.")
    if depth > 2:
        raise RollcheckError(f"{name}: archives are nested too deeply. Unpack it first.")
    if data.startswith(b"\x1f\x8b"):
        yield from unpack(name, _gunzip(name, data), password, depth + 1)
    elif data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        yield from _unzip(name, data, password, depth)
    elif data.startswith(b"\xd0\xcf\x11\xe0"):
        data = decrypt_workbook(name, data, password)
        is_zip = data.startswith(b"PK")
        yield from _unzip(name, data, None, depth) if is_zip else [Blob(name, data, "workbook")]
    elif known := _match_signature(data, _SIGNATURES):
        yield Blob(name, data, known)
    elif what := _match_signature(data, _OTHER_FORMATS):
        raise wrong_type(name, what)
    else:
        yield Blob(name, data, "text")


def _match_signature(data: bytes, signatures: Mapping[bytes, str]) -> str | None:
    start = data[:2048].removeprefix(codecs.BOM_UTF8)
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        start = start.decode("utf-16", errors="replace").encode()
    return next(
        (what for mark, what in signatures.items() if re.match(mark, start, re.DOTALL)), None
    )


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


def _unzip(name: str, data: bytes, password: str | None, depth: int) -> Iterator[Blob]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            entries = [entry for entry in archive.infolist() if not entry.is_dir()]
            limits.check_unpacked(name, len(data), sum(entry.file_size for entry in entries))
            names = sorted(entry.filename for entry in entries)
            if _WORKBOOK_PARTS.intersection(names):
                yield Blob(name, data, "workbook")
                return
            if "[Content_Types].xml" in names:
                raise wrong_type(name, "an Office document")
            wanted = [each for each in names if not _NOT_DATA.search(each)]
            if any(entry.flag_bits & 1 for entry in entries):
                members = decrypt_zip(name, data, wanted, password)
            else:
                members = {each: archive.read(each) for each in wanted}
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, ValueError, OSError):
        raise damaged(name, "workbook or zip file") from None
    if not members:
        raise RollcheckError(f"{name}: the archive is empty of data files. Check what was sent.")
    for member, contents in members.items():
        yield from unpack(f"{name}/{member}", contents, password, depth + 1)
