import pytest

from rollcheck.intake.layout.headers import meaning
from tests.support import column, read_bytes

HEADER = "Member ID,Name,DOB,Annual Pay\n"
ROWS = "".join(f"00{n},Name {n},1970-01-0{n},{n}000.50\n" for n in (1, 2, 3))


def table(received):
    return received.sources[0].table


def test_lines_that_are_not_members_are_listed_and_skipped():
    received = read_bytes(
        f"Active members\nRun date,2025-07-01\n\n{HEADER}-----,----,---,------\n{ROWS}\n"
        f"Active members\n{HEADER}004,Name 4,1970-01-04,4000.50\nTotal,,,10002.00\n"
        "* Pay is the yearly rate, before deductions\nPage 1 of 1\n"
    )
    assert received.records["line"].to_list() == [6, 7, 8, 12]
    assert table(received).skipped["line"].to_list() == [1, 2, 3, 5, 9, 10, 11, 13, 14, 15]
    assert (received.unreadable, table(received).remarks.findings) == (0, [])


def test_headings_subtotals_and_statistics_outnumber_the_members():
    received = read_bytes(
        f"{HEADER}Police,,,\n1,Al,1970-01-01,50\nTotal Police,,,50\n"
        "Fire,,,\n2,Bo,1970-01-02,70\n"
        "Total Fire,,,70\nGrand Total,,,120\nAverage,,,60\n"
        "N=2,,,\n1. Pay is annual,,,\n,Cy Ames,,\n"
    )
    assert column(received, "name") == ["Al", "Bo", "Cy Ames"]
    assert table(received).remarks.findings == []


def test_members_who_look_like_totals_or_notes_are_kept():
    received = read_bytes(
        "Name,Employer,DOB,Annual Pay\nTotal Care,E1,1970-01-01,1\nPage,E1,1970-01-02,\n"
        "Mary Ann de la Cruz,E1,,\nCount Orlo,E1,1970-01-03,\nJo Ames,E1,1970-01-04,5\n"
        + "Al Bo,E1,1970-01-05,5\n"
        * 4
    )
    assert received.records.height == 9


@pytest.mark.parametrize(
    ("last_line", "agrees"),
    [
        ("Total,3,,6001.50", True),
        ("Total,3,,7001.50", False),
        ("Total,4,,6001.50", False),
        ("Record count: 3", True),
        ("Record count: 5", False),
        ("TRAILER,3,6001.50", True),
        ("TRAILER,3,9001.50", False),
        (",,,6001.50", True),
    ],
)
def test_a_total_row_is_reconciled(last_line, agrees):
    received = read_bytes(HEADER + ROWS + last_line)
    assert received.records.height == 3
    assert [rule for rule, _ in table(received).remarks.findings] == ["control-total"] * (
        not agrees
    )


def test_bad_lines_do_not_harm_their_neighbours():
    received = read_bytes(
        f'{HEADER}1,O"Neil,1970-01-01,1\n2,"Open,1970-01-02,2\n3,"Two\nlines",1970-01-03,3\n'
        '4,short\n5,Ames, Jo,1970-01-05,\n6,"Al "Bo" Cy",1970-01-06,6\n7,Fine,1970-01-07,7,\n'
    )
    assert received.records.select("line", "name").rows() == [
        (2, 'O"Neil'), (4, "Two\nlines"), (8, 'Al "Bo" Cy'), (9, "Fine"),
    ]  # fmt: skip
    assert table(received).unreadable["line"].to_list() == [3, 6, 7]


@pytest.mark.parametrize("inside", ["\n", "\r\n"])
def test_a_quoted_line_end_is_kept_as_it_was(inside):
    received = read_bytes(f'id,name\r\n1,"A{inside}""B"""\r\n2,C\r\n')
    assert received.records.select("line", "name").rows() == [(2, f'A{inside}"B"'), (4, "C")]


def test_two_stray_quotes_do_not_swallow_the_rows_between():
    received = read_bytes(f'{HEADER}1,"Ames,1970-01-01,1\n2,Bo,1970-01-02,2\n3,Cy",1970-01-03,3\n')
    assert column(received, "member_id") == ["2", "3"]
    assert received.unreadable == 1


@pytest.mark.parametrize(
    "header",
    [
        "Member,Birth,Beneficiary,Monthly\nID,Date,Birth Date,Benefit\n",
        ",Member,Beneficiary,\nID,DOB,DOB,Monthly Benefit\n",
        "ID,DOB,Spouse DOB,Benefit\n,(mm/dd/yyyy),(mm/dd/yyyy),(monthly)\n",
    ],
)
def test_two_row_headers(header):
    received = read_bytes(header + "1,1/2/1950,3/4/1955,100\n", "retiree")
    names = ("member_id", "birth_date", "beneficiary_birth_date", "annual_benefit")
    assert [column(received, name) for name in names] == [
        ["1"],
        ["1950-01-02"],
        ["1955-03-04"],
        ["1200.00"],
    ]


def test_duplicate_blank_and_unknown_columns():
    received = read_bytes("id,,Annual Pay,Annual Pay,Shoe Size,line,\n1,,5,6,9,x,\n")
    assert column(received, "annual_pay") == ["5.00"]
    assert received.sources[0].unmapped == ["Annual Pay (2)", "Shoe Size", "line"]
    assert column(received, "raw_shoe_size") == ["9"]
    assert [rule for rule, _ in table(received).remarks.findings] == ["ambiguous-column"]


def test_a_file_with_no_header():
    received = read_bytes(
        "7,F\n8,M\n", header_row=0, columns={"member_id": "column A", "sex": "column B"}
    )
    assert received.records.select("line", "member_id", "sex").rows() == [
        (1, "7", "F"),
        (2, "8", "M"),
    ]


@pytest.mark.parametrize(
    ("header", "field"),
    [
        ("MBR_NO", "member_id"),
        ("D.O.B.", "birth_date"),
        ("BIRTHDATE", "birth_date"),
        ("Date of Birth (mm/dd/yyyy)", "birth_date"),
        ("Spouse Date of Birth", "beneficiary_birth_date"),
        ("Current Monthly Amount", "annual_benefit"),
        ("Initial Monthly Amount", "original_benefit"),
        ("Total Contributions", "contribution_balance"),
        ("Total Monthly Benefit", "annual_benefit"),
        ("TOT_SVC_CRDT", "service"),
        ("CA DOB", "beneficiary_birth_date"),
        ("Age at Retirement", None),
        ("Reciprocal Years of Service", None),
        ("Total Benefit Paid", None),
        ("Beneficiary Name", None),
        ("Prior Year Benefit", None),
        ("Last Pay Code", None),
    ],
)
def test_headers_and_their_look_alikes(header, field):
    found = meaning(header, "retiree")
    assert (found and found.field) == field


def test_a_code_page_and_utf8_in_one_file():
    data = b"id,name\n1," + "José".encode() + b"\n2," + "Zoë Müller".encode("cp1252") + b"\n"
    assert column(read_bytes(data), "name") == ["José", "Zoë Müller"]


def test_a_stray_byte_in_a_utf8_line():
    assert column(read_bytes("id,name\n1,Zoë Müller".encode() + b"\xe9"), "name") == ["Zoë Mülleré"]


def test_a_cyrillic_code_page():
    names = ["Иванова Мария", "Петров Сергей", "Кузнецова Анна", "Смирнов Алексей"]
    text = "id,name\n" + "".join(f"{n},{name}\n" for n, name in enumerate(names, start=1))
    assert column(read_bytes(text.encode("cp1251")), "name") == names
