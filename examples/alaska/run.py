"""Invents members to fit the published grids, runs the plan, and compares it with the report.

Usage: python examples/alaska/run.py [FOLDER]
"""

import random
import shutil
import sys
import tomllib
from collections.abc import Iterator
from datetime import date, timedelta
from itertools import count
from pathlib import Path
from statistics import mean
from typing import Any

import polars as pl

import rollcheck

HERE = Path(__file__).parent
PUBLISHED = tomllib.loads((HERE / "published.toml").read_text(encoding="utf-8"))
DAY, YOUNGEST = date(1994, 6, 30), 17
Member = dict[str, Any]


def years_on(years: float) -> date:
    return DAY + timedelta(days=round(years * 365.25))


def branch(name: str, chance: random.Random) -> list[Member]:
    """Spread each cell's members evenly over its ages and years of service."""
    figures, members = PUBLISHED["branches"][name], []
    for youngest, counts in figures["grid"].items():
        for band, size in enumerate(counts):
            for _ in range(size):
                age = chance.uniform(max(YOUNGEST, int(youngest)), int(youngest) + 5)
                most = max(5 * band, min(5 * band + 5, age - YOUNGEST))
                members.append({"age": age, "total": chance.uniform(5 * band, most)})
    share = figures["alaska_service"] / mean(each["total"] for each in members)
    chance.shuffle(members)
    return [
        {
            "division": name,
            "status": "active",
            "birth_date": years_on(-each["age"]),
            "hire_date": years_on(-each["total"] * share),
            "service": round(each["total"] * share, 2),
            "eligibility_service": round(each["total"], 2),
        }
        for each in members
    ]


def retirees(size: int, chance: random.Random) -> Iterator[Member]:
    figures = PUBLISHED["retirees"]
    for number in range(size):
        yield {
            "birth_date": years_on(-figures["age"] + chance.uniform(-8, 8)),
            "annual_benefit": 1200,
            "benefit_end_date": years_on(2 * figures["years_remaining"] * (number + 0.5) / size),
        }


def a_year_before(member: Member) -> Member:
    return member | {n: round(member[n] - 1, 2) for n in ("service", "eligibility_service")}


def write_files(folder: Path) -> None:
    """Write two years' files, with the six faults that the report describes."""
    chance, ids = random.Random(1994), count(10_001)
    air, army, navy = (branch(name, chance) for name in ("Air", "Army", "Navy"))
    del army[:100]
    retired = [each.copy() for each in air if each["eligibility_service"] > 21][:9]
    for number, member in enumerate(retired, start=1):
        member |= {
            "status": "retired",
            "birth_date": member["birth_date"] - timedelta(number),
        }
    payees = list(retirees(PUBLISHED["retirees"]["count"] - len(retired), chance))
    actives = [*air, *retired, *army, *navy]
    for member in (*actives, *payees):
        member["member_id"] = next(ids)
    settled = [each for each in air if each["service"] > 3]
    for member in settled[9:36]:
        member["eligibility_service"] = member["service"]
    last = [a_year_before(each) | {"status": "active"} for each in actives if each["service"] > 1]

    for member in settled[:9]:
        member["hire_date"] += timedelta(days=730)
        member["service"] = round(member["service"] - 2, 2)
    for member in settled[9:36]:
        member["eligibility_service"] = round(member["service"] - 0.5, 2)
    for member in [each for each in army if each["service"] > 1][:1465]:
        member["eligibility_service"] = round(member["eligibility_service"] - 1, 2)
    for member in army[-1945:]:
        member["service"] = None
    files = {"actives-1994": actives, "actives-1993": last, "retirees-1994": payees}
    paid_up = {"member_id": next(ids), "benefit_end_date": years_on(-0.5)}
    files["retirees-1993"] = [*payees, payees[0] | paid_up | {"birth_date": years_on(-60)}]
    for name, rows in files.items():
        pl.DataFrame(rows, infer_schema_length=None).write_csv(folder / f"{name}.csv")


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    write_files(folder)
    shutil.copy(HERE / "valuation.toml", folder / "plan.toml")
    shutil.copy(HERE / "last-year.toml", folder)
    summary = rollcheck.run(folder / "plan.toml").summary
    for fill in summary["fills"]:
        print(f"{fill['name']:<26}{fill['records']:>6,} records")
    ours, funding, printed = summary["liability"], summary["funding"], PUBLISHED["liability"]
    rows = [
        *(
            (f"Liability, {kind}", ours[kind]["accrued_liability"], printed[kind])
            for kind in printed
        ),
        ("Liability", funding["accrued_liability"], sum(printed.values())),
        ("Normal cost", funding["normal_cost"], PUBLISHED["normal_cost"]),
        ("Contribution", funding["contribution"], PUBLISHED["contribution"]),
    ]
    print(f"\n{'Indicative':<20}{'Ours':>12}{'Published':>12}")
    for label, own, theirs in rows:
        print(f"{label:<20}{own:>12,.0f}{theirs:>12,}{own / theirs - 1:>+8.1%}")
    print(f"\nReport: {folder / 'out' / 'report.html'}")


if __name__ == "__main__":
    main(Path(sys.argv[1] if sys.argv[1:] else "rollcheck-alaska"))
