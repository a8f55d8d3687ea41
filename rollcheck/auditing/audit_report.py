"""Presents an audit to readers: its next steps, its section of the report, and its workbook."""

import polars as pl

from rollcheck.auditing.audit_files import as_toml, describe_fit
from rollcheck.auditing.comparing.statistics import VESTING, Statistic
from rollcheck.auditing.liabilities.exhibits import agreement_exhibits, groups_apart
from rollcheck.auditing.result import Audit
from rollcheck.reports.outbox import Outbox
from rollcheck.reports.rendering.charts import waterfall
from rollcheck.reports.rendering.exhibit import (
    Badge,
    Block,
    Cell,
    Charts,
    Exhibit,
    Notes,
    Section,
    amount,
    figure,
    plural,
    row_of,
)
from rollcheck.reports.rendering.workbooks import EXCEL_ROWS
from rollcheck.schemas.fields import FIELDS
from rollcheck.schemas.measures import MEASURES
from rollcheck.schemas.records import KIND_ORDER

_PATTERNS_SHOWN = 3


def next_steps(audit: Audit) -> list[str]:
    """List what the auditor should do next, starting with what was not compared."""
    steps = list(audit.caveats.gaps)
    if audit.unexplained:
        steps.append(
            f"Look into {plural(audit.unexplained, 'unexplained difference')} from the "
            "actuary's files in differences.csv."
        )
    elif audit.passed:
        kinds = " and ".join(audit.their_records["file"].unique(maintain_order=True))
        steps.append(f"Every difference from the actuary's {kinds} records is explained.")
    steps += audit.caveats.doubts
    if audit.suggestions:
        steps.append(
            f"{plural(len(audit.suggestions), 'unwritten rule')} would explain differences. "
            "Confirm each with the actuary, then append it from suggested-fills.toml to the plan."
        )
    steps += (f"No short rule fits. {each}" for each in audit.patterns[:_PATTERNS_SHOWN])
    return steps + groups_apart(audit.agreements)


def concerns(audit: Audit) -> list[str]:
    """List the audit's gaps and unexplained differences, for the disclosure."""
    unexplained = (
        audit.differences.filter(pl.col("explained_by").is_null())
        .group_by("file", "status", "field")
        .agg(pl.len(), pl.sum("dollars", "liability_effect"))
        .sort(KIND_ORDER, "status", "field")
    )
    facts = list(audit.caveats.gaps)
    for kind, status, name, count, dollars, effect in unexplained.iter_rows():
        what = f"in the {FIELDS[name].label if name in FIELDS else name}" if name else f"({status})"
        net = f" They net to {dollars:+,.2f} in the actuary's amounts." if dollars else ""
        worth = f" Their indicative liability is {effect:+,.0f}." if effect else ""
        facts.append(
            f"{plural(count, 'unexplained difference')} from the actuary's {kind} file "
            f"{what}.{net}{worth}"
        )
    return facts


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


def section(audit: Audit) -> Section:
    headers = ["", "Raw", "Actuary", "Ours", "Ratio"]
    divisions = [
        [name, *row] for name, each in audit.by_division.items() for row in _statistics(each)
    ]
    kinds = audit.differences.group_by("file", "status", "field", "explained_by").len()
    kinds = kinds.sort(
        pl.col("explained_by").is_not_null(), -pl.col("len").cast(pl.Int64), *kinds.columns
    )
    blocks: list[Block] = [
        Notes("What stops this audit from passing", audit.caveats.gaps),
        Exhibit(
            "Member statistics",
            headers,
            _statistics(audit.statistics),
            "The ratio is ours over the actuary's.",
        ),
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
    for each in audit.suggestions:
        misfits = f" Not fitted: {', '.join(each.misfits.head(10))}." if each.misfits.len() else ""
        facts = [each.statement, f"{describe_fit(each)}{misfits} audit.xlsx lists them all."]
        blocks.append(Notes("An unwritten rule", facts, as_toml(each)))
    blocks.append(Notes("Differences that no short rule explains", audit.patterns))
    for bridge in audit.bridges:
        rows: list[list[Cell]] = [
            ["Raw files", None, amount(bridge.measure, bridge.raw)],
            *(row_of(s.cause, s.records, amount(bridge.measure, s.amount)) for s in bridge.steps),
            ["Actuary's files", None, amount(bridge.measure, bridge.actuary)],
        ]
        title = f"Bridge: {bridge.measure.label}"
        if bridge.steps:
            steps = [(step.cause, float(step.amount)) for step in bridge.steps]
            start = ("Raw files", float(bridge.raw))
            blocks.append(Exhibit(title, ["", "Records", "Amount"], rows, strong=[0, -1]))
            blocks.append(Charts([waterfall(title, start, steps, "Actuary's files")]))
    blocks += [
        *agreement_exhibits(audit.agreements),
        Exhibit(
            "Member statistics by division",
            ["Division", *headers],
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


def write_workbook(audit: Audit, section: Section, outbox: Outbox, most_rows: int) -> None:
    fitted = [
        ids.to_frame("member_id").with_columns(
            fill=pl.lit(each.fill.name), fits=pl.lit(answer), rule=pl.lit(each.statement)
        )
        for each in audit.suggestions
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
    with outbox.workbook("audit.xlsx") as book:
        book.write_exhibits(
            "Audit", [*section.exhibits, Exhibit("Sheets", ["", "Rows", "Shown"], contents, note)]
        )
        for name, rows in lists.items():
            widths = dict.fromkeys(
                ("field", "explained_by", "cause", "fill", "measure", "note"), 26
            )
            book.write_list(name, rows.head(most_rows), widths | {"rule": 90})
