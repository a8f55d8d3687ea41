"""The demo against its own answer key."""

import pytest

from rollcheck.demo.files import ANSWER_KEY, write_demo
from tests.support import Case, found, read_rows


@pytest.mark.slow
@pytest.mark.parametrize(("members", "seed"), [(5000, 1), (20_000, 2), (800, 3)])
def test_the_demo_finds_every_planted_fault_and_flags_few_true_events(tmp_path, members, seed):
    write_demo(tmp_path, members, seed)
    key = {(row["member_id"] or None, row["rule"]) for row in read_rows(tmp_path / ANSWER_KEY)}
    assert len({rule for _, rule in key}) > 30
    raised = set(found(Case(tmp_path).compute()))
    assert key - raised == set()
    # Nothing in the files shows that a large promotion or a purchase of service is true.
    assert {rule for _, rule in raised - key} <= {
        "pay-jump",
        "service-step",
        "unexplained-movement",
    }
    assert len(raised - key) <= members * 0.003


@pytest.mark.slow
def test_a_clean_demo_is_ready_and_its_unwritten_rules_are_found(tmp_path):
    write_demo(tmp_path, 3000, 4, faulty=0)
    run = Case(tmp_path).compute()
    assert (run.verdict.ready, run.questions.height <= 15, run.proposals.height) == (True, True, 0)
    audit = Case(tmp_path).compare()
    assert [each.fill.where for each in audit.suggestions] == [
        "contribution_balance < 1000",
        "employer = 'E03'",
        "option = 'J100'",
    ]
    assert sum(each.fits.len() for each in audit.suggestions) == audit.unexplained
