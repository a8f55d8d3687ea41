"""Takes one year's records through the rules, the stewards' decisions and the fills."""

from collections.abc import Mapping, Sequence
from datetime import date

import polars as pl

from rollcheck.checks.catalogue import rules_for
from rollcheck.checks.rule import Context, Rule
from rollcheck.checks.validate import Coverage, Found, validate
from rollcheck.fills.apply import FillResult, WithPrior, apply_fills
from rollcheck.fills.decisions import apply_decisions, standing
from rollcheck.fills.ledger import Ledger
from rollcheck.fills.register import Register
from rollcheck.intake.lists import events_of, list_faults
from rollcheck.reconcile.exits import listed_deaths
from rollcheck.reconcile.gates import judge
from rollcheck.reconcile.invariants import check_invariants
from rollcheck.reconcile.movement import roll_forward
from rollcheck.reconcile.proofs import prove
from rollcheck.reconcile.run import Run
from rollcheck.reconcile.totals import Books, tie_out
from rollcheck.reconcile.years import TwoYears, Year, compare
from rollcheck.schemas.exceptions import EXCEPTIONS
from rollcheck.schemas.fields import Kind
from rollcheck.schemas.measures import Measures
from rollcheck.schemas.plan import OwnRule, Plan
from rollcheck.schemas.records import Census, among, gather
from rollcheck.sql import aggregates
from rollcheck.sql.expressions import columns_in
from rollcheck.steps.prior import fingerprint
from rollcheck.steps.reading import Delivery


class Examination:
    """Call check, correct, fill, check_again and reconcile, in that order."""

    def __init__(
        self, plan: Plan, delivery: Delivery, decisions: pl.DataFrame, last: Year | None
    ) -> None:
        self.plan, self.delivery, self.decisions, self.last = plan, delivery, decisions, last
        self.rules = rules_for(plan)
        self.raw = {kind: each.records for kind, each in delivery.received.items()}
        self.present = {kind: each.present for kind, each in delivery.received.items()}
        self.ledger = Ledger.open(self.raw, self.present, plan.valuation_date)
        self.register = Register(self.raw, self.rules)
        self.events = {
            name: events_of(name, each, plan.valuation_date)
            for name, each in delivery.lists.items()
        }
        self.unused = decisions
        self.corrected: Census = {}
        self.years: TwoYears | None = None
        self.coverage: list[Coverage] = []
        self.flags = self.register.flags()
        self.fills: list[FillResult] = []
        self.compared: Census = {}  # the records with last year's values beside them

    def check(self) -> None:
        """Judge the records as received."""
        self._compare_years()
        found = self._run_rules(list(self.rules.values()), "received")
        found.frames += [self._list_exceptions(name) for name in self.delivery.lists]
        self.coverage = found.coverage
        self.register.add(found)

    def correct(self) -> None:
        self._settle("corrected")
        self.flags = self.register.flags()

    def fill(self) -> None:
        self.fills = apply_fills(self.plan, self.ledger, self.flags, self.with_prior)

    def check_again(self) -> None:
        """Judge the result of the fills, so that none brings in a fault unseen."""
        if any(result.records for result in self.fills):
            self._recheck("valuation", "filled")
            self._settle("valuation")

    def reconcile(self, earlier: Mapping[date, Measures]) -> Run:
        plan, ledger = self.plan, self.ledger
        exceptions = self.register.in_order()
        books = Books(plan, self.delivery.received, ledger, self.with_prior, exceptions)
        ties = [
            tie
            for index, total in enumerate(plan.totals)
            for tie in tie_out(total, self.delivery.statements.get(index), books)
        ]
        proofs = prove(plan.proofs)
        valuation = aggregates.measure(ledger.census, ledger.present)
        history = {
            **earlier,
            **(self.last.history if self.last else {}),
            plan.valuation_date: valuation,
        }
        by_steward = among(ledger.exclusions.filter(cause="decision")["row"])
        hashes = self.delivery.inputs.hashes
        prior = self.last.fingerprint if self.last else None
        run = Run(
            plan=plan,
            started_at=self.delivery.started_at,
            inputs=hashes,
            fingerprint=fingerprint(plan, hashes, self.decisions, prior),
            received=self.delivery.received,
            corrected={k: v.with_columns(excluded=by_steward) for k, v in self.corrected.items()},
            ledger=ledger,
            rules=self.rules,
            coverage=self.coverage,
            exceptions=exceptions,
            flags=self.flags,
            decisions=standing(self.decisions, exceptions),
            fills=self.fills,
            with_prior=self.with_prior,
            raw=aggregates.measure(self.raw, self.present),
            valuation=valuation,
            proofs=proofs,
            years=self.years,
            movement=roll_forward(self.years, ledger.census) if self.years else None,
            matches=self._matches(),
            cola=self._cola(),
            history=dict(sorted(history.items())),
            verdict=judge(books, ties, proofs),
        )
        check_invariants(run)
        return run

    @property
    def with_prior(self) -> WithPrior:
        return self.years.with_prior if self.years else _without_prior

    def _settle(self, stage: str) -> None:
        """Apply decisions until none is left: a correction may raise an exception that has one."""
        while self.unused.height:
            applied = apply_decisions(
                self.register.exceptions,
                self.unused,
                self.ledger,
                self.plan.files,
                self.plan.valuation_date,
            )
            if applied.is_empty():
                return
            self.unused = self.unused.join(applied, on="decision_id", how="anti")
            self.register.mark_decided(applied)
            if (applied["decision"] != "accept").any():
                if stage == "corrected":
                    self._compare_years()
                self._recheck(stage, "corrected")

    def _recheck(self, stage: str, cure: str) -> None:
        # The two-year rules compare years before their fills.
        rules = [
            r
            for r in self.rules.values()
            if not r.once and (stage == "corrected" or not r.two_year)
        ]
        found = self._run_rules([rule for rule in rules if rule.across], stage)
        edited = self.register.edited_rows(self.ledger)
        found.frames += self._run_rules([r for r in rules if not r.across], stage, edited).frames
        self.register.update(found, rules, self.ledger, cure)

    def _compare_years(self) -> None:
        self.corrected = {
            kind: pl.concat([self.ledger.census[kind], *self.ledger.set_aside[kind]])
            for kind in self.raw
        }
        if self.last:
            self.years = compare(self.plan, self.corrected, self.last, self.events)
            self.compared = {
                kind: self.years.beside_last_year(kind, records)
                for kind, records in self.ledger.census.items()
            }

    def _run_rules(self, rules: list[Rule], stage: str, only: pl.Series | None = None) -> Found:
        """`only` limits the check to some rows, for rules that judge each row by itself."""
        census = self.compared if self.compared and stage != "valuation" else self.ledger.census
        if only is not None:
            census = {kind: records.filter(among(only)) for kind, records in census.items()}
        census = self._with_context(census, rules)
        found = Found()
        shared: dict[str, pl.DataFrame] = {}
        for kind in census:
            context = Context(
                self.plan,
                kind,
                census,
                self.ledger.present[kind],
                self.delivery.received.get(kind),
                self.years.comparison if self.years else None,
                shared,
            )
            validate(context, rules, stage, found)
        return found

    def _with_context(self, census: Census, rules: list[Rule]) -> Census:
        """Add the deaths file's dates, and whatever the plan's own rules read of last year."""
        priors = [
            name
            for settings in self.plan.rules.values()
            if "where" in settings.extras
            for name in columns_in(OwnRule(**settings.extras).where)
            if name.startswith("prior_")
        ]
        census = {kind: self.with_prior(kind, records, priors) for kind, records in census.items()}
        if "deaths" not in self.events or all(rule.name != "dead-but-carried" for rule in rules):
            return census
        years = [self.raw, *([self.last.corrected] if self.last else [])]
        deaths = listed_deaths(census, years, self.events["deaths"])
        return {
            kind: records.join(deaths, on="row", how="left", maintain_order="left")
            for kind, records in census.items()
        }

    def _list_exceptions(self, name: str) -> pl.DataFrame:
        faults = gather([list_faults(name, self.delivery.lists[name])], EXCEPTIONS)
        return faults.with_columns(
            severity=pl.lit("error"),
            state=pl.lit("open"),
            stage=pl.lit("received"),
            subject=pl.format("@{}:{}", "file", pl.coalesce("member_id", "message")),
        )

    def _matches(self) -> pl.DataFrame | None:
        columns = [pl.col("row"), pl.col("last_row").alias("prior_row"), pl.col("matched_by")]
        matches = [
            records.select(columns).drop_nulls("matched_by") for records in self.compared.values()
        ]
        return pl.concat(matches) if matches else None

    def _cola(self) -> pl.DataFrame | None:
        payees = self.compared.get("retiree")
        if payees is None or self.plan.cola_terms is None:
            return None
        return payees.filter(last_file="retiree").select(
            "line",
            "member_id",
            "cola_term",
            "cola_rate",
            "last_annual_benefit",
            "expected_benefit",
            "annual_benefit",
            "one_off",
            difference=pl.col("annual_benefit") - pl.col("expected_benefit"),
            flagged=among(self.register.exceptions.filter(rule="benefit-change")["row"]),
        )


def _without_prior(kind: Kind, records: pl.DataFrame, names: Sequence[str]) -> pl.DataFrame:
    """With no prior year, every prior_ column is blank."""
    return records
