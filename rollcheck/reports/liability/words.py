"""Sentences about liabilities, for the report, the disclosure and the terminal."""

import re
from collections.abc import Iterator
from decimal import Decimal

import polars as pl

from rollcheck.liability.materiality import Materiality, Reach
from rollcheck.liability.result import Liabilities
from rollcheck.reports.rendering.exhibit import Figure, plural
from rollcheck.schemas.fields import Kind
from rollcheck.schemas.plan import Fill, Load

INDICATIVE = (
    "These are indicative figures for judging the data. They are not the actuary's valuation, "
    "and not an opinion."
)
_SOURCES = {
    "question": "open questions",
    "fill": "values that fills assumed",
    "stand-in": "stand-ins for values that the files lack",
    "finding": "unexplained differences from the actuary's files",
}
_KIND_PATTERNS: dict[Kind, str] = {
    "active": r"\bactive",
    "inactive": r"inactive|deferred|terminated",
    "retiree": r"retire|payee|annuitant|pensioner|in pay",
}


def dollars(amount: Decimal) -> str:
    return str(Figure(amount, "about"))


def move(amount: Decimal) -> str:
    return f"+{dollars(amount)}" if round(amount) > 0 else dollars(amount)


def headline(materiality: Materiality) -> str:
    reach, limit = materiality.reach, Figure(materiality.assumptions.materiality, "rate")
    if (share := materiality.share(reach.furthest)) is None:
        return f"Materiality is not judged, as {materiality.withheld}."
    moved = (
        f"{_sources(materiality)} could move the accrued liability of "
        f"{dollars(materiality.liability)} by {move(reach.low)} to {move(reach.high)}, or up to "
        f"{Figure(share, 'rate')}."
    )
    moved += _by_source(materiality)
    if materiality.withheld:
        return f"{moved} The judgement against {limit} is withheld, as {materiality.withheld}."
    side = "over" if materiality.judgement == "material" else "within"
    return f"{moved} That is {side} the materiality of {limit}."


def _largest_moves(materiality: Materiality) -> dict[str, Decimal]:
    """Return how far each source of uncertainty could move the liability, the largest first."""
    exposures = materiality.exposures
    reaches = {
        words: Reach.of(exposures.filter(source=source)).furthest
        for source, words in _SOURCES.items()
    }
    return {words: far for words, far in sorted(reaches.items(), key=lambda e: -e[1]) if far}


def _sources(materiality: Materiality) -> str:
    *others, last = list(_largest_moves(materiality)) or ["open questions and assumed values"]
    return (f"{', '.join(others)} and {last}" if others else last).capitalize()


def _by_source(materiality: Materiality) -> str:
    reaches = _largest_moves(materiality)
    parts = ", ".join(f"{dollars(far)} from {words}" for words, far in reaches.items())
    return f" That is up to {parts}." if len(reaches) > 1 else ""


def caveats(liabilities: Liabilities) -> Iterator[str]:
    """Yield a sentence for each unvalued kind and suspect table, and one for unpriced questions."""
    for kind, keys in liabilities.valuation.valuer.lacking.items():
        yield f"The {kind} records are not valued, as the plan lacks {', '.join(keys)}."
    for oddity in liabilities.valuation.valuer.basis.odd_tables:
        yield f"Check the tables: {oddity}."
    if unpriced := liabilities.materiality.unpriced:
        yield f"Not priced, as about a whole file or column: {plural(unpriced, 'open question')}."


def settled(liabilities: Liabilities) -> Iterator[str]:
    """Yield a sentence on how far fills and decisions have already moved the liability.

    Those edits are taken as right, and so are not in the range.
    """
    edits = liabilities.edits
    if edits.height:
        # A record that leaves one kind for another has two entries in a step.
        is_left_out = pl.col("field").is_null() & (pl.len().over("row", "step") == 1)
        left_out = edits.filter(is_left_out, pl.col("amount") < 0)
        moved, gone = (move(Decimal(each["amount"].sum())) for each in (edits, left_out))
        yield (
            f"Fills and decisions have moved the liability by {moved} already, of which {gone} is "
            "for records left out or merged. That is taken as right."
        )


def fill_worth(liabilities: Liabilities | None, fill: Fill) -> str:
    """Describe a fill's effect on the accrued liability, or return "" if it was not priced."""
    if liabilities is None or (effect := liabilities.effect_of(fill)) is None:
        return ""
    words = f"Accrued liability {move(effect)}"
    if not (assumed := liabilities.assumed_by(fill)):
        return words
    words += f", and {dollars(assumed['rests_on'])} rests on it"
    if assumed["low"] == assumed["high"]:
        return words
    return f"{words}, which could move by {move(assumed['low'])} to {move(assumed['high'])}"


def loaded_kinds(load: Load, materiality: Materiality) -> list[Kind]:
    """Return the valued kinds that a load's `applies_to` names, or all if it names none."""
    named = [k for k, words in _KIND_PATTERNS.items() if re.search(words, load.applies_to.lower())]
    return [kind for kind in materiality.liabilities if kind in named or not named]
