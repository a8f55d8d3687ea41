"""A steward's season on the demo, in a real browser."""

import subprocess

import pytest
from playwright.sync_api import expect, sync_playwright

from rollcheck.demo.files import write_demo
from tests.support import COMMAND, Case, cli, read_rows, tool


@pytest.fixture
def demo(tmp_path):
    write_demo(tmp_path, 5000, 1)
    case = Case(tmp_path)
    case.run()
    return case


@pytest.fixture
def page(demo):
    chromium = tool("chromium", "chromium-browser", "google-chrome")
    expect.set_options(timeout=60_000)
    command = [*COMMAND, "review", demo.path, "--port", "0", "--direct"]
    with (
        subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server,
        sync_playwright() as driver,
    ):
        try:
            page = driver.chromium.launch(executable_path=chromium).new_page()
            page.goto(server.stdout.readline().split()[1])
            yield page
        finally:
            server.terminate()


@pytest.mark.slow
def test_from_the_demos_failing_tie_out_to_ready_and_sign_off(demo, page):
    faults = {row["member_id"]: row["fault"] for row in read_rows(demo.folder / "answer-key.csv")}
    planted = {
        faults.get(row["member_id"]): row["member_id"] for row in demo.rows("questions.csv")[::-1]
    }
    expect(page.get_by_text("does not tie").first).to_be_visible()
    page.get_by_role("link", name="Questions", exact=True).click()
    page.get_by_label("Your name").fill("Steward")

    def row(text):
        return page.locator(".queue tbody tr", has_text=text)

    # What is typed in one row outlasts an answer in another.
    row(planted["big raise"]).get_by_label("Note").fill("Ask HR")
    expect(row(planted["dropped"]).locator(".who")).to_contain_text(",")  # last year's name
    row(planted["pay in cents"]).focus()
    page.keyboard.press("p")
    expect(page.get_by_text("1 decision recorded")).to_be_visible()
    expect(row(planted["big raise"]).get_by_label("Note")).to_have_value("Ask HR")

    row("range-gone").get_by_label("Why they left").select_option("transferred")
    row("range-gone").get_by_role("button", name="Left").click()
    expect(page.get_by_text("20 members will be counted as transferred")).to_be_visible()
    page.get_by_role("button", name="Confirm").click()

    page.get_by_label("Severity").select_option("error")
    expect(page.locator(".badge.warn")).to_have_count(0)
    page.get_by_label("Tick all").check()
    page.locator(".tools").get_by_role("button", name="Accept").click()
    page.get_by_role("button", name="Confirm").click()
    expect(page.get_by_text("0 questions found")).to_be_visible()

    page.get_by_role("link", name="Overview").click()
    page.get_by_role("button", name="Run again").click()
    expect(page.get_by_role("heading", name="Ready")).to_be_visible()
    page.get_by_role("button", name="Sign off").click()
    expect(page.get_by_text("Steward signed this run off")).to_be_visible()
    assert "byte for byte" in cli("verify", demo.folder / "signed").output
