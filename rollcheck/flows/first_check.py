"""Keeps what the rules found in the records as received, which no decision or fill can affect."""

import json

import polars as pl

from rollcheck.checks.validate import Coverage
from rollcheck.exceptions.groups import Group
from rollcheck.pipeline import stages
from rollcheck.pipeline.reuse.packing import (
    Parts,
    as_json,
    as_parquet,
    digest_with_the_code,
    finding_from,
    stored_parts,
)
from rollcheck.pipeline.run_inputs import RunInputs
from rollcheck.pipeline.stages import Checked, FirstCheck
from rollcheck.sql.warehouse import reading

FEWEST_RECORDS = 100_000  # fewer are checked again in a moment


def check_once(given: RunInputs, to_store: dict[str, Parts]) -> Checked:
    """A check that the warehouse lacks is added to `to_store`, by its digest."""
    if not _may_be_kept(given):
        return stages.check(given)
    digest = _digest_of_check(given)
    earlier = _stored_check(given, digest)
    checked = stages.check(given, earlier)
    if earlier is None:
        to_store[digest] = _packed(checked)
    return checked


def _may_be_kept(given: RunInputs) -> bool:
    return (
        given.delivery.reading.records >= FEWEST_RECORDS
        and not given.plan.suites  # one may use any expectation, and so depend on anything
        and (given.prior is None or given.prior.stored_at is not None)  # a stored run never changes
    )


def _digest_of_check(given: RunInputs) -> str:
    """Of all that the check depends on."""
    delivery, prior = given.delivery, given.prior
    # The reading's digest covers the lists of exits too, and the valuation date.
    files = delivery.reading.digest, sorted(delivery.inputs.hashes.values())
    last_year = (prior.fingerprint, prior.stored_at, prior.plan.sha256) if prior else None
    return digest_with_the_code("first check", given.plan.sha256, files, last_year)


def _packed(checked: Checked) -> Parts:
    about = {
        "groups": [(each.kind, each.rule, vars(each.finding)) for each in checked.register.groups],
        "coverage": [vars(each) for each in checked.coverage],
    }
    return {"about": as_json(about), "exceptions": as_parquet(checked.register.exceptions)}


def _stored_check(given: RunInputs, digest: str) -> FirstCheck | None:
    if given.delivery.reading.first_run is None:
        return None
    with reading(given.plan.warehouse) as store:
        found = stored_parts(store, digest)
    if found is None:
        return None
    _, parts = found
    about = json.loads(parts["about"])
    return FirstCheck(
        pl.read_parquet(parts["exceptions"]),
        tuple(Group(kind, rule, finding_from(own)) for kind, rule, own in about["groups"]),
        [Coverage(**each) for each in about["coverage"]],
    )
