"""Records as they were received, with what became of each value beside it."""

from collections.abc import Sequence

import polars as pl

from rollcheck.auditing.comparing.paired import Paired
from rollcheck.pipeline.run import Run
from rollcheck.schemas.records import among, shown, stack


def as_received(run: Run, rows: pl.Series, fields: Sequence[str]) -> pl.DataFrame:
    """Source documents bear out what was sent, and not what a fill made of it."""
    columns = ["row", "line", "member_id", "source", *fields]
    return stack(run.raw_census, columns, among(rows))


def beside(run: Run, paired: Paired | None, rows: pl.Series, name: str) -> pl.DataFrame:
    """A field of each `row`: its `valued` value if `changed_by` an edit, and the `actuary`'s."""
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
    run: Run, paired: Paired | None, records: pl.DataFrame, fields: Sequence[str]
) -> pl.DataFrame:
    """Adds FIELD_valued and FIELD_actuary where any record has one, and then `changed_by`."""
    authors = []
    for name in fields:
        own = records.select("row").join(
            beside(run, paired, records["row"], name), on="row", how="left", maintain_order="left"
        )
        filled = (own[part] for part in ("valued", "actuary") if own[part].count())
        records = records.with_columns(each.alias(f"{name}_{each.name}") for each in filled)
        authors.append(pl.lit(f"{name}: ") + own["changed_by"])
    listed = pl.concat_str(authors, separator="; ", ignore_nulls=True)
    return records.with_columns(changed_by=listed.replace("", None))
