"""What the fast reader must be guarded from in a binary workbook."""

import struct
from zipfile import ZipFile

from rollcheck.errors import RollcheckError

_DIMENSIONS = b"\x94\x01\x10"  # the record BrtWsDim, and its length
_ALWAYS_AFFORDABLE = 5_000_000  # cells


def check_extent(source: str, archive: ZipFile) -> None:
    """The fast reader sets aside memory for every cell from a sheet's first to its last."""
    for part in archive.infolist():
        if not (part.filename.startswith("xl/worksheets/") and part.filename.endswith(".bin")):
            continue
        with archive.open(part) as file:
            _, found, rest = file.read(1024).partition(_DIMENSIONS)
        if not found:
            continue
        _, last_row, _, last_column = struct.unpack("<4I", rest[:16])
        if (last_row + 1) * (last_column + 1) > max(_ALWAYS_AFFORDABLE, part.file_size):
            raise RollcheckError(
                f"{source}: a sheet reaches to row {last_row + 1:,} and column "
                f"{last_column + 1:,}, but is nearly empty. Delete the stray cells, or save it "
                "as xlsx."
            )
