"""Pairs those who seem to have gone with those who seem to be new, where they may be one person.

The rarer a value was in last year's files, the more weight an agreement on it carries. The
weights are bits of evidence, as in Fellegi and Sunter's model of record linkage.
"""

import math

import polars as pl
from rapidfuzz import fuzz, process

from rollcheck.schemas.frames.questions import MATCH, PROPOSALS, Proposals
from rollcheck.schemas.frames.records import Census
from rollcheck.schemas.people import identifying_ssn, personal_fact, role
from rollcheck.schemas.records import among, concat_as, stack

_DATES = ("birth_date", "hire_date", "retirement_date")
_FACTS = [
    "row",
    "line",
    "member_id",
    "own_id",
    "ssn",
    "name",
    "sex",
    "employer",
    "payee_type",
    *_DATES,
    "service",
    "annual_pay",
    "annual_benefit",
]
_LARGEST_BLOCK = 25  # a larger block is no evidence, and comparing it would be quadratic
_MISMATCH_BITS = {
    "birth_date": -7,
    "hire_date": -3,
    "retirement_date": -5,
    "sex": -5,
    "employer": -1,
}
_WORD_LOST, _WORD_MISSPELT, _OWN_IDS = -3, 4, -2
_AMOUNT_FOLLOWS, _SERVICE_FOLLOWS = 2, 3
# In a small file everything is unique, but it would be in a file of this size too.
_PEOPLE_FOR_NAMES, _PEOPLE_FOR_DATES = 200, 1000
_MIN_BITS, _MIN_LEAD = 3, 2  # bits above even odds, and above the next best


def likely_matches(
    now: Census, prior: Census, new: pl.Series, gone: pl.Series, elapsed: float
) -> Proposals:
    """Propose pairs of a new record and a vanished one that are probably the same person.

    `new` and `gone` are the unmatched rows of this year and last year.
    """
    if new.is_empty() or gone.is_empty():
        return PROPOSALS.to_frame()
    before = stack(prior, _FACTS)
    entrants, leavers = (
        _prepared(stack(now, _FACTS, among(new))),
        _prepared(before.filter(among(gone))),
    )
    pairs = _blocks(entrants).join(_blocks(leavers), on="block").select("row", "row_right").unique()
    pairs = pairs.join(entrants, on="row").join(
        leavers.rename({"row": "row_right"}), on="row_right"
    )
    pairs = pairs.filter(_same("ssn").fill_null(True), _same("role"))
    if pairs.is_empty():
        return PROPOSALS.to_frame()
    weight = pl.col("weight")
    scored = _weighed(pairs, before, elapsed).sort(-weight, "row", "row_right")
    is_best = [
        pl.col(side).is_first_distinct()
        & (weight - weight.shift(-1).over(side) >= _MIN_LEAD).fill_null(True)
        for side in ("row", "row_right")
    ]
    # Twins share a surname and a birth date, and so would pass on weight alone.
    may_be_twins = (
        pl.col("renamed") & ~_same("hire_date") & ~pl.col("service_follows").fill_null(False)
    )
    sure = scored.filter(
        *is_best, ~may_be_twins.fill_null(False), weight - math.log2(leavers.height) >= _MIN_BITS
    )
    return concat_as([_described(sure).sort("row")], PROPOSALS)


def _prepared(people: pl.DataFrame) -> pl.DataFrame:
    return (
        people.drop_nulls("member_id")
        .with_columns(
            identifying_ssn(),
            role(people),
            words=_words(),
            amount=pl.coalesce("annual_benefit", "annual_pay").cast(pl.Float64),
        )
        .unique(["member_id", "role"], keep="first", maintain_order=True)
    )


def _words() -> pl.Expr:
    """Split a name into at most six distinct words, without initials."""
    return (
        personal_fact("name")
        .str.extract_all(r"\w\w+")
        .list.unique(maintain_order=True)
        .list.head(6)
    )


def _blocks(people: pl.DataFrame) -> pl.DataFrame:
    """Build blocking keys from pairs of facts, so only records that share two are compared."""
    dates = [people.select("row", fact=name + pl.col(name).cast(pl.String)) for name in _DATES]
    facts = pl.concat([people.select("row", fact="words").explode("fact"), *dates]).drop_nulls()
    twos = facts.join(facts, on="row").filter(pl.col("fact") < pl.col("fact_right"))
    blocks = twos.select("row", block=pl.concat_str("fact", "fact_right", separator="|"))
    return blocks.filter(pl.len().over("block") <= _LARGEST_BLOCK)


def _same(name: str) -> pl.Expr:
    return pl.col(name) == pl.col(f"{name}_right")


def _rarity(values: pl.Series, people: int, name: str, at_least: int) -> pl.DataFrame:
    counts = values.drop_nulls().value_counts()
    among_how_many = pl.when(pl.col("count") == 1).then(max(people, at_least)).otherwise(people)
    return counts.select(values.name, (among_how_many / pl.col("count")).log(2).alias(name))


def _weighed(pairs: pl.DataFrame, before: pl.DataFrame, elapsed: float) -> pl.DataFrame:
    weights = []
    for name, against in _MISMATCH_BITS.items():
        rarity = _rarity(
            before[name], before.height, f"{name}_bits", _PEOPLE_FOR_DATES * (name in _DATES)
        )
        pairs = pairs.join(rarity, on=name, how="left")
        weights.append(pl.when(_same(name)).then(f"{name}_bits").when(~_same(name)).then(against))
    growth = pl.col("amount") / pl.col("amount_right")
    step = pl.col("service") - pl.col("service_right")
    pairs = _with_names(pairs, before).with_columns(
        amount_follows=growth.is_between(0.97, 1 + 0.12 * elapsed),
        service_follows=(step - elapsed).abs() <= 0.1,
    )
    return pairs.with_columns(
        weight=pl.sum_horizontal(
            *weights,
            "name_bits",
            pl.when("amount_follows")
            .then(_AMOUNT_FOLLOWS)
            .when(~pl.col("amount_follows"))
            .then(-_AMOUNT_FOLLOWS),
            pl.when("service_follows")
            .then(_SERVICE_FOLLOWS)
            .when(step < 0)
            .then(-_SERVICE_FOLLOWS),
            (pl.col("own_id") & pl.col("own_id_right")) * _OWN_IDS,
        )
    )


def _with_names(pairs: pl.DataFrame, before: pl.DataFrame) -> pl.DataFrame:
    pairs = pairs.with_row_index("pair").with_columns(
        shared=pl.col("words").list.set_intersection("words_right"),
        gained=pl.col("words").list.set_difference("words_right").list.sort().list.join(" "),
        lost=pl.col("words_right").list.set_difference("words").list.sort().list.join(" "),
    )
    words = before.select(shared=_words()).explode("shared")["shared"]
    rarity = _rarity(words, before.height, "bits", _PEOPLE_FOR_NAMES)
    shared = (
        pairs.select("pair", "shared")
        .explode("shared")
        .join(rarity, on="shared")
        .group_by("pair")
        .agg(pl.col("bits").sum())
    )
    spelt = process.cpdist(
        *(pairs[each].fill_null("").to_list() for each in ("gained", "lost")), scorer=fuzz.ratio
    )
    replaced = (pl.col("gained") != "") & (pl.col("lost") != "")
    change = (
        pl.when(replaced & (pl.col("spelt") >= 75))
        .then(_WORD_MISSPELT)
        .when(replaced)
        .then(_WORD_LOST)
    )
    return (
        pairs.with_columns(spelt=pl.Series(spelt))
        .join(shared, on="pair", how="left")
        .with_columns(name_bits=pl.sum_horizontal("bits", change), renamed=replaced)
    )


def _described(pairs: pl.DataFrame) -> pl.DataFrame:
    named = pl.col("shared").list.len() > 0
    agreeing = [
        pl.when(named & ~pl.col("renamed"))
        .then(pl.lit("name"))
        .when(named)
        .then(pl.lit("part of the name")),
        *(
            pl.when(_same(name)).then(pl.lit(name.replace("_", " ")))
            for name in (*_DATES, "employer")
        ),
    ]
    following = [
        pl.when("amount_follows").then(pl.lit("; the amount follows from last year's")),
        pl.when("service_follows").then(pl.lit("; the service is a year on")),
    ]
    same = pl.concat_str(agreeing, separator=", ", ignore_nulls=True)
    opening = pl.format(
        "{} is new this year, and agrees in: {}", pl.coalesce("name", "member_id"), same
    )
    return pairs.select(
        "file", "line", "row",
        prior_row="row_right",
        member_id="member_id_right",
        field=pl.lit("member_id"),
        blamed=pl.lit("member_id"),
        value="member_id_right",
        proposed="member_id",
        slip=pl.lit(MATCH),
        evidence=pl.concat_str(opening, *following, pl.lit("."), ignore_nulls=True),
    )  # fmt: skip
