"""Which files a run writes: its own, the stewards' workbooks, and any audit's."""

from collections.abc import Sequence
from pathlib import Path

from rollcheck.auditing import audit_files, audit_report
from rollcheck.auditing.result import Audit
from rollcheck.pipeline.run import Run
from rollcheck.reports import outputs
from rollcheck.reports.outbox import Outbox
from rollcheck.reports.trend.section import trend_section
from rollcheck.reports.trend.years import years_of_faults
from rollcheck.schemas.plan import Plan
from rollcheck.stewarding.workbook.employers import write_employers_workbooks
from rollcheck.stewarding.workbook.findings import write_findings
from rollcheck.stewarding.workbook.writing import write_workbook


def write_data(run: Run, audit: Audit | None, folder: Path, *, copies: bool = True) -> None:
    """Write the data files, which `verify` can recompute along with the valuation files."""
    copies = copies and run.plan.report.excel_copies
    outputs.write_data(run, Outbox(folder, run.mask, copies))
    if audit:
        audit_files.write_data(audit, Outbox(folder, audit.mask, copies))


def write_documents(run: Run, audit: Audit | None, folder: Path, chain: Sequence[Plan]) -> None:
    outbox, supplement = Outbox(folder, audit.mask if audit else run.mask), None
    if audit:
        section = audit_report.section(audit)
        steps, concerns = audit_report.next_steps(audit), audit_report.concerns(audit)
        supplement = outputs.Supplement(section, steps, audit.passed, concerns)
        with outbox.workbook("audit.xlsx") as book:
            audit_report.write_workbook(audit, section, book, run.plan.report.workbook_rows)
            write_findings(book, audit.findings, run.plan)
    trend = trend_section(years_of_faults(chain, run))
    outputs.write_documents(run, supplement, trend, outbox)


def write_for_stewards(run: Run, audit: Audit | None, folder: Path) -> None:
    outbox = Outbox(folder, audit.mask if audit else run.mask)
    write_workbook(run, outbox)
    write_employers_workbooks(run, outbox)
