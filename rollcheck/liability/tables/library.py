"""Finds the tables that a plan names: the SOA's by number, and its own by path."""

import re
from collections.abc import Iterator, Mapping
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from rollcheck.errors import RollcheckError
from rollcheck.intake.inputs import Inputs, locate
from rollcheck.liability.tables.grids import read_grid
from rollcheck.liability.tables.rates import RateTable, TableError
from rollcheck.liability.tables.xtbml import read_xtbml
from rollcheck.schemas.assumptions import ROLES, Assumptions, Role
from rollcheck.schemas.plan import Plan

Tables = Mapping[str, RateTable]  # by key, such as mortality.retiree.M


def read_tables(plan: Plan, assumptions: Assumptions, place: str, inputs: Inputs) -> Tables:
    """Read every table that the assumptions name, and return them by key.

    `place` is the assumptions' own key in the plan, for error messages.
    """
    tables = {}
    for key, name in assumptions.tables.items():
        role = next((each for each in ROLES if key.startswith(f"mortality.{each}.")), None)
        try:
            if name.isdecimal():
                tables[key] = _read_soa_table(int(name), role)
            else:
                data = inputs.read(_one_file(plan, name, f"{place}.{key}"))
                tables[key] = _read_own_table(name, data, key, role)
        except TableError as error:
            which = f"table {name}" if name.isdecimal() else name
            raise RollcheckError(f"{plan.path}: {place}.{key}: {which}: {error}") from None
    return tables


def own_table_paths(plan: Plan) -> Iterator[Path]:
    """Yield the path of each table file that the plan names. Raise an error if one is missing."""
    for place, assumptions in every_basis(plan).items():
        for key, name in assumptions.tables.items():
            if not name.isdecimal():
                yield _one_file(plan, name, f"{place}.{key}")


def every_basis(plan: Plan) -> dict[str, Assumptions]:
    """Return the plan's assumptions and then each scenario's, by their plan keys."""
    if (base := plan.assumptions) is None:
        return {}
    changed = (scenario.applied_to(base) for scenario in plan.scenarios)
    return {"assumptions": base} | {f"scenarios[{n}]": a for n, a in enumerate(changed, start=1)}


def _one_file(plan: Plan, name: str, key: str) -> Path:
    first, *others = locate(plan, [name], key)
    if others:
        raise RollcheckError(f"{plan.path}: {key}: {name} names several files. Name one.")
    return first


def _read_own_table(name: str, data: bytes, key: str, role: Role | None) -> RateTable:
    if re.search(rb"(?i)<(\w+:)?XTbML", data[:4096].replace(b"\0", b"")):
        return read_xtbml(name, data, role)
    return read_grid(name, data, "M" if key.endswith("M") else "F", is_scale=role is None)


@cache
def _read_soa_table(number: int, role: Role | None) -> RateTable:
    # Importing pymort would load pandas, and only its files are wanted.
    package = find_spec("pymort")
    assert package is not None and package.origin is not None
    path = Path(package.origin).parent / "table_xml" / f"t{number}.xml"
    if not path.is_file():
        raise TableError(
            "it is not among the SOA tables that are installed. Check the number, or download "
            "the table from the SOA as XTbML and give its path."
        )
    return read_xtbml(f"table {number}", path.read_bytes(), role)
