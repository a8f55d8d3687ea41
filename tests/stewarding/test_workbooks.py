"""Answers that cannot all be right, and workbooks that are not the plan's."""

import shutil

import pytest

from rollcheck.errors import RollcheckError
from rollcheck.stewarding.workbook.reading import record_workbook
from tests.support import Case, active, cli, decide, type_into, valued


def answers(case, path):
    return cli("answers", case.path, path, "--by", "Steward")


def test_conflicting_corrections_are_refused_naming_both(case):
    case.last_year(active=[active(1), active(2)])
    case.write(active=[active(n, service=11, annual_pay=5_020_000) for n in (1, 2)]).run()
    path, second = case.out / "exceptions.xlsx", case.folder / "second.xlsx"
    shutil.copy(path, second)
    type_into(
        path,
        {
            ("pay-too-high", "00001"): ("correct", 70_000),
            ("pay-jump", "00001"): ("correct", 50_200),
            ("pay-too-high", "00002"): ("correct", 50_200),
            ("pay-jump", "00002"): ("correct", "50,200"),
        },
    )
    receipt, [problem], _ = record_workbook(case.chain, path, "One")
    assert (receipt.recorded, problem.split(": ")[0]) == (2, "pay-jump!H2, pay-too-high!H2")

    assert decide(case, "00001", "pay-too-high", "correct", "70000", by="One").recorded == 1
    type_into(second, {("pay-jump", "00001"): ("correct", 50_200)})
    _, [problem], _ = record_workbook(case.chain, second, "Two")
    assert problem.startswith(
        "pay-jump!H2: One has corrected this member's pay to another value, on the pay-too-high "
    )
    assert valued(case.compute(), "annual_pay") == [70_000, 50_200]


def test_the_field_column_says_what_is_corrected_and_an_old_row_can_be_answered_anew(case):
    case.write(active=[active(1, birth_date="1971-02-15", hire_date="1975-02-20")]).run()
    path = shutil.copy(case.out / "exceptions.xlsx", case.folder / "answers.xlsx")
    row = ("hired-too-young", "00001")
    type_into(path, {row: ("correct", "1969-02-15")}, field="birthdat3")
    assert (
        "hired-too-young!D2: There is no such field. Did you mean 'birth_date'?"
        in answers(case, path).output
    )

    type_into(path, {row: ("correct", "1969-02-15")}, field="birth_date")
    assert answers(case, path).exit_code == 0
    assert case.run().verdict == "attention"
    assert "0 recorded, 1 already recorded" in answers(case, path).output
    type_into(path, {row: ("correct", "1951-02-15")})
    assert "1 recorded" in answers(case, path).output
    run = case.compute()
    assert run.ledger.changes.select("field", "old", "new").rows() == [
        ("birth_date", "1971-02-15", "1951-02-15")
    ]


def test_another_plans_or_years_workbook_is_refused(first_year):
    rows = [active(1, annual_pay=5)]
    police, fire = (
        first_year.write(active=rows),
        Case(first_year.folder.with_name("fire")).write(active=rows),
    )
    fire.path.write_text(fire.path.read_text().replace("Test", "Fire"))
    next_year = police.next_year("2026").write(active=rows)
    for each in (police, fire, next_year):
        each.run()
    path = police.out / "exceptions.xlsx"
    type_into(path, {("pay-too-low", "00001"): ("accept", None)})
    with pytest.raises(
        RollcheckError, match="questions of Test at 2025-06-30, and this plan is Fire"
    ):
        answers(fire, path)
    with pytest.raises(RollcheckError, match="this plan is Test at 2026-06-30"):
        answers(next_year, path)
    type_into(path, {("pay-too-low", "00001"): ("accept", None)}, question_key=None)
    with pytest.raises(RollcheckError, match="this plan is Fire"):
        answers(fire, path)
    police.path.write_text(police.path.read_text().replace("Test", "Renamed"))
    assert answers(police, path).exit_code == 0
