"""Makes one record of each person's rows."""

from collections.abc import Iterator

import polars as pl

from rollcheck.fills.method import FillContext, every_record, method
from rollcheck.schemas.fields import FIELDS, fields_of
from rollcheck.schemas.people import on_several_rows
from rollcheck.schemas.plan import FileOptions, Fill, Mistake
from rollcheck.schemas.records import among, column_or_null


def _check_merge(fill: Fill, field: str, options: FileOptions) -> Iterator[Mistake]:
    for name, how in fill.take.items():
        if how == "sum" and name in FIELDS and not FIELDS[name].numeric:
            yield f"take.{name}", "only numbers can be summed. Use max, min or last."


@method("merge", sets_field=False, targets=every_record, allows=("take",), checks=_check_merge)
def merge(c: FillContext) -> pl.Series:
    kind = c.fill.file
    # Selecting one of a member's rows selects them all.
    rows = on_several_rows(c.records)
    selected = rows.filter(among(c.targets["row"]))["member_id"]
    # Which of two payee types is right is a question for a steward.
    one_type = column_or_null(rows, "payee_type").n_unique().over("person") == 1
    rows = rows.filter(among(selected, "member_id") & one_type)
    names = fields_of(kind)

    def taken(name: str) -> pl.Expr:
        values = pl.col(name).drop_nulls()
        value: pl.Expr = getattr(values, c.fill.take.get(name, "first"))()
        return pl.when(values.len() > 0).then(value).alias(name)

    merged = rows.group_by("person", maintain_order=True).agg(
        pl.col("row").first(), *map(taken, names)
    )
    for name in names:
        # Age follows the birth date, where there is one.
        kept = merged.filter(pl.col("birth_date").is_null()) if name == "age" else merged
        c.ledger.set_values(kind, name, c.edits(kept["row"]).with_columns(new=kept[name]))
    c.ledger.exclude(kind, c.edits(rows.filter(~among(merged["row"]))["row"]))
    return rows["row"]
