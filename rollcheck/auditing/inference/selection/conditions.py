"""Finds the shortest condition that selects the records which a rule fixes, and no others.

It grows a few conditions one test at a time, by information gain, as the FOIL rule learner does.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rollcheck.auditing.inference.evidence import Evidence
from rollcheck.auditing.inference.selection.clauses import (
    Clause,
    CodedColumn,
    OrderedColumn,
    derived_terms,
    information_gain,
)
from rollcheck.auditing.inference.terms import DERIVED_BITS, FEWEST, Term, log_choose

FLAG = "flagged:"
MOST_HARMED = 0.1  # as a share of the records fixed; harmed members are exempted by id
_MOST_TESTS, _BEAM = 3, 3
# Among so many candidate tests, one will separate the records a little by chance. To be accepted, a
# condition must save this many bits for its first test, and for each further one.
_FIRST_TEST_BITS, _FURTHER_TEST_BITS = 15, 13
_SIMPLE_TEST_BITS = 22  # the most bits for a simple test
_CORRELATE_BITS = 8  # last year's columns correlate with this year's, which are preferred
_HARM_BITS = 30  # a harmed member costs a new difference, and must also be listed by id


@dataclass(frozen=True)
class Outcomes:
    """What a rule would do to each record."""

    explained: np.ndarray
    harmed: np.ndarray
    missed: np.ndarray  # changed, but still different
    record_bits: float  # the cost of listing one difference
    miss_bits: float = 0

    @cached_property
    def against(self) -> np.ndarray:
        return self.harmed | self.missed if self.miss_bits else self.harmed

    @cached_property
    def worth(self) -> np.ndarray:
        gain = self.explained * self.record_bits - self.missed * self.miss_bits
        worth: np.ndarray = gain - self.harmed * (self.record_bits + _HARM_BITS)
        return worth


@dataclass(frozen=True)
class Condition:
    tests: tuple[Clause, ...]
    holds: np.ndarray
    saving: float  # in bits

    @property
    def where(self) -> str | None:
        return " and ".join(t.sql for t in self.tests if not t.sql.startswith(FLAG)) or None

    @property
    def flagged(self) -> str | None:
        flags = (test.sql for test in self.tests if test.sql.startswith(FLAG))
        return next((sql.removeprefix(FLAG) for sql in flags), None)

    @property
    def bits(self) -> float:
        return sum(test.bits for test in self.tests)


class Conditions:
    """The candidate tests on some records. `own` is the field that a rule changes."""

    def __init__(self, evidence: Evidence, own: str, ready: Sequence[Clause] = ()) -> None:
        self.valuation_date, self.ready = evidence.valuation_date, list(ready)
        ordered, coded = (
            [replace(t, bits=t.bits + _CORRELATE_BITS * ("prior_" in t.sql)) for t in terms]
            for terms in (
                [*evidence.numbers(own), *evidence.dates(own), *derived_terms(evidence, own)],
                [*evidence.codes(own), Term("right(member_id, 1)", "", 2 * DERIVED_BITS)],
            )
        )
        values = evidence.values([term.sql for term in (*ordered, *coded)])
        columns = dict(zip((*ordered, *coded), values, strict=True))
        self.ordered = [OrderedColumn(term, columns[term]) for term in ordered]
        self.coded = [CodedColumn(term, columns[term]) for term in coded]
        for term, column in columns.items():
            if column.null_count() and term.sql in evidence.frame.columns:
                blank = column.is_null().to_numpy()
                self.ready.append(Clause(f"{term.sql} is null", blank, term.bits, term.sql == own))
                self.ready.append(Clause(f"{term.sql} is not null", ~blank, term.bits + 1))

    def best(
        self, outcomes: Outcomes, given: Sequence[Clause] = (), also: Sequence[Clause] = ()
    ) -> Condition | None:
        """Find the acceptable condition that saves the most bits, if any, by beam search.

        The tests in `given` are always included, and those in `also` are extra candidates.
        """
        everyone = np.ones(len(outcomes.explained), bool)
        start = self._condition(tuple(given), everyone, outcomes)
        found, beam = [start], [start]
        for _ in range(_MOST_TESTS):
            grown = [
                (_gain(own.holds, test.holds, outcomes) - test.bits, own, test)
                for own in beam
                if (own.holds & outcomes.against).any()
                for test in self._tests(own, outcomes, also)
            ]
            grown.sort(key=lambda each: -each[0])
            longer = [self._condition((*o.tests, t), everyone, outcomes) for _, o, t in grown]
            beam = longer[:_BEAM]
            found += longer
            if any(_is_short_and_exact(each, start, outcomes) for each in longer):
                break
        accepted = [each for each in found if _is_acceptable(each, start, outcomes)]
        return max(accepted, key=lambda each: each.saving, default=None)

    def _tests(
        self, own: Condition, outcomes: Outcomes, also: Sequence[Clause]
    ) -> Iterator[Clause]:
        good, bad = own.holds & outcomes.explained, own.holds & outcomes.against
        tests = [test for test in self.ready if not (own.flagged and test.sql.startswith(FLAG))]
        tests += also
        tests += (t for each in self.ordered for t in each.tests(good, bad, self.valuation_date))
        tests += (test for each in self.coded for test in each.tests(good, bad))
        return (t for t in tests if (good & t.holds).sum() >= FEWEST and (bad & ~t.holds).any())

    @staticmethod
    def _condition(tests: tuple[Clause, ...], holds: np.ndarray, outcomes: Outcomes) -> Condition:
        for test in tests:
            holds = holds & test.holds
        saving = float(outcomes.worth @ holds) - sum(test.bits for test in tests)
        return Condition(tests, holds, saving)


def _is_short_and_exact(condition: Condition, start: Condition, outcomes: Outcomes) -> bool:
    """Return whether a condition is short and exact, so that no longer one could do better."""
    takes_all = not (start.holds & outcomes.explained & ~condition.holds).any()
    is_short = condition.bits - start.bits < _SIMPLE_TEST_BITS
    return takes_all and is_short and not (condition.holds & outcomes.against).any()


def _gain(before: np.ndarray, test: np.ndarray, outcomes: Outcomes) -> float:
    good, bad = before & outcomes.explained, before & outcomes.against
    return float(information_gain((good & test).sum(), (bad & test).sum(), good.sum(), bad.sum()))


def _is_acceptable(condition: Condition, start: Condition, outcomes: Outcomes) -> bool:
    good, bad = (
        int((condition.holds & each).sum()) for each in (outcomes.explained, outcomes.against)
    )
    if good < FEWEST or (condition.holds & outcomes.harmed).sum() > good * MOST_HARMED:
        return False
    sought = [test for test in condition.tests[len(start.tests) :] if not test.is_natural]
    pool = start.holds
    for test in (each for each in condition.tests if each.is_natural):
        pool = pool & test.holds
    all_good, all_bad = (
        int((pool & each).sum()) for each in (outcomes.explained, outcomes.against)
    )
    separation_bits = (
        log_choose(all_good + all_bad, all_good)
        - log_choose(good + bad, good)
        - log_choose(all_good - good + all_bad - bad, all_good - good)
    )
    return not sought or separation_bits >= _FIRST_TEST_BITS + _FURTHER_TEST_BITS * (
        len(sought) - 1
    )
