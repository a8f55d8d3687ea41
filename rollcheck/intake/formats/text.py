"""Converts text in any encoding to UTF-8, and normalises its line endings."""

import codecs
import re
from collections import Counter

from rollcheck.errors import RollcheckError
from rollcheck.intake.formats.containers import wrong_type
from rollcheck.schemas.received import Remarks

_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp850", "mac_roman"]
# Western text has accented letters singly or in pairs, and punctuation outside its words.
_NOT_WESTERN = re.compile(
    r"[À-ÿ]{4}|[A-Za-z][^\x00-\x7fÀ-ÿŠšŽžŒœŸ\u2018\u2019\u201c\u201d\u00b4\u2013—\xa0\xad][a-z]"
    r"|\ufffd|[a-z][ŽÐ]"
)
_UNDECODED_BYTE = "[\udc80-\udcff]"  # a byte that could not be decoded
_SAMPLE = 8192


def to_utf8(name: str, data: bytes, encoding: str | None, remarks: Remarks) -> bytes:
    marked = next((codec for mark, codec in _BOMS.items() if data.startswith(mark)), None)
    if data.startswith(codecs.BOM_UTF8):
        data, encoding = data.removeprefix(codecs.BOM_UTF8), None
    if codec := marked or encoding or _encoding_without_bom(data[:_SAMPLE]):
        remarks.note(f"Encoding: {codec}.")
        data = _decode(name, data, codec)
    sample = data[:_SAMPLE].rstrip(b"\0\x1a")
    controls = Counter(re.findall(rb"[\x01-\x08\x0e-\x19\x1b\x1c]", sample))
    delimiters = max(controls.values(), default=0) if b"\n" in sample else 0
    if controls.total() - delimiters > len(sample) * 0.02:
        raise wrong_type(name, "binary or encrypted data")
    if not data.isascii():
        try:
            data.decode()
        except UnicodeDecodeError:
            data = _convert_legacy_lines(data, remarks)
    return data


def tidy_lines(data: bytes) -> bytes:
    """Normalise line endings to LF or CRLF, and replace NUL and Ctrl-Z padding with spaces."""
    if data.endswith((b"\0", b"\x1a")) or b"\x1a" in data[-4:]:
        data = data.rstrip(b"\0\x1a\r\n")
    for padding in (b"\0", b"\x1a"):
        data = data.replace(padding, b" ")
    if b"\r" in data and data.count(b"\r") != data.count(b"\r\n"):
        # CR CR LF comes from writing CRLF in text mode, and is one line end.
        data = re.sub(rb"\r(?!\n)", b"\n", data.replace(b"\r\r\n", b"\r\n"))
    return data


def _encoding_without_bom(sample: bytes) -> str | None:
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) * 0.4 and min(even, odd) < len(sample) * 0.1:
        return "utf-16-le" if odd > even else "utf-16-be"
    ebcdic = len(re.findall(rb"[\x40\x4b\x60\x61\x6b\x81-\xa9\xc0-\xe9\xf0-\xf9]", sample))
    if ebcdic > len(sample) * 0.9 and not re.search(rb"[0-9]{2}", sample):
        return "cp037"
    return None


def _decode(name: str, data: bytes, codec: str) -> bytes:
    try:
        text = data.decode(codec)
    except UnicodeError as error:
        line = data[: getattr(error, "start", 0)].count(b"\n") + 1
        raise RollcheckError(
            f"{name}, line {line}: the text is not valid {codec}; the file may be truncated. "
            "Correct `encoding` in the plan, or remove it to have it detected."
        ) from None
    return text.removeprefix("\ufeff").replace("\x85", "\n").encode(errors="replace")


def _convert_legacy_lines(data: bytes, remarks: Remarks) -> bytes:
    """Convert the lines that are not UTF-8 from a detected code page.

    It works line by line, because files concatenated from several systems mix encodings.
    """
    lines = data.splitlines(keepends=True)
    accented = [index for index, line in enumerate(lines) if not line.isascii()]
    legacy = [index for index in accented if not _is_utf8(lines[index])]
    codec = _code_page(b"".join(lines[index] for index in legacy[:500]))
    for index in legacy:
        lines[index] = _decode_line(lines[index], codec).encode()
    others = " The other lines are UTF-8." if len(legacy) < len(accented) else ""
    remarks.note(
        f"Encoding: assumed {codec} for {len(legacy):,} lines that are not UTF-8.{others} "
        "If accented letters look wrong, set `encoding`."
    )
    return b"".join(lines)


def _is_utf8(line: bytes) -> bool:
    return line.decode(errors="ignore").encode() == line


def _decode_line(line: bytes, codec: str) -> str:
    """Decode a line with a code page.

    If the line is mostly UTF-8, the code page is used only for its invalid bytes.
    """
    text = line.decode(errors="surrogateescape")
    if len(re.findall(_UNDECODED_BYTE, text)) >= len(re.findall("[^\x00-\x7f\udc80-\udcff]", text)):
        text = line.decode("ascii", errors="surrogateescape")

    def letter(stray: re.Match[str]) -> str:
        byte = ord(stray[0]) - 0xDC00
        return bytes([byte]).decode(codec, errors="ignore") or chr(byte)

    return re.sub(_UNDECODED_BYTE, letter, text)


def _code_page(sample: bytes) -> str:
    # Punctuation says nothing of the language, and misleads the detector.
    sample = re.sub(rb"(?<![a-z])[\x91-\x94\x96\x97]|[\x91-\x94\x96\x97](?![a-z])", b"'", sample)
    # Detectors are unreliable on a few names, so one is used only when cp1252 looks wrong.
    if not _NOT_WESTERN.search(sample.decode("cp1252", errors="replace")):
        return "cp1252"
    import charset_normalizer

    best = charset_normalizer.from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
