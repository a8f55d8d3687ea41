"""Employers' own workbooks, their replies, and what is left to key."""

from datetime import date

import openpyxl
import pytest

from rollcheck.stewarding.contacts import contacts, record_contact
from tests.support import active, cli, decide, states, type_into, valued

EMPLOYERS = {1: "Town", 2: "Library", 3: "Town", 4: "Library"}
SHEETS = "[report]\nemployer_workbooks = true\n"


def members(**pay):
    usual = [active(n, employer=employer) for n, employer in EMPLOYERS.items()]
    return [{**each, "annual_pay": pay.get(f"m{n}", 50_000)} for n, each in enumerate(usual, 1)]


@pytest.fixture
def books(case):
    case.write(SHEETS, active=members(m1=5, m2=6)).run()
    return {e: case.out / f"employers/exceptions-{e}.xlsx" for e in EMPLOYERS.values()}


def test_a_clerk_sees_ten_columns_of_the_employers_own_open_questions(books):
    book = openpyxl.load_workbook(books["Town"])
    sheet = book["Questions"]
    first_hidden = min(each.min for each in sheet.column_dimensions.values() if each.hidden)
    assert ([row[0].value for row in sheet.iter_rows(min_row=2)], first_hidden) == (["00001"], 11)
    text = " ".join(str(cell.value) for each in book for row in each.iter_rows() for cell in row)
    assert not any(word in text for word in ("liability", "rollcheck", "Library", "`"))


def test_several_replies_are_taken_at_once_and_a_bad_one_stops_no_other(case, books):
    type_into(books["Town"], {("Questions", "00001"): ("correct", "51000")})
    type_into(books["Library"], {("Questions", "00002"): ("accept", None)})
    record_contact(case.chain[0], ["Town", "Port"], "asked", "Ann", date(2025, 8, 1))
    said = cli("answers", case.path, books["Town"], case.path, books["Library"], "--by", "Ann")
    assert said.exit_code == 1
    assert states(case.compute()) == [
        (1, "pay-too-low", "corrected"),
        (2, "pay-too-low", "accepted"),
    ]
    now = contacts(case.chain[0])
    assert [now["Town"].status(0, date(2025, 8, 2)), now["Town"].status(1, date(2025, 8, 2))] == [
        "answered",
        "answered in part",
    ]
    assert [now["Port"].status(1, date(2025, 8, day)) for day in (1, 2)] == ["asked", "overdue"]


@pytest.mark.parametrize("deleted", [[], ["Summary"]])
def test_a_reply_touches_only_its_own_employers_members(case, books, deleted):
    book = openpyxl.load_workbook(books["Town"])
    for member in ("00003", "00004"):
        book["Other corrections"].append([member, "annual_pay", 58_000])
    theirs = [cell.value for cell in openpyxl.load_workbook(books["Library"])["Questions"][2]]
    book["Questions"].append([*theirs[:7], "exclude", *theirs[8:]])
    for name in deleted:
        del book[name]
    book.save(books["Town"])
    said = cli("answers", case.path, books["Town"], "--by", "Town").output
    assert said.count("not one of that employer's") == 2
    assert valued(case.compute(), "annual_pay") == [5, 6, 58_000, 50_000]


def test_a_question_that_spans_employers_is_split_among_them(case):
    rows = [active(n, annual_pay=n, employer="AB"[n % 2]) for n in range(1, 31)]
    case.write(SHEETS + "[rules.column-implausible]\nenabled = false", active=rows).run()
    path = case.out / "employers/exceptions-A.xlsx"
    assert openpyxl.load_workbook(path)["Questions"].max_row == 16
    type_into(path, {("Questions", "00002"): ("accept", None)})
    cli("answers", case.path, path, "--by", "A")
    assert [n for n, _, state in states(case.compute()) if state != "open"] == [2]


@pytest.mark.parametrize(
    ("sent", "listed"),
    [
        (5, ["change the value"]),
        (51_000, []),
        (15_000, ["check: the extract now has a third value"]),
    ],
)
def test_a_correction_is_listed_until_an_extract_shows_it_done(case, books, sent, listed):
    decide(case, "00001", "pay-too-low", "correct", "51000")
    case.write(active=members(m1=sent)).run()
    assert [each["action"] for each in case.rows("corrections-to-key.csv")] == listed


def test_a_clerk_sees_a_date_as_a_date(case):
    rows = [active(1, employer="Town", birth_date="2019-01-13")]
    case.write("[report]\nemployer_workbooks = true", active=rows).run()
    sheet = openpyxl.load_workbook(case.out / "employers" / "exceptions-Town.xlsx")["Questions"]
    assert {row[4].is_date for row in sheet.iter_rows(min_row=2) if "date" in row[3].value} == {
        True
    }
