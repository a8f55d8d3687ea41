"""Brings last year's records forward for those missing from the files but still members."""

import polars as pl

from rollcheck.fills.ledger import Ledger
from rollcheck.reconcile.years.rises import usual_rise
from rollcheck.reconcile.years.two_years import TwoYears
from rollcheck.schemas.ages import years_since
from rollcheck.schemas.decisions import GONE_RULES
from rollcheck.schemas.fields import MONEY, Kind, fields_of
from rollcheck.schemas.frames.exceptions import Exceptions, PlacedDecisions
from rollcheck.schemas.frames.records import Census, Records, prior_corrected
from rollcheck.schemas.records import among, with_all_fields


def apply_restorations(
    decisions: PlacedDecisions,
    ledger: Ledger,
    exceptions: Exceptions,
    years: TwoYears,
    compared: Census,
) -> PlacedDecisions:
    """Restore last year's records as stewards decided, unless the files now have the member.

    Someone who is said to have retired is still a member too. That decision is placed on the
    restored record, so that it is then moved to the payees.
    """
    due = decisions.filter(
        pl.col("decision").is_in(["restore", "retired"]),
        pl.col("rule").is_in(GONE_RULES),
        valuation_date=ledger.valuation_date,
    )
    if due.is_empty():
        return decisions
    gone = exceptions.drop_nulls("prior_row").select("exception_id", last_row="prior_row")
    people = years.matching.prior.select("person", last_row="row")
    held = due.join(gone, on="exception_id").join(people, on="last_row").unique("person")
    authors = held.select(
        "person",
        "by",
        "decision_id",
        reason=pl.col("note").fill_null("Still a member, and brought forward from last year."),
        cause=pl.lit("decision"),
    ).join(people, on="person")
    ledger.step += 1
    for kind in (each for each in list(ledger.census) if each in years.prior.corrected):
        last = years.prior.corrected[kind].filter(among(authors["last_row"]))
        if last.height:
            records = _projected(last, kind, years, compared[kind])
            records = records.with_columns(ledger.new_rows(last.height), last_row=last["row"])
            edits = records.select("row", "last_row").join(authors, on="last_row")
            ledger.add(kind, records.drop("last_row"), edits)
            retiring = edits.filter(
                among(due.filter(decision="retired")["decision_id"], "decision_id")
            )
            decisions = decisions.update(retiring.select("decision_id", "row"), on="decision_id")
    of_groups = due.filter(pl.col("rule") != "vanished", among(held["question_id"], "question_id"))
    applied = among(
        pl.concat([held.filter(decision="restore")["decision_id"], of_groups["decision_id"]]),
        "decision_id",
    )
    return decisions.with_columns(
        status=pl.when(applied).then(pl.lit("applied")).otherwise("status")
    )


def _projected(last: Records, kind: Kind, years: TwoYears, others: Records) -> Records:
    elapsed, day = years.comparison.elapsed, years.plan.valuation_date
    ages = years_since(last["birth_date"], day).fill_null(last["age"] + elapsed)
    records = last.with_columns(age=ages)

    def risen(name: str, amount: pl.Expr) -> pl.Expr:
        now, then = (pl.col(each).cast(pl.Float64) for each in (name, prior_corrected(name)))
        growth = others.filter(pl.col(prior_corrected("file")) == kind, then > 0).select(now / then)
        rise = usual_rise(growth.to_series()).rate
        return (amount.cast(pl.Float64) * (1 + rise)).round(2).cast(MONEY).alias(name)

    if kind == "active":
        # Last year's fills may have made a part year's pay yearly, and will not do so again.
        valued = years.prior.valued[kind].select("row", valued="annual_pay")
        is_hire = pl.col("hire_date") > pl.lit(years.comparison.prior_date).dt.offset_by("-1y")
        pay = pl.coalesce(pl.when(is_hire).then("valued"), "annual_pay")
        records = records.join(valued, on="row", how="left", maintain_order="left").with_columns(
            (pl.col("service", "eligibility_service") + elapsed).round(6), risen("annual_pay", pay)
        )
    elif kind == "retiree":
        benefit = risen("annual_benefit", pl.col("annual_benefit"))
        if years.plan.cola_terms:
            as_last = records.with_columns(
                pl.col("annual_benefit").alias(prior_corrected("annual_benefit"))
            )
            benefit = pl.coalesce(years.with_cola(as_last)["expected_benefit"], benefit).alias(
                "annual_benefit"
            )
        records = records.with_columns(benefit)
    return with_all_fields(records.select("row", "own_id", *fields_of(kind)), kind)
