"""Finds the slips that a whole employer, division or file has made."""

from collections.abc import Callable, Iterator

import polars as pl

from rollcheck.checks.like_for_like import share_worked
from rollcheck.exceptions.proposals.candidates import as_text
from rollcheck.exceptions.proposals.norms import TYPICAL, Norms, facts_of, log_ratio
from rollcheck.exceptions.proposals.slips import ORDERED_PAIRS
from rollcheck.exceptions.proposals.witnesses import contributions_fit
from rollcheck.schemas.fields import FIELDS, GROUPS
from rollcheck.schemas.frames.columns import TEXT
from rollcheck.schemas.frames.records import Records, prior_corrected
from rollcheck.schemas.records import among, in_words

WHOLE_FILE = "the whole file"
_FEWEST_IN_GROUP, _FEWEST_IN_FILE = 3, 5
# Only about a third of all dates can have their day and month swapped.
_SHARE_SCALED, _SHARE_OTHERWISE = 0.5, 0.25
_SLIP = ["file", "blamed", "other", "slip", "factor"]


def with_scopes(
    found: pl.DataFrame, valued: pl.Series, norms: Norms, sound: Callable[[Records], Records]
) -> pl.DataFrame:
    """Add each candidate's `scope`, and candidates for the rest of a group that shares a slip.

    A member who also had a real rise may seem to fit another slip; the group's slip wins. `valued`
    has all the kind's rows. `sound` blanks last year's values that are unreliable.
    """
    everyone = norms.records.select("row", *GROUPS).filter(among(valued))
    shared = found.clear().with_columns(scope=pl.lit(None, TEXT))
    slips = found.partition_by(_SLIP, maintain_order=True)
    sizes = {name: everyone.group_by(name).len() for name in GROUPS}
    suspects = everyone.filter(among(found["row"]))
    for alike in sorted(slips, key=lambda each: -each.height):
        taken = among(shared.filter(blamed=alike["blamed"][0])["row"])
        alike = alike.filter(~taken)
        for scope, members in _scopes(alike, everyone, sizes, suspects):
            own = alike.filter(among(members["row"]))
            others = members.filter(~among(own["row"]), ~taken)["row"]
            sent = norms.records.filter(among(others))
            rest = _extended(own, facts_of(sound(sent)), scope, norms)
            parts = (each.with_columns(scope=pl.lit(scope)) for each in (own, rest))
            shared = pl.concat([shared, *parts], how="diagonal")
    single = found.filter("alone")
    for mine in ("blamed", "other"):
        for theirs in ("blamed", "other"):
            single = single.join(
                shared, left_on=["row", mine], right_on=["row", theirs], how="anti"
            )
    return pl.concat([shared, single], how="diagonal")


def within(scope: str) -> pl.Expr:
    """Return a filter for a scope's records; all null unless it is an employer or division."""
    name, _, value = scope.partition(" ")
    # Not a bare null: polars 2.2 cannot filter a long frame by one.
    return pl.col(name) == value if name in GROUPS else pl.repeat(None, pl.len(), dtype=pl.Boolean)


def _scopes(
    alike: pl.DataFrame,
    everyone: pl.DataFrame,
    sizes: dict[str, pl.DataFrame],
    suspects: pl.DataFrame,
) -> Iterator[tuple[str, pl.DataFrame]]:
    """Yield each employer, division or whole file that shares a slip, with its members.

    `sizes` has the number of records in each group, and `suspects` has the groups of the records
    that have candidates.
    """
    if alike.height < _FEWEST_IN_GROUP:
        return
    share = _SHARE_OTHERWISE if alike["factor"].has_nulls() else _SHARE_SCALED
    slipped = suspects.filter(among(alike["row"]))
    choices = []
    for name in (each for each in GROUPS if sizes[each].height > 1):
        hits = slipped.group_by(name).len("hit")
        counts = sizes[name].drop_nulls(name).join(hits, on=name, how="left").sort(name)
        most = counts.filter(
            pl.col("hit") >= pl.max_horizontal(_FEWEST_IN_GROUP, pl.col("len") * share)
        )
        if 0 < most.height < counts.height:
            # The groups that hold most of the slips win; then the fewest, and then the smallest.
            choices.append(((-most["hit"].sum(), most.height, most["len"].sum()), name, most[name]))
    is_general = alike.height >= max(_FEWEST_IN_FILE, everyone.height * share)
    if choices:
        (missed, groups, _), name, values = min(choices, key=lambda choice: choice[0])
        if not is_general or (groups == 1 and -missed == alike.height):
            scopes = (f"{name} {value}" for value in values)
            yield from ((scope, everyone.filter(within(scope))) for scope in scopes)
            return
    if is_general:
        yield WHOLE_FILE, everyone


def _extended(own: pl.DataFrame, rest: pl.DataFrame, scope: str, norms: Norms) -> pl.DataFrame:
    """Extend a group's slip to its other members whose values show the same pattern.

    They have too little evidence to get a candidate by themselves.
    """
    first = own.row(0, named=True)
    name, other, factor = first["blamed"], first["other"], first["factor"]
    if factor is not None:
        new = (pl.col(name) * factor).round(6)
        other_new = pl.col(other or name) * factor
        slipped = rest.filter(_is_nearer(name, new, norms))
        if name in ("annual_pay", "contributions") and not other:  # they agree as they stand
            slipped = slipped.filter(~contributions_fit(norms).fill_null(False))
        if name == "annual_pay" and factor > 1:  # it is for the part of the year that was worked
            slipped = slipped.filter((share_worked(norms.elapsed) * factor > 2).fill_null(True))
    elif (name, other) in ORDERED_PAIRS:
        new, other_new = pl.col(other), pl.col(name)
        slipped = rest.filter(pl.col(name) > pl.col(other))
    elif (other, name) in ORDERED_PAIRS:
        new, other_new = pl.col(other), pl.col(name)
        slipped = rest.filter(pl.col(name) < pl.col(other))
    else:
        return own.clear()
    grounds = f"{own.height:,} others in {scope} have the same slip"
    return slipped.select(
        "row",
        *(pl.lit(first[each], own[each].dtype).alias(each) for each in _SLIP),
        new=as_text(name, new),
        other_new=as_text(other, other_new) if other else pl.lit(None, TEXT),
        evidence=pl.format(
            f"The {FIELDS[name].label} would be {{}}: {{}}.", in_words(name, new), pl.lit(grounds)
        ),
    )


def _is_nearer(name: str, scaled: pl.Expr, norms: Norms) -> pl.Expr:
    """Tell whether a scaled value is nearer than the sent one to the member's expected value."""

    def nearer(expected: pl.Expr, times: int) -> pl.Expr:
        return log_ratio(scaled, expected).abs() * times < log_ratio(pl.col(name), expected).abs()

    last = pl.col(prior_corrected(name))
    if name == "service":
        # Part-timers have less than their time since hire, but nobody has several times as much.
        expected = pl.coalesce(last + norms.service_step.centre, norms.career / 2)
    elif name == "contributions":
        part_year = norms.career.clip(0, 1).fill_null(1)
        expected = pl.col("annual_pay") * norms.contribution_rate * part_year
    else:
        expected = last
    # The usual amount says little of one member, so the scaled one must be twice as near to it.
    by_others = nearer(pl.lit(norms.usual(name)), 2) if name in TYPICAL else pl.lit(False)
    return pl.coalesce(nearer(expected, 1), by_others)
