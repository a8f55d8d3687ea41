"""Whole seasons, against a model that knows the truth and the contract but none of the code.

ROLLCHECK_SEASONS sets how many are tried.
"""

import os
import tempfile
from collections import defaultdict
from decimal import Decimal
from pathlib import Path

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

from rollcheck.stewarding.answers import Answer
from rollcheck.stewarding.recording import record
from tests.support import Case, active, fill

pytestmark = pytest.mark.slow

FIELDS = ("sex", "birth_date", "service", "annual_pay")
LASTING = ("sex", "birth_date")
MEMBERS = range(1, 7)
NEW_HIRE = 6  # joins 73 days before the first valuation, and so is paid a fifth of a year
FAULTS = {
    "sex": ["", "Q"],
    "birth_date": ["", "1870-01-02", "soon"],
    "service": ["", "-1"],
    "annual_pay": ["", "4O,OOO", "5", "7000000", "25 / hour"],
}
STRICT = "".join(
    f'[rules.{name}]\nseverity = "error"\n' for name in ("pay-too-low", "pay-too-high")
)
FILLS = {
    "usual-pay": {"method": "average", "field": "annual_pay", "flagged": "missing-value"},
    "token-pay": {
        "method": "constant",
        "field": "annual_pay",
        "value": 30_000,
        "flagged": "pay-too-low",
    },
    "sex": {"method": "constant", "field": "sex", "value": "F"},
    "born": {"method": "entry-age", "value": 30},
    "service": {"method": "expression", "field": "service", "value": "prior_service + 1"},
    "whole-year": {"method": "annualise"},
    "jobs": {"method": "merge", "take": {"annual_pay": "sum"}},
    "copies": {"method": "exclude", "flagged": "duplicate-row"},
    "blanks": {"method": "exclude", "flagged": "missing-value"},
}
faults = st.lists(
    st.tuples(
        st.sampled_from(MEMBERS),
        st.sampled_from([(field, text) for field in FAULTS for text in FAULTS[field]]),
    ),
    max_size=4,
)
fill_orders = st.lists(st.sampled_from(list(FILLS)), unique=True)


def same(text, value):
    try:
        return Decimal(text) == Decimal(str(value))
    except ArithmeticError:
        return text == str(value)


class Season(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.scratch = tempfile.TemporaryDirectory()
        self.case, self.year = Case(Path(self.scratch.name) / "0"), 0
        self.spoilt, self.copied, self.fills = {}, set(), []
        # The model of the decisions. Each is held with the cell that it was made on.
        self.corrections, self.accepted, self.excluded = set(), set(), set()

    def teardown(self):
        self.scratch.cleanup()

    def truth(self, number):
        row = active(number, service=10 + self.year, annual_pay=50_000 + 1000 * number + self.year)
        if number == NEW_HIRE:
            row |= {"hire_date": "2025-04-19", "service": 0.2 + self.year}
        return row

    def sent(self, number):
        row = self.truth(number)
        if (number, self.year) == (NEW_HIRE, 0):
            row["annual_pay"] //= 5
        return row | {field: text for (n, field), text in self.spoilt.items() if n == number}

    def is_corrected(self, number, field):
        years = range(self.year + 1) if field in LASTING else [self.year]
        cell = self.sent(number)[field]
        return any((number, field, cell, year) in self.corrections for year in years)

    @initialize(
        faults=faults, copied=st.sets(st.sampled_from(MEMBERS), max_size=1), fills=fill_orders
    )
    def first_files(self, faults, copied, fills):
        self.copied, self.fills, self.order = copied, fills, list(MEMBERS)
        self.spoilt = {(number, field): text for number, (field, text) in faults}

    @rule(faults=faults, mended=st.sampled_from(MEMBERS), order=st.permutations(MEMBERS))
    def send_again(self, faults, mended, order):
        self.spoilt = {cell: text for cell, text in self.spoilt.items() if cell[0] != mended}
        self.spoilt |= {(number, field): text for number, (field, text) in faults}
        self.order = order

    @rule(fills=fill_orders)
    def rewrite_the_fills(self, fills):
        self.fills = fills

    @rule()
    def next_year(self):
        self.year += 1
        self.case = self.case.next_year(str(self.year))

    @rule(
        choices=st.lists(
            st.sampled_from(["correct"] * 4 + ["accept", "exclude"]), min_size=9, max_size=9
        )
    )
    def answer_the_errors(self, choices):
        errors = {
            (int(row["member_id"]), row["field"]): row
            for row in self.case.rows("exceptions.csv")
            if (row["state"], row["severity"]) == ("open", "error")
            and int(row["member_id"]) not in self.copied
            and (int(row["member_id"]), row["field"]) in self.spoilt
        }
        answers = []
        for ((number, field), row), decision in zip(errors.items(), choices, strict=False):
            value = str(self.truth(number)[field]) if decision == "correct" else None
            answers.append(Answer(row["exception_id"], decision, value))
            made_on = (number, field, self.sent(number)[field], self.year)
            if decision == "exclude":
                self.excluded.add(number)
            elif decision == "accept":
                self.accepted.add(made_on)
            else:
                self.corrections.add(made_on)

        assert not record(self.case.chain, answers, "Steward").refused

    @invariant()
    def the_run_agrees_with_the_model(self):
        rows = [self.sent(number) for number in (*self.order, *self.copied)]
        plan = STRICT + "".join(fill(name=name, **FILLS[name]) for name in self.fills)
        ready = self.case.write(plan, active=rows).run().verdict == "ready"
        valued, authors = self.case.rows("valuation/active.csv"), defaultdict(list)
        for change in self.case.rows("changes.csv"):
            authors[change["line"], change["field"]].append(change["by"])

        numbers = [int(row["member_id"]) for row in valued]
        left_out = {(int(row["member_id"]), row["by"]) for row in self.case.rows("excluded.csv")}
        assert {number for number, by in left_out if by == "Steward"} == self.excluded
        assert set(numbers) | {number for number, _ in left_out} == set(MEMBERS)
        assert not ready or len(numbers) == len(set(numbers))
        for number in set(MEMBERS) - set(numbers) - self.excluded:
            assert any(n == number and not self.is_corrected(n, field) for n, field in self.spoilt)
        for number, row in zip(numbers, valued, strict=True):
            for field in FIELDS:
                self.check_figure(number, field, row[field], authors[row["line"], field], ready)

    def check_figure(self, number, field, figure, authors, ready):
        truth, sent = self.truth(number)[field], self.sent(number)[field]
        if self.is_corrected(number, field):
            assert (same(figure, truth), authors) == (True, ["Steward"])
        elif (number, field) not in self.spoilt:
            assert same(figure, truth if "whole-year" in self.fills else sent)
        elif authors:
            # One fill sets it, and none scales that again.
            in_part_year = (number, field, self.year) == (NEW_HIRE, "annual_pay", 0)
            assert set(authors) <= set(self.fills)
            assert len(authors) == 1 or (in_part_year and authors[0] == "whole-year")
        elif ready:
            blank_amount = field not in LASTING and not figure
            years = [self.year] if blank_amount else range(self.year + 1)
            assert any((number, field, sent, year) in self.accepted for year in years)


Season.TestCase.settings = settings(
    max_examples=int(os.environ.get("ROLLCHECK_SEASONS", 2)), stateful_step_count=7
)
TestSeasons = Season.TestCase
