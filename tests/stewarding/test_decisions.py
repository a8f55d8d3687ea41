import csv
import hashlib
import subprocess
from datetime import date

import openpyxl
import pytest

from rollcheck.errors import RollcheckError
from rollcheck.review.latest_run import LatestRun
from rollcheck.stewarding.log_files import export_decisions, read_decisions
from rollcheck.stewarding.workbook.reading import record_workbook
from tests.support import Case, active, cli, decide, fill, found, retiree, tool, type_into


def states_now(case):
    return found(case.compute(), "member_id", "rule", "state")


def test_decisions_survive_a_resent_file_and_lapse_when_the_value_changes(case):
    rows = [
        active(1, annual_pay=5),
        active(2, annual_pay=6),
        active(3, annual_pay=7),
        active(4, annual_pay=8),
    ]
    case.write(active=rows).run()
    decide(case, "00001", "pay-too-low", "accept")
    decide(case, "00002", "pay-too-low", "correct", "$60,000", note="Per the employer")
    decide(case, "00003", "pay-too-low", "exclude")
    decide(case, "00004", "pay-too-low", "accept")
    case.write(active=[active(4, annual_pay=9), *rows[2::-1]]).run()
    assert [(r["member_id"], r["state"]) for r in case.rows("exceptions.csv")] == [
        ("00004", "open"), ("00003", "excluded"), ("00002", "corrected"), ("00001", "accepted"),
    ]  # fmt: skip
    assert [list(r.values()) for r in case.rows("changes.csv")] == [
        ["active", "4", "00002", "annual_pay", "6.00", "60000.00", "Steward", "Per the employer"]
    ]
    case.write(active=[active(4, annual_pay=9), active(1)]).run()
    assert [r["status"] for r in case.rows("decisions.csv")] == ["unmatched"] * 3 + ["lapsed"]


def test_a_correction_is_checked_like_any_value_and_can_be_undone(case):
    case.write(active=[active(1, annual_pay="")]).run()
    assert (
        decide(case, "00001", "missing-value", "correct", "lots").refused[0].why
        == "The corrected value is not a valid pay."
    )
    decide(case, "00001", "missing-value", "correct", "5")
    case.run()
    assert states_now(case) == [
        ("00001", "missing-value", "corrected"),
        ("00001", "pay-too-low", "open"),
    ]
    decide(case, "00001", "pay-too-low", "correct", "500")
    assert case.compute().valuation["active_payroll"] == 500
    decide(case, "00001", "missing-value", "undo")
    assert states_now(case) == [("00001", "missing-value", "open")]


def test_rows_that_no_id_singles_out_are_known_by_their_content(case):
    rows = [active(1, annual_pay=1000), active(1, annual_pay=2000), active(2), active(2)]
    case.write(active=rows).run()
    decide(case, "00001", "duplicate-id", "exclude")
    decide(case, "00002", "duplicate-row", "exclude")
    run = case.write(active=rows[::-1]).compute()
    assert (run.valued["active"]["annual_pay"].to_list(), run.verdict.ready) == (
        [50_020, 2000],
        True,
    )


def test_unreadable_lines_and_faults_that_fills_bring_can_be_answered(case):
    case.write(fill("constant", field="service", value=-1), active=[active(1, service="")])
    with (case.folder / "active.csv").open("a") as file:
        file.write("7,broken\n")
    case.run()
    decide(case, "", "unreadable-row", "accept")
    decide(case, "00001", "negative-value", "correct", "3")
    run = case.compute()
    assert (run.verdict.ready, run.valuation["average_service"]) == (True, 3)


def test_decisions_carry_into_next_year_from_another_warehouse(case):
    prior = case.last_year(active=[active(1, birth_date="")], retiree=[retiree(2)])
    prior.run()
    decide(prior, "00001", "missing-value", "correct", "3/4/1970")
    run = case.write(active=[active(1, birth_date="", service=11)], retiree=[retiree(2)]).compute()
    assert found(run, "rule", "state") == [("missing-value", "corrected")]
    assert run.valued["active"]["birth_date"][0] == date(1970, 3, 4)


def test_an_exceptions_id_never_changes_since_stored_decisions_depend_on_it(case):
    digest = hashlib.sha256(b"00001\x1fpay-too-low\x1fannual_pay\x1f5.00").hexdigest()
    run = case.write(active=[active(1, annual_pay=5)]).compute()
    assert found(run, "exception_id") == [("X" + digest[:15],)]


def test_the_second_steward_is_told(case):
    case.write(active=[active(1, annual_pay=5)]).run()
    decide(case, "00001", "pay-too-low", "accept", by="First", seen="")
    [refusal] = decide(case, "00001", "pay-too-low", "exclude", by="Second", seen="").refused
    assert refusal.why.startswith("First has already decided this (accept)")


def test_a_decision_made_during_a_run_is_there_for_the_next(case):
    def step(name):
        if name == "apply fills":
            decide(case, "00001", "pay-too-low", "accept")

    case.write(active=[active(1, annual_pay=5)]).run()
    assert case.run_with(step).summary["exceptions"]["open"] == 1
    assert (LatestRun.open(case.chain).waiting, states_now(case)) == (
        1,
        [("00001", "pay-too-low", "accepted")],
    )


def test_export_and_import(case):
    case.write(active=[active(1, annual_pay=5)]).run()
    decide(case, "00001", "pay-too-low", "correct", "900", note="=as agreed")
    log, other = (
        case.folder / "log.csv",
        Case(case.folder / "other").write(active=[active(1, annual_pay=5)]),
    )
    cli("decisions", case.path, "--export", log)
    assert "1 entries added" in cli("decisions", other.path, "--import", log).output
    assert "0 entries added, 1 already" in cli("decisions", other.path, "--import", log).output
    assert other.compute().ledger.changes.select("new", "reason").rows() == [
        ("900.00", "=as agreed")
    ]


def test_unusable_answers_are_reported_by_cell_and_repeating_is_safe(case):
    case.write(active=[active(n, annual_pay=n) for n in (1, 2, 3, 4)]).run()
    typed = {
        "00001": (" Accept ", None),
        "00002": ("maybe", None),
        "00003": ("correct", "x"),
        "00004": (None, 5),
    }
    path = case.out / "exceptions.xlsx"
    type_into(path, {("pay-too-low", who): answer for who, answer in typed.items()})
    receipt, problems, _ = record_workbook(case.chain, path, "Steward")
    assert receipt.recorded == 1
    assert [problem.split(":")[0] for problem in problems] == [
        "pay-too-low!G2",
        "pay-too-low!H3",
        "pay-too-low!G4",
    ]
    decide(case, "00001", "pay-too-low", "undo")
    assert record_workbook(case.chain, path, "Steward")[0].recorded == 0
    answered = path.read_bytes()
    case.run()
    assert [each.read_bytes() for each in (case.out / "kept").iterdir()] == [answered]


@pytest.mark.slow
def test_the_workbook_through_libreoffice_and_back(case):
    soffice = tool("soffice")
    case.write(
        active=[
            active(1, birth_date="", name="=1+1"),
            active(2, annual_pay=5),
            active(3, annual_pay=6),
        ]
    ).run()
    path = case.out / "exceptions.xlsx"
    type_into(
        path,
        {
            ("missing-value", "00001"): ("correct", date(1970, 3, 4)),
            ("pay-too-low", "00002"): ("correct", 61_000.5),
        },
    )
    book = openpyxl.load_workbook(path)
    book["pay-too-low"].move_range("A2:T2", rows=2)  # as a sort would
    book.save(path)
    profile = f"-env:UserInstallation={(case.folder / 'profile').as_uri()}"
    subprocess.run(
        [soffice, profile, "--headless", "--convert-to", "xlsx", "--outdir", case.folder, path],
        check=True,
        capture_output=True,
    )
    resaved = case.folder / "exceptions.xlsx"
    assert openpyxl.load_workbook(resaved, data_only=True)["missing-value"]["B2"].value == "=1+1"
    assert cli("answers", case.path, resaved, "--by", "Steward").exit_code == 0
    assert case.compute().ledger.changes["new"].to_list() == ["1970-03-04", "61000.50"]


def test_employers_workbooks_hold_only_their_own_and_a_cut_is_announced(case):
    rows = [active(n, annual_pay=n, employer=e) for n, e in enumerate(["A/1", "A/1", "B"], start=1)]
    case.write("[report]\nemployer_workbooks = true\nworkbook_rows = 2", active=rows).run()
    own = openpyxl.load_workbook(case.out / "employers" / "exceptions-B.xlsx")["Questions"]
    assert [row[0].value for row in own.iter_rows(min_row=2)] == ["00003"]
    assert (own.freeze_panes, bool(own.auto_filter.ref), own.data_validations.count) == (
        "B2",
        True,
        1,
    )
    summary = openpyxl.load_workbook(case.out / "exceptions.xlsx")["Summary"]
    assert any("only the 2 highest-ranked of 3" in str(cell.value) for cell in summary["A"])


@pytest.mark.parametrize("decision", ["correct", "exclude"])
def test_someone_who_is_not_there_can_only_be_accepted(case, decision):
    case.last_year(active=[active(1), active(2)])
    case.write(active=[active(1, service=11)]).run()
    assert decide(case, "00002", "vanished", decision).refused
    decide(case, "00002", "vanished", "accept")
    assert states_now(case) == [("00002", "vanished", "accepted")]


def test_a_log_is_imported_however_an_editor_has_saved_it(case):
    case.write(active=[active(1, annual_pay="")]).run()
    decide(case, "00001", "missing-value", "correct", "900", note="Zoë said so")
    path = case.folder / "log.csv"
    log = export_decisions(case.chain, path)
    rows = list(csv.reader(path.read_text(encoding="utf-8").splitlines()))
    for encoding, dialect in (
        ("utf-16", {"delimiter": "\t"}),
        ("cp1252", {"quoting": csv.QUOTE_ALL, "delimiter": ";"}),
        ("utf-8-sig", {"lineterminator": "\r"}),
    ):
        with path.open("w", newline="", encoding=encoding) as file:
            csv.writer(file, **dialect).writerows([*rows, []])
        assert read_decisions(path).equals(log)
    path.write_text(",".join(rows[0]) + "\n" + ",".join(rows[1][:-3]), encoding="utf-8")
    with pytest.raises(RollcheckError, match="line 2: it does not have the header's"):
        read_decisions(path)
