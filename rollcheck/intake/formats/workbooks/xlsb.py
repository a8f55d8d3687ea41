"""Protects fastexcel from xlsb workbooks that would exhaust memory."""

import struct
from zipfile import ZipFile

from rollcheck.errors import RollcheckError

_DIMENSIONS = b"\x94\x01\x10"  # the record BrtWsDim, and its length
_CELLS_ALWAYS_ALLOWED = 5_000_000  # cells


def check_extent(source: str, archive: ZipFile) -> None:
    """Reject a workbook that has a nearly empty sheet with a huge used range.

    The fast reader, fastexcel, allocates memory for every cell in that range.
    """
    for part in archive.infolist():
        if not (part.filename.startswith("xl/worksheets/") and part.filename.endswith(".bin")):
            continue
        with archive.open(part) as file:
            _, found, rest = file.read(1024).partition(_DIMENSIONS)
        if not found:
            continue
        _, last_row, _, last_column = struct.unpack("<4I", rest[:16])
        if (last_row + 1) * (last_column + 1) > max(_CELLS_ALWAYS_ALLOWED, part.file_size):
            raise RollcheckError(
                f"{source}: a sheet reaches to row {last_row + 1:,} and column "
                f"{last_column + 1:,}, but is nearly empty. Delete the stray cells, or save it "
                "as xlsx."
            )
