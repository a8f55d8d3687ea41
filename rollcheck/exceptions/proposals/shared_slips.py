"""Finds the slips that a whole employer, division or file has made."""

from collections.abc import Iterator

import polars as pl

from rollcheck.exceptions.proposals.candidates import as_text
from rollcheck.exceptions.proposals.norms import Norms, log_ratio
from rollcheck.schemas.fields import AT_STAKE, FIELDS, GROUPS
from rollcheck.schemas.frames.columns import TEXT
from rollcheck.schemas.frames.records import prior_corrected
from rollcheck.schemas.records import among, in_words

WHOLE_FILE = "the whole file"
_FEWEST_IN_GROUP, _FEWEST_IN_FILE = 3, 5
# Only about a third of all dates can have their day and month swapped.
_SHARE_SCALED, _SHARE_OTHERWISE = 0.5, 0.25


def with_scopes(found: pl.DataFrame, facts: pl.DataFrame, norms: Norms) -> pl.DataFrame:
    """Adds each candidate's `scope`, and candidates for the rest of a group that has slipped.

    `facts` are those of all the kind's records.
    """
    parts = []
    for _, alike in found.group_by("blamed", "other", "slip", "factor", maintain_order=True):
        for scope, members in _scopes(alike, facts):
            rest = members.filter(~among(found.filter(blamed=alike["blamed"][0])["row"]))
            own = alike.filter(among(members["row"]))
            parts += [
                each.with_columns(scope=pl.lit(scope))
                for each in (own, _extended(own, rest, scope, norms))
            ]
            alike = alike.filter(~among(members["row"]))
        parts.append(alike.filter("alone").with_columns(scope=pl.lit(None, TEXT)))
    return pl.concat(parts, how="diagonal")


def _scopes(alike: pl.DataFrame, facts: pl.DataFrame) -> Iterator[tuple[str, pl.DataFrame]]:
    if alike.height < _FEWEST_IN_GROUP:
        return
    share = _SHARE_OTHERWISE if alike["factor"].has_nulls() else _SHARE_SCALED
    slipped = among(alike["row"])
    choices = []
    for name in (each for each in GROUPS if facts[each].n_unique() > 1):
        counts = facts.drop_nulls(name).group_by(name).agg(pl.len(), hit=slipped.sum()).sort(name)
        most = counts.filter(
            pl.col("hit") >= pl.max_horizontal(_FEWEST_IN_GROUP, pl.col("len") * share)
        )
        if 0 < most.height < counts.height:
            # The groups that hold most of the slips win; then the fewest, and then the smallest.
            choices.append(((-most["hit"].sum(), most.height, most["len"].sum()), name, most[name]))
    is_general = alike.height >= max(_FEWEST_IN_FILE, facts.height * share)
    if choices:
        (missed, groups, _), name, values = min(choices, key=lambda choice: choice[0])
        if not is_general or (groups == 1 and -missed == alike.height):
            yield from (
                (f"{name} {value}", facts.filter(pl.col(name) == value)) for value in values
            )
            return
    if is_general:
        yield WHOLE_FILE, facts


def _extended(own: pl.DataFrame, rest: pl.DataFrame, scope: str, norms: Norms) -> pl.DataFrame:
    """Newcomers have no evidence of their own, but their amounts have the same look."""
    first = own.row(0, named=True)
    name, other, factor = first["blamed"], first["other"], first["factor"]
    if factor is None or name != AT_STAKE[norms.kind]:
        return own.clear()
    usual, scaled = pl.coalesce(prior_corrected(name), norms.usual(name)), pl.col(name) * factor
    slipped = rest.filter(log_ratio(scaled, usual).abs() * 2 < log_ratio(pl.col(name), usual).abs())
    grounds = f"{own.height:,} others in {scope} have the same slip"
    return slipped.select(
        "row",
        *(
            pl.lit(first[each], own[each].dtype).alias(each)
            for each in ("file", "blamed", "other", "slip", "factor")
        ),
        new=as_text(name, scaled),
        other_new=as_text(other, pl.col(other) * factor) if other else pl.lit(None, TEXT),
        evidence=pl.format(
            f"The {FIELDS[name].label} would be {{}}: {{}}.",
            in_words(name, scaled),
            pl.lit(grounds),
        ),
    )
