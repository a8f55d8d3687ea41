"""Turns a run's sources into typed records, lists of exits and statement figures."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from rollcheck.errors import RetryableError
from rollcheck.intake.exit_lists import read_list
from rollcheck.intake.id_key import KeySource
from rollcheck.intake.identity import follow_ssn_ids
from rollcheck.intake.inputs import Inputs
from rollcheck.intake.receive import receive, source_name
from rollcheck.intake.statements import read_statement
from rollcheck.intake.suites import read_suites
from rollcheck.intake.unread import flag_unread
from rollcheck.liability.basis import Basis, read_bases
from rollcheck.pipeline.id_keys import key_source
from rollcheck.pipeline.ingest import Load
from rollcheck.pipeline.input_files import arrivals
from rollcheck.pipeline.settings import Settings
from rollcheck.schemas.fields import KINDS, Kind
from rollcheck.schemas.plan import Plan
from rollcheck.schemas.received import OwnSuite, Place, Received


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
    statements: dict[int, dict[str, Decimal]]  # by the total's position in the plan
    bases: list[Basis]  # the plan's assumptions, then each scenario's
    suites: list[OwnSuite]

    def check_unchanged(self) -> None:
        """Raise if a file has changed since it was read, or has arrived too late to be read."""
        self.inputs.check_unchanged()
        for path in arrivals(self.plan, self.inputs.hashes):
            raise RetryableError(
                f"{path}: it arrived during the run, so nothing was stored. Run again."
            )


def read_records(settings: Settings, load: Load) -> Delivery:
    plan, inputs = settings.plan, load.inputs
    key = key_source(settings.chain, inputs, settings.folders, make_key=settings.decisions is None)
    bases, suites = read_bases(plan, inputs), read_suites(plan, inputs)
    tables = {kind: load.take(f"files.{kind}") for kind in KINDS if kind in plan.files}
    received = receive(tables, plan.files, plan.valuation_date, key)
    lists = {
        name: follow_ssn_ids(read_list(plan, name, spec, load.take(name), key), received, key)
        for name, spec in plan.events.items()
    }
    statements = {
        number - 1: read_statement(
            plan, total, f"totals[{number}]", load.take(f"totals[{number}].table")
        )
        for number, total in enumerate(plan.totals, start=1)
        if total.table
    }
    read = load.places | _actuarys_sheets(plan)
    flag_unread(received.values(), plan.files.values(), read)
    # Those on a list are in the census too, so a list's other sheets are judged apart from it.
    census_files = {
        source.table.place.file for each in received.values() for source in each.sources
    }
    apart = [
        each for each in lists.values() if each.sources[0].table.place.file not in census_files
    ]
    flag_unread(apart, plan.events.values(), read)
    received = {kind: each.without_cells() for kind, each in received.items()}
    return Delivery(
        plan, load.started_at, inputs, load.places, key, received, lists, statements, bases, suites
    )


def read_actuarys_records(delivery: Delivery, load: Load) -> dict[Kind, Received]:
    plan = delivery.plan
    tables = {kind: load.take(f"actuary.{kind}") for kind in KINDS if kind in plan.actuary}
    theirs = receive(tables, plan.actuary, plan.valuation_date, delivery.key)
    flag_unread(theirs.values(), plan.actuary.values(), delivery.places | load.places)
    return {
        kind: follow_ssn_ids(each, delivery.received, delivery.key) for kind, each in theirs.items()
    }


def _actuarys_sheets(plan: Plan) -> set[Place]:
    """List the sheets that the plan names but only an audit reads."""
    return {
        Place(source_name(plan, plan.locate(path)), str(sheet))
        for spec in plan.actuary.values()
        for path in spec.path
        for sheet in spec.named_sheets
    }
