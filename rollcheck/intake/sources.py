"""Describes the inputs that a plan asks for."""

from collections.abc import Sequence
from dataclasses import dataclass

from rollcheck.intake.statements import expected_headers
from rollcheck.intake.tables import open_tables
from rollcheck.schemas.fields import KINDS, Kind
from rollcheck.schemas.origins import is_remote
from rollcheck.schemas.plan import FileSpec, Plan
from rollcheck.schemas.received import Table
from rollcheck.schemas.registers import COLUMNS, Name


@dataclass(frozen=True)
class Request:
    """An input that one section of the plan file asks for."""

    key: str  # in the plan, such as files.active
    spec: FileSpec
    kind: Kind | None = None
    expected: Sequence[str] = ()  # headers that help to find the header row

    @property
    def local_paths(self) -> list[str]:
        return [each for each in self.spec.path if not is_remote(each)]

    @property
    def remote_paths(self) -> list[str]:
        return [each for each in self.spec.path if is_remote(each)]

    def open(self, name: str, data: bytes) -> list[Table]:
        return open_tables(name, data, self.spec, self.kind, self.expected)


def census_requests(plan: Plan) -> list[Request]:
    """List the requests for all of a run's tables, but for the actuary's."""
    return [
        *(Request(f"sources.{name}", spec) for name, spec in plan.sources.items()),
        *kind_requests(plan),
        *(Request(name, spec) for name, spec in plan.events.items()),
        *(each for name in plan.registers for each in register_requests(plan, name)),
        *(
            Request(f"totals[{number}].table", total.file_spec, None, expected_headers(total))
            for number, total in enumerate(plan.totals, start=1)
            if total.has_table
        ),
    ]


def kind_requests(plan: Plan) -> list[Request]:
    return [
        Request(f"files.{kind}" + f"[{number}]" * (len(plan.files[kind]) > 1), spec, kind)
        for kind in KINDS
        for number, spec in enumerate(plan.files.get(kind, ()), start=1)
    ]


def register_requests(plan: Plan, name: Name) -> list[Request]:
    specs = plan.registers[name]
    return [
        Request(
            f"registers.{name}" + f"[{number}]" * (len(specs) > 1), spec, None, [*COLUMNS[name]]
        )
        for number, spec in enumerate(specs, start=1)
    ]


def actuary_requests(plan: Plan) -> list[Request]:
    return [Request(key, spec, kind) for key, (kind, spec) in plan.their_tables.items()]


def result_name(plan: Plan, spec: FileSpec) -> str:
    """Name a query's result after the first plan key that has it, so that kinds can share it."""
    first = next(
        each
        for each in (*census_requests(plan), *actuary_requests(plan))
        if (each.spec.url, each.spec.query, each.spec.table) == (spec.url, spec.query, spec.table)
    )
    return f"{first.key.removesuffix('.table')}.{'query' if spec.query else 'table'}"
