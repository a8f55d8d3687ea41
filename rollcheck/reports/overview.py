"""An overview of many plans, as one table and one page."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from rollcheck.reports.manifest import hashes_in
from rollcheck.reports.outbox import Outbox
from rollcheck.reports.rendering.exhibit import Badge, Block, Cell, Exhibit, Notes, Section, plural
from rollcheck.reports.rendering.page import Page
from rollcheck.reports.rendering.text_files import to_json, write_text
from rollcheck.schemas.masking import Mask

Entry = Mapping[str, Any]  # plan, out, verdict, error and summary


def overview(entries: Sequence[Entry]) -> Exhibit:
    rows: list[list[Cell]] = []
    for entry in entries:
        summary, verdict = entry["summary"], entry["verdict"]
        figures: list[Cell] = [None] * 4
        if summary:
            figures = [
                sum(counts["valued"] for counts in summary["files"].values()),
                summary["exceptions"]["open_errors"],
                summary["exceptions"]["open_warnings"],
                sum(not total["passed"] for total in summary["totals"]),
            ]
        badge = Badge(verdict, "good" if verdict == "ready" else "warn" if summary else "bad")
        rows.append(
            [
                summary.get("plan", str(entry["plan"])),
                summary.get("valuation_date"),
                badge,
                *figures,
            ]
        )
    headers = ["Plan", "Date", "Verdict", "Valued", "Errors", "Warnings", "Totals off"]
    return Exhibit("", headers, rows, complete_in="overview.json")


def write_overview(entries: Sequence[Entry], folder: Path) -> None:
    unready = [entry for entry in entries if entry["verdict"] != "ready"]
    blocks: list[Block] = [
        overview(entries),
        Notes("Could not run", [entry["error"] for entry in entries if entry["error"]]),
        Notes("Reports", [f"{e['summary']['plan']}: {e['out']}" for e in entries if e["summary"]]),
    ]
    step = f"Of {plural(len(entries), 'plan')}, {len(entries) - len(unready):,} are ready."
    outbox = Outbox(folder, Mask())
    contents = Page("All plans", "Overview", not unready, [step], [], [Section("Plans", blocks)])
    outbox.page("overview.html", contents)
    # Each plan's entry is masked already, and the hashes must stay as they are.
    write_text(folder / "overview.json", to_json({"plans": entries, "outputs": hashes_in(folder)}))
