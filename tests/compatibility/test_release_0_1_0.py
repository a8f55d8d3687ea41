"""What release 0.1.0 (0b92357) stored must open and work. `pin_release.py` says what is in it."""

import pytest

from rollcheck.schemas.frames.exceptions import IS_OPEN
from tests.compatibility import program_0_1_0
from tests.compatibility.support import contents, lost, shapes, unpack
from tests.support import Case, cli, read_rows, valued

# A1, A2, A4, A5, A6, A7 and A8, after the stewards' answers.
PAYROLL = 50_100 + 50_200 + 50_400 + 50_500 + 50_600 + 5_070_000 + 50_700
VIEWS = (
    "runs", "latest_runs", "inputs", "sources", "raw_cells", "skipped_lines", "received_records",
    "corrected_records", "valuation_records", "exceptions", "open_exceptions", "changes",
    "exclusions", "matches", "measures", "totals", "decisions",
)  # fmt: skip


@pytest.fixture
def stored(tmp_path):
    return unpack("0.1.0", tmp_path)


def test_its_warehouse_opens_whole(stored):
    case = Case(stored / "2025")
    columns, before = contents(case.warehouse, dict.fromkeys(VIEWS))
    assert "1871-02-15" in cli("trace", case.path, "A1").output
    assert contents(case.warehouse, columns)[1] == before


def test_its_decisions_give_the_same_valuation_under_the_same_exception_ids(stored):
    case = Case(stored / "2025")
    headers = {path: list(read_rows(path)[0]) for path in case.out.glob("valuation/*.csv")}
    before = {path: read_rows(path) for path in headers}
    still_open = {r["exception_id"] for r in case.rows("exceptions.csv") if r["state"] == "open"}

    assert case.run().summary["valuation"]["active_payroll"] == PAYROLL
    for path, names in headers.items():
        assert [{name: row[name] for name in names} for row in read_rows(path)] == before[path]
    now_open = {r["exception_id"] for r in case.rows("exceptions.csv") if r["state"] == "open"}
    assert now_open == still_open


def test_its_columns_and_keys_are_still_written_and_new_columns_come_last(stored):
    out = stored / "2025" / "out"
    before = shapes(out)
    cli("audit", out.with_name("plan.toml"), "--direct")
    assert lost(before, shapes(out)) == []


def test_its_answered_workbook_is_recorded(stored):
    case = Case(stored / "2025")
    assert cli("answers", case.path, stored / "answered.xlsx", "--by", "Steward").exit_code == 0
    assert case.run().verdict == "ready"


def test_its_exported_log_restores_a_lost_warehouse(stored):
    case = Case(stored / "2025")
    for year in ("2024", "2025"):
        (stored / year / "census.duckdb").unlink()
        assert (
            cli("decisions", stored / year / "plan.toml", "--import", stored / "log.csv").exit_code
            == 0
        )
    for _ in range(2):  # the log does not say how many rows had been read
        assert case.run().summary["valuation"]["active_payroll"] == PAYROLL
        errors = [
            r
            for r in case.rows("exceptions.csv")
            if (r["state"], r["severity"]) == ("open", "error")
        ]
        assert [row["rule"] for row in errors] == ["control-total"]


def test_its_stored_year_serves_when_the_files_are_gone(stored):
    (stored / "2024" / "actives.csv").unlink()
    summary = Case(stored / "2025").run().summary
    assert summary["movement"][0] == {"from": "active", "to": "active", "count": 6}


def test_its_key_gives_the_same_ids(stored):
    case = Case(stored / "by-ssn")
    ids = [row["member_id"] for row in case.rows("valuation/active.csv")]
    assert case.run().summary["valuation"]["active_payroll"] == 50_100 + 50_200
    assert [row["member_id"] for row in case.rows("valuation/active.csv")] == ids


def test_its_output_folder_is_verified_by_hash_alone(stored):
    out = stored / "2025" / "out"
    result = cli("verify", out)
    assert (result.exit_code, "altered" in result.output) == (0, False)
    assert "not recomputed, as rollcheck 0.1.0 wrote them" in result.output
    (out / "changes.csv").write_text("")
    assert "changes.csv has been altered" in cli("verify", out).output


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:actives.csv")
def test_a_program_written_against_its_api(stored):
    assert program_0_1_0.main(stored) == {
        "verdict": ("attention", 1, 1),
        "payroll": PAYROLL,
        "saved": True,
        "steps": True,
        "unexplained": 1,
        "read": (2, "A1", "***-**-7001", 15),
        "refused": True,
    }


def test_its_decisions_reach_no_further_than_new_ones(stored):
    case = Case(stored / "2025")
    actives = case.folder / "actives.csv"
    text = actives.read_text()
    later = case.next_year("2026")
    later.folder.mkdir()
    later.path.write_text(case.path.read_text().replace("2025", "2026").replace("2024", "2025"))
    (later.folder / "actives.csv").write_text(text)
    (later.folder / "payees.csv").write_text(
        (case.folder / "payees.csv").read_text() + "R1,M,01/01/1905,QDRO,9000\n"
    )
    run = later.compute()
    assert run.valued["active"].filter(member_id="A2")["annual_pay"].to_list() == [None]
    assert [day.year for day in valued(run, "birth_date", "retiree")] == [1950, 1940, 1905]
    errors = run.exceptions.filter(IS_OPEN, severity="error")
    assert sorted(errors["rule"]) == [
        "age-out-of-range",
        "control-total",
        "missing-value",
        "unexplained-movement",
    ]

    actives.write_text(
        "".join(line for line in text.splitlines(True) if not line.startswith("A8")).replace(
            "06/15/1975", "06/15/1976"
        )
    )
    errors = case.compute().exceptions.filter(IS_OPEN, severity="error")
    assert sorted(errors["rule"]) == ["control-total", "hired-too-young"]
