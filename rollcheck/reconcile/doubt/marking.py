"""Marks the open questions that are material: size decides, and not a rule's severity."""

from collections.abc import Mapping, Sequence

import polars as pl

from rollcheck.exceptions.groups import Group
from rollcheck.exceptions.questions.listing import Asking
from rollcheck.exceptions.questions.reach import on_records
from rollcheck.schemas.fields import AT_STAKE, same_fact
from rollcheck.schemas.frames.columns import TEXT
from rollcheck.schemas.frames.exceptions import IS_OPEN, IS_WIDE
from rollcheck.schemas.frames.questions import MATCH, Questions, Sizes
from rollcheck.schemas.frames.records import Census
from rollcheck.schemas.plan import Plan
from rollcheck.schemas.records import among

LIABILITY = ("all", "liability")  # in place of a kind and a measure
Totals = Mapping[tuple[str, str], float]
_WIDESPREAD = 0.1  # of a kind
_COLUMN_RULES = ("period-unknown", "ambiguous-column")
_RULES_NOT_ON_VALUES = ("ids-look-like-ssns",)


def totals_of(census: Census) -> dict[tuple[str, str], float]:
    """Return each kind's total of each measure."""
    totals: dict[tuple[str, str], float] = {}
    for kind, records in census.items():
        sums = (
            pl.col("age", "service").abs().sum(),
            pl.col(AT_STAKE[kind]).abs().sum().alias("amount"),
        )
        own = records.select(*sums, count=pl.len(), sex=pl.len()).row(0, named=True)
        totals |= {(kind, measure): float(total) for measure, total in own.items()}
    return totals


def mark(
    questions: Questions, sizes: Sizes, totals: Totals, limit: float, widespread: pl.Series
) -> Questions:
    """Mark as material the fewest, largest questions that leave the rest within the limit.

    Upward and downward moves are held to the limit separately.
    """
    move = pl.col("move")
    moves = sizes.group_by("file", "measure", "question_id", up=move > 0).agg(move.abs().sum())
    shares = [
        own.select(
            "question_id", share=(move / max(totals.get((kind, measure), 0), 1e-9)).round(9)
        ).sort(-pl.col("share"), "question_id")
        for (kind, measure, _), own in moves.sort("file", "measure", "up").group_by(
            "file", "measure", "up", maintain_order=True
        )
    ]
    marked = widespread
    for own in sorted(shares, key=lambda each: -each["share"].sum()):
        rest = own.filter(~among(marked, "question_id"))
        is_over = pl.col("share").cum_sum(reverse=True).round(8) > limit
        marked = pl.concat([marked, rest.filter(is_over)["question_id"]])
    return questions.with_columns(material=IS_OPEN & among(marked, "question_id")).sort(
        "material", descending=True, maintain_order=True
    )


def widespread_doubts(
    asking: Asking, groups: Sequence[Group], plan: Plan, census: Census
) -> pl.Series:
    """Find the questions in which one rule doubts a needed field of over a tenth of a kind."""
    exceptions = asking.exceptions.filter(IS_OPEN, ~pl.col("rule").is_in(_RULES_NOT_ON_VALUES))
    matches = asking.proposals.filter(slip=MATCH).select("question_id", "row", "field", rule="slip")
    faults = on_records(exceptions, groups).filter(pl.col("rule") != "new-with-history")
    faults = pl.concat([faults.select(matches.columns), matches])
    found = [pl.Series("question_id", dtype=TEXT)]
    for kind, records in census.items():
        needed = [*(each for name in plan.needed(kind) for each in same_fact(name)), AT_STAKE[kind]]
        on_needed = pl.col("field").is_in(needed)
        is_many = pl.col("row").n_unique().over("rule", "field") > records.height * _WIDESPREAD
        found.append(faults.filter(among(records["row"]), on_needed).filter(is_many)["question_id"])
        of_columns = exceptions.filter(
            IS_WIDE, on_needed, pl.col("rule").is_in(_COLUMN_RULES), file=kind
        )
        found.append(of_columns["question_id"])
    return pl.concat(found).unique()
