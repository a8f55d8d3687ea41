"""Which files a run writes: its own, the stewards' workbooks, and any audit's."""

from pathlib import Path

from rollcheck.auditing import audit_report
from rollcheck.auditing.result import Audit
from rollcheck.pipeline.run import Run
from rollcheck.reports import outputs
from rollcheck.stewarding.workbook_out import write_workbooks


def write_data(run: Run, audit: Audit | None, folder: Path) -> None:
    """The files that `verify` can recompute."""
    outputs.write_data(run, folder)
    if audit:
        audit_report.write_data(audit, folder)


def write_documents(run: Run, audit: Audit | None, folder: Path) -> None:
    supplement = None
    if audit:
        section = audit_report.section(audit)
        supplement = outputs.Supplement(section, audit_report.next_steps(audit), audit.explained)
        most_rows = run.plan.report.workbook_rows
        audit_report.write_workbook(audit, section, folder / "audit.xlsx", most_rows)
    outputs.write_documents(run, supplement, folder)
    write_workbooks(run, folder)
