"""Bridges the census to the flows that the registers hold."""

from collections.abc import Iterator, Mapping
from decimal import Decimal

import polars as pl

from rollcheck.checks.reported import Reported
from rollcheck.checks.rules.registers import is_never_paid
from rollcheck.reconcile.bridge.fates import Fates
from rollcheck.reconcile.bridge.model import Bridge, to_dollars
from rollcheck.schemas.fields import AT_STAKE, fields_of
from rollcheck.schemas.frames.columns import AnyFrame
from rollcheck.schemas.frames.records import Census, Records
from rollcheck.schemas.measures import FLOWS
from rollcheck.schemas.records import among, column_or_null, stack, with_all_fields
from rollcheck.schemas.registers import (
    BLANK,
    KIND_OF,
    Name,
    Register,
    Registers,
    id_of_person,
    in_cents,
)
from rollcheck.sql.engine import query

# Each flow's register, and its column there.
_POSTED: dict[str, tuple[Name, str]] = {
    "covered_payroll": ("payroll", "paid"),
    "member_contributions": ("payroll", "contributions"),
    "employer_contributions": ("payroll", "employer_contributions"),
    "benefit_payments": ("payments", "paid"),
}


def valued_in(register: Register, census: Census) -> Records:
    kind = KIND_OF[register.name]
    nobody = with_all_fields(pl.DataFrame(schema={"row": pl.Int64}), kind).select(
        "row", *fields_of(kind)
    )
    return census.get(kind, nobody)


def _person(register: Register, records: Records) -> pl.Expr:
    """Return each record's person. One with no id is a person whom no register can name."""
    return pl.coalesce(register.person(records), pl.format("(row {})", "row")).alias("person")


def people_in(register: Register, reported: Reported, fates: Fates) -> AnyFrame:
    """Put each person who is valued or was paid in one `item`, with their part of the `gap`."""
    records, year = valued_in(register, fates.ledger.census), register.year
    is_payroll = register.name == "payroll"
    compared = reported.compare(KIND_OF[register.name], records).with_columns(
        records.select(_person(register, records), own_employer="employer")
    )
    unexplained = pl.when(~pl.col("is_explained")).then(pl.col("reported") - pl.col("amount"))
    unpaid = pl.when(is_never_paid(register)).then(-pl.col("amount"))
    valued = compared.group_by("person").agg(
        census=pl.col("own_amount").sum(),
        own_employer=pl.col("own_employer").min(),
        item=pl.when(pl.col("paid").is_null().all())
        .then(pl.lit("never-paid"))
        .when(year.holds("began").all())
        .then(pl.lit("joined" if is_payroll else "started"))
        .otherwise(pl.lit("continuing")),
        gap=pl.coalesce(unpaid, unexplained, 0).min(),
    )
    others = fates.of(register).filter(~among(valued["person"], "person"))
    people = pl.concat([valued, others], how="diagonal").join(
        register.people, on="person", how="left"
    )
    is_dead = id_of_person().is_in(fates.deaths()["member_id"].implode()) & (not is_payroll)
    is_live = pl.col("is_current") & register.is_dated
    yearly = pl.when(is_live).then("last_rate").otherwise("paid")
    gap = (
        pl.when(item="not-in-census")
        .then(yearly)
        .when(
            pl.col("item") == "excluded",
            is_live,
            ~is_dead,
            ~id_of_person().is_in(fates.left_lately(register).implode()),
        )
        .then(yearly)
        .otherwise(pl.col("gap").fill_null(0))
    )
    employers = _employers(fates)
    own = id_of_person().replace_strict(
        employers["member_id"], employers["employer"], default=None, return_dtype=pl.String
    )
    return people.with_columns(gap=gap, own_employer=pl.coalesce("own_employer", own)).sort(
        "person"
    )


def _employers(fates: Fates) -> AnyFrame:
    """Return each id's employer in this year's files, or else in last year's."""
    years = [fates.received, *([fates.years.prior.corrected] if fates.years else [])]
    known = pl.concat(stack(census, ["member_id", "employer"]) for census in years).drop_nulls()
    return known.unique("member_id", keep="first", maintain_order=True)


def actual_bridges(
    reported: Reported, bridged: Mapping[Name, AnyFrame], fates: Fates
) -> Iterator[Bridge]:
    for name, (of, column) in _POSTED.items():
        register, measure = reported.registers.get(of), FLOWS[name]
        if register is None or (column != "paid" and column not in register.present):
            continue
        records = valued_in(register, fates.ledger.census)
        amount = in_cents(measure.field) if measure.field else pl.lit(0)
        people = bridged[of]
        parts = query(
            "reconcile/bridge",
            valued=records.select(
                _person(register, records), column_or_null(records, "employer"), amount=amount
            ),
            posted=register.jobs.select("person", "employer", amount=column),
            items=people.select("person", "item", employer="own_employer"),
            blank=BLANK,
        )
        gaps = people.filter(pl.col("gap") != 0, measure.field == AT_STAKE[measure.kind])
        yield Bridge(
            measure, "register", parts.with_columns(reach=0), gaps.select("person", "item", "gap")
        )
    payments = reported.registers.get("payments")
    if payments and "type" in payments.present:
        refunds = payments.refunds.with_columns(id_of_person()).join(
            _employers(fates), on="member_id", how="left"
        )
        parts = refunds.select(
            "person",
            "paid",
            item=pl.lit("ended"),
            employer=pl.col("employer").fill_null(BLANK),
            census=0,
            reach=0,
        )
        yield Bridge(
            FLOWS["refunds"],
            "register",
            parts.sort("person"),
            bridged["payments"].select("person", "item", "gap").clear(),
        )


def posted_total(measure: str, registers: Registers) -> Decimal:
    """Sum a flow straight from its register's rows, and not through the bridge."""
    name, column = _POSTED.get(measure, ("payments", "paid"))
    register = registers[name]
    rows = register.postings.filter(register.year.holds("date"), is_refund=measure == "refunds")
    return to_dollars(rows["amount" if column == "paid" else column].sum())
