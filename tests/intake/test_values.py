import hashlib
from datetime import date

import polars as pl
import pytest

from rollcheck.schemas.ages import years_since
from tests.support import column, read_bytes


def cells(header, *texts, kind="active", **options):
    rows = "".join(f'{n},"{text}"\n' for n, text in enumerate(texts, start=1))
    return read_bytes(f"id,{header}\n{rows}", kind, **options)


def notes(received):
    return " ".join(received.sources[0].table.remarks.notes)


def findings(received):
    return [rule for rule, _ in received.sources[0].table.remarks.findings]


def test_every_form_of_one_date():
    forms = [
        *("1970-03-04", "1970/3/4", "1970.03.04", "19700304", "03041970", "3041970", "3/4/1970"),
        *("03-04-1970", "3/4/70", "4-Mar-70", "04MAR1970", "4 March 1970", "March 4th, 1970"),
        *("Mar. 4, 1970", "25631", "25631.5", "1970-03-04T13:00:00Z", "3/4/1970 12:00:00 AM"),
        *("04MAR1970:00:00:00", "Wednesday, March 4, 1970", "19700304.0", " 1970-03-04\u00a0"),
    ]
    assert column(cells("DOB", *forms), "birth_date") == ["1970-03-04"] * len(forms)


def test_placeholders_are_blank_and_nonsense_is_a_fault():
    blanks = [
        "00000000",
        "1900-01-01",
        "9999-12-31",
        "12/31/9999",
        "99999999",
        "0",
        "N/A",
        "1/1/1900",
    ]
    assert "fault_birth_date" not in cells("DOB", *blanks).records.columns
    nonsense = [
        "02/30/1970",
        "1970",
        "soon",
        "13/13/1970",
        "1970-02-29",
        "#REF!",
        "45",
        "2005-03",
        "201007",
    ]
    records = cells("DOB", *nonsense).records
    assert records["cell_birth_date"].to_list() == nonsense
    assert records["birth_date"].count() == 0


def test_day_and_month_order_comes_from_the_column_then_its_siblings():
    assert column(cells("DOB", "03/04/1970", "25/12/1970"), "birth_date")[0] == "1970-04-03"
    siblings = read_bytes("id,DOB,Hire Date\n1,03/04/1970,25/12/2001\n")
    assert column(siblings, "birth_date") == ["1970-04-03"]
    unsettled = cells("DOB", "03/04/1970")
    assert column(unsettled, "birth_date") == ["1970-03-04"]
    assert "US order" in notes(unsettled)
    assert column(cells("DOB", "03/04/1970", date_order="dmy"), "birth_date") == ["1970-04-03"]


def test_conflicting_orders_are_flagged_and_no_ambiguous_date_is_guessed():
    mixed = cells("DOB", "25/12/1970", "12/25/1970", "03/04/1970", "05/05/1970")
    assert column(mixed, "birth_date") == [None, "1970-12-25", None, "1970-05-05"]
    assert findings(mixed) == ["date-order-conflict"]
    slip = cells("DOB", "25/12/1970", "12/25/1970", "12/26/1970", "03/04/1970")
    assert column(slip, "birth_date") == [None, "1970-12-25", "1970-12-26", "1970-03-04"]


def test_two_digit_years_get_a_century_for_each_field():
    payees = read_bytes(
        "id,type,DOB,Retirement Date,Benefit End Date\n"
        "1,retiree,12/31/25,7/1/25,1/31/40\n2,retiree,1/15/22,1/31/85,\n3,child,1/15/22,1/31/24,\n",
        "retiree",
    )
    assert column(payees, "birth_date") == ["1925-12-31", "1922-01-15", "2022-01-15"]
    assert column(payees, "retirement_date") == ["2025-07-01", "1985-01-31", "2024-01-31"]
    assert column(payees, "benefit_end_date")[0] == "2040-01-31"


@pytest.mark.parametrize(
    ("texts", "amounts"),
    [
        (
            ["$1,234.50", "(1,234.50)", "1234.5-", "-$5", "USD 7", "$ -"],
            [1234.5, -1234.5, -1234.5, -5, 7, 0],
        ),
        (["1.234,50", "52.000", "1 234,5 €", "7"], [1234.5, 52000, 1234.5, 7]),
        (["2.6749999999999998", "0.005", "-0.005", "1.2E+3"], [2.68, 0.01, -0.01, 1200]),
        (["1,200 / Monthly", "1000 per week", "2,000/bi-weekly", "9"], [14400, 52000, 52000, 9]),
        (["1.5", "12,34", "1,2,3", "#DIV/0!", "1e99", "12x"], [1.5, None, None, None, None, None]),
    ],
)
def test_amounts(texts, amounts):
    assert cells("Annual Pay", *texts).records["annual_pay"].cast(pl.Float64).to_list() == amounts


def test_durations_percents_and_months():
    ages = cells("Age", "48 yrs, 4 mos", "50y 6m", "3 months", "41,5", "60")
    assert ages.records["age"].to_list() == [48.333333, 50.5, 0.25, 41.5, 60]
    assert cells("Service Months", "18").records["service"].to_list() == [1.5]
    assert cells("FTE", "50%", "1").records["fte"].to_list() == [0.5, 1]
    assert (
        cells("Survivor %", "66 2/3%", kind="retiree").records["survivor_percent"][0] == 66.666667
    )
    shares = cells("Survivor %", "0.5", "1", kind="retiree")
    assert shares.records["survivor_percent"].to_list() == [50, 100]


def test_the_period_comes_from_the_plan_then_the_cell_then_the_header():
    assert column(cells("Monthly Pay", "100", "100 / week"), "annual_pay") == ["1200.00", "5200.00"]
    assert column(cells("Monthly Pay", "100", per={"annual_pay": "quarter"}), "annual_pay") == [
        "400.00"
    ]
    assert column(cells("Hourly Rate", "25.1234", hours_per_year=2080), "annual_pay") == [
        "52256.67"
    ]
    by_column = read_bytes(
        "id,rate,basis\n1,10,W\n2,10,M\n",
        columns={"annual_pay": "rate"},
        period_column={"annual_pay": "basis"},
    )
    assert column(by_column, "annual_pay") == ["520.00", "120.00"]


def test_an_unknown_period_is_one_warning():
    hourly = cells("Hourly Rate", "25", "30")
    assert (column(hourly, "annual_pay"), findings(hourly)) == ([None, None], ["period-unknown"])
    assert findings(cells("Salary", "4000", "5000")) == ["period-unknown"]
    plausible = cells("Salary", "48000")
    assert (findings(plausible), "assumed to be yearly" in notes(plausible)) == ([], True)


def test_ids_and_ssns():
    received = read_bytes(
        'id,ssn\n007,12345678\n="08",123-45-6789\n1.23E+11,XXX-XX-1234\n12E4,12\n'
    )
    assert column(received, "member_id") == ["007", "08", None, "12E4"]
    assert column(received, "ssn") == ["012345678", "123456789", "*****1234", None]
    assert column(received, "cell_member_id")[2] == "1.23E+11"


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("ssn,sex\n123-45-6789,F\n", {}),
        ("id,sex\n123-45-6789,F\n", {}),
        ("id,ssn\n123456789,123456789\n", {}),
        ("SSN,sex\n123456789,F\n", {"columns": {"member_id": "SSN"}}),
    ],
)
def test_an_ssn_is_never_used_as_the_id(text, options):
    inner = hashlib.sha256(b"k" * 32 + b"123456789").hexdigest()
    expected = "S" + hashlib.sha256(b"k" * 32 + inner.encode()).hexdigest()[:16].upper()
    assert column(read_bytes(text, **options), "member_id") == [expected]


def test_codes():
    assert column(cells("Sex", "female", "m", "U", "Q"), "sex") == ["F", "M", None, None]
    coded = cells(
        "Type",
        "1",
        "07",
        "Widow",
        kind="retiree",
        codes={"payee_type": {"01": "retiree", "07": "survivor"}},
    )
    assert column(coded, "payee_type") == ["retiree", "beneficiary", "beneficiary"]
    assert column(cells("Name", "NA", "None", "n/a"), "name") == ["NA", "None", None]


@pytest.mark.parametrize(
    ("born", "on", "age"),
    [
        (date(1980, 6, 30), date(2025, 6, 30), 45),
        (date(1980, 7, 1), date(2025, 6, 30), 44 + 364 / 365),
        (date(2000, 2, 29), date(2025, 2, 28), 25),
        (date(2000, 2, 29), date(2024, 2, 28), 23 + 365 / 366),
        (date(2000, 2, 29), date(2024, 2, 29), 24),
        (date(2001, 3, 1), date(2024, 2, 29), 22 + 365 / 366),
    ],
)
def test_exact_ages(born, on, age):
    assert years_since(pl.Series([born]), on)[0] == round(age, 6)


@pytest.mark.parametrize(
    ("form", "text"),
    [
        (None, "3 févr. 2001"), (None, "3 de febrero de 2001"), (None, "3. Februar 2001"),
        (None, "2001-02-03-08:00"), ("CYYDDD", "101034"), ("CYYMMDD", "1010203"),
        ("YYDDD", "1034"),
        ("DDMMYY", "30201"), ("yyyy/dd/mm", "2001/3/2"), ("%d %b %y", "3 Feb 01"),
        ("swapped", "2001-03-02"), ("nearest day", "2001-02-02T23:00:00Z"),
    ],
)  # fmt: skip
def test_other_forms_and_stated_formats(form, text):
    received = cells("DOB", text, date_format={"birth_date": form} if form else {})
    assert (column(received, "birth_date"), findings(received)) == (["2001-02-03"], [])


@pytest.mark.parametrize("form", ["%y%j", "%y%m%d"])
def test_a_mainframe_format_is_found(form):
    days = [date(1994 + 3 * n, n, 2 * n + 9) for n in range(1, 8)]
    texts = [f"{day.year // 100 - 19}{day:{form}}".lstrip("0") for day in days]
    assert cells("Hire Date", *texts).records["hire_date"].to_list() == days


def test_dates_that_fit_by_luck_are_not_trusted():
    received = cells("DOB", "101015", "098110", "115306")
    assert (column(received, "birth_date"), findings(received)) == (
        [None] * 3,
        ["column-implausible"],
    )


@pytest.mark.parametrize(
    ("texts", "doubted"),
    [
        (["14/03/1971", "1965-02-11", "1990-05-02"], True),
        (["14/03/1971", "1965-02-11", "1990-05-22"], False),
        (["14/03/1971", "02/11/1965", "1965-02-11", "1990-05-02"], False),
        (["1971-03-13T23:00:00Z", "1965-11-02T00:00:00Z"], True),
        (["3/13/1971 11:00 PM"], True),
        (["3/13/1971 12:00:00 AM", "1971-03-13T05:00:00Z"], False),
    ],
)
def test_half_swapped_dates_and_late_times(texts, doubted):
    assert findings(cells("DOB", *texts)) == ["column-implausible"] * doubted


def test_a_template_with_no_figure_is_blank():
    records = cells("Service", " yrs,  mos", " / ", "1 yrs, 6 mos").records
    assert (records["service"].to_list(), "fault_service" in records) == ([None, None, 1.5], False)


def test_a_plans_own_words_for_periods():
    data = "id,Pay,Basis\n1,1000,SM\n2,1000,Bi-Weekly\n3,1000,X\n"
    received = read_bytes(data, period_column={"annual_pay": "Basis"}, periods={"sm": "semimonth"})
    assert column(received, "annual_pay") == ["24000.00", "26000.00", None]
