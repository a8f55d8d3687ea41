import html
import re

import pytest

from tests.review.support import client_of, seen_on
from tests.support import active


@pytest.fixture
def page(case):
    rows = [active(n, annual_pay=n, employer="AB"[n % 2]) for n in range(1, 61)]
    rows[0] |= {"name": "<b>Ames</b>", "ssn": "521-43-7788", "Spouse SSN": "521437799"}
    case.write("[rules.column-implausible]\nenabled = false", active=rows).run()
    return client_of(case.folder)


def members(response):
    return re.findall(r'href="/member\?id=(\d+)"', response.text)


def test_other_hosts_origins_and_paths_are_refused(page):
    assert page.get("/", headers={"Host": "rebound.example:8765"}).status_code == 403
    assert page.post("/rerun", headers={"Origin": "http://127.0.0.1:9999"}).status_code == 403
    assert page.get("/download/%2e%2e/census.duckdb").status_code == 404
    assert page.get("/download/exceptions.csv").text.startswith("file,source,line")
    page.cookies.clear()
    assert page.get("/").status_code == page.get("/?token=wrong").status_code == 403


def test_the_queue_is_ranked_filtered_and_paged(page):
    assert members(page.get("/queue")) == [f"{n:05}" for n in range(60, 10, -1)]
    assert len(members(page.get("/queue?page=2"))) == 10
    assert members(page.get("/queue?employer=B&search=ames")) == ["00001"]
    assert members(page.get("/queue?kind=retiree")) == []


def test_members_text_is_escaped_and_ssns_are_masked(page):
    text = page.get("/member?id=00001").text
    assert ("<b>Ames" in text, "&lt;b&gt;Ames" in text, "***-**-7788" in text) == (
        False,
        True,
        True,
    )
    assert "52143" not in text.replace("-", "")


def test_bulk_decisions_a_rival_and_undo(page, case):
    first = case.rows("exceptions.csv")[0]["exception_id"]
    done = page.post("/decide?employer=B", data={"act": "accept", "everything": "on", "by": "One"})
    assert "30 decisions recorded" in done.text
    case.run()  # an open page holds no lock
    rival = page.post("/decide", data={"act": f"exclude:{first}", "by": "Two"})
    assert "One has already decided this" in html.unescape(rival.text)
    seen = seen_on(page.get("/member?id=00001"))
    page.post("/decide", data={"act": f"undo:{first}", "seen": seen, "by": "Two"})
    assert members(page.get("/queue?employer=B")) == ["00001"]


def test_what_is_typed_stays_and_a_typed_value_is_not_accepted_as_the_old_one(page, case):
    first, second = (row["exception_id"] for row in case.rows("exceptions.csv")[-2:])
    form = {
        "by": "One",
        "back": "/queue?",
        "note": "Rang HR",
        f"value:{first}": "61,000",
        f"value:{second}": "sixty",
    }
    for act, why in (
        (f"accept:{first}", "but the decision is not"),
        (f"correct:{second}", "not a valid pay"),
    ):
        shown = page.post("/decide", data={**form, "act": act}).text
        assert all(
            text in shown for text in (why, 'value="Rang HR"', 'value="61,000"', 'value="sixty"')
        )
    shown = page.post("/decide", data={**form, "act": f"correct:{first}"}).text
    assert [
        text in shown for text in ("1 decision recorded", 'value="sixty"', 'value="Rang HR"')
    ] == [True, True, False]


def test_bulk_exclusions_and_a_groups_answer_are_shown_before_they_are_recorded(page, case):
    form = {"act": "exclude", "everything": "on", "by": "One"}
    shown = page.post("/decide?employer=B", data=form).text
    assert (
        "30 members will be left out of the valuation, with 900 of pay" in shown
    )  # 1 + 3 + ... + 59
    [question] = case.rows("questions.csv")
    shown = page.post(
        "/decide", data={"act": f"accept:{question['question_id']}", "by": "One"}
    ).text
    assert ("60 exceptions will be accepted" in shown, case.compute().decisions.height) == (True, 0)
    assert (
        "30 decisions recorded"
        in page.post("/decide?employer=B", data={**form, "confirmed": "1"}).text
    )


def test_a_member_is_corrected_and_another_added_with_no_exception(page, case):
    amend = {"act": "amend", "new:member_id": "00002", "new:field": "service", "new:value": "9"}
    shown = page.post("/decide", data={**amend, "by": "One", "back": "/member?id=00002"}).text
    assert "The service is corrected to 9" in shown
    new = {f"new:{name}": value for name, value in active(99, file="active").items()}
    assert (
        "1 decision recorded"
        in page.post("/decide", data={**new, "act": "add", "by": "One", "back": "/add?"}).text
    )
    case.run()
    assert all(text in page.get("/changes").text for text in ("1 added", "1 of service changed"))
