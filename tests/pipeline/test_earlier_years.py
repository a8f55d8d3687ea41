"""Last year is the same, whether it is stored or computed, and is matched no more than need be."""

import pytest

from rollcheck.flows.verification import verify
from rollcheck.pipeline import screening
from tests.support import active, decide_all, states, write_rows


@pytest.mark.parametrize(
    ("answer", "matchings", "left"),
    [
        (("correct", "50030"), 1, ["new-with-history", "vanished"]),
        (("exclude",), 1, ["vanished"]),
        (("correct", "00003", "member_id"), 2, ["pay-jump", "pay-too-low"]),
    ],
)
def test_people_are_matched_again_only_if_an_edit_could_change_who_is_who(
    case, monkeypatch, answer, matchings, left
):
    case.last_year(active=[active(n, service=9) for n in (1, 2, 3)])
    case.write(active=[active(1), active(2), active(3, member_id="00033", annual_pay=5)]).run()
    decide_all(case, (33, "pay-too-low", *answer))
    calls, match = [], screening.match
    monkeypatch.setattr(screening, "match", lambda *a: (calls.append(a), match(*a))[1])
    still_open = sorted(rule for _, rule, state in states(case.compute()) if state == "open")
    assert (len(calls), still_open) == (matchings, left)


def test_an_earlier_years_mistyped_id_was_nobodys_whether_that_year_is_stored_or_computed(
    first_year,
):
    first_year.write(active=[active(1), active(3, member_id="00033", annual_pay=5)]).run()
    decide_all(first_year, (33, "pay-too-low", "correct", "00003", "member_id"))
    second = first_year.next_year("2026").write(active=[active(1, service=11)])
    third = second.next_year("2027").write(active=[active(n, service=12) for n in (1, 3, 33)])
    for _ in ("computed", "stored"):
        third.run()
        new = [
            r["member_id"] for r in third.rows("exceptions.csv") if r["rule"] == "new-with-history"
        ]
        assert (new, verify(third.out).differences) == (["00033"], [])


def test_an_archived_year_is_the_version_that_was_last_used(case):
    def send(members):
        write_rows(earlier.folder / "active.csv", [active(n, service=9) for n in range(members)])
        return case.run().verdict

    earlier = case.last_year(active=[active(0)])
    case.write(active=[active(n, annual_pay=51_000 + n * 10) for n in range(20)])
    assert [send(29), send(20), send(29)] == ["attention", "ready", "attention"]
    (earlier.folder / "active.csv").unlink()
    assert case.run().verdict == "attention"
