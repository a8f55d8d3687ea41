"""Turns a run's sources into typed records, lists of exits and statement figures."""

from collections.abc import Mapping, Set
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

import polars as pl

from rollcheck.errors import RetryableError, RollcheckError
from rollcheck.intake.exit_lists import list_faults, read_list, table_faults
from rollcheck.intake.id_key import KeySource
from rollcheck.intake.identity import follow_ssn_ids
from rollcheck.intake.inputs import Inputs, changed_error, sha256_of
from rollcheck.intake.receive import receive, source_name
from rollcheck.intake.rolls import lost_members
from rollcheck.intake.sources import actuary_requests, kind_requests
from rollcheck.intake.statements import read_statement
from rollcheck.intake.suites import read_suites
from rollcheck.intake.unread import flag_unread
from rollcheck.liability.basis import Basis, read_bases
from rollcheck.pipeline.id_keys import key_source
from rollcheck.pipeline.ingest import Load
from rollcheck.pipeline.input_files import arrivals
from rollcheck.pipeline.registers import ReadRegister, read_register
from rollcheck.pipeline.results import lookup_frames
from rollcheck.pipeline.settings import Settings
from rollcheck.schemas.fields import Kind
from rollcheck.schemas.frames.exceptions import PartialExceptions
from rollcheck.schemas.plan import THEIRS, Plan
from rollcheck.schemas.received import OwnSuite, Place, Received, SourceTable, Table, TheirTable
from rollcheck.schemas.registers import Name
from rollcheck.sql.expressions.syntax import ExpressionError


@dataclass(frozen=True)
class Delivery:
    """The parsed contents of all a plan's input files."""

    plan: Plan
    started_at: datetime  # UTC
    inputs: Inputs
    places: frozenset[Place]  # of the tables that were read
    key: KeySource
    received: Mapping[Kind, Received]
    lists: dict[str, Received]  # deaths, refunds, terminations
    sources: dict[str, list[Table]]  # by their name in the plan, without their cells
    registers: dict[Name, ReadRegister]
    faults: dict[str, PartialExceptions]  # of the lists, the sources and the registers, by plan key
    statements: dict[int, dict[str, Decimal]]  # by the total's position in the plan
    bases: list[Basis]  # the plan's assumptions, then each scenario's
    suites: list[OwnSuite]

    @property
    def other_tables(self) -> list[tuple[str, SourceTable]]:
        """List the tables of the sources and the registers, each with its key in the plan."""
        return [
            *(
                (f"sources.{name}", SourceTable(table, 0, {}, day_first=False))
                for name, tables in self.sources.items()
                for table in tables
            ),
            *(
                (f"registers.{name}", own)
                for name, each in self.registers.items()
                for own in each.sources
            ),
        ]

    def check_unchanged(self) -> None:
        """Raise if a file has changed since it was read, or has arrived too late to be read."""
        self.inputs.check_unchanged()
        if self.plan.path.is_file() and sha256_of(self.plan.path) != self.plan.sha256:
            raise changed_error(self.plan.path)
        for path in arrivals(self.plan, self.inputs.hashes):
            raise RetryableError(
                f"{path}: it arrived during the run, so nothing was stored. Run again."
            )


def read_records(settings: Settings, load: Load) -> Delivery:
    plan, inputs = (
        settings.plan.with_lookups(lookup_frames(settings.plan, load.tables)),
        load.inputs,
    )
    key = key_source(settings.chain, inputs, settings.folders, make_key=settings.decisions is None)
    bases, suites = read_bases(plan, inputs), read_suites(plan, inputs)
    received = receive(load.sections(kind_requests(plan)), plan.valuation_date, key)
    lists = {
        name: follow_ssn_ids(read_list(plan, name, spec, load.take(name), key), received, key)
        for name, spec in plan.events.items()
    }
    sources = {name: load.take(f"sources.{name}") for name in plan.sources}
    statements = {
        number - 1: read_statement(
            plan, total, f"totals[{number}]", load.take(f"totals[{number}].table")
        )
        for number, total in enumerate(plan.totals, start=1)
        if total.has_table
    }
    read = load.places | _actuarys_sheets(plan)
    _flag_unread_tables(plan, received, lists, sources, read)
    registers = {name: read_register(plan, name, load, read) for name in plan.registers}
    faults = {name: list_faults(each) for name, each in lists.items()} | {
        f"sources.{name}": _source_faults(plan, name, tables, received)
        for name, tables in sources.items()
    }
    faults |= {f"registers.{name}": each.faults for name, each in registers.items()}
    return Delivery(
        plan=plan,
        started_at=load.started_at,
        inputs=inputs,
        places=load.places,
        key=key,
        received={kind: each.without_cells() for kind, each in received.items()},
        lists=lists,
        sources={name: [each.without_cells() for each in own] for name, own in sources.items()},
        registers=registers,
        faults=faults,
        statements=statements,
        bases=bases,
        suites=suites,
    )


def _flag_unread_tables(
    plan: Plan,
    received: Mapping[Kind, Received],
    lists: dict[str, Received],
    sources: dict[str, list[Table]],
    read: Set[Place],
) -> None:
    census = [
        *(table for each in received.values() for table in each.tables),
        *(table for own in sources.values() for table in own),
    ]
    flag_unread(
        census, [*(each.spec for each in kind_requests(plan)), *plan.sources.values()], read
    )
    # Those on a list are in the census too, so a list's other sheets are judged apart from it.
    census_files = {table.place.file for table in census}
    apart = [each for each in lists.values() if each.tables[0].place.file not in census_files]
    flag_unread([table for each in apart for table in each.tables], plan.events.values(), read)


def _source_faults(
    plan: Plan, name: str, tables: list[Table], received: Mapping[Kind, Received]
) -> PartialExceptions:
    if (roll := plan.sources[name].roll) is None:
        return table_faults(tables)
    try:
        lost = lost_members(name, roll, tables, received.values(), plan.valuation_date)
    except ExpressionError as error:
        raise RollcheckError(f"{plan.path}: sources.{name}.roll.except: {error}") from None
    return pl.concat([table_faults(tables), lost], how="diagonal")


def read_actuarys_records(delivery: Delivery, load: Load) -> list[TheirTable]:
    plan, found = delivery.plan, []
    for name in THEIRS:
        requests = [each for each in actuary_requests(plan) if each.key.startswith(name)]
        theirs = receive(load.sections(requests), plan.valuation_date, delivery.key)
        tables = [table for each in theirs.values() for table in each.tables]
        flag_unread(tables, [each.spec for each in requests], delivery.places | load.places)
        for kind, each in theirs.items():
            key, received = f"{name}.{kind}", follow_ssn_ids(each, delivery.received, delivery.key)
            found.append(TheirTable(key, plan.their_tables[key][1], received))
    return found


def _actuarys_sheets(plan: Plan) -> set[Place]:
    """List the sheets that the plan names but only an audit reads."""
    return {
        Place(source_name(plan, plan.locate(path)), str(sheet))
        for _, spec in plan.their_tables.values()
        for path in spec.path
        for sheet in spec.named_sheets
    }
