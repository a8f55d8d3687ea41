"""Small files in each container."""

import io
import zipfile

import xlsxwriter

CSV = b"id,sex,DOB,Annual Pay\n001,F,1970-03-04,50000.25\n002,M,1980-12-25,60000\n"
LAYOUT = {
    "member_id": {"start": 1, "width": 4},
    "annual_benefit": {"start": 5, "width": 7, "decimals": 2},
}


def workbook(sheets, **options):
    data = io.BytesIO()
    with xlsxwriter.Workbook(data, {"default_date_format": "yyyy-mm-dd", **options}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 1, row)
    return data.getvalue()


def zipped(**files):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, contents in files.items():
            archive.writestr(name, contents)
    return data.getvalue()
