"""Estimates how far each open question's answer could move a kind's count and amounts.

A question moves them by its proposal or, failing that, by its likeliest other answer.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import polars as pl

from rollcheck.checks.reported import Reported
from rollcheck.checks.rules.formula import Formula
from rollcheck.exceptions.groups import Group
from rollcheck.exceptions.questions.listing import Asking
from rollcheck.exceptions.questions.reach import OF_THE_RECORD, on_records
from rollcheck.reconcile.years.gaps import FIELDS_OF
from rollcheck.schemas.fields import AT_STAKE, Kind
from rollcheck.schemas.frames.columns import AnyFrame
from rollcheck.schemas.frames.exceptions import IS_OPEN, IS_WIDE
from rollcheck.schemas.frames.questions import MATCH, SIZES, Sizes
from rollcheck.schemas.frames.records import Census, Records
from rollcheck.schemas.frames.years import Gaps
from rollcheck.schemas.measures import FLOWS
from rollcheck.schemas.plan import Plan
from rollcheck.schemas.records import among, concat_as

_OF_THE_AMOUNTS = ("covered_payroll", "benefit_payments")
_KEY = ["question_id", "row"]
_TOKEN_AMOUNT = 100  # whoever has less, and no better amount is known, has probably left


@dataclass(frozen=True)
class Valued:
    """The valued data that questions are sized against."""

    plan: Plan
    census: Census
    last_year: Census  # as valued
    gaps: Gaps
    doubted_last_year: AnyFrame  # `row` and `field`
    reported: Reported


def size_questions(asking: Asking, groups: Sequence[Group], valued: Valued) -> Sizes:
    matches = asking.questions.filter(cause=MATCH)["question_id"]  # one person, valued once
    exceptions = asking.exceptions.filter(IS_OPEN, ~among(matches, "question_id"))
    faults, sizes = on_records(exceptions, groups), list(_size_missing(exceptions, valued))
    sizes += _size_postings(exceptions, valued.reported)
    for kind, records in valued.census.items():
        own = faults.filter(among(records["row"]))
        proposals = asking.proposals.filter(among(records["row"]), pl.col("prior_row").is_null())
        found = [
            *_size_records(kind, own, proposals, valued),
            *_size_other_measures(own, valued.gaps.filter(file=kind)),
            *_size_whole_files(exceptions.filter(IS_WIDE, file=kind), kind, records, groups),
        ]
        sizes += [each.with_columns(file=pl.lit(kind)) for each in found]
    # Two questions on one record cannot both move it.
    largest_first = concat_as(sizes, SIZES).drop_nulls("move").sort(-pl.col("move").abs(), *_KEY)
    is_first = pl.struct("row", "measure", up=pl.col("move") > 0).is_first_distinct()
    return largest_first.filter(is_first | pl.col("row").is_null(), pl.col("move") != 0)


def _moves(rows: pl.DataFrame, **moves: pl.Expr | float) -> Iterator[pl.DataFrame]:
    for measure, move in moves.items():
        yield rows.with_columns(measure=pl.lit(measure), move=move)


def _size_missing(exceptions: pl.DataFrame, valued: Valued) -> Iterator[pl.DataFrame]:
    """Size a vanished member by last year's record, and an unreadable line by an average one."""
    gone = exceptions.drop_nulls("prior_row").select("question_id", "prior_row").unique()
    for kind, records in valued.last_year.items():
        last = records.select(prior_row="row", file=pl.lit(kind), amount=AT_STAKE[kind])
        yield from _moves(gone.join(last, on="prior_row"), count=1, amount=pl.col("amount"))
    lines = exceptions.filter(~among(gone["question_id"], "question_id"), rule="unreadable-row")
    for kind, records in valued.census.items():
        average = records.select(pl.col(AT_STAKE[kind]).cast(pl.Float64).mean()).item() or 0
        yield from _moves(
            lines.filter(file=kind).select("question_id", "file"), count=1, amount=average
        )


def _size_postings(exceptions: pl.DataFrame, reported: Reported) -> Iterator[pl.DataFrame]:
    """Size those who were paid and are not valued, and faulty postings that a figure adds up."""
    rule, stake = pl.col("rule"), pl.col("at_stake").cast(pl.Float64)
    gone = exceptions.drop_nulls("prior_row")["member_id"]  # they are sized by last year's record
    unvalued = rule.is_in(["paid-not-in-census", "excluded-but-paid"]) & ~among(gone, "member_id")
    yield from _moves(exceptions.filter(unvalued), count=1, amount=stake)
    basis = pl.col("employer").replace_strict(
        reported.by_employer, default=reported.basis, return_dtype=pl.String
    )
    # The figure is the census's own pay, or a statement's that the register is to vouch for.
    tied = [FLOWS[t.measure].kind for t in reported.plan.totals if t.measure in _OF_THE_AMOUNTS]
    is_in_census = (basis == "earnings") & (pl.col("file") == "active")
    summed = exceptions.filter(is_in_census | pl.col("file").is_in(tied))
    yield from _moves(summed.filter(rule.is_in(["repeated-posting", "pay-spike"])), amount=-stake)
    yield from _moves(summed.filter(rule="missing-period"), amount=stake)


def _size_records(
    kind: Kind, faults: pl.DataFrame, proposals: pl.DataFrame, valued: Valued
) -> Iterator[pl.DataFrame]:
    name, rule, field = AT_STAKE[kind], pl.col("rule"), pl.col("field")
    amounts = _with_other_answers(kind, pl.concat([faults["row"], proposals["row"]]), valued)
    amount, last = pl.col("amount").fill_null(0), pl.col("last")
    proposed = proposals.filter(field=name).select(*_KEY, "proposed").join(amounts, on="row")
    yield from _moves(proposed, amount=pl.col("proposed").cast(pl.Float64) - amount)

    faults = faults.join(proposals, on=_KEY, how="anti").join(amounts, on="row")
    # A known entrant belongs, whatever service came along.
    entrants = valued.gaps.filter(measure="count")["row"].drop_nulls()
    is_known = (rule == "new-with-history") & ~among(entrants)
    is_token = (field == name) & (pl.col("amount").abs() < _TOKEN_AMOUNT)
    may_not_belong = (rule.is_in(OF_THE_RECORD) & ~pl.col("belongs") & ~is_known) | is_token
    yield from _moves(faults.filter(may_not_belong), count=-1, amount=-amount)

    other = (
        pl.when(rule == "benefit-not-formula")
        .then("by_formula")
        .when(rule == "contribution-rate")
        .then(pl.coalesce(last, "by_contributions"))
        .when(rule == "survivor-benefit")
        .then(amount / 2)
        .when(field == name)
        .then(pl.coalesce("by_register", last, "usual"))
        # A plan's own rule may doubt a record without naming a field.
        .when(field.is_null() & ~rule.is_in(OF_THE_RECORD))
        .then(last)
    )
    yield from _moves(faults, amount=other - amount)


def _with_other_answers(kind: Kind, rows: pl.Series, valued: Valued) -> pl.DataFrame:
    """Return these records' `amount`, and the alternative that each sort of evidence gives."""
    name, everyone = AT_STAKE[kind], valued.census[kind]
    records, amount = everyone.filter(among(rows)), pl.col(name).cast(pl.Float64)
    by_formula = by_contributions = pl.lit(None, pl.Float64)
    if kind == "retiree" and any(each.multiplier for each in valued.plan.benefits):
        formula = Formula(valued.plan.benefits, records, valued.plan.valuation_date)
        by_formula = amount * formula.benefit() / pl.coalesce(formula.first_benefits.values())
    if kind == "active":
        paid = pl.col("contributions").cast(pl.Float64)
        if rate := everyone.filter(amount > 0).select((paid / amount).median()).item():
            by_contributions = paid / rate
    by_register = pl.lit(None, pl.Float64)
    if valued.reported.register_for(kind):
        own = valued.reported.compare(kind, everyone).filter(
            ~pl.col("is_explained").fill_null(False), among(rows)
        )
        # A person's records share the difference.
        share = (pl.col("reported") - pl.col("amount").fill_null(0)) / pl.len().over("person") / 100
        by_register = amount.fill_null(0) + pl.col("row").replace_strict(
            own["row"], own.select(share).to_series(), default=None, return_dtype=pl.Float64
        )
    doubted = valued.doubted_last_year.filter(field=name)["row"]
    carried = valued.gaps.filter(
        pl.col("prior_row").is_not_null(), ~among(doubted, "prior_row"), file=kind, measure="amount"
    )
    return records.join(carried.select("row", "gap"), on="row", how="left").select(
        "row",
        amount=amount,
        last=amount.fill_null(0) - pl.col("gap"),
        usual=pl.lit(_median_amount(kind, rows, valued), pl.Float64),
        by_register=by_register,
        by_formula=by_formula,
        by_contributions=by_contributions,
    )


def _median_amount(kind: Kind, in_doubt: pl.Series, valued: Valued) -> float | None:
    """Return the median of the amounts that are not in doubt."""
    amount = pl.col(AT_STAKE[kind]).cast(pl.Float64)
    sound = valued.census[kind].filter(~among(in_doubt), amount > 0)
    median: float | None = sound.select(amount.median()).item()
    return median or 0


def _size_other_measures(faults: pl.DataFrame, gaps: Gaps) -> Iterator[pl.DataFrame]:
    """Size the questions that explain unexpected changes in age, service or sex since last year."""
    for measure in FIELDS_OF.keys() - {"amount"}:
        is_about = pl.col("field").is_in(FIELDS_OF[measure]) | pl.col("field").is_null()
        asked = faults.filter(is_about | pl.col("rule").is_in(OF_THE_RECORD)).select(_KEY).unique()
        own, gap = asked.join(gaps.filter(measure=measure), on="row"), pl.col("gap")
        # Only the net change moves an average, so it is shared among those that lean its way.
        net = gap.filter(pl.col("row").is_first_distinct()).sum()
        leaning = pl.when(gap * net > 0).then(gap)
        yield own.with_columns(move=-leaning * net / leaning.sum())


def _size_whole_files(
    wide: pl.DataFrame, kind: Kind, records: Records, groups: Sequence[Group]
) -> Iterator[pl.DataFrame]:
    """Size the findings that name no records: by their own figures, or as a whole column."""
    total = records.select(pl.col(AT_STAKE[kind]).cast(pl.Float64).abs().sum()).item()
    for group in (g for g in groups if g.finding.rows is None and g.finding.prior_rows is None):
        own, finding = wide.filter(group.exception).select("question_id"), group.finding
        if finding.field == AT_STAKE[kind]:
            yield from _moves(own, amount=total)
        elif finding.members:
            yield from _moves(own, count=finding.members, amount=float(finding.at_stake or 0))
