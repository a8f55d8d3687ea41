"""Lists of deaths, refunds and terminations, and what else explains why people left."""

from collections.abc import Mapping, Sequence
from datetime import date

import polars as pl

from rollcheck.schemas.frames.records import Census
from rollcheck.schemas.frames.years import ExitList, ListedDeaths, ListedLeavers
from rollcheck.schemas.people import identifying_ssn, is_dependant, name_and_birth
from rollcheck.schemas.records import among, stack

ExitLists = Mapping[str, ExitList]  # by the name of the plan's table
_PERSON = ["row", "member_id", "ssn", "name", "birth_date", "payee_type", "retirement_date"]
_EXIT_NAMES = {"deaths": "died", "refunds": "refunded", "terminations": "terminated"}


def listed(people: pl.DataFrame, events: pl.DataFrame, years: Sequence[Census]) -> pl.DataFrame:
    """Find the people on an exit list, and return each one's row and earliest date.

    They are matched by id, by SSN, or by name with birth date. A survivor may be paid under the id
    or SSN of a member in one of `years`, and is not the one who died.
    """
    other_ssn = (pl.col("ssn") != pl.col("ssn_right")).fill_null(False)
    named = events.drop_nulls(["name", "birth_date"])
    # An id that has lost its zeros could be anyone's, so there another SSN disproves the match.
    ways = (
        (people, pl.col("member_id").str.strip_chars_start("0"), ~other_ssn | _same("member_id")),
        (people, pl.col("ssn"), identifying_ssn().is_not_null()),
        (people.filter(among(named["birth_date"], "birth_date")), name_and_birth(), ~other_ssn),
    )
    found = pl.concat(_join_on_key(key, ours, events).filter(agrees) for ours, key, agrees in ways)
    ids = among(found.filter(is_dependant(found))["member_id"], "member_id")
    holders = pl.concat(stack(year, ["member_id", "payee_type"], ids) for year in years)
    members_id = among(holders.filter(~is_dependant(holders))["member_id"], "member_id")
    # A survivor's pension starts at the death, or on the first of that month.
    paid_since = pl.col("retirement_date") >= pl.col("date").dt.offset_by("-1mo")
    is_survivor_of_listed = (paid_since | members_id).fill_null(False)
    # A birth date settles who is meant. Without one, the listed person is taken to be the member.
    in_own_right = _same("birth_date").fill_null(~is_survivor_of_listed)
    found = found.filter(~is_dependant(found) | in_own_right)
    return found.group_by("row").agg(pl.col("date").min(), pl.col("undated").all())


def _join_on_key(key: pl.Expr, people: pl.DataFrame, events: pl.DataFrame) -> pl.DataFrame:
    events = events.with_columns(key=key).drop_nulls("key")
    few = people.with_columns(key=key).filter(among(events["key"], "key"))  # quicker than a join
    return few.join(events, on="key")


def _same(field: str) -> pl.Expr:
    return pl.col(field) == pl.col(f"{field}_right")


def listed_deaths(census: Census, years: Sequence[Census], deaths: ExitList) -> ListedDeaths:
    """Return the `row` and `listed_death` of the records that the deaths file names."""
    return listed(stack(census, _PERSON), deaths, years).rename(
        {"date": "listed_death", "undated": "listed_undated"}
    )


def listed_leavers(census: Census, events: ExitLists, valuation_date: date) -> ListedLeavers:
    """Find members still in the census although a list says that they left or were paid out.

    An active who left before the year began is taken to have been rehired, whatever the hire date
    says.
    """
    people = stack(census, [*_PERSON, "hire_date", "termination_date"])
    people = people.filter(~is_dependant(people))
    day, is_active = pl.col("date"), pl.col("file") == "active"
    in_the_year = day > pl.lit(valuation_date).dt.offset_by("-1y")
    found = []
    for name in (each for each in ("refunds", "terminations") if each in events):
        concerned = people if name == "refunds" else people.filter(is_active)
        happened = events[name].filter(day <= valuation_date)
        for recent in (True, False):
            named = listed(
                concerned.select(_PERSON), happened.filter(in_the_year == recent), [census]
            )
            named = named.join(concerned, on="row")
            came_back = pl.max_horizontal("hire_date", pl.when(~is_active).then("termination_date"))
            stands = (came_back <= day).fill_null(recent)
            stands &= pl.lit(recent) | (pl.col("file") == "inactive")
            found.append(named.filter(stands).select("row", listed_exit=pl.lit(name)))
    return pl.concat(found).unique("row", keep="first")


def known_dead(
    census: Census, years: Sequence[Census], events: ExitLists, valuation_date: date
) -> pl.Series:
    """Return the rows of those who have died, by their own record or by the list of deaths."""
    dates = [stack(census, ["row", "death_date"]).select("row", date="death_date")]
    if "deaths" in events:
        dates.append(listed(stack(census, _PERSON), events["deaths"], years).drop("undated"))
    return pl.concat(dates).filter(pl.col("date") <= valuation_date)["row"]


def explain_exits(
    gone: pl.Series, last: Census, now: Census, events: ExitLists, valuation_date: date
) -> pl.DataFrame:
    """Return the `row` and `exit` of each of last year's `gone` rows that has a known cause."""
    also = ["death_date", "benefit_end_date", "status", "termination_reason"]
    people = stack(last, [*_PERSON, *also], among(gone))

    is_survivor = pl.col("payee_type") == "beneficiary"
    survivors = stack(now, ["member_id", "original_member_id", "payee_type"], is_survivor)
    survived = pl.concat([survivors["member_id"], survivors["original_member_id"]]).drop_nulls()
    said = pl.concat_str("status", "termination_reason", separator=" ", ignore_nulls=True)
    on_list = {
        _EXIT_NAMES[name]: among(
            listed(people.select(_PERSON), rows, [last]).filter(pl.col("date") <= valuation_date)[
                "row"
            ]
        )
        for name, rows in events.items()
    }
    causes = {
        "died": (pl.col("death_date") <= valuation_date)
        | (among(survived, "member_id") & ~is_dependant(people))
        | said.str.contains(r"(?i)\b(deceased|dead|died|death)\b"),
        "refunded": said.str.contains(r"(?i)\brefund"),
        "benefit ended": pl.col("benefit_end_date") <= valuation_date,
        "terminated": pl.lit(False),
    }
    cause = pl.coalesce(
        pl.when(shown | on_list.get(name, pl.lit(False))).then(pl.lit(name))
        for name, shown in causes.items()
    )
    return people.select("row", exit=cause).drop_nulls("exit")
