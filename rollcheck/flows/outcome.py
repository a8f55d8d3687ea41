"""How a job ended. It holds no members' data, so it is safe to print, log and send."""

from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rollcheck.errors import explain
from rollcheck.schemas.headline import headline

PlanAndFolder = tuple[Path, Path | None]  # None is the plan's default folder
Progress = Callable[[str], None]  # told each step's name as it starts


def silently(name: str) -> None:
    """Show no progress."""


PROGRESS: ContextVar[Progress] = ContextVar("progress", default=silently)


@dataclass(frozen=True)
class Outcome:
    plan: Path
    out: Path | None = None
    summary: dict[str, Any] = field(default_factory=dict)  # summary.json
    audit: dict[str, Any] | None = None  # audit.json
    next_steps: list[str] = field(default_factory=list)
    error: str | None = None

    @property
    def verdict(self) -> str:
        """Return "ready", "attention" or "failed"."""
        return "failed" if self.error else str(self.summary["verdict"])

    @property
    def is_ready(self) -> bool:
        """Tell whether the census is Ready and any audit has passed."""
        return self.exit_code == 0 and self.verdict == "ready"

    @property
    def headline(self) -> str:
        return headline(self.is_ready, self.summary.get("evidence", {}))

    @property
    def exit_code(self) -> int:
        if self.audit is not None:  # it is judged by its comparison, not by the data's faults
            return 0 if self.audit["passed"] else 1
        return {"ready": 0, "attention": 1, "failed": 2}[self.verdict]


def outcome_of(plan: Path, job: Callable[[], Outcome]) -> Outcome:
    """Run a job, and turn any error into its outcome, so that the other plans still run."""
    try:
        return job()
    except Exception as error:
        return Outcome(plan, error=str(explain(error)))
