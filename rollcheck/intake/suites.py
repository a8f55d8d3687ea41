"""Reads a plan's own Great Expectations suites."""

import json
import re

from rollcheck.errors import RollcheckError
from rollcheck.intake.inputs import Inputs, locate
from rollcheck.intake.receive import source_name
from rollcheck.schemas.plan import Plan
from rollcheck.schemas.received import OwnSuite

# pandas runs a row condition as Python, and these would give access outside the data frame.
_UNSAFE_CONDITION = re.compile(r"@|__")


def read_suites(plan: Plan, inputs: Inputs) -> list[OwnSuite]:
    suites = []
    for number, spec in enumerate(plan.suites, start=1):
        if spec.file not in plan.files:
            raise RollcheckError(
                f"{plan.path}: suites[{number}].file: the plan has no [files.{spec.file}]."
            )
        for path in locate(plan, [spec.path], f"suites[{number}]"):
            try:
                document = json.loads(inputs.read(path))
            except ValueError as error:
                raise RollcheckError(
                    f"{path}: it is not JSON ({error}). Correct it, and save it as UTF-8."
                ) from None
            try:
                conditions = [e["kwargs"].get("row_condition") for e in document["expectations"]]
            except (KeyError, TypeError, AttributeError):
                conditions = []
            if not conditions:
                raise RollcheckError(
                    f"{path}: it has no `expectations`. Save a suite with suite.to_json_dict()."
                )
            if _UNSAFE_CONDITION.search(str(conditions)):
                raise RollcheckError(f"{path}: a row condition may not hold @ or __. Rewrite it.")
            suites.append(OwnSuite(spec.file, source_name(plan, path), document))
    return suites
