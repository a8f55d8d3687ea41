"""The fill method that merges each person's rows into one record."""

from collections.abc import Iterator

import polars as pl

from rollcheck.fills.method import FillContext, every_record, method
from rollcheck.schemas.fields import FIELDS, NEEDED, fields_of
from rollcheck.schemas.frames.edits import Edits
from rollcheck.schemas.people import (
    PERSONAL_FACTS,
    are_two_people,
    identifying_ssn,
    on_several_rows,
    personal_fact,
)
from rollcheck.schemas.plan import FileOptions, Fill, Mistake
from rollcheck.schemas.records import among, column_or_null, fault_of


def _check_merge(fill: Fill, field: str, options: FileOptions) -> Iterator[Mistake]:
    if isinstance(fill.take, str):
        yield "take", 'it should be a table. Write it like { annual_pay = "sum" }.'
    for name, how in fill.takes.items():
        if how == "sum" and name in FIELDS and not FIELDS[name].numeric:
            yield f"take.{name}", "only numbers can be summed. Use max, min or last."


@method("merge", sets_field=False, targets=every_record, allows=("take",), checks=_check_merge)
def merge(c: FillContext) -> pl.Series:
    kind = c.fill.file
    rows = on_several_rows(c.records)
    # Selecting one of a person's rows selects them all.
    rows = rows.filter(among(rows.filter(among(c.targets["row"]))["person"], "person"))
    payee_type = column_or_null(rows, "payee_type").fill_null("")
    two_types = rows.filter(payee_type.n_unique().over("person") > 1)["person"]
    # Which of two payee types is right is a question for a steward.
    c.count("Members left with a record for each payee type", two_types.n_unique())
    rows = rows.with_columns(person=pl.concat_str("person", payee_type, separator="\x1f"))
    copies = rows.filter(among(c.copies))["row"]
    touched = rows.filter(among(rows.filter(among(copies))["person"], "person"))["row"]
    rows = _mergeable(c, rows.filter(~among(copies)).filter(pl.col("person").is_duplicated()))

    for name in fields_of(kind):
        c.ledger.set_values(kind, name, _merged(c, rows, name))
    later_rows = rows.filter(~pl.col("person").is_first_distinct())["row"]
    c.ledger.exclude(kind, c.edits(pl.concat([copies, later_rows])))
    c.ledger.absorb(later_rows, [name for name, how in c.fill.takes.items() if how == "sum"])
    return pl.concat([touched, rows["row"]]).unique()


def _mergeable(c: FillContext, rows: pl.DataFrame) -> pl.DataFrame:
    """Return the rows that are safe to merge, without people whose rows need a steward's review.

    Merging those rows would hide the problem.
    """
    accepted = c.faults.accepted()

    def unanswered(name: str, blank: pl.Expr) -> pl.Expr:
        return (blank & ~among(accepted.filter(field=name)["row"])).any()

    def differs(values: pl.Expr) -> pl.Expr:
        return values.drop_nulls().n_unique() > 1

    values = [name for name in rows.columns if name in FIELDS or name.startswith("raw_")]
    amounts = [n for n in fields_of(c.fill.file) if FIELDS[n].numeric or n in c.fill.takes]
    summed = [n for n in NEEDED[c.fill.file] if c.fill.takes.get(n) == "sum"]
    tells_apart = pl.col("rule").str.starts_with("duplicate-") | pl.col("field").is_in(summed)
    reasons = {
        "an amount that cannot be read": [
            unanswered(name, fault_of(rows, name).is_not_null()) for name in amounts
        ],
        "a blank among the amounts to sum": [
            unanswered(name, pl.col(name).is_null()) & (pl.col(name).count() > 0) for name in summed
        ],
        "the marks of two people": [
            differs(identifying_ssn()),
            are_two_people(differs(personal_fact(name)) for name in PERSONAL_FACTS),
        ],
        "nothing but blanks to tell them apart": [
            ~pl.any_horizontal(differs(pl.col(name)) for name in values)
            & ~among(accepted.filter(tells_apart)["row"]).any()
            & pl.lit("sum" in c.fill.takes.values())
        ],
    }
    for why, tests in reasons.items():
        held = rows.filter(pl.any_horizontal(False, *tests).over("person"))["person"]
        c.count(f"Members left unmerged, as their rows have {why}", held.n_unique())
        rows = rows.filter(~among(held, "person"))
    return rows


def _merged(c: FillContext, rows: pl.DataFrame, name: str) -> Edits:
    """Return the edits that give the first of each person's rows the merged value of a field."""
    if name == "age":  # it follows the birth date, where there is one
        rows = rows.filter((pl.col("birth_date").count() == 0).over("person"))
    how = c.fill.takes.get(name, "first")
    origins = c.ledger.origins(rows, name)
    values = pl.col(name)
    if how in ("first", "last"):  # a steward's correction takes precedence
        corrected = (pl.col("origin") == "corrected") & values.is_not_null()
        values = values.filter(corrected | ~corrected.any())
    merged = (
        rows.select("row", "person", name, hired="hire_date")
        .join(origins, on="row", maintain_order="left")
        .group_by("person", maintain_order=True)
        .agg(
            pl.col("row").first(),
            # Pay from jobs that began on different days cannot be scaled by one of those days.
            pl.col("yearly").any() | (pl.col("hired").drop_nulls().n_unique() > 1),
            new=pl.when(values.count() > 0).then(getattr(values.drop_nulls(), how)()),
        )
        .drop_nulls("new")
    )
    return c.edits(merged["row"]).with_columns(merged["new"], merged["yearly"])
