"""One census in random mixes of the accepted forms; and random damage to files."""

import contextlib
import csv
import gzip
import io
from datetime import date
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rollcheck.errors import RollcheckError
from tests.intake.samples import CSV, LAYOUT, workbook, zipped
from tests.support import read_bytes

pytestmark = pytest.mark.slow

DATES = {
    "iso": lambda d: f"{d}",
    "time": lambda d: f"{d} 00:00:00",
    "us": lambda d: f"{d.month}/{d.day}/{d.year}",
    "us short": lambda d: f"{d:%m/%d/%y}",
    "european": lambda d: f"{d:%d.%m.%Y}",
    "named": lambda d: f"{d:%d-%b-%Y}",
    "digits": lambda d: f"{d:%Y%m%d}",
    "lost zero": lambda d: str(int(f"{d:%m%d%Y}")),
    "serial": lambda d: str((d - date(1899, 12, 30)).days),
}
AMOUNTS = {
    "plain": lambda a: f"{a}",
    "dollars": lambda a: f"${a:,}" if a >= 0 else f"(${-a:,})",
    "trailing": lambda a: f"{abs(a)}{'-' * (a < 0)}",
    "comma": lambda a: f"{a:,}".translate(str.maketrans(",.", ".,")),
}
HEADERS = [
    ["member_id", "name", "sex", "birth_date", "annual_pay"],
    ["MBR NO", "Full Name", "Gender", "DOB", "Annual Salary"],
]
people = st.lists(
    st.tuples(
        st.sampled_from(["Ames, Jo", 'O"Neil', "José", "Zoë; B|C", "Two\nlines", "Total"]),
        st.sampled_from("MF"),
        st.dates(date(1935, 1, 1), date(2005, 1, 1)),
        st.integers(-(10**7), 10**8).map(lambda cents: Decimal(cents).scaleb(-2)),
    ),
    min_size=1,
    max_size=12,
)


@settings(max_examples=50)
@given(people, st.data())
def test_any_mix_of_forms_gives_the_same_records_or_names_the_ambiguity(members, data):
    def pick(*choices):
        return data.draw(st.sampled_from(choices))

    date_form, amount, order = (
        pick(*DATES),
        AMOUNTS[pick(*AMOUNTS)],
        data.draw(st.permutations(range(5))),
    )
    expected = [(f"{n:04}", *member) for n, member in enumerate(members, start=1)]
    pad, case = pick("", " ", "\u00a0"), pick(str, str.upper, str.lower)
    header = [case(name) for name in pick(*HEADERS)]
    rows = [
        [i, name, sex + pad, pad + DATES[date_form](born), amount(pay)]
        for i, name, sex, born, pay in expected
    ]
    trailing = pick([], [""])
    header, *rows = ([row[i] for i in order] + trailing for row in (header, *rows))
    lines = [
        *pick([], [["Census extract"], []]),
        header,
        *rows[:1],
        *pick([], [[]], [header]),
        *rows[1:],
    ]
    lines += pick([], [[], ["Source: the pension office"]])

    if pick(False, False, False, True):
        contents = workbook({"Members": lines}, strings_to_formulas=False)
    else:
        text, delimiter = io.StringIO(), pick(",", ";", "\t", "|")
        quoting, end = pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL), pick("\n", "\r\n")
        csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator=end).writerows(lines)
        whole = pick("", f"sep={delimiter}{end}") + text.getvalue() + pick("", "\x1a", "\0\0\0")
        contents = whole.encode(pick("utf-8", "utf-8-sig", "utf-16", "cp1252"))
        contents = pick(bytes, gzip.compress, lambda b: zipped(**{"a.csv": b}))(contents)

    received = read_bytes(contents)
    if date_form == "european" and all(born.day <= 12 for *_, born, _ in members):
        swapped = [
            (*row[:3], row[3].replace(month=row[3].day, day=row[3].month), row[4])
            for row in expected
        ]
        notes = " ".join(received.sources[0].table.remarks.notes)
        assert swapped == expected or "US order" in notes
        expected = swapped
    assert received.records.select(HEADERS[0]).rows() == expected
    assert received.unreadable == 0


damage = st.lists(
    st.tuples(
        st.integers(0, 10**6),
        st.integers(0, 4),
        st.sampled_from([b'"', b",", b"\n", b"\r", b"\0", b";"]) | st.binary(max_size=4),
    ),
    max_size=6,
)


@settings(max_examples=80)
@given(st.sampled_from(["csv", "fixed", "utf16", "workbook"]), damage)
def test_damaged_files_are_read_or_refused_but_never_crash(form, edits):
    data = {
        "csv": CSV + b"Total,2,,110000.25\n",
        "fixed": b"HDR\n00010010000\n0002002000}\nTRL 2\n",
        "utf16": CSV.decode().encode("utf-16"),
        "workbook": workbook({"S": [["id", "sex"], [1, "F"]]}),
    }[form]
    for place, cut, inserted in edits:
        at = place % (len(data) + 1)
        data = data[:at] + inserted + data[at + cut :]
    with contextlib.suppress(RollcheckError):
        received = read_bytes(data, "retiree", **({"layout": LAYOUT} if form == "fixed" else {}))
        table = received.sources[0].table
        lines = [*received.records["line"], *table.skipped["line"], *table.unreadable["line"]]
        assert len(lines) == len(set(lines))


@settings(max_examples=50)
@given(st.lists(st.text("0123456789.,-/()$%eE: yrsmoJanT٣", max_size=14), min_size=1, max_size=25))
def test_any_cell_gives_a_value_a_fault_or_a_blank_but_not_two(texts):
    fields = ["birth_date", "annual_pay", "service", "ssn", "fte"]
    rows = "".join(f"{n}|" + "|".join([text] * 5) + "\n" for n, text in enumerate(texts, start=1))
    records = read_bytes(f"id|{'|'.join(fields)}\n{rows}", delimiter="|").records
    assert records.height == len(texts)
    for name in (field for field in fields if f"fault_{field}" in records.columns):
        assert not (records[name].is_not_null() & records[f"fault_{name}"].is_not_null()).any()
