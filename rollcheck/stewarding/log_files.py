"""Exports the log of decisions as CSV, and imports it into another warehouse."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from rollcheck.errors import RollcheckError
from rollcheck.exceptions.decisions.log import CORRECTED_FIELD, IS_CORRECTION, load_log
from rollcheck.pipeline.safeguards import decision_ids_in
from rollcheck.reports.rendering.csv_files import shown_decisions, write_csv
from rollcheck.schemas.frames.exceptions import DECISIONS, FIRST_DECISION_COLUMNS, Decisions
from rollcheck.schemas.plan import Plan
from rollcheck.schemas.records import among, column_or_null
from rollcheck.sql import history
from rollcheck.sql.warehouse import writing
from rollcheck.stewarding.answers import CHOICES

# A corrected SSN is masked in a file, so it cannot be restored from one.
_MASKED = (
    IS_CORRECTION & (CORRECTED_FIELD == "ssn") & pl.col("corrected_value").is_not_null()
).fill_null(False)
_REQUIRED = ("decision_id", "decided_at", "by", "valuation_date", "exception_id", "decision")


def export_decisions(chain: Sequence[Plan], path: Path) -> Decisions:
    log = load_log(chain)
    if path.exists():
        if not path.read_bytes()[:64].startswith(b"decision_id,"):
            raise RollcheckError(
                f"{path}: it exists, and is not a log of decisions. Choose another name."
            )
        if lost := len(decision_ids_in(path) - set(log["decision_id"])):
            raise RollcheckError(
                f"{path}: it holds decisions that the warehouse lacks ({lost:,}), so it was not "
                "replaced. Add them with --import, or choose another name."
            )
    write_csv(history.stored_mask(chain)(shown_decisions(log)), path)
    return log


def read_decisions(path: Path) -> Decisions:
    try:
        texts = pl.read_csv(path.read_bytes(), infer_schema=False)
        later = [
            column_or_null(texts, name) for name in DECISIONS if name not in FIRST_DECISION_COLUMNS
        ]
        texts = texts.select(*FIRST_DECISION_COLUMNS, *later)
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


@dataclass(frozen=True)
class Imported:
    added: int
    known: int
    masked: int  # they go into the log as a record of what was said, but cannot be applied
    other_plans: list[str]


def import_decisions(chain: Sequence[Plan], path: Path) -> Imported:
    plan, log = chain[0], read_decisions(path).unique("decision_id", maintain_order=True)
    with writing(plan.warehouse) as store:
        new = log.filter(~among(store.query("decisions/log")["decision_id"], "decision_id"))
        ours = new.with_columns(
            plan=pl.lit(plan.name), plan_file=pl.lit(history.plan_file(plan, plan.warehouse))
        )
        store.append("decisions", ours)
    masked = new.filter(_MASKED).height
    others = set(new["plan"].drop_nulls()) - {each.name for each in chain}
    return Imported(new.height - masked, log.height - new.height, masked, sorted(others))
