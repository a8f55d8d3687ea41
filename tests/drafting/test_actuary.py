import random
import tomllib
from datetime import timedelta
from decimal import Decimal

from tests.auditing.censuses import payees, rows_of, workforce
from tests.support import (
    VALUATION,
    cli,
    inactive,
    write_rows,
)


def drafted(case, raw, *actuarys):
    paths = [write_rows(case.folder / f"{name}.csv", rows) for name, rows in raw.items()]
    for number, rows in enumerate(actuarys):
        paths += ["--actuary", write_rows(case.folder / f"v{number}.csv", rows)]
    assert cli("init", *paths, "--valuation-date", VALUATION, "--out", case.path).exit_code == 0
    return tomllib.loads(case.path.read_text())


def as_a_system_writes(actives, retirees):
    rows = [
        {
            "STAT": status,
            "SX": {"M": 1, "F": 2}[row["sex"]],
            "DB": f"{row['birth_date']:%Y%m%d}",
            "SVC1": row["service"] if status == 1 else 0,
            "SAL1": row.get("annual_pay", 0),
            "BFT": round(Decimal(row.get("annual_benefit", 0)) / 12, 2),
        }
        for status, own in ((1, actives), (4, retirees))
        for row in own
    ]
    random.Random(1).shuffle(rows)
    return [{"RECNO": number, **row} for number, row in enumerate(rows, start=1)]


def test_one_terse_file_for_all_statuses_audits_as_drafted(case):
    actives, retirees = workforce(80), payees(50)
    theirs = as_a_system_writes(actives, retirees)
    changed = next(row for row in theirs if row["STAT"] == 4)
    changed["BFT"] += 10
    tables = drafted(case, {"actives": actives, "retirees": retirees}, theirs)["actuary"]
    assert tables["active"]["select"] == {"column": "STAT", "values": ["1"]}
    assert tables["active"]["codes"] == {"sex": {"1": "M", "2": "F"}}
    assert tables["retiree"]["per"] == {"annual_benefit": "month"}
    audit = case.compare()
    assert audit.caveats.gaps == []
    assert audit.differences.select("field", "actuary_line").rows() == [
        ("annual_benefit", changed["RECNO"] + 1)
    ]


def test_a_status_that_none_of_ours_has_is_left_to_confirm(case):
    actives, retirees = workforce(60), payees(40)
    theirs = as_a_system_writes(actives, retirees)
    theirs += [theirs[0] | {"RECNO": 900, "STAT": 7, "DB": "19331111", "SAL1": 0, "BFT": 1}]
    tables = drafted(case, {"actives": actives, "retirees": retirees}, theirs)["actuary"]
    assert tables["active"]["unconfirmed"] == ["select"]
    assert not case.compare().passed


def test_count_weights_are_found_by_what_they_add_up_to(case):
    actives = workforce(120)
    theirs = [
        {"S": sex, "NUM": len(own), "AVSAL": round(sum(r["annual_pay"] for r in own) / len(own), 2)}
        for sex in "MF"
        for own in [[row for row in actives if row["sex"] == sex]]
    ]
    table = drafted(case, {"actives": actives}, theirs)["actuary"]["active"]
    assert (table["count"], table["columns"]) == ("NUM", {"sex": "S", "annual_pay": "AVSAL"})


def test_two_raw_files_with_the_same_members_are_noticed(case):
    raw = workforce(50)
    again = rows_of(raw[::-1], member_id=lambda row: f"V{row['member_id']}")
    plan = drafted(case, {"actives": raw, "extract": again})
    assert plan["files"]["active"]["unconfirmed"] == ["path"]
    case.path.unlink()
    plan = drafted(case, {"actives": raw, "valuation-actives": again})
    assert (plan["files"]["active"]["path"], plan["actuary"]["active"]["path"]) == (
        "actives.csv",
        "valuation-actives.csv",
    )


def test_codes_that_are_ours_are_not_remapped_to_hide_a_reversal(case):
    raw = workforce(60)
    drafted(case, {"actives": raw}, rows_of(raw, sex=lambda r: {"M": "F", "F": "M"}[r["sex"]]))
    assert case.compare().unexplained == 60


def test_a_code_with_two_meanings_in_one_column_is_left_to_confirm(case):
    actives, retirees = workforce(60), payees(40)
    theirs = rows_of(
        as_a_system_writes(actives, retirees),
        SX=lambda r: 3 - r["SX"] if r["STAT"] == 4 else r["SX"],
    )
    tables = drafted(case, {"actives": actives, "retirees": retirees}, theirs)["actuary"]
    assert tables["retiree"]["unconfirmed"] == ["sex"]


def test_a_status_in_words_keeps_its_meaning(case):
    actives, retirees = workforce(60), payees(40)
    words = {1: "Active", 4: "Retired"}
    theirs = rows_of(as_a_system_writes(actives, retirees), STAT=lambda r: words[r["STAT"]])
    for row in [each for each in theirs if each["STAT"] == "Retired"][:5]:
        row["STAT"] = "Deceased"
    tables = drafted(case, {"actives": actives, "retirees": retirees}, theirs)["actuary"]
    assert (tables["retiree"]["select"]["values"], case.compare().passed) == (["Retired"], False)


def test_an_option_is_not_mapped_against_its_own_words(case):
    ours = rows_of(
        payees(60), option=lambda row: ("Life", "J50", "J100")[int(row["member_id"]) % 3]
    )
    swapped = {"Life": "Single life", "J50": "100% J&S", "J100": "50% J&S"}
    theirs = rows_of(ours, option=lambda row: swapped[row["option"]])
    table = drafted(case, {"payees": ours}, theirs)["actuary"]["retiree"]
    assert table["codes"]["option"] == {"100% J&S": "J100", "50% J&S": "J50", "Single life": "Life"}
    assert table["unconfirmed"] == ["option"]
    assert case.compare().findings["doubt"].to_list() == ["it swaps codes"]
    unlisted = case.write(retiree=ours).actuary(retiree=theirs).compare()
    assert (unlisted.unexplained, unlisted.passed) == (40, False)


def test_a_period_or_a_field_is_not_mapped_against_its_header(case):
    ours = payees(40)
    theirs = rows_of(ours, ["annual_benefit"], MONTHLY_BENEFIT=lambda row: row["annual_benefit"])
    table = drafted(case, {"payees": ours}, theirs)["actuary"]["retiree"]
    assert ("per" in table, table["unconfirmed"]) == (False, ["annual_benefit"])
    assert case.compare().unexplained == 40

    ours = workforce(40)
    theirs = rows_of(ours, birth_date=lambda r: r["hire_date"], hire_date=lambda r: r["birth_date"])
    case.path.unlink()
    table = drafted(case, {"actives": ours}, theirs)["actuary"]["active"]
    assert table["columns"]["birth_date"] == "birth_date"
    assert sorted(table["unconfirmed"]) == ["birth_date", "hire_date"]


def test_a_status_whose_members_have_no_amount_is_tried_against_each_kind(case):
    actives, people = workforce(80), payees(70, seed=2)
    inactives = [
        inactive(n + 700, birth_date=row["birth_date"] + timedelta(days=9000), sex=row["sex"])
        | {"deferred_benefit": row["annual_benefit"] * (n > 30), "vested": "NY"[n > 30]}
        for n, row in enumerate(people)
    ]
    theirs = as_a_system_writes(actives, [])
    for row in inactives:
        own = {"DB": f"{row['birth_date']:%Y%m%d}", "BFT": row["deferred_benefit"], "SAL1": 0}
        status = {"STAT": 2 if row["vested"] == "Y" else 3, "RECNO": len(theirs) + 1, "SVC1": 0}
        theirs.append(theirs[0] | own | status | {"SX": {"M": 1, "F": 2}[row["sex"]]})
    tables = drafted(case, {"actives": actives, "inactives": inactives}, theirs)["actuary"]
    assert tables["inactive"]["select"]["values"] == ["2", "3"]
    assert case.compare().suggestions == []
