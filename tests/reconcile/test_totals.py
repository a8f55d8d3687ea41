import json
from decimal import Decimal

import pytest

from rollcheck.errors import RollcheckError
from rollcheck.reconcile.proofs import prove
from rollcheck.reports.sections.verdict import verdict_section
from rollcheck.schemas.plan import Proofs
from tests.support import active, fill, write_rows

ROWS = [active(n, annual_pay=50_000, employer=f"0{1 + n % 2}") for n in range(1, 5)]


def total(measure="active_payroll", **keys):
    return f'\n[[totals]]\nname = "T"\nmeasure = "{measure}"\n' + "".join(
        f"{k} = {v}\n" for k, v in keys.items()
    )


def test_tolerance_scale_items_where_and_basis(case):
    checks = {
        total(amount=200, scale=1000, tolerance=0): True,
        total(amount=200_000.01, tolerance=0): False,
        total(amount=202_020): True,
        total(amount=202_021): False,
        total(amount=250_000, tolerance=0.2): True,
        total(amount=230_000, items='[{ label = "Leavers", amount = 30000 }]'): True,
        total("active_count", amount=5): False,
        total("active_count", amount=5, basis='"raw"'): True,
        total("active_count", amount=2, where="\"employer = '01'\""): True,
        total("contributions", amount=0): False,
    }
    plan = fill("exclude", where="annual_pay < 100") + "".join(checks)
    run = case.write(plan, active=[*ROWS, active(9, annual_pay=5)]).compute()
    assert [tie.passed for tie in run.verdict.tie_outs] == list(checks.values())


def test_a_count_must_be_exact_unless_the_plan_says_otherwise(case):
    plan = total("active_count", amount=301) + total("active_count", amount=301, tolerance=0.01)
    run = case.write(plan, active=[active(n) for n in range(1, 301)]).compute()
    assert [tie.passed for tie in run.verdict.tie_outs] == [False, True]


def test_a_failed_total_says_where_the_gap_lies(case):
    write_rows(
        case.folder / "t.csv", [{"Employer": 1, "Pay": "$100,000"}, {"Employer": 2, "Pay": 100_000}]
    )
    whole, first, second = (
        case.write(total(table='"t.csv"'), active=[*ROWS, ROWS[0]]).compute().verdict.tie_outs
    )
    assert (whole.difference, first.passed, second.passed) == (50_000, True, False)
    assert whole.clues[0] == "The largest gaps are in 2 (+50,000.00)."
    assert "extra rows hold 50,000.00" in whole.clues[1]


@pytest.mark.parametrize(
    ("amount", "words"), [(200, "1,000 times"), (2_400_000, "12 times"), (2000, "100 times")]
)
def test_a_factor_is_spotted(case, amount, words):
    assert (
        words
        in case.write(total(amount=amount), active=ROWS).compute().verdict.tie_outs[0].clues[0]
    )


def test_the_suite_decides_the_verdict_and_is_saved(case):
    gates = '[[gates]]\nfile = "active"\nfield = "sex"\nmax_missing = 0.2\nmax_filled = 0.1\n'
    case.write(gates + fill("constant", field="sex", value="F"), active=[*ROWS, active(9, sex="")])
    assert case.run().exit_code == 1
    result = json.loads((case.out / "gx" / "result.json").read_bytes())
    outcomes = {
        r["expectation_config"]["kwargs"]["column"]: r["success"] for r in result["results"]
    }
    assert outcomes == {
        "1. Share of active sex missing": True,
        "2. Share of active sex filled": False,
        "3. Open errors": True,
        "4. Missing columns": True,
        "5. Other needed values missing": True,
        "6. Material questions": True,
    }
    import great_expectations

    suite = json.loads((case.out / "gx" / "suite.json").read_bytes())
    assert len(great_expectations.ExpectationSuite(**suite).expectations) == 6


def test_alaskas_net_position():
    figures = {
        "opening": 3_072_076,
        "contributions": 964_001,
        "income": 145_201,
        "benefits": 1_701_949,
        "expenses": 64_903,
    }
    for reported, agrees in ((2_414_426, True), (2_414_427, False)):
        assert prove(Proofs(net_position={**figures, "reported": reported}))[0].passed is agrees


def test_new_mexicos_smoothed_assets():
    losses = [{"loss": loss} for loss in (3_040_473_176, 1_018_853_020, -280_003_152)]
    figures = {"market_value": 8_795_819_080, "unrecognised": losses, "reported": 12_575_142_126}
    [proof] = prove(Proofs(smoothed_assets=figures))
    assert (proof.computed, proof.passed) == (12_575_142_124, True)
    [capped] = prove(Proofs(smoothed_assets={**figures, "corridor": Decimal("0.2")}))
    assert round(capped.computed / 10**6) == 10_555


@pytest.mark.parametrize(
    "figures",
    [(65_805_555, 754_549, 2_105_334, 66_788_196), (21_855_372, 323_931, 583_271, 22_375_668)],
)
def test_north_carolinas_liability(figures):
    named = dict(zip(("opening", "service_cost", "benefits", "reported"), figures, strict=True))
    [proof] = prove(Proofs(liability={**named, "rate": "0.0725", "years": "0.5"}))
    assert abs(proof.difference) < 1


def test_a_tables_lines_are_scaled_take_their_own_items_and_miss_no_employer(case):
    write_rows(case.folder / "t.csv", [{"Employer": 1, "Pay": 105}, {"Employer": 3, "Pay": 7}])

    def ties(employer):
        items = f'[{{ label = "Leavers", amount = 5000, employer = "{employer}" }}]'
        run = case.write(total(table='"t.csv"', scale=1000, items=items), active=ROWS).compute()
        return [(tie.name, tie.statement, tie.census, tie.passed) for tie in run.verdict.tie_outs]

    assert ties("01") == [
        ("T", 112_000, 205_000, False),
        ("T: 02", 0, 100_000, False),
        ("T: 1", 105_000, 105_000, True),
        ("T: 3", 7_000, 0, False),
    ]
    with pytest.raises(RollcheckError, match="is for '9', which is not in the table"):
        ties("9")


@pytest.mark.parametrize(
    ("limit", "reported", "ready"), [(0.25, 1, True), (0.24, 1, False), (0.25, 2, False)]
)
def test_a_gate_on_exclusions_and_a_proof_each_decide_the_verdict(case, limit, reported, ready):
    plan = fill("exclude", where="member_id = '00001'")
    plan += f'[[gates]]\nfile = "active"\nmax_excluded = {limit}\n[proofs.net_position]\n'
    plan += f"opening = 1\ncontributions = 0\nincome = 0\nbenefits = 0\nreported = {reported}\n"
    run = case.write(plan, active=ROWS).compute()
    met = [str(row[1]) for row in verdict_section(run).exhibits[0].rows]
    assert (run.verdict.ready, met[:6]) == (
        ready,
        [*["met"] * 4, "met" if ready else "not met", "met"],
    )


def test_only_the_five_largest_gaps_are_named(case):
    lines = [{"Employer": n, "Pay": 50_000 + 1000 * n} for n in range(1, 8)]
    write_rows(case.folder / "t.csv", lines)
    rows = [active(n, annual_pay=50_000, employer=n) for n in range(1, 8)]
    clue = case.write(total(table='"t.csv"'), active=rows).compute().verdict.tie_outs[0].clues[0]
    gaps = "; ".join(f"{n} (-{n},000.00)" for n in (7, 6, 5, 4, 3))
    assert clue == f"The largest gaps are in {gaps}."


def test_a_tables_own_total_must_be_the_sum_of_its_lines(case):
    plan = '[[totals]]\nname = "T"\nmeasure = "active_payroll"\ntable = "t.csv"\n'
    case.write(plan, active=[active(1, employer="Ca\u00f1on")])
    table = "Employer,Payroll,Remarks\n,$,\nCan\u0303on,50010,Audited\nTotal,{},\n"
    (case.folder / "t.csv").write_text(table.format(50_010), encoding="utf-8")
    assert case.compute().verdict.ready
    (case.folder / "t.csv").write_text(table.format(90_000), encoding="utf-8")
    with pytest.raises(RollcheckError, match=r"line 4: the total is 90,000\.00"):
        case.compute()
