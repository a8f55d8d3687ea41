"""Makes the workpaper from a plan's files and decisions as they now stand."""

from itertools import count
from pathlib import Path

from rollcheck.auditing.sample_results import describe_samples
from rollcheck.auditing.workpaper import write_workpaper
from rollcheck.flows.audit import compute_audit
from rollcheck.flows.census import check_census
from rollcheck.pipeline.plan.chain import load_chain
from rollcheck.pipeline.plan.loading import load_plan
from rollcheck.pipeline.settings import Settings


def make_workpaper(plan: Path, out: Path | None) -> Path:
    """Write the workpaper, and return its path. An earlier one may be edited, so it is kept."""
    settings = Settings(load_chain(load_plan(plan)))
    if settings.plan.their_tables:
        run, audit = compute_audit(settings)
    else:
        run, audit = check_census(settings), None
    wanted = out or plan.parent / "workpaper.docx"
    wanted = wanted if wanted.suffix.lower() == ".docx" else wanted / "workpaper.docx"
    names = (wanted.with_stem(wanted.stem + f" ({n})" * (n > 1)) for n in count(1))
    path = next(each for each in names if not each.exists())
    path.parent.mkdir(parents=True, exist_ok=True)
    write_workpaper(run, audit, describe_samples(run, plan.parent), path)
    return path
