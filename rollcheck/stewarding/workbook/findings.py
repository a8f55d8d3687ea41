"""The sheet in which an auditor decides findings."""

import polars as pl

from rollcheck.reports.rendering.workbooks import Workbook
from rollcheck.schemas.frames.audit import FINDING_WORDS, Findings
from rollcheck.schemas.plan import Plan
from rollcheck.stewarding.workbook.keys import as_written, plan_stamp

FINDINGS_SHEET = "Findings"
_WIDTHS = {"description": 60, "doubt": 36, "note": 36, "field": 20, "dollars": 16}


def write_findings(book: Workbook, findings: Findings, plan: Plan) -> None:
    shown = book.mask(findings).select("decision", "note").rows()
    rows = findings.with_columns(
        question_key=pl.lit(f"-{plan_stamp(plan.name, plan.valuation_date)}"),
        as_written=pl.Series([as_written(d, None, note) for d, note in shown], dtype=pl.String),
    )
    sheet = book.write_list(FINDINGS_SHEET, rows, _WIDTHS, ("decision", "note"))
    column, choices = rows.columns.index("decision"), [*FINDING_WORDS, "undo"]
    sheet.data_validation(
        1, column, max(1, rows.height), column, {"validate": "list", "source": choices}
    )
    sheet.set_column(findings.width, rows.width - 1, None, None, {"hidden": True})
