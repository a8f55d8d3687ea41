"""The report's section on exceptions: counts by rule, and the open ones with most at stake."""

from rollcheck.exceptions.ranking import by_rule, ranked
from rollcheck.pipeline.run import Run
from rollcheck.reports.rendering.exhibit import (
    Badge,
    Cell,
    Exhibit,
    Section,
    as_read,
    figure,
    severity_badge,
)
from rollcheck.schemas.frames.exceptions import IS_OPEN, STATES

_TOP_EXCEPTIONS = 50


def exceptions_section(run: Run) -> Section:
    if run.exceptions.is_empty():
        return Section("Exceptions", intro="No rule found anything.")
    summary: list[list[Cell]] = [
        [
            rule,
            severity_badge(severity),
            *(count or None for count in states),
            figure(stake or None, "dollars"),
        ]
        for rule, severity, *states, stake in by_rule(run.exceptions).iter_rows()
    ]
    open_ones = run.exceptions.filter(IS_OPEN)
    top: list[list[Cell]] = [
        [
            f"{row['file']}{', line ' + str(row['line']) if row['line'] else ''}",
            row["member_id"],
            Badge(row["rule"], severity_badge(row["severity"]).tone),
            as_read(row["field"], row["value"]),
            row["message"],
            figure(row["at_stake"], "dollars"),
        ]
        for row in ranked(open_ones, _TOP_EXCEPTIONS).iter_rows(named=True)
    ]
    return Section(
        "Exceptions",
        [
            Exhibit(
                "By rule", ["Rule", "", *map(str.capitalize, STATES), "Open, at stake"], summary
            ),
            Exhibit(
                "Open exceptions, by the pay or benefit at stake",
                ["Where", "Member", "Rule", "Value", "Problem", "At stake"],
                top,
                f"{len(top):,} of {open_ones.height:,} are shown, with faults of whole files and "
                "groups first. exceptions.csv has them all.",
            ),
        ],
    )
