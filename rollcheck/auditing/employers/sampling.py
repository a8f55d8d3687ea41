"""Samples each chosen employer's pay, from its register to the census and back."""

import hashlib
from collections.abc import Iterator, Sequence

import polars as pl

from rollcheck.auditing.employers.dollar_units import draw_dollars, draws_needed
from rollcheck.auditing.samples.completeness import is_same, match_list, shared_fields
from rollcheck.auditing.samples.design import Design
from rollcheck.errors import RollcheckError, first_few
from rollcheck.pipeline.run import Run
from rollcheck.schemas.fields import MONEY
from rollcheck.schemas.received import Received
from rollcheck.schemas.records import among, concat_as
from rollcheck.sql.engine import sha256

TO_CENSUS, TO_REGISTER = "register to census", "census to register"
NO_EMPLOYER = "(none)"
_VOUCHED = ("birth_date", "sex", "hire_date", "service")
SAMPLE = pl.Schema(
    {
        **dict.fromkeys(("employer", "direction", "member_id", "name"), pl.String()),
        **dict.fromkeys(("census_pay", "register_pay", "audited_pay"), MONEY),
        **dict.fromkeys(("finding", "evidence"), pl.String()),
        **dict.fromkeys(("census_line", "register_line"), pl.Int64()),
        **dict.fromkeys(("interval", "weight"), pl.Float64()),
    }
)


def census_members(run: Run) -> pl.DataFrame:
    """Return the active members as received, one row for each member and employer.

    Duplicate rows are dropped before a member's pay is summed.
    """
    records = run.raw_census["active"].unique("fingerprint", keep="first", maintain_order=True)
    person = pl.coalesce("member_id", pl.format("#{}", "row"))
    return (
        records.with_columns(pl.col("employer").fill_null(NO_EMPLOYER), person=person)
        .group_by("employer", "person", maintain_order=True)
        .agg(
            pl.first("member_id", "name"),
            rows="row",
            census_line=pl.first("line"),
            census_pay=pl.sum("annual_pay").cast(MONEY),
        )
    )


def register_members(
    run: Run, register: Received, employer: str | None, census: pl.DataFrame
) -> pl.DataFrame:
    """Return one row for each person on a payroll register, at each employer.

    `person` is the census's key for anyone who is found in the census.
    """
    source = register.sources[0].table.source
    if "annual_pay" not in register.present:
        raise RollcheckError(
            f"{source}: it has no column of pay. Head it Annual Pay, or by its period."
        )
    unread = [own.table.unreadable["line"] for own in register.sources]
    unread.append(register.records.filter(pl.col("annual_pay").is_null())["line"])
    if (lines := pl.concat(unread).sort()).len():
        raise RollcheckError(
            f"{source}: line {first_few(lines)} has no readable pay. Correct it, or write 0."
        )
    for rule, finding in (each for own in register.sources for each in own.table.remarks.findings):
        raise RollcheckError(f"{source}: {rule}: {finding.message}")

    people = census.select("person", row_census="rows", census_employer="employer").explode(
        "row_census"
    )
    others = [name for name in shared_fields(run, register) if name in _VOUCHED]
    differs = [pl.when(~is_same(run, name)).then(pl.lit(f"{name} differs")) for name in others]
    listed = match_list(run, register).select(
        "row_census",
        "member_id",
        "name",
        "line",
        finding=pl.concat_str("finding", *differs, separator="; ", ignore_nulls=True).replace(
            "", None
        ),
    )
    listed = listed.hstack(register.records.select("annual_pay", stated="employer"))
    listed = listed.join(people, on="row_census", how="left", maintain_order="left")
    usual = listed["census_employer"].drop_nulls().mode().sort().first()
    if not (employer or usual or listed["stated"].count()):
        raise RollcheckError(
            f"{source}: nobody on it is in the census. Name its employer, as in E01={source}."
        )
    known = pl.when(among(census["employer"].unique(), "stated")).then("stated")
    who = pl.coalesce("person", "member_id", pl.format("line {}", "line"))
    return (
        listed.with_columns(
            employer=pl.coalesce(
                pl.lit(employer, pl.String), known, pl.lit(usual, pl.String), "stated"
            ),
            person=who,
        )
        .group_by("employer", "person", maintain_order=True)
        .agg(
            pl.first("member_id", "name", "finding"),
            register_line=pl.first("line"),
            register_pay=pl.sum("annual_pay").cast(MONEY),
        )
    )


def sample_employers(
    chosen: pl.DataFrame, census: pl.DataFrame, registers: Sequence[pl.DataFrame], design: Design
) -> pl.DataFrame:
    return concat_as(_samples(chosen, _join_registers(census, registers), design), SAMPLE)


def _join_registers(census: pl.DataFrame, registers: Sequence[pl.DataFrame]) -> pl.DataFrame:
    if not registers:
        return census.with_columns(register_pay=pl.lit(None, MONEY))
    listed = pl.concat(registers)
    if (twice := listed.filter(pl.struct("employer", "person").is_duplicated())).height:
        raise RollcheckError(
            f"Two registers list the same people at {twice['employer'][0]}. Give each employer's "
            "once."
        )
    has_register = among(listed["employer"].unique(), "employer")
    missing = (
        pl.when(pl.col("register_line").is_null() & has_register)
        .then(pl.lit("not on the register"))
        .when(pl.col("census_line").is_null())
        .then(pl.lit("not in the census at this employer"))
    )
    return census.join(listed, on=["employer", "person"], how="full", coalesce=True).with_columns(
        *(pl.coalesce(name, f"{name}_right") for name in ("member_id", "name")),
        pl.col("census_pay").fill_null(0),
        register_pay=pl.when(has_register).then(pl.col("register_pay").fill_null(0)),
        finding=pl.coalesce(missing, "finding"),
    )


def _samples(chosen: pl.DataFrame, both: pl.DataFrame, design: Design) -> Iterator[pl.DataFrame]:
    both = both.filter(among(chosen["employer"], "employer"))
    digests = sha256(both.select(f"{design.seed}:" + pl.col("person")).to_series())
    by_employer = (
        both.with_columns(ticket=digests).sort("ticket").partition_by("employer", as_dict=True)
    )
    for employer, weight in chosen.select("employer", "weight").iter_rows():
        own = by_employer[(employer,)]
        digest = hashlib.sha256(f"{design.seed}:{employer}".encode()).hexdigest()
        for direction, pay in ((TO_CENSUS, "register_pay"), (TO_REGISTER, "census_pay")):
            pays = own[pay].cast(pl.Float64).fill_null(0).to_numpy()
            drawn = draw_dollars(pays, draws_needed(design), int(digest[:8], 16) / 2**32)
            yield (
                own[drawn.places]
                .sort("person")
                .with_columns(
                    direction=pl.lit(direction),
                    audited_pay="register_pay",
                    interval=round(drawn.interval, 2),
                    weight=round(weight, 6),
                )
            )
