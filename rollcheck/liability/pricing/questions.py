"""Prices each open question by its proposal's effect or a range, and ranks the largest first."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import polars as pl

from rollcheck.exceptions.questions.listing import Asking
from rollcheck.exceptions.questions.reach import on_records
from rollcheck.exceptions.register import Register
from rollcheck.liability.pricing.doubts import doubts_of
from rollcheck.liability.pricing.ranges import Pricer
from rollcheck.schemas.fields import MONEY, Kind
from rollcheck.schemas.frames.columns import TEXT
from rollcheck.schemas.frames.exceptions import IS_OPEN, IS_WIDE
from rollcheck.schemas.frames.liability import DOLLARS, EXPOSURES, Exposures
from rollcheck.schemas.frames.questions import MATCH, QUESTIONS
from rollcheck.schemas.frames.records import Census
from rollcheck.schemas.records import among, concat_as
from rollcheck.threads import for_each

_PRICES = pl.Schema({**EXPOSURES, "weight": DOLLARS, "effect": DOLLARS})
_MAPPING_RULES = ("period-unknown", "ambiguous-column", "column-implausible", "columns-swapped")
_SAMPLE_SIZE = 2_000
_FIGURES = ("liability_effect", "liability_low", "liability_high")


@dataclass(frozen=True)
class PricedQuestions:
    asking: Asking
    exposures: Exposures  # on the plan's own basis only
    unpriced: int  # open questions that could be worth anything
    doubted: Mapping[Kind, pl.Series]  # for each kind, a key for each record and field in doubt


def price_questions(
    asking: Asking,
    register: Register,
    pricers: Mapping[Kind, Pricer],
    shown: list[Kind],
    last_year: Census,
) -> PricedQuestions:
    """Price the open questions, and rank them by their possible effect on the liability.

    The kinds in `shown` are priced on the plan's own basis. The others' prices only set the order.
    """
    questions = asking.questions
    matches = questions.filter(cause=MATCH)["question_id"]
    exceptions = asking.exceptions.filter(IS_OPEN, ~among(matches, "question_id"))
    proposals = asking.proposals.filter(pl.col("prior_row").is_null())
    # A column that may be mapped to the wrong field is no guide to what its values should be.
    cannot_be_priced = pl.col("rule").is_in(_MAPPING_RULES) & ~among(
        proposals["question_id"], "question_id"
    )
    unknowable = among(exceptions.filter(cannot_be_priced)["question_id"], "question_id")
    faults = on_records(exceptions.filter(~unknowable), register.groups)
    own = {kind: faults.filter(among(each.records["row"])) for kind, each in pricers.items()}

    def prices_of(kind: Kind) -> pl.DataFrame:
        found = [
            *_price_records(pricers[kind], own[kind], proposals.filter(file=kind), register),
            *_price_missing_members(pricers[kind], exceptions.filter(file=kind), last_year),
        ]
        return concat_as(found, _PRICES).with_columns(source=pl.lit("question"), file=pl.lit(kind))

    prices = concat_as(for_each(pricers, prices_of).values(), _PRICES)
    of_files = exceptions.filter(
        IS_WIDE, (pl.col("severity") == "error") | pl.col("rule").is_in(_MAPPING_RULES)
    )
    unpriced = of_files.filter(~among(prices["name"], "question_id"))["question_id"].unique()
    return PricedQuestions(
        replace(asking, questions=_ranked(questions, prices, unpriced, shown)),
        prices.filter(pl.col("file").is_in(shown)).select(EXPOSURES.names()),
        unpriced.len(),
        {kind: each.select(doubt_key()).to_series() for kind, each in own.items()},
    )


def doubt_key() -> pl.Expr:
    return pl.concat_str("row", pl.col("field").replace("age", "birth_date"), separator=" ")


def _price_records(
    pricer: Pricer, faults: pl.DataFrame, proposals: pl.DataFrame, register: Register
) -> Iterator[pl.DataFrame]:
    if faults.is_empty() and proposals.is_empty():
        return
    unanswered = faults.join(proposals, on=["question_id", "row"], how="anti")
    doubts = doubts_of(unanswered, register.rules, pricer.alternatives.bearing)
    proposals = proposals.select("row", "field", "proposed", name="question_id")
    concerned = pl.concat(
        [faults.select("row", name="question_id"), proposals.select("row", "name")]
    )
    yield pricer.prices(concerned, doubts, proposals, pricer.worth(concerned["row"]))


def _price_missing_members(
    pricer: Pricer, exceptions: pl.DataFrame, last_year: Census
) -> Iterator[pl.DataFrame]:
    """Yield prices for the questions about members who are missing from the census.

    A vanished member is valued on last year's record, and an unreadable line as an average record.
    """
    gone = exceptions.drop_nulls("prior_row").select(name="question_id", row="prior_row").unique()
    if gone.height:
        records = pricer.alternatives.a_year_on(last_year[pricer.kind].filter(among(gone["row"])))
        yield _as_increases(gone.join(pricer.valuer.value(pricer.kind, records), on="row"))
    lines = exceptions.filter(~among(gone["name"], "question_id"), rule="unreadable-row")
    if lines.height and pricer.records.height:
        # Sorted, so that the order of the file's rows does not change the sample.
        few = pricer.records.select("row", "member_id").sort("member_id")["row"]
        worth = pricer.worth(few.gather_every(max(1, few.len() // _SAMPLE_SIZE))).drop("row")
        average = worth.cast(pl.Float64).mean().select(pl.all().round(2).cast(DOLLARS))
        yield _as_increases(lines.select(name="question_id").join(average, how="cross"))


def _as_increases(worth: pl.DataFrame) -> pl.DataFrame:
    rise = pl.col("accrued_liability").clip(lower_bound=0).sum()
    weight = rise + pl.col("normal_cost").abs().sum()
    return worth.group_by("name").agg(records=pl.len(), rests_on=0, low=0, high=rise, weight=weight)


def _ranked(
    questions: pl.DataFrame, prices: pl.DataFrame, unpriced: pl.Series, shown: list[Kind]
) -> pl.DataFrame:
    def figure(total: pl.Expr) -> pl.Expr:
        return pl.when(pl.col("file").is_in(shown).all()).then(total).cast(MONEY, strict=False)

    totals = prices.group_by(question_id=pl.col("name").cast(TEXT)).agg(
        pl.col("weight", "rests_on").sum(),
        liability_effect=figure(pl.when(pl.col("effect").count() > 0).then(pl.col("effect").sum())),
        liability_low=figure(pl.col("low").sum()),
        liability_high=figure(pl.col("high").sum()),
    )
    priced = questions.drop(_FIGURES).join(totals, on="question_id", how="left")
    # Two records that are one person are valued once either way.
    is_match = IS_OPEN & (pl.col("cause") == MATCH) & pl.col("file").is_in(shown)
    priced = priced.with_columns(
        pl.when(is_match).then(0).otherwise(n).cast(MONEY).alias(n) for n in _FIGURES
    )
    largest_first = (-pl.col(name).fill_null(0) for name in ("weight", "rests_on", "at_stake"))
    order = [~IS_OPEN, ~among(unpriced, "question_id"), *largest_first, "severity", "question_id"]
    return priced.sort(order).select(QUESTIONS.names())
