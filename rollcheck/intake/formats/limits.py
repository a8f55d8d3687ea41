"""Size limits above which a file is rejected. A five-million-member file is about 0.5 GB."""

from rollcheck.errors import RollcheckError

FILE_BYTES = 8 * 2**30
UNPACKED_BYTES = 8 * 2**30
# Census data compresses by 50:1 at most; a far higher ratio means a corrupt file or a zip bomb.
PACKING_RATIO = 250
RATIO_APPLIES_FROM = 64 * 2**20
FETCHED_BYTES = 2 * 2**30  # the warehouse keeps each fetched file or result as one value
COLUMNS = 1_000
CELL_CHARACTERS = 32_767  # Excel's own limit


def check_unpacked(name: str, packed: int, unpacked: int) -> None:
    if unpacked > min(UNPACKED_BYTES, max(RATIO_APPLIES_FROM, packed * PACKING_RATIO)):
        raise RollcheckError(
            f"{name}: it unpacks to more than the size limit ({UNPACKED_BYTES // 2**30} GB, or "
            f"{PACKING_RATIO} times its packed size). Check that it is the right file."
        )


def check_fetched(size: int) -> None:
    if size > FETCHED_BYTES:
        raise RollcheckError(
            f"it is over the size limit of {FETCHED_BYTES // 2**30} GB. Split it into several."
        )


def check_rows(rows: int, limit: int) -> None:
    if rows > limit:
        raise RollcheckError(
            f"the query returns more than the limit of {limit:,} rows. Check its joins, or raise "
            "`max_rows`."
        )


def check_columns(name: str, columns: int) -> None:
    if columns > COLUMNS:
        raise RollcheckError(
            f"{name}: it has {columns:,} columns, over the limit of {COLUMNS:,}. "
            "Check its line ends and its delimiter, or export fewer columns."
        )


def cell_too_long(name: str, line: int) -> RollcheckError:
    return RollcheckError(
        f"{name}, line {line}: a cell is longer than the limit of {CELL_CHARACTERS:,} characters. "
        "Check that line for a lost quote or line end."
    )
