"""What `init` guesses, and that it says so."""

import tomllib

import pytest

from rollcheck.drafting.draft import draft_plan
from tests.drafting.test_init import PAYROLL, renamed, staff
from tests.intake.samples import workbook
from tests.support import VALUATION, retiree, valued, write_rows


def draft(case, *paths, **files):
    """The plan's tables by kind, and the evidence for each doubt."""
    paths += tuple(write_rows(case.folder / f"{name}.csv", rows) for name, rows in files.items())
    plan = draft_plan(paths, VALUATION, case.path)
    case.path.write_text(plan.text, encoding="utf-8")
    return tomllib.loads(plan.text)["files"], {row[1]: row[2] for row in plan.to_confirm.rows}


def name(n):
    return f"{'BCDFGH'[n % 6]}arrow{'aeiou'[n % 5]}, {('Ann', 'Bo', 'Cy')[n % 3]}"


def pay(n):
    return 40_000 + 1000 * n


def overtime(n):
    return 700 * (n * 7 % 11)


def counts(case):
    return [records.height for records in case.compute().valued.values()]


@pytest.mark.parametrize("header", ["Employee", "Member", "Worker", "Employer"])
def test_a_column_of_peoples_names_is_the_name(case, header):
    tables, _ = draft(case, x=staff(**{header: name}))
    assert tables["active"]["columns"]["name"] == header
    assert valued(case.compute(), "employer") == [None] * 24


def test_a_guess_that_the_cells_bear_out_is_not_asked_about(case):
    rows = renamed(staff(), "Employee,Gendr,Birth Dat,Hired On,Credited Servce,Annual Salary")
    assert draft(case, x=rows)[1] == {}


@pytest.mark.parametrize(
    "headers",
    [
        ("Fiscal Year 2024", "Fiscal Year 2025", "Fiscal Year 2026"),
        ("FY24", "FY25", "FY26"),
        ("2023-24", "2024-25", "2025-26"),
        ("Salary 2024", "Salary 2025", "Salary 2026"),
    ],
)
def test_of_columns_headed_by_year_the_valuation_years_is_pay(case, headers):
    years = {header: lambda n, more=i: pay(n) + 900 * more for i, header in enumerate(headers)}
    tables, doubts = draft(case, actives=staff(annual_pay=None, **years))
    assert tables["active"]["columns"]["annual_pay"] == headers[1]
    assert ("annual_pay" in doubts) == ("Salary" not in headers[1])


def test_pay_of_another_year_is_a_guess(case):
    assert "annual_pay" in draft(case, x=staff(annual_pay=None, **{"Salary 2023": pay}))[1]


@pytest.mark.parametrize(
    ("base", "total"),
    [("Regular", "Total Earnings"), ("Base Salary", "Gross Pay"), ("Annual Salary", "Total")],
)
def test_a_choice_between_two_pay_columns_is_a_guess(case, base, total):
    columns = {base: pay, "Overtime": overtime, total: lambda n: pay(n) + overtime(n)}
    tables, doubts = draft(case, x=staff(annual_pay=None, **columns))
    assert tables["active"]["columns"]["annual_pay"] == base
    assert total in doubts["annual_pay"]


@pytest.mark.parametrize("followed", ["Base Salary", "Gross Pay"])
def test_contributions_choose_the_pay_and_settle_it_if_the_headers_agree(case, followed):
    columns = {"Base Salary": pay, "Gross Pay": lambda n: pay(n) + overtime(n)}
    rows = staff(annual_pay=None, **columns, Contributions=lambda n: columns[followed](n) / 20)
    tables, doubts = draft(case, x=rows)
    assert tables["active"]["columns"]["annual_pay"] == followed
    assert list(doubts) == ["annual_pay"] * (followed == "Gross Pay")


def test_the_same_pay_in_another_form_is_no_choice(case):
    others = {
        "Monthly Salary": lambda n: round(pay(n) / 12, 2),
        "Hourly Rate": lambda n: round(pay(n) / 2080, 2),
        "YTD Earnings": lambda n: pay(n) - overtime(n),
        "Postal": lambda n: 60_000 + n * 7 % 5,
    }
    assert draft(case, x=staff(annual_pay=None, **{"Annual Salary": pay}, **others))[1] == {}


def test_a_choice_between_two_benefits_is_a_guess(case):
    rows = [retiree(n, **{"Total Benefit": 24_000 + overtime(n)}) for n in range(1, 20)]
    assert list(draft(case, payees=rows)[1]) == ["annual_benefit"]


@pytest.mark.parametrize(
    ("code", "amount", "period", "yearly"),
    [("D", 50, "day", 13_000), ("S", 2000, "semimonth", 48_000), ("Y", 600, "year", 600)],
)
def test_period_codes_are_read_as_written_and_each_is_named(case, code, amount, period, yearly):
    kinds = [("A", 50_000), ("H", 25), (code, amount)]
    columns = {"Pay Rate": lambda n: kinds[n % 3][1], "Pay Basis": lambda n: kinds[n % 3][0]}
    _, doubts = draft(case, x=staff(annual_pay=None, **columns))
    assert valued(case.compute(), "annual_pay")[:3] == [52_000, yearly, 50_000]
    for said in ("A for a year", "H for an hour", f"{code} for a {period}"):
        assert said in doubts["annual_pay"]


@pytest.mark.parametrize(
    "columns",
    [
        {"Annual Salary": lambda n: 25},
        {"Hourly Rate": lambda n: 52_000},
        {"Hourly Rate": lambda n: 25 if n > 6 else 52_000},
    ],
)
def test_amounts_outweigh_the_period_in_their_header(case, columns):
    assert "annual_pay" in draft(case, x=staff(annual_pay=None, **columns))[1]
    assert valued(case.compute(), "annual_pay") == [52_000] * 24


@pytest.mark.parametrize("header", ["Termination Date", "Date Left Employment"])
@pytest.mark.parametrize("none", ["01/01/3000", "12/31/2099", "Present"])
def test_leavers_are_found_whatever_stands_for_no_date(case, header, none):
    rows = staff(**{header: lambda n: "01/15/2025" if n < 3 else none})
    assert "kind" in draft(case, x=rows)[1]
    assert counts(case) == [22, 2]


@pytest.mark.parametrize(
    "columns",
    [
        {"Termination Date": lambda n: "see file" * (n < 3)},
        {"Retirement Date": lambda n: "2025-01-31" * (n < 3)},
        {"Termination Date": lambda n: "", "Deceased On": lambda n: "2025-01-31" * (n < 3)},
        {"Status": lambda n: "Furloughed" if n < 3 else "Active"},
    ],
)
def test_a_column_that_may_mark_leavers_is_never_passed_over_unasked(case, columns):
    assert draft(case, x=staff(**columns))[1]


def test_a_kind_that_rests_on_a_name_is_a_guess(case):
    tables, doubts = draft(case, terminated=staff(service=None))
    assert (list(tables), list(doubts)) == (["inactive"], ["kind"])


def test_a_payee_whose_status_is_active_is_still_a_payee(case):
    rows = [retiree(n, Status="Terminated" if n < 3 else "Active") for n in range(1, 20)]
    assert list(draft(case, x=rows)[0]) == ["retiree"]


def test_rows_that_only_continue_a_member_are_joined_to_it(case):
    rows = staff(Name=name, State=lambda n: "OH")
    rows[2:2] = [{"member_id": "00002", "State": state} for state in ("KY", "IN", "PA")]
    assert draft(case, x=rows)[1] == {}
    run = case.compute()
    assert (run.raw["active_payroll"], run.verdict.ready) == (PAYROLL, True)


def test_pay_lines_with_no_id_belong_to_the_member_above(case):
    rows = staff(Name=name, Line=lambda n: "Base")
    lines = [line for row in rows for line in (row, {"annual_pay": 100, "Line": "Holiday"})]
    assert "combine" in draft(case, x=lines)[1]
    assert (counts(case), case.compute().raw["active_payroll"]) == ([24], PAYROLL + 2400)


def test_what_is_learnt_of_a_file_holds_for_each_kind_in_it(case):
    rows = staff(annual_pay=None, Status=lambda n: "Terminated" if n < 3 else "Active")
    lines = [row | {"Pay": amount} for row in rows for amount in (30_000, 500)]
    draft(case, x=lines[1:])
    assert counts(case) == [22, 2]
    draft(case, x=[row | {"Salary": 4000 if n > 1 else 2000} for n, row in enumerate(rows)])
    assert valued(case.compute(), "annual_pay", "inactive") == [24_000] * 2


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("header", ["Effective Date", "From", "Action Date"])
def test_a_history_gives_its_latest_row(case, header, order):
    steps = [("2021-07-01", 50_000), ("2023-07-01", 58_000), ("2024-07-01", 55_000)][::order]
    rows = staff(annual_pay=None)
    lines = [row | {header: day, "Pay": amount} for row in rows for day, amount in steps]
    assert "history" in draft(case, x=lines)[1]["combine"]
    assert valued(case.compute(), "annual_pay") == [55_000] * 24


def test_a_historys_last_status_holds_and_its_end_dates_are_no_exits(case):
    def steps(n):
        last = "Terminated" if n < 2 else "Active"
        yield {"From": "2022-01-01", "End Date": "2023-12-31", "Status": "Active"}
        yield {"From": "2024-01-01", "End Date": "", "Status": last}

    draft(case, x=[row | step for n, row in enumerate(staff()) for step in steps(n)])
    assert counts(case) == [22, 2]


def test_a_years_payments_are_added_up(case):
    days = [f"{2024 + (month < 7)}-{month:02}-25" for month in range(1, 13)]
    rows = staff(annual_pay=None)
    draft(case, x=[row | {"Check Date": day, "Gross Pay": 4000} for row in rows for day in days])
    assert valued(case.compute(), "annual_pay") == [48_000] * 24


def test_each_layout_and_period_of_a_kind_has_its_table_and_its_fills(case):
    rows = staff(96, annual_pay=None)
    tables, _ = draft(
        case,
        a=[row | {"Salary": 48_000} for row in rows[:24]],
        b=[row | {"Salary": 4000} for row in rows[24:48]],
        c=[row | {"Salary": 48_000} for row in rows[48:72]],
        d=[row | {"Annual Pay ($000)": 48} for row in rows[72:]],
    )
    assert [table["path"] for table in tables["active"]] == [["a.csv", "c.csv"], "b.csv", "d.csv"]
    assert valued(case.compute(), "annual_pay") == [48_000] * 96


def test_sheets_of_one_kind_may_differ(case):
    def sheet(rows):
        return [list(rows[0]), *(list(row.values()) for row in rows)]

    rows = staff(annual_pay=None)
    book = {
        "Police": sheet([row | {"Salary": 48_000} for row in rows[:12]]),
        "Fire": sheet([row | {"Annual Pay ($000)": 48} for row in rows[12:]]),
    }
    (path := case.folder / "x.xlsx").write_bytes(workbook(book))
    draft(case, path)
    assert valued(case.compute(), "annual_pay") == [48_000] * 24


def test_a_file_is_split_though_another_of_its_kinds_differs(case):
    rows = staff(48, Status=lambda n: "Terminated" if n < 4 else "Active")
    former = staff(60, annual_pay=None, termination_date=lambda n: "2024-01-31")[48:]
    tables, _ = draft(case, staff=rows, former=former)
    assert (len(tables["inactive"]), counts(case)) == (2, [45, 15])


def test_a_split_by_plain_words_that_the_rows_bear_out_is_certain(case):
    rows = staff(Status=lambda n: "Terminated" if n < 3 else "Active")
    assert (draft(case, x=rows)[1], counts(case)) == ({}, [22, 2])


@pytest.mark.parametrize(
    ("columns", "valued_counts"),
    [
        ({"Termd": lambda n: int(n < 3)}, [22, 2]),
        ({"Is Deceased": lambda n: "Y" if n < 3 else "N"}, [22]),
        ({"Currently Employed": lambda n: "No" if n < 3 else "Yes"}, [22, 2]),
        ({"Term Reason": lambda n: "Moved away" * (n < 3)}, [24]),
        ({"Name": lambda n: "VACANT" if n < 3 else name(n)}, [22]),
    ],
)
def test_flags_reasons_and_vacancies_are_a_named_doubt(case, columns, valued_counts):
    assert "kind" in draft(case, x=staff(**columns))[1]
    assert counts(case) == valued_counts


def test_a_numeric_code_that_parts_pay_by_size_is_a_period(case):
    columns = {"Salary": lambda n: (48_000, 4000)[n < 7], "Sal Code": lambda n: 1 + (n < 7)}
    assert "2 for a month" in draft(case, x=staff(annual_pay=None, **columns))[1]["annual_pay"]
    assert valued(case.compute(), "annual_pay") == [48_000] * 24


def test_parts_of_one_job_are_added_up_though_they_began_apart(case):
    jobs = [
        {"Job Begin": "2015-01-05", "FTE": 0.75, "Salary": 36_000},
        {"Job Begin": "2020-01-05", "FTE": 0.25, "Salary": 12_000},
    ]
    draft(case, x=[row | job for row in staff(annual_pay=None) for job in jobs])
    run = case.compute()
    assert (valued(run, "annual_pay"), valued(run, "fte")) == ([48_000] * 24, [1] * 24)


@pytest.mark.parametrize("header", ["School Year", "Contract Year"])
def test_years_are_never_added_up(case, header):
    years = {"2023-2024": 40_000, "2024-2025": 48_000}
    rows = staff(annual_pay=None)
    draft(case, x=[row | {header: y, "Pay": amount} for y, amount in years.items() for row in rows])
    assert valued(case.compute(), "annual_pay") == [48_000] * 24


def test_the_other_columns_say_whose_an_amount_is(case):
    pensions = [
        {"Name": name(n), "Pension": pay(n), "Benefits": 900 + n, "Year of Retirement": 2000 + n}
        for n in range(20)
    ]
    assert draft(case, x=pensions)[0]["retiree"]["columns"]["annual_benefit"] == "Pension"
    wages = [
        {"Name": name(n), "Department": "Fire", "Hours": 2080, "Amount": pay(n)} for n in range(20)
    ]
    assert list(draft(case, x=wages)[0]) == ["active"]


def test_a_total_that_may_hold_overtime_is_a_guess(case):
    columns = {"Overtime": overtime, "Total Earnings": lambda n: pay(n) + overtime(n)}
    assert "'Overtime'" in draft(case, x=staff(annual_pay=None, **columns))[1]["annual_pay"]


def test_an_open_ended_date_under_any_header_is_asked_about(case):
    rows = staff(Horizon=lambda n: "01/15/2025" if n < 3 else "12/31/2999")
    assert "'Horizon'" in draft(case, x=rows)[1]["kind"]


@pytest.mark.parametrize(
    "steps",
    [
        [{"Current": "Y", "Pay": 52_000}, {"Current": "N", "Pay": 60_000}],
        [{"Seq": 1, "Salary": 50_000}, {"Seq": 2, "Salary": 52_000}],
        [{"Job": "Main", "Hourly Rate": 25}, {"Job": "Relief", "Hourly Rate": 15}],
    ],
)
def test_undated_rates_are_not_added_up(case, steps):
    assert draft(case, x=[row | step for row in staff(annual_pay=None) for step in steps])[1]
    assert valued(case.compute(), "annual_pay") == [52_000] * 24


def test_of_several_spells_the_last_says_who_has_left(case):
    earlier = {"hire_date": "2001-01-01", "termination_date": "2003-01-01"}
    rows = staff(termination_date=lambda n: "2025-01-31" * (n < 3))
    draft(case, x=[spell for row in rows for spell in (row | earlier, row)])
    assert counts(case) == [22, 2]


def test_an_empty_file_shares_the_table_of_its_like(case):
    (empty := case.folder / "actives north.csv").write_text(",".join(staff()[0]) + "\n")
    assert len(draft(case, empty, actives=staff())[0]["active"]["path"]) == 2
