"""A year's liabilities, with the prices of its edits and of what is still uncertain."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property

import polars as pl

from rollcheck.fills.ledger import Ledger
from rollcheck.liability.basis import Basis
from rollcheck.liability.materiality import Materiality, Totals
from rollcheck.liability.pricing.assumed import assumed_by_fills, price_assumed
from rollcheck.liability.pricing.edits import price_edits
from rollcheck.liability.pricing.questions import PricedQuestions
from rollcheck.liability.pricing.ranges import Pricer
from rollcheck.liability.valuing.valuer import Valuer
from rollcheck.reconcile.totals import TieOut
from rollcheck.schemas.assumptions import Scenario
from rollcheck.schemas.fields import FIELDS, Kind
from rollcheck.schemas.frames.liability import (
    LIABILITY_MEASURES,
    STAND_INS,
    VALUES,
    EditEffects,
    Exposures,
    Measure,
    StandInCounts,
    StandIns,
    ValuedLives,
    Values,
)
from rollcheck.schemas.frames.records import Census
from rollcheck.schemas.plan import Fill, Plan
from rollcheck.threads import for_each


@dataclass(frozen=True)
class Valuation:
    """The liability of every record, for the kinds that the plan has enough assumptions for."""

    valuer: Valuer
    lives: Mapping[Kind, ValuedLives]
    stand_ins: Mapping[Kind, StandIns]

    @classmethod
    def of(cls, basis: Basis, census: Census) -> "Valuation":
        valuer = Valuer.of(basis, census)
        readers = for_each(valuer.kinds, lambda kind: valuer.read(kind, census[kind]))

        def valued(kind: Kind) -> ValuedLives:
            lives = readers[kind].lives
            return lives.hstack(valuer.value_lives(kind, lives).drop("row"))

        stand_ins = {kind: reader.stand_ins for kind, reader in readers.items()}
        return cls(valuer, for_each(readers, valued), stand_ins)

    def values(self, kind: Kind) -> Values:
        return self.lives[kind].select(VALUES.names())

    @cached_property
    def totals(self) -> Totals:
        return {kind: _summed(lives) for kind, lives in self.lives.items()}

    @cached_property
    def stand_in_counts(self) -> StandInCounts:
        none = STAND_INS.to_frame().join(VALUES.to_frame(), on="row").with_columns(file=pl.lit(""))
        noted = (
            own.join(self.values(kind), on="row").with_columns(file=pl.lit(kind))
            for kind, own in self.stand_ins.items()
        )
        counts = pl.concat([none, *noted]).group_by("file", "field", "how")
        return counts.agg(records=pl.len(), rests_on=pl.col("accrued_liability").sum()).sort(
            "file", "field", "how"
        )

    def on(self, basis: Basis, scenario: Scenario) -> Totals:
        """Value the members whom a scenario touches on its basis, and return everyone's totals."""
        other = Valuer(basis, self.valuer.typical)
        touched = filter(scenario.touches, self.lives)
        changed = for_each(
            list(touched), lambda k: _summed(other.value(k, other.typical[k].records))
        )
        return {**self.totals, **changed}


@dataclass(frozen=True)
class Liabilities:
    valuation: Valuation
    scenarios: Mapping[str, Totals]
    edits: EditEffects
    exposures: Exposures
    materiality: Materiality

    def given(self, tie_outs: Sequence[TieOut]) -> "Liabilities":
        fixable = [tie.total for tie in tie_outs if tie.remedy and not tie.lines_left]
        untied = [tie.name for tie in tie_outs if not tie.passed and tie.total not in fixable]
        return replace(self, materiality=replace(self.materiality, untied=untied))

    def effect_of(self, fill: Fill) -> Decimal | None:
        """Return a fill's effect on the accrued liability, or None if its kind is not valued."""
        if fill.file not in self.valuation.lives:
            return None
        return Decimal(self.edits.filter(cause="fill", by=fill.name)["amount"].sum())

    def assumed_by(self, fill: Fill) -> dict[str, Decimal]:
        """Return the liability that `rests_on` a fill's assumed values, with `low` and `high`.

        The result is empty if the fill assumed nothing that affects the liability.
        """
        own = self.exposures.filter(source="fill", name=fill.name).select("rests_on", "low", "high")
        return own.sum().row(0, named=True) if own.height else {}


def liabilities_of(
    valuation: Valuation,
    scenarios: Sequence[Basis],
    received: Census,
    ledger: Ledger,
    plan: Plan,
    pricers: Mapping[Kind, Pricer],
    questions: PricedQuestions,
) -> Liabilities:
    valuer, guesses = valuation.valuer, assumed_by_fills(ledger.changes, plan.fills)
    parts = [questions.exposures]
    for kind in valuation.lives:
        labels = {name: field.label for name, field in FIELDS.items()}
        stand_ins = valuation.stand_ins[kind].with_columns(name=pl.col("field").replace(labels))
        parts += [
            price_assumed(
                pricers[kind], source, own, valuation.values(kind), questions.doubted[kind]
            )
            for source, own in (("fill", guesses), ("stand-in", stand_ins.drop("how").unique()))
        ]
    exposures = pl.concat(parts)
    unvalued = [kind for kind in valuer.lacking if ledger.census[kind].height]
    return Liabilities(
        valuation,
        {
            each.name: valuation.on(basis, each)
            for basis, each in zip(scenarios, plan.scenarios, strict=True)
        },
        price_edits(valuer, received, ledger.versions or ()),
        exposures,
        Materiality(
            valuer.basis.assumptions.model_copy(update={"materiality": plan.materiality}),
            valuation.totals,
            exposures,
            unvalued,
            questions.unpriced,
            valuer.basis.odd_tables,
        ),
    )


def _summed(values: pl.DataFrame) -> dict[Measure, Decimal]:
    return {name: Decimal(values[name].sum()) for name in LIABILITY_MEASURES}
