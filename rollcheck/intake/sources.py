"""Describes the inputs that a plan asks for, and each one's tables and digest once it is read."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from rollcheck.intake.statements import expected_headers
from rollcheck.intake.tables import open_tables
from rollcheck.schemas.fields import KINDS, Kind
from rollcheck.schemas.plan import FileSpec, Plan
from rollcheck.schemas.received import Table


@dataclass(frozen=True)
class Request:
    """An input that one section of the plan file asks for."""

    key: str  # in the plan, such as files.active
    spec: FileSpec
    kind: Kind | None = None
    expected: Sequence[str] = ()  # headers that help to find the header row

    def open(self, name: str, data: bytes) -> list[Table]:
        return open_tables(name, data, self.spec, self.kind, self.expected)


@dataclass(frozen=True)
class Source:
    name: str  # as outputs show it
    path: Path
    digest: str  # SHA-256 of its bytes
    tables: list[Table]


def census_requests(plan: Plan) -> list[Request]:
    """List the requests for the census files, the lists of exits and the statements' tables."""
    return [
        *(Request(f"files.{k}", plan.files[k], k) for k in KINDS if k in plan.files),
        *(Request(name, spec) for name, spec in plan.events.items()),
        *(
            Request(f"totals[{number}].table", total.file_spec, None, expected_headers(total))
            for number, total in enumerate(plan.totals, start=1)
            if total.table
        ),
    ]


def actuary_requests(plan: Plan) -> list[Request]:
    return [Request(f"actuary.{k}", plan.actuary[k], k) for k in KINDS if k in plan.actuary]
