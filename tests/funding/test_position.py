"""The funded ratio and the contribution, against published answers."""

import json
import runpy

import pytest

from rollcheck.errors import RollcheckError
from tests.auditing.censuses import payees, workforce
from tests.auditing.test_workpaper import written
from tests.liability.bases import FULL, summary
from tests.support import ROOT, active, cli, fill, retiree, write_rows

ALASKA = """[assumptions]
interest = 0.08
reported = { active = 9407063, retiree = 4624226, normal_cost = 981905 }
[funding]
years = 10
timing = "start"
"""
NET = """[proofs.net_position]
opening = 3072076
contributions = 964001
income = 145201
benefits = 1701949
expenses = 64903
reported = 2414426
"""


def example(name, folder):
    runpy.run_path(str(ROOT / "examples" / name / "run.py"))["main"](folder)
    return json.loads((folder / "out" / "summary.json").read_text(encoding="utf-8"))


def test_alaskas_contribution_from_its_reported_figures_and_its_proof(case):
    case.write(ALASKA + NET, retiree=[retiree(1)]).run()
    assert summary(case)["funding"] == {
        "accrued_liability": 14_031_289,
        "assets": 2_414_426,
        "unfunded": 11_616_863,
        "funded_ratio": pytest.approx(0.172, abs=5e-4),
        "amortisation_factor": pytest.approx(7.246888, abs=5e-7),
        "amortisation_payment": pytest.approx(1_603_014, abs=0.5),
        "normal_cost": 981_905,
        "contribution": pytest.approx(2_584_919, abs=0.5),
    }
    assert not (case.out / "projection.csv").exists()


def test_the_alaska_example_applies_six_rules_and_is_within_a_tenth(tmp_path):
    result = example("alaska", tmp_path)
    rules = {each["name"]: each["records"] for each in result["fills"]}
    del rules["their-pension"], rules["their-start"], rules["their-term"]
    assert list(rules.values()) == [9, 27, 9, 1465, 1945, 100]
    assert [each["valued"] for each in result["files"].values()] == [5181, 523]
    assert result["liability"]["active"]["accrued_liability"] == pytest.approx(9_407_063, rel=0.1)
    assert result["funding"]["accrued_liability"] == pytest.approx(14_031_289, rel=0.1)
    assert result["funding"]["normal_cost"] == pytest.approx(981_905, rel=0.1)
    assert result["funding"]["depleted"] == {"closed": None, "open": None}


def test_the_new_mexico_example_gives_the_reports_table(tmp_path):
    result = example("new-mexico", tmp_path)
    designs = [each["funding"] for each in (result, *result["liability"]["scenarios"])]
    assert [
        (f"{each['funded_ratio']:.1%}", f"{each['contribution_rate']:.2%}") for each in designs[:3]
    ] == [("67.2%", "36.08%"), ("66.3%", "36.80%"), ("65.3%", "37.61%")]
    assert [each["period"] for each in designs] == [52, 61, 76, None]


@pytest.mark.parametrize("growth", [0, 0.03, 0.08, 0.1])
@pytest.mark.parametrize("assets", [0, 9_000_000, 14_031_289, 20_000_000])
def test_the_period_is_the_first_year_in_which_the_debt_is_gone(case, growth, assets):
    terms = f"assets = {assets}\npayroll_growth = {growth}\nrate = 0.2\npayroll = 9e6\n"
    position = case.write(ALASKA + terms, retiree=[retiree(1)]).compute().funding.position
    debt, years = 14_031_289 - assets, 0
    while debt > 0 and years < 2000:
        debt, years = (debt - (1_800_000 - 981_905) * (1 + growth) ** years) * 1.08, years + 1
    assert position.period == (years if debt <= 0 else float("inf"))


def test_a_scenario_moves_each_reported_figure_as_it_moves_ours(case):
    basis = FULL.replace("last_age", "reported = { retiree = 1e6, normal_cost = 9e3 }\nlast_age")
    scenarios = '[[scenarios]]\nname = "None"\ncola = 0\n[funding]\nassets = 5e5\n'
    case.write(basis + scenarios, active=[active(1)], retiree=[retiree(2)]).run()
    ours = summary(case)["liability"]
    [changed] = ours["scenarios"]

    def moved(kind, name):
        return changed["by_kind"][kind][name] / ours[kind][name]

    active_now = changed["by_kind"]["active"]["accrued_liability"]
    liability = active_now + 1e6 * moved("retiree", "accrued_liability")
    assert changed["funding"]["accrued_liability"] == pytest.approx(liability, abs=0.01)
    assert changed["funding"]["normal_cost"] == pytest.approx(
        9e3 * moved("active", "normal_cost"), abs=0.01
    )


def test_what_cannot_be_worked_out_is_left_out(case):
    scenario = 'assets = 1\n[[scenarios]]\nname = "None"\ncola = 0\n'
    case.write(ALASKA + scenario, retiree=[retiree(1)]).run()
    assert list(summary(case)["liability"]["scenarios"][0]["funding"]) == [
        "assets",
        "amortisation_factor",
    ]
    case.write("[assumptions]\ninterest = 0.07\n[funding]\nassets = 1", retiree=[retiree(1)]).run()
    assert "funded_ratio" not in summary(case)["funding"]


def test_doubt_is_given_in_points_in_the_report_and_the_workpaper(case):
    actives, retirees = workforce(20), payees(20)
    cut = fill(
        "expression",
        "halved",
        "retiree",
        field="annual_benefit",
        value="annual_benefit / 2",
        where="true",
    )
    case.write(FULL + "[funding]\nassets = 5e6\n", active=actives, retiree=retirees).run()
    before = summary(case)["funding"]
    case.append(cut)
    case.run()
    after, page = summary(case)["funding"], (case.out / "report.html").read_text(encoding="utf-8")
    workpaper = written(case)
    for name in ("funded_ratio", "contribution_rate"):
        points = f"{100 * (after[name] - before[name]):+.2f}"
        assert (points in page, points in workpaper) == (True, True)
    assert "Projected assets" in page


@pytest.mark.parametrize(
    ("old", "new", "key"),
    [
        ("years = 10", "years = -10", "funding.years"),
        ("years = 10", "years = 0", "funding.years"),
        ("years = 10", "rate = 31.25", "funding.rate: it is a share"),
        ("years = 10", "payroll_growth = 1", "Write 3% as 0.03"),
        ("years = 10", "payroll = 0", "funding.payroll"),
        ("years = 10", "assets = 1e308", "funding.assets"),
        ("years = 10", "years = true", "funding.years"),
        ("0.08", "0.08\ncola.every = 3", "cola.rate"),
        ("years = 10", "assets = -1", "funding.assets"),
        ('"start"', '"end"', "funding.timing"),
        ("0.08", "7", "assumptions.interest: it is a share"),
        ("interest = 0.08", "", "assumptions.interest: .funding. needs it"),
        (NET, "", "funding.assets: it is required"),
        ("0.08", "0.08\ncola.every = 0", "cola.every"),
        ("0.08", "0.08\ncola.one_off_years = 2", "cola.one_off"),
        (NET, NET + "[[benefits]]\nflat = 1\nmultiplier = 0.02", "multiplier"),
    ],
)
def test_an_input_that_makes_no_sense_is_named(case, old, new, key):
    with pytest.raises(RollcheckError, match=key):
        case.write((ALASKA + NET).replace(old, new), retiree=[retiree(1)]).run()


def test_next_year_does_not_carry_the_assets(case):
    case.write(ALASKA + "assets = 123456\n", retiree=[retiree(1)]).run()
    later = case.next_year("later")
    new = write_rows(later.folder / "retiree.csv", [retiree(1, annual_benefit=25_000)])
    said = cli("next-year", case.path, new, "--out", later.path).output
    assert ("123456" in later.path.read_text(), "assets" in said) == (False, True)
    assert later.compute().funding is None


def test_a_frozen_plan_has_no_normal_cost(case):
    case.write(ALASKA.replace("981905", "0") + NET, retiree=[retiree(1)]).run()
    assert summary(case)["funding"]["contribution"] == pytest.approx(1_603_014, abs=0.5)


def test_a_figure_in_thousands_is_asked_about(case):
    outcome = case.write(FULL + "[funding]\nassets = 90\npayroll = 50", active=[active(1)]).run()
    [said] = [each for each in outcome.next_steps if "funded ratio" in each]
    assert ("Check `funding.payroll`" in said, "in one unit" in said) == (True, True)
