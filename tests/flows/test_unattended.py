import json
import ssl
import subprocess
import threading
import time

import pytest

from rollcheck.errors import RollcheckError
from rollcheck.flows.orchestration import notices
from rollcheck.flows.orchestration.unattended import Patience, run_if_changed
from rollcheck.flows.verification import verify
from rollcheck.intake.inputs import MissingFileError
from tests.flows.listening import listening
from tests.support import active, cli, decide, found, read_rows, retiree, tool, write_rows

QUICK = Patience(wait_seconds=5, quiet_seconds=0.05)


def attended(case, patience=QUICK, log=lambda message: None):
    return run_if_changed(case.path, None, case.run, patience, log)


def test_a_plan_is_skipped_until_its_files_text_or_decisions_change(case):
    case.write(active=[active(1, sex="")])
    assert (attended(case).verdict, attended(case)) == ("attention", None)
    for change in (
        lambda: decide(case, "00001", "missing-value", "accept"),
        lambda: case.append("# a remark"),
        lambda: write_rows(case.folder / "active.csv", [active(2)]),
    ):
        change()
        assert (attended(case).verdict, attended(case)) == ("ready", None)


def test_it_waits_for_a_file_that_is_missing_and_then_still_growing(case):
    case.write(active=[active(1)])
    (case.folder / "active.csv").unlink()
    with pytest.raises(MissingFileError, match="there is no file"):
        attended(case, Patience(0, 0.05))

    def deliver():
        for count in (1, 2, 3):
            time.sleep(0.3)
            write_rows(case.folder / "active.csv", [active(n + 1) for n in range(count)])

    threading.Thread(target=deliver).start()
    assert attended(case, Patience(30, 2)).summary["raw"]["active_count"] == 3


def with_paths(case, **paths):
    tables = "".join(f'[files.{kind}]\npath = "{path}"\n' for kind, path in paths.items())
    return case.write(tables)


def test_a_plan_follows_the_newest_complete_set_and_keeps_each_dates_outputs(case):
    with_paths(case, active="actives_{date}.csv", retiree="in/{date}/payees*.csv")
    write_rows(case.folder / "actives_2025-06.csv", [active(1)])
    with pytest.raises(MissingFileError, match="no date has a file like"):
        attended(case, Patience(0, 0.05))
    write_rows(case.folder / "in/202506/payees.csv", [retiree(9)])
    assert attended(case).out == case.out / "2025-06-30"

    write_rows(case.folder / "actives_2025-07.csv", [active(1), active(2)])
    logged = []
    assert attended(case, log=logged.append) is None
    assert logged[0].endswith("so 2025-06-30 stands. Still to come: in/{date}/payees*.csv.")

    write_rows(case.folder / "in/20250731/payees.csv", [retiree(9)])
    assert attended(case).summary["valuation_date"] == "2025-07-31"
    for day, count in (("2025-06-30", 1), ("2025-07-31", 2)):
        assert len(read_rows(case.out / day / "valuation/active.csv")) == count
        result = verify(case.out / day)
        assert (result.differences, result.unchecked) == ([], [])
    assert cli("sign-off", case.path, "--by", "Steward").exit_code == 0
    assert (case.folder / "signed/2025-07-31/sign-off.json").exists()


def test_a_glob_over_several_months_is_an_error_but_not_one_over_employers(case):
    for number, name in enumerate(("a_2025-06", "a_2025-07", "e_2001", "e_2002"), start=1):
        write_rows(case.folder / f"{name}.csv", [active(number)])
    assert found(with_paths(case, active="a_*.csv").compute()) == [(None, "mixed-dates")]
    assert found(with_paths(case, active="e_*.csv").compute()) == []


def test_notices_reach_servers_that_only_the_system_trusts(case, tmp_path, monkeypatch, capsys):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    command = [tool("openssl"), *request.split(), "-keyout", key, "-out", certificate]
    subprocess.run(command, check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    outcome = case.write(active=[active(1, name="Canaryname", sex="")]).run()
    for name in ("ROLLCHECK_WEBHOOK", "ROLLCHECK_NOTIFY", "REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE"):
        monkeypatch.setenv(name, "")
    monkeypatch.setattr(notices, "_PAUSES", [0])
    with listening(context) as (place, posted):
        notices.send_notices_to(f"https://{place}/secret", [f"jsons://{place}/secret"])
        notices.tell(outcome)
        logged = capsys.readouterr().out
        assert (posted.empty(), logged.count("could not be notified"), "secret" in logged) == (
            True,
            2,
            False,
        )
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate))  # where OpenSSL's store is
        notices.tell(outcome)
    chat, hook = posted.get_nowait(), posted.get_nowait()
    assert (chat["title"], chat["type"]) == ("rollcheck: Test: attention", "warning")
    assert list(hook) == [
        "text",
        "plan",
        "valuation_date",
        "verdict",
        "exceptions",
        "totals_failed",
        "error",
        "evidence",
        "hold_ups",
    ]
    assert "Canaryname" not in json.dumps([chat, hook])


def test_an_address_that_apprise_does_not_know_is_refused_and_not_quoted():
    with pytest.raises(RollcheckError, match=r"address 1 is not") as error:
        notices.send_notices_to(None, ["pigeon://secret"])
    assert "secret" not in str(error.value)
