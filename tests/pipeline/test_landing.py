"""A source that is fetched from the warehouse gives what opening it gives."""

import openpyxl
import pytest

from rollcheck.intake import sources
from rollcheck.intake.inputs import Inputs
from rollcheck.pipeline.ingest import load_sources
from tests.support import active, found

HEADER = ["Member No", "Sex", "DOB", "Service", "Salary"]


def messy_text(folder):
    text = (
        "Actives at 30 June\n" + ";".join(HEADER) + "\nNorth\n"
        'A1;F;1970-01-02;3;"50.000,10"\nA2;"";1970-01-03;;"a\x1fb\nc"\nshort;line\nTotal;;;;9\n'
    )
    (folder / "active.csv").write_text(text, encoding="utf-8")
    return "active.csv"


def workbook(folder):
    book = openpyxl.Workbook()
    for sheet, first in ((book.active, 1), (book.create_sheet("More"), 5)):
        sheet.append(HEADER)
        for number in range(first, first + 3):
            sheet.append([f"A{number}", "F", "1970-01-02", 3, 50_000 + number])
    book.active.merge_cells("B2:B3")
    book["More"].sheet_state = "hidden"
    book.save(folder / "active.xlsx")
    return "active.xlsx"


def described(table):
    frames = {name: getattr(table, name).rows() for name in ("cells", "skipped", "unreadable")}
    merged = {name: lines.to_list() for name, lines in table.merged.items()}
    others = {place: [t.cells.rows() for t in find()] for place, find in table.passed_over.items()}
    return vars(table) | frames | {"merged": merged, "passed_over": others, "below": None}


@pytest.mark.parametrize("write", [messy_text, workbook])
def test_a_landed_source_is_the_same_when_fetched(case, write):
    case.write(active=[active(1)])
    case.path.write_text(case.path.read_text().replace("active.csv", write(case.folder)))
    plan = case.chain[0]
    opened, fetched = (
        load_sources(plan, sources.census_requests(plan), Inputs(), case.warehouse).take(
            "files.active"
        )
        for _ in range(2)
    )
    assert [described(each) for each in fetched] == [described(each) for each in opened]
    assert opened[0].cells.height > 1


def test_a_sheet_that_was_passed_over_is_still_noticed_in_a_rerun(case):
    case.write(active=[active(1)])
    case.path.write_text(case.path.read_text().replace("active.csv", workbook(case.folder)))
    assert (None, "unread-members") in found(case.compute())
    for _ in range(2):
        case.run()
        assert "unread-members" in [row["rule"] for row in case.rows("exceptions.csv")]
