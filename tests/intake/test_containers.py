import gzip
import io
import json
import random
import struct
from datetime import date
from decimal import Decimal

import polars as pl
import pytest
import xlsxwriter

from rollcheck.errors import RollcheckError
from rollcheck.intake.formats import limits
from rollcheck.intake.formats.containers import unpack
from rollcheck.intake.formats.workbooks.sheets import read_sheets
from rollcheck.intake.tables import open_tables
from rollcheck.schemas.frames.lines import LINE
from rollcheck.schemas.plan import FileOptions
from tests.intake.samples import CSV, LAYOUT, workbook, zipped
from tests.support import SHARED, active, column, found, needs_shared, read_bytes, write_rows


@pytest.mark.parametrize("date_1904", [False, True])
def test_both_date_systems_with_formatted_and_bare_serials(date_1904):
    serial = 25631 - 1462 * date_1904
    data = workbook(
        {"S": [[], ["id", "DOB"], [1, date(1970, 3, 4)], [2, serial]]}, date_1904=date_1904
    )
    received = read_bytes(data)
    assert column(received, "birth_date") == ["1970-03-04"] * 2
    assert column(received, "line") == ["3", "4"]


def test_error_cells_and_zero_padded_numbers_are_read_as_shown():
    data = io.BytesIO()
    with xlsxwriter.Workbook(data) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 2, ["id", "Annual Pay"])
        sheet.write(1, 2, 42, book.add_format({"num_format": "000000"}))
        sheet.write_formula(1, 3, "=1/0", None, "#DIV/0!")
    received = read_bytes(data.getvalue())
    assert (column(received, "member_id"), column(received, "cell_annual_pay")) == (
        ["000042"],
        ["#DIV/0!"],
    )


def test_the_sheet_is_chosen_by_name_or_headers_and_never_by_chance():
    rows = [["id", "sex"], [1, "F"]]
    data = workbook(
        {"Notes": [["Read me"]], "Inactives": [["id", "sex"], [9, "M"]], "Actives": rows}
    )
    assert column(read_bytes(data), "member_id") == ["1"]
    assert column(read_bytes(data, sheet="inactives"), "member_id") == ["9"]
    with pytest.raises(RollcheckError, match="any of the sheets '2024', '2025'"):
        read_bytes(workbook({"2024": rows, "2025": rows}))


def test_xlsb():
    """No free program writes this format, so the file is built from its records."""

    def record(number, body=b""):
        return (
            bytes([number & 127 | 128, number >> 7] if number > 127 else [number])
            + bytes([len(body)])
            + body
        )

    def wide(text):
        return struct.pack("<I", len(text)) + text.encode("utf-16-le")

    sheet = record(129) + record(148, struct.pack("<4I", 0, 1, 0, 1)) + record(145)
    for number, row in enumerate([["id", "DOB"], ["007", 25631.0]]):
        sheet += record(0, struct.pack("<I13x", number))
        for index, cell in enumerate(row):
            kind, value = (6, wide(cell)) if isinstance(cell, str) else (5, struct.pack("<d", cell))
            sheet += record(kind, struct.pack("<2I", index, 0) + value)
    entry = record(156, struct.pack("<2I", 0, 1) + wide("rId1") + wide("Sheet1"))
    links = '<Relationships><Relationship Id="rId1" Type="x/{}" Target="{}"/></Relationships>'
    parts = {
        "_rels/.rels": links.format("relationships/officeDocument", "xl/workbook.bin"),
        "xl/workbook.bin": record(131) + record(143) + entry + record(144) + record(132),
        "xl/_rels/workbook.bin.rels": links.format(
            "relationships/worksheet", "worksheets/sheet1.bin"
        ),
        "xl/worksheets/sheet1.bin": sheet + record(146) + record(130),
    }
    records = read_bytes(zipped(**parts)).records
    assert records.select("member_id", "birth_date").rows() == [("007", date(1970, 3, 4))]
    near, far = (
        struct.pack("<4I", 0, rows, 0, width) for rows, width in ((1, 1), (1_048_575, 16_383))
    )
    parts["xl/worksheets/sheet1.bin"] = parts["xl/worksheets/sheet1.bin"].replace(near, far)
    with pytest.raises(RollcheckError, match="row 1,048,576 and column 16,384"):
        read_bytes(zipped(**parts))


def test_parquet_gzip_and_zip():
    parquet = io.BytesIO()
    pl.read_csv(CSV, schema_overrides={"id": pl.String, "DOB": pl.Date}).write_parquet(parquet)
    plain = read_bytes(CSV).records.drop("source")
    for data in (
        parquet.getvalue(),
        gzip.compress(CSV),
        zipped(**{"a.csv": CSV, "README.txt": "Hi"}),
    ):
        assert read_bytes(data).records.drop("source").equals(plain)


def test_several_files_for_one_kind(case):
    write_rows(case.folder / "part-1.csv", [active(1)])
    write_rows(case.folder / "part-2.csv", [dict(reversed(active(2, sex="").items()))])
    case.write('[files.active]\npath = "part-*.csv"')
    assert found(case.compute(), "source", "line", "member_id") == [("part-2.csv", 2, "00002")]


def test_one_file_for_all_kinds_accounts_for_every_row(case):
    rows = [
        active(n, status=status, annual_benefit=9000) for n, status in enumerate("AARZ", start=1)
    ]
    write_rows(case.folder / "all.csv", rows)
    table = '[files.{}]\npath = "all.csv"\nselect = {{ column = "status", values = ["{}"] }}\n'
    run = case.write(table.format("active", "A") + table.format("retiree", "R")).compute()
    assert [(a.read, a.valued) for a in run.accounts.values()] == [(3, 2), (1, 1)]
    assert found(run, "line", "rule") == [(5, "unreadable-row")]


@pytest.mark.parametrize("encoding", ["ascii", "cp037"])
def test_fixed_width_signs(encoding):
    records = [
        "00010012345",
        "0002001234E",
        "0003001234N",
        "0004-012345",
        "0005012345-",
        "0006J012345",
        "0007 123.45",
    ]
    for data, options in (("\n".join(records), {}), ("".join(records), {"record_length": 11})):
        received = read_bytes(
            data.encode(encoding), "retiree", layout=LAYOUT, encoding=encoding, **options
        )
        expected = ["123.45", "123.45", "-123.45", "-123.45", "-123.45", "-10123.45", "123.45"]
        assert column(received, "annual_benefit") == expected


@pytest.mark.parametrize(
    ("trailer", "faults"), [("TRL00000030000060000", 0), ("TRL 3 70000", 1), ("TRL 4", 1)]
)
def test_fixed_width_header_and_trailer(trailer, faults):
    text = f"HDR20250630\n00010010000\n00020020000\n00030030000\n{trailer}\n"
    received = read_bytes(text, "retiree", layout=LAYOUT, per={"annual_benefit": "month"})
    assert column(received, "line") == ["2", "3", "4"]
    assert len(received.sources[0].table.remarks.findings) == faults


def test_a_short_fixed_width_record_is_not_misread():
    received = read_bytes("00010010000\n0002002000\n00030030000\n", "retiree", layout=LAYOUT)
    assert (column(received, "member_id"), received.unreadable) == (["0001", "0003"], 1)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf\r\n", "empty"),
        (b"%PDF-1.7 ...", "PDF"),
        (b"<html><table>", "web page"),
        (random.Random(1).randbytes(4000), "binary"),
        (gzip.compress(CSV)[:-9], "truncated"),
        (workbook({"S": [["id"]]})[:900], "truncated"),
        (b"PAR1 and no more", "truncated"),
        (b"\xd0\xcf\x11\xe0" + "EncryptedPackage".encode("utf-16-le"), "password"),
        (gzip.compress(b"0" * 2**27, 6), "size limit"),
        (b"id,sex" + b",x" * 1500 + b"\n1", "columns"),
        (b"id,name\n1," + b"x" * 40_000, "line 2: a cell is longer"),
        (b"a,b\n1,2\n", "no header"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_the_cause(data, cause):
    with pytest.raises(RollcheckError, match=cause):
        read_bytes(data)


def test_the_file_size_limit(case, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 10)
    with pytest.raises(RollcheckError, match=r"active\.csv: it is over the size limit"):
        case.write(active=[active(1)]).compute()


@needs_shared
def test_csv_spectrum():
    paths = sorted((SHARED / "formats" / "csv-spectrum").glob("*.csv"))
    assert paths
    for path in paths:
        data = path.read_bytes()
        if "crlf" in path.name and b"\r" not in data:  # git may have normalised the line ends
            data = data.replace(b"\n", b"\r\n")
        [table] = open_tables(path.name, data, FileOptions(), None)
        rows = table.cells.drop(LINE).fill_null("").to_dicts()
        assert rows == json.loads(path.with_suffix(".json").read_bytes()), path.name


@needs_shared
@pytest.mark.parametrize(
    ("name", "line", "cells"),
    [
        ("big-texty-numbers-xlsx.xlsx", 5, ["2147483649", "2147483649"]),
        ("date.xlsx", 2, ["2021-01-02 00:00:00", "16"]),
        ("date_1904.xlsx", 2, ["2021-01-02 00:00:00", "16"]),
        ("dates-1904.xls", 1, ["2000-01-01 00:00:00"] * 2),
        ("header-row.xlsx", 9, ["Columns", "Column A"]),
        ("inlineStr.xlsx", 2, ["1", "+"]),
        ("merged_range.xlsx", 3, ["A3", "B3"]),
        ("texty-dates-xlsx.xlsx", 2, ["1985-03-11 13:00:00"]),
        ("type-me.xls", 5, ["2016-01-01 00:00:00", "datetime"]),
        ("type-me.xlsx", 6, ["true", "boolean true"]),
        ("type-me.xlsx", 5, ["2016-01-01 00:00:00", "datetime"]),
        ("unnamed-duplicated-columns.xlsx", 2, ["1", "a"]),
    ],
)
def test_public_workbooks(name, line, cells):
    [blob] = unpack(name, (SHARED / "formats" / "excel" / name).read_bytes())
    grid = next(iter(read_sheets(blob).values()))
    assert list(grid.rows.filter(line=line).row(0)[2:4]) == cells


@needs_shared
@pytest.mark.parametrize("name", ["dailytran.txt", "AWS.M2.CARDDEMO.DALYTRAN.PS"])
def test_public_fixed_width(name):
    layout = {
        "member_id": {"start": 1, "width": 16},
        "annual_benefit": {"start": 133, "width": 11, "decimals": 2},
    }
    data = (SHARED / "formats" / "fixed-width" / name).read_bytes()
    records = read_bytes(data, "retiree", layout=layout, record_length=350).records
    assert (records.height, records["annual_benefit"].sum()) == (300, Decimal("104801.54"))
