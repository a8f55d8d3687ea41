"""Work that is kept from an earlier run, or an earlier stage, gives what doing it again gives."""

import shutil

import pytest

from rollcheck.demo.files import write_demo
from rollcheck.flows import first_check
from rollcheck.flows.verification import verify
from rollcheck.pipeline import screening, stages
from rollcheck.pipeline.reuse import packing
from rollcheck.stewarding.answers import Answer
from rollcheck.stewarding.recording import record
from tests.checks.test_suites import with_suite
from tests.support import Case, active, decide_all, states, write_rows

DEATHS = '[deaths]\npath = "deaths.csv"\n'


@pytest.fixture
def reused(monkeypatch):
    """For each year that is computed, whether its first check was an earlier run's."""
    calls, check = [], stages.check
    monkeypatch.setattr(first_check, "FEWEST_RECORDS", 0)
    monkeypatch.setattr(
        stages,
        "check",
        lambda run_inputs, kept=None: (calls.append(bool(kept)), check(run_inputs, kept))[1],
    )
    return calls


def open_rules(case):
    return sorted(row["rule"] for row in case.rows("exceptions.csv") if row["state"] == "open")


@pytest.mark.slow
def test_a_rerun_after_decisions_gives_what_checking_again_gives(tmp_path, reused, monkeypatch):
    kept = Case(write_demo(tmp_path / "kept", 600, 1).parent)
    kept.run()  # which stores last year
    kept.run()
    rows = {row["rule"]: row for row in kept.rows("exceptions.csv") if row["state"] == "open"}
    run_inputs = {"pay-too-high": ["correct", "50000"], "service-step": ["exclude"]}
    answers = [
        Answer(row["exception_id"], *run_inputs.get(rule, ["accept"])) for rule, row in rows.items()
    ]
    assert record(kept.chain, answers, "Steward").recorded > 10
    anew = Case(shutil.copytree(kept.folder, tmp_path / "anew"))
    kept.run()
    monkeypatch.setattr(first_check, "FEWEST_RECORDS", 10**9)
    anew.run()
    assert reused[-2:] == [True, False]
    for path in (*kept.out.rglob("*.csv"), *kept.out.glob("*.xlsx"), kept.out / "summary.json"):
        assert path.read_bytes() == (anew.out / path.relative_to(kept.out)).read_bytes(), path.name


def test_a_groups_fault_keeps_its_members(case, reused):
    case.last_year(active=[active(n, employer="AB"[n > 12], service=9) for n in range(1, 41)])
    case.write(active=[active(n, employer="B", birth_date="1970-01-01") for n in range(13, 41)])
    case.run()
    case.run()
    first = case.rows("questions.csv")
    case.run()
    assert {"group-gone", "column-shifted"} <= set(open_rules(case))
    assert (reused[-1], case.rows("questions.csv")) == (True, first)


def died(case, number):
    write_rows(case.folder / "deaths.csv", [{"id": f"{number:05}", "dod": "2025-03-01"}])


def last_year_is_sent_again(case):
    Case(case.folder / "prior", case.chain[1].valuation_date).write(
        active=[active(1, service=9, annual_pay=9000)]
    )


def last_year_is_corrected(case):
    (prior := Case(case.folder / "prior")).run()
    decide_all(prior, (1, "missing-value", "correct", "9000"))


@pytest.mark.parametrize(
    ("change", "rules"),
    [
        (lambda case: case.append("[rules.pay-too-high]\nabove = 100\n"), ["pay-too-high"]),
        (lambda case: died(case, 1), ["dead-but-carried"]),
        (last_year_is_sent_again, ["pay-jump"]),
        (last_year_is_corrected, ["pay-jump"]),
    ],
)
def test_whatever_the_check_depends_on_has_it_made_anew(case, reused, change, rules):
    case.last_year(active=[active(1, service=9, annual_pay="")])
    died(case, 2)
    case.write(DEATHS, active=[active(1)]).run()
    case.run()
    assert open_rules(case) == []
    change(case)
    for _ in ("with any changed year computed", "and then stored"):
        case.run()
        assert open_rules(case) == rules
    case.run()
    assert (open_rules(case), reused[-1]) == (rules, True)


def test_other_code_and_verify_check_again(case, reused, monkeypatch):
    case.write(active=[active(1, annual_pay=5)]).run()
    case.run()
    assert verify(case.out).differences == []
    monkeypatch.setattr(packing, "_digest_of_the_code", lambda: "a later release")
    case.run()
    assert reused == [False, True, False, False]


def test_a_plans_own_suite_is_always_run(case, reused):
    with_suite(case, ("column_to_exist", {"column": "sex"}), active=[active(1)]).run()
    case.run()
    assert reused == [False, False]


@pytest.mark.parametrize(
    ("answer", "matchings", "left"),
    [
        (("correct", "50030"), 1, ["new-with-history", "vanished"]),
        (("exclude",), 1, ["vanished"]),
        (("correct", "00003", "member_id"), 2, ["pay-jump", "pay-too-low"]),
    ],
)
def test_people_are_matched_again_only_if_an_edit_could_change_who_is_who(
    case, monkeypatch, answer, matchings, left
):
    case.last_year(active=[active(n, service=9) for n in (1, 2, 3)])
    case.write(active=[active(1), active(2), active(3, member_id="00033", annual_pay=5)]).run()
    decide_all(case, (33, "pay-too-low", *answer))
    calls, match = [], screening.match
    monkeypatch.setattr(screening, "match", lambda *a: (calls.append(a), match(*a))[1])
    still_open = sorted(rule for _, rule, state in states(case.compute()) if state == "open")
    assert (len(calls), still_open) == (matchings, left)


def test_an_earlier_years_mistyped_id_was_nobodys_whether_that_year_is_stored_or_computed(
    first_year,
):
    first_year.write(active=[active(1), active(3, member_id="00033", annual_pay=5)]).run()
    decide_all(first_year, (33, "pay-too-low", "correct", "00003", "member_id"))
    second = first_year.next_year("2026").write(active=[active(1, service=11)])
    third = second.next_year("2027").write(active=[active(n, service=12) for n in (1, 3, 33)])
    for _ in ("computed", "stored"):
        third.run()
        new = [
            r["member_id"] for r in third.rows("exceptions.csv") if r["rule"] == "new-with-history"
        ]
        assert (new, verify(third.out).differences) == (["00033"], [])
