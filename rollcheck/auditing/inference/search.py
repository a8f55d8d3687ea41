"""Infers the rules that nobody wrote down, as fills that reproduce the actuary's files.

Each suggestion is tried with the real fill code, on the result of the plan's fills and of the
suggestions before it. That is just what pasting it at the end of the plan does.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from rollcheck.auditing.differences import agrees
from rollcheck.auditing.inference.conditions import FEWEST, FLAG, Condition, find_condition
from rollcheck.auditing.inference.hypotheses import Hypothesis, hypotheses
from rollcheck.auditing.pairing import Pairing
from rollcheck.fills.apply import apply_fill
from rollcheck.fills.ledger import Ledger
from rollcheck.fills.method import FillContext
from rollcheck.pipeline.run import Run
from rollcheck.schemas.fields import AT_STAKE, FIELDS, Kind, Type, same_fact
from rollcheck.schemas.frames.records import Census
from rollcheck.schemas.plan import Fill
from rollcheck.schemas.records import among, column_or_null

_MOST_PER_FIELD = 8
_CANDIDATES_SEARCHED = 8


@dataclass(frozen=True)
class Suggestion:
    fill: Fill
    statement: str
    fits: pl.Series  # member ids
    misfits: pl.Series  # selected, but the actuary did something else


def infer(
    run: Run, theirs: Census, pairing: Pairing, unexplained: Mapping[Kind, Sequence[str]]
) -> list[Suggestion]:
    """`unexplained` lists the fields with differences to explain, by the actuary's kind."""
    search = _Search(run, theirs, pairing.ours, run.ledger.copy(), [])
    for kind in list(run.valued):
        search.whole_records(kind)
    for kind, fields in unexplained.items():
        for name in fields:
            search.field(kind, name)
    return search.found


@dataclass
class _Search:
    run: Run
    theirs: Census
    pairs: pl.DataFrame
    ledger: Ledger
    found: list[Suggestion]

    def whole_records(self, kind: Kind) -> None:
        their_file = pl.col("their_file")
        targets: list[Kind | None] = [to for to in self.theirs if to != kind]
        if kind in self.theirs:
            targets.append(None)  # left out
        for to in targets:
            wanted = self.pairs.filter(their_file.is_null() if to is None else their_file == to)[
                "row"
            ]
            for _ in range(_MOST_PER_FIELD):
                if self.ledger.census[kind].filter(among(wanted)).height < FEWEST:
                    break
                records = self._features(kind).with_columns(good=among(wanted))
                condition = find_condition(records, self._columns(kind, records, AT_STAKE[kind]))
                if condition is None or not condition.tests:
                    break
                keys = {"method": "move", "to": to} if to else {"method": "exclude"}
                what = f"valued as {to}" if to else "left out"
                statement = f"{kind.capitalize()} records were {what}{_where(condition)}."
                fill = self._fill(
                    kind, keys["method"] or "", statement, **keys, **_selection(condition)
                )
                self._apply(fill, self.ledger)
                taken = records.filter(~among(self.ledger.census[kind]["row"]))
                self._keep(fill, statement, taken)

    def field(self, kind: Kind, name: str) -> None:
        for _ in range(_MOST_PER_FIELD if kind in self.ledger.census else 0):
            best = self._best_explanation(kind, name)
            if best is None:
                return
            fill, statement = best
            before = self._compared(kind, name)
            self._apply(fill, self.ledger)
            after = self._compared(kind, name)
            changed = after.filter(after[name].ne_missing(before[name]))
            self._keep(fill, statement, changed.with_columns(good="agrees"))

    def _best_explanation(self, kind: Kind, name: str) -> tuple[Fill, str] | None:
        records = self._compared(kind, name)
        differing = records.filter(~pl.col("agrees"))
        if differing.height < FEWEST:
            return None
        groups = [
            g for g in ("division", "employer", "sex", "tier") if g in self.ledger.present[kind]
        ]
        sample = differing.gather_every(max(1, differing.height // 2000))
        promising = [
            (self._outcomes(kind, name, each, sample)["good"].sum(), each)
            for each in hypotheses(name, differing, groups, self.run.plan.valuation_date)
        ]
        promising.sort(key=lambda scored: -scored[0])
        best: tuple[int, Hypothesis, Condition] | None = None
        for hits, hypothesis in promising[:_CANDIDATES_SEARCHED]:
            if hits < FEWEST:
                break
            outcomes = self._outcomes(kind, name, hypothesis, records)
            columns = [] if hypothesis.for_blanks else self._columns(kind, records, name)
            if hypothesis.method == "constant" and FIELDS[name].numeric:
                # A cap or a floor is its own limit, however wide the gap in the data.
                limit, value = hypothesis.keys["value"], pl.col(name)
                tests = {
                    f"{name} > {limit}": value > float(limit),
                    f"{name} < {limit}": value < float(limit),
                }
                outcomes, columns = outcomes.with_columns(**tests), [*tests, *columns]
            condition = find_condition(outcomes, columns)
            if condition and (best is None or condition.good - condition.bad > best[0]):
                best = condition.good - condition.bad, hypothesis, condition
        if best is None:
            return None
        _, hypothesis, condition = best
        blanks = hypothesis.for_blanks or condition.tests == (f"{name} is null",)
        selection = _selection(condition)
        if blanks:
            selection = {}
        elif not selection and hypothesis.method != "annualise":
            selection = {"where": "true"}
        where = " where it was missing" if blanks else _where(condition)
        statement = f"The {kind} {FIELDS[name].label} was {hypothesis.words}{where}."
        keys = {"field": name, "method": hypothesis.method, **hypothesis.keys, **selection}
        return self._fill(kind, name, statement, **keys), statement

    def _outcomes(
        self, kind: Kind, name: str, hypothesis: Hypothesis, records: pl.DataFrame
    ) -> pl.DataFrame:
        """The records that a hypothesis would change; `good` if to the actuary's value."""
        trial = self.ledger.copy()
        keys = {"field": name, "method": hypothesis.method, **hypothesis.keys}
        if not hypothesis.for_blanks:
            keys["where"] = "true"
            trial.census[kind] = trial.census[kind].filter(among(records["row"]))
        self._apply(self._fill(kind, name, "trial", **keys), trial)
        result = records.join(trial.census[kind].select("row", new=pl.col(name)), on="row")
        good = agrees(name, pl.col("new"), pl.col("theirs"), self.run.plan.audit)
        changed = result.filter(pl.col("new").ne_missing(pl.col(name)), ~(good & pl.col("agrees")))
        return changed.with_columns(good=good)

    def _compared(self, kind: Kind, name: str) -> pl.DataFrame:
        theirs = self.theirs[kind]
        if name == "age":
            theirs = theirs.filter(pl.col("birth_date").is_null())
        values = self.pairs.join(
            theirs.select(their_row="row", theirs=pl.col(name)), on="their_row"
        )
        return (
            self._features(kind, name)
            .join(values.select("row", "theirs"), on="row", maintain_order="left")
            .with_columns(agrees=agrees(name, pl.col(name), pl.col("theirs"), self.run.plan.audit))
        )

    def _features(self, kind: Kind, name: str | None = None) -> pl.DataFrame:
        priors = ["prior_file", *([f"prior_{name}"] if name else [])]
        records = self.run.with_prior(kind, self.ledger.census[kind], priors)
        flags = self.run.faults.open.filter(among(records["row"]))
        if name:
            flags = flags.filter(pl.col("field").is_in(same_fact(name)).fill_null(True))
        tests = {
            FLAG + rule: among(flags.filter(rule=rule)["row"])
            for rule in flags["rule"].unique().sort()
        }
        if name and priors[-1] in records.columns:
            now, last = pl.col(name), column_or_null(records, priors[-1])
            tests |= {f"{name} = prior_{name}": now == last, f"{name} <> prior_{name}": now != last}
        return records.with_columns(**tests)

    def _columns(self, kind: Kind, records: pl.DataFrame, first: str) -> list[str]:
        """What a condition may test, the most natural first."""
        fields = [
            name
            for name, declared in FIELDS.items()
            if name in self.ledger.present[kind] and name in records.columns
            if declared.type is Type.DATE or not declared.personal
        ]
        fields.sort(key=lambda name: (name != first, not FIELDS[name].categorical))
        others = [
            name
            for name in records.columns
            if name == "prior_file" or " " in name or name.startswith(("raw_", FLAG))
        ]
        return [*fields, *others]

    def _fill(self, kind: Kind, subject: str, statement: str, **keys: Any) -> Fill:
        taken = {fill.name for fill in (*self.run.plan.fills, *(each.fill for each in self.found))}
        name = next(
            n for n in _names(f"inferred-{kind}-{subject.replace('_', '-')}") if n not in taken
        )
        reason = f"Inferred from the actuary's file. {statement}"
        return Fill(name=name, file=kind, reason=reason, **keys)

    def _apply(self, fill: Fill, ledger: Ledger) -> None:
        apply_fill(FillContext(fill, self.run.plan, ledger, self.run.faults, self.run.with_prior))

    def _keep(self, fill: Fill, statement: str, touched: pl.DataFrame) -> None:
        ids = touched.select("good", who=pl.coalesce("member_id", pl.format("line {}", "line")))
        fits, misfits = ids.filter("good")["who"], ids.filter(~pl.col("good"))["who"]
        self.found.append(Suggestion(fill, statement, fits, misfits))


def _names(base: str) -> Iterator[str]:
    yield base
    yield from (f"{base}-{number}" for number in range(2, 1000))


def _selection(condition: Condition) -> dict[str, str]:
    keys = {"where": condition.where, "flagged": condition.flagged}
    return {key: value for key, value in keys.items() if value}


def _where(condition: Condition) -> str:
    parts = [condition.where, condition.flagged and f"the rule {condition.flagged} flags them"]
    return f" where {' and '.join(filter(None, parts))}" if condition.tests else ""
