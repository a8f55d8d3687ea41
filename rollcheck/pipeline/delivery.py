"""Reads everything that a plan names."""

import hashlib
from collections import deque
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass
from datetime import UTC, datetime
from decimal import Decimal
from functools import partial
from pathlib import Path

from rollcheck.errors import RetryableError, RollcheckError
from rollcheck.intake.exit_lists import read_list
from rollcheck.intake.id_key import KeySource, ensure_key, parse_key
from rollcheck.intake.identity import follow_ssn_ids
from rollcheck.intake.inputs import Inputs
from rollcheck.intake.receive import receive, source_name
from rollcheck.intake.statements import read_statement
from rollcheck.intake.suites import read_suites
from rollcheck.intake.unread import flag_unread
from rollcheck.liability.basis import Basis, read_bases
from rollcheck.pipeline.input_files import arrivals, key_path, table_paths
from rollcheck.pipeline.reuse.readings import Reading, digest_of, stored_reading
from rollcheck.pipeline.safeguards import key_digests
from rollcheck.schemas.fields import Kind
from rollcheck.schemas.plan import Plan
from rollcheck.schemas.received import OwnSuite, Place, Received
from rollcheck.threads import Shared


@dataclass(frozen=True)
class Delivery:
    plan: Plan
    started_at: datetime  # UTC
    inputs: Inputs
    key: KeySource
    lists: dict[str, Received]  # deaths, refunds, terminations
    statements: dict[int, dict[str, Decimal]]  # by the total's position in the plan
    bases: list[Basis]  # the plan's assumptions, then each scenario's
    suites: list[OwnSuite]
    reading: Reading

    @property
    def received(self) -> Mapping[Kind, Received]:
        return self.reading.received

    def check_unchanged(self) -> None:
        """Raise if a file has changed since it was read, or has arrived too late to be read."""
        self.inputs.check_unchanged()
        for path in arrivals(self.plan, self.inputs.hashes):
            raise RetryableError(
                f"{path}: it arrived during the run, so nothing was stored. Run again."
            )


def read_delivery(
    chain: Sequence[Plan],
    folders: Sequence[Path] = (),
    *,
    make_key: bool = True,
    may_reuse: bool = False,
) -> Delivery:
    """`folders` are output folders, beside the default ones, that may show which key was used."""
    plan, inputs = chain[0], Inputs()
    key = key_source(chain, inputs, folders, make_key=make_key)
    started_at = datetime.now(UTC).replace(tzinfo=None)
    bases, suites = read_bases(plan, inputs), read_suites(plan, inputs)
    earlier = _earlier_reading(plan, inputs, key) if may_reuse else None
    received = (
        dict(earlier.received) if earlier else receive(plan, plan.files, "files", inputs, key)
    )
    key_used = inputs.hashes.get(key_path(plan))
    lists = {
        name: follow_ssn_ids(read_list(plan, name, spec, inputs, key), received, key)
        for name, spec in plan.events.items()
    }
    statements = {
        index: read_statement(plan, total, f"totals[{index + 1}]", inputs)
        for index, total in enumerate(plan.totals)
        if total.table
    }
    read = inputs.places | _actuarys_sheets(plan)
    if not earlier:
        flag_unread(received.values(), plan.files.values(), read)
    # Those on a list are in the census too, so a list's other sheets are judged apart from it.
    census_files = {
        source.table.place.file for each in received.values() for source in each.sources
    }
    apart = [
        each for each in lists.values() if each.sources[0].table.place.file not in census_files
    ]
    flag_unread(apart, plan.events.values(), read)
    reading = earlier or Reading(
        digest_of(plan, {path: inputs.hashes.get(path, "") for path in table_paths(plan)}),
        {kind: each.without_cells() for kind, each in received.items()},
        frozenset(inputs.places),
        key_used,
        cells=deque(source.table.cells for each in received.values() for source in each.sources),
    )
    return Delivery(plan, started_at, inputs, key, lists, statements, bases, suites, reading)


def _earlier_reading(plan: Plan, inputs: Inputs, key: KeySource) -> Reading | None:
    if not plan.warehouse.exists():
        return None
    seen = Inputs()
    for path in table_paths(plan):
        seen.note(path)
    earlier = stored_reading(plan.warehouse, digest_of(plan, seen.hashes))
    if earlier is None or (earlier.key and key() and inputs.hashes[key_path(plan)] != earlier.key):
        return None
    inputs.adopt(seen)
    inputs.places |= earlier.places
    return earlier


def _actuarys_sheets(plan: Plan) -> set[Place]:
    """Only an audit reads them, but the plan has said what they are."""
    return {
        Place(source_name(plan, plan.locate(path)), str(sheet))
        for spec in plan.actuary.values()
        for path in spec.path
        for sheet in spec.named_sheets
    }


def read_actuary(plan: Plan, delivery: Delivery) -> dict[Kind, Received]:
    theirs = receive(plan, plan.actuary, "actuary", delivery.inputs, delivery.key)
    flag_unread(theirs.values(), plan.actuary.values(), delivery.inputs.places)
    return {
        kind: follow_ssn_ids(each, delivery.received, delivery.key) for kind, each in theirs.items()
    }


def key_source(
    chain: Sequence[Plan], inputs: Inputs, folders: Sequence[Path], *, make_key: bool
) -> KeySource:
    """All years share one key, whichever of them is run first."""

    def find_or_make() -> str:
        own, *earlier = [key_path(plan) for plan in chain if not plan.archived]
        # To repeat an old run, its own key is wanted, and the manifest has vouched for that.
        used = key_digests(chain, folders) if make_key else set()
        if not own.exists():
            fitting = [path for path in earlier if path.exists() and _is_among(path, used)]
            if not make_key or (used and not fitting):
                raise _wrong_key(own, "is missing")
            ensure_key(own, next(iter(fitting), None))
        if not _is_among(own, used):
            raise _wrong_key(own, "is not the one that earlier runs used")
        for path in earlier if make_key else []:
            ensure_key(path, own)
        return parse_key(own, inputs.read(own))

    return partial(Shared().once, "key", find_or_make)  # the kinds are read side by side


def _is_among(key: Path, digests: Set[str]) -> bool:
    """True if there are none. An editor may have saved the same key with other line ends."""
    data = key.read_bytes()
    forms = (data, f"{parse_key(key, data)}\n".encode())
    return not digests or any(hashlib.sha256(form).hexdigest() in digests for form in forms)


def _wrong_key(path: Path, problem: str) -> RollcheckError:
    return RollcheckError(
        f"{path}: the key that makes ids from SSNs {problem}. With another, every id would change "
        "and no decision would match. Restore it from a backup, or from another year's folder. To "
        "start afresh, move the warehouse and the output folder away, and remove plan.prior."
    )
