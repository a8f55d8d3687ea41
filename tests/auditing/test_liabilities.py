"""Liabilities in an audit, in `trace`, and in the test lives."""

import subprocess
from decimal import Decimal

import openpyxl
import pytest

from tests.liability.bases import FULL, accrued
from tests.support import Case, active, cli, fill, inactive, read_rows, retiree, tool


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
def test_a_test_lifes_formulas_give_its_liability_in_a_spreadsheet(case, tmp_path):
    payee = retiree(
        3, survivor_percent=50, popup_benefit=27_000, beneficiary_birth_date="1950-03-09"
    )
    case.write(
        FULL,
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
