"""Liabilities in an audit, in `trace`, and in the test lives."""

import subprocess
from decimal import Decimal

import openpyxl
import pytest

from tests.auditing.censuses import payees, workforce
from tests.liability.bases import FULL, accrued
from tests.support import Case, active, cli, fill, inactive, read_rows, retiree, tool, write_rows


def test_each_difference_is_priced_and_the_bridge_ends_at_the_actuarys_data(case):
    raw = [active(1), active(2), active(3), active(4, annual_pay=400_000)]
    theirs = [active(1, annual_pay=60_000), active(3), active(4, annual_pay=100_000), active(9)]
    as_theirs = accrued(Case(case.folder / "theirs").write(FULL, active=theirs).compute())
    cap = fill("expression", "cap", field="annual_pay", where="annual_pay > 100000", value="100000")
    case.write(cap + FULL, active=raw).actuary(active=theirs)
    ours, audit = accrued(case.compute()), case.compare()
    assert dict(audit.differences.select("member_id", "liability_effect").rows()) == {
        "00001": as_theirs["00001"] - ours["00001"],
        "00002": -ours["00002"],
        "00004": 0,
        "00009": as_theirs["00009"],
    }
    bridge = audit.bridges[-1]
    assert (bridge.measure.name, bridge.actuary) == ("accrued_liability", sum(as_theirs.values()))
    assert [(step.cause, step.amount) for step in bridge.steps] == [
        ("cap", pytest.approx(-3 * ours["00004"], abs=Decimal("0.03"))),
        ("unexplained", audit.differences["liability_effect"].sum()),
    ]


def test_a_misread_option_code_stands_apart(case):
    ours = [
        retiree(n, option="ABC"[n % 3], survivor_percent=(0, 50, 100)[n % 3]) for n in range(1, 31)
    ]
    misread = [row | {"survivor_percent": 0} if row["option"] == "C" else row for row in ours]
    figures = accrued(case.write(FULL, retiree=misread).compute())
    theirs = [row | {"AAL": round(figures[row["member_id"]] * Decimal("1.004"))} for row in ours]
    theirs[0]["AAL"] = "n/a"
    [agreement] = case.write(FULL, retiree=ours).actuary(retiree=theirs).compare().agreements
    assert (agreement.records, agreement.not_compared, agreement.within_1_percent) == (29, 1, 19)
    assert [(each.field, each.value, each.records) for each in agreement.apart] == [
        ("option", "C", 10)
    ]


@pytest.mark.slow
@pytest.mark.parametrize("keys", ["", 'method = "unit-credit"\ndisability = 0.01\n'])
def test_a_test_lifes_formulas_give_its_liability_in_a_spreadsheet(case, tmp_path, keys):
    payee = retiree(
        3, survivor_percent=50, popup_benefit=27_000, beneficiary_birth_date="1950-03-09"
    )
    case.write(
        FULL.replace("last_age", f"{keys}cola.one_off = 0.1\nlast_age").replace(
            "cola =", "cola.rate ="
        ),
        active=[active(1, service=9.4)],
        inactive=[inactive(2, deferred_benefit=8_000)],
        retiree=[payee],
    ).run()
    cli("sample", case.path)
    lives = read_rows(case.folder / "sample" / "test-lives.csv")
    assert [row["pvb"] for row in lives] == [row["pvb"] for row in case.rows("liability.csv")]
    traced = cli("trace", case.path, "00001", "--workbook", tmp_path / "one.xlsx").output
    assert f"{Decimal(lives[0]['accrued_liability']):,}" in traced
    assert "Future pay" in traced and "has changed" not in traced
    assert openpyxl.load_workbook(tmp_path / "one.xlsx").sheetnames == ["Life 1"]

    # Saving it again drops the stored results, so LibreOffice must work each one out.
    written = case.folder / "sample" / "sample.xlsx"
    formulas = openpyxl.load_workbook(written)
    formulas.save(tmp_path / "lives.xlsx")
    convert = [
        "--headless",
        "--convert-to",
        "xlsx",
        "--outdir",
        tmp_path / "again",
        tmp_path / "lives.xlsx",
    ]
    profile = f"-env:UserInstallation={(tmp_path / 'office').as_uri()}"
    subprocess.run(
        [tool("soffice"), profile, *convert], check=True, capture_output=True, timeout=200
    )
    stored, again = (
        openpyxl.load_workbook(p, data_only=True)
        for p in (written, tmp_path / "again" / "lives.xlsx")
    )
    for life in lives:
        sheet = life["sheet"]
        places = [c.coordinate for row in formulas[sheet] for c in row if c.data_type == "f"]
        ours, theirs = ([book[sheet][place].value for place in places] for book in (stored, again))
        assert len(places) > 100
        assert theirs == pytest.approx(ours, abs=1e-4)
        assert float(life["pvb"]) == pytest.approx(theirs[0], abs=0.01)


def test_test_lives_are_drafted_and_set_beside_ours_and_nobody_else_is_missing(case):
    raw = {"actives": workforce(80), "payees": payees(40)}
    paths = [write_rows(case.folder / f"{name}.csv", rows) for name, rows in raw.items()]
    ours = Case(case.folder / "ours").write(FULL, active=raw["actives"], retiree=raw["payees"])
    figures, chosen = accrued(ours.compute()), [*raw["actives"][:6], *raw["payees"][:3]]
    lives = [{"ID": row["member_id"], "AAL": figures[row["member_id"]]} for row in chosen]
    lives[0]["AAL"] *= 2
    paths += ["--actuary", write_rows(case.folder / "lives.csv", lives)]
    cli("init", *paths, "--valuation-date", "2025-06-30", "--out", case.path)
    assert "needs [assumptions]" in case.compare().caveats.gaps[0]
    case.append(FULL)
    assert cli("audit", case.path, "--direct").exit_code == 0
    assert [row["ratio"] for row in case.rows("test-lives.csv")] == ["0.5", *["1"] * 8]
    assert case.rows("differences.csv") == []


def test_a_test_lifes_future_pay_is_what_the_normal_cost_is_spread_over(case):
    """With no exits, two years' pay is left, each paid at mid-year."""
    basis = (
        "[assumptions]\ninterest = 0.08\nmortality.retiree = 831\npay_rise = 0.05\n"
        'mortality.active = "none.csv"\ntermination = 0\nretirement = 0\nlast_age = 62\n'
        "[[benefits]]\nmultiplier = 0.02\naverage_years = 1\nvesting = 5\nnormal_age = 62\n"
    )
    write_rows(case.folder / "none.csv", [{"age": n, "rate": int(n > 119)} for n in range(121)])
    member = active(1, birth_date="1965-06-30", annual_pay=50_000)
    write_rows(case.folder / "lives.csv", [member | {"PVFS": 1, "service": 11}])
    case.write(f'{basis}[test_lives.active]\npath = "lives.csv"\n', active=[member, active(2)])
    audit = case.compare()
    expected = 50_000 * (1.08**-0.5 + 1.05 * 1.08**-1.5)
    assert float(audit.test_lives["ours"].item()) == pytest.approx(expected, abs=0.01)
    assert audit.differences.select("member_id", "field").rows() == [("00001", "service")]


@pytest.mark.parametrize("figures", [("n/a", 90_000), ("", "")])
def test_a_test_lifes_figure_that_cannot_be_read_holds_the_audit_up(case, figures):
    lives = [{"ID": f"0000{n}", "PVB": each} for n, each in enumerate(figures, start=1)]
    write_rows(case.folder / "lives.csv", lives)
    case.write(f'{FULL}[test_lives.active]\npath = "lives.csv"\n', active=workforce(9))
    assert "'PVB' was not compared" in " ".join(case.compare().caveats.gaps)
