"""Errors that a user can fix. Their text never holds members' data."""

import difflib
import re
import traceback
from collections.abc import Iterable
from itertools import islice
from pathlib import Path

from rollcheck.ssns import hide

_LINES_LISTED = 10


class RollcheckError(Exception):
    """An error that stops the job. The message names the place, the cause and the remedy."""

    def __init__(self, message: str = "") -> None:
        super().__init__(hide(message))  # a header or a file's name may hold an SSN


class StalePageError(RollcheckError):
    """A form that was made before something changed, so that its values no longer fit."""


class RetryableError(RollcheckError):
    """A transient error that a retry may clear, such as a locked or changing file."""


class ConnectionFaultError(RetryableError):
    """A database or a server could not be reached, or dropped the connection."""


def missing_extra(needed_for: str, extra: str) -> RollcheckError:
    return RollcheckError(
        f'{needed_for} needs a driver that is not installed. Run: pip install ".[{extra}]"'
    )


def suggest(word: str, choices: Iterable[str]) -> str:
    """Suggest the closest choice to an unknown word, or else list all the choices."""
    options = list(choices)
    by_lower = {option.lower(): option for option in options}
    if nearest := difflib.get_close_matches(word.lower(), by_lower, n=1, cutoff=0.55):
        return f"Did you mean '{by_lower[nearest[0]]}'?"
    return f"Choose from: {', '.join(options)}."


def first_few(lines: Iterable[int | str]) -> str:
    """Format the first ten line numbers for a message, with an ellipsis if there are more."""
    listed = [str(line) for line in islice(lines, _LINES_LISTED + 1)]
    return ", ".join(listed[:_LINES_LISTED] + ["..."] * (len(listed) > _LINES_LISTED))


def explain(error: Exception) -> RollcheckError:
    """Convert any exception to a `RollcheckError` that is safe to print and to log."""
    if isinstance(error, RollcheckError):
        return error
    if isinstance(error, OSError) and (code := re.search(r"\(os error (\d+)\)", str(error))):
        error = OSError(None, f"A file could not be written or read {code[0]}")  # from polars
    if isinstance(error, OSError) and error.strerror:
        place = f"{error.filename}: " if error.filename else ""
        return RetryableError(
            f"{place}{error.strerror}. Check the path, its permissions and the free disk space."
        )
    if isinstance(error, MemoryError):
        return RollcheckError("The machine ran out of memory. Close other programs and try again.")
    # Libraries quote cells in their messages, so only the type and the place are passed on.
    package = Path(__file__).parent
    frames = [
        f"{Path(frame.filename).relative_to(package).as_posix()}:{frame.lineno}"
        for frame in traceback.extract_tb(error.__traceback__)
        if Path(frame.filename).is_relative_to(package)
    ]
    return RollcheckError(
        f"Internal error: {type(error).__name__} at {' > '.join(frames[-3:])}. Please report it. "
        "ROLLCHECK_DEBUG=1 with --direct shows the traceback, which may hold members' data."
    )
