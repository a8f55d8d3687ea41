import hashlib
from datetime import date, datetime
from decimal import Decimal

import openpyxl
import polars as pl
import pytest

from rollcheck import RollcheckError
from rollcheck.flows.verification import verify
from rollcheck.reports.exports import formats
from rollcheck.reports.exports.writing import write_exports
from tests.support import active, cli, contents, retiree

MEMBERS = [
    active(1, name="Peña, Inés", ssn="412-55-9001", annual_pay="49999.98"),
    active(2, name="=Smith", ssn="412-55-9002", annual_pay="60000"),
]
COLUMNS = """
  { name = "ID", value = "member_id", width = 6 },
  { name = "NAME", value = "name", width = 13 },
  { name = "SEX", value = "sex", codes = { M = "1", F = 2 }, width = 3 },
  { name = "DOB", value = "birth_date", format = "%Y%m%d", width = 8 },
  { name = "PAY", value = "annual_pay / 12", decimals = 2, width = 9 },
"""
TRAILER = """trailer_record = [
  { name = "TYPE", value = "'T'", width = 1 },
  { name = "COUNT", value = "count(*)", width = 4, pad = "0" },
  { name = "TOTAL", value = "sum(PAY)", decimals = 2, implied = true, width = 9, pad = "0" },
]
header_record = [{ name = "DATE", value = "valuation_date", format = "H%m%d%Y", width = 9 }]
"""


def export(path, columns=COLUMNS, more="", file='"active"'):
    return f'\n[[exports]]\npath = "{path}"\nfile = {file}\ncolumns = [{columns}]\n{more}\n'


def written(case, *exports, **kinds):
    run = case.write("".join(exports), **(kinds or {"active": MEMBERS})).compute()
    return write_exports(run, case.out).verdict


def test_every_format_has_the_same_values(case):
    hired = '{ name = "HIRED", value = "hire_date" }, { name = "YEARS", value = "service" }'
    verdict = written(
        case,
        export("A.DAT", more=TRAILER),
        export("B.txt", more='encoding = "cp037"\nheader = true\nline_end = "crlf"'),
        export("a.csv", more=TRAILER),
        export("a.xlsx", COLUMNS + hired),
        export("a.parquet", COLUMNS + hired),
    )
    assert verdict.export_faults == ()
    folder = case.out / "export"
    # 49,999.98 / 12 is 4,166.665 exactly. An accented letter takes two of a width's bytes.
    assert (folder / "A.DAT").read_text() == (
        "H06302025\n"
        "00001 Peña, Inés 1  19660202  4166.67\n"
        "00002 =Smith       2  19670303  5000.00\n"
        "T0002000916667\n"
    )
    assert (folder / "B.txt").read_bytes().decode("cp037").split("\r\n")[:2] == [
        "ID    NAME         SEXDOB     PAY      ",
        "00001 Peña, Inés   1  19660202  4166.67",
    ]
    assert (folder / "a.csv").read_text().splitlines() == [
        "H06302025",
        "ID,NAME,SEX,DOB,PAY",
        '00001,"Peña, Inés",1,19660202,4166.67',
        "00002,'=Smith,2,19670303,5000.00",
        "T,0002,000916667",
    ]
    first = ("00001", "Peña, Inés", "1", "19660202")
    rows = list(openpyxl.load_workbook(folder / "a.xlsx").active.values)
    assert rows[1] == (*first, 4166.67, datetime(2009, 2, 2), 10)
    assert pl.read_parquet(folder / "a.parquet").row(0) == (
        *first,
        Decimal("4166.67"),
        date(2009, 2, 2),
        10,
    )
    transmittal = (case.out / "transmittal.md").read_text()
    assert hashlib.sha256((folder / "A.DAT").read_bytes()).hexdigest() in transmittal
    assert "| PAY | 31 | 9 | annual_pay / 12 | 2 decimals | 9,166.67 |" in transmittal


def test_several_kinds_share_a_file(case):
    columns = """{ name = "KIND", value = "file", codes = { active = "A", retiree = "R" } },
    { name = "AMOUNT", value = "coalesce(annual_pay, annual_benefit)", decimals = 0 },
    { name = "TYPE", value = "payee_type", codes = { retiree = "1", "" = "0" } }"""
    both = export("all.csv", columns, file='["retiree", "active"]')
    written(case, both, active=[active(1)], retiree=[retiree(2)])
    assert (case.out / "export/all.csv").read_text() == "KIND,AMOUNT,TYPE\nR,24000,1\nA,50010,0\n"


def test_a_value_that_cannot_be_written_fails_only_its_export(case):
    columns = {
        'value = "annual_pay", width = 7': "X does not fit its width of 7 for 2 of the records",
        'value = "sex", codes = { M = "1" }': "`codes` for 1 of the records: active.csv line 3",
        'value = "annual_pay / (service - 10)"': "X cannot be computed",
        'value = "name", decimals = 2': "is no number",
        'value = "service", format = "%Y"': "is no date",
        'value = "ssn", width = 9': "unless `full_ssn = true`",
        'value = "raw_nothing"': "'raw_nothing' is not a column",
    }
    failing = [export(f"{n}.csv", f'{{ name = "X", {keys} }}') for n, keys in enumerate(columns)]
    verdict = written(
        case, *failing, export("b.csv", more='encoding = "ascii"'), export("good.csv")
    )
    said = [*columns.values(), "line 2 has a letter that ascii lacks"]
    assert [part in fault for part, fault in zip(said, verdict.export_faults, strict=True)] == [
        True
    ] * 8
    assert not verdict.ready
    assert [each.name for each in (case.out / "export").iterdir()] == ["good.csv"]


@pytest.mark.parametrize("path", ["a.csv", "a.dat", "a.xlsx", "a.parquet"])
def test_a_file_that_reads_back_otherwise_is_not_published(case, monkeypatch, path):
    def writing_a_cent_more(write):
        def wrongly(right, target):
            *others, pay = right.members
            more = formats.Column(pay.declared, pay.values + Decimal("0.01"), pay.total)
            write(formats.Contents(right.export, [*others, more], [], []), target)

        return wrongly

    for name, writer in formats.WRITERS.items():
        monkeypatch.setitem(
            formats.WRITERS, name, writer._replace(write=writing_a_cent_more(writer.write))
        )
    [fault] = written(case, export(path)).export_faults
    assert "does not give the same values" in fault


def test_whole_ssns_leave_only_where_asked_and_stay_private_when_signed(case):
    ssn = '{ name = "SSN", value = "ssn" },'
    ssn += '{ name = "DIGITS", value = "left(ssn, 5) || right(ssn, 4)" }'
    exports = export("masked.csv", ssn) + export("whole.xlsx", ssn, "full_ssn = true")
    case.folder.chmod(0o755)
    assert case.write(exports, active=MEMBERS).run().verdict == "ready"
    assert cli("sign-off", case.path, "--by", "Steward").exit_code == 0
    assert verify(case.folder / "signed").conclusion == "Verified."
    for folder in (case.out, case.folder / "signed"):
        whole = folder / "export/whole.xlsx"
        assert whole.stat().st_mode & 0o777 == 0o600
        assert list(openpyxl.load_workbook(whole).active.values)[1] == ("412559001",) * 2
        whole.unlink()
        assert not any(b"412559001" in data for data in contents(folder))


def test_a_failed_export_holds_up_ready_and_takes_the_old_file_away(case):
    case.write(export("a.dat"), active=MEMBERS).run()
    outcome = case.write(export("a.dat"), active=[active(1, name="X" * 14)]).run()
    assert (outcome.verdict, (case.out / "export").exists()) == ("attention", False)
    assert outcome.next_steps[0].startswith("export/a.dat was not written: NAME does not fit")
    assert verify(case.out).conclusion == "Verified."


def test_mistakes_in_an_export_are_found_before_the_run(case):
    columns = '{ name = "A", value = "pay", implied = true },'
    columns += '{ name = "a", value = "age", format = "YYYY" }'
    with pytest.raises(RollcheckError) as raised:
        case.write(export("../a.dat", columns), active=MEMBERS).compute()
    keys = [line.split(": ")[0].split(".", 1)[1] for line in str(raised.value).splitlines()[1:]]
    assert keys == [
        *("path", "columns", "columns[1].width", "columns[1].decimals", "columns[1].value"),
        *("columns[2].width", "columns[2].format"),
    ]
