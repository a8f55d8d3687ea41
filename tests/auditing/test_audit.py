import re
from datetime import date
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rollcheck.auditing.comparing.bridges import bridge
from rollcheck.auditing.comparing.paired import pair_files
from rollcheck.flows.audit import read_actuary
from rollcheck.pipeline.invariants import InvariantError
from rollcheck.pipeline.settings import Settings
from rollcheck.schemas.measures import MEASURES
from tests.auditing.censuses import audit_cli, differences, payees, rows_of, workforce
from tests.support import Case, active, fill, inactive, retiree


def test_each_status_and_the_bridge(case):
    raw = [active(n, annual_pay=1000 * n) for n in range(1, 9)]
    raw[0]["sex"], raw[1]["annual_pay"] = "", 50
    theirs = [
        active(1, annual_pay=1000, sex="F"),
        raw[2] | {"annual_pay": ""},
        raw[4],
        raw[4],
        raw[6],
        active(9, annual_pay=9000),
    ]
    plan = fill("constant", "sex", field="sex", value="F") + fill(
        "exclude", "token", where="annual_pay in (50, 7000)"
    )
    case.write(plan, active=raw, retiree=[retiree(20)])
    audit = case.actuary(
        active=[*theirs, raw[7]],
        retiree=[retiree(20), retiree(6) | {"birth_date": raw[5]["birth_date"]}],
    ).compare()
    assert [row for row in differences(audit) if row[2] in (None, "sex", "annual_pay", "file")] == [
        ("00001", "different", "sex", "sex"),
        ("00002", "only-raw", None, "token"),
        ("00003", "different", "annual_pay", None),
        ("00004", "only-raw", None, None),
        ("00005", "duplicate-key", None, None),
        ("00006", "different", "file", None),
        ("00007", "different", "file", None),
        ("00009", "only-actuary", None, None),
    ]
    assert audit.differences.filter(member_id="00006", field="file").select(
        "raw", "actuary", "note"
    ).row(0) == ("active", "retiree", "moved")
    payroll = next(each for each in audit.bridges if each.measure.name == "active_payroll")
    assert [(s.cause, s.records, s.amount) for s in payroll.steps] == [
        ("token", 1, -50),
        ("unexplained", 5, -3000 - 4000 + 5000 - 6000 + 9000),
    ]


def test_a_file_compared_with_itself_has_no_differences(case):
    rows = [
        active(1),
        active(1),
        active(1, sex="F"),
        active(2, member_id=""),
        active(3, name="=1+1", ssn="123-45-6789"),
    ]
    payees = [{"name": "A", "age": 70, "annual_benefit": 9000}] * 2
    assert (
        differences(
            case.write(active=rows, retiree=payees)
            .actuary(active=rows[::-1], retiree=payees)
            .compare()
        )
        == []
    )


def test_our_own_valuation_file_is_fully_explained(case):
    rows = [
        active(1, birth_date="", name="=1+1", ssn="123-45-6789"),
        active(2),
        active(2, annual_pay=9),
        active(3, status="R"),
    ]
    plan = (
        fill("entry-age", "a", value=30)
        + fill("merge", "b", take={"annual_pay": "sum"})
        + fill("add", "c", count=2)
    )
    case.write(plan + fill("move", "d", to="inactive", where="status = 'R'"), active=rows).run()
    audit = case.actuary(
        **{kind: case.rows(f"valuation/{kind}.csv") for kind in ("active", "inactive")}
    ).compare()
    assert (audit.unexplained, set(audit.differences["explained_by"])) == (0, set("abcd"))


def test_an_ssn_that_the_actuary_uses_as_the_id_stays_hidden(case):
    case.write(active=[{"ssn": "521-43-7788", "sex": "F"}])
    audit = case.actuary(active=[{"id": n, "sex": "F"} for n in (521437788, 521437799)]).compare()
    [(member_id, status, *_)] = differences(audit)
    assert (status, "521437799" in member_id) == ("only-actuary", False)


def test_tolerances_exclusion_marks_and_extra_columns(case):
    case.write(
        "[audit]\ntolerance = { annual_pay = 1 }\nrelative_tolerance = { PVB = 0.01 }\n",
        active=[active(n, Ours=1000) for n in (1, 2, 3)],
    )
    theirs = [
        active(1, annual_pay=50_011, PVB=1005),
        active(2, annual_pay=50_021.01, PVB=1100),
        active(3, Excluded="Y"),
    ]
    case.actuary(active=theirs).append('compare = { PVB = "Ours" }')
    assert [row[:3] for row in differences(case.compare())] == [
        ("00002", "different", "PVB"),
        ("00002", "different", "annual_pay"),
        ("00003", "only-raw", None),
    ]


@pytest.mark.slow
@settings(max_examples=12)
@given(
    st.dictionaries(
        st.integers(0, 19),
        st.sampled_from(["drop", "repeat", "rename", "annual_pay", "sex", "service"]),
        max_size=8,
    )
)
def test_random_edits_are_exactly_what_is_reported_and_bridges_foot(tmp_path_factory, edits):
    raw, theirs, expected = workforce(20), [], set()
    for n, row in enumerate(raw):
        edit, who = edits.get(n), row["member_id"]
        rows, reported = {
            None: ([row], []),
            "drop": ([], [(who, "only-raw", None)]),
            "repeat": ([row, row], [(who, "duplicate-key", None)]),
            "rename": (
                [row | {"member_id": f"N{n}"}],
                [(who, "only-raw", None), (f"N{n}", "only-actuary", None)],
            ),
            "annual_pay": (
                [row | {"annual_pay": row["annual_pay"] + Decimal("0.01")}],
                [(who, "different", edit)],
            ),
        }.get(edit) or ([row | {edit: ""}], [(who, "different", edit)])
        theirs += rows
        expected.update(reported)
    audit = Case(tmp_path_factory.mktemp("case")).write(active=raw).actuary(active=theirs).compare()
    assert sorted((row[:3] for row in differences(audit)), key=str) == sorted(expected, key=str)
    assert [b.raw + sum(s.amount for s in b.steps) for b in audit.bridges] == [
        len(theirs),
        sum(row["annual_pay"] or 0 for row in theirs),
    ]


def test_a_bridge_that_does_not_foot_stops_the_audit(case):
    rows = [active(1), active(2)]
    run = case.write(active=rows).actuary(active=rows).compute()
    paired = pair_files(run, read_actuary(Settings(case.chain), run))
    theirs, too_much = paired.files["active"], run.raw["active_payroll"] + 1
    ruled = case.compare().differences.with_columns(row=0, their_row=0)
    with pytest.raises(InvariantError, match="bridge of active_payroll does not foot"):
        bridge(MEASURES["active_payroll"], run, theirs, paired.pairing, too_much, ruled)


def test_a_difference_has_both_lines_and_its_dollars(case):
    raw = [active(n, annual_pay=10_000 * n) for n in (1, 2, 3, 4)]
    theirs = [active(9, annual_pay=7_000), raw[3], raw[2] | {"annual_pay": 31_250}, raw[0]]
    audit = case.write(active=raw).actuary(active=theirs).compare()
    assert audit.differences.select("member_id", "line", "actuary_line", "dollars").rows() == [
        ("00002", 3, None, -20_000),
        ("00003", 4, 4, 1_250),
        ("00009", None, 2, 7_000),
    ]


def test_with_no_assumptions_the_actuarys_own_liability_prices_a_difference(case):
    raw = payees(8)
    theirs = rows_of(raw, AAL=lambda row: row["annual_benefit"] * 11)
    theirs[0] |= {"annual_benefit": raw[0]["annual_benefit"] * 2, "AAL": 500_000}
    theirs.append(retiree(9, AAL=123_456))
    audit = case.write(retiree=raw).actuary(retiree=theirs).compare()
    assert dict(audit.differences.select("member_id", "liability_effect").rows()) == {
        "00009": 123_456,
        "05001": pytest.approx(250_000, abs=1),  # half of their pension is not in our file
    }


def test_the_report_draws_each_bridge_and_the_disclosure_lists_what_is_unexplained(case):
    raw = workforce(10)
    theirs = [raw[0] | {"annual_pay": raw[0]["annual_pay"] + 700}, *raw[1:]]
    assert audit_cli(case.write(active=raw).actuary(active=theirs))[0] == 1
    disclosure = (case.out / "disclosure.md").read_text()
    assert "The pay differs for 1 active record" in disclosure
    assert "+700.00" in disclosure
    charts = re.findall(r"(?s)<svg.*?</svg>", (case.out / "report.html").read_text())
    assert (
        sum("Bridge: Active payroll" in svg and "unexplained: +700" in svg for svg in charts) == 1
    )


@pytest.mark.parametrize("basis", ["average", "total"])
def test_a_grouped_file_is_compared_by_its_cells(case, basis):
    raw, cells = workforce(200), {}
    for row in raw:
        cells.setdefault((row["sex"], int(row["service"] // 5 * 5)), []).append(row["annual_pay"])
    theirs = [
        {
            "Sex": sex,
            "Service": f"{start}-{start + 4}",
            "Lives": len(pays),
            "Annual Pay": round(sum(pays) / (len(pays) if basis == "average" else 1), 2),
        }
        for (sex, start), pays in sorted(cells.items())
    ]
    absent = 'absent = ["birth_date"]'
    case.write(active=raw).actuary(active=theirs).append(absent)
    audit = case.compare()
    assert (audit.passed, audit.statistics[0].actuary) == (True, 200)

    case.write(active=raw[1:]).actuary(active=theirs).append(absent)
    found = case.compare().differences
    cell = f"the cell of sex M, service from {int(raw[0]['service'] // 5 * 5)}"
    assert found.select("field", "note").rows() == [("annual_pay", cell), ("count", cell)]
    assert found["dollars"][0] == pytest.approx(raw[0]["annual_pay"], abs=Decimal("0.5"))


def test_the_auditors_table_is_worked_out_from_each_side_by_itself(case):
    """As in New Hampshire's audit: ours leaves out those with no pay or negative service."""
    rows = workforce(40)
    for row in rows[:2]:
        row["annual_pay"] = 0
    rows[2]["service"] = -1
    theirs = [{**row, "annual_pay": round(row["annual_pay"])} for row in rows[1:]]
    inactives = [inactive(100 + n, vested=n % 3 == 0) for n in range(10)]
    case.write(
        fill("exclude", where="annual_pay = 0 or service < 0"), active=rows, inactive=inactives
    )
    audit = case.actuary(active=theirs, inactive=inactives[1:]).compare()
    table = {s.measure: [float(s.raw), float(s.ours), float(s.actuary)] for s in audit.statistics}

    def each_side(figure):
        return pytest.approx([float(figure(side)) for side in (rows, rows[3:], theirs)], abs=0.005)

    def age(row):
        return (date(2025, 6, 30) - row["birth_date"]).days / 365.25

    assert table == {
        "active_count": [40, 37, 39],
        "average_age": each_side(lambda side: sum(map(age, side)) / len(side)),
        "average_service": each_side(lambda side: sum(r["service"] for r in side) / len(side)),
        "active_payroll": each_side(lambda side: sum(row["annual_pay"] for row in side)),
        "inactive_count": [10, 10, 9],
        "nonvested_count": [6, 6, 6],
        "vested_count": [4, 4, 3],
    }
    assert audit.statistics[0].ratio == pytest.approx(37 / 39)
