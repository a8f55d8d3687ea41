"""Makes a question of each cause's exceptions and proposals."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from rollcheck.exceptions.questions.causes import Clues, claims
from rollcheck.schemas.decisions import IS_REMARK
from rollcheck.schemas.fields import AT_STAKE, MONEY
from rollcheck.schemas.frames.exceptions import (
    EXCEPTIONS,
    IS_OPEN,
    IS_WIDE,
    Decisions,
    Exceptions,
    PlacedDecisions,
)
from rollcheck.schemas.frames.questions import MATCH, PROPOSALS, QUESTIONS, Proposals, Questions
from rollcheck.schemas.records import NO_ROWS, among, concat_as
from rollcheck.sql.engine import sha256

_STATES = ("open", "corrected", "excluded", "filled", "accepted")  # in order of precedence
_OF_A_FILE = IS_WIDE & pl.col("line").is_null() & pl.col("member_id").is_null()
_PERSON = pl.coalesce("member_id", pl.format("#{}", "row"))


@dataclass(frozen=True)
class Asking:
    exceptions: Exceptions  # each with its `question_id`
    questions: Questions  # open ones first, and then by dollars at stake
    proposals: Proposals


def list_questions(
    exceptions: Exceptions, clues: Clues, decisions: Decisions, placed: PlacedDecisions, day: date
) -> Asking:
    if exceptions.is_empty():
        return Asking(exceptions, QUESTIONS.to_frame(), PROPOSALS.to_frame())
    claimed = exceptions.hstack(claims(exceptions, clues).drop("number"))
    keys = claimed["key"].unique()
    # The letter keeps Excel from taking an id for a number.
    ids = pl.DataFrame({"key": keys, "question_id": "Q" + sha256(keys).str.head(15)})
    claimed = claimed.drop("question_id").join(ids, on="key", how="left", maintain_order="left")
    claimed = _as_answered(claimed, placed.filter(valuation_date=day))
    proposals = _proposals(claimed, clues, ids)
    questions = _with_answers(
        _with_proposals(_aggregated(claimed, clues), proposals), claimed, decisions, day
    )
    questions = questions.join(_digests(claimed, proposals), on="question_id")
    questions = concat_as([questions], QUESTIONS).sort(
        ~IS_OPEN, -pl.col("at_stake").fill_null(0), "severity", "question_id"
    )
    return Asking(claimed.select(EXCEPTIONS.names()), questions, proposals)


def _as_answered(claimed: pl.DataFrame, placed: pl.DataFrame) -> pl.DataFrame:
    """Keep settled exceptions under the question that was answered.

    The evidence that grouped them may have gone since.
    """
    answers = placed.drop_nulls("answer").sort("decided_at")
    if answers.is_empty():
        return claimed
    by_exception = answers.unique("exception_id", keep="last").select(
        "exception_id", asked="question_id"
    )
    claimed = claimed.join(by_exception, on="exception_id", how="left", maintain_order="left")
    edits = answers.filter(pl.col("decision") != "accept", status="applied").drop_nulls("row")
    by_row = edits.unique("row", keep="last").select("row", edited="question_id")
    claimed = claimed.join(by_row, on="row", how="left", maintain_order="left")
    settled = pl.coalesce(
        pl.when(~IS_OPEN).then("asked"),
        pl.when(pl.col("state").is_in(["corrected", "excluded"])).then("edited"),
    )
    # The rest of a settled cause goes along: the exception on a whole group, above all.
    along = pl.when(~IS_OPEN).then(settled.drop_nulls().min().over("key"))
    return claimed.with_columns(question_id=pl.coalesce(settled, along, "question_id"))


def _proposals(claimed: pl.DataFrame, clues: Clues, ids: pl.DataFrame) -> Proposals:
    """Assign each proposal to the question of a fault that it clears, or else to its group's."""
    found, still_open = clues.found, claimed.filter(IS_OPEN)
    cleared = found.cleared.join(still_open, on=["row", "rule", "field"], nulls_equal=True)
    owners = [cleared.select("row", "blamed", "question_id").sort("question_id")]
    for cluster in clues.clusters:
        rows = NO_ROWS if cluster.rows is None else cluster.rows
        own = found.proposals.filter(among(rows), pl.col("blamed").is_in(list(cluster.fields)))
        owners.append(
            own.select("row", "blamed", key=pl.lit(cluster.key)).join(ids, on="key").drop("key")
        )
    first = (
        pl.concat(owners)
        .filter(among(still_open["question_id"], "question_id"))
        .unique(["row", "blamed"], keep="first")
    )
    values = found.proposals.drop("question_id").join(
        first, on=["row", "blamed"], maintain_order="left"
    )
    matches = clues.matches.drop("question_id").join(
        still_open.select("prior_row", "question_id"), on="prior_row", maintain_order="left"
    )
    return concat_as([values, matches], PROPOSALS)


def _aggregated(claimed: pl.DataFrame, clues: Clues) -> pl.DataFrame:
    """Aggregate exceptions to one row per question, with its leading exception's message."""
    is_blamed = pl.col("field").eq_missing(pl.coalesce("blamed", "field"))
    of_a_match = (pl.col("cause") == MATCH).fill_null(False)
    order = [
        ~IS_OPEN,
        ~_OF_A_FILE,
        ~IS_WIDE,
        pl.col("row").is_not_null() & of_a_match,
        ~is_blamed,
        pl.col("severity"),
    ]
    faults = claimed.sort(order, maintain_order=True).with_columns(
        person=pl.when(~_OF_A_FILE).then(_PERSON),
        of_a_file=_OF_A_FILE,
        stated=pl.coalesce(
            *(
                pl.when(g.exception).then(g.finding.members)
                for g in clues.groups
                if g.finding.members
            ),
            0,
        ),
        state_rank=pl.col("state").replace_strict(_STATES, range(len(_STATES))),
    )
    is_first = pl.struct("question_id", "person").is_first_distinct()
    faults = faults.with_columns(counted=is_first & pl.col("person").is_not_null())
    lead = (
        "file",
        "member_id",
        "field",
        "value",
        "line",
        "employer",
        "row",
        "prior_row",
        "last_value",
        "key",
    )
    summed = faults.group_by("question_id").agg(
        pl.col(lead).first(),
        question=pl.col("message").first(),
        cause=pl.coalesce(pl.col("cause").drop_nulls().first(), pl.col("rule").first()),
        any_severity=pl.col("severity").min(),
        severity=pl.col("severity").filter(IS_OPEN).min(),
        state=pl.col("state_rank").min(),
        members=pl.col("counted").sum(),
        stated=pl.col("stated").max(),
        gone=pl.col("prior_row").count(),
        exceptions=pl.len(),
        rules=pl.col("rule").unique().sort(),
        of_a_file=pl.col("of_a_file").any(),
        members_stake=pl.col("at_stake").filter("counted").sum(),
        at_stake=pl.col("at_stake").max(),
        any_id=pl.col("member_id").drop_nulls().first(),
        ids=pl.col("member_id").drop_nulls().n_unique(),
        one_value=pl.col("value")
        .filter(~pl.col("of_a_file"), pl.col("field") == pl.col("field").first())
        .n_unique()
        <= 1,
        one_employer=pl.col("employer").drop_nulls().n_unique() <= 1,
        any_employer=pl.col("employer").drop_nulls().first(),
    )
    return _as_groups(summed, clues)


def _as_groups(summed: pl.DataFrame, clues: Clues) -> pl.DataFrame:
    sizes = {
        c.key: c.prior_rows.len() + (0 if c.rows is None else c.rows.len()) for c in clues.clusters
    }
    totals = {kind: records[AT_STAKE[kind]].abs().sum() for kind, records in clues.census.items()}
    whole_file = pl.col("file").replace_strict(totals, default=None, return_dtype=MONEY)
    is_match, of_a_file = pl.col("cause") == MATCH, pl.col("of_a_file")
    is_several = (pl.col("ids") > 1) | ((pl.col("ids") == 0) & (pl.col("members") > 1))
    is_group = pl.when(is_match).then(pl.col("gone") > 1).otherwise(of_a_file | is_several)
    in_cluster = pl.col("key").replace_strict(sizes, default=0, return_dtype=pl.Int64)
    stakes = pl.max_horizontal("at_stake", "members_stake")
    return summed.with_columns(
        *(
            pl.when(~is_group).then(name).alias(name)
            for name in ("line", "row", "prior_row", "last_value")
        ),
        member_id=pl.when(~is_group).then("any_id"),
        value=pl.when(~is_group | of_a_file | pl.col("one_value")).then("value"),
        employer=pl.when("one_employer").then("any_employer"),
        severity=pl.coalesce("severity", "any_severity"),
        state=pl.col("state").replace_strict(dict(enumerate(_STATES))),
        members=pl.when(is_match)
        .then("gone")
        .otherwise(pl.max_horizontal("members", "stated", in_cluster)),
        rules=pl.col("rules").list.join(" "),
        at_stake=pl.when(~is_group)
        .then("at_stake")
        .when(of_a_file & pl.col("at_stake").is_null())
        .then(whole_file)
        .otherwise(stakes),
        is_group=is_group,
    )


def _with_proposals(questions: pl.DataFrame, proposals: Proposals) -> pl.DataFrame:
    factor = pl.col("factor").first()
    scaling = (
        pl.when(factor > 1)
        .then(pl.format("x {}", factor.round().cast(pl.Int64)))
        .otherwise(pl.format("/ {}", (1 / factor).round().cast(pl.Int64)))
    )
    leading = proposals.filter(pl.col("field") == pl.col("blamed"))
    own = leading.group_by("question_id").agg(
        proposed_field=pl.col("field").first(),
        sent=pl.col("value").first(),
        proposed=pl.when(pl.col("proposed").n_unique() == 1)
        .then(pl.col("proposed").first())
        .when(pl.col("factor").n_unique() == 1, factor.is_not_null())
        .then(scaling)
        .otherwise(pl.lit("each member's own")),
        evidence=pl.col("evidence").first(),
        proposals=pl.len(),
    )
    for_some = pl.format(
        "Values are proposed for {} of them; see proposals.csv. One of them: {}",
        "proposals",
        "evidence",
    )
    is_value = pl.col("proposed").is_not_null() & ~pl.col("is_group") & (pl.col("cause") != MATCH)
    elsewhere = is_value & pl.col("field").ne_missing(pl.col("proposed_field"))
    return questions.join(own, on="question_id", how="left").with_columns(
        field=pl.when(pl.col("cause") == MATCH)
        .then("field")
        .otherwise(pl.coalesce("proposed_field", "field")),
        value=pl.when(elsewhere).then("sent").otherwise("value"),
        last_value=pl.when(~elsewhere).then("last_value"),
        evidence=pl.when("is_group").then(for_some).otherwise("evidence"),
    )


def _digests(claimed: pl.DataFrame, proposals: Proposals) -> pl.DataFrame:
    """Compute a digest of all that each question shows, stable across library versions."""
    message = pl.when("dated").then("message")
    shown = pl.concat_str("exception_id", "covered", message, ignore_nulls=True)
    texts = pl.concat(
        [
            claimed.select("question_id", text=shown),
            proposals.select("question_id", text="proposed"),
        ]
    )
    whole = texts.group_by("question_id").agg(pl.col("text").sort().str.join("\x1f"))
    return whole.select("question_id", basis="B" + sha256(whole["text"]).str.head(10))


def _with_answers(
    questions: pl.DataFrame, claimed: pl.DataFrame, decisions: Decisions, day: date
) -> pl.DataFrame:
    """Add each question's latest answer and note: `asked` if open, its decision if closed."""
    if decisions.is_empty():
        return questions
    own = decisions.drop("question_id").join(
        claimed.select("exception_id", "question_id").unique(), on="exception_id"
    )
    said = pl.concat([own.select(decisions.columns), decisions.filter(valuation_date=day)])
    said = said.join(questions.select("question_id", "state"), on="question_id")
    latest = (
        said.filter((IS_REMARK == IS_OPEN) | (pl.col("decision") == "note"))
        .sort("decided_at")
        .group_by("question_id")
        .agg(
            answer=pl.coalesce("answer", "decision").filter(pl.col("decision") != "note").last(),
            note=pl.col("note").drop_nulls().last(),
            answered_by=pl.col("by").last(),
            answered_on=pl.col("decided_at").dt.date().last(),
        )
    )
    return questions.join(latest, on="question_id", how="left")
