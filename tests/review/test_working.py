"""Answering, finding and rerunning on the page."""

import re
import time

import pytest

import rollcheck
from tests.review.support import client_of, seen_on, words
from tests.support import active, decide, reply, retiree, states, valued, write_rows


def post(page, act, back="/questions?state=all", **form):
    given = {
        "act": act,
        "by": "Ann",
        "back": back,
        "seen": seen_on(page.get("/questions")),
        "confirmed": "1",
    }
    return page.post("/decide", data=given | form)


@pytest.fixture
def group(case):
    """Thirty members under one question, of whom the first has an answer of their own."""
    case.write(
        "[rules.column-implausible]\nenabled = false",
        active=[active(n, annual_pay=n) for n in range(1, 31)],
    ).run()
    decide(case, "00001", "pay-too-low", "exclude")
    return case.rows("questions.csv")[0]["question_id"]


@pytest.mark.parametrize("is_rerun", [False, True])
def test_undoing_a_groups_answer_leaves_a_members_own(case, group, is_rerun):
    page = client_of(case.folder)
    preview = words(post(page, f"accept:{group}", confirmed=""))
    assert "29 exceptions will be accepted" in preview
    post(page, f"accept:{group}", **{f"note:{group}": "All part-time"})
    if is_rerun:
        case.run()
    shown = words(post(page, f"undo:{group}"))
    assert ("Save note" in shown, "All part-time" in shown) == (True, False)
    assert [state for _, _, state in states(case.compute())] == ["excluded", *["open"] * 29]


@pytest.mark.parametrize(
    ("changes", "why"),
    [
        ({"birth_date": "2080-01-01"}, "birth date is after the valuation date"),
        ({"annual_pay": "-5"}, "pay cannot be negative"),
        ({"hire_date": "1950-01-01"}, "hire date must be between"),
        (active(2, member_id="X2"), "there already, as the active member 00002"),
        (active(98, member_id="X98"), "there already, as the active member 00098"),
    ],
)
def test_a_member_who_cannot_be_or_is_there_already_is_not_added(case, changes, why):
    case.write(active=[active(1), active(2)]).run()
    page = client_of(case.folder)
    for member in (active(98), active(99, **changes)):
        shown = post(page, "add", "/add?", **{f"new:{k}": v for k, v in member.items()})
    assert re.search(f'class="error">[^<]*{why}', shown.text)
    assert case.compute().valued["active"].height == 3
    assert "{" not in words(page.get("/member?id=00098"))


def test_an_exit_is_shown_by_its_cause_and_a_settled_question_keeps_its_title(case):
    before = [active(n, service=9) for n in range(1, 41)]
    case.last_year(active=before)
    now = [active(n, annual_pay=active(n)["annual_pay"] + 1_500) for n in range(2, 41)]
    now[0]["annual_pay"] *= 100
    case.write(active=now).run()
    slip = next(r for r in case.rows("questions.csv") if r["member_id"] == "00002")
    assert reply(case, "00001", "died") == reply(case, "00002", "proposed") == []
    case.run()
    page = client_of(case.folder)
    assert 'badge good">died<' in page.get("/member?id=00001").text
    assert "<h1>The pay is in cents" in page.get(f"/question?id={slip['question_id']}").text
    assert "00001" in words(page.get("/membership/members?cause=died&status=active"))


def test_anyone_of_either_year_is_found_by_id_or_by_name_in_either_order(case):
    case.last_year(active=[active(1, name="O'Hara, Zoë"), active(2, name="Hara, Li")])
    case.write(active=[active(2, name="Hara, Li")], retiree=[retiree(3, name="Ng, Al")]).run()
    page = client_of(case.folder)
    for typed, member in (("zoe ohara", 1), ("O'Hara, Zoë", 1), ("al ng", 3), ("00002", 2)):
        assert f"Member {member:05}" in words(page.get("/find", params={"q": typed}))
    assert "2 records found" in words(page.get("/find?q=hara"))
    assert "1 question found" in words(page.get("/questions?search=zoe+o%27hara&rule=vanished"))


@pytest.mark.parametrize("path", ["/queue?page=0", "/queue?page=x", "/nowhere", "/member?row=x"])
def test_a_wrong_address_gives_a_page(case, path):
    case.write(active=[active(1)]).run()
    assert client_of(case.folder).get(path).text.lstrip().startswith("<!doctype html>")


def test_running_again_keeps_the_audit(case):
    rollcheck.audit(case.write(active=[active(1)]).actuary(active=[active(1)]).path)
    page = client_of(case.folder)
    page.post("/rerun")
    while page.get("/rerun").json()["step"]:
        time.sleep(0.1)
    assert "The two runs had the same plan and files" in words(page.get("/changes"))
    assert (case.out / "audit.json").exists()
    case.run()
    assert "actuary-active.csv was read only by the earlier run" in words(page.get("/changes"))


def test_a_line_that_does_not_tie_is_given_its_cause(case):
    rows = [active(n, annual_pay=50_000, employer="AB"[n > 10]) for n in range(1, 201)]
    rows[0]["sex"] = ""
    write_rows(
        case.folder / "t.csv",
        [{"Employer": "A", "Pay": 500_000}, {"Employer": "B", "Pay": 9_500_000}],
    )
    case.write(
        '[[totals]]\nname = "Pay"\nmeasure = "active_payroll"\ntable = "t.csv"', active=rows
    ).run()
    decide(case, "00001", "missing-value", "exclude")
    case.run()
    shown = words(client_of(case.folder).get("/"))
    assert "For A: Records left out by a fill or a steward: 1. See the figures" in shown


@pytest.mark.parametrize(
    ("mended", "why"),
    [
        ('7;"Cox; Al";H;03.02.1970;5;4.100,50', None),
        ("7;Cox; Al;H;03.02.1970;5;4.100,50", "It has 7 cells, and the file has 6"),
        ("7;Cox;H;33.02.1970;5;4.100,50", "The birth date"),
        ("1;Cox;H;03.02.1970;5;4.100,50", "has this member already"),
    ],
)
def test_a_mended_line_is_read_by_its_files_own_options(case, mended, why):
    case.write(active=[], options='per.annual_pay = "month"\ncodes.sex = { H = "M", M = "F" }')
    lines = [f"{n};Ng;M;2{n}.01.1971;5;4.000,25" for n in range(1, 6)]
    header = "member_id;name;sex;birth_date;service;pay"
    (case.folder / "active.csv").write_text(
        "\n".join([header, *lines, "7;Cox; Al;H;03.02.1970;5;4.100,50"])
    )
    case.run()
    line = next(r for r in case.rows("exceptions.csv") if r["rule"] == "unreadable-row")[
        "exception_id"
    ]
    form = {"id": line, "text": mended, "by": "Ann", "back": f"/line?id={line}"}
    shown, run = words(client_of(case.folder).post("/line", data=form)), case.compute()
    added = [
        [str(each) for each in valued(run, name)[5:]]
        for name in ("sex", "birth_date", "annual_pay")
    ]
    assert (why or "The line is mended") in shown
    assert added == ([[], [], []] if why else [["M"], ["1970-02-03"], ["49206.00"]])


def test_a_sheets_row_that_ends_in_a_blank_is_mended_as_it_is_shown(case):
    rows = [active(n, status="X" if n == 3 else "A", note=None) for n in range(1, 4)]
    case.write(active=rows, options='select = { column = "status", values = ["A"] }').run()
    line = next(r for r in case.rows("exceptions.csv") if r["rule"] == "unreadable-row")
    page = client_of(case.folder)
    text = re.search(
        r"<textarea.*?>(.*)</textarea>", page.get(f"/line?id={line['exception_id']}").text
    )
    form = {"id": line["exception_id"], "text": text[1].replace("X", "A"), "by": "Ann"}
    assert "The line is mended" in words(page.post("/line", data=form))
