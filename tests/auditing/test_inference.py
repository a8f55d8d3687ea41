import random
from datetime import date
from decimal import Decimal

import pytest

from rollcheck.auditing.audit_files import suggested_fills
from tests.auditing.censuses import rows_of, workforce
from tests.auditing.unwritten import try_rule
from tests.support import retiree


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
    spared = f"employer = 'B' and member_id not in ('{raw[odd]['member_id']}')"
    assert (found.fill.value, found.fill.where) == ("annual_pay * 1.01", spared)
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


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rule", "fills"),
    [
        ("raise_by_service", 1),
        ("full_time", 1),
        ("rise_limited", 1),
        ("pay_from_last_year", 1),
        ("service_with_leave", 1),
        ("july_birthdays", 1),
        ("short_hours", 1),
        ("cola", 1),
        ("spouse_age", 1),
        ("average_by_division", 1),
        ("merge_jobs", 1),
        ("annualise+raise", 2),
    ],
)
def test_an_unwritten_rule_is_closed_among_one_off_corrections(tmp_path, rule, fills):
    result = try_rule(rule, tmp_path, count=600, one_offs=0.005)
    assert (result.left, result.disturbed, len(result.fills)) == (0, 0, fills)


@pytest.mark.slow
@pytest.mark.parametrize("rule", ["nothing", "nothing_to_two_jobs"])
def test_one_off_corrections_alone_suggest_nothing(tmp_path, rule):
    assert try_rule(rule, tmp_path, count=600, one_offs=0.05).fills == []


def test_blanks_filled_by_lot_give_shares_and_say_that_the_members_cannot_be_matched(case):
    raw, chance = workforce(300), random.Random(3)
    drawn = chance.sample(["F"] * 48 + ["M"] * 12, 60)
    theirs = [row | {"sex": sex} for row, sex in zip(raw, drawn, strict=False)] + raw[60:]
    raw[:60] = rows_of(raw[:60], sex=lambda row: "")
    [found] = case.write(active=raw).actuary(active=theirs).compare().suggestions
    assert found.fill.shares == {"F": Decimal("0.8"), "M": Decimal("0.2")}
    assert (found.fits.len() + found.misfits.len(), "not the members" in found.remarks[0]) == (
        60,
        True,
    )


def test_where_nothing_short_fits_the_pattern_is_described(case):
    raw, chance = workforce(200), random.Random(1)
    theirs = rows_of(
        raw,
        annual_pay=lambda r: r["annual_pay"] + (r["employer"] == "C") * chance.randrange(1, 5000),
    )
    audit = case.write(active=raw).actuary(active=theirs).compare()
    count = sum(row["employer"] == "C" for row in raw)
    assert audit.suggestions == []
    assert f"differs for {count} records, {count} of them with employer C" in audit.patterns[0]
