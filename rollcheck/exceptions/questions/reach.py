"""Finds the records that each exception is about, and whether it doubts a value or a record."""

from collections.abc import Sequence

import polars as pl

from rollcheck.exceptions.groups import Group
from rollcheck.exceptions.questions.causes import SHARING_RULES
from rollcheck.schemas.frames.columns import TEXT, AnyFrame
from rollcheck.schemas.frames.exceptions import IS_WIDE, Exceptions

# Under these the record may not belong in the valuation at all.
OF_THE_RECORD = (
    *SHARING_RULES, "duplicate-row", "duplicate-person", "dead-but-carried", "left-but-active",
    "listed-as-left", "left-pay-status", "date-after-valuation", "new-with-history",
    "paid-past-end", "never-paid", "stopped-being-paid", "paid-after-leaving",
)  # fmt: skip


def on_records(exceptions: Exceptions, groups: Sequence[Group]) -> AnyFrame:
    """List the `question_id`, `row`, `rule` and `field` of each exception on a record.

    A group's exception gives a row for each member. Among records that share an id or an SSN,
    `belongs` marks the first.
    """
    columns = ["question_id", "row", "rule", "field"]
    whose = pl.when(rule="in-two-files").then("member_id").alias("whose")  # these may be in a list
    own = exceptions.drop_nulls("row").select(*columns, whose)
    parts, wide = [own], exceptions.filter(IS_WIDE)
    for group in (each for each in groups if each.finding.rows is not None):
        own = wide.filter(group.exception).select("question_id", "rule", pl.col("field").cast(TEXT))
        members = pl.DataFrame({"row": group.finding.rows})
        parts.append(own.head(1).join(members, how="cross").select(columns))
    shares, row = pl.col("rule").is_in(SHARING_RULES), pl.col("row")
    sharing = pl.when(shares).then(row)
    first, last = (end.over("question_id", "whose") for end in (sharing.min(), sharing.max()))
    faults = pl.concat(parts, how="diagonal")
    return faults.select(*columns, belongs=shares & (row == first) & (row != last))
