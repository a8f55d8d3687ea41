"""Searches for the rules on one kind's fields, and for the order in which they were applied.

The search is by minimum description length: the best rules take the fewest bits to state, counting
the differences that they leave.
"""

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from rollcheck.auditing.inference.evidence import Evidence
from rollcheck.auditing.inference.formulas.catalogue import formulas_for
from rollcheck.auditing.inference.formulas.families import Target
from rollcheck.auditing.inference.selection.clauses import Clause
from rollcheck.auditing.inference.selection.conditions import Condition, Conditions, Outcomes
from rollcheck.auditing.inference.terms import FEWEST, Formula, floats, log_choose
from rollcheck.auditing.tolerance import agrees, allowance, finest_step, step_of
from rollcheck.schemas.fields import FIELDS, Type, same_fact
from rollcheck.schemas.plan import AuditOptions
from rollcheck.sql.expressions.syntax import columns_in

_MOST_PER_FIELD = 6
_MOST_FITTED, _MOST_TRIED, _MOST_SEARCHED = 1000, 80, 8
_MISS_BITS = 4
# The minimum share of a rule's changed records that must end up matching the actuary's.
_PRECISION, _PRECISION_OF_CODES = 0.75, 0.9
_ORDER = (Type.TEXT, Type.FLAG, Type.DATE, Type.YEARS, Type.SHARE, Type.PERCENT, Type.MONEY)


@dataclass(frozen=True, eq=False)
class FieldRule:
    field: str
    formula: Formula
    tests: tuple[str, ...]
    bits: float

    @property
    def sql(self) -> str:
        return f"case when {' and '.join(self.tests) or 'true'} then {self.formula.sql} end"

    def reads(self, name: str) -> bool:
        return name == self.field or bool(set(same_fact(name)) & set(columns_in(self.sql)))


Rules = tuple[FieldRule, ...]


@dataclass(frozen=True)
class FieldSearch:
    start: Evidence
    everyone: Evidence  # unlike `start`, never a sample
    theirs: Mapping[str, pl.Series]  # by field, in the order of the evidence
    compared: Mapping[str, np.ndarray]  # for each field, which records are compared
    options: AuditOptions

    def rules(self) -> Rules:
        rules: Rules = ()
        fields = sorted(self.theirs, key=lambda name: _ORDER.index(FIELDS[name].type))
        searched: dict[str, Rules] = {}
        for name in fields * 2:  # twice, as a rule may depend on another field's rule
            if searched.get(name) != rules:
                searched[name] = rules = self._explain_field(name, rules)
        return rules

    def after(self, rules: Sequence[FieldRule], state: Evidence | None = None) -> Evidence:
        state = state or self.start
        for rule in rules:
            [new] = state.as_field(rule.field, [rule.sql])
            state = state.with_field(rule.field, new.fill_null(state.frame[rule.field]))
        return state

    def differs(self, name: str, values: pl.Series) -> np.ndarray:
        same = agrees(name, pl.lit(values), pl.lit(self.theirs[name]), self.options)
        differs: np.ndarray = self.compared[name] & ~pl.select(same).to_series().to_numpy()
        return differs

    def _explain_field(self, name: str, rules: Rules) -> Rules:
        """Extend `rules` with those that best explain one field's differences.

        A record that a rule changes but does not fix may need a later rule, or a condition. So
        search both without and with a penalty for such misses, and keep the shorter description.
        """
        lenient = self._add_rules(name, rules, miss_bits=0)
        if lenient == rules or not any(
            self._changes(lenient, r)[1] for r in lenient if r not in rules
        ):
            return lenient
        strict = self._add_rules(name, rules, _MISS_BITS)
        options = [self._pruned(each, rules) for each in (lenient, strict)]
        return min(options, key=lambda each: self._description_length(name, each))

    def _add_rules(self, name: str, rules: Rules, miss_bits: float) -> Rules:
        for _ in range(_MOST_PER_FIELD):
            options = [(*rules, each) for each in self._next_rule(name, rules, (), miss_bits)]
            is_done = options and self._count_differences(name, options[0]) < FEWEST
            if rules and not (is_done and all(rule.field != name for rule in rules)):
                options += [(each, *rules) for each in self._next_rule(name, (), rules, miss_bits)]
            if not options:
                break
            best = self._reordered(
                name, min(options, key=lambda each: self._description_length(name, each))
            )
            if self._description_length(name, best) >= self._description_length(name, rules):
                break
            rules = best
        return rules

    def _next_rule(
        self, name: str, before: Rules, later: Rules, miss_bits: float
    ) -> Iterator[FieldRule]:
        """Yield the best rule to insert between `before` and `later`, if there is one."""
        state = self.after(before)
        later = tuple(rule for rule in later if rule.field == name)
        now = self.after(later, state).frame[name]
        differs = self.differs(name, now)
        rows = np.flatnonzero(differs & self.theirs[name].is_not_null().to_numpy())
        if len(rows) < FEWEST:
            return
        rows = rows[:: math.ceil(len(rows) / _MOST_FITTED)]
        is_exact = now.eq_missing(self.theirs[name]).to_numpy() & self.compared[name]

        def outcomes(new: pl.Series) -> Outcomes:
            end = self.after(later, state.with_field(name, new.fill_null(state.frame[name])))
            still, changed = self.differs(name, end.frame[name]), end.frame[name].ne_missing(now)
            harmed = ~differs & (still | (is_exact & changed.to_numpy()))
            missed = differs & still & changed.to_numpy()
            return Outcomes(differs & ~still, harmed, missed, self._record_bits(name), miss_bits)

        target = self._target(name, state, rows, later)
        formulas = self._promising(target, formulas_for(target))
        tried = [
            (formula, new, outcomes(new))
            for formula, new in zip(
                formulas, state.as_field(name, [f.sql for f in formulas]), strict=True
            )
        ]
        if found := self._best(name, state, tried):
            rule, own = found
            others = list(_rounding_variants(rule.formula)) if own.missed.any() else []
            for other, new in zip(
                others, state.as_field(name, [f.sql for f in others]), strict=True
            ):
                if (theirs := outcomes(new)).explained.sum() > own.explained.sum():
                    rule, own = replace(rule, formula=other), theirs
            yield rule

    def _best(
        self, name: str, state: Evidence, tried: list[tuple[Formula, pl.Series, Outcomes]]
    ) -> tuple[FieldRule, Outcomes] | None:
        def max_saving(each: tuple[Formula, pl.Series, Outcomes]) -> float:
            return float(each[2].explained.sum() * each[2].record_bits - each[0].bits)

        conditions, old = Conditions(state, name), state.frame[name]
        blank = Clause(f"{name} is null", old.is_null().to_numpy(), 0, is_natural=True)
        best, most, searched = None, 0.0, Counter[bytes]()
        for formula, new, own in sorted(tried, key=max_saving, reverse=True):
            if max_saving((formula, new, own)) <= most or len(searched) == _MOST_SEARCHED:
                break
            searched[alike := own.explained.tobytes()] += 1
            if searched[alike] > 4:
                continue
            only_blanks = (own.explained & ~blank.holds).sum() < min(
                FEWEST, own.explained.sum() / 10
            )
            limits = list(_as_limits(name, old, formula, new))
            condition = conditions.best(own, [blank] if only_blanks else [], limits)
            if not condition or not self._is_beyond_chance(name, formula, condition, own):
                continue
            if condition.saving - formula.bits > most:
                tests = tuple(test.sql for test in condition.tests)
                most = condition.saving - formula.bits
                best = FieldRule(name, formula, tests, formula.bits + condition.bits), own
        return best

    def _promising(self, target: Target, formulas: list[Formula]) -> list[Formula]:
        values = target.evidence.as_field(target.field, [each.sql for each in formulas])
        scores = []
        for formula, own in zip(formulas, values, strict=True):
            if own.dtype in (pl.String, pl.Boolean):
                hits = int((own == target.wanted).sum())
            else:
                hits = (np.abs(floats(own) - target.numbers) <= target.slack + 0.01).sum()
            scores.append((formula.bits - hits * self._record_bits(target.field), hits))
        ranked = sorted(zip(scores, formulas, strict=True), key=lambda each: each[0][0])
        return [formula for (_, hits), formula in ranked if hits >= FEWEST][:_MOST_TRIED]

    def _target(self, name: str, state: Evidence, rows: np.ndarray, later: Rules) -> Target:
        differing, wanted = state.only(rows), self.theirs[name][rows]
        slack = allowance(name, self.options)
        if FIELDS[name].numeric:
            slack = max(slack, finest_step(name) / 2) + 1e-7
        if later and FIELDS[name].numeric:
            # Invert the later rules by iteration, to find the input that gives the actuary's value.
            goal = guess = wanted.cast(pl.Float64)
            for _ in range(4):
                given = differing.with_field(name, guess.cast(wanted.dtype, strict=False))
                result = self.after(later, given).frame[name].cast(pl.Float64)
                guess = (guess * goal / result).zip_with(result != 0, guess).fill_null(goal)
            if (guess != goal).any():
                slack += max(step_of(name, wanted) / 2, finest_step(name))
            wanted = guess.round(6)
        is_whole = self.everyone.frame.height == state.frame.height
        donors = [state] if is_whole else []
        donors += [self.everyone] if not is_whole or state is not self.start else []
        return Target(name, differing, wanted, slack, state, donors)

    def _is_beyond_chance(
        self, name: str, formula: Formula, condition: Condition, outcomes: Outcomes
    ) -> bool:
        """Return whether a formula fits more records than chance would explain.

        Among thousands of candidates, some fit a few coarse values by luck.
        """
        explained, missed = (
            int((condition.holds & x).sum()) for x in (outcomes.explained, outcomes.missed)
        )
        explained_bits = explained * self._value_bits(name) - log_choose(
            explained + missed, explained
        )
        return formula.constant is not None or explained_bits > formula.bits

    def _reordered(self, name: str, rules: Rules) -> Rules:
        """Return the order of rules that leaves the fewest differences.

        Another field's rule that reads this field is tried both first and last.
        """
        options = [rules]
        for rule in (each for each in rules if each.field != name and each.reads(name)):
            others = tuple(each for each in rules if each is not rule)
            options += [(rule, *others), (*others, rule)]
        return min(options, key=self._count_all_differences) if options[1:] else rules

    def _pruned(self, rules: Rules, kept: Rules) -> Rules:
        for rule in (each for each in rules if each not in kept):
            changed, _, wrong = self._changes(rules, rule)
            needed = _PRECISION if FIELDS[rule.field].type is not Type.TEXT else _PRECISION_OF_CODES
            if changed - wrong < max(FEWEST, changed * needed):
                return self._pruned(tuple(each for each in rules if each is not rule), kept)
        return rules

    def _changes(self, rules: Rules, rule: FieldRule) -> tuple[int, int, int]:
        """Count a rule's changed records, and those that differ just after it and at the end."""
        place, name = rules.index(rule), rule.field
        before = self.after(rules[:place])
        after = self.after([rule], before)
        end = self.after(rules[place + 1 :], after)
        changed = after.frame[name].ne_missing(before.frame[name]).to_numpy() & self.compared[name]
        now, finally_ = (
            int((changed & self.differs(name, s.frame[name])).sum()) for s in (after, end)
        )
        return int(changed.sum()), now, finally_

    def _count_differences(self, name: str, rules: Rules) -> int:
        return int(self.differs(name, self.after(rules).frame[name]).sum())

    def _count_all_differences(self, rules: Rules) -> int:
        frame = self.after(rules).frame
        return sum(int(self.differs(name, frame[name]).sum()) for name in self.theirs)

    def _description_length(self, name: str, rules: Rules) -> float:
        return sum(rule.bits for rule in rules) + self._count_all_differences(
            rules
        ) * self._record_bits(name)

    def _record_bits(self, name: str) -> float:
        """Return the bits needed to list one difference: which record, and its value."""
        return math.log2(len(self.compared[name]) + 1) + self._value_bits(name)

    def _value_bits(self, name: str) -> float:
        return self._bits_of_values[name]

    @cached_property
    def _bits_of_values(self) -> dict[str, float]:
        bits = {}
        for name, values in self.theirs.items():
            choices = float(values.drop_nulls().n_unique())
            if choices > 10 and (FIELDS[name].numeric or values.dtype == pl.Date):
                low, high = np.nanquantile(floats(values), [0.1, 0.9])
                step = step_of(name, values) if FIELDS[name].numeric else 1
                choices = max(choices, (high - low) / max(step, 2 * allowance(name, self.options)))
            bits[name] = math.log2(max(2, choices))
        return bits


def _as_limits(name: str, old: pl.Series, formula: Formula, new: pl.Series) -> Iterator[Clause]:
    """Yield the conditions that would make a formula a cap or a floor on the field.

    A cap or a floor is its own threshold, however wide the gap in the data.
    """
    if old.dtype in (pl.String, pl.Boolean):
        return
    is_natural = name not in columns_in(formula.sql)
    for operator, holds in ((">", old > new), ("<", old < new)):
        sql, known = f"{name} {operator} {formula.sql}", holds.fill_null(False)
        if is_natural:
            yield Clause(sql, known.to_numpy(), 1, is_natural)
            yield Clause(f"({name} is null or {sql})", (known | old.is_null()).to_numpy(), 3, True)


def _rounding_variants(formula: Formula) -> Iterator[Formula]:
    """Yield variants of a formula that round halves differently or truncate, as programs do."""
    if (sql := formula.unrounded) is None or formula.constant is not None:
        return
    places = formula.places
    in_floats = re.sub(r"^(\(*)(\w+)(?= [-+*/])", r"\1\2::double", sql)
    ways = {
        f"round_even({sql}, {places})": "with halves rounded to even",
        f"round_even(({in_floats}) * 1e{places}, 0) / 1e{places}": "in floating point",
        f"trunc({sql}, {places})": "with the fraction cut off",
    }
    if places >= 0:
        ways = {f"printf('%.{places}f', ({in_floats})::double)": "in floating point"} | ways
    for other, words in ways.items():
        yield replace(formula, sql=other, words=f"{formula.words}, {words}", methods=())
