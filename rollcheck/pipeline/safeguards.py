"""Stops a run that would go on without its decisions, or under another key."""

import json
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from rollcheck.errors import RollcheckError
from rollcheck.schemas.frames.exceptions import Decisions
from rollcheck.schemas.plan import Plan
from rollcheck.sql import history
from rollcheck.sql.warehouse import reading


def check_decisions_are_stored(
    chain: Sequence[Plan], folders: Sequence[Path], log: Decisions
) -> None:
    """Raise an input error if an output folder lists decisions that the warehouse lacks.

    The folder may hold their last copy.
    """
    stored = set(log["decision_id"])
    for plan in chain:
        for folder in _folders_of(plan, folders):
            listing = folder / "decisions.csv"
            if lost := len(decision_ids_in(listing) - stored):
                state = "lacks them" if plan.warehouse.exists() else "is gone"
                raise RollcheckError(
                    f"{listing}: it lists decisions ({lost:,}), but the warehouse {plan.warehouse} "
                    f"{state}. Nothing was changed. Restore the warehouse from a backup, or "
                    f'recover them: rollcheck decisions "{plan.path}" --import "{listing}". To '
                    "go on without them, move that file away."
                )


def decision_ids_in(path: Path) -> set[str]:
    """Extract the decision ids from a CSV file by pattern, so that Excel may have resaved it."""
    if not path.is_file():
        return set()
    data = path.read_bytes().replace(b"\0", b"")
    return {each.decode() for each in re.findall(rb'(?m)^"?(D[0-9a-f]{15})\b', data)}


def key_digests(chain: Sequence[Plan], folders: Sequence[Path]) -> set[str]:
    """Return the digests of the id key last used for this year, or else for an earlier year."""
    for plan in chain:
        name = plan.locate(plan.plan.id_key).name
        for inputs in _inputs_of_runs(plan, chain, folders):
            if found := {d for path, d in inputs.items() if path.endswith((".key", name))}:
                return found
    return set()


def _inputs_of_runs(
    plan: Plan, chain: Sequence[Plan], folders: Sequence[Path]
) -> Iterator[dict[str, str]]:
    for run in history.runs_anywhere(plan, chain)[-1:]:
        with reading(run["warehouse"]) as store:
            inputs = dict(store.inputs_of(run["run_id"]).rows())
        yield inputs
    for folder in _folders_of(plan, folders):
        yield _read_json(folder / "manifest.json").get("inputs", {})


def _folders_of(plan: Plan, others: Sequence[Path]) -> Iterator[Path]:
    """Yield the output folders that this plan wrote, in this year or an earlier one."""
    for folder in dict.fromkeys([*others, plan.default_out]):
        written_by = _read_json(folder / "manifest.json").get("plan", {}).get("path", "")
        summary = _read_json(folder / "summary.json")
        same_file = (folder / written_by).resolve() == plan.path.resolve()
        is_ours = same_file or summary.get("plan", plan.name) == plan.name
        if is_ours and summary.get("valuation_date", "") <= str(plan.valuation_date):
            yield folder


def _read_json(path: Path) -> dict[str, Any]:
    try:
        document = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return document if isinstance(document, dict) else {}
