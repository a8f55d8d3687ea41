import pytest

from rollcheck.errors import RollcheckError
from rollcheck.pipeline.plan.loading import load_plan
from tests.support import active, fill


def refusal(case):
    with pytest.raises(RollcheckError) as error:
        case.compute()
    return str(error.value)


def test_every_mistake_is_reported_at_once_with_its_key_and_a_remedy(case):
    case.path.write_text(
        """
        [plan]
        name = "X"
        valuaton_date = 2025-06-30
        cola = 2
        [files.active]
        path = "a.csv"
        columns = { anual_pay = "Pay" }
        date_order = "dym"
        [files.retirees]
        path = "b.csv"
        [rules.pay-too-low]
        belw = 5
        [rules.pay-to-high]
        enabled = false
        [[fills]]
        name = "a"
        file = "active"
        field = "sex"
        method = "constant"
        value = "Q"
        where = "anual_pay < 1"
        [[totals]]
        name = "t"
        measure = "payroll"
        amount = "lots"
        """
    )
    assert sorted(line.strip() for line in refusal(case).splitlines()[1:]) == [
        "files.active.columns: 'anual_pay' is not a field of active records. Did you "
        "mean 'annual_pay'?",
        "files.active.date_order: 'dym' is not allowed. Did you mean 'ymd'?",
        "files.retirees: 'retirees' is not allowed. Did you mean 'retiree'?",
        "fills[1].reason: it is required. Add it.",
        "fills[1].value: 'Q' is not a valid sex. Correct it.",
        "fills[1].where: 'anual_pay' is not a column that it can see. Did you mean 'annual_pay'? "
        "Text goes in single quotes.",
        "plan.cola: it is a share, from 0 to 1. Write 2% as 0.02.",
        "plan.valuation_date: it is required. Add it.",
        "plan.valuaton_date: unknown key. Did you mean 'valuation_date'?",
        "rules.pay-to-high: 'pay-to-high' is not a rule. Did you mean 'pay-too-high'? "
        "A rule of the plan's own needs `where`.",
        "rules.pay-too-low.belw: unknown key. Did you mean 'below'?",
        "totals[1].amount: it should be a valid decimal. Correct the value.",
        "totals[1].measure: 'payroll' is not a measure. Did you mean 'active_payroll'?",
    ]


@pytest.mark.parametrize(
    ("sql", "cause"),
    [
        ("(select count(*) from read_csv('active.csv')) > 0", "beyond its own row"),
        ("annual_pay > avg(annual_pay) over ()", "beyond its own row"),
        ("true; drop table member", "not one SQL expression"),
        ("true) from member union select (true", "not one SQL expression"),
        ("random() < 0.5", "not allowed"),
        ("hire_date < today()", "not allowed"),
        ("hire_date < current_date", "not a column"),
        ("annual_pay", "not a condition"),
        ("raw_nothing = 'x'", "not a column"),
        ("max(annual_pay) > 1", "Correct the SQL"),
    ],
)
def test_a_condition_sees_only_its_row(case, sql, cause):
    assert cause in refusal(case.write(fill("exclude", where=sql), active=[active(1)]))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_plan_saved_on_windows(case, encoding):
    text = (
        "[plan]\r\nname = 'Café'\r\nvaluation_date = '2025-06-30'\r\n[files.active]\r\npath "
        "= 'in\\a.csv'"
    )
    case.path.write_bytes(text.encode(encoding))
    plan = load_plan(case.path)
    assert (plan.name, plan.locate(plan.files["active"][0].path[0])) == (
        "Café",
        case.folder / "in" / "a.csv",
    )


def test_a_prior_plan_must_be_earlier(case):
    case.about = 'prior = "plan.toml"'
    assert "is not before" in refusal(case.write(active=[active(1)]))
