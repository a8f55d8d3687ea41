"""A steward's year in a real browser, at 1,024 pixels."""

import openpyxl
import pytest
from playwright.sync_api import expect

from rollcheck.demo.files import write_demo
from tests.review.support import browsing, check_screen
from tests.support import Case, active, cli, read_rows, retiree, write_rows

pytestmark = pytest.mark.slow


def row(page, text):
    return page.locator(".queue tbody tr", has_text=text).first


def press(page, name):
    page.get_by_role("button", name=name, exact=True).first.click()


def follow(page, name):
    page.get_by_role("link", name=name, exact=True).first.click()
    check_screen(page)


def run_again(page):
    press(page, "Run again")
    expect(page.get_by_text("Running")).to_be_visible()
    expect(page.get_by_role("button", name="Run again")).to_be_visible()


def test_the_demos_questions_are_answered_by_keyboard_and_every_screen_is_accessible(tmp_path):
    write_demo(tmp_path, 2000, 1, registers=True)
    demo = Case(tmp_path)
    demo.run()
    proposed = next(r for r in demo.rows("questions.csv") if r["proposed"] and r["member_id"])
    with browsing("review", demo.path, "--direct") as tab:
        page = tab()
        check_screen(page)
        for name in (
            "Set-up",
            "Active members",
            "Employers",
            "To key",
            "Changes",
            "Trend",
            "Years",
        ):
            follow(page, name)
        for name in ("Membership", "Retired", "Reconciliation", "Paid, and since retired"):
            follow(page, name)
        page.locator("main tbody a").first.click()
        check_screen(page)
        for name in ("Questions", "One by one", "Add a member", "Questions"):
            follow(page, name)

        page.get_by_label("Your name").fill("Steward")
        # What is typed in one row outlasts an answer in another.
        first = page.locator(".queue tbody tr", has_not_text=proposed["member_id"]).first
        first.get_by_label("Note").fill("Ask HR")
        row(page, proposed["member_id"]).focus()
        page.keyboard.press("p")
        expect(page.get_by_text("1 decision recorded")).to_be_visible()
        expect(first.get_by_label("Note")).to_have_value("Ask HR")


def raw_files(folder, service=10):
    actives = [
        {
            "Emp No": f"{n:05}",
            "SSN": f"521-43-{7000 + n}",
            "Name": f"Mo{'abcdefghij'[n // 10]}{'klmnopqrst'[n % 10]}, Zoë",
            "Employer": ("Town", "Library")[n % 2],
            "Gender": active(n)["sex"],
            "Birth Date": "" if n == 7 else active(n)["birth_date"],
            "Service": service,
            "Pay": 3_900 + 10 * service + 13 * n if n != 8 else 4,
        }
        for n in range(1, 61)
    ]
    payees = [retiree(n, annual_benefit=20_000 + 40 * service + n) for n in range(101, 121)]
    paths = [write_rows(folder / "members.csv", actives), write_rows(folder / "payees.csv", payees)]
    with paths[0].open("a", encoding="utf-8") as file:
        file.write(f"00061,521-43-7061,Vale, Ida,Town,F,1970-02-03,{service},4100\n")
    return paths


def test_from_raw_files_to_a_signed_year_and_the_next_with_the_page_alone(tmp_path):
    office = tmp_path / "office"
    with browsing("app", office, "--no-browser") as tab:
        page = tab()
        page.locator("input[type=file]").set_input_files(raw_files(tmp_path / "sent"))
        press(page, "Upload")
        check_screen(page)
        page.get_by_label("Valuation date").fill("2025-06-30")
        press(page, "Read the files")
        follow(page, "Active members")
        expect(page.get_by_text("***-**-7001").first).to_be_visible()
        page.get_by_label("The period of Pay").select_option("month")
        for box in page.locator(".guesses input").all():
            box.check()
        press(page, "Save")
        expect(page.get_by_text("48,156.00")).to_be_visible()  # 12 * 4,013

        follow(page, "Set-up")
        follow(page, "Enter the statements' figures")
        figure = page.get_by_role("group", name="Active members").get_by_label("The figure")
        figure.fill("sixty-one")
        press(page, "Save the figures")
        expect(figure).to_have_value("sixty-one")
        expect(figure).to_be_focused()
        check_screen(page)
        figure.fill("61")
        press(page, "Save the figures")
        press(page, "Run the checks")
        expect(page.get_by_text("Active members does not tie")).to_be_visible()

        follow(page, "Questions")
        follow(page, "See the line")
        follow(page, "See the line, and mend it")
        line = page.get_by_label("The line, to be mended")
        assert "***-**-7061" in line.input_value()
        line.fill(line.input_value().replace("Vale, Ida", '"Vale, Ida"'))
        page.get_by_label("Your name").fill("Steward")
        press(page, "Mend the line")

        row(page, "00007").get_by_role("link", name="Make a fill rule").click()
        page.get_by_label("Use").select_option("entry-age")
        page.get_by_label("The reason").fill("The employer never had it.")
        press(page, "See whom it would change")
        expect(page.get_by_text("1 record would change")).to_be_visible()
        check_screen(page)
        press(page, "Save the rule")

        follow(page, "Employers")
        press(page, "Make a sheet for each employer")
        with page.expect_download() as download:
            page.get_by_label("Download the sheet of Town").click()
        download.value.save_as(reply := tmp_path / "town.xlsx")
        page.locator("tr", has_text="Town").get_by_label("Tick").check()
        press(page, "Mark the ticked as asked")
        book = openpyxl.load_workbook(reply)
        [cells] = (r for r in book["Questions"].iter_rows() if r[0].value == "00008")
        cells[7].value, cells[8].value = "correct", "4,104 / month"
        book.save(reply)
        page.locator("input[type=file]").set_input_files(reply)
        press(page, "Record the answers")
        expect(page.locator("tr", has_text="Town")).to_contain_text("answered")
        check_screen(page)

        follow(page, "Overview")
        run_again(page)
        expect(page.get_by_role("heading", name="Ready")).to_be_visible()
        press(page, "Sign off")
        expect(page.get_by_text("Steward signed this run off")).to_be_visible()
        follow(page, "To key")
        expect(page.locator("tr", has_text="00008")).to_contain_text("49,248.00")

        follow(page, "Years")
        page.locator("input[type=file]").set_input_files(raw_files(tmp_path / "later", 11))
        press(page, "Start next year")
        expect(page.get_by_text("Year to 2026-06-30", exact=True)).to_be_visible()
        press(page, "Run the checks")
        expect(page.get_by_text("Enter this year's statement figures")).to_be_visible()
        follow(page, "Trend")
        expect(page.get_by_text("at 2025-06-30")).to_be_visible()

    assert "byte for byte" in cli("verify", office / "signed").output
    valued = {r["member_id"]: r for r in read_rows(office / "signed/valuation/active.csv")}
    assert [valued["00061"][name] for name in ("name", "ssn", "annual_pay")] == [
        "Vale, Ida",
        "***-**-7061",
        "49200.00",
    ]


def test_an_older_tab_replaces_nothing_and_signs_nothing_that_it_has_not_seen(case):
    case.write(active=[active(1, annual_pay=5), *map(active, range(2, 30))]).run()

    def add(page, pay):
        for label, value in active(99, annual_pay=pay).items():
            page.locator(f"[name='new:{label}']").fill(str(value))
        press(page, "Add to the active members")

    def amend(page, years):
        page.get_by_label("Another field").select_option("service")
        page.get_by_label("Its right value").fill(years)
        press(page, "Correct it")

    def note(page, text):
        page.get_by_label("Note").fill(text)
        press(page, "Save note")

    writes = [
        ("/add", lambda page: add(page, 41_000), lambda page: add(page, 99_000)),
        ("/member?id=00002", lambda page: amend(page, "9"), lambda page: amend(page, "8")),
        ("/questions", lambda page: note(page, "Rang HR"), lambda page: note(page, "Mine")),
        ("/questions", lambda page: press(page, "Accept"), lambda page: press(page, "Asked")),
    ]
    with browsing("review", case.path, "--direct") as tab:
        signer = tab()
        for path, first, second in writes:
            tabs = {"Ann": tab(path), "Bob": tab(path)}
            for (name, page), write in zip(tabs.items(), (first, second), strict=True):
                page.get_by_label("Your name").last.fill(name)
                write(page)
                expect(page.locator(".message").first).to_be_visible()
            expect(tabs["Bob"].get_by_role("alert")).to_contain_text("Ann has")
        run_again(tab())
        signer.get_by_label("Your name").fill("Chief")
        signer.get_by_label("Why it may stand").fill("One small fault.")
        press(signer, "Sign off")
        expect(signer.get_by_role("alert")).to_contain_text("Nothing was signed")
    assert {each["by"] for each in case.rows("decisions.csv")} == {"Ann"}
    assert not (case.folder / "signed").exists()
