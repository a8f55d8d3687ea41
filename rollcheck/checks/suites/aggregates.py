"""The Great Expectations suite on a run's own figures, whose result is the verdict."""

from dataclasses import dataclass
from functools import cached_property

from rollcheck.checks.suites.library import Json, expectation, validate_figures
from rollcheck.checks.suites.worker import in_worker


@dataclass(frozen=True)
class Expectation:
    """One aggregate and its bounds. An unknown value fails."""

    name: str
    topic: str  # total, gate, proof, errors, columns or files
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
        """Return the positions of the expectations that were not met."""
        return {
            each["expectation_config"]["meta"]["number"]
            for each in self.result["results"]
            if not each["success"]
        }


def run_suite(name: str, expectations: list[Expectation]) -> SuiteResult:
    """Validate each expectation's observed value against its bounds, in the worker process."""
    columns = {f"{number}. {each.name}": each for number, each in enumerate(expectations, start=1)}
    wanted = [
        # Unlike "values between", "max between" fails on a null.
        expectation(
            "column_max_to_be_between",
            column=column,
            min_value=each.low,
            max_value=each.high,
            meta={"number": number, "topic": each.topic},
        )
        for number, (column, each) in enumerate(columns.items())
    ]
    figures = {column: each.observed for column, each in columns.items()}
    return SuiteResult(**in_worker(validate_figures, name, wanted, figures))
