"""Dates and Parquet files, as databases export them."""

import io
import uuid
from datetime import date, datetime
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from rollcheck.errors import RollcheckError
from tests.intake.test_values import cells, findings, notes
from tests.support import column, read_bytes


def test_each_databases_timestamps():
    forms = [
        *("04-MAR-71 12.00.00.000000 AM", "04-MAR-1971 12.00.00 AM", "04-MAR-71 12.00 AM"),
        *("04-MAR-71 12.00.00.000000000 AM -06:00", "04-MAR-71 12.00.00.000 AM AMERICA/NEW_YORK"),
        *("04-MAR-71 00.00.00,000000", "Mar  4 1971 12:00AM", "Mar  4 1971 12:00:00:000AM"),
        *("04 Mar 1971 00:00:00:000", "1971-03-04 00:00:00.0000000 -06:00", "19710304 00:00:00"),
        *("1971-03-04-00.00.00.000000", "1971-03-04 00:00:00-06:59:56", "19710304000000"),
        *("Thu Mar 04 00:00:00 1971 MST", "Thu Mar  4 00:00:00 EST 1971", "19710304T000000Z"),
        *("03/04/1971 00:00:00.00 PST", "1971-03-04T00:00-07:00[America/Denver]", "Thu 03.04.71"),
        *("Thu Mar 04 1971 00:00:00 GMT-0500 (Eastern Standard Time)", "3/4/1971 12:00 a. m."),
    ]
    received = cells("DOB", *forms)
    assert dict(zip(forms, column(received, "birth_date"), strict=True)) == dict.fromkeys(
        forms, "1971-03-04"
    )
    assert findings(received) == []


@pytest.mark.parametrize(
    "text",
    [
        *("2025-06-30 20:00:00-06", "30-JUN-25 11.00.00.000000 PM", "2025-06-30-23.00.00.000000"),
        *("20250630230000", "Mon Jun 30 23:00:00 UTC 2025"),
    ],
)
def test_a_late_time_keeps_its_day_and_is_doubted(text):
    received = cells("Hire Date", text)
    assert column(received, "hire_date") == ["2025-06-30"]
    assert findings(received) == ["column-implausible"]
    rounded = cells("Hire Date", text, date_format={"hire_date": "nearest day"})
    assert column(rounded, "hire_date") == ["2025-07-01"]


@pytest.mark.parametrize(
    "text",
    [
        *("01/01/3000", "2999-01-01", "31-DEC-4712", "47121231", "01013000", "30/06/9999"),
        *("12/31/2099", "2200-01-01", "9998-12-31", "9999-12-31 23:59:59.997", "8888-08-08"),
        *("infinity", "-infinity", "2958465", "2262-04-11 23:47:16.854775807"),
    ],
)
def test_a_far_future_date_means_none(text):
    received = cells("Termination Date", text, text, "01/15/2025", "01/16/2025", "01/17/2025")
    assert column(received, "termination_date")[:3] == [None, None, "2025-01-15"]
    assert ("fault_termination_date" in received.records, findings(received)) == (False, [])
    assert "termination_date: 2 placeholders" in notes(received)


def test_a_mistyped_year_is_no_placeholder():
    received = cells("Termination Date", "2105-01-01", "2100-03-04", "3015-06-14", "7998-02-03")
    assert column(received, "termination_date") == ["2105-01-01", "2100-03-04", None, None]
    assert received.records["fault_termination_date"].count() == 2


def parquet(header, values, **options):
    data = io.BytesIO()
    pq.write_table(pa.table({"name": ["Al"], header: values}), data, **options)
    return read_bytes(data.getvalue())


def opaque(storage):
    return pa.ExtensionArray.from_storage(pa.opaque(storage.type, "numeric", "PostgreSQL"), storage)


UUID = uuid.UUID(int=2**127)
EVENING = datetime(2025, 7, 1, 2)  # in UTC


@pytest.mark.parametrize(
    ("field", "values", "expected"),
    [
        ("annual_pay", opaque(pa.array(["50000.25"])), "50000.25"),
        ("annual_pay", opaque(pa.array([b"50000.25"])), "50000.25"),
        ("annual_pay", pa.array(["50000.25"], pa.json_()), "50000.25"),
        ("annual_pay", pa.array([Decimal("50000.25")], pa.decimal128(38, 18)), "50000.25"),
        ("annual_pay", pa.array([Decimal("50000.25")], pa.decimal256(76, 38)), "50000.25"),
        ("annual_pay", pa.array([Decimal(0)], pa.decimal256(76, 38)), "0.00"),
        ("member_id", pa.array([Decimal(1040)], pa.decimal128(38, 10)), "1040"),
        ("member_id", pa.array([b"007"]), "007"),
        ("member_id", pa.array([b"007"]).dictionary_encode(), "007"),
        ("member_id", pa.array([b"\xff\x01"]), "0xff01"),
        ("member_id", pa.array([UUID.bytes], pa.uuid()), str(UUID)),
        ("member_id", pa.array([1], pa.bool8()), "1"),
        ("hire_date", pa.array([EVENING], pa.timestamp("us", "America/Denver")), "2025-06-30"),
        ("hire_date", pa.array([EVENING], pa.timestamp("ns", "-03:30")), "2025-06-30"),
        ("hire_date", pa.array([date(2001, 2, 3)]).dictionary_encode(), "2001-02-03"),
        ("hire_date", pa.array([2**31 - 1], pa.date32()), None),
        ("hire_date", pa.array([1 - 2**63], pa.timestamp("us")), None),
        ("hire_date", pa.array([2**63 - 1], pa.timestamp("us", "UTC")), None),
        ("hire_date", pa.array([datetime.max], pa.timestamp("us", "Asia/Tokyo")), None),
        ("hire_date", pa.nulls(1), None),
    ],
    ids=lambda each: str(getattr(each, "type", "")),
)  # fmt: skip
def test_parquet_types(field, values, expected):
    received = parquet(field, values)
    assert (column(received, field), f"fault_{field}" in received.records) == ([expected], False)


def test_parquet_dates_that_are_out_of_range():
    old = parquet("DOB", [datetime(9999, 12, 31)], use_deprecated_int96_timestamps=True)
    assert (column(old, "birth_date"), "fault_birth_date" in old.records) == ([None], False)
    wild = parquet("DOB", pa.array([19_700_304], pa.date32()))
    assert column(wild, "fault_birth_date") == ["is not a date"]


def test_an_unknown_time_zone_names_its_column():
    with pytest.raises(RollcheckError, match="column 'DOB'"):
        parquet("DOB", pa.array([0], pa.timestamp("us", "Nowhere/Land")))
