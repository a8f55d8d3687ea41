"""Gives each exception the key of its cause. The first method that claims an exception wins."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from rollcheck.checks.rule import Rule
from rollcheck.exceptions.groups import Group
from rollcheck.exceptions.involved import involved
from rollcheck.exceptions.proposals.search import Found
from rollcheck.exceptions.questions.clusters import Cluster
from rollcheck.exceptions.questions.repeats import repeats, small_and_alike, small_groups_gone
from rollcheck.schemas.frames.columns import TEXT, AnyFrame
from rollcheck.schemas.frames.exceptions import IS_OPEN, IS_WIDE, Exceptions
from rollcheck.schemas.frames.questions import MATCH, Proposals
from rollcheck.schemas.frames.records import Census
from rollcheck.schemas.records import among, concat_as, stack

# `number` is the exception's index. `cause` and `blamed` are null where its rule and field serve.
CLAIMS = pl.Schema({"number": pl.UInt32(), "key": TEXT, "cause": TEXT, "blamed": TEXT})
SHARING_RULES = ("duplicate-id", "duplicate-ssn", "in-two-files")
# Copies of a row have the same faults for the same reasons.
_SUBJECT_KEY = pl.col("subject").str.replace(r"(#[0-9a-f]{20})\.\d+$", "$1")
_MANY_FAULTS = 3
_MANY_MATCHES = 10


def own_key(field: str) -> pl.Expr:
    return pl.concat_str(_SUBJECT_KEY, field, separator=" ")


@dataclass(frozen=True)
class Clues:
    """The evidence about the exceptions' causes."""

    rules: Mapping[str, Rule]
    census: Census  # as received

    groups: Sequence[Group]
    clusters: Sequence[Cluster]
    found: Found
    matches: Proposals
    broken_lines: AnyFrame  # file, source, line and text


def claims(exceptions: Exceptions, clues: Clues) -> pl.DataFrame:
    left, claimed = exceptions.with_row_index("number"), []
    ways = (
        _by_likely_match,
        _by_unknown_code,
        _by_cluster,
        _by_proposal,
        _by_unreadable_line,
        _by_vanished_group,
        _by_pattern,
        _by_similarity,
        _by_shared_id,
        _by_field,
        _alone,
    )
    for way in ways:
        if left.height:
            found = concat_as(list(way(left, clues)), CLAIMS).unique(
                "number", keep="first", maintain_order=True
            )
            left = left.filter(~among(found["number"], "number"))
            claimed.append(found)
    return _with_the_vanished(concat_as(claimed, CLAIMS).sort("number"), exceptions)


def _with_the_vanished(claimed: pl.DataFrame, exceptions: Exceptions) -> pl.DataFrame:
    """Ask once about a member who has vanished from the census, and was paid all the same."""
    own = claimed.hstack(exceptions.select("rule", "member_id", "state"))
    gone = own.filter(IS_OPEN, rule="vanished").unique("member_id", keep="first").drop("number")
    paid = own.filter(rule="paid-not-in-census").select("number", "member_id")
    moved = paid.join(gone, on="member_id").select(CLAIMS.names())
    return claimed.update(moved, on="number", include_nulls=True) if moved.height else claimed


def _by_likely_match(left: pl.DataFrame, clues: Clues) -> Iterator[pl.DataFrame]:
    if clues.matches.height:
        # So many have one cause, such as an initial that was added to every name.
        is_listed = pl.len().over("file") >= _MANY_MATCHES
        key = "match " + pl.when(is_listed).then("of many, " + pl.col("file")).otherwise("value")
        pairs = clues.matches.select("row", "prior_row", key=key, cause=pl.lit(MATCH))
        yield left.join(pairs, on="prior_row")
        yield left.filter(rule="new-with-history").join(pairs, on="row")


def _by_unknown_code(left: pl.DataFrame, clues: Clues) -> Iterator[pl.DataFrame]:
    unknown = left.filter(rule="unknown-code")
    if unknown.height:
        coded = unknown.with_columns(
            key=pl.concat_str("file", "rule", "field", "value", separator=" ")
        )
        yield coded
        causes = coded.select("row", "key", involved="field", cause="rule", blamed="field")
        yield _also_caused(left, causes, clues)


def _by_cluster(left: pl.DataFrame, clues: Clues) -> Iterator[pl.DataFrame]:
    faults = involved(left, clues.rules) if clues.clusters else left
    for cluster in clues.clusters:
        as_a_whole = pl.any_horizontal(False, *(group.exception for group in cluster.groups))
        # Of a whole column's fault, the symptoms are the cells that were there and gave no value.
        unread = (
            pl.col("rule").is_in(["unreadable-value", "missing-value"])
            & pl.col("value").is_not_null()
        )
        within = (
            unread & (pl.col("file") == cluster.kind)
            if cluster.rows is None
            else among(cluster.rows)
        )
        # A member of the group may have a slip of their own, in another field.
        apart = clues.found.cleared.filter(~pl.col("blamed").is_in(list(cluster.fields)))
        members = faults.filter(within, pl.col("involved").is_in(list(cluster.fields)))
        states = left.filter(IS_WIDE & as_a_whole)["state"]
        if states.len() and states.is_in(["corrected", "filled"]).all():
            members = members.filter(~IS_OPEN)  # what outlasts the group's cure has another cause
        for own in (
            left.filter((IS_WIDE & as_a_whole) | among(cluster.prior_rows, "prior_row")),
            members.join(apart, on=["row", "rule", "field"], how="anti", maintain_order="left"),
        ):
            yield own.with_columns(key=pl.lit(cluster.key), cause=pl.lit(cluster.cause))


def _by_proposal(left: pl.DataFrame, clues: Clues) -> Iterator[pl.DataFrame]:
    slips = clues.found.proposals.select("row", "blamed", cause="slip").unique(["row", "blamed"])
    cleared = clues.found.cleared.join(slips, on=["row", "blamed"])
    yield left.join(cleared, on=["row", "rule", "field"], nulls_equal=True).with_columns(
        key=own_key("blamed")
    )


def _by_unreadable_line(left: pl.DataFrame, clues: Clues) -> Iterator[pl.DataFrame]:
    """Group each unreadable line with the member who seems to have vanished because of it."""
    lines, gone = left.filter(rule="unreadable-row"), left.filter(rule="vanished")
    if lines.height and gone.height:
        words = clues.broken_lines.with_columns(member_id=pl.col("text").str.extract_all(r"[\w-]+"))
        words = words.explode("member_id").filter(among(gone["member_id"], "member_id"))
        words = words.unique(["file", "source", "line"], keep="first", maintain_order=True)
        owned = lines.drop("member_id").join(words, on=["file", "source", "line"])
        owned = owned.select("number", "file", "member_id", key="exception_id", cause="rule")
        yield owned
        yield gone.join(owned.drop("number"), on=["file", "member_id"]).sort("key")


def _by_vanished_group(left: pl.DataFrame, clues: Clues) -> Iterator[pl.DataFrame]:
    if (gone := left.filter(rule="vanished")).height:
        yield from small_groups_gone(gone, clues.census)


def _by_shared_id(left: pl.DataFrame, clues: Clues) -> Iterator[pl.DataFrame]:
    """Group the exceptions of records that share an id or an SSN."""
    sharing = left.filter(pl.col("rule").is_in(SHARING_RULES))
    if sharing.height:
        ssns = stack(clues.census, ["row", "ssn"], among(sharing["row"])).drop("file")
        sharing = sharing.join(ssns, on="row", how="left")
        # The key is the lowest of their ids, as a digest of an SSN would give it away.
        lowest = pl.when(pl.col("ssn").is_not_null()).then(pl.col("member_id").min().over("ssn"))
        sharing = sharing.with_columns(lowest=pl.coalesce(lowest, "member_id", "subject"))
        yield sharing.with_columns(key="shared " + pl.col("lowest").min().over("member_id"))


def _by_pattern(left: pl.DataFrame, clues: Clues) -> Iterator[pl.DataFrame]:
    on_members = left.filter(pl.coalesce("line", "prior_row").is_not_null())
    common = repeats(on_members, clues.census, clues.rules)
    if common.height:
        yield common
        causes = common.select("row", "key", "cause", involved="field", blamed="field")
        yield _also_caused(left, causes, clues)


def _by_similarity(left: pl.DataFrame, clues: Clues) -> Iterator[pl.DataFrame]:
    """Group small, similar exceptions, except on records that also have a rarer fault."""
    ordinary = [rule.name for rule in clues.rules.values() if rule.often_true]
    rarer = left.filter(~pl.col("rule").is_in(ordinary), IS_OPEN)["row"].drop_nulls()
    on_members = left.filter(~IS_WIDE, ~among(rarer).fill_null(False))
    yield small_and_alike(on_members, clues.census, clues.rules)


def _also_caused(left: pl.DataFrame, causes: pl.DataFrame, clues: Clues) -> pl.DataFrame:
    """Return the exceptions that involve one of the values in `causes`."""
    faults = left.select("number", "row", "rule", "field").filter(among(causes["row"]))
    return involved(faults, clues.rules).join(causes, on=["row", "involved"]).sort("key")


def _by_field(left: pl.DataFrame, clues: Clues) -> Iterator[pl.DataFrame]:
    """Group a member's exceptions by the field that most of them involve."""
    on_records = left.drop_nulls(["row", "field"]).select(
        "number", "subject", "rule", "field", "state"
    )
    several = pl.col("subject").is_duplicated()
    faults = involved(on_records.filter(several), clues.rules).with_columns(
        times=pl.len().over("subject", "involved"),
        asked=(pl.col("involved") == pl.col("field")).sum().over("subject", "involved"),
    )
    blamed = faults.sort("times", "asked", "involved", descending=[True, True, False]).unique(
        "number", keep="first"
    )
    blamed = blamed.with_columns(blamed="involved")
    # A row that is shifted, blank or somebody else's has many faults, and one cause.
    is_open = pl.col("state") == "open"
    other_person = (is_open & (pl.col("rule") == "static-field-changed")).sum().over("subject") > 1
    many = pl.col("blamed").filter(is_open).n_unique().over("subject") >= _MANY_FAULTS
    yield blamed.filter(is_open & (other_person | many)).select(
        "number", key=_SUBJECT_KEY, cause=pl.lit("several values of one record")
    )
    yield blamed.with_columns(key=own_key("blamed"))
    yield on_records.with_columns(key=own_key("field"))


def _alone(left: pl.DataFrame, clues: Clues) -> Iterator[pl.DataFrame]:
    is_copy = pl.col("rule") == "duplicate-row"
    key = pl.when(is_copy).then(own_key("rule")).otherwise(pl.concat_str("file", "exception_id"))
    yield left.with_columns(key=key)
