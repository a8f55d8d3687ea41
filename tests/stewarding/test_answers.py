"""Answers to whole questions, remarks, and what no exception asks about."""

import json
from datetime import datetime

import openpyxl
import pytest

from rollcheck.stewarding.answers import Answer, Member
from rollcheck.stewarding.recording import record
from rollcheck.stewarding.workbook.reading import record_workbook
from tests.exceptions.test_questions import RATE, member
from tests.support import active, cli, decide, inactive, question, reply, states, type_into, valued


def season(case, now, count=9):
    case.last_year(active=[member(n, 0) for n in range(1, count + 1)])
    case.write(RATE, active=now).run()
    return case.out / "exceptions.xlsx"


def sheet(path, name):
    headers, *rows = openpyxl.load_workbook(path)[name].values
    return [dict(zip(headers, row, strict=True)) for row in rows]


def append(path, name, **cells):
    book = openpyxl.load_workbook(path)
    book[name].append([cells.get(header.value) for header in book[name][1]])
    book.save(path)


def test_answers_on_the_questions_sheet_settle_all_beneath_them_and_are_shown_next_time(case):
    true = [member(n) for n in range(1, 10)]
    sent = [dict(row) for row in true[:8]]
    sent[0] |= {"annual_pay": 4_173_126}
    sent[1] |= {"birth_date": true[1]["hire_date"], "hire_date": true[1]["birth_date"]}
    sent[2] |= {"annual_pay": 5}
    sent[3] |= {"annual_pay": 99_000}
    sent[4] |= {"annual_pay": 0}
    path = season(case, sent)
    assert openpyxl.load_workbook(path).sheetnames[:2] == ["Summary", "Questions"]
    rows = {row["member_id"]: row for row in sheet(path, "Questions")}
    assert (rows["00001"]["proposed"], rows["00002"]["proposed"]) == (
        41_731.26,
        datetime(1967, 3, 3),
    )

    answers = {
        "00001": ("proposed", None),
        "00002": ("Proposed", None),
        "00003": ("correct", "3,703.50 / month"),
        "00004": ("accept", None),
        "00005": ("exclude", None),
        "00009": ("died", "3/1/2025"),
    }
    type_into(
        path, {("Questions", who): said for who, said in answers.items()}, note="Payroll said"
    )
    kept = case.folder / "answered.xlsx"
    kept.write_bytes(path.read_bytes())
    receipt, problems, _ = record_workbook(case.chain, path, "Steward")
    assert (receipt.recorded, problems) == (6, [])
    assert case.run().summary["exceptions"]["open"] == 0
    first, second, third, *_ = case.rows("valuation/active.csv")
    assert (
        first["annual_pay"],
        second["birth_date"],
        second["hire_date"],
        third["annual_pay"],
    ) == ("41731.26", "1967-03-03", true[1]["hire_date"], "44442.00")
    assert case.compute().movement.net["died", "active"] == -1
    shown = {
        row["member_id"]: (row["question_id"], row["decision"], row["note"])
        for row in sheet(path, "Questions")
    }
    assert shown == {
        who: (rows[who]["question_id"], said[0].lower(), "Payroll said")
        for who, said in answers.items()
    }
    assert {row["note"] for row in sheet(path, "pay-jump")} == {"Payroll said"}
    for each in (kept, path):  # neither the old workbook nor the new one says anything new
        receipt, problems, _ = record_workbook(case.chain, each, "Other")
        assert (receipt.recorded, problems) == (0, [])


def test_a_groups_proposal_is_taken_for_all_but_one_who_is_answered_apart(case):
    true = [member(n) for n in range(1, 16)]
    path = season(
        case,
        [
            r | {"annual_pay": round(r["annual_pay"] * 100)} if r["employer"] == "A" else r
            for r in true
        ],
        15,
    )
    type_into(
        path,
        {("Questions", None): ("proposed", None), ("pay-too-high", "00003"): ("exclude", None)},
    )
    receipt, problems, _ = record_workbook(case.chain, path, "Steward")
    run = case.compute()
    assert (receipt.recorded, problems, run.questions["state"].to_list()) == (2, [], ["corrected"])
    assert list(map(float, valued(run, "annual_pay"))) == [
        r["annual_pay"] for r in true if r["member_id"] != "00003"
    ]


def test_a_groups_cause_of_leaving_reaches_the_status_matrix_and_can_be_changed_or_undone(case):
    season(case, [member(n) for n in range(1, 34) if n % 3], 33)
    assert reply(case, "", "terminated", "2026-01-01") == [
        "That is not a date up to the valuation date."
    ]
    assert reply(case, "", "terminated") == reply(case, "", "transferred") == []
    run = case.compute()
    assert (dict(-run.movement.net), set(run.exceptions["state"])) == (
        {("transferred", "active"): 11},
        {"accepted"},
    )
    cli("decisions", case.path, "--undo", question(case, "")["question_id"], "--by", "Steward")
    assert case.compute().movement.net["unexplained", "active"] == -11


@pytest.mark.parametrize(
    ("who", "decision", "value", "why"),
    [
        ("00001", "proposed", None, "Nothing is proposed"),
        ("00001", "restore", None, "Only someone who has vanished"),
        ("00001", "accept", "50,000", "not 'correct'"),
        ("00002", "exclude", None, "every record of this member"),
        ("00002", "correct", "00009", "One value cannot"),
    ],
)
def test_what_cannot_answer_a_question_is_refused(case, who, decision, value, why):
    case.write(active=[active(1, annual_pay=5), active(2), active(2, annual_pay=60_000)]).run()
    [refusal] = reply(case, who, decision, value)
    assert why in refusal


def test_one_value_answers_an_unknown_code_and_a_later_answer_replaces_it(case):
    case.write(active=[active(1, sex="Q"), active(2, sex="Q"), active(3)]).run()
    assert reply(case, "", "exclude") == reply(case, "", "correct", "X") == []
    assert valued(case.compute(), "sex") == ["X", "X", "M"]


def test_notes_and_asked_are_kept_and_shown_and_leave_the_question_open(case):
    case.write(active=[active(1, annual_pay=5), active(2, annual_pay=6)]).run()
    path = case.out / "exceptions.xlsx"
    type_into(
        path,
        {("pay-too-low", "00001"): (None, None), ("Questions", "00002"): ("asked", None)},
        note="Rang HR",
    )
    assert cli("answers", case.path, path, "--by", "Steward").exit_code == 0
    case.run()
    for name in ("Questions", "pay-too-low"):
        shown = {r["member_id"]: (r["state"], r["decision"], r["note"]) for r in sheet(path, name)}
        assert shown == {"00001": ("open", None, "Rang HR"), "00002": ("open", "asked", "Rang HR")}
    assert question(case, "00002")["answered_on"] >= "2025"
    assert cli("verify", case.out).exit_code == 0


def test_a_row_that_came_answered_does_not_bring_back_an_answer_undone_since(case):
    case.write(active=[active(1, annual_pay=5)]).run()
    reply(case, "00001", "accept")
    case.run()
    reply(case, "00001", "undo")
    type_into(case.out / "exceptions.xlsx", {("Questions", "00001"): ("accept", None)}, note="Hm")
    record_workbook(case.chain, case.out / "exceptions.xlsx", "Other")
    run = case.compute()
    assert (states(run), run.questions["note"].item()) == ([(1, "pay-too-low", "open")], "Hm")


def test_a_question_that_has_changed_is_not_answered_from_an_old_workbook(case):
    case.write(active=[active(1, annual_pay=5)]).run()
    old = (case.out / "exceptions.xlsx").rename(case.folder / "old.xlsx")
    type_into(old, {("Questions", "00001"): ("accept", None)})
    case.write(active=[active(1, annual_pay=6)]).run()
    assert record_workbook(case.chain, old, "Steward")[1] == [
        "Questions!H2: The question has changed since. Answer it in the new workbook."
    ]


def test_a_field_with_no_exception_is_corrected_and_a_missing_member_added(case):
    path = season(case, [member(n) for n in range(1, 9)])
    append(path, "Other corrections", member_id=1, field="Employer", corrected_value="Water")
    append(
        path,
        "Questions",
        member_id="00002",
        field="service",
        decision="correct",
        corrected_value=10.1,
    )
    append(path, "Other corrections", member_id="77", field="sex", corrected_value="F")
    append(path, "Missing members", **member(9), note="Left off")
    append(path, "Missing members", member_id="00010", sex="F")
    append(path, "Missing members", **member(3))
    receipt, problems, _ = record_workbook(case.chain, path, "Steward")
    assert (receipt.recorded, [each.split(": ")[1] for each in problems]) == (
        3,
        [
            "No record that was received has this id.",
            "Give the member's birth date.",
            "The active file has this member already.",
        ],
    )
    summary = case.run().summary
    rows = case.rows("valuation/active.csv")
    assert (rows[0]["employer"], rows[1]["service"], float(rows[8]["annual_pay"])) == (
        "Water",
        "10.1",
        member(9)["annual_pay"],
    )
    assert (
        summary["files"]["active"]["added"],
        summary["exceptions"]["open"],
        summary["movement"],
    ) == (1, 0, [{"from": "active", "to": "active", "count": 9}])
    assert cli("verify", case.out).exit_code == 0
    # Once the file has the member, the steward's record gives way.
    assert (
        case.write(RATE, active=[member(n) for n in range(1, 10)])
        .compute()
        .accounts["active"]
        .valued
        == 9
    )


def test_an_answer_for_a_group_leaves_one_that_a_member_has_just_been_given(case):
    case.write(active=[active(1, sex="Q"), active(2, sex="Q")]).run()
    decide(case, "00001", "unknown-code", "correct", "M")
    assert reply(case, "", "correct", "F") == []
    assert valued(case.compute(), "sex") == ["M", "F"]


def test_an_old_row_does_not_come_back_when_its_workbook_is_answered_further(case):
    case.write(active=[active(1, annual_pay=5), active(2, annual_pay=6)]).run()
    path = case.out / "exceptions.xlsx"
    type_into(path, {("Questions", "00001"): ("exclude", None)})
    record_workbook(case.chain, path, "Steward")
    reply(case, "00001", "undo")
    type_into(path, {("Questions", "00002"): ("correct", 45_000)})
    [problem] = record_workbook(case.chain, path, "Steward")[1]
    assert ("has since changed or undone it" in problem, valued(case.compute(), "annual_pay")) == (
        True,
        [5, 45_000],
    )


def test_to_ask_after_all_opens_a_question_again(case):
    case.write(active=[active(1, annual_pay=5)]).run()
    reply(case, "00001", "accept")
    case.run()
    reply(case, "00001", "asked", note="Not sure")
    assert case.compute().questions.select("state", "answer", "note").rows() == [
        ("open", "asked", "Not sure")
    ]


def test_an_ssn_is_not_taken_as_the_id_of_a_missing_member(case):
    case.write(options='key = ["ssn"]', active=[active(1, member_id="", ssn="412-55-0001")]).run()
    append(case.out / "exceptions.xlsx", "Missing members", **active(2, member_id="412550002"))
    [problem] = record_workbook(case.chain, case.out / "exceptions.xlsx", "Steward")[1]
    assert "keeps SSNs out of its ids" in problem


@pytest.mark.parametrize(
    "arrives",
    [
        {"active": [active(1), active(20, name="Ash, Bo", hire_date="2011-01-03")]},
        {"active": [active(1), active(20)]},
        {"active": [active(1)], "inactive": [inactive(20, member_id="TEMP1", hire_date="")]},
    ],
)
def test_a_missing_member_gives_way_to_the_same_person_under_any_id_or_kind(case, arrives):
    case.write(active=[active(1)]).run()
    values = {name: str(value) for name, value in active(20, name="Bo Ash").items()}
    del values["member_id"]
    added = Answer("", "add", json.dumps(values), member=Member("TEMP1"))
    assert record(case.chain, [added], "Steward").recorded == 1
    assert case.compute().accounts["active"].added == 1
    assert case.write(**arrives).compute().accounts["active"].added == 0
