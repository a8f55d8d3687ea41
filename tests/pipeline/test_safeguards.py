"""Nothing goes missing silently: decisions, the key, last year, or a person's edits."""

import shutil

import pytest

import rollcheck
from rollcheck.errors import RollcheckError
from tests.support import active, cli, decide_all, states


def by_ssn(number, **changes):
    row = active(number, ssn=f"412-55-700{number}", **changes)
    return {name: value for name, value in row.items() if name != "member_id"}


def said(outcome, words):
    return any(words in step for step in outcome.next_steps)


def test_a_lost_or_damaged_warehouse_stops_the_run_until_the_decisions_are_back(case):
    case.write(active=[active(1, annual_pay=5), active(2, ssn="900-11-2222")]).run()
    backup = case.warehouse.read_bytes()
    decide_all(
        case, (1, "pay-too-low", "correct", "500"), (2, "invalid-ssn", "correct", "400-11-2222")
    )
    case.run()
    listing, log = case.out / "decisions.csv", case.folder / "log.csv"
    cli("decisions", case.path, "--export", log)
    before, whole = listing.read_bytes(), case.warehouse.read_bytes()

    for remains in (whole[: len(whole) // 2], whole[:100], b""):
        case.warehouse.write_bytes(remains)
        with pytest.raises(RollcheckError, match=r"is damaged .* --import out/decisions\.csv"):
            case.run()
    case.warehouse.write_bytes(backup)
    with pytest.raises(RollcheckError, match=r"lists decisions \(2\), but .* lacks them"):
        case.run()
    case.warehouse.unlink()
    with pytest.raises(RollcheckError, match=r"is gone\. .* --import .*decisions\.csv"):
        rollcheck.run(case.path, case.folder / "elsewhere")
    with pytest.raises(RollcheckError, match="holds decisions that the warehouse lacks"):
        cli("decisions", case.path, "--export", log)
    assert (listing.read_bytes(), case.warehouse.exists()) == (before, False)

    assert (
        "1 corrections of SSNs are masked"
        in cli("decisions", case.path, "--import", listing).output
    )
    run = case.compute()
    assert states(run) == [(1, "pay-too-low", "corrected"), (2, "invalid-ssn", "open")]


def test_a_lost_or_changed_key_stops_the_run(first_year):
    first_year.write(active=[by_ssn(1)]).run()
    key = first_year.folder / "rollcheck.key"
    secret, second = (
        key.read_bytes(),
        first_year.next_year("2026").write(active=[by_ssn(1, service=11)]),
    )
    key.unlink()
    for each in (first_year, second):
        with pytest.raises(RollcheckError, match="is missing"):
            each.run()
    assert list(key.parents[1].rglob("*.key")) == []
    key.write_text("f" * 64)
    first_year.warehouse.unlink()  # the output folder knows too
    with pytest.raises(RollcheckError, match="not the one that earlier runs used"):
        first_year.run()
    key.write_bytes(secret.replace(b"\n", b"\r\n"))
    assert second.compute().movement.matches == {"id": 1}


def test_old_folders_can_be_archived(first_year):
    def members(service):
        return [active(1, sex="", service=service), *([active(2)] if service == 10 else [])]

    first_year.write(active=members(10)).run()
    decide_all(first_year, (1, "missing-value", "correct", "F"))
    second = first_year.next_year("2026").write(active=members(11))
    second.run()
    before = (second.out / "exceptions.csv").read_bytes()
    shutil.rmtree(first_year.folder)
    assert said(second.run(), "Last year's files are no longer there")
    assert (second.out / "exceptions.csv").read_bytes() == before

    # Member 2 was known in 2025, so is not new.
    third = second.next_year("2027").write(active=[*members(12), active(2, service=12)])
    (second.folder / "active.csv").unlink()
    for _ in ("from 2026's warehouse", "from its own"):
        third.run()
        assert {(r["member_id"], r["rule"], r["state"]) for r in third.rows("exceptions.csv")} == {
            ("00001", "missing-value", "corrected"),
            ("", "unexplained-movement", "open"),  # as nothing dates the return
        }
        shutil.rmtree(second.folder, ignore_errors=True)
    assert len(third.compute().history) == 3
    third.path.write_text(third.path.read_text().replace("../2026", "../2062"))
    with pytest.raises(RollcheckError, match="there is no plan file at"):
        third.run()


def test_a_change_in_last_years_files_is_told_until_last_year_is_run_again(first_year):
    first_year.write(active=[active(1), active(2)]).run()
    second = first_year.next_year("2026").write(
        active=[active(1, service=11), active(2, service=11)]
    )
    first_year.write("# a comment", active=[active(2), active(1)])
    assert not said(second.run(), "no longer give")
    first_year.write(active=[active(1), active(2, annual_pay=49_000)])
    for _ in range(2):
        assert said(second.run(), "1 of its valued records differ. What has changed: active.csv.")
    first_year.run()
    assert not said(second.run(), "no longer give")


def test_an_edited_output_is_kept_and_a_removed_audit_is_told(case):
    case.write(active=[active(1)]).actuary(active=[active(1)])
    rollcheck.audit(case.path)
    edited = {}
    for name in ("valuation/active.csv", "disclosure.md", "differences.csv"):
        edited[name] = (case.out / name).read_bytes() + b"mine\n"
        (case.out / name).write_bytes(edited[name])
    outcome = case.run()
    assert {path.read_bytes() for path in (case.out / "kept").iterdir()} == set(edited.values())
    assert all(said(outcome, f"{name} had been edited, so it was kept as") for name in edited)
    assert said(outcome, "The earlier audit's files were removed")
    assert not any(said(case.run(), words) for words in ["audit"])
