"""Exports the log of decisions as CSV, and imports it into another warehouse."""

from collections.abc import Sequence
from pathlib import Path

import polars as pl

from rollcheck.errors import RollcheckError
from rollcheck.reports.rendering.csv_files import shown_decisions, write_csv
from rollcheck.schemas.frames.exceptions import DECISIONS, Decisions
from rollcheck.schemas.plan import Plan
from rollcheck.schemas.records import among
from rollcheck.sql import history
from rollcheck.sql.warehouse import writing
from rollcheck.stewarding.recording import CHOICES

# A corrected SSN is masked in a file, so it cannot be restored from one.
MASKED = ((pl.col("field") == "ssn") & (pl.col("decision") == "correct")).fill_null(False)
_REQUIRED = ("decision_id", "decided_at", "by", "valuation_date", "exception_id", "decision")


def export_decisions(chain: Sequence[Plan], path: Path) -> Decisions:
    if path.exists() and not path.read_bytes()[:64].startswith(b"decision_id,"):
        raise RollcheckError(
            f"{path}: it exists, and is not a log of decisions. Choose another name."
        )
    log = history.decision_log(chain)
    write_csv(shown_decisions(log), path)
    return log


def read_decisions(path: Path) -> Decisions:
    try:
        texts = pl.read_csv(path.read_bytes(), infer_schema=False).select(DECISIONS.names())
    except pl.exceptions.PolarsError:
        raise RollcheckError(
            f"{path}: it is not a log of decisions. Give a file made by `rollcheck "
            "decisions --export`."
        ) from None
    log = texts.with_columns(pl.all().str.replace(r"^'([=+@\t\r-])", "$1")).with_columns(
        pl.col("decided_at").str.to_datetime("%Y-%m-%dT%H:%M:%S%.f", time_unit="us", strict=False),
        pl.col("valuation_date").str.to_date("%Y-%m-%d", strict=False),
        pl.when(pl.col("decision").is_in([*CHOICES, "undo"])).then("decision").alias("decision"),
    )
    for name in _REQUIRED:
        if (bad := log[name].is_null().arg_true()).len():
            raise RollcheckError(
                f"{path}, row {bad[0] + 2}: `{name}` is missing or has been altered, perhaps by "
                "Excel. Export the log again, and do not re-save it."
            )
    return log


def import_decisions(plan: Plan, path: Path) -> tuple[int, int, int]:
    """How many entries were added, were there already, and held a masked SSN."""
    log = read_decisions(path).unique("decision_id", maintain_order=True)
    with writing(plan.warehouse) as store:
        new = log.filter(~among(store.query("history/decisions")["decision_id"], "decision_id"))
        usable = new.filter(~MASKED).with_columns(
            plan=pl.lit(plan.name), plan_file=pl.lit(history.plan_file(plan, plan.warehouse))
        )
        store.append("decisions", usable)
    return usable.height, log.height - new.height, new.height - usable.height
