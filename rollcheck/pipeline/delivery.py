"""Reads everything that a plan names."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from decimal import Decimal
from functools import cache
from pathlib import Path

from rollcheck.errors import RollcheckError
from rollcheck.intake.identity import KeySource, ensure_key, follow_ssn_ids, parse_key
from rollcheck.intake.inputs import Inputs, locate
from rollcheck.intake.lists import read_list, read_statement
from rollcheck.intake.receive import receive
from rollcheck.schemas.fields import Kind
from rollcheck.schemas.plan import Plan
from rollcheck.schemas.received import Received


@dataclass(frozen=True)
class Delivery:
    started_at: datetime  # UTC
    inputs: Inputs
    key: KeySource
    received: dict[Kind, Received]
    lists: dict[str, Received]  # deaths, refunds, terminations
    statements: dict[int, dict[str, Decimal]]  # by the total's position in the plan


def read_delivery(chain: Sequence[Plan], *, make_key: bool = True) -> Delivery:
    plan, inputs = chain[0], Inputs()
    key = key_source(chain, inputs, make_key=make_key)
    started_at = datetime.now(UTC).replace(tzinfo=None)
    received = receive(plan, plan.files, "files", inputs, key)
    lists = {
        name: follow_ssn_ids(read_list(plan, name, spec, inputs, key), received, key)
        for name, spec in plan.events.items()
    }
    statements = {
        index: read_statement(plan, total, f"totals[{index + 1}]", inputs)
        for index, total in enumerate(plan.totals)
        if total.table
    }
    return Delivery(started_at, inputs, key, received, lists, statements)


def read_actuary(plan: Plan, delivery: Delivery) -> dict[Kind, Received]:
    theirs = receive(plan, plan.actuary, "actuary", delivery.inputs, delivery.key)
    return {
        kind: follow_ssn_ids(each, delivery.received, delivery.key) for kind, each in theirs.items()
    }


def key_path(plan: Plan) -> Path:
    return plan.locate(plan.plan.id_key)


def key_source(chain: Sequence[Plan], inputs: Inputs, *, make_key: bool = True) -> KeySource:
    @cache
    def secret() -> str:
        # All years share one key, whichever of them is run first.
        paths = [key_path(plan) for plan in chain]
        if not paths[0].exists():
            if not make_key:
                raise RollcheckError(f"{paths[0]}: the key that makes ids from SSNs is missing.")
            existing = next((path for path in paths if path.exists()), None)
            ensure_key(paths[0], existing)
        for earlier in paths[1:] if make_key else []:
            ensure_key(earlier, paths[0])
        return parse_key(paths[0], inputs.read(paths[0]))

    return secret


def input_paths(plan: Plan) -> list[Path]:
    """The files that a run of this plan depends on. Raises if one is missing."""
    named = {f"files.{kind}": spec.path for kind, spec in plan.files.items()}
    named |= {name: spec.path for name, spec in plan.events.items()}
    named |= {f"totals[{n}]": [t.table] for n, t in enumerate(plan.totals, start=1) if t.table}
    paths = [path for key, patterns in named.items() for path in locate(plan, patterns, key)]
    return list(dict.fromkeys([*paths, *([key_path(plan)] if key_path(plan).exists() else [])]))
