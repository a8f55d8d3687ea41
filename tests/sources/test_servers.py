"""Real servers on the loopback address: PostgreSQL, SFTP and S3."""

from contextlib import contextmanager
from datetime import date

import psycopg
import pytest

import rollcheck
from rollcheck.errors import ConnectionFaultError, RetryableError
from rollcheck.flows.orchestration.unattended import is_current
from rollcheck.flows.verification import verify
from rollcheck.intake.fetching import databases
from rollcheck.pipeline.input_files import input_stamps
from rollcheck.pipeline.plan.loading import load_plan
from tests.sources import servers
from tests.sources.support import is_written, plan_of, refusal
from tests.support import active, valued, write_rows

pytestmark = pytest.mark.slow
TABLE = 'table = "census.Members"\ndate_format.hire_date = "YYYY-MM-DD"'
MEMBERS = """
CREATE SCHEMA census;
CREATE TABLE census."Members" (
    member_id char(8), sex text, birth_date date, hire_date timestamptz, service real,
    annual_pay numeric(12, 2), contributions money, termination_date date
);
INSERT INTO census."Members" VALUES
    ('00001', 'F', '1970-03-14', '2010-06-30 20:00-06', 10.1, 50000, 3500.25, 'infinity'),
    ('00002', 'M', '1981-11-22', '2012-01-31 00:00-07', 10, 51234.56, 3586.42, NULL);
"""


@pytest.fixture(scope="module")
def port():
    with servers.postgresql() as port:
        login = {"user": "steward", "password": servers.PASSWORD, "dbname": "postgres"}
        with psycopg.connect(host="127.0.0.1", port=port, **login) as connection:
            connection.execute(MEMBERS)
        yield port


@pytest.fixture(autouse=True)
def password(monkeypatch):
    monkeypatch.setenv("PAS_PASSWORD", servers.PASSWORD)


def from_postgresql(case, port, keys=TABLE):
    url = f"postgresql://steward:${{PAS_PASSWORD}}@127.0.0.1:{port}/postgres"
    return plan_of(case, f'[files.active]\nurl = "{url}"\n{keys}')


def test_postgresql_gives_exact_amounts_and_unshifted_dates(case, port):
    run = from_postgresql(case, port).compute()
    assert valued(run, "member_id") == ["00001", "00002"]
    assert valued(run, "hire_date") == [date(2010, 6, 30), date(2012, 1, 31)]
    assert list(map(str, valued(run, "annual_pay"))) == ["50000.00", "51234.56"]
    assert list(map(str, valued(run, "contributions"))) == ["3500.25", "3586.42"]
    assert valued(run, "service") == [10.1, 10]
    assert case.run().verdict == "ready"
    assert not is_written("Zq7", case)


@pytest.mark.parametrize(
    ("query", "said"),
    [
        ('select nothing from census."Members"', 'column "nothing" does not exist'),
        ('select (birth_date || sex)::int from census."Members"', "InvalidTextRepresentation"),
        ('select * from census."Members" for update', "read-only"),
        ("select 1; commit; drop schema census cascade", "the query failed"),
        ("select pg_terminate_backend(pg_backend_pid())", "connection to the database was lost"),
    ],
)
def test_postgresql_faults_are_told_without_members_data(case, port, query, said):
    told = refusal(from_postgresql(case, port, f"query = '''{query}'''"))
    assert (said in told, "1970" in told) == (True, False)
    assert from_postgresql(case, port).compute().valued["active"].height == 2


def test_a_wrong_password_is_not_retried_and_a_closed_port_is(case, port, monkeypatch):
    with pytest.raises(ConnectionFaultError, match="no connection could be made"):
        from_postgresql(case, servers.free_port()).run()
    monkeypatch.setenv("PAS_PASSWORD", "wrong-zq7")
    with pytest.raises(
        rollcheck.RollcheckError, match="refused the user or the password"
    ) as raised:
        from_postgresql(case, port).run()
    assert not isinstance(raised.value, RetryableError)
    assert "zq7" not in str(raised.value)


def test_prefect_retries_a_dropped_connection(case, port, monkeypatch):
    real, tries = databases.snapshot, []

    @contextmanager
    def dropped_once(*arguments):
        with real(*arguments) as connection:
            tries.append(connection)
            if len(tries) == 1:
                connection.connection.driver_connection.close()
            yield connection

    monkeypatch.setattr(databases, "snapshot", dropped_once)
    outcome = rollcheck.run(from_postgresql(case, port).path, direct=False)
    assert (outcome.verdict, len(tries)) == ("ready", 2)


@pytest.fixture
def server(tmp_path_factory, case):
    with servers.sftp(tmp_path_factory.mktemp("drop")) as server:
        (case.folder / "hosts").write_text(server.known_host)
        yield server


def from_sftp(case, server, path):
    address = f"sftp://steward:${{PAS_PASSWORD}}@127.0.0.1:{server.port}/{path}"
    return plan_of(case, f'[files.active]\npath = "{address}"\nknown_hosts = "hosts"')


def test_sftp_globs_are_followed_and_verified_without_the_server(case, server, monkeypatch):
    write_rows(server.folder / "in/a.csv", [active(1), active(2)])
    write_rows(server.folder / "in/B.CSV", [active(3)])
    assert from_sftp(case, server, "in/*.csv").run().summary["valuation"]["active_count"] == 3
    assert (
        case.rows("valuation/active.csv")[0]["source"] == f"sftp://127.0.0.1:{server.port}/in/B.CSV"
    )
    assert is_current(case.chain, case.out)
    write_rows(server.folder / "in/c.csv", [active(4)])
    assert not is_current(case.chain, case.out)
    assert len(input_stamps(case.chain[0])) == 3

    def arrive(step):
        if step == "validate":
            write_rows(server.folder / "in/d.csv", [active(5)])

    with pytest.raises(RetryableError, match="changed during the run"):
        case.run_with(arrive)
    monkeypatch.delenv("PAS_PASSWORD")
    assert verify(case.out).conclusion == "Verified."
    assert not is_written("Zq7", case)


def test_sftp_dated_files_give_the_date_and_stewards_need_no_password(case, server, monkeypatch):
    for day in ("2025-06-30", "2025-07-31"):
        write_rows(server.folder / f"actives_{day}.csv", [active(1)])
    outcome = from_sftp(case, server, "actives_{date}.csv").run()
    assert outcome.summary["valuation_date"] == "2025-07-31"
    write_rows(server.folder / "actives_2025-08-31.csv", [active(1)])
    assert load_plan(case.path, asks_servers=True).valuation_date == date(2025, 8, 31)
    monkeypatch.delenv("PAS_PASSWORD")
    assert load_plan(case.path).valuation_date == date(2025, 7, 31)
    assert verify(outcome.out).conclusion == "Verified."


def test_sftp_refuses_an_unknown_host_before_sending_the_password(case, server, monkeypatch):
    from_sftp(case, server, "a.csv")
    (case.folder / "hosts").write_text("")
    assert "host key, SHA256:" in refusal(case)
    assert server.passwords_seen == []
    (case.folder / "hosts").write_text(server.known_host)
    assert f"there is no file at sftp://127.0.0.1:{server.port}/a.csv" in refusal(case)
    monkeypatch.setenv("PAS_PASSWORD", "wrong")
    assert "refused the user, the password or the key" in refusal(case)


def test_s3_files_are_read_and_new_ones_noticed(case, monkeypatch):
    with servers.s3(monkeypatch) as client:

        def send(name, *numbers):
            rows = write_rows(case.folder / "sent", [active(n) for n in numbers])
            client.put_object(Bucket="drop", Key=name, Body=rows.read_bytes())

        assert "there is no file" in refusal(
            plan_of(case, '[files.active]\npath = "s3://drop/in/*.csv"')
        )
        send("in/a.csv", 1, 2)
        assert case.run().summary["valuation"]["active_count"] == 2
        send("in/b.csv", 3)
        assert not is_current(case.chain, case.out)
        assert case.run().summary["valuation"]["active_count"] == 3
        assert plan_of(case, '[files.active]\npath = "s3://drop/in/b.csv"').run().verdict == "ready"
    assert verify(case.out).conclusion == "Verified."
