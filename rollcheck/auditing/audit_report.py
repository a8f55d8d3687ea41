"""An audit as JSON, as suggested fills, as a section of the report and as a workbook."""

from dataclasses import asdict
from decimal import Decimal
from pathlib import Path

import polars as pl
import tomlkit

from rollcheck.auditing.inference.search import Suggestion
from rollcheck.auditing.result import VESTING, Audit, Statistic
from rollcheck.reports.rendering.csv_files import write_csv
from rollcheck.reports.rendering.exhibit import (
    Badge,
    Block,
    Cell,
    Exhibit,
    Notes,
    Section,
    amount,
    figure,
    plural,
    row_of,
)
from rollcheck.reports.rendering.text_files import to_json, write_text
from rollcheck.reports.rendering.workbooks import EXCEL_ROWS, new_book
from rollcheck.schemas.measures import MEASURES

_FILL_KEYS = ("name", "file", "field", "method", "value", "to", "by", "statistic", "minimum_days")


def audit_json(audit: Audit) -> str:
    def listed(statistics: list[Statistic]) -> list[dict[str, object]]:
        return [{**asdict(each), "ratio": each.ratio} for each in statistics]

    return to_json(
        {
            "format": 1,
            "differences": audit.differences.height,
            "unexplained": audit.unexplained,
            "statistics": listed(audit.statistics),
            "by_division": {name: listed(each) for name, each in audit.by_division.items()},
            "bridges": [
                {
                    "measure": bridge.measure.name,
                    "raw": bridge.raw,
                    "steps": [asdict(step) for step in bridge.steps],
                    "actuary": bridge.actuary,
                }
                for bridge in audit.bridges
            ],
            "suggestions": [
                {
                    "name": s.fill.name,
                    "statement": s.statement,
                    "fits": s.fits.len(),
                    "misfits": s.misfits.len(),
                }
                for s in audit.suggestions
            ],
            "notes": audit.notes,
        }
    )


def _as_toml(suggestion: Suggestion) -> str:
    given = suggestion.fill.model_dump(exclude_unset=True)
    values = {
        key: given[key] for key in (*_FILL_KEYS, "where", "flagged", "reason") if key in given
    }
    if isinstance(value := values.get("value"), Decimal):
        values["value"] = int(value) if value == int(value) else float(value)
    return "[[fills]]\n" + tomlkit.dumps(values)


def _fit(suggestion: Suggestion) -> str:
    fits, misfits = suggestion.fits.len(), suggestion.misfits.len()
    share = f"{fits:,} of the {fits + misfits:,}" if misfits else f"all {fits:,}"
    return f"It fits {share} records that it changes."


def suggested_fills(audit: Audit) -> str:
    if not audit.suggestions:
        return "# No pattern was found among the unexplained differences.\n"
    return "".join(f"\n# {_fit(each)}\n{_as_toml(each)}" for each in audit.suggestions)


def next_steps(audit: Audit) -> list[str]:
    if audit.explained:
        return ["Every difference from the actuary's files is explained."]
    steps = [
        f"Look into {plural(audit.unexplained, 'unexplained difference')} from the "
        "actuary's files in differences.csv."
    ]
    if audit.suggestions:
        fits = sum(each.fits.len() for each in audit.suggestions)
        steps.append(
            f"{plural(len(audit.suggestions), 'unwritten rule')} would explain {fits:,} "
            "of them. Confirm "
            "each with the actuary, then append it from suggested-fills.toml to the plan."
        )
    return steps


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
    ]
    for each in audit.suggestions:
        misfits = f" Not fitted: {', '.join(each.misfits.head(10))}." if each.misfits.len() else ""
        facts = [each.statement, f"{_fit(each)}{misfits} audit.xlsx lists them all."]
        blocks.append(Notes("An unwritten rule", facts, _as_toml(each)))
    for bridge in audit.bridges:
        rows: list[list[Cell]] = [
            ["Raw files", None, amount(bridge.measure, bridge.raw)],
            *(row_of(s.cause, s.records, amount(bridge.measure, s.amount)) for s in bridge.steps),
            ["Actuary's files", None, amount(bridge.measure, bridge.actuary)],
        ]
        title = f"Bridge: {bridge.measure.label}"
        if bridge.steps:
            blocks.append(Exhibit(title, ["", "Records", "Amount"], rows, strong=[0, -1]))
    blocks += [
        Exhibit(
            "Member statistics by division",
            ["Division", *headers],
            divisions,
            complete_in="audit.xlsx",
        ),
        Notes("Notes on the comparison", audit.notes),
    ]
    intro = (
        "The raw files, our result and the actuary's files. bridge-records.csv has each "
        "step's records."
    )
    return Section("Audit", blocks, intro)


def write_workbook(audit: Audit, section: Section, path: Path, most_rows: int) -> None:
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
        **({"Unwritten rules": pl.concat(fitted)} if fitted else {}),
    }
    most_rows = min(most_rows, EXCEL_ROWS)
    contents: list[list[Cell]] = [
        [n, rows.height, min(rows.height, most_rows)] for n, rows in lists.items()
    ]
    note = "differences.csv and bridge-records.csv are never cut short."
    with new_book(path) as book:
        book.write_exhibits(
            "Audit", [*section.exhibits, Exhibit("Sheets", ["", "Rows", "Shown"], contents, note)]
        )
        for name, rows in lists.items():
            widths = dict.fromkeys(
                ("field", "explained_by", "cause", "fill", "measure", "note"), 26
            )
            book.write_list(name, rows.head(most_rows), widths | {"rule": 90})


def write_data(audit: Audit, folder: Path) -> None:
    write_csv(audit.differences, folder / "differences.csv")
    write_csv(audit.bridge_records, folder / "bridge-records.csv")
    write_text(folder / "audit.json", audit_json(audit))
    write_text(folder / "suggested-fills.toml", suggested_fills(audit))
