"""Whether the data is getting better."""

from rollcheck.reports.rendering.exhibit import text
from rollcheck.reports.trend.section import trend_section
from rollcheck.reports.trend.years import years_of_faults
from tests.support import active, decide_all


def members(service, *faulty):
    return [
        active(
            n,
            service=service,
            employer="AB"[n > 10],
            annual_pay=5 if n in faulty else 50_000 + 99 * service + n,
        )
        for n in range(1, 51)
    ]


def test_confirmed_faults_are_counted_on_shared_rules_even_once_the_source_is_mended(first_year):
    first_year.write(active=members(10, 1, 2, 11, 12)).run()
    decide_all(
        first_year,
        *((n, "pay-too-low", "correct", "51000") for n in (1, 2, 11)),
        (12, "pay-too-low", "accept"),
    )
    first_year.write(active=members(10, 1, 12)).run()  # two are put right at the source
    later = first_year.next_year("2026")
    rows = members(11, 1, 13)
    rows[20]["service"] = 15  # only a rule of two years can see this
    later.write(active=rows).run()
    decide_all(later, (1, "pay-too-low", "correct", "52000"), (21, "service-step", "correct", "11"))
    later.run()

    overall, employers, _, repeats, _ = (
        [[text(cell) for cell in row] for row in each.rows]
        for each in trend_section(years_of_faults(later.chain)).blocks
    )
    assert [row[1:] for row in overall[1:4]] == [["3", "1"], ["60.0", "20.0"], ["", "1"]]
    assert employers == [["A", "200.0", "100.0"], ["B", "25.0", "0.0"]]
    assert repeats == [["A", "Pay too low", "2", "1", "1"]]
    assert (
        "20.0 confirmed faults for each 1,000 members, against 60.0"
        in (later.out / "report.html").read_text()
    )
