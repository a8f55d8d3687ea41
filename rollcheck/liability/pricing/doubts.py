"""What each open question leaves in doubt about each record."""

from collections.abc import Mapping, Sequence, Set

import polars as pl

from rollcheck.checks.rule import Rule
from rollcheck.exceptions.groups import Group
from rollcheck.exceptions.involved import involved
from rollcheck.exceptions.questions.causes import SHARING_RULES
from rollcheck.liability.pricing.ranges import FORMULA, WHOLE_RECORD
from rollcheck.schemas.frames.columns import TEXT
from rollcheck.schemas.frames.exceptions import IS_WIDE

# Under these the record may not belong in the valuation at all.
_OF_THE_RECORD = (
    *SHARING_RULES, "duplicate-row", "dead-but-carried", "left-but-active", "left-pay-status",
    "date-after-valuation", "new-with-history",
)  # fmt: skip


def on_records(exceptions: pl.DataFrame, groups: Sequence[Group]) -> pl.DataFrame:
    """The `question_id`, `row`, `rule` and `field` of each, and of each member of a group's."""
    columns = ["question_id", "row", "rule", "field"]
    parts, wide = [exceptions.drop_nulls("row").select(columns)], exceptions.filter(IS_WIDE)
    for group in (each for each in groups if each.finding.rows is not None):
        own = wide.filter(group.exception).select("question_id", "rule", pl.col("field").cast(TEXT))
        members = pl.DataFrame({"row": group.finding.rows})
        parts.append(own.head(1).join(members, how="cross").select(columns))
    # Of the records that share an id or an SSN, the first is taken to belong.
    shares, row = pl.col("rule").is_in(SHARING_RULES), pl.col("row")
    sharing = pl.when(shares).then(row)
    first, last = sharing.min().over("question_id"), sharing.max().over("question_id")
    return pl.concat(parts).with_columns(belongs=shares & (row == first) & (row != last))


def doubts_of(faults: pl.DataFrame, rules: Mapping[str, Rule], bearing: Set[str]) -> pl.DataFrame:
    """The `name`, `row` and `field` of each, and whether `last_year_tells` what the value might be.

    Where a fault's own field has no bearing on the liability, one that its rule read may have.
    """
    field, rule = pl.col("field"), pl.col("rule")
    is_whole = rule.is_in(_OF_THE_RECORD) | field.is_null()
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
    is_lost = rule.is_in(["missing-value", "unreadable-value", "unknown-code"])
    others = involved(faults.filter(~is_own), rules)
    doubts = pl.concat(
        [
            own.select("question_id", "row", "field", tells=rule.is_in(two_year) | is_lost),
            others.select("question_id", "row", field="involved", tells=True),
        ]
    )
    alike = doubts.group_by("row", "field", name="question_id")
    return alike.agg(last_year_tells=pl.col("tells").any())
