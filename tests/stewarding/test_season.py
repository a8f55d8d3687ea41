"""diff, sign-off and next-year."""

import json
import tomllib

import pytest

import rollcheck
from rollcheck.errors import RollcheckError
from tests.support import (
    Case,
    active,
    cli,
    fill,
    found,
    inactive,
    read_rows,
    reply,
    retiree,
    write_rows,
)


def test_diff_gives_members_values_questions_and_totals(case):
    case.write(active=[active(1, annual_pay=5), active(2), active(3)], inactive=[inactive(5)]).run()
    with pytest.raises(RollcheckError, match="only once"):
        cli("diff", case.path)
    reply(case, "00001", "correct", "41,000")
    case.write(
        active=[active(1, annual_pay=5), active(4, sex="")], inactive=[inactive(3), inactive(5)]
    ).run()
    printed = cli("diff", case.path, "--csv", case.folder / "d.csv").output
    assert [
        (r["change"], r["member_id"], r["old"], r["new"]) for r in read_rows(case.folder / "d.csv")
    ] == [
        ("changed", "00001", "5.00", "41000.00"),
        ("removed", "00002", "50020.00", ""),
        ("moved", "00003", "active", "inactive"),
        ("added", "00004", "", "50040.00"),
    ]
    assert all(
        text in printed
        for text in ("-9,015.00", "1 new and 1 no longer open", "active.csv differs")
    )
    case.run()
    assert "The same members" in cli("diff", case.path).output
    assert "1 added" in cli("diff", case.path, "1", "3").output


def test_a_signed_run_is_frozen_verifies_and_is_next_years_baseline(first_year):
    case, signed = first_year, first_year.folder / "signed"
    case.write(active=[active(1, sex=""), active(2)]).run()
    assert (cli("sign-off", case.path, "--by", "Chief").exit_code, signed.exists()) == (1, False)
    assert cli("sign-off", case.path, "--by", "Chief", "--despite", "Asked twice").exit_code == 0
    signature = json.loads((signed / "sign-off.json").read_text())
    assert (signature["signed_by"], signature["despite"]) == ("Chief", "Asked twice")
    assert "byte for byte" in cli("verify", signed).output

    frozen = {path: path.read_bytes() for path in signed.rglob("*.*")}
    case.write(active=[active(1, annual_pay=9_000), active(2), active(3)]).run()
    for again in (
        ("sign-off", case.path, "--by", "Other"),
        ("run", case.path, "--direct", "--out", signed / "valuation"),
        ("decisions", case.path, "--export", signed / "decisions.csv"),
    ):
        with pytest.raises(RollcheckError, match="never replaced"):
            cli(*again)
    assert frozen == {path: path.read_bytes() for path in signed.rglob("*.*")}
    verified = cli("verify", signed)
    assert (verified.exit_code, verified.output.splitlines()[-1]) == (1, "Not verified.")
    assert "output files match the manifest" in verified.output

    later = case.next_year("2026").write(active=[active(n, service=11) for n in (1, 2)])
    for _ in range(2):
        outcome = later.run()
        assert (
            outcome.summary["exceptions"]["open"],
            "signed off by Chief" in " ".join(outcome.next_steps),
        ) == (0, True)
    (signed / "valuation" / "active.csv").write_text("")
    assert "active.csv has been altered" in cli("verify", signed).output


def test_outputs_that_were_edited_are_not_signed_and_another_folder_is_found(case):
    rollcheck.run(case.write(active=[active(1)]).path, case.folder / "elsewhere")
    report = case.folder / "elsewhere" / "report.html"
    written = report.read_bytes()
    report.write_text("")
    with pytest.raises(RollcheckError, match="not as the run wrote it"):
        cli("sign-off", case.path, "--by", "Chief")
    report.write_bytes(written)
    deep = case.folder / "archive" / "2025"
    assert cli("sign-off", case.path, "--by", "Chief", "--out", deep).exit_code == 0
    assert "byte for byte" in cli("verify", deep).output


PLAN = """
# The system confirmed these.
[rules.pay-jump]
rise = 0.4

[deaths]
path = "deaths.csv"

[[totals]]
name = "Payroll"
measure = "active_payroll"
amount = 98765
tolerance = 0.03
items = [{ label = "Leavers' pay", amount = 4321 }]

[proofs.liability]
opening = 7654
service_cost = 0
benefits = 0
rate = 0
reported = 7654
"""


def test_next_year_carries_the_plan_and_wants_the_figures(first_year):
    case, later = first_year, Case(first_year.folder.with_name("2026"))
    write_rows(case.folder / "deaths.csv", [{"id": "9", "Date": "2025-01-01"}])

    def actives(header, **changes):
        return [
            {header if k == "annual_pay" else k: v for k, v in active(n, **changes).items()}
            for n in (1, 2)
        ]

    options = 'columns.annual_pay = "Base 2025"  # the base rate'
    case.write(
        PLAN + fill("constant", field="sex", value="F"),
        options=options,
        active=actives("Base 2025", Room=1),
        retiree=[retiree(3)],
    ).run()
    files = [
        write_rows(later.folder / "b.csv", actives("Base 2026", service=11, tier="1")),
        write_rows(later.folder / "a.csv", [retiree(3)]),
    ]
    printed = cli("next-year", case.path, *files, "--out", later.path).output
    text = later.path.read_text(encoding="utf-8")
    plan = tomllib.loads(text)
    assert plan["files"] == {
        "active": {
            "path": "b.csv",
            "columns": {"annual_pay": "Base 2026"},
            "unconfirmed": ["annual_pay"],
        },
        "retiree": {"path": "a.csv"},
    }
    assert (str(plan["plan"]["valuation_date"]), plan["rules"], len(plan["fills"])) == (
        "2026-06-30",
        {"pay-jump": {"rise": 0.4}},
        1,
    )
    assert plan["totals"] == [
        {"name": "Payroll", "measure": "active_payroll", "tolerance": 0.03, "wanted": True}
    ]
    assert [each for each in ("98765", "4321", "7654", "deaths.csv") if each in text] == []
    assert all(
        each in text
        for each in ("The system confirmed", "Leavers' pay", "# [deaths]", "# [proofs.liability]")
    )
    assert all(
        each in printed
        for each in ("gone: Base 2025, Room", "new columns: Base 2026, tier", "figure for Payroll")
    )

    later.path.write_text(text.replace('unconfirmed = ["annual_pay"]', ""), encoding="utf-8")
    run = later.compute()
    assert (found(run), run.verdict.ready, run.movement.between_kinds) == (
        [],
        False,
        {("active", "active"): 2, ("retiree", "retiree"): 1},
    )
    later.path.write_text(later.path.read_text().replace("wanted = true", "amount = 100030"))
    assert later.compute().verdict.ready


def test_next_year_never_reads_last_years_file_for_one_that_is_missing(case):
    case.write(active=[active(1)], retiree=[retiree(3)])
    new = write_rows(case.folder / "active 2026.csv", [active(1)])
    cli("next-year", case.path, new, "--out", case.folder / "2026.toml")
    with pytest.raises(RollcheckError, match="WANTED"):
        rollcheck.run(case.folder / "2026.toml")


def test_next_year_does_not_go_on_reading_a_column_that_is_named_for_last_year(case):
    rows = [{**active(1, annual_pay=""), "Pay 2025": 50_000, "employer": "A"}]
    write_rows(case.folder / "s.csv", [{"Employer": "A", "FY25": 50_000}])
    total = '[[totals]]\nname = "T"\nmeasure = "active_payroll"\ntable = "s.csv"\ncolumn = "FY25"\n'
    case.write(total, options='columns.annual_pay = "Pay 2025"', active=rows)
    later = case.folder / "2026"
    files = [
        write_rows(later / "active.csv", [rows[0] | {"Pay 2026": 52_000}]),
        write_rows(later / "s.csv", [{"Employer": "A", "FY25": 50_000, "FY26": 52_000}]),
    ]
    cli("next-year", case.path, *files, "--out", later / "plan.toml")
    run = Case(later).compute()
    assert (run.raw["active_payroll"], run.verdict.tie_outs[0].statement) == (52_000, 52_000)
    assert (None, "unconfirmed-guess") in found(run)


def test_next_year_keeps_inline_tables_valid(case):
    case.write(active=[active(1)])
    total = (
        '{name = "T", measure = "active_count", amount = 1, items = [{label = "x", amount = 0}]}'
    )
    case.path.write_text(f"totals = [{total}]\n" + case.path.read_text())
    cli("next-year", case.path, case.folder / "active.csv", "--out", case.folder / "2026.toml")
    assert tomllib.loads((case.folder / "2026.toml").read_text())["totals"][0]["wanted"]


def test_next_year_takes_no_census_file_for_the_actuarys(case):
    case.write(active=[active(1), active(2)]).actuary(active=[active(1), active(2)])
    files = [write_rows(case.folder / f"{name}.csv", [active(1)]) for name in ("water", "city")]
    cli("next-year", case.path, *files, "--out", case.folder / "2026.toml")
    plan = tomllib.loads((case.folder / "2026.toml").read_text())
    own = plan["files"]["active"]
    assert (sorted(own["path"]), own["unconfirmed"], plan.get("actuary", {})) == (
        ["city.csv", "water.csv"],
        ["path"],
        {},
    )


def next_plan(case, *files):
    cli("next-year", case.path, *files, "--out", case.folder / "2026.toml")
    return tomllib.loads((case.folder / "2026.toml").read_text())


def renamed(row, **headers):
    return {headers.get(name, name): value for name, value in row.items()}


def test_next_year_follows_a_new_period_and_one_part_of_a_joined_name(case):
    row = retiree(1, Last="Ash", First="Bo")
    options = 'per.annual_benefit = "month"\ncolumns.name = ["Last", "First"]'
    case.write(options=options, retiree=[renamed(row, annual_benefit="Benefit")])
    own = next_plan(case, write_rows(case.folder / "new/retiree.csv", [row]))["files"]["retiree"]
    assert own.get("per", {}) == {}
    (case.folder / "2026.toml").unlink()
    row = renamed(row, annual_benefit="Benefit", Last="Surname")
    own = next_plan(case, write_rows(case.folder / "new/retiree.csv", [row]))["files"]["retiree"]
    assert own["columns"]["name"] == ["Surname", "First"]


def test_next_year_keeps_the_other_conditions_of_only(case):
    case.write(
        options='only = {Year = "2025", Fund = "G"}', active=[active(1, Year=2025, Fund="G")]
    )
    rows = [active(1, Year=year, Fund="G") for year in (2025, 2026)]
    own = next_plan(case, write_rows(case.folder / "new/active.csv", rows))["files"]["active"]
    assert own["only"] == {"Year": ["2026"], "Fund": "G"}


def test_next_year_does_not_give_a_member_last_years_fixed_amount(case):
    fills = fill(
        "expression", "one", field="annual_pay", value="41000", where="member_id = '00001'"
    )
    fills += fill("average", "all", field="annual_pay")
    case.write(fills, active=[active(1)])
    plan = next_plan(case, write_rows(case.folder / "new/active.csv", [active(1)]))
    assert [each["name"] for each in plan["fills"]] == ["all"]


def test_next_year_follows_a_shared_file_that_now_comes_as_two(case):
    write_rows(case.folder / "all.csv", [active(1, Kind="A"), retiree(2, Kind="R")])
    tables = (
        f'[files.{kind}]\npath = "all.csv"\nselect = {{column = "Kind", values = ["{code}"]}}\n'
        for kind, code in (("active", "A"), ("retiree", "R"))
    )
    case.write("".join(tables))
    files = [
        write_rows(case.folder / "actives.csv", [active(1)]),
        write_rows(case.folder / "retirees.csv", [retiree(2)]),
    ]
    assert next_plan(case, *files)["files"] == {
        kind: {"path": f"{kind}s.csv", "unconfirmed": ["kind"]} for kind in ("active", "retiree")
    }


def test_a_diff_of_like_runs_says_so_under_its_heading(case):
    for _ in range(2):
        case.write(active=[active(1)]).run()
    assert "What was given\nThe two runs had the same plan" in cli("diff", case.path).output
