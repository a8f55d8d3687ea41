"""An actuary with unwritten rules, in plain Python. It shares no code with the inference.

Each rule takes the members as dicts, and edits them in place. `last` is last year's record.
"""

import calendar
import copy
import random
import statistics
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import ROUND_HALF_UP, Decimal

from rollcheck.auditing.audit_files import suggested_fills
from tests.support import VALUATION, Case, write_rows

RULES = {}
FIELDS = {
    "active": "member_id sex birth_date hire_date service annual_pay division",
    "retiree": "member_id sex birth_date annual_benefit option beneficiary_birth_date",
}
FACTORS = {"General": "1.025", "Police": "1.04", "Fire": "1.035", "Schools": "1.02"}


def cents(amount, places=2):
    return Decimal(str(amount)).quantize(Decimal(1).scaleb(-places), ROUND_HALF_UP)


def years_ago(day, years):
    return day.replace(year=day.year - years, day=min(day.day, 28) if day.month == 2 else day.day)


def age(member):
    born = member["birth_date"]
    return VALUATION.year - born.year - ((born.month, born.day) > (6, 30))


def actives(count, chance):
    members = []
    for number in range(count):
        hired = VALUATION - timedelta(days=40 + int(chance.expovariate(1 / 3600)) % 14000)
        born = hired - timedelta(days=chance.randrange(7300, 16000))
        hired, born = (
            day - timedelta(days=(day.month, day.day) == (2, 29)) for day in (hired, born)
        )
        pay = cents(chance.lognormvariate(11, 0.4))
        service = cents((VALUATION - hired).days / 365.25 * chance.choice([1, 1, 0.93, 0.8]))
        members.append(
            {
                "member_id": f"A{number * 7 + 1000}",
                "sex": chance.choice("MF"),
                "birth_date": born,
                "hire_date": hired,
                "service": service,
                "annual_pay": pay,
                "contributions": cents(pay * Decimal("0.08")),
                "fte": chance.choice([Decimal(1)] * 6 + [Decimal("0.6"), Decimal("0.75")]),
                "division": chance.choice(list(FACTORS)),
                "status": chance.choice(["A"] * 18 + ["L", "S"]),
                "Overtime": cents(chance.expovariate(1 / 3000)) if chance.random() < 0.3 else 0,
                "Sick Days": chance.randrange(200),
                "Hours": chance.choice([2080] * 5 + [chance.randrange(300, 2080)]),
                "Step Amount": cents(chance.uniform(18, 60)),
                "last": {
                    "annual_pay": cents(float(pay) / chance.uniform(0.93, 1.28)),
                    "service": service - 1,
                }
                if service > 1
                else None,
            }
        )
    return members


def retirees(count, chance):
    members = []
    for number in range(count):
        born = date(1935, 1, 1) + timedelta(days=chance.randrange(11000))
        born -= timedelta(days=(born.month, born.day) == (2, 29))
        members.append(
            {
                "member_id": f"R{number + 1}",
                "sex": chance.choice("MF"),
                "birth_date": born,
                "retirement_date": born + timedelta(days=chance.randrange(19000, 21900)),
                "annual_benefit": cents(chance.lognormvariate(7.4, 0.7)) * 12,
                "option": chance.choice(["Life", "Life", "J50", "J100", "C10"]),
                "beneficiary_birth_date": born + timedelta(days=chance.randrange(-2000, 2000)),
                "Supplement": chance.choice([0, 0, 600, cents(chance.uniform(100, 2000))]),
                "last": None,
            }
        )
    return members


def rule(kind="active", **spoilt):
    """`spoilt` gives what the raw file has in place of a field, for 4% of the members."""

    def declare(function):
        RULES[function.__name__] = (kind, function, spoilt)
        return function

    return declare


def simple(name, field, value, where=lambda m: True, kind="active", **spoilt):
    def apply(members):
        for member in filter(where, members):
            member[field] = value(member)

    RULES[name] = (kind, apply, spoilt)


def on_blanks(name, field, value, where=lambda m: True, kind="active"):
    simple(name, field, value, lambda m: m[field] is None and where(m), kind, **{field: None})


def leaves_out(name, where, **spoilt):
    simple(name, "gone", lambda m: True, where, **spoilt)


def days_in(member):
    return (VALUATION - member["hire_date"]).days


def by_group(members, key, statistic):
    groups = {}
    for member in members:
        if member["annual_pay"]:
            groups.setdefault(key(member), []).append(member["annual_pay"])
    for member in members:
        if not member["annual_pay"] and key(member) in groups:
            member["annual_pay"] = cents(statistic(groups[key(member)]))


PAY, BENEFIT = "annual_pay", "annual_benefit"
# fmt: off
simple("cap", PAY, lambda m: min(m[PAY], 115_000))
simple("floor", PAY, lambda m: max(m[PAY], 32_000))
simple("raise", PAY, lambda m: cents(m[PAY] * Decimal("1.0325")))
simple("raise_in_floats", PAY, lambda m: round(float(m[PAY]) * 1.025, 2))
simple("raise_by_division", PAY, lambda m: cents(m[PAY] * Decimal(FACTORS[m["division"]])))
simple("raise_by_service", PAY, lambda m: cents(
    m[PAY] * Decimal("1.06" if m["service"] < 3 else "1.045" if m["service"] < 12 else "1.03")))
simple("raise_one_division", PAY, lambda m: m[PAY] + 750, lambda m: m["division"] == "Fire")
simple("full_time", PAY, lambda m: cents(m[PAY] / m["fte"]))
simple("by_hours", PAY, lambda m: cents(m[PAY] * 2080 / m["Hours"]))
simple("with_overtime", PAY, lambda m: m[PAY] + m["Overtime"])
simple("pay_to_hundreds", PAY, lambda m: cents(m[PAY], -2) + 0)
simple("no_fall", PAY, lambda m: max(m[PAY], m["last"][PAY]), lambda m: m["last"])
simple("rise_limited", PAY, lambda m: min(m[PAY], cents(m["last"][PAY] * Decimal("1.2"))),
       lambda m: m["last"])
simple("two_year_average", PAY, lambda m: cents((m[PAY] + m["last"][PAY]) / 2), lambda m: m["last"])
simple("annualise", PAY, lambda m: cents(m[PAY] * 365 / days_in(m)), lambda m: days_in(m) < 365)
simple("annualise_by_service", PAY, lambda m: cents(m[PAY] / m["service"]),
       lambda m: m["service"] < 1)
on_blanks("pay_from_contributions", PAY, lambda m: cents(m["contributions"] / Decimal("0.08")))
on_blanks("pay_from_rate", PAY, lambda m: m["Step Amount"] * m["Hours"])
on_blanks("pay_from_last_year", PAY, lambda m: cents(m["last"][PAY] * Decimal("1.035")),
          lambda m: m["last"])
on_blanks("pay_by_sex", PAY, lambda m: {"M": 52_000, "F": 48_500}[m["sex"]])
on_blanks("service_from_hire", "service", lambda m: cents(days_in(m) / 365.25))
on_blanks("service_rolled_on", "service", lambda m: m["last"]["service"] + 1, lambda m: m["last"])
simple("service_with_leave", "service",
       lambda m: cents(m["service"] + Decimal(m["Sick Days"]) / 260))
simple("service_completed", "service", lambda m: int(m["service"]))
simple("service_to_quarters", "service", lambda m: cents(m["service"] * 4, 0) / 4)
simple("service_not_negative", "service", lambda m: max(m["service"], 0), service=-2)
simple("july_birthdays", "birth_date", lambda m: date(m["birth_date"].year, 7, 1))
simple("mid_month", "birth_date", lambda m: m["birth_date"].replace(day=15))
simple("none_over_70", "birth_date", lambda m: max(m["birth_date"], date(1955, 6, 30)))
simple("next_month", "hire_date", lambda m: m["hire_date"].replace(
    day=calendar.monthrange(m["hire_date"].year, m["hire_date"].month)[1]) + timedelta(days=1))
on_blanks("entry_age", "birth_date", lambda m: years_ago(m["hire_date"], 31))
on_blanks("hire_from_service", "hire_date",
          lambda m: VALUATION - timedelta(days=round(float(m["service"]) * 365.25)))
on_blanks("sex_male", "sex", lambda m: "M")
on_blanks("sex_by_division", "sex", lambda m: "M" if m["division"] in ("Police", "Fire") else "F")
leaves_out("token_pay", lambda m: m[PAY] < 100, annual_pay=Decimal("12.50"))
leaves_out("no_pay_or_service", lambda m: not m[PAY] or m["service"] < 1, annual_pay=None)
leaves_out("on_leave", lambda m: m["status"] != "A")
leaves_out("short_hours", lambda m: m["Hours"] < 1000 and m["division"] != "Schools")
simple("cola", BENEFIT, lambda m: cents(m[BENEFIT] / 12 * Decimal("1.02")) * 12, kind="retiree")
simple("cola_after_waiting", BENEFIT, lambda m: cents(m[BENEFIT] * Decimal("1.03")),
       lambda m: m["retirement_date"] < date(2015, 7, 1), kind="retiree")
simple("with_supplement", BENEFIT, lambda m: m[BENEFIT] + m["Supplement"], kind="retiree")
simple("recode", "option", lambda m: {"C10": "Life", "J100": "J50"}.get(m["option"], m["option"]),
       kind="retiree")
on_blanks("spouse_age", "beneficiary_birth_date",
          lambda m: years_ago(m["birth_date"], {"M": -4, "F": 2}[m["sex"]]), kind="retiree")
# fmt: on


@rule(annual_pay=None)
def average_by_division(members):
    by_group(members, lambda m: m["division"], statistics.mean)


@rule(annual_pay=0)
def median_by_age_band(members):
    by_group(members, lambda m: age(m) // 5, statistics.median)


@rule(second_job=True)
def merge_jobs(members):
    firsts = {}
    for member in members:
        if (first := firsts.setdefault(member["member_id"], member)) is not member:
            first[PAY] += member[PAY]
            first["service"], member["gone"] = max(first["service"], member["service"]), True


def stack(*names):
    spoilt = {field: value for name in names for field, value in RULES[name][2].items()}

    def apply(members):
        for name in names:
            RULES[name][1]([member for member in members if not member.get("gone")])

    RULES["+".join(names)] = ("active", apply, spoilt)


stack("raise", "cap")
stack("annualise", "raise")
stack("pay_from_contributions", "raise_by_division")
stack("average_by_division", "raise", "pay_to_hundreds")
stack("with_overtime", "full_time", "floor")
stack("annualise_by_service", "service_completed")
stack("merge_jobs", "on_leave", "entry_age", "cap")
simple("nothing", PAY, lambda m: m[PAY])
simple("nothing_to_two_jobs", PAY, lambda m: m[PAY], second_job=True)


@dataclass
class Result:
    fills: list
    left: int  # differences still unexplained with the fills pasted, one-off corrections aside
    disturbed: int  # values that the actuary had left alone, and the fills changed


def spoil(members, spoilt, chance):
    for field, value in spoilt.items():
        for member in chance.sample(members, len(members) // 25):
            if field == "second_job":
                pay, service = cents(chance.uniform(2000, 9000)), cents(chance.uniform(0, 1))
                members.append(member | {PAY: pay, "service": service, "last": None})
            else:
                member[field] = value


def correct_one_off(member, kind, chance):
    field = chance.choice(FIELDS[kind].split()[1:-1])
    value = member[field]
    if isinstance(value, date):
        member[field] += timedelta(days=chance.choice([365, chance.randrange(1, 4000)]))
    elif isinstance(value, str):
        member[field] = {"M": "F", "F": "M"}.get(value, "Other")
    elif value is not None:
        member[field] = cents(value) + chance.choice([1, cents(float(value) * chance.random())])


def try_rule(name, folder, count=1000, seed=1, one_offs=0.0):
    chance = random.Random(f"{name}{seed}")
    kind, apply, spoilt = RULES[name]
    members = {"active": actives, "retiree": retirees}[kind](count, chance)
    earlier = [member | member["last"] for member in members if member["last"]]
    spoil(members, spoilt, chance)
    valued = copy.deepcopy(members)
    apply(valued)
    corrected = chance.sample(valued, round(len(valued) * one_offs))
    for member in corrected:
        correct_one_off(member, kind, chance)

    def as_file(rows, fields):
        return {kind: [{f: row[f] for f in fields} for row in rows if not row.get("gone")]}

    case, columns = Case(folder), [field for field in members[0] if field != "last"]
    if earlier:
        case.last_year(**as_file(earlier, columns))
    case.write(**as_file(members, columns)).actuary(**as_file(valued, FIELDS[kind].split()))
    if kind == "retiree":  # by the month, as valuation systems hold it
        rows = [row | {"Monthly Benefit": cents(row[BENEFIT] / 12)} for row in valued]
        fields = ["Monthly Benefit" if f == BENEFIT else f for f in FIELDS[kind].split()]
        write_rows(folder / "actuary-retiree.csv", as_file(rows, fields)[kind])
    audit = case.compare()
    case.append(suggested_fills(audit))
    run, after = case.compute_and_compare()

    excused = {member["member_id"] for member in corrected}
    left = after.differences.filter(after.differences["explained_by"].is_null())["member_id"]
    untouched = {
        (raw["member_id"], field)
        for raw, theirs in zip(members, valued, strict=True)
        if not theirs.get("gone") and raw["member_id"] not in excused
        for field in (*FIELDS[kind].split(), None)
        if raw.get(field) == theirs.get(field)
    }
    edits = run.ledger.changes.select("member_id", "field").rows()
    kept = set(run.valued[kind]["member_id"])
    edits += [(who, None) for who in run.ledger.exclusions["member_id"] if who not in kept]
    return Result(
        [each.fill for each in audit.suggestions],
        sum(who not in excused for who in left),
        len(untouched.intersection(edits)),
    )
