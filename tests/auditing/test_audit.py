import hashlib
import random
from datetime import date, timedelta
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rollcheck.auditing.audit_files import suggested_fills
from rollcheck.auditing.bridges import bridge
from rollcheck.auditing.pairing import pair
from rollcheck.auditing.samples.design import sample_size, upper_limit
from rollcheck.flows.verification import verify
from rollcheck.pipeline.invariants import InvariantError
from rollcheck.schemas.measures import MEASURES
from tests.support import Case, active, cli, fill, inactive, read_rows, retiree, write_rows


def differences(audit):
    return audit.differences.select("member_id", "status", "field", "explained_by").rows()


def workforce(count, seed=1):
    chance = random.Random(seed)
    rows = []
    for n in range(1, count + 1):
        hired = date(2025, 5, 1) - timedelta(days=chance.randrange(6000))
        born = hired - timedelta(days=chance.randrange(8000, 16000))
        pay = Decimal(chance.randrange(3_000_000, 9_000_000)) / 100
        service = round((date(2025, 6, 30) - hired).days / 365.25, 2)
        rows.append(
            active(
                n,
                birth_date=born,
                hire_date=hired,
                annual_pay=pay,
                service=service,
                employer=chance.choice("ABCD"),
            )
        )
    return rows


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


def pasted(case):
    """The fills inferred, once pasting them has been seen to explain everything."""
    audit = case.compare()
    case.append(suggested_fills(audit))
    assert (bool(audit.unexplained), case.compare().unexplained) == (True, 0)
    return [
        each.fill.model_dump(include={"method", "value", "where"}, exclude_none=True)
        for each in audit.suggestions
    ]


def test_north_carolinas_recoded_option(case):
    payees = [retiree(n, option=("max", "5-2", "6-2", "2")[n % 4]) for n in range(1, 81)]
    theirs = [row | {"option": row["option"].replace("5-2", "6-2")} for row in payees]
    assert pasted(case.write(retiree=payees).actuary(retiree=theirs)) == [
        {"method": "constant", "value": "6-2", "where": "option = '5-2'"}
    ]


def test_new_mexicos_three_unwritten_rules(case):
    raw, theirs = workforce(400), []
    for n, row in enumerate(raw):
        days, valued = (date(2025, 6, 30) - row["hire_date"]).days + 1, dict(row)
        if n % 40 == 0:
            row["annual_pay"] = n / 5
            continue
        if n % 25 == 1:
            row["birth_date"], valued["birth_date"] = (
                "",
                row["hire_date"].replace(year=row["hire_date"].year - 35),
            )
        if days < 365:
            valued["annual_pay"] = (row["annual_pay"] * 365 / days).quantize(
                Decimal("0.01"), "ROUND_HALF_UP"
            )
        theirs.append(valued)
    assert pasted(case.write(active=raw).actuary(active=theirs)) == [
        {"method": "exclude", "where": "annual_pay < 100"},
        {"method": "entry-age", "value": 35},
        {"method": "annualise"},
    ]


def test_a_cap_is_its_own_limit(case):
    raw = workforce(200)
    theirs = [row | {"annual_pay": 350_000} for row in raw[:10]] + raw[10:]
    raw[:10] = [row | {"annual_pay": 360_000 + 7 * n**5} for n, row in enumerate(raw[:10])]
    [rule] = pasted(case.write(active=raw).actuary(active=theirs))
    assert rule == {"method": "constant", "value": 350_000, "where": "annual_pay > 350000"}


def test_a_factor_on_a_group_with_the_records_it_does_not_fit(case):
    raw = workforce(300)
    theirs = [
        row
        | {
            "annual_pay": (row["annual_pay"] * Decimal("1.01")).quantize(
                Decimal("0.01"), "ROUND_HALF_UP"
            )
        }
        if row["employer"] == "B"
        else row
        for row in raw
    ]
    odd = next(n for n, row in enumerate(raw) if row["employer"] == "B")
    theirs[odd] = raw[odd]
    [found] = case.write(active=raw).actuary(active=theirs).compare().suggestions
    assert (found.fill.value, found.fill.where) == ("annual_pay * 1.01", "employer = 'B'")
    assert (found.fits.len(), found.misfits.to_list()) == (
        sum(r["employer"] == "B" for r in raw) - 1,
        [raw[odd]["member_id"]],
    )


@pytest.mark.parametrize("seed", range(4))
def test_noise_suggests_nothing(case, seed):
    chance, raw = random.Random(seed), workforce(300, seed)
    theirs = [dict(row) for row in raw if chance.random() > 0.08]
    for row in chance.sample(theirs, 25):
        row["annual_pay"] += chance.choice([100, chance.randrange(1, 9000)])
    for row in chance.sample(theirs, 25):
        row["sex"] = {"M": "F", "F": "M"}[row["sex"]]
    assert case.write(active=raw).actuary(active=theirs).compare().suggestions == []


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


@pytest.mark.parametrize(
    ("confidence", "tolerable", "sizes"),
    [(0.95, 0.05, [59, 93, 181]), (0.95, 0.10, [29, 46, 46]), (0.90, 0.05, [45, 77, 132])],
)
def test_published_sample_sizes(confidence, tolerable, sizes):
    assert [sample_size(confidence, tolerable, expected) for expected in (0, 0.01, 0.02)] == sizes


def test_published_upper_limits():
    for deviations, published in enumerate((0.049, 0.077, 0.102, 0.125)):
        assert published - 0.001 < upper_limit(60, deviations, 0.95) <= published


def test_samples_are_seeded_spread_and_evaluated(case):
    rows = [
        active(
            n, employer="AB"[n % 2], annual_pay=(90_000, 30_000)[n % 2], tier=n % 3, division=n % 2
        )
        for n in range(1, 301)
    ]

    def drawn(*options):
        assert cli("sample", case.path, *options).exit_code == 0
        return sorted(row["member_id"] for row in read_rows(case.folder / "sample" / "sample.csv"))

    case.write(active=rows)
    first = drawn("--seed", 7)
    case.write(active=rows[::-1])
    assert (len(set(first)), drawn("--seed", 7) == first, drawn("--seed", 8) == first) == (
        59,
        True,
        False,
    )
    assert sum(int(each) % 2 for each in drawn("--by-employer")) == 15  # B has a quarter of the pay
    lives = read_rows(case.folder / "sample" / "test-lives.csv")
    assert (len(lives), {r["tier"] for r in lives}, {r["division"] for r in lives}) == (
        3,
        set("012"),
        set("01"),
    )

    vouched = [
        row | {"deviation": "no"} for row in read_rows(case.folder / "sample" / "sample.csv")
    ]
    result = cli("sample", case.path, "--evaluate", write_rows(case.folder / "v.csv", vouched))
    assert (
        result.exit_code,
        "0 deviations in 59" in result.output,
        "is 5.0%" in result.output,
    ) == (0, True, True)
    assert cli("sample", case.path, "--errors", 1).exit_code == 1


def test_completeness_against_an_outside_list(case):
    case.write(fill("exclude", where="member_id = '00003'"), active=[active(n) for n in (1, 2, 3)])
    listed = [{"Employee No": n, "Salary": 50_010} for n in (1, 2, 3, 4)]
    assert (
        cli("sample", case.path, "--against", write_rows(case.folder / "l.csv", listed)).exit_code
        == 1
    )
    findings = read_rows(case.folder / "sample" / "completeness.csv")
    assert [(r["member_id"], r["status"], r["census"]) for r in findings] == [
        ("2", "different", "50020.00"),
        ("3", "excluded", ""),
        ("4", "absent", ""),
    ]


def test_trace_follows_a_member_through_years_and_ids(case):
    case.last_year(active=[active(1, member_id="OLD", ssn="123-45-6789")])
    case.write(
        fill("constant", "assumed-sex", field="sex", value="M"),
        active=[active(1, ssn="123456789", sex="", service=11)],
    ).run()
    text = cli("trace", case.path, "00001").output
    for fact in (
        "2024-06-30",
        "OLD",
        "active.csv, line 2: valued as active",
        "id-changed",
        "assumed-sex",
        "***-**-6789",
    ):
        assert fact in text
    assert "12345" not in text.replace("-", "")
    absent = cli("trace", case.path, "1")
    assert (
        absent.exit_code,
        "not found" in absent.output,
        "Did you mean 00001?" in absent.output,
    ) == (1, True, True)


def test_verify_names_what_differs(case):
    case.write(active=[active(1)]).run()
    assert (verify(case.out).differences, len(verify(case.out).confirmed)) == ([], 3)
    path, manifest = case.out / "valuation" / "active.csv", case.out / "manifest.json"
    before = hashlib.sha256(path.read_bytes()).hexdigest()
    path.write_text(path.read_text().replace("50010", "90010"))
    assert verify(case.out).differences[0] == "valuation/active.csv has been altered."
    manifest.write_text(
        manifest.read_text().replace(before, hashlib.sha256(path.read_bytes()).hexdigest())
    )
    assert verify(case.out).differences == ["valuation/active.csv is not what the inputs give."]
    write_rows(case.folder / "active.csv", [active(2)])
    assert verify(case.out).differences == ["The input active.csv has changed since the run."]
    (case.folder / "active.csv").unlink()
    assert "not at hand: active.csv" in verify(case.out).unchecked[0]


def test_a_bridge_that_does_not_foot_stops_the_audit(case):
    run = case.write(active=[active(1), active(2)]).compute()
    theirs = {"active": run.valued["active"]}
    pairing = pair(run, theirs, {"active": ["annual_pay"]})
    with pytest.raises(InvariantError, match="bridge of active_payroll does not foot"):
        bridge(MEASURES["active_payroll"], run, theirs, pairing, run.raw["active_payroll"] + 1)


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
