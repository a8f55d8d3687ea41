"""A small system with registers, whose sums can be worked out by hand."""

from calendar import monthrange
from decimal import Decimal

from tests.support import active, retiree, write_rows

ACTIVES, PAYEES = range(1, 21), range(101, 113)
PAYROLL, BENEFITS = 20 * 48_000 + 120 * sum(ACTIVES), 12 * 24_000 + 12 * sum(PAYEES)


def month_ends(first_year=2024, years=1):
    months = ((first_year + (6 + n) // 12, (6 + n) % 12 + 1) for n in range(12 * years))
    return [f"{year}-{month:02}-{monthrange(year, month)[1]}" for year, month in months]


MONTHS = month_ends()


def employer_of(number):
    return "AB"[number % 2]


def pay_rows(number, pay=None, months=MONTHS, **more):
    pay = 4_000 + 10 * number if pay is None else pay
    usual = {"member_id": f"{number:05}", "employer": employer_of(number), "type": "regular"}
    return [{**usual, "date": day, "pay": pay, **more} for day in months]


def payment_rows(number, amount=None, months=MONTHS, kind="benefit"):
    amount = 2_000 + number if amount is None else amount
    return [
        {"member_id": f"{number:05}", "date": d, "amount": amount, "type": kind} for d in months
    ]


def total(measure, amount, more=""):
    return f'\n[[totals]]\nname = "{measure}"\nmeasure = "{measure}"\namount = {amount}\n{more}\n'


class System:
    """Twenty actives at two employers and twelve payees, all paid monthly as the census says."""

    def __init__(self, case):
        self.case = case
        self.actives = [
            active(n, annual_pay=48_000 + 120 * n, employer=employer_of(n)) for n in ACTIVES
        ]
        self.payees = [retiree(n, annual_benefit=24_000 + 12 * n) for n in PAYEES]
        self.others = {}
        self.payroll = [row for n in ACTIVES for row in pay_rows(n)]
        self.payments = [row for n in PAYEES for row in payment_rows(n)]

    def repay(self, number, rows):
        """Replaces a member's rows in the register that has them."""
        register = self.payroll if number < 100 else self.payments
        register[:] = [*(r for r in register if int(r["member_id"]) != number), *rows]

    def write(self, extra=""):
        tables = ""
        for name, rows in (("payroll", self.payroll), ("payments", self.payments)):
            if rows:
                write_rows(self.case.folder / f"{name}.csv", rows)
                tables += f'\n[registers.{name}]\npath = "{name}.csv"\n'
        kinds = {"active": self.actives, "retiree": self.payees, **self.others}
        return self.case.write(tables + extra, **kinds)

    def compute(self, extra=""):
        return self.write(extra).compute()


def lines(run, measure, employer=None):
    """A bridge's lines that hold anything, as {item: amount}."""
    (own,) = (each for each in run.statements if each.bridge.measure.name == measure)
    listed = own.by_employer[employer] if employer else own.lines
    return {line.item: line.amount for line in listed if line.amount != Decimal(0)}
