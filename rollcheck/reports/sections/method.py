"""The report's sections on how the files were read, and which checks were made."""

from collections import defaultdict

from rollcheck.intake.records import raw_names
from rollcheck.pipeline.run import Run
from rollcheck.reports.rendering.exhibit import (
    Cell,
    Exhibit,
    Notes,
    Section,
)

_MAX_FILES = 20


def files_section(run: Run) -> Section:
    blocks = []
    for kind, received in run.received.items():
        for source in received.sources[:_MAX_FILES]:
            mapped = "; ".join(
                f"{f} \u2190 {' + '.join(h)}" for f, h in sorted(source.mapping.items())
            )
            unmapped = "; ".join(f"{h} ({raw})" for h, raw in raw_names(source.unmapped).items())
            notes = [*source.table.remarks.notes[:40], f"Columns: {mapped}."]
            if unmapped:
                notes.append(f"Kept in the warehouse, but mapped to no field: {unmapped}.")
            blocks.append(Notes(f"{source.table.source} ({kind})", notes))
    cut = any(len(each.sources) > _MAX_FILES for each in run.received.values())
    intro = (
        f"The first {_MAX_FILES} of each kind; the warehouse's `sources` has all." if cut else ""
    )
    return Section("How the files were read", blocks, intro)


def coverage_section(run: Run) -> Section:
    tallies: dict[str, list[int]] = defaultdict(lambda: [0, 0, 0])
    skipped: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for each in run.coverage:
        if each.why_not:
            skipped[each.why_not][each.rule].append(each.file)
        else:
            for index, count in enumerate((each.passed, each.failed, each.not_checkable)):
                tallies[each.rule][index] += count
    not_run = [
        f"As {why}: "
        + ", ".join(
            f"{r} ({', '.join(kinds)})" if r in tallies else r for r, kinds in rules.items()
        )
        + "."
        for why, rules in skipped.items()
    ]
    if disabled := [name for name, settings in run.plan.rules.items() if not settings.enabled]:
        not_run.append(f"As the plan turns them off: {', '.join(disabled)}.")
    rows: list[list[Cell]] = [[name, *tallies[name]] for name in run.rules if name in tallies]
    return Section(
        "Checks made",
        [
            Exhibit(
                "",
                ["Rule", "Passed", "Failed", "Not checkable"],
                rows,
                "Not checkable: a value that the rule needs is blank, or it does not apply.",
                complete_in="coverage.csv",
            ),
            Notes("Rules that could not run", not_run),
        ],
    )
