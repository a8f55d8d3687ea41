"""No full SSN leaves the warehouse, and no id is taken for one."""

import re

import pytest
from fastapi.testclient import TestClient

import rollcheck
from rollcheck.review.app import create_app
from rollcheck.review.guard import Guard
from rollcheck.review.workspace import Workspace
from rollcheck.schemas.masking import Mask
from rollcheck.ssns import hide
from tests.support import VALUATION, active, cli, contents, decide, found, read_bytes, write_rows

FORMS = [
    "{}-{}-{}",
    "{}{}{}",
    "{} {} {}",
    "{}.{}.{}",
    "{}/{}/{}",
    "{}\u2013{}\u2013{}",
    "{} - {} - {}",
    "SSN{}{}{}",
    "{}_{}_{}",
    "{}{}-{}",
    "{}{}{}.0",
    "0{}{}{}",
]


def ssn(number):
    return FORMS[number % len(FORMS)].format("412", "55", 8400 + number)


def leaks(data):
    text = data.decode(errors="ignore") if isinstance(data, bytes) else data
    return re.findall(r"412\D{0,3}55\D{0,3}84\d\d", text)


@pytest.mark.parametrize("form", FORMS)
def test_an_ssn_is_hidden_however_it_is_punctuated(form):
    hidden = hide(f"Doe ({form.format('412', '55', '8404')}).")
    assert ("***-**-8404" in hidden, leaks(hidden)) == (True, [])


@pytest.mark.parametrize(
    "text",
    [
        "4-1-2-5-5-8-4-0-4",
        "4 1 2 5 5 8 4 0 4",
        "41-2558404",
        "412-558-404",
        "412 558 404",
        "000412558404",
    ],
)
def test_an_ssn_is_hidden_however_it_is_grouped_or_padded(text):
    assert hide(f"Doe {text}, Jane") == "Doe ***-**-8404, Jane"


@pytest.mark.parametrize(
    "text",
    [
        "123456789.00 1,234,567.89 102.123456 2025-06-30 4125584040 X123456789abcdef 100000000",
        "actives-2025-06-30-1.csv, 06-30-2025-1.csv, 2025-12345, 0000012345, 123.456.789,10",
        "lines 1, 2, 3, 4, 5, 6, 7, 8, 9",
    ],
)
def test_what_is_no_ssn_is_left(text):
    assert hide(text) == text


def test_an_ssn_in_a_files_name_is_in_no_output_and_the_file_is_still_found(tmp_path):
    files = [
        write_rows(tmp_path / f"actives [a] {area}-55-8404.csv", [active(n) for n in numbers])
        for area, numbers in ((412, (1, 2)), (413, (3,)))
    ]
    plan, arguments = tmp_path / "plan.toml", ("--valuation-date", VALUATION, "--out")
    with pytest.raises(rollcheck.RollcheckError, match="Rename it") as refused:
        cli("init", files[0], *arguments, plan)
    printed = [str(refused.value), cli("init", *files, *arguments, plan).output]
    assert rollcheck.run(plan).summary["files"]["active"]["valued"] == 3
    verified = cli("verify", tmp_path / "out")
    assert (verified.exit_code, "2 inputs are unchanged" in verified.output) == (0, True)
    write_rows(files[0], [active(1)])
    printed.append(cli("verify", tmp_path / "out").output)
    assert "has changed" in printed[-1]
    everything = [*printed, plan.read_text(), *contents(tmp_path / "out")]
    assert [found for each in everything for found in leaks(each)] == []


def test_ids_that_are_padded_ssns_are_hidden_or_warned_of(case):
    rows = [active(n, member_id=f"0412558{400 + n}") for n in (1, 2)]
    assert found(case.write(active=rows).compute()) == [(None, "ids-look-like-ssns")]
    case.write(active=[{**row, "ssn": row["member_id"][1:]} for row in rows]).run()
    assert [row["member_id"][0] for row in case.rows("valuation/active.csv")] == ["S", "S"]


def test_no_output_holds_an_ssn_whichever_column_it_came_in(case):
    columns = [
        "name",
        "employer",
        "division",
        "tier",
        "status",
        "sex",
        "birth_date",
        "service",
        "contribution_balance",
        "remarks",
        "member_id",
        "name",
        "annual_pay",
    ]
    usual = {"employer": "E1", "division": "D", "tier": "1", "status": "A", "annual_pay": 5}
    rows = [active(n, **{**usual, name: ssn(n - 1)}) for n, name in enumerate(columns, start=1)]
    rows[10]["member_id"] = ssn(12)
    rows.append(active(20, member_id="412558499", ssn="412-55-8498", **usual))
    rows.append(active(21, ssn="412-55-8499", **usual))
    write_rows(case.folder / "t.csv", [{"Employer": "E1", "Pay": 1}])
    plan = "[report]\nemployer_workbooks = true\n"
    plan += '[[totals]]\nname = "T"\nmeasure = "active_payroll"\ntable = "t.csv"\n'
    case.write(plan, active=rows).actuary(active=[{**row, "name": ssn(3)} for row in rows]).run()
    decide(case, "00001", "pay-too-low", "correct", "500", note=f"Called {ssn(3)}", by=ssn(4))

    scratch, source = case.folder / "scratch", case.folder / "active.csv"
    printed = [
        cli(*arguments).output
        for arguments in (
            ("audit", case.path, "--direct"),
            ("sample", case.path, "--out", scratch),
            ("decisions", case.path),
            ("decisions", case.path, "--export", scratch / "log.csv"),
            ("init", source, "--valuation-date", VALUATION, "--out", scratch / "plan.toml"),
            ("trace", case.path, "00001"),
            ("trace", case.path, "00010"),
        )
    ]
    with pytest.warns(UserWarning, match="unreadable"):
        printed.append(rollcheck.read(source, "active").write_csv())
    app = create_app(Workspace.of_plan(case.path, None, direct=True), Guard("t", 1))
    client = TestClient(app, base_url="http://127.0.0.1:1")
    printed += [
        client.get(f"{page}token=t").text
        for page in ("/?", "/queue?state=all&", "/member?id=00002&")
    ]
    assert all("***-**-84" in text for text in printed[-4:])
    everything = [*printed, *contents(case.out), *contents(scratch)]
    assert [found for each in everything for found in leaks(each)] == []


def test_nine_digit_ids_and_codes_are_kept_and_ids_like_ssns_are_a_warning(case):
    rows = [
        active(n, member_id=412_557_000 + n, employer="361234567", annual_pay=5) for n in (1, 2)
    ]
    outcome = case.write(active=rows).run()
    assert [(r["member_id"], r["employer"]) for r in case.rows("valuation/active.csv")] == [
        ("412557001", "361234567"), ("412557002", "361234567"),
    ]  # fmt: skip
    assert "412557001" in cli("trace", case.path, "412557001").output
    assert "412557001" in (case.out / "report.html").read_text(encoding="utf-8")
    [setting] = re.findall(
        r'ids-look-like-ssns.* (columns\.ssn = ".*")', "\n".join(outcome.next_steps)
    )

    case.write(options=setting, active=rows).run()
    assert not any(b"412557001" in each for each in contents(case.out))
    serial = [active(n, member_id=100_000_000 + n) for n in (1, 2)]
    assert found(case.write(active=serial).compute()) == []


def test_ids_and_totals_that_only_resemble_ssns_are_kept_and_a_masked_id_is_told(case):
    ids = ["12345-6789", "A1", "A2", "100-20-0301"]
    case.write(active=[active(1, member_id=each) for each in ids])
    with (case.folder / "active.csv").open("a") as file:
        file.write("Total,,,,,412345678\n")
    steps = "\n".join(case.run().next_steps)
    assert [row["member_id"] for row in case.rows("valuation/active.csv")] == [
        *ids[:3],
        "***-**-0301",
    ]
    assert ("ids-look-like-ssns" in steps, "total says 412345678" in steps) == (True, True)


def test_a_members_own_ssn_is_known_in_any_form_and_a_shared_code_is_kept(case):
    forms = ["{},{},{}", "({}) {}-{}", "0{}-{}-{}", "{}{}{}01", "{}'{}{}", "{}{}{}.00"]
    rows = [
        active(n, ssn=f"412-55-840{n}", name=form.format(412, 55, 8400 + n), division="100-20-3000")
        for n, form in enumerate(forms, start=1)
    ]
    rows.append(active(7, ssn="412-55-8407", member_id="A412558407", division="100-20-3000"))
    case.write(active=rows).run()
    assert [found for each in contents(case.out) for found in leaks(each)] == []
    assert {row["division"] for row in case.rows("valuation/active.csv")} == {"100-20-3000"}


@pytest.mark.parametrize("link", [*map(ssn, range(len(FORMS))), "A412558404", "412558404-01"])
def test_a_survivors_link_that_is_an_ssn_is_hidden(link):
    for own in ("B1", "100200301"):
        records = read_bytes(f"id,Original Member ID\n{own},{link}\n", "retiree").records
        assert leaks(Mask(lambda records=records: [records])(records).write_csv()) == []


def test_a_survivors_link_that_is_like_the_plans_ids_is_kept():
    records = read_bytes("id,Original Member ID\n100200301,100200777\n", "retiree").records
    assert Mask(lambda: [records])(records)["original_member_id"].to_list() == ["100200777"]


@pytest.mark.parametrize("link", ["12558404", "012 55 8404", "012558404"])
def test_where_the_ssn_is_the_id_a_link_in_any_form_finds_the_member(link):
    text = f"SSN,Original Member ID\n012-55-8404,\n412-55-8405,{link}\n"
    records = read_bytes(text, "retiree").records
    assert records["original_member_id"][1] == records["member_id"][0]
