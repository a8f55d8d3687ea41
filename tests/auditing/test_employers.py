from datetime import timedelta

import numpy as np
import openpyxl
import polars as pl
import pytest

from rollcheck.auditing.employers.choosing import choose_employers
from rollcheck.auditing.employers.dollar_units import confidence_factor, draw_dollars, project
from rollcheck.errors import RollcheckError
from tests.auditing.censuses import rows_of, workforce
from tests.support import cli, read_rows, write_rows


def test_confidence_factors_are_those_of_the_poisson_table():
    assert [confidence_factor(errors, 0.95) for errors in range(4)] == pytest.approx(
        [2.996, 4.744, 6.296, 7.754], abs=0.0005
    )


def test_the_largest_are_tested_yearly_and_everyone_within_their_cycle():
    payrolls = {"State": 3000, **{f"City {n}": 700 for n in range(6)}}
    payrolls |= {f"Town {n}": 40 for n in range(70)}
    frame = pl.DataFrame(
        {"employer": list(payrolls), "members": 1, "payroll": list(payrolls.values())}
    )
    years = [
        set(choose_employers(frame, year, 0.2).filter("chosen")["employer"])
        for year in range(2025, 2035)
    ]
    assert all("State" in chosen and len(chosen) < 20 for chosen in years)
    assert {f"City {n}" for n in range(6)} <= set().union(*years[2:7])
    assert set().union(*years) == set(payrolls)


@pytest.mark.parametrize(
    ("rate", "whole"), [(0.002, True), (0.03, True), (0.06, True), (0.2, False)]
)
def test_by_simulation_the_projection_is_unbiased_and_the_limit_holds(rate, whole):
    chance, covered, ratios = np.random.default_rng(1), [], []
    for _ in range(1000):
        pays = chance.lognormal(11, 0.8, 2000)
        errors = pays * (chance.random(2000) < rate) * (1 if whole else chance.random(2000))
        drawn = draw_dollars(pays, 93, chance.random())
        ones = np.ones(len(drawn.places))
        result = project(
            errors[drawn.places], pays[drawn.places], ones * drawn.interval, ones, 0.95
        )
        covered.append(result.upper_limit >= errors.sum())
        ratios.append((result.projected, errors.sum()))
    projected, true = np.sum(ratios, axis=0)
    assert np.mean(covered) >= 0.95
    assert projected == pytest.approx(true, rel=0.2 if rate < 0.01 else 0.05)


def test_registers_are_sampled_both_ways_and_the_vouched_workbook_is_projected(case):
    """So few that all are drawn, and the errors are known exactly."""
    raw = rows_of(workforce(40), employer=lambda row: "AB"[int(row["member_id"]) % 2])
    case.write(active=raw)
    listed = rows_of(raw[:-1], drop=["hire_date", "service"])  # the last is a ghost
    listed[0]["annual_pay"] += 900
    listed.append(listed[0] | {"member_id": "00777", "annual_pay": 30_000})
    register = write_rows(case.folder / "register.csv", listed)

    assert cli("employers", case.path).exit_code == 0
    result = cli("employers", case.path, "--register", register)
    assert result.exit_code == 0
    assert "understated by 30,900." in result.output
    assert f"overstated by {raw[-1]['annual_pay']:,.0f}." in result.output
    sample = read_rows(case.folder / "employers" / "sample.csv")
    assert {(row["member_id"], row["finding"]) for row in sample if row["finding"]} == {
        ("00777", "not in the census at this employer"),
        ("00040", "not on the register"),
    }

    path = case.folder / "employers" / "employer-sample.xlsx"
    book = openpyxl.load_workbook(path)
    headers, *rows = book["sample"].iter_rows()
    column = {cell.value: place for place, cell in enumerate(headers)}
    for row in (each for each in rows if each[column["member_id"]].value == "00003"):
        row[column["audited_pay"]].value += 200_000
    book.save(path)
    vouched = cli("employers", case.path, "--evaluate", path)
    assert (vouched.exit_code, "understated by 230,900." in vouched.output) == (1, True)


def test_nothing_is_projected_while_a_chosen_employer_has_no_register(case):
    raw = workforce(40)
    register = write_rows(case.folder / "a.csv", [row for row in raw if row["employer"] == "A"])
    result = cli("employers", case.write(active=raw).path, "--register", f"A={register}")
    assert (result.exit_code, "nothing is projected to the plan" in result.output) == (1, True)


def test_a_register_with_a_blank_pay_is_refused_and_one_with_other_birth_dates_fails(case):
    raw = rows_of(workforce(10), employer=lambda row: "A")
    blank = write_rows(case.folder / "a.csv", [raw[0] | {"annual_pay": "n/a"}, *raw[1:]])
    with pytest.raises(RollcheckError, match="line 2 has no readable pay"):
        cli("employers", case.write(active=raw).path, "--register", blank)
    older = rows_of(raw, birth_date=lambda row: row["birth_date"] - timedelta(days=3650))
    assert cli("employers", case.path, "--register", write_rows(blank, older)).exit_code == 1


def test_one_employer_over_its_limit_fails_though_the_plan_is_within_it(case):
    raw = rows_of(workforce(40), employer=lambda row: "AB"[int(row["member_id"]) > 37])
    listed = [*raw[:-1], raw[-1] | {"annual_pay": raw[-1]["annual_pay"] + 20_000}]
    register = write_rows(case.folder / "register.csv", listed)
    result = cli("employers", case.write(active=raw).path, "--register", register, "--share", 0)
    said = " ".join(result.output.split())
    assert (result.exit_code, "over the tolerable for B" in said) == (1, True)
    assert "which is over" not in said
