"""Detects when last year's plan, files and decisions no longer reproduce its stored run."""

from collections.abc import Sequence
from pathlib import Path

import polars as pl

from rollcheck.intake.inputs import sha256_of
from rollcheck.reconcile.years.two_years import Year
from rollcheck.schemas.fields import KINDS, first_fields_of
from rollcheck.schemas.frames.records import Census
from rollcheck.schemas.origins import is_remote
from rollcheck.schemas.plan import Plan
from rollcheck.schemas.records import stack
from rollcheck.sql import history
from rollcheck.sql.warehouse import reading


def changed_baseline(year: Year, chain: Sequence[Plan]) -> str | None:
    runs = history.runs_anywhere(year.plan, chain)
    its_own = [r for r in runs if r["warehouse"] == year.plan.warehouse and not r["for_later_year"]]
    stored = next(reversed(its_own or runs), None)
    if stored is None or stored["fingerprint"] == year.fingerprint:
        return None
    with reading(stored["warehouse"]) as store:
        _, valued = history.stored_census(store, stored)
        inputs = store.inputs_of(stored["run_id"])
    if not (differing := _differing(valued, year.valued)):
        return None
    causes = [
        name
        for name, digest in inputs.iter_rows()
        if not is_remote(name) and _digest(year.plan.locate(name)) != digest
    ]
    if stored["plan_sha256"] != year.plan.sha256:
        causes.append(year.plan.path.name)
    changed = ", ".join(causes) or "its decisions, the year before it, or the version of rollcheck"
    return (
        f"Last year's files no longer give its stored run of {stored['started_at']:%Y-%m-%d}: "
        f"{differing:,} of its valued records differ. What has changed: {changed}. This run is "
        "compared with last year as it now stands. Undo the change, or run last year's plan again."
    )


def _digest(path: Path) -> str | None:
    return sha256_of(path) if path.is_file() else None


def _differing(then: Census, now: Census) -> int:
    """Count the records that one census has and the other lacks, taking the larger side.

    The order of the records does not matter.
    """
    names = list(dict.fromkeys(name for kind in KINDS for name in first_fields_of(kind)))
    sides = [
        stack(census, names).hash_rows().to_frame("record").with_columns(side=side)
        for census, side in ((then, 1), (now, -1))
    ]
    excess = pl.concat(sides).group_by("record").agg(pl.col("side").sum())["side"]
    return int(max(excess.clip(lower_bound=0).sum(), -excess.clip(upper_bound=0).sum()))
