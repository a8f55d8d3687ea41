"""Exports the log of decisions as CSV, and imports it into another warehouse."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from rollcheck.errors import RollcheckError
from rollcheck.exceptions.decisions.log import CORRECTED_FIELD, IS_CORRECTION, load_log
from rollcheck.intake.formats.containers import unpack
from rollcheck.intake.formats.delimited import read_delimited
from rollcheck.intake.formats.grid import BROKEN, trimmed
from rollcheck.intake.formats.text import tidy_lines, to_utf8
from rollcheck.intake.inputs import Inputs
from rollcheck.intake.layout.headers import snake_case
from rollcheck.pipeline.safeguards import decision_ids_in
from rollcheck.reports.folder import refuse_if_signed
from rollcheck.reports.rendering.csv_files import shown_decisions, write_csv
from rollcheck.schemas.decisions import LOGGED
from rollcheck.schemas.frames.columns import TEXT
from rollcheck.schemas.frames.exceptions import DECISIONS, FIRST_DECISION_COLUMNS, Decisions
from rollcheck.schemas.plan import Plan
from rollcheck.schemas.received import Remarks
from rollcheck.schemas.records import among
from rollcheck.sql import history
from rollcheck.sql.warehouse import writing

# A corrected SSN is masked in a file, so it cannot be restored from one.
_MASKED = (
    IS_CORRECTION & (CORRECTED_FIELD == "ssn") & pl.col("corrected_value").is_not_null()
).fill_null(False)
_REQUIRED = ("decision_id", "decided_at", "by", "valuation_date", "exception_id", "decision")


def export_decisions(chain: Sequence[Plan], path: Path) -> Decisions:
    refuse_if_signed(path)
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
    log = _cells(path).with_columns(pl.exclude("line").str.replace(r"^'([=+@\t\r-])", "$1"))
    log = log.with_columns(
        pl.col("decided_at").str.to_datetime("%Y-%m-%dT%H:%M:%S%.f", time_unit="us", strict=False),
        pl.col("valuation_date").str.to_date("%Y-%m-%d", strict=False),
        pl.when(pl.col("decision").is_in(LOGGED)).then("decision").alias("decision"),
    )
    # Excel rewrites the dates when it saves. It will then have rewritten ids and amounts too.
    for name in _REQUIRED:
        if (bad := log.filter(pl.col(name).is_null())).height:
            raise RollcheckError(
                f"{path}, line {bad['line'][0]}: `{name}` is missing or has been altered, perhaps "
                "by Excel. Export the log again, and do not re-save it."
            )
    return log.drop("line")


def _cells(path: Path) -> pl.DataFrame:
    """Read an exported decision log's columns as text, with each entry's line number."""
    [blob, *_], remarks = unpack(path.name, Inputs().read(path)), Remarks()
    data = tidy_lines(to_utf8(path.name, blob.data, None, remarks))
    grid = read_delimited(path.name, data, None, remarks)
    rows = grid.rows.with_columns(trimmed(pl.col(name)).alias(name) for name in grid.cell_columns)
    rows = rows.filter(
        pl.any_horizontal(pl.col(grid.cell_columns).is_not_null()) | (pl.col("width") == BROKEN)
    )
    for number, (_, width, *cells) in enumerate(rows.head(20).iter_rows(), start=1):
        columns = {
            snake_case(cell or ""): c for cell, c in zip(cells, grid.cell_columns, strict=True)
        }
        if columns.keys() >= set(FIRST_DECISION_COLUMNS):
            entries = rows.slice(number)
            if (ragged := entries.filter(pl.col("width") != width)).height:
                raise RollcheckError(
                    f"{path}, line {ragged['line'][0]}: it does not have the header's {width} "
                    "fields. Export the log again."
                )
            nothing = pl.lit(None, TEXT)
            return entries.select(
                "line", **{name: columns.get(name, nothing) for name in DECISIONS}
            )
    raise RollcheckError(
        f"{path}: it lacks the columns of a log of decisions. Give a file made by `rollcheck "
        "decisions --export`, or an output folder's decisions.csv."
    )


@dataclass(frozen=True)
class Imported:
    added: int
    known: int
    masked: int  # masked SSN corrections, which are logged but cannot be applied
    other_plans: list[str]


def import_decisions(chain: Sequence[Plan], path: Path) -> Imported:
    plan, log = chain[0], read_decisions(path).unique("decision_id", maintain_order=True)
    with writing(plan.warehouse) as store:
        new = log.filter(~among(store.decisions()["decision_id"], "decision_id"))
        ours = new.with_columns(
            plan=pl.lit(plan.name), plan_file=pl.lit(history.plan_file(plan, plan.warehouse))
        )
        store.append("decisions", ours)
    masked = new.filter(_MASKED).height
    others = set(new["plan"].drop_nulls()) - {each.name for each in chain}
    return Imported(new.height - masked, log.height - new.height, masked, sorted(others))
