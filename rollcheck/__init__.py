"""Checks pension census data, and accounts for every record and every dollar.

The names in `__all__` are the public API; see docs/python-api.md. Everything else may change.
"""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from rollcheck.errors import RollcheckError
from rollcheck.flows.outcome import Outcome

if TYPE_CHECKING:
    import pandera.polars
    import polars

__all__ = ["Outcome", "RollcheckError", "audit", "read", "run", "schema"]


def run(plan: Path | str, out: Path | str | None = None, *, direct: bool = True) -> Outcome:
    """Check a plan's census and write its outputs, as `rollcheck run` does.

    With `direct=False` it runs as a Prefect flow.
    """
    from rollcheck.flows.launch import run_alone

    return run_alone(Path(plan), Path(out) if out else None, audit=False, direct=direct)


def audit(plan: Path | str, out: Path | str | None = None, *, direct: bool = True) -> Outcome:
    """Compare a plan's census with the actuary's files, as `rollcheck audit` does."""
    from rollcheck.flows.launch import run_alone

    return run_alone(Path(plan), Path(out) if out else None, audit=True, direct=direct)


def read(
    file: Path | str,
    kind: Literal["active", "inactive", "retiree"],
    *,
    plan: Path | str | None = None,
    valuation_date: date | None = None,
) -> "polars.DataFrame":
    """Return a file's records as `rollcheck read` prints them.

    Anything that cannot be read raises a warning.
    """
    from rollcheck.drafting.single_file import read_frame

    return read_frame(Path(file), kind, Path(plan) if plan else None, valuation_date)


def schema(
    kind: Literal["active", "inactive", "retiree"],
    plan: Path | str | None = None,
    valuation_date: date | None = None,
    *,
    warnings: bool = True,
) -> "pandera.polars.DataFrameSchema":
    """Return a pandera schema of the fields and single-record rules, for a frame from `read`."""
    from rollcheck.drafting.own_schema import schema_for

    return schema_for(kind, Path(plan) if plan else None, valuation_date, warnings=warnings)
