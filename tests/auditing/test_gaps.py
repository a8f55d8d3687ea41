from decimal import Decimal

import pytest

from tests.auditing.censuses import audit_cli, differences, payees, rows_of, workforce
from tests.support import active, write_rows


@pytest.mark.parametrize(
    ("name", "label"),
    [("annual_pay", "pay"), ("service", "service"), ("birth_date", "birth date"), ("sex", "sex")],
)
def test_a_field_that_was_not_compared_fails_the_audit_unless_it_is_knowingly_absent(
    case, name, label
):
    raw = workforce(12)
    case.write(active=raw).actuary(active=rows_of(raw, drop=[name]))
    status, told = audit_cli(case)
    assert (status, told.startswith(f"  1. The active {label} was not compared")) == (1, True)
    assert "Every difference" not in told
    case.append(f'absent = ["{name}"]')
    assert audit_cli(case)[0] == 0


def test_a_column_under_a_strange_header_is_named(case):
    raw = workforce(12)
    theirs = rows_of(raw, drop=["annual_pay"], ValComp=lambda row: row["annual_pay"])
    [gap] = case.write(active=raw).actuary(active=theirs).compare().caveats.gaps
    assert 'columns.annual_pay = "ValComp"' in gap


def test_another_plans_file_is_said_to_pair_little(case):
    strangers = rows_of(workforce(30, seed=2), member_id=lambda row: f"X{row['member_id']}")
    audit = case.write(active=workforce(30)).actuary(active=strangers).compare()
    assert (audit.caveats.gaps[0].startswith("Only 0 of our 30"), audit.suggestions) == (True, [])


def test_a_monthly_column_read_as_yearly_is_a_gap_and_no_rule(case):
    raw = workforce(30)
    theirs = rows_of(raw, annual_pay=lambda row: round(row["annual_pay"] / 12, 2))
    audit = case.write(active=raw).actuary(active=theirs).compare()
    assert 'per.annual_pay = "month"' in audit.caveats.gaps[0]
    assert audit.suggestions == []

    case.append('per.annual_pay = "month"')
    assert case.compare().passed
    theirs[0]["annual_pay"] += Decimal("0.02")
    write_rows(case.folder / "actuary-active.csv", theirs)
    assert differences(case.compare()) == [("00001", "different", "annual_pay", None)]


def test_codes_are_worked_out_from_the_pairs_and_do_not_hide_a_difference(case):
    raw = workforce(30)
    theirs = rows_of(raw, sex=lambda row: {"M": 1, "F": 2}[row["sex"]])
    theirs[0]["sex"], theirs[1]["sex"] = 2, 9
    status, told = audit_cli(case.write(active=raw).actuary(active=theirs))
    assert (status, "1 is M, 2 is F" in told, "(9), and is compared as blank" in told) == (
        1,
        True,
        True,
    )
    assert [row["member_id"] for row in case.rows("differences.csv")] == ["00001", "00002"]


@pytest.mark.parametrize(
    ("header", "cell", "valued"),
    [
        ("DROP", "Y", 3),
        ("Excluded Pay", 1200, 3),
        ("Exclusion Ratio", 1, 3),
        ("Excluded", "Y", 2),
        ("Valued", "N", 2),
    ],
)
def test_only_a_column_that_plainly_says_so_excludes(case, header, cell, valued):
    raw = workforce(3)
    audit = case.write(active=raw).actuary(active=[raw[0] | {header: cell}, *raw[1:]]).compare()
    assert (audit.statistics[0].actuary, audit.unexplained) == (valued, 3 - valued)


@pytest.mark.parametrize(
    ("header", "passes", "is_named"),
    [("Valuation Pay", False, True), ("COMP2", True, True), ("Prior Pay", True, True)],
)
def test_a_second_column_like_the_pay_is_not_passed_over(case, header, passes, is_named):
    raw = workforce(20)
    theirs = rows_of(raw, **{header: lambda row: round(row["annual_pay"] * Decimal("1.2"), 2)})
    audit = case.write(active=raw).actuary(active=theirs).compare()
    said = " ".join([*audit.caveats.gaps, *audit.caveats.doubts])
    assert (audit.passed, header in said) == (passes, is_named)
    case.append(f'ignore = ["{header}"]')
    assert case.compare().passed


@pytest.mark.parametrize("sign", [{"Death Date": "2025-01-31"}, {"Status": "Deceased"}])
def test_a_death_that_only_the_actuary_knows_of_fails_the_audit(case, sign):
    raw = payees(6)
    [gap] = (
        case.write(retiree=raw).actuary(retiree=[raw[0] | sign, *raw[1:]]).compare().caveats.gaps
    )
    assert "1 retiree record of members who have died or left" in gap


def test_a_cell_in_the_wrong_column_stays_out_of_the_next_steps(case):
    ours = [active(n) for n in range(8)]
    theirs = [active(0, sex="Quillfeather"), active(1, sex="9"), *ours[2:]]
    said = " ".join(case.write(active=ours).actuary(active=theirs).compare().caveats.doubts)
    assert ("(9)" in said, "Quillfeather" in said) == (True, False)
