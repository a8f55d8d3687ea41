"""Exceptions that are too many and too alike to be separate accidents."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
import polars as pl

from rollcheck.checks.rule import Rule
from rollcheck.schemas.fields import AT_STAKE, GROUPS, Kind
from rollcheck.schemas.frames.records import Census, Records
from rollcheck.schemas.lookups import distinct_rows
from rollcheck.schemas.records import among, stack

_SAME_VALUE = 20  # records with one and the same wrong value, or none
_MOST_OF_A_GROUP = (5, 0.6)  # the fewest, and their share of an employer or division
_PROVISIONS = ("tier", "option")  # a formula can be wrong for one of these
_OVER_HALF = (3, 0.501)
_MUCH_OF_A_FILE = (20, 0.1)
_SYSTEMATIC = (
    50,
    0.02,
)  # of faults within one year; changes since last year are each a member's own
_ALIKE, _SMALL = 6, 0.005  # the fewest doubts that make a list; a small one's share of its kind
_LEAVERS = 10
_CHANGES = ("pay-jump", "benefit-change", "service-step")  # a rise and a fall are not alike


def repeats(exceptions: pl.DataFrame, census: Census, rules: Mapping[str, Rule]) -> pl.DataFrame:
    """Return the exceptions that are part of a pattern, with the pattern's `key` and `cause`."""
    fault = ["file", "rule", "field"]
    exceptions = exceptions.filter(pl.len().over(fault) >= _OVER_HALF[0])
    if exceptions.is_empty():
        return exceptions
    everyone = stack(census, ["row", *GROUPS, *_PROVISIONS])
    terms = everyone.select("row", *_PROVISIONS).filter(among(exceptions["row"].drop_nulls()))
    exceptions = exceptions.join(terms, on="row", how="left", maintain_order="left")
    cells, places = distinct_rows(everyone.drop("row"))
    cells = cells.with_columns(len=np.bincount(places))
    for names in (["file"], *(["file", name] for name in (*GROUPS, *_PROVISIONS))):
        sizes = cells.group_by(names).agg(pl.sum("len").alias(f"in_{names[-1]}"))
        exceptions = exceptions.join(sizes, on=names, how="left", maintain_order="left")

    def is_common(limits: tuple[int, float], size: str, *within: str) -> pl.Expr:
        return pl.len().over([*fault, *within]) >= pl.max_horizontal(
            limits[0], pl.col(size) * limits[1]
        )

    def in_group(name: str, limits: tuple[int, float] = _MOST_OF_A_GROUP) -> pl.Expr:
        is_part = pl.col(f"in_{name}") < pl.col("in_file")
        return pl.when(is_part & is_common(limits, f"in_{name}", name)).then(
            f"most of {name} " + pl.col(name)
        )

    one_year = pl.col("rule").is_in([rule.name for rule in rules.values() if not rule.two_year])
    # As many are where a plan has no lists of exits.
    is_gone = pl.col("rule").is_in(["vanished", "paid-not-in-census"])
    nearly_all = is_common(_MOST_OF_A_GROUP, "in_file")
    same_value = (pl.len().over([*fault, "value"]) >= _SAME_VALUE) & (
        one_year | (pl.col("rule") == "static-field-changed")
    )
    exceptions = exceptions.with_columns(
        scope=pl.coalesce(
            pl.when(nearly_all).then(pl.lit("much of the file")),
            pl.when(rule="benefit-not-formula").then(
                pl.coalesce(in_group(name, _OVER_HALF) for name in (*_PROVISIONS, *GROUPS))
            ),
            in_group("employer"),
            in_group("division"),
            pl.when(same_value).then(pl.lit("many records, with one value")),
            pl.when(is_common(_MUCH_OF_A_FILE, "in_file")).then(pl.lit("much of the file")),
            pl.when(
                (is_common(_SYSTEMATIC, "in_file") & one_year)
                | (is_gone & (pl.len().over(fault) >= _LEAVERS))
            ).then(pl.lit("many records")),
        )
    ).drop_nulls("scope")
    value = pl.when(pl.col("scope").str.ends_with("one value")).then("value")
    is_valueless = pl.col("field").is_null() & pl.col("value").is_null()
    plain = pl.col("scope").str.strip_suffix(", with one value")
    scope = pl.when(is_valueless).then(plain).otherwise("scope")
    patterns = exceptions.with_columns(
        key=pl.concat_str(*fault, "scope", value, separator=" ", ignore_nulls=True),
        cause=pl.format("{}, for {}", "rule", scope),
    )
    # One wrong value sets off several rules. The commonest pattern has each record's others too.
    commonest_first = patterns.select("number", "row", "field", "key", "cause").sort(
        -pl.len().over("key").cast(pl.Int64), "key", maintain_order=True
    )
    value_of_record = [pl.coalesce("row", -pl.col("number").cast(pl.Int64)), pl.col("field")]
    return commonest_first.with_columns(pl.col("key", "cause").first().over(value_of_record))


def small_and_alike(
    exceptions: pl.DataFrame, census: Census, rules: Mapping[str, Rule]
) -> pl.DataFrame:
    """Group small exceptions of the same sort that ordinary events would explain."""
    ordinary = [rule.name for rule in rules.values() if rule.often_true]
    value, last = (pl.col(name).cast(pl.Float64, strict=False) for name in ("value", "last_value"))
    most = {kind: _largest_small_stake(kind, records) for kind, records in census.items()}
    is_small = pl.col("at_stake").fill_null(0).cast(pl.Float64) <= pl.col("file").replace_strict(
        most, default=0, return_dtype=pl.Float64
    )
    way = pl.when(pl.col("rule").is_in(_CHANGES)).then(
        pl.when(value > last).then(pl.lit("up")).otherwise(pl.lit("down"))
    )
    alike = exceptions.filter(pl.col("rule").is_in(ordinary), is_small).with_columns(
        key=pl.concat_str("file", "rule", "field", way, separator=" ", ignore_nulls=True),
        cause=pl.concat_str(
            "rule", way, pl.lit("for many records"), separator=", ", ignore_nulls=True
        ),
    )
    return alike.filter(pl.len().over("key") >= _ALIKE)


def _largest_small_stake(kind: Kind, records: Records) -> float:
    amount = pl.col(AT_STAKE[kind]).cast(pl.Float64)
    if not records[AT_STAKE[kind]].count():
        return math.inf if records.height * _SMALL >= 1 else -1.0
    # One that is above nearly everybody's is worth a question of its own.
    most = pl.min_horizontal(amount.sum() * _SMALL, amount.quantile(0.99) * 1.5)
    return float(records.select(most).item())


def small_groups_gone(vanished: pl.DataFrame, census: Census) -> Iterator[pl.DataFrame]:
    """Group the vanished members of each emptied employer or division.

    These groups are too small for the rule `group-gone`.
    """
    now, _ = distinct_rows(stack(census, GROUPS))
    for name in GROUPS:
        gone = vanished.drop_nulls(name).join(now, on=["file", name], how="anti")
        if now[name].count():
            yield gone.filter(pl.len().over("file", name) > 1).with_columns(
                key=pl.concat_str("file", pl.lit("gone"), name, separator=" "),
                cause=pl.format(f"all of {name} {{}} have gone", name),
            )
