"""Censuses in which no two members are alike, for audits."""

import random
from datetime import date, timedelta
from decimal import Decimal

from tests.support import active, cli, retiree


def differences(audit):
    return audit.differences.select("member_id", "status", "field", "explained_by").rows()


def workforce(count, seed=1):
    chance = random.Random(seed)
    rows = []
    for n in range(1, count + 1):
        hired = date(2025, 5, 1) - timedelta(days=chance.randrange(6000))
        born = hired - timedelta(days=chance.randrange(8000, 16000))
        pay = Decimal(chance.randrange(3_000_000, 9_000_000)) / 100
        service = round((date(2025, 6, 30) - hired).days / 365.25, 2)
        rows.append(
            active(
                n,
                birth_date=born,
                hire_date=hired,
                annual_pay=pay,
                service=service,
                employer=chance.choice("ABCD"),
            )
        )
    return rows


def rows_of(rows, drop=(), **changes):
    """Copies, without some columns. Each change is a function of the row."""
    changed = (row | {name: change(row) for name, change in changes.items()} for row in rows)
    return [{name: value for name, value in row.items() if name not in drop} for row in changed]


def payees(count, seed=1):
    chance = random.Random(seed)
    return [
        retiree(
            n,
            birth_date=date(1940, 1, 1) + timedelta(days=chance.randrange(7000)),
            annual_benefit=Decimal(chance.randrange(600_000, 6_000_000)) / 100,
        )
        for n in range(5001, 5001 + count)
    ]


def audit_cli(case):
    """The exit status, and what is printed after the verdict."""
    result = cli("audit", case.path, "--direct")
    return result.exit_code, result.output[result.output.index("  1. ") :]
