"""Size decides the verdict: material doubt, the year's change, settings, and evidence."""

import pytest

from tests.liability.bases import FULL
from tests.support import active, fill, found, inactive, reply, retiree, write_rows

PAY = 50_000
LAST = [active(n, annual_pay=PAY, employer="ABCD"[n % 4]) for n in range(1, 201)]


def a_year_on(rows=LAST, rise=1.0, **changes):
    """`changes` maps a field to a function of the member's number, which gives None for none."""
    later = [{**row, "service": 11, "annual_pay": round(PAY * rise, 2)} for row in rows]
    for name, change in changes.items():
        for row in later:
            if (value := change(int(row["member_id"]))) is not None:
                row[name] = value
    return later


def material(run):
    return sorted(run.questions.filter("material")["member_id"].fill_null(""))


def movement(run):
    return " ".join(run.exceptions.filter(rule="unexplained-movement")["message"])


@pytest.fixture
def second(case):
    case.last_year(active=LAST)
    return case


@pytest.mark.parametrize(
    ("rises", "marked"),
    [
        ({1: 60_000, 2: 39_000}, []),  # 99,000 of 10,099,000
        ({1: 60_000, 2: 45_000}, ["00001"]),
        ({1: 300_000, 2: 200_000, 3: 40_000}, ["00001", "00002"]),
        ({1: 90_000, 2: -30_000, 3: -30_000}, []),  # up and down are judged apart
    ],
)
def test_the_fewest_largest_questions_that_bring_the_rest_within_the_limit(second, rises, marked):
    rows = a_year_on(annual_pay=lambda n: PAY + rises.get(n, 0))
    run = second.write(active=rows).compute()
    assert (material(run), run.verdict.ready, movement(run)) == (marked, not marked, "")


def test_a_marked_question_is_named_first_and_cleared_by_accepting_it(second):
    outcome = second.write(active=a_year_on(annual_pay={1: 170_000}.get)).run()
    assert [row["material"] for row in second.rows("questions.csv")] == ["true"]
    assert "It concerns 1 active member and about $120,000 of yearly pay." in outcome.next_steps[0]
    assert outcome.summary["hold_ups"][0]["dollars"] == 120_000
    assert outcome.next_steps[0][:30] in (second.out / "report.html").read_text().replace(
        "&#39;", "'"
    )
    assert (reply(second, "00001", "accept"), second.run().verdict) == ([], "ready")


def test_a_plan_sets_its_materiality(second):
    second.about += "materiality = 0.02\n"
    assert second.write(active=a_year_on(annual_pay={1: 170_000}.get)).compute().verdict.ready


def test_a_value_that_was_in_doubt_last_year_is_no_likely_answer(case):
    case.last_year(active=[{**LAST[0], "annual_pay": 900_000}, *LAST[1:]])
    assert material(case.write(active=a_year_on(annual_pay={1: 900_000}.get)).compute()) == [
        "00001"
    ]


@pytest.mark.parametrize(("basis", "marked"), [(FULL, ["00001"]), ("", [])])
def test_only_the_plans_own_assumptions_make_a_liability_material(case, basis, marked):
    case.last_year(retiree=[retiree(n) for n in range(1, 21)])
    older = retiree(1, birth_date="1934-02-02")
    rows = [{**row, "annual_benefit": 24_500} for row in (older, *map(retiree, range(2, 21)))]
    assert material(case.write(basis, retiree=rows).compute()) == marked


@pytest.mark.parametrize(("changed", "is_ready"), [(20, True), (22, False)])
def test_a_doubt_about_a_needed_field_of_over_a_tenth_is_material(second, changed, is_ready):
    swapped = a_year_on(sex=lambda n: "MF"[n % 2] if n <= changed else None)  # the mix is the same
    assert second.write(active=swapped).compute().verdict.ready == is_ready


def test_unexplained_leavers_are_one_question_which_says_why(second):
    run = second.write(active=a_year_on([row for n, row in enumerate(LAST) if n % 9])).compute()
    assert run.questions.select("rules", "members", "material").rows() == [("vanished", 23, True)]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"annual_pay": lambda n: 60_000 if n % 4 == 0 else None},
            "employer A, the pay is about 500,000 above",
        ),
        ({"annual_pay": lambda n: 44_000 if n % 9 == 0 else None}, "pay is about 130,000 below"),
        ({"rise": 1.11}, "moved by +11.0% as a rule"),
        ({"rise": 0.97}, "moved by -3.0% as a rule"),
        ({"service": lambda n: 11.2}, "service adds up to 40 years above"),
        ({"employer": lambda n: "B" if n % 4 == 0 else None}, "50 fewer through moves"),
    ],
)
def test_a_gap_that_no_member_shows_is_one_error_until_accepted(second, changes, words):
    run = second.write(active=a_year_on(**changes)).compute()
    assert (found(run), words in movement(run)) == ([(None, "unexplained-movement")], True)


def test_an_accepted_gap_stays_accepted_until_it_changes(second):
    second.write(active=a_year_on(rise=1.12)).run()
    reply(second, "", "accept")
    assert (
        second.write(active=a_year_on(rise=1.12, annual_pay={1: 57_000}.get))
        .compute()
        .verdict.ready
    )
    assert not second.write(active=a_year_on(rise=1.2)).compute().verdict.ready
    allowed = "[rules.unexplained-movement]\nhighest_rise = 0.25\n"
    assert found(second.write(allowed, active=a_year_on(rise=1.2)).compute()) == []


def test_what_is_asked_and_what_is_not_count_together(second):
    rises = {1: 130_000, **dict.fromkeys(range(2, 8), 62_000)}  # 80,000 and 72,000
    assert "about 150,000 above" in movement(
        second.write(active=a_year_on(annual_pay=rises.get)).compute()
    )


@pytest.mark.parametrize(
    ("leavers", "left", "is_ready"),
    [
        (range(1, 11), "2025-01-31", True),
        (range(1, 11), "", False),
        (range(4, 201, 4), "2025-01-31", False),
    ],
)
def test_a_move_is_known_by_its_date_unless_most_of_an_employer_moves(
    case, leavers, left, is_ready
):
    waiting = [inactive(n) for n in range(300, 310)]
    case.last_year(active=LAST, inactive=waiting)
    staying = a_year_on([row for n, row in enumerate(LAST, 1) if n not in leavers])
    moved = [inactive(n, termination_date=left) for n in leavers]
    run = case.write(active=staying, inactive=waiting + moved).compute()
    assert (run.verdict.ready, run.questions.height) == (is_ready, 0 if is_ready else 1)


@pytest.mark.parametrize(
    ("extra", "kinds", "rule"),
    [
        ("", {}, "nobody-valued"),
        (fill("exclude", file="retiree", where="true"), {"retiree": 24_500}, "nobody-valued"),
        ("", {"retiree": 24_000}, "same-as-last-year"),
    ],
)
def test_a_kind_that_is_lost_or_stale_is_an_error(case, extra, kinds, rule):
    case.last_year(active=LAST, retiree=[retiree(n) for n in range(301, 306)])
    sent = {k: [retiree(n, annual_benefit=b) for n in range(301, 306)] for k, b in kinds.items()}
    outcome = case.write(extra, active=a_year_on(), **sent).run()
    assert [(r["file"], r["rule"]) for r in case.rows("exceptions.csv")] == [("retiree", rule)]
    assert "It concerns 5 retiree members and about $120,000" in outcome.next_steps[0]
    assert (reply(case, "", "accept"), case.run().verdict) == ([], "ready")


@pytest.mark.parametrize(
    ("wanted", "skipped", "is_asked"),
    [
        ("2025", "FY2025", True), ("2025", "FY25", True), ("2025", "2024", False),
        ("2025-06-30", "6/30/2025", True), ("2025-06-30", "2025-05-31", False),
        ("Active", "Active - on leave", True), ("Active", "Actve", True), ("Active", "A", True),
        ("Active", "Inactive", False), ("Active", "Not active", False), ("Plan A", "Plan B", False),
        ("Tier 1", "Tier 2", False), ("Vested", "Non-vested", False),
    ],
)  # fmt: skip
def test_a_filter_that_skips_a_lookalike_is_an_error(case, wanted, skipped, is_asked):
    rows = [active(1, Batch=wanted), active(2, Batch=skipped)]
    run = case.write(options=f'only = {{ Batch = "{wanted}" }}', active=rows).compute()
    assert found(run) == [(None, "wanted-rows-skipped")] * is_asked


@pytest.mark.parametrize(("end", "is_cut"), [("50040.2", True), ("500", True), ("50040.25", False)])
def test_a_file_with_no_last_line_end_is_cut_off_if_it_ends_in_a_stump(case, end, is_cut):
    case.write(active=[active(n, annual_pay=f"500{n}0.25") for n in range(1, 5)])
    path = case.folder / "active.csv"
    path.write_text(path.read_text().replace("50040.25\n", end))
    assert ((None, "cut-off") in found(case.compute())) == is_cut


@pytest.mark.parametrize(
    ("changes", "rules"),
    [
        ({}, []),
        ({"service": 0}, ["service-step"]),
        ({"deferred_benefit": 750}, ["unexplained-movement"]),
        ({"deferred_benefit": 108_000}, ["unexplained-movement"]),
    ],
)
def test_those_who_change_kind_are_held_to_their_record_and_to_scale(case, changes, rules):
    waiting = [inactive(n, deferred_benefit=9_000) for n in range(300, 310)]
    case.last_year(active=LAST, inactive=waiting)
    left = {"termination_date": "2025-01-31", "deferred_benefit": 9_000, **changes}
    moved = [inactive(n, **left) for n in range(1, 11)]
    run = case.write(active=a_year_on(LAST[10:]), inactive=waiting + moved).compute()
    assert (sorted(set(run.exceptions["rule"])), run.verdict.ready) == (rules, not rules)


@pytest.mark.parametrize(("pay", "is_ready"), [(20_000, True), (42_000, True), (1_700, False)])
def test_a_new_employer_is_ready_unless_its_pay_is_out_of_scale(second, pay, is_ready):
    new = {"employer": "E", "hire_date": "2025-01-01", "service": 0.5, "annual_pay": pay}
    hires = [active(n, **{**new, "hire_date": f"2025-01-{n % 9 + 1:02}"}) for n in range(301, 309)]
    assert second.write(active=a_year_on() + hires).compute().verdict.ready == is_ready


def test_a_year_with_no_hires_is_ready_and_says_so(case):
    hired = [{**row, "service": 0.5} for row in LAST[:20]]
    case.last_year(active=hired + LAST[20:])
    outcome = case.write(active=a_year_on(service=lambda n: 1.5 if n <= 20 else None)).run()
    assert (outcome.verdict, "0 new actives, against about 20" in outcome.next_steps[1]) == (
        "ready",
        True,
    )


def total(measure, amount, more=""):
    return f'[[totals]]\nname = "T"\nmeasure = "{measure}"\namount = {amount}\n{more}\n'


@pytest.mark.parametrize(
    ("tolerance", "rules"), [(0.2, []), (0.25, [(None, "tolerance-too-wide")])]
)
def test_a_tolerance_too_wide_to_test_anything(case, tolerance, rules):
    plan = total("active_count", 1, f"tolerance = {tolerance}")
    run = case.write(plan, active=[active(1)]).compute()
    assert (found(run), run.evidence["active"]) == (rules, [] if rules else ["total"])


def test_ready_says_what_it_rests_on(second):
    plan = total("active_count", 200) + total("retiree_count", 1, "where = \"sex = 'M'\"")
    second.write(
        plan,
        active=a_year_on(),
        inactive=[inactive(301, service=1)],
        retiree=[retiree(303, payee_type="beneficiary")],
    )
    with (second.folder / "inactive.csv").open("a") as file:
        file.write("Total records: 1\n")
    outcome = second.run()
    assert (outcome.exit_code, outcome.summary["evidence"]) == (
        0,
        {"active": ["total", "last-year"], "inactive": ["control-total"], "retiree": []},
    )
    assert (
        "nothing shows the retiree records to be complete"
        in (second.out / "report.html").read_text()
    )


def test_the_largest_gaps_are_named_and_the_rest_counted(case):
    gaps = {f"E{n}": 1000 * n * (-1) ** n for n in range(1, 9)}
    write_rows(
        case.folder / "t.csv", [{"Employer": e, "Pay": PAY - gap} for e, gap in gaps.items()]
    )
    plan = (
        '[[totals]]\nname = "T"\nmeasure = "active_payroll"\ntable = "t.csv"\ntolerance = 0.015\n'
    )
    rows = [active(n, annual_pay=PAY, employer=e) for n, e in enumerate(gaps, 1)]
    step = case.write(plan, active=rows).run().next_steps[0]
    assert (step.split(";")[0][-16:], step[-11:]) == ("T: E8 (8,000.00)", "and 3 more.")
