"""Projects last year's valuation forward, person by person, and measures this year's gaps from it.

It compares the records as valued, so it also sees what a plan's own fills have lost or changed.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from rollcheck.checks.like_for_like import comparable_pay
from rollcheck.exceptions.questions.reach import OF_THE_RECORD
from rollcheck.fills.ledger import Ledger
from rollcheck.reconcile.years.entrants import in_another_unit
from rollcheck.reconcile.years.exits import ExitLists
from rollcheck.reconcile.years.known_moves import Moves, unexplained
from rollcheck.reconcile.years.rises import Rise, usual_rise
from rollcheck.reconcile.years.two_years import TwoYears
from rollcheck.schemas.comparison import YearsChange
from rollcheck.schemas.fields import AT_STAKE, GROUPS, KINDS, Kind
from rollcheck.schemas.frames.columns import AnyFrame
from rollcheck.schemas.frames.records import Census, Records, prior_corrected
from rollcheck.schemas.frames.years import GAPS
from rollcheck.schemas.lookups import beside, only_with
from rollcheck.schemas.records import among, column_or_null, concat_as, repeated

# The fields that each measure follows from. A question on a whole record is about all of them.
FIELDS_OF = {
    "amount": tuple(AT_STAKE.values()),
    "age": ("age", "birth_date"),
    "service": ("service",),
    "sex": ("sex",),
}


@dataclass(frozen=True)
class Said:
    """The values that are questioned or settled, each with `row`, `prior_row`, `rule`, `field`."""

    asked: AnyFrame  # in open exceptions
    settled: AnyFrame  # in acceptances, and in stewards' edits


def years_change(
    years: TwoYears, ledger: Ledger, compared: Census, events: ExitLists, said: Said
) -> YearsChange:
    """Measure the gaps between this year's valued records and last year's projected forward.

    `compared` has this year's records beside last year's, as the two-year rules saw them.
    """
    kinds = [k for k in KINDS if _has_any(ledger.census, k) and _has_any(years.prior.valued, k)]
    if not kinds:
        return YearsChange(GAPS.to_frame(), {}, {})
    now = {kind: _people(kind, ledger.census[kind], years.matching.now) for kind in kinds}
    last = {kind: _people(kind, years.prior.valued[kind], years.matching.prior) for kind in kinds}
    moves = Moves(
        *(
            pl.concat(ours[k].filter(~among(theirs[k]["person"], "person")) for k in kinds)
            for ours, theirs in ((now, last), (last, now))
        )
    )
    elapsed = years.comparison.elapsed
    unknown = unexplained(moves, pl.concat(last.values()), years, ledger, events)
    gaps, rises = (
        [
            *_entry_and_exit_gaps(unknown),
            *_kind_change_gaps(moves.entrants, moves.leavers, elapsed),
        ],
        {},
    )
    asked, settled = (_Topics.of(each, years) for each in (said.asked, said.settled))
    for kind in kinds:
        both = only_with(now[kind], last[kind], "person").rename({"row_right": "prior_row"})
        both = _with_carried_amounts(both, kind, years, compared.get(kind))
        rise = Rise(0, 0)
        if "expected" not in both.columns:
            is_plain = ~asked.are_about("amount") & ~settled.are_about("amount")
            growth = both.filter(is_plain, pl.col("carried") > 0).select(
                pl.col("amount") / pl.col("carried")
            )
            rise = usual_rise(growth.to_series())
            rises[kind] = rise.rate
            both = both.with_columns(expected=pl.col("carried") * (1 + rise.rate))
        gaps += _continuing_gaps(both, kind, rise, elapsed)
        known = moves.entrants.filter(~among(unknown.entrants["row"]), file=kind)
        gaps += in_another_unit(known, now[kind], kind)
    found = concat_as(gaps, pl.Schema({**GAPS, "person": GAPS["row"]}))
    found = found.filter((pl.col("gap") != 0) | (pl.col("leave") != 0), ~settled.are_about_it())
    totals = {
        (kind, measure): float(total)
        for kind in kinds
        for measure, total in last[kind]
        .select(pl.col("amount", "age", "service").abs().sum(), count=pl.len())
        .row(0, named=True)
        .items()
    }
    return YearsChange(
        found.with_columns(is_asked=asked.are_about_it()).drop("person"), totals, rises
    )


def _has_any(census: Census, kind: Kind) -> bool:
    return kind in census and census[kind].height > 0


def _people(kind: Kind, records: Records, people: AnyFrame) -> pl.DataFrame:
    """Return one row for each person, leaving out assumed records, which match nobody."""
    columns = records.select(
        "row", *GROUPS, "sex", "age", "service", column_or_null(records, "fte"),
        file=pl.lit(kind), amount=pl.col(AT_STAKE[kind]).cast(pl.Float64),
    )  # fmt: skip
    own = only_with(columns, people.select("row", "person"))
    if repeated(own["person"]).any():
        amount = pl.when(pl.col("amount").count() > 0).then(pl.col("amount").sum())
        own = own.with_columns(
            amount=amount.over("person"), service=pl.max("service").over("person")
        )
        return own.unique("person", keep="first", maintain_order=True)
    return own


@dataclass(frozen=True)
class _Topics:
    """The people whom some exceptions or edits are about, by measure."""

    people: dict[str, pl.Series]

    @classmethod
    def of(cls, said: AnyFrame, years: TwoYears) -> "_Topics":
        now = said.join(years.matching.now.select("row", "person"), on="row")
        before = years.matching.prior.select("person", prior_row="row")
        said = pl.concat([now, said.join(before, on="prior_row")])
        is_whole = pl.col("rule").is_in(OF_THE_RECORD) | pl.col("field").is_null()
        fields = {"count": (), "transfers": GROUPS, **FIELDS_OF}
        return cls(
            {
                measure: said.filter(is_whole | pl.col("field").is_in(list(own)))["person"]
                for measure, own in fields.items()
            }
        )

    def are_about(self, measure: str) -> pl.Expr:
        return among(self.people[measure], "person")

    def are_about_it(self) -> pl.Expr:
        """Select the gaps whose person is among these people for the gap's own measure."""
        own = ((pl.col("measure") == each) & self.are_about(each) for each in self.people)
        return pl.any_horizontal(own)


def _entry_and_exit_gaps(unknown: Moves) -> Iterator[pl.DataFrame]:
    leavers = unknown.leavers.rename({"row": "prior_row"})
    for people, sign in ((unknown.entrants, 1), (leavers, -1)):
        yield people.with_columns(measure=pl.lit("count"), gap=sign)
        yield people.with_columns(measure=pl.lit("amount"), gap=pl.col("amount") * sign)


def _kind_change_gaps(
    entrants: pl.DataFrame, leavers: pl.DataFrame, elapsed: float
) -> Iterator[pl.DataFrame]:
    """Yield the gaps in age, sex and service of people who changed kind."""
    both = entrants.join(leavers.unique("person", keep="first"), on="person").rename(
        {"row_right": "prior_row"}
    )
    yield from _age_and_sex_gaps(both, elapsed)
    step = _change("service")
    fell = pl.when(step < -0.1, pl.col("file") != "active").then(step)
    yield _gaps(
        both, "service", pl.coalesce(fell, pl.when(step > elapsed + 5).then(step - elapsed))
    )


def _with_carried_amounts(
    both: pl.DataFrame, kind: Kind, years: TwoYears, compared: Records | None
) -> pl.DataFrame:
    """Add last year's amount, made comparable with this year's, as `carried`.

    Where the plan has a COLA, also add `expected`.
    """
    last = pl.col("amount_right")
    if kind == "retiree" and compared is not None and "expected_benefit" in compared.columns:
        due, then = (
            pl.col(n).cast(pl.Float64)
            for n in ("expected_benefit", prior_corrected("annual_benefit"))
        )
        both = beside(both, compared.select("row", cola=pl.when(then > 0).then(due / then)))
        cola = pl.col("cola").fill_null(pl.median("cola")).fill_null(1)
        return both.with_columns(carried=last, expected=last * cola, leave=0)
    if kind != "active":
        return both.with_columns(carried=last, leave=0)
    sent = years.prior.corrected.get(kind, years.prior.valued[kind])
    shares = beside(years.prior.part_years, sent.select("row", "hire_date", sent="annual_pay"))
    both = beside(both, shares.rename({"row": "prior_row"}), "prior_row")
    annualised = (last / pl.col("sent").cast(pl.Float64)).clip(1).fill_nan(1)
    as_rules_see_it = both.with_columns(
        *(pl.col(f"{name}_right").alias(prior_corrected(name)) for name in ("service", "fte")),
        last.alias(prior_corrected("annual_pay")),
        annual_pay="amount",
        last_part_year=(pl.col("last_part_year") * annualised).clip(upper_bound=1),
    )
    carried = as_rules_see_it.select(comparable_pay(years.comparison.elapsed)).to_series()
    is_hire = pl.col("hire_date") > pl.lit(years.comparison.prior_date).dt.offset_by("-1y")
    leave = (
        pl.when(is_hire.fill_null(pl.col("service_right") < 1))
        .then(0)
        .otherwise(last - pl.col("carried"))
    )
    return both.with_columns(carried=carried).with_columns(leave=leave)


def _change(name: str) -> pl.Expr:
    return pl.col(name) - pl.col(f"{name}_right")


def _gaps(both: pl.DataFrame, measure: str, gap: pl.Expr, **more: pl.Expr) -> pl.DataFrame:
    places = ("file", "person", "row", "prior_row", *GROUPS)
    return both.select(*places, measure=pl.lit(measure), gap=gap.cast(pl.Float64), **more)


def _age_and_sex_gaps(both: pl.DataFrame, elapsed: float) -> Iterator[pl.DataFrame]:
    yield _gaps(both, "age", (_change("age") - elapsed).round(2))
    is_woman, was_woman = (pl.col(name) == "F" for name in ("sex", "sex_right"))
    yield _gaps(both, "sex", is_woman.cast(pl.Int8) - was_woman.cast(pl.Int8))


def _continuing_gaps(
    both: pl.DataFrame, kind: Kind, rise: Rise, elapsed: float
) -> Iterator[pl.DataFrame]:
    # A blank that a steward or the plan has allowed is valued at nothing. A new amount may be a
    # deferred benefit that has just been worked out.
    amount, expected = pl.col("amount").fill_null(0), pl.col("expected")
    is_sent = pl.col("amount").count() > 0
    gap = pl.when(is_sent).then(amount - expected)
    yield _gaps(both, "amount", gap, deviation=expected * rise.deviation, leave=pl.col("leave"))
    yield from _age_and_sex_gaps(both, elapsed)

    step = _change("service").round(6)
    if kind == "active":
        # Some earn less than a year, but not most.
        is_part = step.is_between(0, elapsed, closed="none") & (step.median() >= elapsed * 0.6)
        step = pl.when(~is_part & ((step - elapsed).abs() > 0.1)).then(step - elapsed)
    yield _gaps(both, "service", step)

    for group in GROUPS:
        moved = both.filter(pl.col(group) != pl.col(f"{group}_right"))
        for column, sign in ((group, 1), (f"{group}_right", -1)):
            yield moved.select(
                "file", "person", "row", "prior_row", pl.col(column).alias(group),
                measure=pl.lit("transfers"), gap=sign, deviation=1,
            )  # fmt: skip
