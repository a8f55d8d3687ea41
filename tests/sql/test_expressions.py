"""A plan's SQL, by itself."""

from decimal import Decimal

import polars as pl
import pytest

from rollcheck.schemas.fields import MONEY
from rollcheck.sql.expressions.evaluation import evaluate
from rollcheck.sql.expressions.syntax import ExpressionError, columns_in
from tests.support import VALUATION


def result(sql, condition=False, **columns):
    rows = pl.DataFrame(columns)
    if "annual_pay" in columns:
        rows = rows.cast({"annual_pay": MONEY})
    found = evaluate(sql, rows, VALUATION, condition=condition)
    return ["failed" if bad else each for each, bad in zip(found.values, found.failed, strict=True)]


@pytest.mark.parametrize("factors", [1, 3, 5, 12])
@pytest.mark.parametrize("form", ["annual_pay * {}", "{} * annual_pay"])
def test_money_does_not_overflow(factors, form):
    pays = [9_000, 52_000, 999_999_999]
    sql = form.format(" * ".join(["1.0325"] * factors))
    expected = [round(pay * Decimal("1.0325") ** factors, 2) for pay in pays]
    assert [round(Decimal(each), 2) for each in result(sql, annual_pay=pays)] == expected
    assert result(f"{sql} > 20000", True, annual_pay=pays) == [False, True, True]


def test_money_stays_exact_where_it_can():
    assert result("annual_pay * 1.1 = 55000.11", True, annual_pay=[Decimal("50000.10")]) == [True]


@pytest.mark.parametrize(
    "sql",
    [
        "annual_pay / fte > 1",
        "annual_pay // fte > 1",
        "annual_pay % fte < 1",
        "mod(annual_pay, fte::int) < 1",
        "coalesce(divide(annual_pay, fte), 0) > 1",
        "least(annual_pay / fte, 9) > 1",
        "ln(fte) < 1",
        "pow(fte, -1) > 0",
        "annual_pay > 0 and annual_pay / fte > 1",
    ],
)
def test_division_by_zero_and_infinity_fail_wherever_they_stand(sql):
    assert result(sql, True, annual_pay=[100, 100], fte=[1.0, 0.0]) == [True, "failed"]


@pytest.mark.parametrize(
    "sql",
    [
        "fte > 0 and annual_pay / fte > 1",
        "annual_pay / fte > 1 and fte <> 0",
        "not (fte = 0 or annual_pay / fte <= 1)",
        "case when fte = 0 then false else annual_pay / fte > 1 end",
        "if(fte = 0, false, annual_pay / fte > 1)",
        "coalesce(annual_pay / nullif(fte, 0) > 1, false) -- a comment",
    ],
)
def test_a_guard_against_zero_is_honoured(sql):
    assert result(sql, True, annual_pay=[100, 100], fte=[1.0, 0.0]) == [True, False]


def test_a_blank_is_unknown_and_no_failure():
    assert result("annual_pay / fte", annual_pay=[None, 1], fte=[1.0, None]) == [None, None]
    assert result("annual_pay * 1e308", annual_pay=[50]) == ["failed"]


def test_text_that_is_no_number_is_not_taken_for_one():
    hours = ["2,080", "$900", "1,5", "inf", None, "12"]
    assert result("raw_h < 1000", True, raw_h=hours) == [
        False,
        True,
        "failed",
        "failed",
        None,
        True,
    ]


@pytest.mark.parametrize(
    "sql",
    [
        "ago(interval 1 year)",
        "age(birth_date)",
        "hire_date at time zone 'Asia/Tokyo'",
        "hire_date::timestamptz",
        "cast(hire_date as timestamp with time zone)",
        "to_timestamp(0)",
        "make_timestamptz(0)",
        "main.now()",
        "current_localtimestamp()",
        "uuidv7()",
    ],
)
def test_the_clock_and_the_time_zone_are_out_of_reach(sql):
    with pytest.raises(ExpressionError, match="not allowed"):
        columns_in(sql)


def test_ordinary_sql_means_the_same_once_guarded():
    expressions = {
        "valuation_date - interval 2 year": "2023-06-30 00:00:00.000000",
        "extract(year from valuation_date) // 10": "202",
        "date_diff('month', date '2025-01-31', valuation_date) / 2": "2.5",
        "upper(raw_x[1]) || chr(39) || substring(raw_x from 2 for 1)": "A'b",
        "raw_x like 'a%' and raw_x not in ('q') and raw_x similar to '.b.'": "true",
        "year(age(valuation_date, date '2000-07-01'))": "24",
        "-(7 % 4) between -3 and 0": "true",
    }
    assert {sql: result(sql, raw_x=["abc"])[0] for sql in expressions} == expressions


def test_unmapped_numbers_are_compared_by_size_and_codes_as_text():
    columns = {"raw_a": ["1800", "90"], "raw_b": ["500", "500"], "raw_code": ["01", "1"]}
    for sql in ("raw_a < raw_b", "raw_a < '500'", "raw_a between '1' and raw_b", "raw_code = '1'"):
        assert result(sql, True, **columns) == [False, True]
    assert result("greatest(raw_a, raw_b)", **columns) == ["1800.0", "500.0"]
