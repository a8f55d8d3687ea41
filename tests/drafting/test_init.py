"""Plans that `init` drafts."""

import tomllib

from tests.support import VALUATION, active, cli, retiree, write_rows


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
    case.path.write_text(head + usual.replace("\n# ", "\n").replace("To tie", "# To tie"))
    run = case.compute()
    assert ([account.valued for account in run.accounts.values()], len(run.fills)) == ([1, 1, 1], 7)
