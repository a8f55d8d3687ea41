"""Shows records as received, next to their valued values and the actuary's."""

from collections.abc import Sequence

import polars as pl

from rollcheck.auditing.comparing.paired import Paired
from rollcheck.pipeline.run import Run
from rollcheck.schemas.records import among, shown, stack


def as_received(run: Run, rows: pl.Series, fields: Sequence[str]) -> pl.DataFrame:
    """Return the given rows as they were received.

    Source documents support what was sent, and not what a fill changed it to.
    """
    columns = ["row", "line", "member_id", "source", *fields]
    return stack(run.raw_census, columns, among(rows))


def beside(run: Run, paired: Paired | None, rows: pl.Series, name: str) -> pl.DataFrame:
    """Return each row's edited value of a field (`valued`, `changed_by`) and the `actuary`'s."""
    edits = run.ledger.changes.filter(among(rows), field=name).sort("step")
    changes = edits.group_by("row").agg(
        valued=pl.col("new").last().fill_null("(blank)"),
        changed_by=pl.col("by").unique(maintain_order=True).str.join("; "),
    )
    theirs = pl.DataFrame(schema={"row": pl.Int64, "actuary": pl.String})
    stating = (
        {k: f.records for k, f in paired.by_record.items() if name in f.fields} if paired else {}
    )
    if paired and stating:
        values = stack(stating, ["row", name]).select(their_row="row", actuary=shown(name))
        theirs = paired.pairing.ours.join(values, on="their_row").select("row", "actuary")
    found = rows.unique().to_frame("row").join(changes, on="row", how="left")
    return found.join(theirs, on="row", how="left")


def with_values_beside(
    run: Run,
    paired: Paired | None,
    records: pl.DataFrame,
    fields: Sequence[str],
    more: Sequence[str],
) -> pl.DataFrame:
    """Add FIELD_valued and FIELD_actuary where any record has one, and then `changed_by`.

    After those come the `more` fields that any record has, and what each record was `valued_as`.
    """

    def with_own(others: pl.DataFrame) -> pl.DataFrame:
        return records.select("row").join(others, on="row", how="left", maintain_order="left")

    received = with_own(as_received(run, records["row"], more))
    authors, columns, last = [], list[pl.Series](), list[pl.Series]()
    for name in (*fields, *more):
        own = with_own(beside(run, paired, records["row"], name))
        filled = [own[p].alias(f"{name}_{p}") for p in ("valued", "actuary") if own[p].count()]
        if name in fields:
            columns += filled
        elif filled or received[name].count():
            last += [received[name], *filled]
        authors.append(pl.lit(f"{name}: ") + own["changed_by"])
    listed = pl.concat_str(authors, separator="; ", ignore_nulls=True).replace("", None)
    left_out = run.ledger.exclusions.group_by("row").agg(
        pl.format("left out by {}", pl.first("by")).alias("why")
    )
    valued = with_own(stack(run.valued, ["row"], among(records["row"])))["file"]
    valued_as = valued.fill_null(with_own(left_out)["why"]).alias("valued_as")
    return records.with_columns(*columns, listed.alias("changed_by"), *last, valued_as)
