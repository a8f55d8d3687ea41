import csv
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rollcheck.errors import RollcheckError
from rollcheck.intake.formats.delimited import read_delimited
from rollcheck.schemas.received import Remarks
from tests.intake.samples import LAYOUT
from tests.support import column, read_bytes

ROWS = [["Member ID", "Name", "Annual Pay"], ["007", "Ames, Jo", "50000"], ["008", "Bo, Al", "6.5"]]
READ = [("007", "Ames, Jo", 50_000), ("008", "Bo, Al", 6.5)]


def written(rows, **dialect):
    text = io.StringIO()
    csv.writer(text, **dialect).writerows(rows)
    return text.getvalue()


def people(data, **options):
    received = read_bytes(data, **options)
    assert received.unreadable == 0
    return received.records.select("member_id", "name", "annual_pay").rows()


free_text = st.lists(st.sampled_from([*"ab ,;|\t\"='é", "\n", "\r\n"]), max_size=8).map("".join)


@settings(max_examples=300)
@given(
    st.integers(1, 4).flatmap(
        lambda width: st.lists(st.lists(free_text, min_size=width, max_size=width), min_size=1)
    ),
    st.sampled_from(",;|\t~"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_whatever_pythons_writer_writes_is_read_back(texts, delimiter, quoting):
    rows = [[str(1000 + n), *cells] for n, cells in enumerate(texts)]
    rows = [["id", *"wxyz"[: len(texts[0])]], *rows]
    data = written(rows, delimiter=delimiter, quoting=quoting).encode()
    grid = read_delimited("file", data, None, Remarks())
    assert [[cell or "" for cell in row[2:]] for row in grid.rows.rows()] == rows


@pytest.mark.parametrize("delimiter", "~^:!#*¦þ\x01\x1f")
def test_any_delimiter_is_found(delimiter):
    assert people(written(ROWS, delimiter=delimiter)) == READ


def test_lines_in_quotes_and_cells_guarded_for_excel():
    lines = written(ROWS).splitlines()
    assert people(written([[line] for line in lines], quoting=csv.QUOTE_ALL)) == READ
    assert people(written([[line] for line in lines], delimiter=";") + "009,Cy,1\n" * 3)[:2] == READ
    assert people("\n".join(",".join(f'="{cell}"' for cell in row) for row in ROWS)) == READ


def test_a_column_of_quoted_names_is_not_unwrapped():
    assert column(read_bytes('"Name"\n"Ames, Jo"\n"Bo, Al"\n'), "name") == ["Ames, Jo", "Bo, Al"]


def test_two_stray_quotes_do_not_swallow_the_members_between_them():
    received = read_bytes('id,Name,Pay\n1,Al,5\n2,"Bo,6\n3,Cy,7\n4,Di",8\n')
    assert (column(received, "member_id"), received.unreadable) == (["1", "3", "4"], 1)


@pytest.mark.parametrize("name", ["Robert\u201cBob\u201dNuñez", "O\u2018Neil Peña", "D\u2019Añez"])
def test_curly_quotes_leave_a_file_western(name):
    assert column(read_bytes(f"id,Name\n1,{name}\n".encode("cp1252")), "name") == [name]


@pytest.mark.parametrize("stated", [2, 3])
def test_header_records_with_a_blank_line_among_them(stated):
    text = "LISTING\n\nID  BENEFIT\n00010010000\n00020020000\n"
    received = read_bytes(text, "retiree", layout=LAYOUT, header_records=stated)
    assert column(received, "member_id") == ["0001", "0002"]


@pytest.mark.parametrize(("encoding", "end"), [("cp037", b""), ("ascii", b"\r\n")])
def test_packed_decimals(encoding, end):
    fields = ["1234567c", "0012345d", "0000a0af", "40404040", "0000000f", "0000150a"]
    data = b"".join(
        f"000{n}".encode(encoding) + bytes.fromhex(field) + end for n, field in enumerate(fields)
    )
    amount = {"start": 5, "width": 4, "decimals": 2, "packed": True}
    options = {"layout": LAYOUT | {"annual_benefit": amount}, "encoding": encoding}
    received = read_bytes(data, "retiree", record_length=8, **options)
    amounts = ["12345.67", "-123.45", None, None, "0.00", "1.50"]
    assert column(received, "annual_benefit") == amounts
    assert received.records["fault_annual_benefit"].is_not_null().arg_true().to_list() == [2]
    with pytest.raises(RollcheckError, match="record 6: it has fewer than 8 bytes"):
        read_bytes(data[:-4], "retiree", record_length=8, **options)
