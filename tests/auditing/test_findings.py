"""Findings: one cause each, with its worth, its doubt and the auditor's decision."""

import re
import tomllib
from decimal import Decimal

import openpyxl
import pytest

import rollcheck
from tests.auditing.censuses import audit_cli, payees, rows_of, workforce
from tests.auditing.mistakes import MISTAKES, try_mistake
from tests.liability.bases import FULL, accrued
from tests.review.support import client_of, words
from tests.support import Case, active, cli, fill, inactive, retiree

QUICK = {
    "a division is lost": "one division, Police",
    "the file is cut short": "the file's tail",
    "pay overflows": "overflows",
    "part time is applied twice": "a factor twice",
    "day for month": "swaps day and month",
    "a century out": "impossible values",
    "options are swapped": "swaps codes",
}
MAY_BE_A_RULE = "the year's hires are lost"


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.slow] * (name not in QUICK))
        for name in MISTAKES
        if name != MAY_BE_A_RULE
    ],
)
def test_a_mistake_is_priced_and_doubted_and_never_offered(name, tmp_path):
    audit = try_mistake(name, tmp_path, 300)
    first = audit.findings.row(0, named=True)
    assert not audit.passed
    assert not [each.statement for each in audit.suggestions if each.is_live]
    assert QUICK.get(name, "") in first["doubt"]
    assert (first["liability_effect"], audit.uncorrected[0].share > 0) == (None, True)


def capped(raw):
    return rows_of(raw, annual_pay=lambda row: min(row["annual_pay"], Decimal(80_000)))


def decide(case, decision, place=0, note=None):
    book = openpyxl.load_workbook(path := case.out / "audit.xlsx")
    headers, *rows = book["Findings"].iter_rows()
    cells = {header.value: cell for header, cell in zip(headers, rows[place], strict=True)}
    cells["decision"].value, cells["note"].value = decision, note
    book.save(saved := case.folder / path.name)
    return cli("answers", case.path, saved, "--by", "Ann")


def test_a_rule_and_a_mistake_are_two_findings_and_only_the_rule_is_offered(case):
    raw = [row | {"annual_pay": 40} if n % 9 == 0 else row for n, row in enumerate(workforce(160))]
    theirs = [row for row in raw if row["annual_pay"] > 100 and row["employer"] != "C"]
    rollcheck.audit(case.write(FULL, active=raw).actuary(active=theirs).path)
    lost, token = case.rows("findings.csv")
    assert list(lost) == [
        "finding_id", "file", "field", "description", "members", "dollars", "liability_effect",
        "doubt", "decision", "note", "decided_by",
    ]  # fmt: skip
    assert (lost["doubt"], token["doubt"]) == ("it takes one employer, C", "")
    [offered] = tomllib.loads((case.out / "suggested-fills.toml").read_text())["fills"]
    assert re.fullmatch(r"annual_pay <=? \d+", offered["where"])
    ours, gone = accrued(case.compute()), {r["member_id"] for r in raw if r not in theirs}
    assert {row["member_id"] for row in case.rows("differences.csv") if row["finding_id"]} == gone
    effects = sum(Decimal(each["liability_effect"]) for each in (lost, token))
    assert effects == -sum(ours[each] for each in gone)
    assert "That is over the materiality" in (case.out / "disclosure.md").read_text()


def test_a_confirmed_rule_explains_its_differences_this_year_and_next(case):
    raw = workforce(60)
    assert audit_cli(case.write(active=raw).actuary(active=capped(raw)))[0] == 1
    valued = (case.out / "valuation" / "active.csv").read_bytes()
    assert decide(case, "rule", note="=The limit").exit_code == 0
    assert rollcheck.audit(case.path).audit["unexplained"] == 0
    [finding] = case.rows("findings.csv")
    assert (finding["decision"], finding["decided_by"]) == ("rule", "Ann")
    causes = {row["cause"] for row in case.rows("bridge-records.csv")}
    assert causes == {f"rule {finding['finding_id']}"}
    assert (case.out / "valuation" / "active.csv").read_bytes() == valued
    assert "Verified." in cli("verify", case.out).output

    later = case.next_year("later").write(active=raw[5:]).actuary(active=capped(raw[5:]))
    assert later.compare().passed


@pytest.mark.parametrize(
    ("decision", "more", "passes"),
    [("passed", 100, True), ("passed", 900_000, False), ("error", 100, False)],
)
def test_an_error_is_never_explained_and_what_is_passed_still_counts(case, decision, more, passes):
    raw = workforce(30)
    theirs = [raw[0] | {"annual_pay": raw[0]["annual_pay"] + more}, *raw[1:]]
    rollcheck.audit(case.write(active=raw).actuary(active=theirs).path)
    decide(case, decision)
    audit = case.compare()
    assert (audit.passed, audit.unexplained) == (passes, 1)
    theirs[0]["annual_pay"] += 1
    changed = case.write(active=raw).actuary(active=theirs).compare()
    assert changed.findings["decision"].to_list() == [None]


def test_a_wrong_word_is_refused_by_its_cell_and_an_unchanged_sheet_undoes_nothing(case):
    raw = workforce(60)
    rollcheck.audit(case.write(active=raw).actuary(active=capped(raw)).path)
    refused = decide(case, "accept")
    assert (refused.exit_code, "Findings!I2" in refused.output) == (1, True)
    decide(case, "error")
    rollcheck.audit(case.path)
    old = (case.out / "audit.xlsx").read_bytes()
    decide(case, "rule")
    (path := case.folder / "old.xlsx").write_bytes(old)
    assert "0 recorded" in cli("answers", case.path, path, "--by", "Bo").output
    assert case.compare().passed


def test_a_finding_is_decided_on_the_page_and_an_older_tab_replaces_nothing(case):
    raw = workforce(60)
    rollcheck.audit(case.write(active=raw).actuary(active=capped(raw)).path)
    page, finding = client_of(case.folder), case.rows("findings.csv")[0]["finding_id"]
    assert "capped at 80000" in words(page.get("/findings"))
    assert "80,000.00" in words(page.get(f"/findings/differences?id={finding}"))
    form = {"by": "Ann", "back": "/findings", f"seen:{finding}": "||"}
    page.post("/findings", data=form | {"act": f"rule:{finding}"})
    late = page.post("/findings", data=form | {"by": "Bo", "act": f"error:{finding}"})
    assert "Ann has since decided it" in words(late)
    assert case.compare().passed


def test_a_members_effects_add_up_to_the_gap_and_the_bridge_agrees(case):
    raw = [active(1), active(2, annual_pay=None), active(3)]
    theirs = [active(1, annual_pay=90_000, service=20), active(2, annual_pay=70_000), active(3)]
    as_theirs = accrued(Case(case.folder / "theirs").write(FULL, active=theirs).compute())
    blank = fill("constant", field="annual_pay", value=10_000)
    case.write(blank + FULL, active=raw).actuary(active=theirs)
    gap, audit = sum(as_theirs.values()) - sum(accrued(case.compute()).values()), case.compare()
    assert audit.findings["liability_effect"].sum() == gap
    assert {step.cause: step.amount for step in audit.bridges[-1].steps}["unexplained"] == gap


def test_a_payee_valued_at_nothing_is_a_finding_worth_the_liability(case):
    raw = payees(20)
    figures = accrued(case.write(FULL, retiree=raw).compute())
    theirs = rows_of(raw, PVB=lambda row: figures[row["member_id"]] * (row is not raw[3]))
    [finding] = case.actuary(retiree=theirs).compare().findings.to_dicts()
    assert finding["liability_effect"] == -figures[raw[3]["member_id"]]
    assert "at nothing" in finding["description"]


def test_an_impossible_value_in_a_field_that_ours_lacks_is_a_finding(case):
    raw = payees(20)
    theirs = rows_of(raw, retirement_date=lambda r: "1901-01-01" if r is raw[0] else "2020-01-01")
    case.write(retiree=rows_of(raw, drop=["retirement_date"])).actuary(retiree=theirs)
    assert case.compare().differences.select("member_id", "status").rows() == [("05001", "invalid")]


def test_a_constant_is_written_as_a_constant(case):
    raw = rows_of(payees(40), survivor_percent=lambda row: (50, 75, 100)[int(row["member_id"]) % 3])
    theirs = rows_of(raw, survivor_percent=lambda row: 0)
    [found] = case.write(retiree=raw).actuary(retiree=theirs).compare().suggestions
    assert (found.fill.method, found.fill.value, found.is_live) == ("constant", 0, False)


@pytest.mark.parametrize(
    ("kind", "make", "name", "values"),
    [
        ("active", active, "tier", ("1", "2")),
        ("retiree", retiree, "option", ("Life", "J50")),
        ("retiree", retiree, "survivor_percent", (0, 50)),
        ("retiree", retiree, "payee_type", ("retiree", "disabled")),
        ("inactive", inactive, "vested", ("Y", "N")),
    ],
)
def test_what_moves_a_liability_is_compared_or_declared_absent(case, kind, make, name, values):
    raw = [make(n, **{name: values[n % 2]}) for n in range(1, 9)]
    case.write(**{kind: raw}).actuary(**{kind: rows_of(raw, drop=[name])})
    [gap] = case.compare().caveats.gaps
    assert f'absent = ["{name}"]' in gap
    case.append(f'absent = ["{name}"]')
    assert case.compare().passed


def test_a_kind_is_compared_or_declared_absent(case):
    case.write(FULL, active=[active(1)], retiree=[retiree(2)]).actuary(active=[active(1)])
    assert audit_cli(case)[0] == 1
    assert "within the materiality" not in (case.out / "disclosure.md").read_text()
    case.append('[audit]\nabsent = ["retiree"]')
    assert case.compare().passed


def test_an_unmapped_column_of_money_is_asked_about_on_either_side(case):
    raw = payees(10)
    ours, theirs = (rows_of(raw, **{h: lambda row: "612.50"}) for h in ("Stipend", "XTRA"))
    doubts = case.write(retiree=ours).actuary(retiree=theirs).compare().caveats.doubts
    assert [re.search("money, '(.*?)'", each)[1] for each in doubts] == ["XTRA", "Stipend"]


def test_a_column_that_slid_is_not_small_because_it_nets_to_nothing(case):
    raw = payees(30)
    theirs = [row | {"annual_benefit": raw[n - 1]["annual_benefit"]} for n, row in enumerate(raw)]
    rollcheck.audit(case.write(FULL, retiree=raw).actuary(retiree=theirs).path)
    assert case.rows("findings.csv")[0]["dollars"] == "0.00"
    decide(case, "passed")
    assert not rollcheck.audit(case.path).audit["passed"]
    assert "That is over the materiality" in (case.out / "disclosure.md").read_text()


def test_a_question_and_a_difference_on_one_record_count_once(case):
    theirs = workforce(30)
    raw = [theirs[0] | {"annual_pay": theirs[0]["annual_pay"] * 100}, *theirs[1:]]
    run, audit = case.write(FULL, active=raw).actuary(active=theirs).compute_and_compare()
    effect = float(audit.findings["liability_effect"].item())
    assert float(run.liabilities.materiality.reach.low) == pytest.approx(effect, rel=0.02)


def test_a_year_is_not_signed_while_a_decision_on_a_finding_waits(case):
    raw = workforce(60)
    rollcheck.audit(case.write(active=raw).actuary(active=capped(raw)).path)
    decide(case, "rule")
    assert rollcheck.audit(case.path).is_ready
    decide(case, "error")
    refused = cli("sign-off", case.path, "--by", "Ann")
    assert (refused.exit_code, "wait for an audit: 1" in " ".join(refused.output.split())) == (
        1,
        True,
    )
