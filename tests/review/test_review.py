import html
import re
import subprocess

import pytest
from fastapi.testclient import TestClient
from playwright.sync_api import expect, sync_playwright

from rollcheck.review.app import create_app
from rollcheck.review.guard import Guard
from rollcheck.review.rerun import Rerun
from tests.support import COMMAND, active, tool

ADDRESS = "http://127.0.0.1:8765"
TOTAL = '[[totals]]\nname = "Payroll"\nmeasure = "active_payroll"\namount = 110020\n'


@pytest.fixture
def page(case):
    rows = [active(n, annual_pay=n, employer="AB"[n % 2]) for n in range(1, 61)]
    rows[0] |= {"name": "<b>Ames</b>", "ssn": "521-43-7788", "Spouse SSN": "521437799"}
    case.write("[rules.column-implausible]\nenabled = false", active=rows).run()
    app = create_app(
        case.chain, case.out, Rerun(case.path, case.out, direct=True), Guard("secret", 8765)
    )
    client = TestClient(app, base_url=ADDRESS, headers={"Origin": ADDRESS})
    assert client.get("/").status_code == 403
    assert client.get("/?token=secret").status_code == 200
    return client


def members(response):
    return re.findall(r'href="/member\?id=(\d+)"', response.text)


def test_other_hosts_origins_and_paths_are_refused(page):
    assert page.get("/", headers={"Host": "rebound.example:8765"}).status_code == 403
    assert page.post("/rerun", headers={"Origin": "http://127.0.0.1:9999"}).status_code == 403
    assert page.get("/download/%2e%2e/census.duckdb").status_code == 404
    assert page.get("/download/exceptions.csv").text.startswith("file,source,line")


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
    seen = re.search(rf'name="seen:{first}" value="(\w+)"', page.get("/member?id=00001").text)[1]
    page.post("/decide", data={"act": f"undo:{first}", f"seen:{first}": seen, "by": "Two"})
    assert members(page.get("/queue?employer=B")) == ["00001"]


def test_from_the_queue_to_a_correction_and_a_tie_out_in_a_browser(case):
    chromium = tool("chromium", "chromium-browser", "google-chrome")
    expect.set_options(timeout=180_000)
    case.write(TOTAL, active=[active(1, annual_pay=6_000_000), active(2)]).run()
    command = [*COMMAND, "review", case.path, "--port", "0", "--direct"]
    with (
        subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server,
        sync_playwright() as driver,
    ):
        try:
            page = driver.chromium.launch(executable_path=chromium).new_page()
            page.goto(server.stdout.readline().split()[1])
            expect(page.get_by_text("does not tie")).to_be_visible()
            page.get_by_role("link", name="Queue").click()
            page.get_by_label("Your name").fill("Steward")
            page.keyboard.press("Enter")
            page.keyboard.press("c")
            page.keyboard.type("60,000\n")
            expect(page.get_by_text("1 decision recorded")).to_be_visible()
            page.get_by_role("link", name="Overview").click()
            page.get_by_role("button", name="Run again").click()
            expect(page.get_by_text("ties", exact=True)).to_be_visible()
            expect(page.get_by_role("heading", name="Ready")).to_be_visible()
        finally:
            server.terminate()
