"""An actuary who makes one mistake, in plain Python. It shares no code with the audit."""

import copy
import random
from datetime import date, timedelta
from decimal import Decimal

from tests.auditing.unwritten import FIELDS, actives, age, cents, retirees, years_ago
from tests.support import VALUATION, Case

PAY, BENEFIT = "annual_pay", "annual_benefit"
MISTAKES = {}


def mistake(name, field, value, where=lambda m: True, kind="active"):
    MISTAKES[name] = kind, field, value, where


def loses(name, where, kind="active"):
    mistake(name, "gone", lambda m: True, where, kind)


def of_payees(name, field, value, where=lambda m: True):
    mistake(name, field, value, where, "retiree")


def swapped(day):
    return date(day.year, day.day, day.month) if day.day <= 12 else day


def police(member):
    return member["division"] == "Police"


loses("a division is lost", police)
loses("the file is cut short", lambda m: m["place"] > 0.93)
loses("the first page is lost", lambda m: m["place"] < 0.05)
loses("the women are lost", lambda m: m["sex"] == "F")
loses("the year's hires are lost", lambda m: m["hire_date"] > years_ago(VALUATION, 1))
loses("the best paid are lost", lambda m: m[PAY] >= 100_000)
loses("one option is lost", lambda m: m["option"] == "C10", "retiree")
loses("the oldest payees are lost", lambda m: age(m) > 85, "retiree")
mistake("pay overflows", PAY, lambda m: m[PAY] % 100_000)
mistake("pay fills with nines", PAY, lambda m: min(m[PAY], Decimal("99999.99")))
mistake("a division's pay is monthly", PAY, lambda m: cents(m[PAY] / 12), police)
mistake("a division's pay is doubled", PAY, lambda m: m[PAY] * 2, police)
mistake("last year's pay", PAY, lambda m: m["last"][PAY], lambda m: m["last"])
mistake("contributions for pay", PAY, lambda m: m["contributions"], police)
mistake("part time is applied twice", PAY, lambda m: cents(m[PAY] * m["fte"] ** 2))
mistake("last year's service", "service", lambda m: m["service"] - 1, lambda m: m["last"])
mistake("service in months", "service", lambda m: m["service"] * 12, police)
mistake("service loses its tens", "service", lambda m: m["service"] % 10)
mistake("no service", "service", lambda m: 0, police)
mistake("day for month", "birth_date", lambda m: swapped(m["birth_date"]))
mistake("hire for birth", "birth_date", lambda m: m["hire_date"], police)
mistake("the 1904 dates", "birth_date", lambda m: m["birth_date"] + timedelta(days=1462))
mistake("the sexes are swapped", "sex", lambda m: "FM"["MF".index(m["sex"])], police)
mistake("everyone is a man", "sex", lambda m: "M")
of_payees(
    "a century out",
    "birth_date",
    lambda m: years_ago(m["birth_date"], -100),
    lambda m: m["birth_date"].year < 1940,
)
of_payees(
    "options are swapped",
    "option",
    lambda m: {"J50": "J100", "J100": "J50"}[m["option"]],
    lambda m: m["option"][0] == "J",
)
of_payees("joint pensions are single", "option", lambda m: "Life", lambda m: m["option"] == "J50")
of_payees("the survivor's half", BENEFIT, lambda m: m[BENEFIT] / 2, lambda m: m["option"] == "J50")
of_payees("the member for the spouse", "beneficiary_birth_date", lambda m: m["birth_date"])
of_payees("a digit is lost", BENEFIT, lambda m: m[BENEFIT] / 12 % 1000 * 12)


def try_mistake(name, folder, count=1000, seed=1):
    """The audit of a file with this mistake in it."""
    kind, field, value, where = MISTAKES[name]
    members = {"active": actives, "retiree": retirees}[kind](count, random.Random(f"{name}{seed}"))
    valued = copy.deepcopy(members)
    for place, member in enumerate(valued):
        if where(member | {"place": place / count}):
            member[field] = value(member)

    def as_file(rows, fields):
        return {kind: [{f: row[f] for f in fields} for row in rows if not row.get("gone")]}

    case, columns = Case(folder), [each for each in members[0] if each != "last"]
    if earlier := [member | member["last"] for member in members if member["last"]]:
        case.last_year(**as_file(earlier, columns))
    case.write(**as_file(members, columns)).actuary(**as_file(valued, FIELDS[kind].split()))
    return case.compare()
