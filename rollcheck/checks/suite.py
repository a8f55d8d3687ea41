"""The Great Expectations suite whose result is the verdict."""

from dataclasses import asdict, dataclass
from functools import cached_property

from rollcheck.checks.suite_worker import Json, validated


@dataclass(frozen=True)
class Expectation:
    """One aggregate and its bounds. An unknown value fails."""

    name: str
    topic: str  # total, gate, proof, errors or columns
    observed: float | None
    low: float
    high: float


@dataclass(frozen=True)
class SuiteResult:
    suite: Json
    result: Json

    @property
    def success(self) -> bool:
        return bool(self.result["success"])

    @cached_property
    def failed(self) -> set[int]:
        """The positions of the expectations that were not met."""
        return {
            each["expectation_config"]["meta"]["number"]
            for each in self.result["results"]
            if not each["success"]
        }


def run_suite(name: str, expectations: list[Expectation]) -> SuiteResult:
    request: Json = {"name": name, "expectations": [asdict(each) for each in expectations]}
    return SuiteResult(**validated(request))
