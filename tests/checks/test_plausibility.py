import random

import pytest

from tests.support import active, fill, retiree


def doubts(case, extra="", **kinds):
    exceptions = case.write(extra, **kinds).compute().exceptions.filter(rule="column-implausible")
    return [
        (value.partition(": ")[2], state) for value, state in exceptions["value", "state"].rows()
    ]


def staff(**columns):
    return [active(n, **{name: make(n) for name, make in columns.items()}) for n in range(1, 41)]


@pytest.mark.parametrize(
    ("columns", "topic"),
    [
        ({"annual_pay": lambda n: 4000 + n}, "period"),
        ({"annual_pay": lambda n: 5_000_000 + n}, "period"),
        ({"annual_pay": lambda n: 0}, "zeros"),
        ({"annual_pay": lambda n: 50_000 + n if n > 4 else 20 + n}, "two populations"),
        ({"annual_pay": lambda n: (50_000 + 500 * n) // (1 if n > 9 else 12)}, "two populations"),
        ({"service": lambda n: 0}, "zeros"),
        ({"service": lambda n: 130 + n}, "too long"),
        ({"service": lambda n: 10 * (1 + n % 3)}, "against hire dates"),
        ({"birth_date": lambda n: f"19{40 + n % 15}-01-01"}, "ages"),
        ({"status": lambda n: "Deceased" if n < 5 else "Active"}, "statuses"),
        ({"contributions": lambda n: 45_000}, "against pay"),
    ],
)
def test_a_column_that_cannot_be_its_field(case, columns, topic):
    assert doubts(case, active=staff(**columns)) == [(topic, "open")]


def test_widely_spread_pay_is_one_population(case):
    draw = random.Random(1)
    rows = [active(n, annual_pay=round(draw.lognormvariate(10.4, 1))) for n in range(1, 300)]
    assert doubts(case, active=rows) == []


def test_tiny_pensions(case):
    rows = [retiree(n, annual_benefit=90 + n) for n in range(1, 9)]
    assert doubts(case, retiree=rows) == [("period", "open")]


def test_a_fill_that_mends_the_group_cures_it(case):
    rows = staff(annual_pay=lambda n: 50_000 + n if n > 4 else 20 + n)
    plan = fill("exclude", where="annual_pay < 100")
    [(topic, state)] = doubts(case, plan, active=rows)
    assert (topic, state != "open") == ("two populations", True)
