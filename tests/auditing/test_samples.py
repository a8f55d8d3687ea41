import openpyxl
import pytest

from rollcheck.auditing.samples.design import sample_size, upper_limit
from rollcheck.errors import RollcheckError
from tests.support import active, cli, fill, read_rows, retiree, write_rows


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


def test_vouching_is_of_values_as_received_with_the_others_beside_them(case):
    raw = [active(1, annual_pay=400_000), active(2)]
    cap = fill("constant", "cap", field="annual_pay", where="annual_pay > 350000", value=350_000)
    case.write(cap, active=raw).actuary(active=[active(1, annual_pay=345_000), active(2)])
    assert cli("sample", case.path, "--against", case.folder / "active.csv").exit_code == 0
    first = min(read_rows(case.folder / "sample" / "sample.csv"), key=lambda row: row["line"])
    assert [first[f"annual_pay{part}"] for part in ("", "_valued", "_actuary")] == [
        "400000.00",
        "350000.00",
        "345000.00",
    ]
    assert first["changed_by"] == "annual_pay: cap"


def test_a_sample_has_records_that_were_left_out_and_what_vouches_a_payee(case):
    token = fill("exclude", "token", where="annual_pay < 100")
    payee = retiree(3, survivor_percent=50, retirement_date="2015-07-01")
    case.write(token, active=[active(1), active(2, annual_pay=9)], retiree=[payee])
    cli("sample", case.path)
    rows = read_rows(case.folder / "sample" / "sample.csv")
    assert [row["valued_as"] for row in rows] == ["active", "left out by token", "retiree"]
    assert (rows[2]["retirement_date"], float(rows[2]["survivor_percent"])) == ("2015-07-01", 50)


@pytest.mark.parametrize(
    ("change", "why"),
    [
        (lambda sheet: sheet.delete_rows(3, 2), "lacks 2 rows of those drawn"),
        (lambda sheet: sheet.append([cell.value for cell in sheet[2]]), "was not drawn"),
    ],
)
def test_a_sample_is_evaluated_against_those_who_were_drawn(case, change, why):
    cli("sample", case.write(active=[active(n) for n in range(1, 99)]).path)
    book = openpyxl.load_workbook(path := case.folder / "sample" / "sample.xlsx")
    headers, *rows = book["sample"].iter_rows()
    for row in rows:
        row[[cell.value for cell in headers].index("deviation")].value = "no"
    book.save(path)
    assert cli("sample", case.path, "--evaluate", path).exit_code == 0
    change(book["sample"])
    book.save(path)
    with pytest.raises(RollcheckError, match=why):
        cli("sample", case.path, "--evaluate", path)


def test_a_kind_that_was_vouched_whole_has_no_sampling_risk(case):
    cli("sample", case.write(active=[active(n) for n in range(1, 9)]).path)
    rows = [row | {"deviation": "no"} for row in read_rows(case.folder / "sample" / "sample.csv")]
    path = write_rows(case.folder / "sample" / "vouched.csv", rows)
    result = cli("sample", case.path, "--evaluate", path)
    assert (result.exit_code, "in all 8 records" in result.output) == (0, True)
