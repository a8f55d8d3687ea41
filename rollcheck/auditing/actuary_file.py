"""Prepares one kind's records from the actuary, with the fields and tolerances to compare."""

from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal

import polars as pl

from rollcheck.auditing.actuary_columns import lives_in, marked_as_excluded
from rollcheck.auditing.caveats import Caveats
from rollcheck.auditing.tolerance import step_of
from rollcheck.intake.layout.headers import period_in
from rollcheck.pipeline.run import Run
from rollcheck.schemas.fields import FIELDS, MONEY, Kind, Type, fields_of, same_fact
from rollcheck.schemas.frames.columns import AnyFrame
from rollcheck.schemas.plan import AuditOptions
from rollcheck.schemas.received import Received, TheirTable

_FEWEST_TO_JUDGE = 5


@dataclass(frozen=True)
class TheirFile:
    table: TheirTable
    records: AnyFrame  # the valued records, with the `lives` that each represents
    fields: list[str]  # the fields that both sides have
    options: AuditOptions  # the plan's tolerances, and the file's own rounding

    @property
    def received(self) -> Received:
        return self.table.received

    @property
    def key(self) -> str:
        return self.table.key

    @property
    def kind(self) -> Kind:
        return self.received.kind

    @property
    def is_grouped(self) -> bool:
        """Return whether most lives are in rows that each represent several."""
        lives = self.records["lives"]
        return lives.filter(lives >= 2).sum() * 2 > lives.sum()

    def stating(self, name: str) -> AnyFrame:
        """Return the records on which a field is compared.

        Age is compared only where there is no birth date to compare.
        """
        by_birth = name == "age" and "birth_date" in self.fields
        return self.records.filter(pl.col("birth_date").is_null()) if by_birth else self.records


TheirFiles = Mapping[Kind, TheirFile]


def their_file(run: Run, table: TheirTable, caveats: Caveats) -> TheirFile:
    lives = lives_in(run.plan, table, caveats)
    left_out = marked_as_excluded(run.plan, table, caveats) | (lives == 0)
    records = table.received.records.with_columns(lives=lives).filter(~left_out)
    fields = _comparable_fields(run, table, caveats)
    tolerance = _rounding_tolerances(table, fields, caveats) | run.plan.audit.tolerance
    options = run.plan.audit.model_copy(update={"tolerance": tolerance})
    return TheirFile(table, _amounts_per_life(run, table, records, caveats), fields, options)


def _comparable_fields(run: Run, table: TheirTable, caveats: Caveats) -> list[str]:
    theirs = table.received
    kind, records = theirs.kind, theirs.records
    mapped = {name for source in theirs.sources for name in source.mapping} - {"member_id"}
    # One file for all statuses has columns that are blank for some of them.
    stated = {
        name
        for name in mapped
        if records[name].count()
        or f"fault_{name}" in records.columns
        or (records.height < _FEWEST_TO_JUDGE and not table.spec.select)
    }
    ours = run.ledger.present.get(kind) or set().union(*run.ledger.present.values())
    if "birth_date" in stated - ours:
        stated = stated - {"birth_date"} | {"age"}
    if extra := sorted(name for name in stated - ours if records[name].count()):
        caveats.notes.append(
            f"Not compared, as only the actuary's {kind} file has them: {', '.join(extra)}."
        )
    known = {"member_id", *(each for name in stated for each in same_fact(name))}
    if (lacking := sorted(ours - known)) and not table.is_test_lives:
        caveats.notes.append(
            f"Not compared, as the actuary's {kind} file lacks them: {', '.join(lacking)}."
        )
    return [name for name in fields_of(kind) if name in stated & ours]


def _rounding_tolerances(
    table: TheirTable, fields: list[str], caveats: Caveats
) -> dict[str, Decimal]:
    """Return a tolerance for each field that the actuary's rounding affects.

    For example, a monthly amount rounded to cents can be off by six cents a year.
    """
    theirs, options, found = table.received, table.spec, {}
    mapping = {name: own[0] for source in theirs.sources for name, own in source.mapping.items()}
    for name in (each for each in fields if FIELDS[each].yearly):
        period = options.per.get(name) or period_in(mapping[name]) or "year"
        if (times := options.times_a_year.get(period, Decimal(1))) > 1:
            stated = theirs.records[name].cast(pl.Float64) / float(times)
            is_whole = step_of(name, stated) >= 1 and stated.n_unique() >= _FEWEST_TO_JUDGE
            found[name] = times / (2 if is_whole else 200)
            caveats.notes.append(
                f"The actuary's {theirs.kind} {FIELDS[name].label} is rounded by the {period}, so "
                f"up to {found[name]:.2f} a year is no difference."
            )
    if "age" in fields and "age" not in mapping:
        found["age"] = Decimal("0.999999")  # ours is a stated age, and theirs is exact
    return found


def _amounts_per_life(
    run: Run, table: TheirTable, records: pl.DataFrame, caveats: Caveats
) -> pl.DataFrame:
    """Convert amounts to averages per life, and add each row's total as `total_FIELD`.

    A row for several lives may give either. If the plan does not say which, infer it by size.
    """
    kind = table.received.kind
    amounts = [name for name in fields_of(kind) if FIELDS[name].type is Type.MONEY]
    basis, several = table.spec.amounts, records.filter(pl.col("lives") >= 2)
    ours = run.valued.get(kind, records.clear())
    shared = [name for name in amounts if (several[name] > 0).any() and (ours[name] > 0).any()]
    if basis is None and shared:
        amount = pl.col(shared[0]).cast(pl.Float64)
        off = amount / ours.select(amount.mean()).item()
        as_average, as_total = (
            several.select(each.filter(amount > 0).log().abs().mean()).item()
            for each in (off, off / pl.col("lives"))
        )
        basis = "total" if as_total < as_average else "average"
        caveats.notes.append(
            f"By their size, the amounts in the actuary's {kind} rows are each row's {basis}. "
            "Set `amounts` if they are not."
        )
    per_life = 1 / pl.col("lives") if basis == "total" else pl.lit(1.0)
    totals = (
        (pl.col(name).cast(pl.Float64) * pl.col("lives") * per_life).round(2).cast(MONEY)
        for name in amounts
    )
    if (records["lives"] == 1).all():
        totals = (pl.col(name) for name in amounts)
    records = records.with_columns(each.name.prefix("total_") for each in totals)
    if basis != "total":
        return records
    return records.with_columns((pl.col(amounts).cast(pl.Float64) * per_life).round(2).cast(MONEY))
