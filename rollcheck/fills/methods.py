"""The fill methods. Each is declared once, with the keys that it needs and allows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from decimal import Decimal

import polars as pl

from rollcheck.fills.ledger import Ledger
from rollcheck.intake.numbers import EXACT
from rollcheck.intake.values import parse_values, rounded
from rollcheck.schemas.ages import years_before, years_between, years_since
from rollcheck.schemas.fields import FIELDS, Type, fields_of
from rollcheck.schemas.plan import FileOptions, Fill, Plan
from rollcheck.schemas.records import among, column_or_null, is_dependant, repeated
from rollcheck.sql.engine import sha256
from rollcheck.sql.expressions import evaluate


@dataclass
class Work:
    """One fill at work."""

    fill: Fill
    plan: Plan
    ledger: Ledger
    targets: pl.DataFrame  # the selected records, with the prior_ columns that the fill reads
    doubted: pl.DataFrame  # row and field of each value that a rule still flags
    notes: list[str] = field(default_factory=list)

    @property
    def field(self) -> str:
        return self.fill.field or METHODS[self.fill.method].default_field or ""

    @property
    def records(self) -> pl.DataFrame:
        return self.ledger.census[self.fill.file]

    def edits(self, rows: pl.Series) -> pl.DataFrame:
        return rows.to_frame("row").with_columns(
            by=pl.lit(self.fill.name), reason=pl.lit(self.fill.reason), cause=pl.lit("fill")
        )

    def sound(self, records: pl.DataFrame, fields: Sequence[str]) -> pl.DataFrame:
        """Leave out copies of other rows, and records whose value a rule flags."""
        flagged = self.doubted.filter(pl.col("field").is_in([*fields, "copy"]))["row"]
        return records.filter(~among(flagged))

    def others(self, fields: Sequence[str], also: Sequence[str] = ()) -> pl.DataFrame:
        records = self.records.select(dict.fromkeys(["row", *fields, *also]).keys())
        return self.sound(records.filter(~among(self.targets["row"])), fields)

    def parsed(self, texts: pl.Series) -> pl.Series:
        options = self.plan.files.get(self.fill.file, FileOptions())
        return parse_values(self.field, texts, options, self.plan.valuation_date)["value"]


@dataclass(frozen=True)
class Method:
    """`sets_field` methods return a value for each target; the others, the rows they touched."""

    function: Callable[[Work], pl.Series]
    sets_field: bool
    needs: tuple[str, ...]
    allows: tuple[str, ...]
    default_field: str | None


METHODS: dict[str, Method] = {}


def method(
    name: str,
    *,
    sets_field: bool = True,
    needs: tuple[str, ...] = (),
    allows: tuple[str, ...] = (),
    default_field: str | None = None,
) -> Callable[[Callable[[Work], pl.Series]], Method]:
    def declare(function: Callable[[Work], pl.Series]) -> Method:
        METHODS[name] = Method(function, sets_field, needs, allows, default_field)
        return METHODS[name]

    return declare


@method("constant", needs=("value",))
def constant(work: Work) -> pl.Series:
    value = work.parsed(pl.Series([str(work.fill.value)]))
    return value.new_from_index(0, work.targets.height)


@method("expression", needs=("value",))
def expression(work: Work) -> pl.Series:
    result = evaluate(str(work.fill.value), work.targets, work.plan.valuation_date)
    return work.parsed(result.values.cast(pl.String))


@method("prior")
def prior(work: Work) -> pl.Series:
    return work.targets.with_columns(new=column_or_null(work.targets, f"prior_{work.field}"))["new"]


@method("average", allows=("by", "statistic"))
def average(work: Work) -> pl.Series:
    name, by = work.field, work.fill.by
    donors = work.others(["age", "birth_date"] if name == "age" else [name], by).drop_nulls(name)
    typical = statistic(name, work.fill.statistic).alias("new")
    if not by:
        return donors.select(typical).to_series().new_from_index(0, work.targets.height)
    groups = donors.group_by(by).agg(typical)
    joined = work.targets.select(by).join(
        groups, on=by, how="left", nulls_equal=True, maintain_order="left"
    )
    return joined["new"]


def statistic(name: str, which: str) -> pl.Expr:
    """Exact, so that the order of the rows cannot move a cent. Tied modes go to the lowest."""
    declared = FIELDS[name]
    values = pl.col(name).drop_nulls()
    if which == "mode" or not (declared.numeric or declared.type is Type.DATE):
        return values.mode().sort().first()
    exact = (values.cast(pl.Int32) if declared.type is Type.DATE else values).cast(EXACT)
    if which == "median":
        exact = exact.sort().slice((values.len().cast(pl.Int64) - 1) // 2, 2 - values.len() % 2)
    middle = exact.sum() / pl.when(exact.len() > 0).then(exact.len())
    if declared.type is Type.DATE:
        return middle.round(0, mode="half_away_from_zero").cast(pl.Int32).cast(pl.Date)
    return rounded(middle, declared)


@method("entry-age", allows=("value",), default_field="birth_date")
def entry_age(work: Work) -> pl.Series:
    valuation_date = work.plan.valuation_date
    age: object = work.fill.value
    if age is None:
        age = _average_entry_age(work)
        if age is None:
            return pl.repeat(None, work.targets.height, dtype=pl.Date, eager=True)
        work.notes.append(f"The average entry age is {age:.2f}.")
    years = pl.lit(float(str(age)))
    service = pl.when(pl.col("service").is_between(0, 100)).then("service")
    born = pl.coalesce(
        years_before(pl.col("hire_date"), years),
        years_before(pl.lit(valuation_date), (years + service).round(6)),
    )
    stated_age = pl.col("birth_date").is_null() & pl.col("age").is_not_null()
    usable = ~stated_age & ~is_dependant(work.targets)
    return work.targets.with_columns(new=pl.when(usable).then(born))["new"]


def _average_entry_age(work: Work) -> Decimal | None:
    fields = ["birth_date", "age", "hire_date", "service"]
    also = [*fields, *(["payee_type"] if work.fill.file == "retiree" else [])]
    donors = work.others(fields[:3], also)
    donors = donors.filter(~is_dependant(donors))
    sound_service = among(work.sound(donors, ["service"])["row"])
    tenure = years_since(donors["hire_date"], work.plan.valuation_date)
    ages = donors.select(
        pl.coalesce(
            years_between(pl.col("birth_date"), pl.col("hire_date")),
            pl.col("age") - pl.lit(tenure).fill_null(pl.when(sound_service).then("service")),
        ).alias("age")
    )
    mean = ages.select(statistic("age", "mean")).item()
    return None if mean is None else Decimal(str(mean))


@method("split", needs=("shares",))
def split(work: Work) -> pl.Series:
    # A hash of who the member is: no other row, and no run, can change the draw.
    who = pl.coalesce(
        "member_id",
        pl.concat_str(
            [name for name in fields_of(work.fill.file) if name != "age"], ignore_nulls=True
        ),
    )
    digests = sha256(work.targets.select(work.field + ":" + who).to_series())
    draws = digests.str.head(8).str.to_integer(base=16) / 2**32
    choices = sorted(work.fill.shares)
    limits = pl.Series([float(work.fill.shares[choice]) for choice in choices]).cum_sum()
    picked = limits.search_sorted(draws, side="right").clip(upper_bound=len(choices) - 1)
    return work.parsed(pl.Series(choices)).gather(picked)


@method("annualise", allows=("minimum_days",), default_field="annual_pay")
def annualise(work: Work) -> pl.Series:
    end = pl.lit(work.plan.valuation_date)
    days = (end - pl.col("hire_date")).dt.total_days() + 1
    year = (end - end.dt.offset_by("-1y")).dt.total_days()
    scaled = rounded(pl.col(work.field).cast(EXACT) * year / days, FIELDS[work.field])
    if brief := work.targets.filter(days < work.fill.minimum_days).height:
        work.notes.append(
            f"Hired under {work.fill.minimum_days} days before the valuation date, "
            f"and so not scaled: {brief:,}."
        )
    return work.targets.select(pl.when(days >= work.fill.minimum_days).then(scaled)).to_series()


@method("exclude", sets_field=False)
def exclude(work: Work) -> pl.Series:
    work.ledger.exclude(work.fill.file, work.edits(work.targets["row"]))
    return work.targets["row"]


@method("move", sets_field=False, needs=("to",))
def move(work: Work) -> pl.Series:
    assert work.fill.to is not None
    work.ledger.move(work.fill.file, work.fill.to, work.edits(work.targets["row"]))
    return work.targets["row"]


@method("merge", sets_field=False, allows=("take",))
def merge(work: Work) -> pl.Series:
    kind = work.fill.file
    key = ["member_id", "payee_type"] if kind == "retiree" else ["member_id"]
    # Selecting one of a member's rows selects them all.
    rows = work.records.filter(repeated(work.records["member_id"]))
    selected = rows.filter(among(work.targets["row"]))["member_id"]
    rows = rows.filter(among(selected, "member_id") & pl.struct(key).is_duplicated())
    names = [name for name in fields_of(kind) if name not in key]

    def taken(name: str) -> pl.Expr:
        values = pl.col(name).drop_nulls()
        value: pl.Expr = getattr(values, work.fill.take.get(name, "first"))()
        return pl.when(values.len() > 0).then(value).alias(name)

    merged = rows.group_by(key, maintain_order=True).agg(pl.col("row").first(), *map(taken, names))
    for name in names:
        # Age follows the birth date, where there is one.
        kept = merged.filter(pl.col("birth_date").is_null()) if name == "age" else merged
        work.ledger.set_values(kind, name, work.edits(kept["row"]).with_columns(new=kept[name]))
    work.ledger.exclude(kind, work.edits(rows.filter(~among(merged["row"]))["row"]))
    return rows["row"]


@method("add", sets_field=False, needs=("count",))
def add(work: Work) -> pl.Series:
    assert work.fill.count is not None
    if work.targets.is_empty():
        work.notes.append("It selects no record to take averages from, so it adds none.")
        return work.targets["row"]
    unshared = ("member_id", "ssn", "name", "original_member_id", "death_date", "status")
    typical = [
        work.sound(work.targets.select("row", name), [name, *(["birth_date"] * (name == "age"))])
        .select(statistic(name, "mean"))
        .to_series()
        for name in fields_of(work.fill.file)
        if name not in unshared
    ]
    rows = work.ledger.new_rows(work.fill.count)
    records = rows.to_frame().join(pl.DataFrame(typical), how="cross", maintain_order="left")
    ids = pl.format("ASSUMED-{}-{}", pl.lit(work.fill.name), pl.int_range(1, pl.len() + 1))
    records = records.with_columns(
        member_id=ids,
        own_id=False,
        status=pl.lit("assumed"),
        age=years_since(records["birth_date"], work.plan.valuation_date).fill_null(records["age"]),
    )
    work.ledger.add(work.fill.file, records, work.edits(rows))
    return rows
