"""Lists of deaths, refunds and terminations, and what else explains why people left."""

from collections.abc import Mapping
from datetime import date

import polars as pl

from rollcheck.reconcile.matching import bare_id, name_and_birth
from rollcheck.schemas.records import Census, among, identifying_ssn, is_dependant, stack

# Each list has member_id, ssn, name, birth_date and date.
Events = Mapping[str, pl.DataFrame]
_PERSON = ["row", "member_id", "ssn", "name", "birth_date", "payee_type", "retirement_date"]
_EXIT_NAMES = {"deaths": "died", "refunds": "refunded", "terminations": "terminated"}


def listed(people: pl.DataFrame, events: pl.DataFrame, members_ids: pl.Series) -> pl.DataFrame:
    """The row and earliest date of those on a list, by id, by SSN, or by name with birth date.

    A survivor may be paid under the member's id or SSN, and is not the one who died.
    """
    people = people.with_columns(dependant=is_dependant(people))
    same_birth = pl.col("birth_date") == pl.col("birth_date_right")
    is_the_members = (pl.col("retirement_date") >= pl.col("date").dt.offset_by("-1mo")).fill_null(
        False
    )
    in_own_right = same_birth.fill_null(
        ~is_the_members & ~among(members_ids, "member_id").fill_null(False)
    )
    other_ssn = (pl.col("ssn") != pl.col("ssn_right")).fill_null(False)
    by_birth = people.filter(among(events["birth_date"].drop_nulls(), "birth_date"))
    unknown = events.filter(~among(people["member_id"], "member_id").fill_null(False))
    ways = (
        (people, events, pl.col("member_id"), pl.lit(True)),
        (
            people if unknown["member_id"].count() else people.clear(),
            unknown,
            bare_id(),
            ~other_ssn,
        ),
        (people, events, identifying_ssn(), pl.lit(True)),
        (by_birth, events, name_and_birth(), ~other_ssn),
    )
    found = [
        ours.with_columns(key=key)
        .join(theirs.with_columns(key=key), on="key")
        .filter(agrees, ~pl.col("dependant") | in_own_right)
        .select("row", "date")
        for ours, theirs, key, agrees in ways
    ]
    return pl.concat(found).group_by("row").agg(pl.col("date").min())


def listed_deaths(census: Census, last: Census | None, deaths: pl.DataFrame) -> pl.DataFrame:
    """The row and `listed_death` of this year's records that the deaths file names."""
    people = stack(census, _PERSON)
    years = [people, *([stack(last, _PERSON)] if last else [])]
    members_ids = pl.concat(year.filter(~is_dependant(year))["member_id"] for year in years)
    return listed(people, deaths, members_ids).rename({"date": "listed_death"})


def explain_exits(
    gone: pl.Series, last: Census, now: Census, events: Events, valuation_date: date
) -> pl.DataFrame:
    """The row and `exit` of each of last year's `gone` rows whose leaving has a known cause."""
    also = ["death_date", "benefit_end_date", "status", "termination_reason"]
    everyone = stack(last, [*_PERSON, *also])
    members_ids = everyone.filter(~is_dependant(everyone))["member_id"]
    people = everyone.filter(among(gone))

    survivors = stack(now, ["member_id", "original_member_id", "payee_type"]).filter(
        payee_type="beneficiary"
    )
    survived = pl.concat([survivors["member_id"], survivors["original_member_id"]]).drop_nulls()
    said = pl.concat_str("status", "termination_reason", separator=" ", ignore_nulls=True)
    on_list = {
        _EXIT_NAMES[name]: among(
            listed(people.select(_PERSON), rows, members_ids).filter(
                pl.col("date") <= valuation_date
            )["row"]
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
