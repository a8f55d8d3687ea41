import random
from decimal import Decimal

import pytest

from tests.auditing.censuses import differences, rows_of, workforce


def pairs(audit):
    """Our id by the actuary's line, and how each pair was made."""
    return {
        line: (who, how)
        for line, who, how in audit.their_records.select(
            "actuary_line", "member_id", "paired_by"
        ).rows()
    }


@pytest.mark.parametrize("ids", ["{:05}", "V{}", None])
def test_renumbered_and_stripped_ids_pair_by_contents(case, ids):
    """The first kind of id matches ours, but only by chance."""
    raw = workforce(60)
    shuffled = random.Random(1).sample(raw, 60)
    theirs = rows_of(shuffled, drop=["member_id"])
    if ids:
        theirs = [{"member_id": ids.format(n), **row} for n, row in enumerate(theirs, start=1)]
    theirs[0]["annual_pay"] += 500
    audit = case.write(active=raw).actuary(active=theirs).compare()
    assert pairs(audit) == {
        line: (row["member_id"], "contents but pay" if line == 2 else "contents")
        for line, row in enumerate(shuffled, start=2)
    }
    assert differences(audit) == [(shuffled[0]["member_id"], "different", "annual_pay", None)]


def test_two_equally_good_candidates_stay_unpaired(case):
    raw = workforce(40)
    raw[1] = raw[0] | {"member_id": "00002", "annual_pay": 41_000}
    theirs = rows_of(raw, drop=["member_id"])
    theirs[0]["annual_pay"], theirs[1]["annual_pay"] = 1_000, 2_000
    found = pairs(case.write(active=raw).actuary(active=theirs).compare())
    assert [found[line] for line in (2, 3, 4)] == [
        (None, "not paired"),
        (None, "not paired"),
        ("00003", "contents"),
    ]


def test_a_rule_is_found_through_renumbered_ids(case):
    raw = workforce(80)
    theirs = rows_of(
        raw[::-1], drop=["member_id"], annual_pay=lambda r: r["annual_pay"] * Decimal("1.2")
    )
    [found] = case.write(active=raw).actuary(active=theirs).compare().suggestions
    assert (found.fill.value, found.fits.len()) == ("annual_pay * 1.2", 80)


def test_a_few_swapped_ids_are_differences(case):
    raw = workforce(60)
    theirs = [raw[0] | {"member_id": "00002"}, raw[1] | {"member_id": "00001"}, *raw[2:]]
    audit = case.write(active=raw).actuary(active=theirs).compare()
    assert set(audit.differences["member_id"]) == {"00001", "00002"}


def test_strangers_who_agree_in_a_few_coarse_fields_are_not_paired(case):
    def coarse(rows):
        aged = rows_of(
            rows, age=lambda r: 2025 - r["birth_date"].year, service=lambda r: int(r["service"])
        )
        return rows_of(aged, drop=["birth_date", "hire_date", "employer"])

    raw = coarse(workforce(500))
    theirs = rows_of([*raw[50:], *coarse(workforce(50, seed=9))], drop=["member_id"])
    found = pairs(case.write(active=raw).actuary(active=theirs).compare())
    assert [who for who, _ in found.values()] == [r["member_id"] for r in raw[50:]] + [None] * 50
