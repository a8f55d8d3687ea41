"""Finds the fields of each record that each open question makes uncertain."""

from collections.abc import Mapping, Set

import polars as pl

from rollcheck.checks.rule import Rule
from rollcheck.exceptions.involved import involved
from rollcheck.exceptions.questions.reach import OF_THE_RECORD
from rollcheck.liability.pricing.ranges import FORMULA, WHOLE_RECORD


def doubts_of(faults: pl.DataFrame, rules: Mapping[str, Rule], bearing: Set[str]) -> pl.DataFrame:
    """Return the question's `name`, the `row` and the `field` of each uncertain value.

    `last_year_tells` says whether last year's value is a guide to it. Where a fault's own field
    does not affect the liability, the other fields that its rule read are used, as they may.
    """
    field, rule = pl.col("field"), pl.col("rule")
    is_whole = rule.is_in(OF_THE_RECORD) | field.is_null()
    is_formula = rule == "benefit-not-formula"
    is_own = is_whole | is_formula | field.is_in(list(bearing))
    own = faults.filter(is_own, ~pl.col("belongs")).with_columns(
        field=pl.when(is_whole)
        .then(pl.lit(WHOLE_RECORD))
        .when(is_formula)
        .then(pl.lit(FORMULA))
        .otherwise(field)
    )
    two_year = [each.name for each in rules.values() if each.two_year]
    is_missing = rule.is_in(["missing-value", "unreadable-value", "unknown-code"])
    others = involved(faults.filter(~is_own), rules)
    doubts = pl.concat(
        [
            own.select("question_id", "row", "field", tells=rule.is_in(two_year) | is_missing),
            others.select("question_id", "row", field="involved", tells=True),
        ]
    )
    groups = doubts.group_by("row", "field", name="question_id")
    return groups.agg(last_year_tells=pl.col("tells").any())
