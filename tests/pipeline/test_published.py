"""Published figures, on files built to have their properties; and the shared real cases."""

import json
import random
import shutil
from datetime import date, timedelta

import pytest

from rollcheck.reports.sections.records import missing_section
from tests.support import (
    ROOT,
    SHARED,
    Case,
    active,
    cli,
    needs_shared,
    write_rows,
)

EXAMPLES = ROOT / "examples"


def copy(folder, to):
    shutil.copytree(folder, to, dirs_exist_ok=True, copy_function=shutil.copyfile)
    for each in (to, *to.rglob("*")):
        each.chmod(0o755)
    return Case(to)


def test_new_mexicos_missing_items_and_rules(tmp_path):
    published = {  # birth date, sex, service, pay
        "PERA": (7298, 7151, 5912, 9136),
        "Judicial": (3, 2, 3, 20),
        "Magistrate": (1, 2, 5, 6),
        "Volunteer firefighters": (843, 831, 2262, 0),
        "ERB": (2326, 0, 1, 0),
    }
    fields, rows = ("birth_date", "sex", "service", "annual_pay"), []
    for division, counts in published.items():
        for n in range(max(counts) + 50):
            row = active(
                len(rows) + 1,
                division=division,
                birth_date="1970-01-01",
                hire_date="2000-01-01",
                service=9,
            )
            rows.append(
                row | {name: "" for name, count in zip(fields, counts, strict=True) if n < count}
            )
    rows[-1] |= {
        "hire_date": "2009-04-19",
        "birth_date": "1979-04-19",
        "service": 0.2,
        "annual_pay": 8000,
    }
    rows[-2]["annual_pay"] = 99
    case = copy(EXAMPLES / "new-mexico", tmp_path)
    write_rows(tmp_path / "actives.csv", rows)
    run = case.compute()

    table = missing_section(run).exhibits[0]
    order = [table.headers.index(name) for name in ("Birth date", "Sex", "Service", "Pay")]
    assert {row[0]: tuple(row[i] for i in order) for row in table.rows[:-1]} == published
    assert [each.records for each in run.fills] == [1, 2326, 7298 + 3 + 1 + 843, 1]
    new = run.ledger.changes.select("by", "new").unique().sort("by").rows()
    assert new[:2] == [("erb-birth-date", "1965-01-01"), ("erb-part-year-pay", "40000.00")]
    # 2,326 entry ages of 35 among 7,000 or so of 30.
    donors = run.valued["active"].height - 8145
    expected = 30 + 5 * 2326 / donors
    assert abs((date(2000, 1, 1) - date.fromisoformat(new[2][1])).days / 365.25 - expected) < 0.01


def test_alaskas_six_rules(tmp_path):
    chance = random.Random(1)
    serials = iter(chance.sample(range(10**6), 6000))

    def person(branch, area=None):
        serial, hired = next(serials), date(1980, 1, 1) + timedelta(days=chance.randrange(3000))
        return {
            "SSN": f"{area or chance.randrange(100, 660):03}{serial % 99 + 1:02}"
            f"{serial // 101 + 1:04}",
            "Branch": branch,
            "Sex": "M",
            "DOB": hired - timedelta(days=chance.randrange(7000, 11000)),
            "Guard Service Date": hired,
            "Pay Entry Date": hired,
            "Guard Service": 4,
            "Total Service": 5,
        }

    air, army, navy = (
        [person(b) for _ in range(n)] for b, n in (("Air", 1807), ("Army", 3056), ("Navy", 118))
    )
    cut = [person("Army", area=chance.randrange(1, 100)) for _ in range(100)]
    air[-20:] = [person("Air", area=chance.randrange(1, 100)) for _ in range(20)]
    retired = [person("Air") for _ in range(523)]
    payees = [
        {"SSN": p["SSN"], "Sex": "M", "DOB": "1940-01-01", "Annual Benefit": 1200} for p in retired
    ]
    case = copy(EXAMPLES / "alaska", tmp_path)
    write_rows(tmp_path / "1992" / "actives.csv", air + army + navy + cut)
    write_rows(tmp_path / "1992" / "retirees.csv", payees)

    air, army, navy = (
        [p | {"Guard Service": 6, "Total Service": 7} for p in b] for b in (air, army, navy)
    )
    army += [person("Army") | {"Guard Service": ""} for _ in range(100)]
    for row in air[:9]:
        row["Guard Service Date"] += timedelta(days=400)
    for row in air[9:36]:
        row["Pay Entry Date"] += timedelta(days=400)
    for row in army[:1465]:
        row["Total Service"] = 5
    for row in army[-1945:]:
        row["Guard Service"] = ""
    write_rows(tmp_path / "actives.csv", air + army + navy + retired[:9])
    write_rows(tmp_path / "retirees.csv", payees[9:])

    run = case.compute()
    assert [each.records for each in run.fills] == [9, 27, 9, 9, 1465, 1945, 100]
    assert dict(run.valued["active"]["division"].value_counts().rows()) == {
        "Air": 1807,
        "Army": 3256,
        "Navy": 118,
    }
    assert (run.valuation["active_count"], run.valuation["retiree_count"]) == (5181, 523)

    case.path.write_text(case.path.read_text().split("[[fills]]")[0])  # no hint in the plan
    messages = dict(case.compute().exceptions.select("rule", "message").rows())
    assert messages["range-gone"].startswith("All 100 members in division Army with SSNs from 0")
    assert "1,465 of the 3,056 continuing members in division Army" in messages["field-stood-still"]


def assert_matches(summary, expected):
    assert {name: summary["raw"][name] for name in expected["raw"]} == expected["raw"]
    assert summary["movement"] == expected.get("movement", [])


@needs_shared
def test_illinois(tmp_path):
    case = copy(SHARED / "cases" / "illinois-judges", tmp_path)
    assert case.run().exit_code == 0
    summary, expected = (
        json.loads(p.read_bytes()) for p in (case.out / "summary.json", tmp_path / "expected.json")
    )
    assert_matches(summary, expected)


@needs_shared
@pytest.mark.parametrize("names", [("actives", "inactives", "payees"), ("a", "b", "c")])
def test_illinois_with_a_drafted_plan(tmp_path, names):
    case = copy(SHARED / "cases" / "illinois-judges", tmp_path)
    case.path.unlink()
    files = [
        (tmp_path / f"{old}.xlsx").rename(tmp_path / f"{new}.xlsx")
        for old, new in zip(("actives", "inactives", "payees"), names, strict=True)
    ]
    cli("init", *files, "--valuation-date", "2015-11-30", "--out", case.path)
    assert_matches(case.run().summary, json.loads((tmp_path / "expected.json").read_bytes()))
    assert names[0] == "a" or "unconfirmed =" not in case.path.read_text()


@needs_shared
def test_chicago(tmp_path):
    copy(SHARED / "cases" / "chicago-police", tmp_path)
    expected = json.loads((tmp_path / "expected.json").read_bytes())
    for year, repeated in (("2016", 296), ("2015", 248)):
        outcome = Case(tmp_path / year).run()
        assert_matches(outcome.summary, expected[year])
        assert outcome.exit_code == 1
        assert f"Duplicated ids: {repeated}," in (outcome.out / "report.html").read_text(
            encoding="utf-8"
        )
