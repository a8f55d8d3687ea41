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
    """An output folder lists the decisions that its run used, and may be their last copy."""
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
    """By their form, so that it does not matter whether Excel has saved the file since."""
    if not path.is_file():
        return set()
    data = path.read_bytes().replace(b"\0", b"")
    return {each.decode() for each in re.findall(rb'(?m)^"?(D[0-9a-f]{15})\b', data)}


def key_digests(chain: Sequence[Plan], folders: Sequence[Path]) -> set[str]:
    """Of the key that this year's ids were last made with; failing that, an earlier year's."""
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
        yield _document(folder / "manifest.json").get("inputs", {})


def _folders_of(plan: Plan, others: Sequence[Path]) -> Iterator[Path]:
    """The output folders that this plan wrote, in this year or an earlier one."""
    for folder in dict.fromkeys([*others, plan.default_out]):
        written_by = _document(folder / "manifest.json").get("plan", {}).get("path", "")
        summary = _document(folder / "summary.json")
        same_file = (folder / written_by).resolve() == plan.path.resolve()
        is_ours = same_file or summary.get("plan", plan.name) == plan.name
        if is_ours and summary.get("valuation_date", "") <= str(plan.valuation_date):
            yield folder


def _document(path: Path) -> dict[str, Any]:
    try:
        document = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return document if isinstance(document, dict) else {}
