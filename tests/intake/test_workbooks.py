"""A workbook reads as Excel shows it, whatever its format."""

import base64
import io
import re
import subprocess
import zipfile
from datetime import date

import pytest
import xlsxwriter

from rollcheck.errors import RollcheckError
from rollcheck.intake.formats.containers import unpack
from rollcheck.intake.formats.workbooks.number_formats import shown
from rollcheck.intake.formats.workbooks.sheets import read_sheets
from rollcheck.intake.formats.workbooks.sieve import has_bare_values
from rollcheck.intake.formats.workbooks.xlsx import Xlsx
from tests.intake.samples import workbook, zipped
from tests.support import SHARED, column, needs_shared, read_bytes, tool

EXPECTED = [
    ("E0041", "Water", date(1970, 3, 4), 50_000.5),
    ("E0042", "Water", date(1971, 3, 4), 60_000),
    ("E0043", None, date(1972, 3, 4), 70_000),
]


def built(write):
    data = io.BytesIO()
    with xlsxwriter.Workbook(data, {"default_date_format": "d mmm yy"}) as book:
        write(book, book.add_worksheet())
    return data.getvalue()


def dressed(book, sheet):
    sheet.write_row(0, 0, ["id", "Employer", "DOB", "Annual Pay"])
    for n, (_, _, born, pay) in enumerate(EXPECTED, start=1):
        sheet.write(n, 0, 40 + n, book.add_format({"num_format": '"E"0000'}))
        sheet.write_row(n, 2, [born, pay])
    sheet.merge_range("B2:B3", "Water")
    sheet.set_row(2, options={"hidden": True})


def rewritten(data, change):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    return zipped(**{n: change(x) if "worksheets/" in n else x for n, x in parts.items()})


def check(data):
    received = read_bytes(data)
    columns = ("member_id", "employer", "birth_date", "annual_pay")
    assert received.records.select(columns).rows() == EXPECTED
    assert "Hidden rows are read like any other. There are 1: 3." in (
        received.sources[0].table.remarks.notes
    )


@pytest.mark.parametrize(
    "change",
    [
        lambda xml: xml,
        lambda xml: re.sub(r"<(/?)(?=\w)", r"<\1x:", xml).replace("xmlns=", "xmlns:x="),
        lambda xml: re.sub(r' r="([A-D][12]|A\d|\d)"', "", xml).replace('"', "'"),
    ],
    ids=["as written", "prefixed", "no references"],
)
def test_merges_formats_and_hidden_rows(change):
    check(rewritten(built(dressed), change))


def converted(data, suffix, tmp_path):
    (tmp_path / "a.xlsx").write_bytes(data)
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    command = [tool("soffice"), profile, "--headless", "--convert-to", suffix, "a.xlsx"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    return (tmp_path / f"a.{suffix}").read_bytes()


@pytest.mark.parametrize("suffix", ["xls", "ods"])
def test_the_same_in_xls(tmp_path, suffix):
    check(converted(built(dressed), suffix, tmp_path))
    struck = read_bytes(converted(struck_xlsx("row"), suffix, tmp_path))
    [(_, finding)] = struck.sources[0].table.remarks.findings
    assert "(line 3)" in finding.message


PAGE = """<html><head><style>td {}</style></head><body><table><tr><td><table>
<tr><th>id<th>Employer<th>DOB<th>Annual<br>Pay
<tr><td>E0041<td rowspan=2><b>Water</b><td>1970-03-04<td>50,000.50
<tr style="display:none"><td>E0042<td>1971-03-04<td>60,000</table>
<table><tr><td>E0043<td>&nbsp;<td>1972-03-04<td>70,000</table></table></body></html>"""
ARCHIVE = f"""MIME-Version: 1.0
Content-Type: multipart/related; boundary="b"

--b
Content-Type: text/html; charset="utf-8"
Content-Transfer-Encoding: base64

{base64.encodebytes(PAGE.encode()).decode()}
--b--
"""


def cell(value, kind="String", extra=""):
    return f'<Cell {extra}><Data s:Type="{kind}">{value}</Data></Cell>'


def xml_row(number, employer="", extra=""):
    _, _, born, pay = EXPECTED[number]
    cells = cell(41 + number, "Number", 's:StyleID="id"') + employer
    cells += cell(f"{born}T00:00:00.000", "DateTime", 's:Index="3"') + cell(pay, "Number")
    return f"<Row {extra}>{cells}</Row>"


XML = (
    '<?xml version="1.0"?><Workbook xmlns="urn:x" xmlns:s="urn:x"><Styles><Style s:ID="id">'
    '<NumberFormat s:Format="\\E0000"/></Style></Styles><Worksheet s:Name="A"><Table><Row>'
    + "".join(map(cell, ["id", "Employer", "DOB", "Annual Pay"]))
    + "</Row>"
    + xml_row(0, cell("Water", extra='s:MergeDown="1"'))
    + xml_row(1, extra='s:Hidden="1"')
    + xml_row(2)
    + "</Table></Worksheet></Workbook>"
)


@pytest.mark.parametrize(
    "data", [PAGE, PAGE.encode("utf-16"), ARCHIVE, XML], ids=["html", "utf-16", "mhtml", "xml"]
)
def test_what_hr_systems_call_xls(data):
    check(data)


@pytest.mark.parametrize("text", [PAGE, ARCHIVE, XML], ids=["html", "mhtml", "xml"])
def test_a_truncated_export_is_refused(text):
    with pytest.raises(RollcheckError, match="truncated"):
        read_bytes(text[:-70])


def test_entities_are_refused():
    declared = XML.replace("<Workbook", '<!DOCTYPE w [<!ENTITY e "Water">]><Workbook')
    with pytest.raises(RollcheckError, match="declares entities"):
        read_bytes(declared.replace(">Water<", ">&e;<"))


@pytest.mark.parametrize("place", ["XFD1048576", "C1048576", "XFD2"])
def test_a_far_cell_costs_only_itself(place):
    def write(_, sheet):
        sheet.write_row(0, 0, ["id", "Annual Pay"])
        sheet.write_row(1, 0, ["A1", 50_000])
        sheet.write(place, "x")

    [blob] = unpack("file", built(write))
    assert read_sheets(blob)["Sheet1"].rows.shape <= (3, 5)
    assert column(read_bytes(blob.data), "member_id") == ["A1"]


@pytest.mark.parametrize(
    ("results", "change", "shown_as"),
    [
        ((0, 0), str, ["#NOT CALCULATED"] * 2),
        ((0, 7), str, [None, None]),
        ((33, 7), lambda xml: xml.replace("<v>33</v>", ""), ["#NOT CALCULATED", None]),
        (("#N/A", 7), lambda xml: xml.replace("#N/A", "#SPILL!"), ["#SPILL!", None]),
    ],
)
def test_formulas_with_no_result(results, change, shown_as):
    def write(_, sheet):
        sheet.write_column(0, 0, ["id", "A1", "A2"])
        sheet.write(0, 1, "Service")
        for row, result in enumerate(results, start=1):
            sheet.write_formula(row, 1, "=C1", None, result)

    records = read_bytes(rewritten(built(write), change)).records
    assert list(records.get_column("cell_service", default=[None, None])) == shown_as


def test_the_latest_year_under_a_merged_label():
    def write(_, sheet):
        sheet.write_row(0, 0, ["id", "DOB"])
        sheet.merge_range("C1:D1", "Annual Pay")
        sheet.write_row(1, 2, [2024, 2025])
        sheet.write_row(2, 0, ["A1", date(1970, 3, 4), 40_000, 50_000])

    assert column(read_bytes(built(write)), "annual_pay") == ["50000.00"]


def test_text_with_a_thousands_point():
    def pensions(*amounts):
        rows = [["id", "Annual Benefit"], *([f"R{n}", each] for n, each in enumerate(amounts))]
        return column(read_bytes(workbook({"S": rows}), "retiree"), "annual_benefit")

    assert pensions("24.000", "18.600,60", "9.125") == ["24000.00", "18600.60", "9125.00"]
    assert pensions("24.000", 18_600.6, 9.125) == [None, "18600.60", "9.13"]


@pytest.mark.parametrize(
    ("code", "text"),
    [
        ("000-00-0000", "000-00-1041"), ("00", "1041"), ('"AB-"General', "AB-1041"),
        ("#,##0", "1041"), ('"USD"0', "1041"), ("0.00", "1041"), ('0" days"', "1041"),
        ("[Red]0", "1041"), ("dd/mm/yyyy;@", "1902-11-06 00:00:00"),
    ],
)  # fmt: skip
def test_number_formats(code, text):
    assert shown(1041.0, code) == text


@needs_shared
def test_the_careful_and_the_fast_reader_agree_on_public_workbooks():
    compared = set()
    for path in (SHARED / "formats" / "excel").glob("*.xlsx"):
        careful = Xlsx(zipfile.ZipFile(path))
        [blob] = unpack(path.name, path.read_bytes())
        for name, grid in read_sheets(blob).items():
            if careful.is_plain(name):
                filled = [row for row in grid.rows.rows() if any(row[2:])]
                own = careful.read(name).grid(path.name).rows.rows()
                assert [row for row in own if any(row[2:])] == filled, path.name
                compared.add(path.stem)
    assert compared >= {"header-row", "unnamed-duplicated-columns"}


def test_a_merged_amount_is_summed_once():
    def write(_, sheet):
        for number, row in enumerate(
            [["id", "Job", "Annual Pay"], ["A1", "Clerk"], ["A1", "Aide"]]
        ):
            sheet.write_row(number, 0, row)
        sheet.merge_range("C2:C3", 50_000)

    received = read_bytes(built(write), combine={"annual_pay": "sum"})
    assert column(received, "annual_pay") == ["50000.00"]


def test_formulas_with_results_take_the_fast_reader_and_one_without_does_not():
    cell = "<x:c><x:f>A1</x:f><x:v>5</x:v></x:c><x:c><x:f t='shared'/><x:v>6</x:v></x:c>"
    assert has_bare_values(cell.encode(), results_hold=True)
    assert not has_bare_values(cell.encode(), results_hold=False)
    for lacking in ("<c><f>A1</f></c>", "<c><f>A1</f><v/></c>", "<c><f>A1</f><v></v></c>"):
        assert not has_bare_values((cell + lacking).encode(), results_hold=True)


def test_an_ods_sheet_costs_only_the_cells_that_it_has():
    def cell(text):
        return f'<table-cell value-type="string"><p>{text}</p></table-cell>'

    rows = [cell("id") + cell("Annual<s/>Pay"), cell("A1") + cell("50000")]
    far = '<table-row number-rows-repeated="1048000"/><table-row>'
    far += f'<table-cell number-columns-repeated="16000"/>{cell("x")}</table-row>'
    body = "".join(f"<table-row>{row}</table-row>" for row in rows) + far
    data = zipped(**{"content.xml": f'<document><table name="S">{body}</table></document>'})
    assert column(read_bytes(data), "annual_pay") == ["50000.00"]


def page(*rows):
    return f"<html><table><tr><td>id<td>Annual Pay<td>Employer{''.join(rows)}</table></html>"


@pytest.mark.parametrize(
    "text",
    [
        page("<tr><td>A1<td>50411<td><font><b>City", "<tr><td>A2<td>2.5<td><font><b>City"),
        page("<tr><td>A1<td>50411<td>City</tr>", "<td>A2<td>2.5<td>City"),
        page("<tr><td>A1<td>50411<td><table><tr><td>City</table>", "<tr><td>A2<td>2.5<td>City"),
        page("<tr><td>A1<td>50411<sup>1</sup><td>City") + page("<tr><td>A2<td>2.5<td>City"),
        page(
            '<tr><td>A1<td><span style="display:none">1</span>50411<td>City',
            '<tr><td>A2<td x:num="2.5">3<td>Ci<span style="display:none">ty</span>',
        ),
    ],
)
def test_a_sloppy_page_is_read_as_a_browser_shows_it(text):
    records = read_bytes(text).records.select("member_id", "annual_pay", "employer")
    assert records.rows() == [("A1", 50_411, "City"), ("A2", 2.5, "City")]


@pytest.mark.parametrize("header", ["Annual Pay", "Service", "DOB", "Sex", "Name"])
def test_an_uncalculated_formula_is_named_in_any_field(header):
    records = read_bytes(workbook({"S": [["id", header], ["A1", "=Z1"]]})).records
    [fault] = records.select("^fault_.*$").row(0)
    assert fault == "is a formula that was never calculated. Open and save the workbook"


def struck_xlsx(part):
    def write(book, sheet):
        struck = book.add_format({"font_strikeout": True})
        sheet.write_row(0, 0, ["id", "Name"])
        sheet.write_row(1, 0, ["A1", "Al"])
        sheet.write_blank(1, 2, None, struck)
        sheet.write_row(2, 0, ["A2", "Bo"], struck if part == "row" else None)
        if part == "word":
            sheet.write_rich_string(2, 1, struck, "Bo", " Cy")

    return built(write)


def struck_ods(row="", cell="", text="A2"):
    styles = '<style name="s"><text-properties text-line-through-style="solid"/></style>'
    styles += '<style name="child" parent-style-name="s"/>'
    styles += '<style name="n"><text-properties text-line-through-style="none"/></style>'
    rows = "".join(
        f'<table-row><table-cell style-name="n"><p>{each}</p></table-cell></table-row>'
        for each in ("id", "A1")
    )
    rows += f"<table-row {row}><table-cell {cell}><p>{text}</p></table-cell></table-row>"
    return zipped(**{"content.xml": f'<d>{styles}<table name="S">{rows}</table></d>'})


STRUCK = {
    "xlsx row": struck_xlsx("row"),
    "xlsx word": struck_xlsx("word"),
    "ods cell": struck_ods(cell='style-name="child"'),
    "ods row": struck_ods(row='default-cell-style-name="s"'),
    "ods word": struck_ods(text='<span style-name="s">A2</span>'),
    "html tag": page("<tr><td>A1<td>5<td>", "<tr><td><s>A2</s><td>5<td>"),
    "html style": page("<tr><td>A1<td>5", '<tr style="text-decoration:line-through"><td>A2<td>5'),
    "html class": page("<tr><td>A1<td>5<td>", "<tr><td class=x1>A2<td>5<td>").replace(
        "<html>", "<html><style>.x0 {color: red} .x1 {text-decoration: line-through}</style>"
    ),
    "xml": XML.replace(
        "</Styles>", '<Style s:ID="x"><Font s:StrikeThrough="1"/></Style></Styles>'
    ).replace('s:Hidden="1"', 's:StyleID="x"'),
}


@pytest.mark.parametrize("form", STRUCK)
def test_a_struck_row_is_read_and_raises_an_exception(form):
    received = read_bytes(STRUCK[form])
    [(rule, finding)] = received.sources[0].table.remarks.findings
    assert (rule, 3 in received.records["line"]) == ("column-implausible", True)
    assert "struck through on 1 of its rows (line 3)" in finding.message
