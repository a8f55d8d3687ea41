"""A sign-off, and `verify`, vouch only for what the run saw."""

import json

import pytest

import rollcheck
from rollcheck.flows.verification import verify
from rollcheck.stewarding.signing import NotReadyError, sign_off
from tests.support import active, reply, write_rows

ROWS = [active(n) for n in range(1, 200)]


def arrive(case):
    write_rows(case.folder / "active late.csv", [active(300)])


def edit(path):
    path.write_text(path.read_text() + "\n")


def fail_an_audit_then_run(case):
    assert rollcheck.audit(case.path).exit_code == 1
    case.run()


@pytest.fixture
def ready(case):
    case.last_year(active=[{**row, "service": 9} for row in ROWS])
    case.write(active=[*ROWS[1:], active(1, sex="F")]).actuary(active=ROWS[:-1])
    case.path.write_text(case.path.read_text().replace('"active.csv"', '"active*.csv"'))
    assert case.run().verdict == "ready"
    return case


@pytest.mark.parametrize(
    ("spoil", "why", "verdict"),
    [
        (arrive, "active late.csv has arrived", "Not verified."),
        (lambda case: edit(case.folder / "active.csv"), "active.csv has changed", "Not verified."),
        (lambda case: edit(case.path), "plan.toml has changed", "Not verified."),
        (lambda case: edit(case.folder / "prior/active.csv"), "For 2024-06-30", "Not verified."),
        (lambda case: (case.folder / "active.csv").unlink(), "has gone", "The files are unaltered"),
        (lambda case: reply(case, "00001", "accept"), "wait for a run: 1", "Verified."),
        (fail_an_audit_then_run, "audit did not pass", "Verified."),
    ],
)
def test_what_the_run_did_not_see_needs_a_reason(ready, spoil, why, verdict):
    spoil(ready)
    chain = ready.chain
    with pytest.raises(NotReadyError, match=why):
        sign_off(chain, "Chief", None, None)
    signed = sign_off(chain, "Chief", "It is known.", None).folder
    signature = json.loads((signed / "sign-off.json").read_text())
    assert (signature["despite"], why in signature["reservations"][0]) == ("It is known.", True)
    assert verify(signed).conclusion.startswith(verdict)
