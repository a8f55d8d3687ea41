"""The output folders and the overview for a run of several plans."""

import os
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from rollcheck.flows.outcome import Outcome, PlanAndFolder
from rollcheck.reports.rendering.exhibit import Exhibit


def summarise(outcomes: Sequence[Outcome], out: Path | None) -> Exhibit:
    """Build the overview of several plans, and write it to `out` if that is given."""
    from rollcheck.reports.folder import replacing
    from rollcheck.reports.overview import overview, write_overview

    entries = [{**asdict(each), "verdict": each.verdict} for each in outcomes]
    if out is not None:
        with replacing(out, "overview.json") as draft:
            write_overview(entries, draft.path)
            draft.swap()
    return overview(entries)


def output_folders(plans: Sequence[Path], out: Path | None) -> list[PlanAndFolder]:
    """Pair each distinct plan with its output folder.

    With several plans, each gets a folder under `out`, named after the unique part of its path.
    """
    distinct = list({plan.resolve(): plan for plan in plans}.items())
    if out is None or len(distinct) == 1:
        return [(plan, out) for _, plan in distinct]
    try:
        shared = len(Path(os.path.commonpath([path.parent for path, _ in distinct])).parts)
    except ValueError:  # on different Windows drives
        shared = 1
    names: list[str] = []
    for path, _ in distinct:
        parts = path.with_suffix("").parts[shared:]
        name = "-".join(parts[:-1] if parts[-1] == "plan" and parts[:-1] else parts)
        names.append(name if name not in names else f"{name}-{len(names) + 1}")
    return [(plan, out / name) for (_, plan), name in zip(distinct, names, strict=True)]
