"""People who seem to have gone and come, and may only have been renamed."""

import random
from datetime import date, timedelta

from tests.support import found, reply

KEY = 'key = ["name", "hire_date"]\nabsent = ["sex", "birth_date", "service"]'
GIVEN = "Ada Bram Cleo Dov Edda Finn Gwen Hal Ida Jon Kit Lev Mia Ned Oda Pim".split()  # noqa: SIM905


def roster(count, chance):
    syllables = ["kel", "lom", "dor", "wick", "sel", "mar", "tan", "ber"]
    return [
        {
            "name": f"{''.join(chance.choices(syllables, k=3))}, {chance.choice(GIVEN)}",
            "hire_date": date(1990, 1, 2) + timedelta(chance.randrange(11_000)),
            "annual_pay": chance.randint(40_000, 90_000),
        }
        for _ in range(count)
    ]


def key(row):
    return f"{row['name'].upper()}|{row['hire_date']}"


def test_renamed_and_redated_members_are_paired_and_true_exits_and_entrants_are_not(case):
    chance = random.Random(1)
    last = roster(2000, chance)
    now = [row | {"annual_pay": round(row["annual_pay"] * 1.03)} for row in last[100:]]
    for row in now[:30]:
        row["name"] += " R"
    for row in now[30:60]:
        row["name"] = "Zeller" + row["name"]
    for row in now[60:90]:
        row["hire_date"] = "2025-02-03"
    now += [row | {"hire_date": "2025-03-03"} for row in roster(100, chance)]
    case.last_year(options=KEY, active=last)
    pairs = set(
        case.write(options=KEY, active=now).compute().proposals.select("value", "proposed").rows()
    )
    true = {(key(before), key(after)) for before, after in zip(last[100:190], now, strict=False)}
    # With so few names, an entrant may have a leaver's name and much the same pay by chance.
    assert (len(pairs - true) <= 2, len(pairs & true) >= 80) == (True, True)


def test_a_confirmed_match_is_remembered_and_is_no_exit(case):
    last = roster(8, random.Random(2))
    now = [last[0] | {"name": last[0]["name"] + " R"}, *last[1:]]
    case.last_year(options=KEY, active=last)
    case.write(options=KEY, active=now).run()
    [question] = case.rows("questions.csv")
    assert (question["member_id"], question["proposed"], question["rules"]) == (
        key(last[0]),
        key(now[0]),
        "new-with-history vanished",
    )
    assert reply(case, key(last[0]), "proposed") == []
    run = case.write(options=KEY, active=now[::-1]).compute()
    assert found(run, "rule", "state", "by") == [
        (rule, "corrected", "Steward") for rule in ("new-with-history", "vanished")
    ]
    assert (run.movement.between_kinds, run.decisions["status"].to_list()) == (
        {("active", "active"): 8},
        ["applied"],
    )
    assert run.questions.select("question_id", "answer").rows() == [
        (question["question_id"], "proposed")
    ]


def test_a_twin_who_joins_is_not_taken_for_the_one_who_left(case):
    key = 'key = ["name", "birth_date"]\nabsent = ["sex"]'
    left = {"name": "Orlo, Ada", "birth_date": "1990-04-05", "annual_pay": 50_000}
    case.last_year(options=key, active=[left | {"hire_date": "2015-01-05", "service": 9}])
    twin = left | {"name": "Orlo, Mia", "hire_date": "2025-01-06", "service": 0.4}
    run = case.write(options=key, active=[twin]).compute()
    assert run.questions.select("rules", "proposed").rows() == [("vanished", None)]
