"""Writes a run's files into a folder."""

import hashlib
import platform
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path

import polars as pl

from rollcheck.auditing.result import Audit
from rollcheck.intake.files import sha256_of
from rollcheck.reconcile.run import Run
from rollcheck.reports import (
    audit_sections,
    census_sections,
    method_sections,
    movement_section,
    page,
    review_sections,
)
from rollcheck.reports.csv_files import shown_decisions, write_csv
from rollcheck.reports.disclosure import as_markdown, disclosure
from rollcheck.reports.exceptions_workbook import write_workbooks
from rollcheck.reports.exhibit import Exhibit, amount
from rollcheck.reports.next_steps import next_steps
from rollcheck.reports.summary import summary_json, to_json
from rollcheck.reports.workbooks import new_book
from rollcheck.schemas.measures import MEASURES
from rollcheck.schemas.records import KIND_ORDER, canonical
from rollcheck.sql.history import relative_path

MANIFEST = "manifest.json"
_LIBRARIES = ("rollcheck", "polars", "duckdb", "pandera", "great-expectations", "prefect")


def write_text(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8", newline="\n")


def write_data(run: Run, audit: Audit | None, folder: Path) -> None:
    """The files that depend on nothing but the inputs, the plan and the decisions."""
    for name, frame in _csv_files(run).items():
        write_csv(frame, folder / name)
    write_text(folder / "summary.json", summary_json(run))
    if audit:
        write_csv(audit.differences, folder / "differences.csv")
        write_csv(audit.bridge_records, folder / "bridge-records.csv")
        write_text(folder / "audit.json", audit_sections.audit_json(audit))
        write_text(folder / "suggested-fills.toml", audit_sections.suggested_fills(audit))


def write_documents(run: Run, audit: Audit | None, folder: Path) -> None:
    """The files that people read."""
    census, grids = census_sections.census(run)
    since, missing = movement_section.year_on_year(run), review_sections.missing(run)
    audited, disclosed = audit_sections.section(audit) if audit else None, disclosure(run)
    sections = [
        review_sections.tie_outs(run),
        review_sections.records(run),
        missing,
        review_sections.exceptions(run),
        review_sections.fills(run),
        audited,
        since,
        census,
        method_sections.files(run),
        method_sections.coverage(run),
        disclosed,
    ]
    html = page.render(
        run.plan.name,
        f"Census review at {run.plan.valuation_date}",
        run.verdict.ready and (audit is None or audit.explained),
        [*(audit_sections.next_steps(audit) if audit else []), *next_steps(run)],
        [
            (MEASURES[name].label, str(amount(MEASURES[name], value, "dollars")))
            for name, value in run.valuation.items()
            if name != "contributions"
        ],
        [section for section in sections if section],
    )
    write_text(folder / "report.html", html)
    write_text(folder / "disclosure.md", as_markdown(run, disclosed))
    write_text(folder / "gx" / "suite.json", to_json(run.verdict.suite.suite))
    write_text(folder / "gx" / "result.json", to_json(run.verdict.suite.result))

    sheets: dict[str, list[Exhibit]] = {"Membership": [], "Age and service": [], "Payees": []}
    for exhibit in (*census.exhibits, *grids):
        grid, payees = "by age and service" in exhibit.title, exhibit.title.startswith("Payees")
        sheets["Age and service" if grid else "Payees" if payees else "Membership"].append(exhibit)
    sheets |= {each.title: each.exhibits for each in (since, missing) if each}
    with new_book(folder / "exhibits.xlsx") as book:
        for name, exhibits in sheets.items():
            if exhibits:
                book.write_exhibits(name, exhibits)
    if audit and audited:
        audit_sections.write_workbook(
            audit, audited, folder / "audit.xlsx", run.plan.report.workbook_rows
        )
    write_workbooks(run, folder)


def write_manifest(run: Run, audit: Audit | None, folder: Path, destination: Path) -> None:
    """`folder` holds the finished files, which will be moved to `destination`."""
    plan = run.plan
    decided = "\n".join(sorted(run.decisions["decision_id"]))
    manifest = {
        "format": 1,
        "command": "audit" if audit else "run",
        "versions": {"python": platform.python_version(), **{n: version(n) for n in _LIBRARIES}},
        "plan": {"path": relative_path(plan.path, destination), "sha256": plan.sha256},
        "inputs": {relative_path(path, plan.path.parent): sha for path, sha in run.inputs.items()},
        "decisions": {
            "count": run.decisions.height,
            "sha256": hashlib.sha256(decided.encode()).hexdigest(),
        },
        "fingerprint": run.fingerprint,
        "prior_fingerprint": run.years.last.fingerprint if run.years else None,
        "outputs": hashes_in(folder),
    }
    write_text(folder / MANIFEST, to_json(manifest))


def hashes_in(folder: Path) -> dict[str, str]:
    files = sorted(path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): sha256_of(path) for path in files}


def _csv_files(run: Run) -> dict[str, pl.DataFrame]:
    several = any(len(each.sources) > 1 for each in run.received.values())
    source = ["source"] * several  # a line number alone is then not enough
    place = ["file", "line", "member_id"]
    skipped = [
        each.table.skipped.select(
            file=pl.lit(kind), source=pl.lit(each.table.source), line="line", reason="reason"
        )
        for kind, received in run.received.items()
        for each in received.sources
    ]
    files = {
        "exceptions.csv": run.exceptions.select(
            *("file", "source", "line", "member_id", "rule", "severity", "field", "value"),
            *("message", "state", "by", "stage", "at_stake", "employer", "exception_id"),
        ),
        "changes.csv": run.ledger.changes.sort("row", "step", "field").select(
            *place, "field", "old", "new", "by", "reason", *source
        ),
        "excluded.csv": run.ledger.exclusions.sort(KIND_ORDER, "row").select(
            *place, "by", "reason", *source
        ),
        "skipped.csv": pl.concat(skipped),
        "coverage.csv": pl.DataFrame(map(asdict, run.coverage), infer_schema_length=None),
        "decisions.csv": shown_decisions(run.decisions),
        **{f"valuation/{kind}.csv": canonical(rows, kind) for kind, rows in run.valued.items()},
    }
    return files if run.cola is None else {**files, "cola.csv": run.cola}
