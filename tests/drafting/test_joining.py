"""Drafting from a database, from files that join, and of an export."""

import re
import tomllib

import pytest

from rollcheck import RollcheckError
from rollcheck.reports.exports.writing import write_exports
from tests.sources.support import write_database
from tests.sources.test_queries import locked_workbook
from tests.support import active, cli, found, read_rows, retiree, write_rows

ACTIVES, PAYEES = range(101, 131), range(201, 221)
PEOPLE = [
    {"person_id": n, "sex": each["sex"], "birth_date": each["birth_date"]}
    for n, each in (*((n, active(n)) for n in ACTIVES), *((n, retiree(n)) for n in PAYEES))
]
JOBS = [
    {
        "person_id": n,
        "hire_date": active(n)["hire_date"],
        "service": 10,
        "annual_salary": 40_000 + n,
    }
    for n in ACTIVES
]
PENSIONS = [
    {"person_id": n, "retirement_date": "2020-01-01", "monthly_benefit": 2_000 + n} for n in PAYEES
]
PAYROLL = 30 * 40_000 + sum(ACTIVES)
BENEFITS = 12 * (20 * 2_000 + sum(PAYEES))


def drafted(case, *arguments):
    said = cli("init", *arguments, "--valuation-date", "2025-06-30", "--out", case.path).output
    return tomllib.loads(case.path.read_text()), said


def totals(run):
    names = ("active_count", "active_payroll", "retiree_count", "annual_benefits")
    return [run.valuation.get(name) for name in names]


def test_files_that_join_are_not_stacked_and_nobody_is_lost(case):
    lost = {"person_id": 300, "sex": "F", "birth_date": "1970-01-02"}
    tables = {"person": [*PEOPLE, lost], "job": JOBS, "pension": PENSIONS}
    plan, _ = drafted(
        case, *(write_rows(case.folder / f"{n}.csv", rows) for n, rows in tables.items())
    )
    assert plan["files"]["active"]["query"] == "select * from person join job using (person_id)"
    assert "query" in plan["files"]["retiree"]["unconfirmed"]
    run = case.compute()
    assert totals(run) == [30, PAYROLL, 20, BENEFITS]
    assert ("300", "unread-members") in found(run)


def test_a_databases_tables_are_listed_and_joined_by_status_and_latest_pay(case):
    salaries = [
        {"person_id": n, "effective_date": f"{year}-07-01", "annual_salary": 40_000 + n + rise}
        for n in ACTIVES
        for year, rise in ((2023, -900), (2024, 0), (2025, 900))
    ]
    write_database(
        case.folder / "pas.db",
        member=PEOPLE,
        membership=[
            {"person_id": n, "status": "active" if n in ACTIVES else "retired", "service": 10}
            for n in (*ACTIVES, *PAYEES)
        ],
        salary=salaries,
        pension=PENSIONS,
        address=[{"person_id": n, "town": town} for n in ACTIVES for town in ("Here", "There")],
        employer=[{"code": "A", "title": "The city"}],
    )
    plan, said = drafted(case, case.folder / "pas.db")
    assert plan["sources"]["salary"] == {"url": "sqlite:///pas.db", "table": "salary"}
    assert "not read: address, employer" in said
    assert totals(case.compute()) == [30, PAYROLL, 20, BENEFITS]


def test_whole_tables_of_a_database_are_read_as_they_are(case):
    write_database(
        case.folder / "pas.db",
        actives=[active(n) for n in ACTIVES],
        payees=[retiree(n) for n in PAYEES],
    )
    plan, _ = drafted(case, f"sqlite:///{case.folder}/pas.db")
    assert {kind: own["table"] for kind, own in plan["files"].items()} == {
        "active": "actives",
        "retiree": "payees",
    }
    assert totals(case.compute())[::2] == [30, 20]


def test_kinds_that_are_numbered_alike_are_not_joined(case):
    pensions = [each | {"person_id": each["person_id"] - 100} for each in PENSIONS]
    actives = write_rows(case.folder / "actives.csv", [active(n, member_id=n) for n in ACTIVES])
    plan, _ = drafted(case, actives, write_rows(case.folder / "retirees.csv", pensions))
    assert ("sources" in plan, [*plan["files"]]) == (False, ["active", "retiree"])


def test_a_password_reaches_the_plan_only_as_a_variable(case, monkeypatch):
    monkeypatch.setenv("EXTRACT", "sésame")
    (case.folder / "a.xlsx").write_bytes(locked_workbook("sésame"))
    plan, _ = drafted(case, case.folder / "a.xlsx", "--password-variable", "EXTRACT")
    assert plan["files"]["active"]["password"] == "${EXTRACT}"
    assert totals(case.compute())[0] == 200
    case.path.unlink()
    with pytest.raises(RollcheckError, match=r"^postgresql://127.0.0.1:1/d: its password would"):
        drafted(case, "postgresql://u:zq7@127.0.0.1:1/d")


def test_the_drafted_export_gives_back_the_delivered_file(case):
    ours = {
        "actives": [active(n, annual_pay=(4_000 + n * 7) * 12) for n in ACTIVES],
        "payees": [retiree(n, annual_benefit=(2_000 + n * 9) * 12) for n in PAYEES],
    }
    delivered = [
        {
            "EMPNO": each["member_id"],
            "STAT": "1" if name == "actives" else "5",
            "SX": {"M": "1", "F": "2"}[each["sex"]],
            "DOB": re.sub(r"(\d+)-(\d+)-(\d+)", r"\2/\3/\1", each["birth_date"]),
            "AMT": f"{each.get('annual_pay', each.get('annual_benefit')) / 12:.2f}",
            "SPARE": "",
        }
        for name, rows in ours.items()
        for each in rows
    ]
    files = [write_rows(case.folder / f"{name}.csv", rows) for name, rows in ours.items()]
    theirs = ["--actuary", write_rows(case.folder / "VAL.csv", delivered)]
    assert "exports" not in drafted(case, *files, *theirs)[0]
    assert "# [[exports]]" in case.path.read_text()
    case.path.unlink()
    drafted(case, *files, *theirs, "--export")
    write_exports(case.compute(), case.out)
    assert read_rows(case.out / "export/VAL.csv") == delivered
