"""Each price is held to the change that running the mended data gives."""

from decimal import Decimal

import pytest

from rollcheck.liability.materiality import total_of
from rollcheck.reports.liability.words import headline
from tests.liability.bases import FULL, UP84, accrued, summary
from tests.support import active, cli, decide_all, fill, found, inactive, retiree, write_rows

OTHERS = [active(n) for n in range(10, 20)]


def total(run):
    return total_of(run.liabilities.valuation.totals)


def prices(run):
    return run.questions.select("liability_effect", "liability_low", "liability_high").rows()


@pytest.mark.parametrize("slip", [{"annual_pay": 5_001_000}, {"birth_date": "1866-02-02"}])
def test_a_proposal_is_worth_what_taking_it_changes(case, slip):
    case.last_year(active=[active(1, service=9)])
    right = total(case.write(FULL, active=[active(1)]).compute())
    run = case.write(FULL, active=[active(1, **slip)]).compute()
    effect = right - total(run)
    assert prices(run) == [(effect, min(effect, 0), max(effect, 0))]


def test_a_question_with_no_proposal_has_a_range_that_holds_the_truth(case):
    case.last_year(active=[active(n, service=9) for n in (1, 2, 3, 4)])
    true = accrued(case.write(FULL, active=[active(n) for n in (1, 2, 3, 4)]).compute())
    sent = [active(1, annual_pay=87_000), active(2), active(2), active(4, ssn="000-00-0001")]
    run = case.write(FULL, active=sent).compute()
    ranges = {
        row[0]: row[1:]
        for row in run.questions.select("member_id", "liability_low", "liability_high").rows()
    }
    assert ranges == {
        "00001": (true["00001"] - accrued(run)["00001"], 0),
        "00002": (-true["00002"], 0),
        "00003": (0, pytest.approx(true["00003"], rel=Decimal("0.07"))),
        "00004": (0, 0),
    }


@pytest.mark.parametrize("basis", [FULL, ""])
def test_questions_are_ranked_by_liability_and_normal_cost_and_not_by_pay(case, basis):
    new = {"service": 0, "hire_date": "2025-06-30"}
    rows = [
        active(1, annual_pay=150_000, **new),
        active(2, annual_pay=40_000),
        active(3, annual_pay=20_000, **new),
    ]
    payee = retiree(4, annual_benefit=30_000)
    run = case.write(basis, active=rows * 2, retiree=[payee] * 2).compute()
    assert run.questions["member_id"].to_list() == ["00004", "00002", "00001", "00003"]


def test_with_no_assumptions_no_figure_is_shown(case):
    case.write(active=[active(1, sex=""), *OTHERS]).run()
    assert {
        row[f"liability_{n}"]
        for row in case.rows("questions.csv")
        for n in ("effect", "low", "high")
    } == {""}
    assert "liability" not in summary(case)
    assert not (case.out / "liability.csv").exists()
    assert "ccrued" not in (case.out / "report.html").read_text(encoding="utf-8")


def test_the_edits_lead_exactly_from_the_raw_liability_to_the_valued(case):
    files = {
        "active": [
            active(1, annual_pay=400_000),
            active(2),
            active(3),
            active(3, annual_pay=9_000),
            active(4, annual_pay=5),
            *OTHERS,
        ],
        "inactive": [inactive(5, deferred_benefit=9_000)],
    }
    raw = case.write(FULL, **files).compute()
    fills = (
        fill("expression", "cap", field="annual_pay", where="annual_pay > 100000", value="100000")
        + fill("move", "left", where="member_id = '00002'", to="inactive")
        + fill("merge", "jobs", take={"annual_pay": "sum"})
        + fill("add", "unseen", count=2)
    )
    case.write(fills + FULL, **files).run()
    decide_all(case, (4, "pay-too-low", "correct", "50000"))
    case.run()
    effects = case.rows("liability-effects.csv")
    valued = sum(Decimal(row["accrued_liability"]) for row in case.rows("liability.csv"))
    assert total(raw) + sum(Decimal(row["liability_effect"]) for row in effects) == valued
    by_fill = {each["name"]: each["liability"]["effect"] for each in summary(case)["fills"]}
    assert by_fill["cap"] == pytest.approx(-0.75 * float(accrued(raw)["00001"]), abs=0.02)
    assert by_fill["jobs"] == pytest.approx(0, abs=0.02)
    [decision] = case.rows("decisions.csv")
    assert float(decision["liability_effect"]) == pytest.approx(
        9_999 * float(accrued(raw)["00004"]), rel=1e-3
    )


def test_a_filled_blank_has_the_liability_that_rests_on_it_and_a_range(case):
    man, woman = (
        accrued(case.write(FULL, active=[active(1, sex=sex)]).compute())["00001"] for sex in "MF"
    )
    case.write(fill("constant", field="sex", value="F") + FULL, active=[active(1, sex="")]).run()
    result = summary(case)
    priced = result["fills"][0]["liability"]
    assert (priced["rests_on"], priced["low"], priced["high"]) == (
        float(woman),
        float(man - woman),
        0,
    )
    assert result["liability"]["uncertainty"] == {"low": float(man - woman), "high": 0}
    assert f"{round(woman, -3):,.0f} rests on it" in (case.out / "disclosure.md").read_text(
        encoding="utf-8"
    )


def test_the_headline_says_where_the_doubt_comes_from(case):
    joint = retiree(1, option="J100", survivor_percent=100)  # with no survivor's birth date
    plan = FULL + "[rules.survivor-missing]\nenabled = false\n"
    stand_ins = "tand-ins for values that the files lack"
    alone = headline(case.write(plan, retiree=[joint]).compute().liabilities.materiality)
    assert alone.startswith(f"S{stand_ins} could move")
    run = case.write(plan, retiree=[joint], active=[active(2), active(2)]).compute()
    both = headline(run.liabilities.materiality)
    assert all(f"from {each}" in both for each in ("open questions", f"s{stand_ins}"))


def test_a_blank_that_is_both_a_question_and_a_stand_in_is_priced_once(case):
    run = case.write(FULL, active=[active(1, sex="")]).compute()
    reach = run.liabilities.materiality.reach
    assert prices(run) == [(None, reach.low, reach.high)]
    assert reach.low < 0 < reach.high


@pytest.mark.parametrize(
    ("limit", "ratio", "judgement"),
    [
        (0.2, 1, "material"),
        (0.3, 1, "not material"),
        (0.3, 1.09, "not material"),
        (0.3, 0.89, "withheld"),
    ],
)
def test_materiality_is_judged_on_the_actuarys_scale(case, limit, ratio, judgement):
    payees = [retiree(n, birth_date="1955-01-01", sex="M") for n in (1, 2, 3, 3)]
    ours = float(total(case.write(UP84, retiree=payees).compute()))
    keys = f"materiality = {limit}\nreported = {{retiree = {ours / ratio}}}"
    result = case.write(UP84 + keys, retiree=payees).compute().liabilities.materiality
    assert (result.judgement, float(result.reach.low)) == (
        judgement,
        pytest.approx(-ours / ratio / 4),
    )


def test_nothing_is_called_immaterial_while_a_kind_or_a_question_has_no_price(case):
    run = case.write(UP84, options='unconfirmed = ["kind"]', retiree=[retiree(1)]).compute()
    assert "could be worth anything" in run.liabilities.materiality.withheld
    run = case.write(UP84, retiree=[retiree(1)], active=[active(2)]).compute()
    assert run.liabilities.materiality.withheld == "the active records are not valued"


def test_the_report_sets_materiality_beside_the_loads(case):
    load = '[[loads]]\nname = "Poor data"\nrate = 0.05\napplies_to = "actives"\nreason = "Gaps."\n'
    case.write(load + FULL, active=[active(1, sex="")], retiree=[retiree(2)]).run()
    page = (case.out / "report.html").read_text(encoding="utf-8")
    lead = next(each for each in page.split("<section")[1:] if "Gross" in each)
    share = 0.05 * summary(case)["liability"]["active"]["accrued_liability"]
    assert all(
        each in lead
        for each in (
            "<svg",
            "Gross",
            "not an opinion",
            f"that is {float(f'{share:.3g}'):,.0f}, against",
        )
    )


def test_a_scenario_costs_what_a_plan_with_those_assumptions_gives(case):
    files = {"active": [active(1)], "retiree": [retiree(2)]}
    changes = {
        "cola = {years = 5}": ("cola = 0.02", "cola = {rate = 0.02, years = 5}"),
        "interest = 0.06": ("interest = 0.07", "interest = 0.06"),
    }
    expected = [
        float(total(case.write(FULL.replace(*each), **files).compute()))
        for each in changes.values()
    ]
    case.write(
        FULL + "".join(f"[[scenarios]]\nname = '{key}'\n{key}\n" for key in changes), **files
    ).run()
    assert [
        each["accrued_liability"] for each in summary(case)["liability"]["scenarios"]
    ] == expected


def test_a_benefits_condition_that_fails_is_an_error(case):
    text = FULL.replace("[[benefits]]", '[[benefits]]\nwhere = "1 / service > 0"')
    run = case.write(text, active=[active(1), active(2, service=0)]).compute()
    assert (run.verdict.ready, found(run, "rule")) == (False, [("failed-expression",)])


def test_a_plans_own_table_is_an_input_that_verify_and_next_year_follow(case):
    table = write_rows(case.folder / "q.csv", [{"age": age, "q": 0.05} for age in range(50, 110)])
    case.write(
        UP84.replace("831", '"q.csv"') + "reported = {retiree = 9}", retiree=[retiree(1)]
    ).run()
    later = case.folder / "2026"
    cli(
        "next-year",
        case.path,
        write_rows(later / "retiree.csv", [retiree(1)]),
        "--out",
        later / "plan.toml",
    )
    text = (later / "plan.toml").read_text(encoding="utf-8")
    assert ('"../q.csv"' in text, "reported" in text) == (True, False)
    assert cli("verify", case.out).exit_code == 0
    table.write_text("age,q\n50,0.5\n")
    assert "q.csv has changed" in cli("verify", case.out).output


def test_two_faults_of_one_record_are_priced_together(case):
    case.last_year(active=[active(1, service=9)])
    true = total(case.write(FULL, active=[active(1)]).compute())
    run = case.write(FULL, active=[active(1, service=0, annual_pay=0)]).compute()
    assert (run.questions.height, total(run)) == (2, 0)
    assert run.liabilities.materiality.reach.high == pytest.approx(true * Decimal("1.06"), abs=1)


@pytest.mark.parametrize(
    ("plan", "pay", "why"),
    [
        (FULL, 4_000, "could be worth anything"),
        (
            FULL.replace("materiality", "reported = {inactive = 1e6}\nmateriality"),
            50_000,
            "inactive records",
        ),
        (FULL.replace("M = 3400", "M = 3398"), 50_000, "mortality.retiree ends at age 80"),
        (
            FULL + '[[totals]]\nname = "All"\nmeasure = "active_count"\namount = 12',
            50_000,
            "does not tie",
        ),
    ],
)
def test_the_judgement_is_withheld_where_more_is_known_to_be_wrong(case, plan, pay, why):
    run = case.write(plan, active=[active(n, annual_pay=pay + n) for n in range(1, 9)]).compute()
    assert why in run.liabilities.materiality.withheld


def test_a_member_whom_no_benefits_entry_fits_could_be_under_any(case):
    head, _, entry = FULL.partition("[[benefits]]")
    entries = [
        f"[[benefits]]\nwhere = \"tier = '{n}'\"{entry.replace('0.02', f'0.0{n}')}" for n in (2, 1)
    ]
    run = case.write(
        head + "".join(entries), active=[active(1, tier=2), active(1, tier=9, member_id="X")]
    ).compute()
    assert run.liabilities.materiality.reach.high == accrued(run)["00001"] - accrued(run)["X"] > 0
