"""Judges the actuary's records by themselves: what cannot be, and who is valued at nothing."""

from collections.abc import Iterator

import polars as pl

from rollcheck.auditing.actuary_columns import their_figures
from rollcheck.auditing.actuary_file import TheirFiles
from rollcheck.auditing.caveats import Caveats
from rollcheck.auditing.pairing.ids import Pairing
from rollcheck.checks.catalogue import CATALOGUE
from rollcheck.checks.rule import Context
from rollcheck.checks.validate import RuleResults, validate
from rollcheck.pipeline.run import Run
from rollcheck.schemas.fields import AT_STAKE, same_fact
from rollcheck.schemas.frames.columns import ROW, TEXT, AnyFrame
from rollcheck.schemas.frames.exceptions import IS_LIVE, IS_OPEN
from rollcheck.schemas.records import NO_ROWS, among
from rollcheck.threads import Shared

NOT_VALUED, INVALID = "not-valued", "invalid"  # statuses of differences
_IMPOSSIBLE = pl.Schema(
    {
        **dict.fromkeys(("file", "member_id", "field", "own", "message"), TEXT),
        **dict.fromkeys(("row", "their_row"), ROW),
    }
)
# A blank or a code shows as a difference, and these amounts are only unlikely.
_NOT_IMPOSSIBLE = ("missing-value", "unreadable-value", "unknown-code", "pay-too-high")


def impossible_values(run: Run, theirs: TheirFiles, pairing: Pairing, caveats: Caveats) -> AnyFrame:
    """Run the rules for errors on the actuary's records, and return those that ours do not have.

    There is a row for each `field` that a failed `rule` reads.
    """
    rules = [
        rule
        for name, rule in run.rules.items()
        if name in CATALOGUE and name not in _NOT_IMPOSSIBLE and rule.severity == "error"
        if rule.judges_one_record and not rule.last
    ]
    census = {kind: own.records for kind, own in theirs.items()}
    if not census:
        return _IMPOSSIBLE.to_frame()
    contexts = (
        Context(
            run.plan,
            kind,
            census,
            own.received.present,
            own.received,
            None,
            census,
            NO_ROWS,
            NO_ROWS,
            Shared(),
        )
        for kind, own in theirs.items()
    )
    found = RuleResults.of_all(validate(each, rules, "received") for each in contexts).exceptions
    found = found.drop_nulls("row").select(
        "file", "member_id", "rule", "field", "message", their_row="row"
    )
    found = found.join(pairing.ours.select("row", "their_row"), on="their_row", how="left")
    shared = found.join(run.exceptions.filter(IS_OPEN), on=["row", "rule"], how="semi")
    for kind, name, count in shared.group_by("file", "rule").len().sort("file", "rule").rows():
        caveats.doubts.append(
            f"The actuary's {kind} file has {run.rules[name].in_words(count)}, as ours has."
        )
    new = found.join(run.exceptions.filter(IS_LIVE), on=["row", "rule"], how="anti")
    read = {
        rule.name: [f for n in (*rule.needs, *rule.covers) for f in same_fact(n)] for rule in rules
    }
    fields = pl.col("rule").replace_strict(read, default=[], return_dtype=pl.List(pl.String))
    return new.with_columns(own=pl.col("field"), field=pl.concat_list("field", fields)).explode(
        "field"
    )


def unseen_errors(impossible: AnyFrame, differences: AnyFrame) -> AnyFrame:
    """Return a difference for each impossible record that has none yet."""
    unexplained = differences.filter(pl.col("explained_by").is_null())
    return (
        impossible.join(unexplained, on="their_row", how="anti")
        .select("file", "member_id", "row", "their_row", field="own", note="message")
        .unique(maintain_order=True)
        .with_columns(status=pl.lit(INVALID), their_file="file")
    )


def valued_at_nothing(run: Run, theirs: TheirFiles, pairing: Pairing) -> Iterator[AnyFrame]:
    """Yield a difference for each member with an amount, whose own liability is blank or zero."""
    for kind, own in theirs.items():
        figures = {
            measure: (h, column) for measure, h, column in their_figures(run.plan, own.table)
        }
        measure = next((each for each in ("pvb", "accrued_liability") if each in figures), None)
        if measure is None or kind not in run.valued:
            continue
        header, column = figures[measure]
        is_owed = (pl.col(AT_STAKE[kind]) > 0) & ~(
            pl.col("death_date") <= run.plan.valuation_date
        ).fill_null(False)
        if kind == "inactive":
            is_owed = (is_owed & pl.col("vested").fill_null(True)) | (
                pl.col("contribution_balance") > 0
            )
        elif kind == "active" and measure == "accrued_liability":
            is_owed &= pl.col("service") >= 1
        elif kind == "retiree":
            is_owed &= (pl.col("benefit_end_date") > run.plan.valuation_date).fill_null(True)
        pairs = pairing.ours.filter(among(run.valued[kind].filter(is_owed)["row"]), their_file=kind)
        nothing = pairs.join(column.filter(pl.col("actuary").fill_null(0) <= 0), on="their_row")
        yield nothing.drop("actuary").with_columns(
            file=pl.lit(kind),
            status=pl.lit(NOT_VALUED),
            note=pl.lit(f"the actuary's '{header}' is blank or zero"),
        )
