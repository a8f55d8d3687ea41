"""A listing's titles are no members, and its members are no titles."""

import pytest

from tests.intake.test_values import findings
from tests.support import column, read_bytes

LAYOUT = {
    "member_id": {"start": 1, "width": 8},
    "name": {"start": 9, "width": 12},
    "birth_date": {"start": 21, "width": 12},
    "annual_pay": {"start": 33, "width": 10},
}
HEADINGS = f"{'ID':8}{'NAME':12}{'BORN':12}{'PAY':>10}\n"


def member(n, name="Al Roe", born="1970-01-13", pay="100.00"):
    return f"{n:<8}{name:12}{born:12}{pay:>10}\n"


def listing(top, bottom="", between="\f"):
    return between.join(
        top.format(page + 8) + member(2 * page - 1) + member(2 * page) + bottom.format(page)
        for page in (1, 2, 3)
    )


@pytest.mark.parametrize("stated", [True, False])
@pytest.mark.parametrize("between", ["\f", "\f\n", ""])
@pytest.mark.parametrize(
    ("top", "bottom"),
    [
        ("ELM PLAN   PAGE {}\n\n" + HEADINGS, ""),
        ("PR1040  ELM PLAN    07/01/2025  PAGE {:>5}\n" + HEADINGS + "-" * 42 + "\n", ""),
        ("ELM PLAN\nRUN 07/01/2025 10:15:{:02}\n" + HEADINGS, "\n      - {} -\nCONFIDENTIAL\n"),
        (HEADINGS, "Page {} of 3\n(Continued)\n"),
        (HEADINGS, f"{'TOTAL FOR PAGE {}':33}{'200.00':>10}\n"),
        ("", ""),
    ],
)
def test_every_page_of_a_printed_listing(top, bottom, between, stated):
    options = {"header_records": top.count("\n")} if stated else {}
    received = read_bytes(listing(top, bottom, between), layout=LAYOUT, **options)
    assert received.records.select("member_id", "name").rows() == [(n, "Al Roe") for n in "123456"]
    assert (received.unreadable, findings(received)) == (0, [])


def test_a_form_feed_may_end_a_line():
    text = listing("ELM PLAN   PAGE {}\n").replace("\n\f", "\f")
    assert column(read_bytes(text, layout=LAYOUT), "member_id") == list("123456")


def test_a_pages_total_is_checked():
    text = listing(HEADINGS, f"{'PAGE TOTAL':32}{'250.00':>10}\n")
    assert set(findings(read_bytes(text, layout=LAYOUT))) == {"control-total"}


def test_members_who_look_like_page_titles_are_kept():
    odd = [
        member(7, "Jo Page", "", "12"),
        member("", "Total Care"),
        member("", "Cy Ames", "", ""),
        member(8, "Di Poe", "", ""),
    ]
    text = "".join([odd[3], *odd, listing("ELM PLAN   PAGE {}\n"), *odd])
    assert read_bytes(text, layout=LAYOUT).records.height == 15


def test_ids_with_no_digit_do_not_make_members_notes():
    layout = {name: LAYOUT[name] for name in ("member_id", "annual_pay")}
    text = member("ROEA", "CONTINUED") + member("POEB", "TOTAL DISAB") + member("LOWC")
    assert read_bytes(text, layout=layout).records.height == 3


def test_a_member_among_the_header_records_is_not_lost_silently():
    received = read_bytes(listing(HEADINGS), layout=LAYOUT, header_records=2)
    assert (received.records.height, findings(received)) == (5, ["unread-members"])


def test_the_pages_of_a_delimited_listing():
    text = "\f".join(
        f"Elm Plan,07/01/2025,Page {n}\n\nid,Name,DOB,Pay\n{n},Al,1970-01-13,100\n" for n in "123"
    )
    received = read_bytes(text)
    assert (column(received, "member_id"), received.unreadable) == (list("123"), 0)


@pytest.mark.parametrize("title", ["", "Elm Plan\n\n"])
@pytest.mark.parametrize("cells", ["Regular Pay,A", "Salary,Tier 1", "Service,Division 2"])
def test_a_member_whose_cells_are_like_headers_is_no_header(title, cells):
    rows = "".join(f"Roe,{cells},{n}000.50,00{n}\n" for n in (1, 2, 3))
    received = read_bytes(f"{title}Who,Element,Class,Pay,Badge\n{rows}")
    assert column(received, "annual_pay") == ["1000.50", "2000.50", "3000.50"]


def test_a_header_may_hold_figures():
    received = read_bytes("Elm,Plan,Staff,List\nid,Pay,401,457\n1,50000,10,20\n2,60000,10,20\n")
    assert (column(received, "member_id"), findings(received)) == (["1", "2"], [])


def test_a_first_member_is_not_lost_for_want_of_a_header():
    rows = "".join(f"Roe,Regular Pay,{n}000.50,00{n}\n" for n in (1, 2, 3))
    assert "unread-members" in findings(read_bytes(rows))
