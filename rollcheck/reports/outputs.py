"""Writes a run's files into a folder."""

from dataclasses import asdict, dataclass, replace

import polars as pl

from rollcheck.pipeline.run import Run
from rollcheck.reports.funding.section import funding_section
from rollcheck.reports.liability.data import liability_files, with_effects
from rollcheck.reports.liability.figures import liability_section
from rollcheck.reports.liability.materiality import materiality_section
from rollcheck.reports.next_steps import next_steps
from rollcheck.reports.outbox import Outbox
from rollcheck.reports.reconciliation.exhibits import reconciliation_section, write_workbook
from rollcheck.reports.reconciliation.files import reconciliation_files
from rollcheck.reports.rendering.csv_files import shown_decisions
from rollcheck.reports.rendering.exhibit import Exhibit, Section
from rollcheck.reports.rendering.page import Page
from rollcheck.reports.sections.census import census_section
from rollcheck.reports.sections.disclosure import as_markdown, disclosure_section
from rollcheck.reports.sections.edits import edits_section
from rollcheck.reports.sections.exceptions import exceptions_section
from rollcheck.reports.sections.first_screen import first_screen
from rollcheck.reports.sections.method import coverage_section, files_section
from rollcheck.reports.sections.movement import movement_section
from rollcheck.reports.sections.questions import questions_section
from rollcheck.reports.sections.records import missing_section, records_section
from rollcheck.reports.sections.tie_outs import tie_outs_section
from rollcheck.reports.sections.verdict import verdict_section
from rollcheck.reports.summary import summary_of
from rollcheck.reports.to_key import still_to_key
from rollcheck.schemas.frames.questions import PUBLISHED
from rollcheck.schemas.records import KIND_ORDER


def write_data(run: Run, outbox: Outbox) -> None:
    """Write the CSV files and summary.json.

    These depend only on the inputs, the plan and the decisions.
    """
    for name, frame in _csv_files(run).items():
        outbox.csv(name, frame)
    outbox.json("summary.json", summary_of(run))


@dataclass(frozen=True)
class Supplement:
    """The content that another command, such as `audit`, adds to the report."""

    section: Section
    next_steps: list[str]
    passed: bool
    concerns: list[str]  # for the disclosure


def write_documents(
    run: Run, supplement: Supplement | None, trend: Section, outbox: Outbox
) -> None:
    """Write the report, the disclosure, the exhibits and the Great Expectations results."""
    census, grids = census_section(run)
    since, missing, disclosure = (
        movement_section(run),
        missing_section(run),
        disclosure_section(run, supplement.concerns if supplement else ()),
    )
    worth, liabilities = materiality_section(run), liability_section(run.liabilities)
    funding = funding_section(run)
    sections = [
        reconciliation_section(run),
        worth,
        funding,
        verdict_section(run),
        questions_section(run),
        tie_outs_section(run),
        records_section(run),
        missing,
        exceptions_section(run),
        edits_section(run),
        supplement.section if supplement else None,
        since,
        trend,
        census,
        liabilities,
        files_section(run),
        coverage_section(run),
        disclosure,
    ]
    lead = first_screen(run)
    if supplement and not supplement.passed:
        lead = replace(lead, reasons=[*lead.reasons, "The audit of the actuary's files is open."])
    report = Page(
        run.plan.name,
        f"Census review at {run.plan.valuation_date}",
        run.verdict.ready and (supplement is None or supplement.passed),
        [
            *(supplement.next_steps if supplement else []),
            *next_steps(run, is_audit=bool(supplement)),
        ],
        [],
        [section for section in sections if section],
        run.evidence,
        lead,
    )
    write_workbook(run, outbox)
    outbox.page(
        "report.html", report if run.plan.report.names else outbox.mask.without_names(report)
    )
    outbox.text("disclosure.md", as_markdown(run, outbox.mask(disclosure)))
    outbox.json("gx/suite.json", run.verdict.suite.suite)
    outbox.json("gx/result.json", run.verdict.suite.result)
    _write_exhibits(
        [*census.exhibits, *grids], [since, missing, worth, funding, liabilities, trend], outbox
    )


def _write_exhibits(census: list[Exhibit], others: list[Section | None], outbox: Outbox) -> None:
    sheets: dict[str, list[Exhibit]] = {"Membership": [], "Age and service": [], "Payees": []}
    for exhibit in census:
        if "by age and service" in exhibit.title:
            sheets["Age and service"].append(exhibit)
        else:
            sheets["Payees" if exhibit.title.startswith("Payees") else "Membership"].append(exhibit)
    sheets |= {each.title: each.exhibits for each in others if each}
    with outbox.workbook("exhibits.xlsx") as book:
        for name, exhibits in sheets.items():
            if exhibits:
                book.write_exhibits(name, exhibits)


def _csv_files(run: Run) -> dict[str, pl.DataFrame]:
    several = any(len(each.sources) > 1 for each in run.received.values())
    source = ["source"] if several else []  # a line number alone is then not enough
    place = ["file", "line", "member_id"]
    skipped = [
        table.skipped.select(
            file=pl.lit(key), source=pl.lit(table.source), line="line", reason="reason"
        )
        for key, table in (
            *((kind, table) for kind, each in run.received.items() for table in each.tables),
            *((key, each.table) for key, each in run.delivery.other_tables),
        )
    ]
    files = {
        "exceptions.csv": run.exceptions.select(
            *("file", "source", "line", "member_id", "rule", "severity", "field", "value"),
            *(
                "message",
                "state",
                "by",
                "stage",
                "at_stake",
                "employer",
                "exception_id",
                "question_id",
            ),
        ),
        "questions.csv": run.questions.select(PUBLISHED),
        "proposals.csv": run.proposals.select(
            "question_id", *place, "field", "value", "proposed", "evidence"
        ),
        "changes.csv": run.ledger.changes.sort("row", "step", "field").select(
            *place, "field", "old", "new", "by", "reason", *source
        ),
        "excluded.csv": run.ledger.exclusions.sort(KIND_ORDER, "row").select(
            *place, "by", "reason", *source
        ),
        "skipped.csv": pl.concat(skipped),
        "coverage.csv": pl.DataFrame(map(asdict, run.coverage), infer_schema_length=None),
        "decisions.csv": with_effects(shown_decisions(run.decisions), run.liabilities),
        **liability_files(run, source),
        **reconciliation_files(run),
        **({"movement.csv": run.movement.movers} if run.movement else {}),
        "corrections-to-key.csv": still_to_key(run),
    }
    if run.funding and run.funding.projection is not None:
        files["projection.csv"] = run.funding.projection
    return files if run.cola is None else {**files, "cola.csv": run.cola}
