"""One question for each cause."""

import polars as pl
import pytest

from rollcheck.exceptions.proposals.shared_slips import within
from tests.support import active, fill, reply, retiree, write_rows

RATE = "[rules.contribution-rate]\nrate = 0.1\n"


def member(n, years_on=1, **changes):
    pay = round((40_000 + 913 * (n % 31)) * (1 + (0.01 + n % 5 / 100) * years_on), 2)
    usual = {"annual_pay": pay, "contributions": round(pay / 10, 2), "employer": "ABC"[n % 3]}
    return active(n, **usual | {"service": 9 + years_on} | changes)


def two_years(case, now, count=30, plan=RATE):
    case.last_year(active=[member(n, 0) for n in range(1, count + 1)])
    return case.write(plan, active=now).compute()


def asked(run, *columns):
    return run.questions.select(columns or ("member_id", "exceptions")).rows()


def test_a_wrong_cell_is_one_question_with_all_that_it_set_off(case):
    rows = [member(n) for n in range(1, 31)]
    rows[0] |= {"annual_pay": 4_173_126, "sex": ""}
    rows[1] |= {"birth_date": "2009-03-03"}
    run = two_years(case, rows)
    assert sorted(asked(run, "member_id", "field", "rules", "proposed")) == [
        ("00001", "annual_pay", "contribution-rate pay-jump pay-too-high", "41731.26"),
        ("00001", "sex", "missing-value", "M"),
        ("00002", "birth_date", "hired-too-young service-too-long static-field-changed", None),
    ]
    assert set(run.exceptions["question_id"]) == set(run.questions["question_id"])
    assert run.questions["evidence"].str.contains("41,731.26: last year's pay was 40,913.00").any()


def test_an_unknown_code_is_one_question(case):
    rows = [
        retiree(n, payee_type=("Defined benefit", "DC", "retiree")[n % 3]) for n in range(1, 10)
    ]
    run = case.write(retiree=rows).compute()
    assert sorted(asked(run, "member_id", "value", "members")) == [
        (None, "DC", 3),
        (None, "Defined benefit", 3),
    ]


@pytest.mark.parametrize("fields", [["annual_pay"], ["annual_pay", "contributions"]])
@pytest.mark.parametrize(
    ("count", "employers", "scope"),
    [(15, "A", "employer A"), (75, "A", "employer A"), (30, "ABC", "the whole file")],
)
def test_a_slip_that_a_group_shares_is_one_question_and_covers_its_newcomers(
    case, fields, count, employers, scope
):
    true = [
        *(member(n) for n in range(1, count + 1)),
        member(300, hire_date="2025-01-02", service=0.5),
    ]
    slipped = [row for row in true if row["employer"] in employers]
    sent = [
        row | {name: round(row[name] / 12, 2) for name in fields if row in slipped} for row in true
    ]
    run = two_years(case, sent, count)
    assert asked(run, "member_id", "cause", "members", "proposed") == [
        (None, f"the pay is for a month, for {scope}", len(slipped), "x 12")
    ]
    proposed = run.proposals.filter(field="annual_pay")["proposed"].cast(float)
    assert proposed.to_list() == pytest.approx([row["annual_pay"] for row in slipped], abs=0.07)


@pytest.mark.parametrize(
    ("count", "cause"), [(60, "group-gone"), (12, "all of employer A have gone")]
)
def test_a_group_that_has_gone_is_one_question_with_its_members(case, count, cause):
    run = two_years(case, [member(n) for n in range(1, count + 1) if n % 3], count)
    assert asked(run, "member_id", "cause", "members") == [(None, cause, count // 3)]


def test_records_that_share_an_id_or_an_ssn_are_asked_about_together(case):
    rows = [
        active(1),
        active(1, annual_pay=5_000),
        active(2, ssn="412-55-0001"),
        active(3, ssn="412-55-0001"),
    ]
    assert sorted(asked(case.write(active=rows).compute()), key=str) == [("00001", 2), (None, 2)]


def test_a_line_that_cannot_be_read_and_its_vanished_member_are_one_question(case):
    two_years(case, [member(n) for n in range(1, 31)])
    path = case.folder / "active.csv"
    path.write_text(path.read_text().replace("00007,", "00007,stray,"))
    assert asked(case.compute(), "member_id", "rules", "members") == [
        ("00007", "unreadable-row vanished", 1)
    ]


def test_a_fault_that_is_repeated_is_one_question_and_a_few_are_each_their_own(case):
    rows = [
        active(n, annual_pay=0 if n <= 25 else 50_000, sex="" if n > 97 else "F")
        for n in range(1, 101)
    ]
    assert sorted(asked(case.write(active=rows).compute()), key=str) == [
        ("00098", 1),
        ("00099", 1),
        ("00100", 1),
        (None, 25),
    ]


def test_open_questions_come_first_and_the_weightiest_first_among_them(case):
    rows = [
        active(1, annual_pay=5),
        active(2, annual_pay=9_000_000, sex=""),
        active(3, birth_date=""),
    ]
    case.write(fill("constant", field="sex", value="F"), active=rows).run()
    listed = case.rows("questions.csv")
    assert [(row["member_id"], row["state"]) for row in listed] == [
        ("00002", "open"),
        ("00001", "open"),
        ("00003", "open"),
        ("00002", "filled"),
    ]
    assert ",".join(listed[0]).startswith(
        "question_id,file,member_id,field,cause,severity,state,members,exceptions,value,proposed,"
        "evidence,at_stake,liability_effect"
    )


def test_the_fewest_questions_that_would_make_a_total_tie_come_first(case):
    true = [member(n) for n in range(1, 31)]
    sent = [dict(row) for row in true]
    sent[0]["annual_pay"] = round(true[0]["annual_pay"] * 100, 2)
    sent[1]["annual_pay"] = round(true[1]["annual_pay"] / 12, 2)
    write_rows(
        case.folder / "t.csv",
        [
            {"Employer": e, "Pay": round(sum(r["annual_pay"] for r in true if r["employer"] == e))}
            for e in "ABC"
        ],
    )
    total = '[[totals]]\nname = "{}"\nmeasure = "active_payroll"\ntolerance = 0.05\n'
    plan = total.format("Whole") + f"amount = {sum(row['annual_pay'] for row in true):.2f}\n"
    two_years(case, sent, plan=plan + total.format("Lines") + 'table = "t.csv"\n')
    outcome = case.run()
    ids = {row["member_id"]: row["question_id"] for row in case.rows("questions.csv")}
    whole, lines, *_ = outcome.summary["totals"]
    assert (whole["questions"], set(lines["questions"])) == ([ids["00001"]], set(ids.values()))
    assert outcome.next_steps[0].startswith(
        f"Whole would tie if you took the proposed answer to 1 question: {ids['00001']}"
    )
    assert not any(text in " ".join(outcome.next_steps) for text in ("00001", "41,731", "41731"))


def test_ids_that_are_repeated_throughout_a_file_are_one_question(case):
    rows = [active(n % 200, annual_pay=40_000 + n) for n in range(1, 231)]
    assert asked(case.write(active=rows).compute(), "cause", "members") == [
        ("duplicate-id, for much of the file", 30)
    ]


def scaled(rows, name, **factors):
    """Each employer's values, times its factor."""
    return [r | {name: round(r[name] * factors.get(r["employer"], 1), 2)} for r in rows]


def test_a_real_rise_within_a_groups_slip_takes_the_groups_factor_and_is_asked_about_next(case):
    true = [member(n, contributions="") for n in range(1, 76)]
    for row, rise in zip(true[2:12:3], (1.2, 0.5, 2.17), strict=False):
        row["annual_pay"] = round(row["annual_pay"] * rise, 2)
    case.last_year(active=[member(n, 0) for n in range(1, 76)])
    case.write(active=scaled(true, "annual_pay", A=1 / 12)).run()
    assert [row["proposed"] for row in case.rows("questions.csv")] == ["x 12"]
    reply(case, "", "proposed")
    still_open = case.compute().questions.filter(state="open")
    assert sorted(still_open["member_id"]) == ["00006", "00009"]


def test_each_employers_slip_is_its_own_question_and_takes_in_no_other_member(case):
    rows = scaled([member(n) for n in range(1, 76)], "annual_pay", A=1 / 12, B=1 / 26)
    rows[1]["annual_pay"] = 5
    assert sorted(asked(two_years(case, rows, 75), "members", "proposed"), key=str) == [
        (1, None),
        (25, "x 12"),
        (25, "x 26"),
    ]


def test_an_employers_service_in_months_is_one_question_where_breaks_are_common(case):
    rows = [member(n, service=3 + n % 8) for n in range(1, 61)]
    run = case.write(active=scaled(rows, "service", A=12)).compute()
    assert asked(run, "members", "proposed") == [(20, "/ 12")]


def test_a_slip_of_one_who_shares_a_hire_date_is_not_part_of_that_question(case):
    def hired(n):
        return "2012-09-03" if n < 40 else f"2012-{n % 12 + 1:02}-{n % 27 + 1:02}"

    case.last_year(active=[member(n, 0, hire_date=hired(n)) for n in range(1, 80)])
    rows = [member(n, hire_date=hired(n)) for n in range(1, 80)]
    rows[0]["service"] = 120
    run = case.write(active=rows).compute()
    assert sorted(asked(run, "field", "proposed")) == [("hire_date", None), ("service", "10.0")]


def test_a_column_at_a_twelfth_of_last_years_is_not_ready(case):
    case.last_year(retiree=[retiree(n) for n in range(1, 9)])
    run = case.write(retiree=[retiree(n, annual_benefit=2000) for n in range(1, 9)]).compute()
    assert (run.verdict.ready, asked(run, "proposed")) == (False, [("24000.00",)])


def test_a_scope_that_is_no_group_selects_nobody_from_a_long_file():
    assert pl.DataFrame({"row": range(300_000)}).filter(within("2")).is_empty()
