"""Databases, sources, the queries over them, and several tables for one kind."""

import io
import json
import shutil
import sys

import msoffcrypto
import openpyxl
import pytest
import pyzipper
from msoffcrypto.format.ooxml import OOXMLFile

from rollcheck import RollcheckError
from rollcheck.flows.orchestration.unattended import is_current
from rollcheck.flows.verification import verify
from rollcheck.intake.tables import open_tables
from rollcheck.intake.variables import expand_url, scrub
from rollcheck.schemas.origins import without_passwords
from rollcheck.schemas.plan import FileSpec
from rollcheck.stewarding.answers import Answer, Member
from rollcheck.stewarding.recording import record
from tests.sources.support import is_written, plan_of, refusal, write_database
from tests.support import (
    Case,
    active,
    cli,
    decide,
    fill,
    found,
    inactive,
    reply,
    retiree,
    valued,
    write_rows,
)

DATABASE = '[files.active]\nurl = "sqlite:///pas.db"\n'
JOINED = """
[sources.person]
path = "person.csv"
[sources.job]
path = "job.csv"
roll = { id = "person_id", except = "status in ('refunded', 'dead')" }
[files.active]
query = "select * from job join person using (person_id) where status = 'active'"
columns.member_id = "person_id"
"""


def joined(case, people, jobs, extra=""):
    facts = ("sex", "birth_date", "hire_date")
    write_rows(
        case.folder / "person.csv",
        [
            {"person_id": f"{n:05}", **{name: active(n)[name] for name in facts}, "town": place}
            for place, n in enumerate(people)
        ],
    )
    write_rows(
        case.folder / "job.csv",
        [
            {"person_id": f"{n:05}", "status": status, "employer": "AB"[n % 2], "service": 10}
            | {"annual_pay": active(n)["annual_pay"]}
            for n, status in jobs.items()
        ],
    )
    return plan_of(case, JOINED + extra)


def test_a_databases_amounts_are_exact_whatever_their_types(case):
    pays = [50000, 51234.56, "52000.10", 5.3e4]
    rows = [active(n, annual_pay=pay) for n, pay in enumerate(pays)]
    write_database(case.folder / "pas.db", members=rows)
    run = plan_of(
        case, DATABASE + """query = "select * from members where sex not like '%:x';\""""
    ).compute()
    assert list(map(str, valued(run, "annual_pay"))) == [
        "50000.00",
        "51234.56",
        "52000.10",
        "53000.00",
    ]
    assert valued(run, "member_id")[1] == "00001"


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ('query = "select * from nowhere"', "files.active: the query failed: no such table"),
        ('query = "select * from members where 0"', "returns no rows"),
        ('query = "delete from members returning *"', "readonly"),
        ('table = "members"\nmax_rows = 2', "more than the limit of 2 rows"),
        ('query = "select ${NOT_SET_ANYWHERE}"', "NOT_SET_ANYWHERE is not set"),
        ("", "files.active.url: it needs a `query` or a `table`"),
        ('table = "members"\npath = "a.csv"', "it has path and url and table"),
    ],
)
def test_a_failed_query_stores_and_changes_nothing(case, keys, said):
    write_database(case.folder / "pas.db", members=[active(n) for n in range(3)])
    before = (case.folder / "pas.db").read_bytes()
    assert said in refusal(plan_of(case, DATABASE + keys))
    assert (case.folder / "pas.db").read_bytes() == before


def test_a_missing_driver_is_named_with_its_extra(case, monkeypatch):
    monkeypatch.setitem(sys.modules, "pymssql", None)
    plan_of(case, '[files.active]\nurl = "mssql://u:hunter2@127.0.0.1:1/d"\ntable = "t"')
    assert refusal(case).endswith('pip install ".[mssql]"')


def test_what_was_landed_is_what_is_verified_signed_and_compared_with(first_year, monkeypatch):
    database = first_year.folder.parent / "zq7-pas.db"
    monkeypatch.setenv("PAS", str(database))
    text = '[files.active]\nurl = "sqlite:///${PAS}"\ntable = "members"'
    write_database(database, members=[active(n) for n in range(20)])
    assert plan_of(first_year, text).run().verdict == "ready"
    assert is_current(first_year.chain, first_year.out)

    a_year_on = [active(n, service=11, annual_pay=51_500 + n * 10) for n in range(20)]
    write_database(database, members=a_year_on)
    assert not is_current(first_year.chain, first_year.out)
    later = plan_of(first_year.next_year("2026"), text)
    run = later.compute()
    assert sum(run.years.prior.valued["active"]["annual_pay"]) == 20 * 50_000 + 1_900
    assert later.run().verdict == "ready"
    assert is_current(later.chain, later.out)

    monkeypatch.delenv("PAS")
    assert cli("sign-off", first_year.path, "--by", "Steward").exit_code == 0
    assert verify(first_year.folder / "signed").conclusion == "Verified."
    assert not is_written("zq7", first_year)
    shutil.rmtree(first_year.folder)
    assert verify(later.out).conclusion == "Verified."


def test_a_member_whom_a_join_loses_is_named_and_traced(case):
    jobs = {1: "active", 2: "active", 3: "active", 4: "refunded", 5: "", 6: "active"}
    outcome = joined(case, [1, 2, 4, 5, 6], jobs).run()
    lost = [(row["member_id"], row["rule"], row["line"]) for row in case.rows("exceptions.csv")]
    assert lost == [("00003", "unread-members", "4"), ("00005", "unread-members", "6")]
    assert outcome.verdict == "attention"
    assert "reaches no kind" in outcome.next_steps[0]

    story = cli("trace", case.path, "00003").output
    assert "The source job (job.csv)" in story
    assert "None has this member's key" in story
    story = cli("trace", case.path, "00002").output.partition("The source person")[2]
    assert (active(2)["birth_date"] in story, active(6)["birth_date"] in story) == (True, False)

    for member in ("00003", "00005"):
        decide(case, member, "unread-members", "accept")
    assert case.run().verdict == "ready"


def test_many_lost_members_are_one_question(case):
    run = joined(case, range(1, 20), dict.fromkeys(range(1, 32), "active")).compute()
    assert (run.exceptions.height, run.questions.height) == (12, 1)


def test_the_source_that_multiplies_members_is_named(case):
    write_rows(case.folder / "employers.csv", [{"code": "A"}, {"code": "B"}])
    joined(
        case,
        [1, 2, 2, 3],
        dict.fromkeys([1, 2, 3], "active"),
        '[sources.employers]\npath = "employers.csv"',
    )
    case.path.write_text(
        case.path.read_text().replace(" where", " join employers on code = employer where")
    )
    [(message,)] = set(found(case.compute(), "message"))
    assert message.endswith(
        "multiplies members: the source person has several rows for one person_id."
    )


def test_a_sources_unreadable_line_counts_against_the_verdict(case):
    joined(case, [1, 2, 3], dict.fromkeys([1, 2, 3], "active"))
    with (case.folder / "job.csv").open("a") as file:
        file.write("00004,active,A,10,50000,1,2\n")
    run = case.compute()
    assert (found(run, "file", "rule"), run.verdict.ready) == (
        [("sources.job", "unreadable-row")],
        False,
    )


@pytest.mark.parametrize(
    "query",
    [
        "select * from 'job.csv'",
        "select * from read_csv('job.csv')",
        "select *, random() from job",
        "select *, current_date from job",
        "select * from job; select 1",
        "copy job to 'out.csv'",
    ],
)
def test_a_query_reaches_only_the_sources(case, query):
    plan_of(case, f'[sources.job]\npath = "job.csv"\n[files.active]\nquery = "{query}"')
    assert "files.active.query: " in refusal(case)


def test_rules_and_fills_look_values_up(case):
    write_rows(case.folder / "employers.csv", [{"employer": "A", "unit": "North"}])
    extra = """
[sources.employers]
path = "employers.csv"
[rules.unknown-employer]
where = "employer not in (select e.employer from employers e)"
severity = "error"
"""
    lookup = "(select unit from employers e where e.employer = member.employer)"
    extra += fill("expression", field="division", value=lookup)
    run = case.write(extra, active=[active(1, employer="A"), active(2, employer="Z")]).compute()
    assert found(run) == [("00002", "unknown-employer")]
    assert valued(run, "division") == ["North", None]

    write_rows(case.folder / "employers.csv", [{"employer": "A", "unit": u} for u in "NS"])
    with pytest.raises(RollcheckError, match="several rows for one member"):
        case.compute()


def test_each_table_of_a_kind_has_its_own_settings(case):
    write_rows(case.folder / "city.csv", [inactive(1, deferred_benefit=6000)])
    write_rows(
        case.folder / "county.csv", [inactive(2, sex="2", owed=500), inactive(1, sex="1", owed=7)]
    )
    text = """
[[files.inactive]]
path = "city.csv"
[[files.inactive]]
path = "county.csv"
columns.deferred_benefit = "owed"
per.deferred_benefit = "month"
codes.sex = { 1 = "M", 2 = "F" }
"""
    run = plan_of(case, text).compute()
    assert valued(run, "deferred_benefit", "inactive") == [6000, 6000, 84]
    assert found(run).count(("00001", "duplicate-id")) == 2
    assert "files.inactive[2].per.deferred_benefit: " in refusal(
        plan_of(case, text.replace("month", "x"))
    )


def test_lists_and_statements_come_from_queries_too(case):
    write_database(
        case.folder / "pas.db",
        members=[active(n, employer="A") for n in range(3)],
        deaths=[{"member_id": "00001", "death_date": "2025-01-05"}],
        ledger=[{"employer": "A", "amount": 150_030}],
    )
    text = f"""{DATABASE}table = "members"
[deaths]
url = "sqlite:///pas.db"
table = "deaths"
[refunds]
url = "sqlite:///pas.db"
query = "select member_id from deaths where 0"
[[totals]]
name = "Payroll"
measure = "active_payroll"
url = "sqlite:///pas.db"
table = "ledger"
"""
    run = plan_of(case, text).compute()
    assert found(run) == [("00001", "dead-but-carried")]
    assert {(tie.statement, tie.passed) for tie in run.verdict.tie_outs} == {(150_030, True)}


def locked_workbook(password):
    book = openpyxl.Workbook()
    for row in ([*active(1)], *([*active(n).values()] for n in range(200))):
        book.active.append(row)
    book.save(plain := io.BytesIO())
    OOXMLFile(plain).encrypt(password, locked := io.BytesIO())
    assert msoffcrypto.OfficeFile(locked).is_encrypted()
    return locked.getvalue()


def locked_zip(password):
    with pyzipper.AESZipFile(locked := io.BytesIO(), "w", encryption=pyzipper.WZ_AES) as archive:
        archive.setpassword(password.encode())
        archive.writestr("a.csv", "member_id,sex\n" + "".join(f"{n},F\n" for n in range(200)))
    return locked.getvalue()


@pytest.mark.parametrize("locked", [locked_workbook, locked_zip])
def test_a_file_with_a_password_is_opened(locked, monkeypatch):
    data, spec = locked("sésame"), FileSpec(password="${EXTRACT}")
    monkeypatch.setenv("EXTRACT", "sésame")
    assert open_tables("f", data, spec, "active")[0].cells.height == 200
    monkeypatch.setenv("EXTRACT", "guess")
    with pytest.raises(RollcheckError, match=r"^f: the password is wrong"):
        open_tables("f", data, spec, "active")
    with pytest.raises(RollcheckError, match=r"^f: it is encrypted with a password"):
        open_tables("f", data, FileSpec(), "active")


def test_secrets_stay_out_of_messages_and_the_stored_plan(monkeypatch):
    monkeypatch.setenv("PW", "a@b/c")
    monkeypatch.setenv("WHOLE", "mysql://u:zq7@h/d")
    assert expand_url("x://u:${PW}@h/d") == "x://u:a%40b%2Fc@h/d"
    written = ["x://u:${PW}@h", "${WHOLE}", "x://u:plain@h"]
    assert scrub("a@b/c a%40b%2Fc zq7 plain u", written) == "${PW} ${PW} *** *** u"
    text = 'url = "x://u:zq@7@h/d"\npassword = "zq7"\nurl = "x://u:${PW}@h"\npassword = "${PW}"'
    assert without_passwords(text) == text.replace("zq@7", "***").replace("zq7", "***")


def test_next_year_carries_queries_and_follows_sources(first_year, tmp_path):
    write_database(first_year.folder / "pas.db", gone=[inactive(9)])
    extra = '[files.inactive]\nurl = "sqlite:///pas.db"\ntable = "gone"'
    joined(first_year, [1, 2], {1: "active", 2: "active"}, extra)
    later = joined(Case(tmp_path / "2026"), [1, 2, 3], dict.fromkeys([1, 2, 3], "active"))
    later.path.unlink()
    files = [later.folder / name for name in ("job.csv", "person.csv")]
    assert cli("next-year", first_year.path, *files, "--out", later.path).exit_code == 0
    assert {kind: own.height for kind, own in later.compute().valued.items()} == {
        "active": 3,
        "inactive": 1,
    }


def test_an_answer_about_one_lost_member_does_not_pass_to_another(case):
    def run(*lost):
        write_rows(case.folder / "job.csv", [each for each in people if each not in lost])
        return case.run().verdict

    people = [active(n, ssn=f"412-{50 + n}-8837") for n in range(4)]
    write_rows(case.folder / "person.csv", people)
    plan_of(
        case,
        '[sources.person]\npath = "person.csv"\nroll.id = "ssn"\n[files.active]\npath = "job.csv"',
    )
    assert run(people[0]) == "attention"
    assert reply(case, "***-**-8837", "died") == []
    assert [run(people[0]), run(people[0], people[1])] == ["ready", "attention"]


def test_an_alternate_payee_does_not_stand_for_a_lost_member_and_an_added_one_does(case):
    write_rows(case.folder / "payees.csv", [retiree(3, payee_type="alternate payee")])
    joined(
        case, [1, 2], dict.fromkeys([1, 2, 3], "active"), '[files.retiree]\npath = "payees.csv"'
    ).run()
    assert [(r["member_id"], r["rule"]) for r in case.rows("exceptions.csv")] == [
        ("00003", "unread-members")
    ]
    values = {name: str(value) for name, value in active(3).items() if name != "member_id"}
    added = Answer("", "add", json.dumps(values), member=Member("00003", "active"))
    assert record(case.chain, [added], "Steward").recorded == 1
    assert ("unread-members", "corrected") in found(case.compute(), "rule", "state")


def test_a_lookup_matches_ssns_and_cannot_compare_a_column_with_itself(case):
    write_rows(case.folder / "dead.csv", [{"ssn": "412-55-9001"}])
    text = '[sources.dead]\npath = "dead.csv"\n[rules.listed]\n'
    text += 'where = "exists (select 1 from dead d where d.ssn = member.ssn)"'
    members = [active(n, ssn=f"412-55-900{n}") for n in (1, 2)]
    assert found(case.write(text, active=members).compute()) == [("00001", "listed")]
    assert "with itself" in refusal(case.write(text.replace("member.", ""), active=members))


def test_a_variable_in_a_query_may_hold_a_quote(case, monkeypatch):
    monkeypatch.setenv("WHO", "O'Brien")
    write_database(
        case.folder / "pas.db", members=[active(1, employer="O'Brien"), active(2, employer="B")]
    )
    query = """query = "select * from members where employer = '${WHO}'" """
    assert valued(plan_of(case, DATABASE + query).compute(), "member_id") == ["00001"]
    assert "Brien" not in refusal(plan_of(case, DATABASE + query.replace("'", "")))
