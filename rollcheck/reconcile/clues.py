"""Says where the gap in a failed tie-out may lie."""

from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal

import polars as pl

from rollcheck.intake.values.codes import code_key
from rollcheck.reconcile.totals import TieOut, TotalsContext
from rollcheck.schemas.frames.exceptions import IS_OPEN
from rollcheck.schemas.people import on_several_rows
from rollcheck.schemas.records import among
from rollcheck.schemas.rounding import roughly

_FACTORS = {
    12: "a monthly amount against a yearly one",
    100: "cents against dollars",
    1000: "a statement in thousands (set `scale`)",
}


def diagnose(tie: TieOut, others: list[TieOut], context: TotalsContext) -> TieOut:
    """Add what could explain a failed tie-out."""
    if tie.passed:
        return tie
    if tie.difference is None:
        clue = f"The census has no {tie.measure.label.lower()} to compare."
        if tie.is_flow:
            clue = f"No register has the {tie.measure.label.lower()}, nor can they be estimated."
        return replace(tie, clues=[clue], headline=clue)
    broad = _factor(tie) + ([] if tie.is_part else _parts(tie, others))
    if tie.is_flow:
        broad += _postings(tie, context)
        return replace(tie, clues=broad, headline=broad[0] if broad else "")
    clues = list(broad)
    if tie.measure.additive and not tie.is_part:
        records = context.records(tie.total)[tie.measure.kind]
        clues += [*_duplicated(tie, records), *_questioned(tie, records, context)]
        clues += _edited(tie, records, context) if tie.total.basis == "valuation" else []
    if tie.measure.additive and tie.is_part and (leads := list(_of_a_line(tie, context))):
        return replace(tie, clues=[*broad, *leads], headline=(broad or leads)[0])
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
    """Describe the largest gaps among a total's parts, such as its employers.

    The parts are its table's lines, or totals of the same measure that have a `where`.
    """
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


def _of_a_line(tie: TieOut, context: TotalsContext) -> Iterator[str]:
    """Count the records of one line of a table that were left out, edited or questioned.

    It gives no amount, as a line's may be one member's.
    """
    kind, by, ledger = tie.measure.kind, tie.total.by, context.ledger
    everyone = [*context.records(tie.total).values(), *context.records(tie.total, "raw").values()]
    records = pl.concat(each.select("row", pl.col(by).cast(pl.String)) for each in everyone)
    codes = [
        c for c in records[by].unique().drop_nulls() if code_key(c) == code_key(tie.line or "")
    ]
    own = among(records.filter(pl.col(by).is_in(codes))["row"])
    edited = ledger.effects.filter(own, ~among(ledger.exclusions["row"]), measure=tie.measure.name)
    asked = context.exceptions.filter(own, IS_OPEN, file=kind, field=tie.measure.field or "")
    for what, rows in (
        ("Records left out by a fill or a steward", ledger.exclusions.filter(own)),
        ("Records filled, corrected, moved or added", edited),
        ("Amounts with an open exception", asked),
    ):
        if rows.height:
            yield f"{what}: {rows['row'].n_unique():,}."


def _postings(tie: TieOut, context: TotalsContext) -> Iterator[str]:
    """Name the faults in a register that would move a flow."""
    if tie.total.measure not in ("covered_payroll", "benefit_payments"):
        return
    own = context.exceptions.filter(file=tie.measure.kind)
    own = own.filter(pl.col("employer") == tie.line) if tie.line else own
    for rule, what in (
        ("missing-period", "Missing reports"),
        ("repeated-posting", "Repeated postings"),
    ):
        if (found := own.filter(rule=rule)).height:
            worth = roughly(float(found["at_stake"].sum()))
            yield f"{what}: {found.height:,}, worth about {worth}."


def _duplicated(tie: TieOut, records: pl.DataFrame) -> Iterator[str]:
    measure = tie.measure
    rows = on_several_rows(records).select("person", "member_id", *filter(None, [measure.field]))
    # Each person's largest amount is the one that would stay.
    extra = rows.sort(rows.columns).filter(~pl.col("person").is_last_distinct())
    if extra.height and tie.census is not None:
        amount = Decimal(extra[measure.field].sum() if measure.field else extra.height)
        gap = tie.census - amount - tie.statement
        yield (
            f"Duplicated ids: {extra['member_id'].n_unique():,}, whose extra rows hold "
            f"{_figure(tie, amount)}. Counting each member once gives "
            f"{_figure(tie, tie.census - amount)}, a difference of {_figure(tie, gap, '+')}, which "
            f"is {'within' if abs(gap) <= tie.allowed else 'still out of'} tolerance."
        )


def _edited(tie: TieOut, records: pl.DataFrame, context: TotalsContext) -> Iterator[str]:
    effects = context.ledger.effects.filter(measure=tie.measure.name)
    if tie.total.where:
        in_scope = [records, *context.records(tie.total, "raw").values()]
        effects = effects.filter(among(pl.concat(each["row"] for each in in_scope)))
    excluded = among(context.ledger.exclusions["row"])
    for what, rows in (("Excluded", excluded), ("Filled, corrected, moved or added", ~excluded)):
        if (part := effects.filter(rows)).height:
            change = _figure(tie, Decimal(part["amount"].sum()), "+")
            yield f"{what} records: {part['row'].n_unique():,}, changing the census by {change}."


def _questioned(tie: TieOut, records: pl.DataFrame, context: TotalsContext) -> Iterator[str]:
    kind, field = tie.measure.kind, tie.measure.field
    if field:
        flagged = context.exceptions.filter(IS_OPEN, field=field)["row"]
        if (amounts := records[field].filter(records["row"].is_in(flagged.implode()))).count():
            held = _figure(tie, Decimal(amounts.sum()))
            yield f"Amounts with an open exception: {amounts.count():,}, which hold {held}."
        if blank := records[field].null_count():
            yield f"Records with no amount, which count as nothing: {blank:,}."
    if kind in context.received and (lost := context.received[kind].unreadable):
        yield f"Unreadable lines, which are not in the census: {lost:,}."
