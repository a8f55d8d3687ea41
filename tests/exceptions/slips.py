"""A census with slips and real changes in it. It knows nothing of rollcheck's rules."""

import random
from collections import Counter
from datetime import date, timedelta

import polars as pl

VALUATION = date(2025, 6, 30)


def _digits(text, chance):
    place = chance.choice([n for n in range(len(text) - 1) if text[n] != text[n + 1]] or [0])
    return text[:place] + text[place + 1] + text[place] + text[place + 2 :]


def _pay(factor):
    return lambda row, _: {"annual_pay": round(row["annual_pay"] * factor, 2)}


def _day_and_month(name):
    def slip(row, _):
        day = row[name]
        return {name: day.replace(month=day.day, day=day.month)} if day.day <= 12 else {}

    return slip


def _year(name, change):
    return lambda row, chance: {name: row[name].replace(year=change(row[name].year))}


def _exchange(first, second):
    return lambda row, _: {first: row[second], second: row[first]}


def _scaled(chance, low, high, row):
    by = chance.uniform(low, high)
    return {name: round(row[name] * by, 2) for name in ("annual_pay", "contributions")}


SLIPS = {
    "cents": _pay(100),
    "thousands": _pay(1 / 1000),
    "monthly": _pay(1 / 12),
    "biweekly": _pay(1 / 26),
    "hourly": _pay(1 / 2080),
    "point right": _pay(10),
    "point left": _pay(1 / 10),
    "sign": _pay(-1),
    "pay digits": lambda r, c: {
        "annual_pay": float(_digits(str(int(r["annual_pay"])), c) + f"{r['annual_pay']:.2f}"[-3:])
    },
    "months": lambda row, _: {"service": round(row["service"] * 12, 2)},
    "service point": lambda row, _: {"service": round(row["service"] * 10, 2)},
    "service sign": lambda row, _: {"service": -row["service"]},
    "birth century": _year("birth_date", lambda year: year - 100),
    "future birth": _year("birth_date", lambda year: year + 100),
    "hire century": _year("hire_date", lambda year: year - 100),
    "birth year digits": _year("birth_date", lambda y: y // 100 * 100 + y % 10 * 10 + y // 10 % 10),
    "birth day and month": _day_and_month("birth_date"),
    "hire day and month": _day_and_month("hire_date"),
    "birth and hire": _exchange("birth_date", "hire_date"),
    "pay and contributions": _exchange("annual_pay", "contributions"),
}
REAL_CHANGES = {
    "promotion": lambda row, chance: _scaled(chance, 1.3, 2.2, row),
    "late promotion": lambda row, c: {
        "annual_pay": round(row["annual_pay"] * c.uniform(1.3, 2), 2)
    },
    "part time": lambda row, chance: _scaled(chance, 0.2, 0.7, row),
    "long leave": lambda row, chance: _scaled(chance, 0.05, 0.2, row),
    "bought service": lambda row, c: {"service": round(row["service"] + c.uniform(1, 12), 2)},
    "no accrual": lambda row, _: {"service": round(row["service"] - 1, 2)},
    "birth date mended": lambda r, c: {
        "birth_date": r["birth_date"] - timedelta(c.randrange(1, 2000))
    },
}


def census(members, seed, share=0.2):
    """Last year's rows, this year's true rows, those sent, and what happened to whom, by id."""
    chance = random.Random(seed)
    last, true, sent, events = [], [], [], {}
    for number in range(members):
        hired = date(
            2023 - int(chance.random() ** 1.5 * 30), chance.randint(1, 12), chance.randint(2, 28)
        )
        born = date(
            hired.year - chance.randint(21, 38), chance.randint(1, 12), chance.randint(2, 28)
        )
        service = round((VALUATION - hired).days / 365.25 - chance.choice([0, 0, 0, 0.1, 0.3]), 2)
        pay = round(chance.lognormvariate(10.9, 0.35), 2)
        before = {
            "member_id": f"M{number:06}", "sex": chance.choice("FM"), "birth_date": born,
            "hire_date": hired, "service": round(service - 1, 2), "annual_pay": pay,
            "contributions": round(pay * 0.07, 2), "employer": f"E{chance.randrange(6)}",
        }  # fmt: skip
        pay = round(pay * chance.uniform(1, 1.07), 2)
        now = before | {
            "service": service,
            "annual_pay": pay,
            "contributions": round(pay * 0.07, 2),
        }
        row = now
        if chance.random() < share:
            name = chance.choice([*SLIPS, *REAL_CHANGES, *REAL_CHANGES])
            row = now | (SLIPS | REAL_CHANGES)[name](now, chance)
            if row != now:
                events[row["member_id"]] = name
        last.append(before)
        true.append(row if events.get(row["member_id"]) in REAL_CHANGES else now)
        sent.append(row)
    return last, true, sent, events


def score(run, true, events):
    """Counts, by what happened: planted, asked about, questions, and right and wrong proposals."""
    truth = {row["member_id"]: row for row in true}
    questions = dict(
        run.exceptions.group_by("member_id").agg(pl.col("question_id").n_unique()).rows()
    )
    right = {}
    for member, name, proposed in run.proposals.select("member_id", "field", "proposed").rows():
        wanted = truth[member][name]
        # An amount for a short period has lost the year's last cents.
        close = (
            proposed == str(wanted)
            if isinstance(wanted, date | str)
            else abs(float(proposed) / wanted - 1) < 0.001
        )
        right[member] = right.get(member, True) and close
    counts = {name: Counter() for name in (*SLIPS, *REAL_CHANGES, None)}
    for member in {*events, *questions, *right} - {None}:
        counts[events.get(member)].update(
            planted=1, asked=member in questions, questions=questions.get(member, 0),
            right=right.get(member) is True, wrong=right.get(member) is False,
        )  # fmt: skip
    return counts
