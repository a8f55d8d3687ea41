"""Plans that `init` drafts."""

import tomllib

import pytest

from tests.intake.samples import workbook
from tests.support import VALUATION, active, cli, retiree, valued, write_rows


def drafted(case, *paths):
    cli("init", *paths, "--valuation-date", VALUATION, "--out", case.path)
    return tomllib.loads(case.path.read_text(encoding="utf-8"))["files"]


def test_init_guesses_from_spelling_and_contents_and_says_so(case):
    rows = [
        {
            "K": f"A{n}",
            "Gendr": 1 + n % 2,
            "D1": active(n)["birth_date"],
            "Hire Dte": "2010-01-01",
            "Credited Servce": 9,
            "Salry": 4000 + n,
            "Reciprocal Service": 1,
        }
        for n in range(1, 30)
    ]
    table = drafted(case, write_rows(case.folder / "extract.csv", rows))["active"]
    assert table["columns"] == {
        "member_id": "K",
        "sex": "Gendr",
        "birth_date": "D1",
        "hire_date": "Hire Dte",
        "service": "Credited Servce",
        "annual_pay": "Salry",
    }
    assert (table["per"], table["codes"]) == (
        {"annual_pay": "month"},
        {"sex": {"1": "M", "2": "F"}},
    )
    assert 'columns.birth_date = "D1"  # GUESS' in case.path.read_text()
    assert case.compute().raw["active_payroll"] == 12 * sum(row["Salry"] for row in rows)


def test_init_does_not_take_a_member_for_the_header(case):
    path = case.folder / "actives.csv"
    path.write_text("".join(f"{n:05},{'MF'[n % 2]},197{n}-01-02,5000{n}\n" for n in range(1, 6)))
    assert drafted(case, path)["active"]["columns"]["birth_date"] == "column C"
    assert case.compute().raw["active_payroll"] == 250_015


def test_init_splits_one_file_and_its_commented_entries_work(case):
    rows = [
        active(1, status="Active"),
        active(2, status="Terminated"),
        retiree(3, status="Retired"),
    ]
    tables = drafted(case, write_rows(case.folder / "census.csv", rows))
    assert {kind: table["select"]["values"] for kind, table in tables.items()} == {
        "active": ["Active"],
        "inactive": ["Terminated"],
        "retiree": ["Retired"],
    }
    head, usual = case.path.read_text().split("These fills are usual.")
    case.path.write_text(head + usual.replace("\n# ", "\n").replace("\nTo ", "\n# To "))
    run = case.compute()
    assert list(run.liabilities.valuation.totals) == ["active", "inactive", "retiree"]
    assert ([account.valued for account in run.accounts.values()], len(run.fills)) == ([1, 1, 1], 7)


def staff(count=24, **columns):
    """Members whose service follows their hire dates. A column of None is left out."""

    def row(n):
        own = active(n, service=16 - n % 7) | {
            name: make and make(n) for name, make in columns.items()
        }
        return {name: cell for name, cell in own.items() if cell is not None}

    return [row(n) for n in range(1, count + 1)]


PAYROLL = 24 * 50_000 + 10 * 300


def renamed(rows, headers):
    return [dict(zip(headers.split(","), row.values(), strict=True)) for row in rows]


@pytest.mark.parametrize(
    "headers",
    [
        "EMPL_NBR,SEX_CD,BRTH_DT,HIRE_DT,SRVC_YRS,ANNL_RT",
        "Matricule,Sexe,Date de naissance,Date d'embauche,Ancienneté,Salaire annuel",
        "Personalnummer,Geschlecht,Geburtsdatum,Eintrittsdatum,Dienstjahre,Jahresgehalt",
        "nr,geslacht,geboortedatum,datum_in_dienst,dienstjaren,jaarsalaris",
        "Matrícula,Sexo,Data de Nascimento,Data de Admissão,Anos de Serviço,Salário Anual",
        "No. Empleado,Sexo,FEC_NAC,Fecha de Ingreso,Antigüedad,Sueldo Anual",
    ],
)
def test_plain_files_in_any_language_need_no_confirming(case, headers):
    table = drafted(case, write_rows(case.folder / "x.csv", renamed(staff(), headers)))["active"]
    assert (list(table["columns"].values()), table.get("unconfirmed")) == (headers.split(","), None)
    run = case.compute()
    assert (run.raw["active_payroll"], run.verdict.ready) == (PAYROLL, True)


def test_a_code_is_not_service_and_the_hire_date_is_offered(case):
    rows = staff(service=None, Unit=lambda n: 1 + n * 5 % 11, X=lambda n: 1 + n * 3 % 23)
    table = drafted(case, write_rows(case.folder / "x.csv", rows))["active"]
    assert ("service" in table["columns"], table["unconfirmed"]) == (False, ["service"])
    run = case.compute()
    # The first was hired on 2 February 2009.
    assert (round(valued(run, "service")[0], 1), run.verdict.ready) == (16.4, False)


def test_contents_outweigh_a_name_and_an_empty_column(case):
    old = staff(birth_date=lambda n: f"19{40 + n % 15}-01-02", hire_date=None, service=None)
    assert list(drafted(case, write_rows(case.folder / "staff.csv", old))) == ["retiree"]
    case.path.unlink()
    young = staff(**{"Termination Date": lambda n: "", "Retirement Date": lambda n: ""})
    tables = drafted(case, write_rows(case.folder / "retirement pensioners.csv", young))
    assert {kind: t["unconfirmed"] for kind, t in tables.items()} == {"active": ["kind"]}


def test_a_file_is_split_by_its_leaving_dates(case):
    rows = staff(RESIGN_DT=lambda n: "2025-01-31" if n < 3 else "")
    drafted(case, write_rows(case.folder / "current and former.csv", rows))
    assert [account.valued for account in case.compute().accounts.values()] == [22, 2]


@pytest.mark.parametrize(
    "columns",
    [
        {"Pay": lambda n: 25 if n < 7 else 52_000, "Basis": lambda n: "H" if n < 7 else "S"},
        {"Pay": lambda n: 25 if n < 7 else 52_000},
        {"Salary": lambda n: "" if n < 7 else 52_000, "Hourly Rate": lambda n: "$25.00" * (n < 7)},
        {"Salary": lambda n: 52_000, "Pay Frequency": lambda n: ("Weekly", "Monthly")[n % 2]},
        {"Annual Salary ($000)": lambda n: 52},
        {
            "Annual Salary": lambda n: "" if n < 7 else 52_000,
            "Typical Hours": lambda n: "20" * (n < 4),
            "Hourly Rate": lambda n: "50.00" if n < 4 else "25" * (n < 7),
        },
        {"Sueldo Bruto": lambda n: "RD$ 2.000,00", "Periodicidad": lambda n: "Biweekly"},
        {
            "Pay Rate": lambda n: 25 if n < 7 else 2000,
            "Pay Rate Description": lambda n: "Hourly" if n < 7 else "Salary",
            "Pay Frequency": lambda n: "Biweekly",
        },
        {"Rate": lambda n: 2000, "Pay Basis": lambda n: "Bi-weekly"},
    ],
)
def test_pay_is_made_yearly(case, columns):
    drafted(case, write_rows(case.folder / "x.csv", staff(annual_pay=None, **columns)))
    assert valued(case.compute(), "annual_pay") == [52_000] * 24


def test_pay_lines_are_combined_and_other_years_left(case):
    lines = [
        row | {"annual_pay": pay, "Pay Type": pay_type, "Fiscal Year": year}
        for year in (2024, 2025)
        for row in staff()
        for pay_type, pay in (("Base", 20 * year), ("Holiday", 1500))
    ]
    table = drafted(case, write_rows(case.folder / "x.csv", lines))["active"]
    assert table["unconfirmed"] == ["only", "combine"]
    assert valued(case.compute(), "annual_pay") == [42_000] * 24


def test_the_sheets_of_members_are_found(case):
    def sheet(rows):
        return [list(rows[0]), *(list(row.values()) for row in rows)]

    book = {
        "rente": [["jaar", "rente"], [2000, 0.02]],
        "A": sheet(staff()[:9]),
        "B": sheet(staff()[9:]),
    }
    (path := case.folder / "x.xlsx").write_bytes(workbook(book))
    assert drafted(case, path)["active"]["sheet"] == ["A", "B"]
    assert case.compute().raw["active_payroll"] == PAYROLL


@pytest.mark.parametrize(
    ("columns", "counts"),
    [
        (
            {
                "Termination Date": lambda n: {
                    1: "2025-01-31",
                    2: "2025-12-31",
                    3: "2001-01-31",
                }.get(n, "")
            },
            [23, 1],
        ),
        ({"Status": lambda n: "0" if n < 4 else "3"}, [24]),
        ({"Status": lambda n: "Deceased" if n < 4 else "Active"}, [21]),
        ({"Status": lambda n: {1: "Deceased", 2: "Terminated"}.get(n, "Active")}, [22, 1]),
        ({"Union Member": lambda n: "No" if n < 4 else "Yes"}, [24]),
        (
            {
                "Termination Date": lambda n: "01/31/2020" * (n < 4),
                "Rehire Date": lambda n: {1: "02/01/2021", 2: "02/01/2018"}.get(n, ""),
            },
            [22, 2],
        ),
        ({"Pension Plan Member": lambda n: "No" if n < 4 else "Yes"}, [21]),
        (
            {
                "Fiscal Year": lambda n: "2023-24" if n > 20 else "2024-25",
                "Leave Status": lambda n: "CEASED" if n < 4 else "ACTIVE",
            },
            [17, 3],
        ),
    ],
)
def test_rows_that_may_not_be_actives_are_a_named_doubt(case, columns, counts):
    table = drafted(case, write_rows(case.folder / "actives.csv", staff(**columns)))["active"]
    assert "kind" in table["unconfirmed"]
    assert [records.height for records in case.compute().valued.values()] == counts


def test_of_a_few_monthly_payrolls_the_latest_is_read(case):
    months = {"12/2024": 3000, "01/2025": 4000}
    rows = [
        row | {"annual_pay": "", "Mes": month, "Sueldo": pay}
        for month, pay in months.items()
        for row in staff()
    ]
    drafted(case, write_rows(case.folder / "x.csv", rows))
    assert valued(case.compute(), "annual_pay") == [48_000] * 24


def test_of_two_years_files_the_later_is_read_unless_they_list_other_people(case):
    files = [write_rows(case.folder / f"actives {year}.csv", staff()) for year in (2024, 2025)]
    table = drafted(case, *files)["active"]
    assert (table["path"], table["unconfirmed"]) == ("actives 2025.csv", ["path"])
    case.path.unlink()
    write_rows(files[0], staff(48)[24:])
    assert len(drafted(case, *files)["active"]["path"]) == 2


def test_payees_who_are_no_longer_paid_are_left_out_and_survivors_are_not(case):
    statuses = {1: "Deceased", 2: "Survivor (member deceased)"}
    rows = [
        retiree(n, Status=statuses.get(n, "In pay"), benefit_end_date="2024-12-31" * (n == 3))
        for n in range(1, 9)
    ]
    drafted(case, write_rows(case.folder / "payees.csv", rows))
    assert sorted(case.compute().ledger.exclusions["member_id"]) == ["00001", "00003"]


@pytest.mark.parametrize(("month", "times"), [("Junio", 12), ("", 1)])
def test_the_size_of_a_spanish_salary_does_not_settle_its_period(case, month, times):
    rows = staff(annual_pay=None, Sueldo=lambda n: 40_000, Mes=(lambda n: month) if month else None)
    assert drafted(case, write_rows(case.folder / "x.csv", rows))["active"]["unconfirmed"] == [
        "annual_pay"
    ]
    assert valued(case.compute(), "annual_pay") == [40_000 * times] * 24
