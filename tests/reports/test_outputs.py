"""What the outputs hold."""

import io
import re

import openpyxl
import polars as pl
import pytest

from rollcheck.errors import RollcheckError
from rollcheck.reports.rendering.csv_files import write_csv
from rollcheck.reports.rendering.exhibit import text
from rollcheck.reports.sections.census import census_section
from tests.support import active


def test_members_text_stays_text_and_the_page_stands_alone(case):
    hostile = "=<script>alert(1)</script>"
    case.write(
        active=[active(1, member_id=hostile, name=hostile, division=hostile, annual_pay=-5)]
    ).run()
    html = (case.out / "report.html").read_text(encoding="utf-8")
    assert ("<script" in html, "&lt;script&gt;" in html, "<svg" in html) == (False, True, True)
    assert not re.search(r"https?:|\bsrc=", html)
    row = case.rows("exceptions.csv")[0]
    assert (row["member_id"], row["value"]) == ("'" + hostile, "-5.00")
    for name in ("exceptions.xlsx", "exhibits.xlsx"):
        cells = [
            cell
            for sheet in openpyxl.load_workbook(case.out / name)
            for row in sheet
            for cell in row
        ]
        assert "f" not in {cell.data_type for cell in cells}


def test_awkward_text_survives_the_workbook(case):
    names = ["A & <B>", "two\nlines", "{=1}", "bell\x07"]
    case.write(
        active=[active(n, name=name, annual_pay=9 - n) for n, name in enumerate(names, start=1)]
    ).run()
    sheet = openpyxl.load_workbook(case.out / "exceptions.xlsx", read_only=True)["pay-too-low"]
    rows = list(sheet.iter_rows(min_row=2, values_only=True))
    assert [row[1] for row in rows] == [*names[:3], "bell\ufffd"]
    assert [row[15] for row in rows] == [8, 7, 6, 5]


def test_the_grid_and_withheld_cells(case):
    rows = [active(n, birth_date="1980-06-30", service=10, annual_pay=1000 * n) for n in (1, 2, 3)]
    rows.append(active(4, birth_date="1980-07-01", service=9.99, annual_pay=4000))
    section, _ = census_section(case.write("[report]\nwithhold_below = 2", active=rows).compute())
    counts, pay = (
        [list(map(text, row)) for row in each.rows]
        for each in section.exhibits
        if "by age" in each.title
    )
    assert counts == [
        ["40\u201344", "1", "", "1"],
        ["45\u201349", "", "3", "3"],
        ["Total", "1", "3", "4"],
    ]
    assert pay == [
        ["40\u201344", "*", "", "*"],
        ["45\u201349", "", "2,000", "2,000"],
        ["Total", "*", "2,000", "2,500"],
    ]


def test_outputs_are_replaced_as_a_set_and_nothing_else_is_touched(case):
    case.write(active=[active(1)], inactive=[active(2)]).run()
    (case.out / "valuation" / "notes.txt").write_text("mine")
    case.write(active=[active(1)]).run()
    assert sorted(path.name for path in (case.out / "valuation").iterdir()) == [
        "active.csv",
        "notes.txt",
    ]
    (case.out / "valuation" / "inactive.csv").write_text("mine too")
    before = case.write(active=[active(1)], inactive=[active(2)]).snapshot()
    with pytest.raises(RollcheckError, match="rollcheck did not write it"):
        case.run()
    assert {path: data for path, data in case.snapshot().items() if path != case.warehouse} == {
        path: data for path, data in before.items() if path != case.warehouse
    }


@pytest.mark.parametrize("rest", ["", "1", "1+a"])
def test_whatever_a_text_starts_with_it_is_guarded_only_if_excel_would_run_it(rest):
    def written(text):
        write_csv(pl.DataFrame({"text": [text]}), file := io.BytesIO())
        return file.getvalue().decode().removeprefix("text\n").removeprefix('"')

    starts = [chr(n) for n in range(1, 256) if chr(n) != "'"]
    guarded = {start for start in starts if written(start + rest).startswith("'")}
    assert guarded == set("=@\t\r+-" if "a" in rest else "=@\t\r")
