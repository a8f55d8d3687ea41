import hashlib

from rollcheck.flows.verification import verify
from tests.auditing.censuses import audit_cli
from tests.support import active, cli, fill, write_rows


def test_trace_follows_a_member_through_years_and_ids(case):
    case.last_year(active=[active(1, member_id="OLD", ssn="123-45-6789")])
    case.write(
        fill("constant", "assumed-sex", field="sex", value="M"),
        active=[active(1, ssn="123456789", sex="", service=11)],
    ).run()
    text = cli("trace", case.path, "00001").output
    for fact in (
        "2024-06-30",
        "OLD",
        "active.csv, line 2: valued as active",
        "id-changed",
        "assumed-sex",
        "***-**-6789",
    ):
        assert fact in text
    assert "12345" not in text.replace("-", "")
    absent = cli("trace", case.path, "1")
    assert (
        absent.exit_code,
        "not found" in absent.output,
        "Did you mean 00001?" in absent.output,
    ) == (1, True, True)


def test_verify_names_what_differs(case):
    case.write(active=[active(1)]).run()
    assert (verify(case.out).differences, len(verify(case.out).confirmed)) == ([], 3)
    path, manifest = case.out / "valuation" / "active.csv", case.out / "manifest.json"
    before = hashlib.sha256(path.read_bytes()).hexdigest()
    path.write_text(path.read_text().replace("50010", "90010"))
    assert verify(case.out).differences[0] == "valuation/active.csv has been altered."
    manifest.write_text(
        manifest.read_text().replace(before, hashlib.sha256(path.read_bytes()).hexdigest())
    )
    assert verify(case.out).differences == ["valuation/active.csv is not what the inputs give."]
    write_rows(case.folder / "active.csv", [active(2)])
    assert verify(case.out).differences == ["The input active.csv has changed since the run."]
    (case.folder / "active.csv").unlink()
    assert "files are missing: active.csv" in verify(case.out).unchecked[0]


def test_trace_shows_the_actuarys_record_and_one_that_only_the_actuary_has(case):
    theirs = [active(9, annual_pay=777), active(1, annual_pay=12_345, PVB=98_765), active(2)]
    audit_cli(case.write(active=[active(1), active(2)]).actuary(active=theirs))
    text = cli("trace", case.path, "00001").output.partition("The actuary's file")[2]
    for fact in ("actuary-active.csv, line 3", "paired by id", "12345.00", "98765"):
        assert fact in text
    alone = cli("trace", case.path, "00009")
    assert (alone.exit_code, "777.00" in alone.output) == (0, True)
