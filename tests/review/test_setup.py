"""Uploading files, and changing the plan from the page."""

import tomllib

import pytest

from rollcheck.review import app
from tests.review.support import client_of, seen_on, words
from tests.support import active, fill, retiree, valued, write_rows

COMMENTED = """# Ours.
[plan]
name = "Test"  # as in the annual report
valuation_date = 2025-06-30

[files.active]  # from payroll
path = "active.csv"
columns.annual_pay = "Base"
columns.service = "service"
# annual_pay: 'Base' is taken
#   for it.
unconfirmed = ["annual_pay", "kind"]

# Page 12.
[[totals]]
name = "Members"
measure = "active_count"
amount = 3  # as restated

# [[fills]]
# name = "later"
"""


@pytest.fixture
def page(case):
    rows = [
        {
            "member_id": n,
            "sex": sex,
            "age": 40,
            "service": 5,
            "Base": 3_000,
            "Gross": 4_000,
            "Tax no": ssn,
        }
        for n, (sex, ssn) in enumerate([("1", "521437001"), ("2", "521-43-7002"), ("1", "")], 1)
    ]
    write_rows(case.folder / "active.csv", rows)
    case.path.write_text(COMMENTED)
    return client_of(case.folder)


def save_file(page, shown=None, **changes):
    shown = shown or page.get("/setup/file?key=files.active")
    form = {"key": "files.active", "kind": "active", "headers": "7", "seen": seen_on(shown)}
    form |= {
        f"column:{n}": f for n, f in enumerate(["member_id", "sex", "age", "service", "annual_pay"])
    }
    form |= {"per:annual_pay": "year", "per:service": "year", "code:sex:0": "?", "code:sex:1": "?"}
    form |= {name.replace("__", ":"): value for name, value in changes.items()}
    return page.post("/setup/file", data={**form, "back": "/setup/file?key=files.active"})


def upload(page, name, text="a,b\n", **form):
    return page.post(
        "/setup/upload", files={"files": (name, text)}, data={"back": "/setup", **form}
    )


def comments(text):
    return sorted(line.partition("#")[2] for line in text.splitlines() if "#" in line)


def test_a_file_is_shown_with_its_guesses_and_no_ssn(page):
    shown = words(page.get("/setup/file?key=files.active"))
    assert all(each in shown for each in ("'Base' is taken for it.", "***-**-7001", "***-**-7002"))
    assert "52143" not in shown.replace("-", "")


def test_periods_codes_and_confirmations_are_written_and_comments_stay(page, case):
    save_file(page, per__annual_pay="month", code__sex__0="M", code__sex__1="F", confirm__kind="on")
    run = case.compute()
    assert (valued(run, "annual_pay"), valued(run, "sex")) == ([36_000] * 3, ["M", "F", "M"])
    assert run.plan.files["active"][0].unconfirmed == ["annual_pay"]
    assert comments(case.path.read_text()) == comments(COMMENTED)
    assert case.path.read_text().endswith('# [[fills]]\n# name = "later"\n')


def test_another_column_is_chosen_and_two_for_one_field_are_refused(page, case):
    assert "'Base' is the pay too" in words(save_file(page, column__5="annual_pay"))
    assert case.path.read_text() == COMMENTED
    save_file(page, column__4="", column__5="annual_pay")
    assert valued(case.compute(), "annual_pay") == [4_000] * 3


def test_a_files_kind_is_changed(page, case):
    assert "the plan has no active file" in words(save_file(page, kind="retiree"))
    case.path.write_text(COMMENTED.partition("# Page 12.")[0])
    save_file(page, kind="retiree")
    files = tomllib.loads(case.path.read_text())["files"]
    assert (list(files), files["retiree"]["columns"]) == (["retiree"], {"service": "service"})


def test_a_form_made_before_the_plan_changed_saves_nothing(page, case):
    older = page.get("/setup/file?key=files.active")
    case.append("# by hand\n")
    redrawn = save_file(page, older, per__annual_pay="month")
    assert "the plan has changed" in words(redrawn)
    assert '"month" selected' not in redrawn.text  # or saving again would undo the other change
    assert case.path.read_text() == COMMENTED + "# by hand\n"


def test_figures_are_saved_to_the_cent_and_a_mistake_keeps_what_was_typed(page, case):
    form = {"seen": seen_on(page.get("/setup/totals")), "back": "/setup/totals", "remove:0": "on"}
    form |= {"amount:1": "$12,345,678,901.93", "label:1": "Accrued", "item:1": "lots"}
    shown = page.post("/setup/totals", data=form).text
    assert all(each in shown for each in ('value="lots"', 'value="Accrued"', "Give a number"))
    page.post("/setup/totals", data=form | {"item:1": "(12.50)"})
    [total] = case.chain[0].totals
    assert (total.measure, str(total.amount), str(total.items[0].amount)) == (
        "covered_payroll",
        "12345678901.93",
        "-12.5",
    )
    assert " Page 12." in comments(case.path.read_text())


@pytest.mark.parametrize(
    ("role", "key"), [("retiree", "files"), ("active", "files"), ("deaths", "deaths")]
)
def test_a_later_file_is_given_a_use(page, case, role, key):
    write_rows(case.folder / "more.csv", [retiree(9) if role == "retiree" else active(9)])
    form = {"seen": seen_on(page.get("/setup")), "file": "more.csv", "role:more.csv": role}
    assert "1 row in more.csv" in words(page.post("/setup/use", data=form))
    assert "more.csv" in str(tomllib.loads(case.path.read_text())[key])


@pytest.mark.parametrize(
    "name", ["../out.csv", "..\\..\\out.csv", "/tmp/out.csv", "C:\\x\\out.csv"]
)
def test_an_upload_stays_inside_the_folder(page, case, name):
    upload(page, name)
    assert (case.folder / "out.csv").read_text() == "a,b\n"
    assert not (case.folder.parent / "out.csv").exists()


@pytest.mark.parametrize("name", ["plan.toml", "census.duckdb", "rollcheck.key", ".env", "CON.csv"])
def test_an_upload_cannot_pass_for_one_of_rollchecks_own_files(page, case, name):
    assert "cannot be taken as a data file" in words(upload(page, name, replace="on"))
    assert sorted(each.name for each in case.folder.iterdir()) == ["active.csv", "plan.toml"]


def test_a_file_is_replaced_only_when_asked_and_the_old_one_is_kept(page, case):
    old = (case.folder / "active.csv").read_text()
    assert "already has active.csv" in words(upload(page, "ACTIVE.csv"))
    upload(page, "ACTIVE.csv", replace="on")
    assert [(case.folder / each).read_text() for each in ("active.csv", "replaced/active.csv")] == [
        "a,b\n",
        old,
    ]


def test_an_upload_over_the_limit_is_refused(page, case, monkeypatch):
    monkeypatch.setattr(app, "MOST_MEGABYTES", 1)
    assert upload(page, "big.csv", "x" * 1_000_001).status_code == 413
    assert not (case.folder / "big.csv").exists()


def test_a_plan_with_mistakes_opens_at_the_set_up_where_the_faulty_rule_can_be_removed(case):
    case.write(fill("averag", field="annual_pay"), active=[active(1)])
    shown = (page := client_of(case.folder)).get("/")
    assert "Did you mean 'average'" in words(shown)
    page.post("/setup/remove", data={"seen": seen_on(shown), "key": "fills[1]"})
    assert "has not been run yet" in words(page.get("/"))


def test_a_fill_is_saved_only_as_it_was_tried(case):
    case.write(active=[active(1, annual_pay=""), active(2), active(3)]).run()
    before, page = case.path.read_text(), client_of(case.folder)
    question = case.rows("questions.csv")[0]["question_id"]
    form = {"seen": seen_on(page.get(f"/fill?question={question}")), "question": question}
    form |= {
        "flagged": "missing-value",
        "field": "annual_pay",
        "method": "average",
        "reason": "Usual.",
    }
    tried = page.post("/fill", data=form)
    assert "00001 50,025.00" in words(tried)
    save = "save:" + tried.text.partition('value="save:')[2].partition('"')[0]
    other = page.post("/fill", data=form | {"act": save, "method": "constant", "value": "7,000"})
    assert ("00001 7,000.00" in words(other), case.path.read_text()) == (True, before)
    page.post("/fill", data=form | {"act": save})
    assert valued(case.compute(), "annual_pay")[0] == 50_025


def test_another_years_figures_are_not_put_back_into_this_years_form(page):
    form = {"plan": "2024/plan.toml", "amount:0": "4321", "back": "/setup/totals"}
    redrawn = page.post("/setup/totals", data=form)
    assert ("another year" in redrawn.text, "4321" in redrawn.text) == (True, False)


def test_a_new_status_is_given_to_a_kind(case):
    rows = [active(1, status="A"), active(2, status="LOA")]
    case.write(active=rows, options='select = { column = "status", values = ["A"] }')
    page = client_of(case.folder)
    shown = page.get("/setup/file?key=files.active")
    form = {"key": "files.active", "headers": str(len(rows[0])), "seen": seen_on(shown)}
    form |= {f"column:{n}": name for n, name in enumerate(rows[0])}
    form |= {"per:annual_pay": "year", "per:service": "year", "code:sex:0": rows[0]["sex"]}
    assert "No kind takes these statuses" in shown.text
    page.post("/setup/file", data=form | {"status:0": "files.active", "kind": "active"})
    assert case.compute().valued["active"].height == 2
