"""Presents an audit to readers: its next steps, its section of the report, and its workbook."""

import polars as pl

from rollcheck.auditing.audit_files import as_toml, describe_fit
from rollcheck.auditing.comparing.bridges import UNEXPLAINED, Bridge
from rollcheck.auditing.comparing.statistics import VESTING, Statistic
from rollcheck.auditing.findings.exhibits import (
    describe_excess,
    describe_finding,
    findings_exhibit,
    uncorrected_exhibit,
)
from rollcheck.auditing.findings.uncorrected import IS_UNCORRECTED
from rollcheck.auditing.liabilities.exhibits import agreement_exhibits, groups_apart, lives_exhibit
from rollcheck.auditing.liabilities.their_data import ACCRUED
from rollcheck.auditing.result import Audit
from rollcheck.reports.rendering.charts import waterfall
from rollcheck.reports.rendering.exhibit import (
    Badge,
    Block,
    Cell,
    Charts,
    Exhibit,
    Notes,
    Section,
    Style,
    amount,
    figure,
    plural,
    row_of,
)
from rollcheck.reports.rendering.workbooks import EXCEL_ROWS, Workbook
from rollcheck.schemas.measures import MEASURES
from rollcheck.schemas.records import among

_SHOWN = 3
_SIDES = ["", "Raw", "Actuary", "Ours", "Ratio"]
_IN_DISCLOSURE = 30


def next_steps(audit: Audit) -> list[str]:
    """List what the auditor should do next, starting with what was not compared."""
    steps, undecided = list(audit.caveats.gaps), audit.undecided
    if undecided.height:
        count = audit.differences.filter(among(undecided["finding_id"], "finding_id")).height
        steps.append(
            f"Look into {plural(count, 'unexplained difference')} from the actuary's files in "
            f"differences.csv. They make {plural(undecided.height, 'finding')}: decide each in the "
            "sheet Findings of audit.xlsx, or in the app."
        )
        steps += map(describe_finding, undecided.head(_SHOWN).to_dicts())
    if errors := audit.findings.filter(decision="error").height:
        steps.append(f"Report {plural(errors, 'error')} to the actuary. findings.csv lists each.")
    steps += map(describe_excess, audit.over_materiality[:1])
    if audit.passed and audit.their_records.height:
        kinds = " and ".join(audit.their_records["file"].unique(maintain_order=True))
        passed = ", or was passed as too small to pursue" * bool(audit.unexplained)
        steps.append(f"Every difference from the actuary's {kinds} records is explained{passed}.")
    if audit.test_lives.height:
        near = audit.test_lives["within"].count()
        steps.append(
            f"Of the test lives' {audit.test_lives.height:,} figures, {near:,} are within 5% of "
            "ours. test-lives.csv has them side by side."
        )
    steps += audit.caveats.doubts
    if offered := sum(each.is_live and not each.decision for each in audit.suggestions):
        steps.append(
            f"{plural(offered, 'unwritten rule')} would explain differences. Confirm each with the "
            "actuary. Then decide it as a `rule`, or append it from suggested-fills.toml."
        )
    steps += (f"No short rule fits. {each}" for each in audit.patterns[:_SHOWN])
    return steps + groups_apart(audit.agreements)


def concerns(audit: Audit) -> list[str]:
    """List the audit's gaps and its findings that are not confirmed rules, for the disclosure."""
    findings = audit.findings.filter(IS_UNCORRECTED)
    more = findings.height - _IN_DISCLOSURE
    return [
        *audit.caveats.gaps,
        *map(describe_finding, findings.head(_IN_DISCLOSURE).to_dicts()),
        *[f"findings.csv has {plural(more, 'smaller finding')}."] * (more > 0),
        *map(describe_excess, audit.over_materiality),
        *audit.caveats.doubts,
        *groups_apart(audit.agreements),
    ]


def _statistics(statistics: list[Statistic]) -> list[list[Cell]]:
    rows: list[list[Cell]] = []
    for each in statistics:
        measure = MEASURES.get(each.measure, MEASURES["inactive_count"])
        figures = (
            amount(measure, value, "dollars") for value in (each.raw, each.actuary, each.ours)
        )
        rows.append(
            [VESTING.get(each.measure, measure.label), *figures, figure(each.ratio, "percent")]
        )
    return rows


def statistics_exhibit(audit: Audit) -> Exhibit:
    note = "The ratio is ours over the actuary's."
    return Exhibit("Member statistics", _SIDES, _statistics(audit.statistics), note)


def bridge_exhibit(bridge: Bridge) -> Exhibit:
    style: Style = "about" if bridge.measure is ACCRUED else "cents"
    rows: list[list[Cell]] = [
        ["Raw files", None, amount(bridge.measure, bridge.raw, style)],
        *(
            row_of(s.cause, s.records, amount(bridge.measure, s.amount, style))
            for s in bridge.steps
        ),
        ["Actuary's files", None, amount(bridge.measure, bridge.actuary, style)],
    ]
    title, note = f"Bridge: {bridge.measure.label}", "Each line is rounded." * (style == "about")
    if bridge.measure.field and any(step.cause == UNEXPLAINED for step in bridge.steps):
        note = (
            "Unexplained is measured from the raw amounts, and a finding from ours. They differ by "
            "any edits of ours that the actuary's file does not show."
        )
    return Exhibit(title, ["", "Records", "Amount"], rows * bool(bridge.steps), note, [0, -1])


def section(audit: Audit) -> Section:
    divisions = [
        [name, *row] for name, each in audit.by_division.items() for row in _statistics(each)
    ]
    kinds = audit.differences.group_by("file", "status", "field", "explained_by").len()
    kinds = kinds.sort(
        pl.col("explained_by").is_not_null(), -pl.col("len").cast(pl.Int64), *kinds.columns
    )
    blocks: list[Block] = [
        Notes("What stops this audit from passing", audit.caveats.gaps),
        findings_exhibit("Findings", audit.findings),
        uncorrected_exhibit(audit.uncorrected, audit.materiality),
        statistics_exhibit(audit),
        Exhibit(
            "Differences",
            ["File", "Status", "Field", "Explained by", "Number"],
            [[*what, by or Badge("unexplained", "bad"), n] for *what, by, n in kinds.iter_rows()],
            complete_in="differences.csv",
        ),
        Exhibit(
            "How the actuary's records were paired",
            ["File", "Paired by", "Records"],
            audit.pairs_by_method,
            "pairs.csv has each record.",
            complete_in="audit.xlsx",
        ),
    ]
    for each in (each for each in audit.suggestions if each.is_live):
        misfits = f" Not fitted: {', '.join(each.misfits.head(10))}." if each.misfits.len() else ""
        facts = [each.statement, f"{describe_fit(each)}{misfits} audit.xlsx lists them all."]
        blocks.append(Notes("An unwritten rule", facts, as_toml(each)))
    blocks.append(Notes("Differences that no short rule explains", audit.patterns))
    for bridge in (each for each in audit.bridges if each.steps):
        exhibit, start = bridge_exhibit(bridge), ("Raw files", float(bridge.raw))
        steps = [(step.cause, float(step.amount)) for step in bridge.steps]
        blocks += [exhibit, Charts([waterfall(exhibit.title, start, steps, "Actuary's files")])]
    blocks += [
        *agreement_exhibits(audit.agreements),
        lives_exhibit(audit.test_lives),
        Exhibit(
            "Member statistics by division",
            ["Division", *_SIDES],
            divisions,
            complete_in="audit.xlsx",
        ),
        Notes("Notes on the comparison", [*audit.caveats.doubts, *audit.caveats.notes]),
    ]
    intro = (
        "The raw files, our result and the actuary's files. bridge-records.csv has each "
        "step's records."
    )
    return Section("Audit", blocks, intro)


def write_workbook(audit: Audit, section: Section, book: Workbook, most_rows: int) -> None:
    fitted = [
        ids.to_frame("member_id").with_columns(
            fill=pl.lit(each.fill.name), fits=pl.lit(answer), rule=pl.lit(each.statement)
        )
        for each in audit.suggestions
        if each.is_live
        for answer, ids in (("no", each.misfits), ("yes", each.fits))
    ]
    lists = {
        "Differences": audit.differences.sort(
            pl.col("explained_by").is_not_null(), maintain_order=True
        ),
        "Bridge records": audit.bridge_records,
        **({"Liabilities": audit.liability_pairs} if audit.agreements else {}),
        **({"Unwritten rules": pl.concat(fitted)} if fitted else {}),
    }
    most_rows = min(most_rows, EXCEL_ROWS)
    contents: list[list[Cell]] = [
        [n, rows.height, min(rows.height, most_rows)] for n, rows in lists.items()
    ]
    note = "differences.csv and bridge-records.csv are never cut short."
    book.write_exhibits(
        "Audit", [*section.exhibits, Exhibit("Sheets", ["", "Rows", "Shown"], contents, note)]
    )
    widths = dict.fromkeys(("field", "explained_by", "cause", "fill", "measure", "note"), 26)
    for name, rows in lists.items():
        book.write_list(name, rows.head(most_rows), widths | {"rule": 90})
