"""Keeps what the rules found in the records as received, before any decision or fill."""

import json
from dataclasses import dataclass

import polars as pl

from rollcheck.checks.validate import Coverage
from rollcheck.exceptions.groups import Group
from rollcheck.pipeline.given import Given
from rollcheck.pipeline.reuse.packing import (
    Parts,
    as_json,
    as_parquet,
    digest_with_the_code,
    finding_from,
    stored_parts,
)
from rollcheck.schemas.frames.exceptions import Exceptions
from rollcheck.sql.warehouse import reading

FEWEST_RECORDS = 100_000  # fewer are checked again in a moment


@dataclass(frozen=True)
class FirstCheck:
    exceptions: Exceptions
    groups: tuple[Group, ...]
    coverage: list[Coverage]

    def packed(self) -> Parts:
        about = {
            "groups": [(each.kind, each.rule, vars(each.finding)) for each in self.groups],
            "coverage": [vars(each) for each in self.coverage],
        }
        return {"about": as_json(about), "exceptions": as_parquet(self.exceptions)}


def digest_of_check(given: Given) -> str | None:
    """Of all that the check depends on. None if it is not to be kept."""
    plan, delivery, prior = given.plan, given.delivery, given.prior
    # A plan's own suite may use any expectation, and so depend on anything.
    if delivery.reading.records < FEWEST_RECORDS or plan.suites:
        return None
    # The reading's digest covers the lists of exits too, and the valuation date.
    files = delivery.reading.digest, sorted(delivery.inputs.hashes.values())
    last_year = (prior.fingerprint, prior.plan.sha256, prior.plan.valuation_date) if prior else None
    return digest_with_the_code("first check", plan.sha256, files, last_year)


def stored_check(given: Given, digest: str) -> FirstCheck | None:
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
