"""An exception is cured only when its rule has run again and passed, or its record is left out."""

import pytest

from rollcheck.exceptions.ranking import by_rule
from rollcheck.flows import steps
from rollcheck.pipeline.settings import Settings
from tests.support import active, decide_all, fill, found, retiree, states, valued


def later(number, **changes):
    return active(number, **{"service": 11, **changes})


def test_a_move_cures_only_what_the_new_kind_does_not_mind(case):
    rows = [
        active(1, status="T", death_date="2025-01-01"),
        active(2, status="T", contribution_balance=-5000),
        active(3, status="T", annual_pay=5),
        active(4, status="T", annual_pay="", contributions="x"),
        active(5, status="T", tier="?", annual_pay="5O"),
        active(6, status="T", service=40),
    ]
    plan = fill("move", to="inactive", where="status = 'T'")
    other = {"member_id": "00009", "sex": "F", "birth_date": "1975-01-01"}
    run = case.write(plan, options='codes.tier = ["1"]', active=rows, inactive=[other]).compute()
    assert states(run) == [
        (0, "nobody-valued", "open"),
        (1, "dead-but-carried", "open"), (2, "negative-value", "open"),
        (3, "pay-too-low", "filled"), (4, "missing-value", "filled"),
        (4, "unreadable-value", "filled"), (5, "unknown-code", "open"),
        (5, "unreadable-value", "open"), (6, "service-too-long", "open"),
    ]  # fmt: skip
    assert set(run.exceptions.filter(state="filled")["by"]) == {"fix"}


def test_a_fill_that_does_not_mend_the_fault_leaves_it_open_with_the_new_value(case):
    case.last_year(active=[active(n, annual_pay=50_000) for n in (1, 2, 3)])
    rows = [later(n, annual_pay=pay) for n, pay in ((1, 500_000), (2, 900_000), (3, 60_000))]
    plan = fill("expression", field="annual_pay", value="annual_pay / 10", where="true")
    run = case.write(plan, active=rows).compute()
    assert found(run, "member_id", "state", "value", "message")[:2] == [
        ("00001", "filled", "500000.00", "Pay changed by 900.0% from last year's 50,000.00."),
        ("00002", "open", "90000.00", "Pay changed by 80.0% from last year's 50,000.00."),
    ]


def test_a_filled_value_is_set_beside_last_years_as_it_was_valued(case):
    roll = fill("constant", field="service", value=11, where="member_id = '00001'")
    case.last_year(roll, active=[active(1), active(2)])
    plan = fill("expression", field="service", value="prior_service + 1", flagged="service-step")
    run = case.write(plan, active=[active(1), active(2)]).compute()
    assert (valued(run, "service"), found(run, "state")) == ([12, 11], [("filled",)] * 2)


def test_a_rule_that_a_fill_makes_uncheckable_has_not_passed(case):
    plan = "[rules.contribution-rate]\nrate = 0.08\n" + fill(
        "constant", field="annual_pay", value=0, where="true"
    )
    run = case.write(plan, active=[active(1, contributions=1)]).compute()
    assert states(run) == [(1, "contribution-rate", "open"), (1, "pay-too-low", "open")]


def test_a_correction_that_still_fails_is_asked_about_as_it_now_stands(case):
    case.last_year(active=[active(1), active(2)])
    case.write(active=[later(1, annual_pay=5_010_000), later(2, annual_pay=5_020_000)]).run()
    decide_all(case, (1, "pay-too-high", "correct", "501000"), (2, "pay-jump", "correct", "2e6"))
    assert found(case.compute(), "member_id", "rule", "state", "value") == [
        ("00001", "pay-jump", "open", "501000.00"),
        ("00001", "pay-too-high", "corrected", "5010000.00"),
        ("00002", "pay-jump", "open", "2000000.00"),
        ("00002", "pay-too-high", "open", "2000000.00"),
    ]


def test_a_corrected_id_finds_one_vanished_member_and_loses_another(case):
    case.last_year(active=[active(n) for n in (1, 2, 3)])
    rows = [later(1, member_id="", service=11), later(2, annual_pay=5)]
    case.write(active=rows).run()
    decide_all(
        case,
        (0, "missing-value", "correct", "00001"),
        (2, "pay-too-low", "correct", "00007", "member_id"),
    )
    vanished = [each for each in states(case.compute()) if each[1] == "vanished"]
    assert vanished == [
        (1, "vanished", "corrected"),
        (2, "vanished", "open"),
        (3, "vanished", "open"),
    ]


def test_a_group_is_cured_when_all_of_it_is_mended_and_its_rule_passes(case):
    case.last_year(active=[active(n, annual_pay=60_000) for n in range(1, 31)])
    rows = [later(n, annual_pay=5_000) for n in range(1, 31)]

    def state(plan):
        return (
            case.write(plan, active=rows)
            .compute()
            .exceptions.filter(rule="column-shifted")["state", "by"]
            .rows()
        )

    def times(factor, **keys):
        return fill(
            "expression",
            field="annual_pay",
            value=f"annual_pay * {factor}",
            flagged="column-shifted",
            **keys,
        )

    assert state(times(12)) == [("filled", "fix")]
    assert state(times(2)) == [("open", None)]
    assert state(times(12, where="member_id > '00001'")) == [("open", None)]
    assert state(fill("exclude", flagged="column-shifted")) == [("excluded", "fix")]


def test_a_rate_with_no_yearly_amount_is_a_missing_value(case):
    bases = ("Annual", "Hourly", "SM")
    rows = [active(n, basis=basis) for n, basis in enumerate(bases, start=1)]
    outcome = case.write(options='period_column.annual_pay = "basis"', active=rows).run()
    errors = [
        (r["member_id"], r["value"])
        for r in case.rows("exceptions.csv")
        if r["severity"] == "error"
    ]
    assert (outcome.verdict, errors) == ("attention", [("00002", "50020"), ("00003", "50030")])
    assert "hours_per_year" in outcome.next_steps[0]


@pytest.mark.parametrize("setting", ["enabled = false", 'severity = "warning"'])
def test_no_setting_of_a_rule_hides_a_blank(case, setting):
    plan = f"[rules.missing-value]\n{setting}\n[rules.unreadable-value]\n{setting}\n"
    rows = [active(1, annual_pay=""), active(2, annual_pay="x"), active(3, sex="")]
    run = case.write(plan, options='absent = ["sex"]', active=rows).compute()
    assert (run.verdict.ready, run.verdict.blanks) == (False, {("active", "annual_pay"): 2})


def test_a_column_that_a_fill_supplies_is_missing_only_where_it_could_not(case):
    plan = fill("expression", field="service", value="(valuation_date - hire_date) / 365.25")
    rows = [{k: v for k, v in active(n).items() if k != "service"} for n in (1, 2)]
    assert case.write(plan, active=rows).compute().verdict.ready
    rows[1]["hire_date"] = ""
    run = case.write(plan, active=rows).compute()
    assert (states(run), run.accounts["active"].missing_columns) == (
        [(2, "missing-value", "open")],
        [],
    )


def test_sql_that_fails_is_an_error_wherever_the_plan_has_it(case):
    ratio = "annual_benefit / service"
    case.last_year(retiree=[retiree(1), retiree(2)])
    plan = (
        f'[rules.own]\nwhere = "{ratio} > 1e9"\n[rules.typo]\nwhere = "raw_nothing > 1"\n'
        f'[cola]\nrate = 0\ngroups = [{{ name = "g", where = "{ratio} > 1e9", rate = 0.5 }}]\n'
        f'[[totals]]\nname = "T"\nmeasure = "retiree_count"\namount = 1\nwhere = "{ratio} > 1"\n'
        + fill("exclude", "a", "retiree", where=f"{ratio} > 1e9")
        + fill("expression", "b", "retiree", field="original_benefit", value=ratio)
        + fill(
            "expression",
            "c",
            "retiree",
            field="benefit_end_date",
            value="if(service = 0, 'soon', null)",
        )
    )
    outcome = case.write(plan, retiree=[retiree(1), retiree(2, service=0)]).run()
    messages = {
        r["value"]: r["message"]
        for r in case.rows("exceptions.csv")
        if r["rule"] == "failed-expression"
    }
    assert messages.pop("rules.typo") == "The SQL of rules.typo reads a column that no file has."
    assert messages == {
        place: f"The SQL of {place} failed on 1 of the retiree records (line 3)."
        for place in (
            "rules.own",
            "cola.groups[1]",
            "totals[1]",
            "fills (a)",
            "fills (b)",
            "fills (c)",
        )
    }
    assert (outcome.verdict, outcome.next_steps[0][:10]) == ("attention", "The SQL of")
    assert [row["expected_benefit"] for row in case.rows("cola.csv")] == ["24000.00", ""]


def test_a_failure_can_be_accepted_but_not_one_on_other_members(case):
    plan = '[rules.own]\nwhere = "annual_pay / fte > 1e9"\n'
    case.write(plan, active=[active(1, fte=0), active(2, fte=1)]).run()
    decide_all(case, (0, "failed-expression", "accept"))
    assert case.compute().verdict.ready
    for rows in ([active(1, fte=0), active(2, fte=0)], [active(2, fte=0), active(1, fte=1)]):
        assert not case.write(plan, active=rows).compute().verdict.ready


def test_a_stage_leaves_the_one_before_it_as_it_was(case):
    case.write(fill("exclude", flagged="missing-value"), active=[active(1, sex=""), active(2)])
    settings = Settings(case.chain)
    inputs = steps.load_decisions(
        settings, steps.read_records(settings, steps.ingest(settings)), None, {}
    )
    corrected = steps.apply_decisions(steps.validate(inputs))
    final = steps.validate_again(steps.apply_fills(corrected))
    run = steps.reconcile(steps.price(steps.group_by_cause(final)))
    assert (run.valued["active"].height, corrected.ledger.census["active"].height) == (1, 2)
    assert corrected.register.exceptions["state"].to_list() == ["open"]


def test_rules_are_listed_by_the_dollars_that_they_put_at_stake(case):
    rows = [active(1, sex="", annual_pay=30_000), active(2, sex="Q", annual_pay=90_000)]
    exceptions = case.write(active=rows).compute().exceptions
    assert by_rule(exceptions)["rule"].to_list() == ["unknown-code", "missing-value"]


def test_a_fault_that_goes_with_another_row_is_credited_to_the_fill_that_removed_it(case):
    rows = [active(1), active(1, annual_pay=20_000)]
    run = case.write(
        fill("exclude", "second-jobs", where="annual_pay = 20000"), active=rows
    ).compute()
    assert found(run, "state", "by") == [("excluded", "second-jobs"), ("filled", "second-jobs")]


def test_a_missing_column_is_an_exception_that_a_steward_may_accept(case):
    rows = [{k: v for k, v in active(n).items() if k != "service"} for n in (1, 2)]
    steps = case.write(active=rows).run().next_steps
    assert steps[0].startswith("The active file has no column for service")
    decide_all(case, (None, "missing-column", "accept"))
    run = case.compute()
    assert (run.verdict.ready, states(run)) == (True, [(0, "missing-column", "accepted")])
    assert run.accounts["active"].missing_columns == ["service"]


@pytest.mark.parametrize("setting", ["enabled = false", 'severity = "warning"'])
def test_no_setting_of_a_rule_hides_a_missing_column(case, setting):
    rows = [{k: v for k, v in active(n).items() if k != "service"} for n in (1, 2)]
    run = case.write(f"[rules.missing-column]\n{setting}\n", active=rows).compute()
    assert (run.verdict.ready, run.verdict.blanks) == (False, {("active", "service"): 2})


def test_a_record_that_moves_out_and_back_has_its_values_and_its_faults_again(case):
    plan = fill("move", "out", where="true", to="retiree")
    plan += fill(
        "constant", "asks", file="retiree", field="service", value=1, flagged="unreadable-value"
    )
    plan += fill("move", "back", file="retiree", where="true", to="active")
    rows = [active(1, contributions="lost"), active(2, contributions=2500)]
    run = case.write(plan, active=rows).compute()
    assert (valued(run, "annual_pay"), valued(run, "contributions")) == (
        [50_010, 50_020],
        [None, 2500],
    )
    assert [each for each in states(run) if each[2] == "open"] == [(1, "unreadable-value", "open")]


def test_a_filled_payee_type_makes_no_second_person_of_one(case):
    rows = [retiree(1), retiree(1, payee_type="", annual_benefit=12_000)]
    rows += [retiree(2), retiree(2, payee_type="", birth_date="1955-05-05", sex="M")]
    plan = fill("constant", file="retiree", field="payee_type", value="beneficiary")
    run = case.write(plan, retiree=rows).compute()
    assert states(run) == [(1, "duplicate-id", "open")] * 2 + [(2, "duplicate-id", "filled")] * 2
