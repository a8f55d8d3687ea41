"""`init` and `next-year` with registers."""

import tomllib

from tests.drafting.test_joining import drafted
from tests.registers.support import ACTIVES, MONTHS, PAYROLL, lines, month_ends, pay_rows
from tests.sources.support import write_database
from tests.support import cli, found, write_rows


def renamed(rows, **headers):
    return [{headers.get(key, key): value for key, value in row.items()} for row in rows]


def files(system, *names):
    system.write().path.unlink()
    return [system.case.folder / f"{name}.csv" for name in names]


def test_registers_with_the_usual_headers_need_no_confirming(system):
    plan, said = drafted(system.case, *files(system, "active", "retiree", "payroll", "payments"))
    assert (list(plan["files"]), "payroll register" in said) == (["active", "retiree"], True)
    assert [plan["registers"][name]["path"] for name in ("payroll", "payments")] == [
        "payroll.csv",
        "payments.csv",
    ]
    assert found(system.case.compute()) == []


def test_each_guess_about_a_register_is_unconfirmed(system):
    paths = files(system, "active", "retiree")
    rows = renamed(system.payroll, member_id="MBR", date="PRD_END_DT", pay="PENS_AMT", type="TX_CD")
    for day in MONTHS:
        own = [{**row, "TX_CD": "R1"} for row in rows if row["PRD_END_DT"] == day]
        paths.append(write_rows(system.case.folder / f"batch-{day}.csv", own))
    table = drafted(system.case, *paths)[0]["registers"]["payroll"]
    assert len(table["path"]) == 12
    assert table["columns"] == {
        "member_id": "MBR",
        "pay": "PENS_AMT",
        "date": "PRD_END_DT",
        "employer": "employer",
        "type": "TX_CD",
    }
    assert set(table["unconfirmed"]) == {"kind", "pay", "date", "type"}


def test_a_year_to_date_file_is_a_register_and_not_more_members(system):
    rows = [{"Member No": n, "YTD Wages": 48_000 + 120 * n} for n in ACTIVES]
    totals = write_rows(system.case.folder / "totals.csv", rows)
    plan, _ = drafted(system.case, *files(system, "active", "retiree"), totals)
    assert "date" in plan["registers"]["payroll"]["unconfirmed"]
    assert lines(system.case.compute(), "covered_payroll")["census"] == PAYROLL


def test_a_databases_registers_are_drafted(system):
    tables = {"actives": system.actives, "retirees": system.payees, "payments": system.payments}
    write_database(path := system.case.folder / "pensions.db", **tables)
    plan, _ = drafted(system.case, path)
    assert plan["registers"]["payments"]["table"] == "payments"


def test_next_year_takes_the_new_registers_and_follows_a_renamed_column(system):
    case, later = system.write(), system.case.next_year("later")
    payroll = [row for n in ACTIVES for row in pay_rows(n, months=month_ends(2025))]
    new = [
        write_rows(later.folder / "active.csv", system.actives),
        write_rows(later.folder / "retiree.csv", system.payees),
        write_rows(later.folder / "payroll-26.csv", renamed(payroll, date="Thru")),
    ]
    said = cli("next-year", case.path, *new, "--out", later.path).output
    registers = tomllib.loads(later.path.read_text())["registers"]
    assert registers["payroll"] == {
        "path": "payroll-26.csv",
        "columns": {"date": "Thru"},
        "unconfirmed": ["date"],
    }
    assert registers["payments"]["path"].startswith("WANTED")
    assert "the file for registers.payments" in said


def test_a_list_of_deaths_is_not_taken_for_members(system):
    deaths = write_rows(system.case.folder / "deaths.csv", [{"Id": 7, "Death date": "2025-01-05"}])
    plan, _ = drafted(system.case, *files(system, "active"), deaths)
    assert (plan["deaths"], plan["files"]["active"]["path"]) == (
        {"path": "deaths.csv"},
        "active.csv",
    )
