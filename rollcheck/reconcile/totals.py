"""Ties the census to the financial statements, and says where a gap lies."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal

import polars as pl

from rollcheck.errors import RollcheckError
from rollcheck.fills.apply import WithPrior
from rollcheck.fills.ledger import Ledger
from rollcheck.intake.codes import code_key
from rollcheck.schemas.exceptions import IS_OPEN
from rollcheck.schemas.fields import Kind
from rollcheck.schemas.measures import MEASURES, Measure
from rollcheck.schemas.plan import Plan, Total
from rollcheck.schemas.received import Received
from rollcheck.schemas.records import Census, among, repeated
from rollcheck.sql import aggregates
from rollcheck.sql.expressions import ExpressionError, columns_in, selects, visible_columns

_FACTORS = {
    12: "a monthly amount against a yearly one",
    100: "cents against dollars",
    1000: "a statement in thousands (set `scale`)",
}


@dataclass(frozen=True)
class TieOut:
    total: Total
    name: str
    statement: Decimal
    census: Decimal | None  # with the reconciling items; None if the census has no such measure
    is_part: bool = False  # one employer's line of a table
    passed: bool = False  # set from the suite's result
    clues: list[str] = field(default_factory=list)
    headline: str = ""  # the first clue that cannot give away one member's amount

    @property
    def measure(self) -> Measure:
        return MEASURES[self.total.measure]

    @property
    def tolerance(self) -> Decimal:
        if self.total.tolerance is not None:
            return self.total.tolerance
        return Decimal(0) if self.measure.statistic == "count" else Decimal("0.01")

    @property
    def allowed(self) -> Decimal:
        return abs(self.statement) * self.tolerance

    @property
    def difference(self) -> Decimal | None:
        return None if self.census is None else self.census - self.statement

    @property
    def ratio(self) -> float | None:
        return (
            float(self.census / self.statement)
            if self.census is not None and self.statement
            else None
        )


@dataclass(frozen=True)
class Books:
    """What tie-outs are drawn from."""

    plan: Plan
    received: Mapping[Kind, Received]
    ledger: Ledger
    with_prior: WithPrior
    exceptions: pl.DataFrame

    def records(self, total: Total, basis: str | None = None) -> Census:
        kind = MEASURES[total.measure].kind
        raw = {name: each.records for name, each in self.received.items()}
        census = raw if (basis or total.basis) == "raw" else self.ledger.census
        if kind not in census:
            return {}
        records = census[kind]
        if total.where:
            try:
                read = columns_in(total.where, visible_columns(kind, records))
                seen = self.with_prior(kind, records, [n for n in read if n.startswith("prior_")])
                records = records.filter(selects(total.where, seen, self.plan.valuation_date))
            except ExpressionError as error:
                raise RollcheckError(f"{self.plan.path}: totals ({total.name}): {error}") from None
        return {kind: records}


def tie_out(total: Total, table: Mapping[str, Decimal] | None, books: Books) -> list[TieOut]:
    """The total's tie-out and, if it has a table, one for each of its lines."""
    census, present = books.records(total), books.ledger.present
    measured = aggregates.measure(census, present).get(total.measure) if census else None
    if measured is not None:
        measured += sum(item.amount for item in total.items)
    stated = total.amount if total.amount is not None else sum((table or {}).values(), Decimal(0))
    whole = TieOut(total, total.name, stated * total.scale, measured)
    if table is None or measured is None:
        return [whole]

    found: dict[str, tuple[str, Decimal]] = {}
    for group, measures in aggregates.measure_by(census, present, total.by).items():
        label = group or "(blank)"
        earlier = found.get(code_key(label), (label, Decimal(0)))[1]
        found[code_key(label)] = label, earlier + measures.get(total.measure, Decimal(0))
    lines = [
        (group, amount * total.scale, found.pop(code_key(group), ("", Decimal(0)))[1])
        for group, amount in table.items()
    ]
    lines += [(group, Decimal(0), amount) for group, amount in found.values()]
    return [
        whole,
        *(
            TieOut(total, f"{total.name}: {g}", ours, theirs, True)
            for g, ours, theirs in sorted(lines)
        ),
    ]


def diagnose(tie: TieOut, others: list[TieOut], books: Books) -> TieOut:
    """Add what could explain a failed tie-out."""
    if tie.passed:
        return tie
    if tie.difference is None:
        clue = f"The census has no {tie.measure.label.lower()} to compare."
        return replace(tie, clues=[clue], headline=clue)
    broad = _factor(tie) + ([] if tie.is_part else _parts(tie, others))
    clues = list(broad)
    if tie.measure.additive and not tie.is_part:
        records = books.records(tie.total)[tie.measure.kind]
        clues += [*_duplicated(tie, records), *_doubtful(tie, records, books)]
        clues += _edited(tie, records, books) if tie.total.basis == "valuation" else []
    safe = broad if tie.measure.field else clues
    return replace(tie, clues=clues, headline=safe[0] if safe else "")


def _figure(tie: TieOut, amount: Decimal, sign: str = "") -> str:
    return f"{amount:{sign},.0f}" if tie.measure.statistic == "count" else f"{amount:{sign},.2f}"


def _factor(tie: TieOut) -> list[str]:
    return [
        f"The {larger} is about {factor:,} times the {smaller}: this looks like {cause}."
        for factor, cause in _FACTORS.items()
        for larger, smaller, ratio in (
            ("census", "statement", factor),
            ("statement", "census", 1 / factor),
        )
        if tie.ratio and abs(tie.ratio / ratio - 1) < 0.1
    ]


def _parts(tie: TieOut, others: list[TieOut]) -> list[str]:
    """Which employers, from a table's lines or from totals of the same measure with a `where`."""
    parts = [
        (other.difference, other.name.removeprefix(f"{tie.name}: "))
        for other in others
        if other is not tie and not other.passed and other.difference
        if other.total is tie.total
        or (other.measure is tie.measure and other.total.where and not tie.total.where)
    ]
    largest = sorted(parts, key=lambda part: -abs(part[0]))[:5]
    listed = "; ".join(f"{name} ({_figure(tie, gap, '+')})" for gap, name in largest)
    return [f"The largest gaps are in {listed}."] if parts else []


def _duplicated(tie: TieOut, records: pl.DataFrame) -> Iterator[str]:
    measure = tie.measure
    key = ["member_id", "payee_type"] if measure.kind == "retiree" else ["member_id"]
    rows = records.select(*key, *filter(None, [measure.field]))
    rows = rows.filter(repeated(rows["member_id"]))
    extra = rows.sort(rows.columns).filter(~pl.struct(key).is_last_distinct())
    if extra.height and tie.census is not None:
        amount = Decimal(extra[measure.field].sum() if measure.field else extra.height)
        gap = tie.census - amount - tie.statement
        yield (
            f"Duplicated ids: {extra['member_id'].n_unique():,}, whose extra rows hold "
            f"{_figure(tie, amount)}. Counting each member once gives "
            f"{_figure(tie, tie.census - amount)}, a difference of {_figure(tie, gap, '+')}, which "
            f"is {'within' if abs(gap) <= tie.allowed else 'still out of'} tolerance."
        )


def _edited(tie: TieOut, records: pl.DataFrame, books: Books) -> Iterator[str]:
    effects = books.ledger.effects.filter(measure=tie.measure.name)
    if tie.total.where:
        in_scope = [records, *books.records(tie.total, "raw").values()]
        effects = effects.filter(among(pl.concat(each["row"] for each in in_scope)))
    excluded = among(books.ledger.exclusions["row"])
    for what, rows in (("Excluded", excluded), ("Filled, corrected, moved or added", ~excluded)):
        if (part := effects.filter(rows)).height:
            change = _figure(tie, Decimal(part["amount"].sum()), "+")
            yield f"{what} records: {part['row'].n_unique():,}, changing the census by {change}."


def _doubtful(tie: TieOut, records: pl.DataFrame, books: Books) -> Iterator[str]:
    kind, field = tie.measure.kind, tie.measure.field
    if field:
        flagged = books.exceptions.filter(IS_OPEN, field=field)["row"]
        if (amounts := records[field].filter(records["row"].is_in(flagged.implode()))).count():
            held = _figure(tie, Decimal(amounts.sum()))
            yield f"Amounts with an open exception: {amounts.count():,}, which hold {held}."
        if blank := records[field].null_count():
            yield f"Records with no amount, which count as nothing: {blank:,}."
    if kind in books.received and (lost := books.received[kind].unreadable):
        yield f"Unreadable lines, which are not in the census: {lost:,}."
