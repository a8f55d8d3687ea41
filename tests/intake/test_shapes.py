"""Files that hold several tables, or several rows for a member."""

from datetime import date

import pytest

from rollcheck.errors import RollcheckError
from tests.intake.samples import workbook, zipped
from tests.support import active, cli, column, decide, found, read_bytes, valued, write_rows

HEADER = ["Member ID", "Name", "Sex", "DOB", "Service", "Annual Pay"]


def rows(*numbers):
    return [
        [f"A{n:03}", f"Al {'BCDEFGH'[n]}o", "F", date(1970, 1, n), 9, 50_000 + n] for n in numbers
    ]


def text(*lines):
    return "".join(",".join(map(str, line)) + "\n" for line in lines)


def plan(case, data, options=""):
    (case.folder / "file").write_bytes(data.encode() if isinstance(data, str) else data)
    return case.write(f'[files.active]\npath = "file"\n{options}')


def ids(run):
    return [int(each[1:]) for each in valued(run, "member_id")]


@pytest.mark.parametrize(
    ("options", "members", "unread"),
    [
        ('sheet = "*"', [1, 2, 3], []),
        ('sheet = ["General", 2]', [1, 2, 3], []),
        ('sheet = "General"', [1, 2], ["file, sheet 'Police'"]),
        ('sheet = "General"\nignore_sheets = ["police"]', [1, 2], []),
        ('sheet = "General"\n[deaths]\npath = "file"\nsheet = "Police"', [1, 2], []),
    ],
)
def test_every_sheet_of_members_is_read_or_named(case, options, members, unread):
    sheets = {
        "General": [HEADER, *rows(1, 2)],
        "Police": [HEADER, *rows(3)],
        "Summary": [["Employer", "Annual Pay"], ["City", 150_006]],
        "Top earners": [HEADER[:2], rows(2)[0][:2]],
    }
    run = plan(case, workbook(sheets), options).compute()
    assert (ids(run), found(run, "value")) == (members, [(each,) for each in unread])


def test_a_table_goes_on_over_the_next_sheet(case):
    run = plan(case, workbook({"1": [HEADER, *rows(1, 2)], "2": rows(3)})).compute()
    assert run.valued["active"].select("source", "line").rows() == [
        ("file", 2), ("file", 3), ("file[2]", 1)
    ]  # fmt: skip


def test_an_archives_file_that_no_kind_reads(case):
    data = zipped(**{"actives.csv": text(HEADER, *rows(1)), "retirees.csv": text(HEADER, *rows(2))})
    assert found(plan(case, data).compute(), "rule", "value") == [
        ("unread-members", "file/retirees.csv")
    ]


def test_each_stacked_table_is_read_under_its_own_header(case):
    monthly, payees = [*HEADER[:5], "Monthly Pay"], [*HEADER[:4], "Annual Benefit"]
    data = text(
        HEADER, *rows(1), [], ["Police"], monthly, [*rows(2)[0][:5], 4000], [],
        payees, [*rows(3)[0][:4], 9000],
    )  # fmt: skip
    run = plan(case, data).compute()
    assert valued(run, "annual_pay") == [50_001, 48_000]
    assert found(run, "rule", "value") == [("unread-members", "file, from line 7")]
    both = plan(case, data, '[files.retiree]\npath = "file"').compute()
    assert valued(both, "annual_benefit", "retiree") == [9000]
    assert "unread-members" not in both.exceptions["rule"]


def test_members_above_the_header_and_under_another_kinds_heading(case):
    data = text(*rows(1), HEADER, *rows(2), ["Retired members"], *rows(3))
    assert found(plan(case, data).compute(), "rule") == [
        ("column-implausible",),
        ("unread-members",),
    ]


def test_titles_units_and_footers_are_not_members():
    def title(page):
        return ["Town Plan", "", "Run 07/03/2025", "", "", f"Sheet {page}"]

    received = read_bytes(
        text(
            title(1), HEADER, ["", "", "M/F", "yyyy-mm-dd", "years", "$"], *rows(1, 2),
            title(2), HEADER, *rows(3), ["NEW", "Di Ames", "", "", "", ""],
            ["Checked by", "Jo Ames", "", "", "", ""],
            ["", "Figures are unaudited", "", "", "", ""],
        )
    )  # fmt: skip
    assert column(received, "member_id") == ["A001", "A002", "A003", "NEW"]


def test_select_on_a_blank(case):
    left = ["", "N/A", "9999-12-31", "2024-01-31"]
    write_rows(case.folder / "all.csv", [active(n, Left=day) for n, day in enumerate(left, 1)])
    table = '[files.{}]\npath = "all.csv"\nselect = {{ column = "Left", blank = {} }}\n'
    run = case.write(table.format("active", "true") + table.format("inactive", "false")).compute()
    assert [(a.read, a.valued) for a in run.accounts.values()] == [(3, 3), (1, 1)]


def test_rows_of_other_years_can_be_skipped(case):
    options = 'only = { FY = "2025" }'
    case.write(options=options, active=[active(1, FY=2024), active(1, FY=2025)])
    assert case.run().exit_code == 0
    assert [(r["line"], r["reason"]) for r in case.rows("skipped.csv")] == [("2", "not in `only`")]
    case.write(options=options, active=[active(1, FY=2025), active(2, FY="")])
    assert case.compute().exceptions.select("line", "rule").rows() == [(3, "unreadable-row")]


def test_carry_down():
    data = "Employer,id,Pay\nCity,1,5\n,2,6\nTown,,\n,3,7\n,4,8\n"
    received = read_bytes(data, carry_down=["employer"])
    assert column(received, "employer") == ["City", "City", "Town", "Town"]
    with pytest.raises(RollcheckError, match="no column 'Employr'"):
        read_bytes("Employer,id\nCity,1\n", carry_down=["Employr"])


def test_postings_under_a_name_become_one_record():
    def block(name, pay):
        postings = ([f"2024-{month:02}-01", "Posted", pay] for month in range(1, 13))
        return text([name, "", ""], ["From", "Status", "Earnings"], *postings)

    options = {"carry_down": ["name"], "key": ["name"], "combine": {"annual_pay": "sum"}}
    records = read_bytes(block("Ames", 5000) + block("Bo", 5100), **options).records
    assert records.select("name", "annual_pay").rows() == [("Ames", 60_000), ("Bo", 61_200)]


def test_combine_keeps_every_line_and_every_question(case):
    lines = [
        active(1, annual_pay=40_000), active(2, annual_pay=30_000), active(1, annual_pay=2_345),
        active(2, annual_pay="1,OOO"), active(3, sex="F"), active(3, sex="M"), active(4), active(4),
    ]  # fmt: skip
    case.write(options='combine = { annual_pay = "sum" }', active=lines).run()
    assert [row["annual_pay"] for row in case.rows("valuation/active.csv")] == [
        "42345.00", "", "50030.00", "50030.00", "100080.00"
    ]  # fmt: skip
    assert sorted((r["rule"], r["member_id"][-1:]) for r in case.rows("exceptions.csv")) == [
        ("combined-copies", ""), *[("duplicate-id", "3")] * 2, ("unreadable-value", "2")
    ]  # fmt: skip
    assert [(r["line"], r["reason"][-6:]) for r in case.rows("skipped.csv")] == [
        ("4", "line 2"), ("5", "line 3"), ("9", "line 8")
    ]  # fmt: skip
    assert "2345" in cli("trace", case.path, "00001").output.partition("Also made from")[2]


def test_an_accepted_guess_is_asked_again_when_the_reading_changes(case):
    guess = 'unconfirmed = ["service"]\n'
    assert case.write(options=guess, active=[active(1, Dept=9)]).run().exit_code == 1
    decide(case, "", "unconfirmed-guess", "accept")
    assert case.compute().verdict.ready
    case.write(options=guess + 'columns.service = "Dept"', active=[active(1, Dept=9)])
    assert not case.compute().verdict.ready


def test_a_statement_is_read_like_a_census(case):
    table = "Employer;Payroll\nTotal Care;50.010,00\nTown;50.020,00\nAll employers;100.030,00\n"
    (case.folder / "t.csv").write_text(table + "Total;100.030,00\n")
    total = '[[totals]]\nname = "T"\nmeasure = "active_payroll"\ntable = "t.csv"\ntolerance = 0\n'
    members = [active(1, employer="Total Care"), active(2, employer="Town")]
    assert [t.passed for t in case.write(total, active=members).compute().verdict.tie_outs] == [
        True
    ] * 3


def test_a_table_beside_another(case):
    data = text(HEADER * 2, rows(1)[0] + rows(2)[0])
    assert "unread-members" in plan(case, data).compute().exceptions["rule"]


@pytest.mark.parametrize(
    "options", ['only = { FY = "2025" }', 'select = { column = "FY", blank = false }']
)
def test_an_excel_error_selects_a_row_neither_in_nor_out(case, options):
    run = case.write(
        options=options, active=[active(1, FY="2,025"), active(2, FY="#REF!")]
    ).compute()
    assert (run.accounts["active"].valued, run.exceptions.select("line", "rule").rows()) == (
        1,
        [(3, "unreadable-row")],
    )


def test_a_listed_death_with_nothing_to_select_it_by_is_not_passed_over(case):
    listed = [{"id": f"0000{n}", "Type": each} for n, each in enumerate(("", "R", "D"), start=1)]
    write_rows(case.folder / "exits.csv", listed)
    plan = '[deaths]\npath = "exits.csv"\nselect = { column = "Type", values = "D" }\n'
    run = case.write(plan, active=[active(1), active(2), active(3)]).compute()
    assert run.exceptions.select("file", "line", "rule").rows() == [
        ("active", 4, "dead-but-carried"),
        ("deaths", 2, "unreadable-row"),
    ]


@pytest.mark.parametrize(
    ("pays", "label"), [((30_000, 20_000, 50_000), "City"), ((50_000, 50_000), "Total")]
)
def test_a_members_subtotal_is_not_summed_unasked(case, pays, label):
    rows = [active(1, annual_pay=pay, employer="City") for pay in pays]
    rows[-1]["employer"] = label
    run = case.write(options='combine = { annual_pay = "sum" }', active=rows).compute()
    assert found(run) == [(None, "combined-copies")]


def test_two_files_of_one_kind_are_read_as_one(case):
    write_rows(case.folder / "b.csv", [active(1, annual_pay=5, birth_date="01/02/1966")])
    case.write(
        options='combine = { annual_pay = "sum" }', active=[active(1, birth_date="1966-01-02")]
    )
    case.path.write_text(case.path.read_text().replace('"active.csv"', '["active.csv", "b.csv"]'))
    assert found(case.compute()) == []
    write_rows(case.folder / "active.csv", [active(2, birth_date="25/03/1967")])
    assert (None, "date-order-conflict") in found(case.compute())
    write_rows(case.folder / "active.csv", [active(1, member_id="1", birth_date="1966-01-02")])
    assert {("1", "duplicate-id"), ("00001", "duplicate-id")} <= set(found(case.compute()))


@pytest.mark.parametrize(("form", "serial"), [("swapped", "25661"), ("nearest day", "25630.95")])
def test_repairs_apply_to_bare_serials(form, serial):
    received = read_bytes(f"id,DOB\nA1,{serial}\n", date_format={"birth_date": form})
    assert column(received, "birth_date") == ["1970-03-04"]
