"""Names and describes a suggested fill, and holds its measured results."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field

import polars as pl

from rollcheck.auditing.inference.fields import FieldRule
from rollcheck.auditing.inference.terms import literal
from rollcheck.schemas.fields import FIELDS, Kind, Type
from rollcheck.schemas.plan import Fill

_LONGEST_NAME = 60
_IN_A_NAME = {"<=": "up to", ">=": "from", "<>": "not", "<": "under", ">": "over", "=": "is"}
_IN_A_NAME |= {"is not null": "given", "is null": "blank", "raw_": "", "for each": "by"}
_LINKING_WORDS = {"and", "or", "of", "to", "by", "is", "up", "from", "than", "with", "in"}


@dataclass(frozen=True)
class Suggestion:
    fill: Fill
    statement: str
    fits: pl.Series  # ids of members who match the actuary's once every suggestion is applied
    misfits: pl.Series  # the actuary did something else
    rows: pl.Series  # of our records that it changes
    spared: int = 0  # misfits that the fill exempts by id
    remarks: list[str] = field(default_factory=list)
    finding_id: str = ""
    doubt: str | None = None  # why it looks like a mistake
    decision: str | None = None

    @property
    def is_live(self) -> bool:
        """Tell whether it is offered as a fill: it is confirmed, or nothing speaks against it."""
        return self.decision == "rule" or not (self.doubt or self.decision == "error")


def name_for(words: str, taken: Collection[str], kind: Kind) -> str:
    words = re.sub(r"\b(the|an?|its|set)\b|'s\b", "", words)
    for sign, word in _IN_A_NAME.items():
        words = words.replace(sign, word)
    parts = re.findall(r"[a-z0-9]+(?:\.\d+)?", words.lower())
    while parts[1:] and (len("-".join(parts)) > _LONGEST_NAME or parts[-1] in _LINKING_WORDS):
        parts.pop()
    base = "-".join(parts)
    names = (base, f"{kind}-{base}", *(f"{kind}-{base}-{n}" for n in range(2, len(taken) + 3)))
    return next(name for name in names if name not in taken)


def stated(rule: FieldRule) -> tuple[str, str]:
    """Describe a rule as a short name, and as the rest of a sentence after "The active "."""
    label, words, tests = FIELDS[rule.field].label, rule.formula.words, list(rule.tests)
    if f"{rule.field} is null" in tests:
        tests.remove(f"{rule.field} is null")
        return f"blank {label} {words}", f"{label} was {words} where it was {_and('blank', tests)}"
    for operator, verb in ((">", "capped at"), ("<", "raised to at least")):
        limit = f"{rule.field} {operator} {rule.formula.unrounded or rule.formula.sql}"
        if found := [
            t for t in tests if t in (limit, f"{rule.field} {operator} {rule.formula.sql}")
        ]:
            tests.remove(found[0])
            is_date = FIELDS[rule.field].type is Type.DATE
            verb = f"set no {'later' if operator == '>' else 'earlier'} than" if is_date else verb
            words = f"{verb} {words.removeprefix('set to ')}"
    where = f" where {' and '.join(tests)}" if tests else ""
    return f"{label} {words}{where}", f"{label} was {words}{where}"


def sparing(where: str | None, ids: pl.Series) -> str | None:
    if ids.is_empty():
        return where
    listed = f"member_id not in ({', '.join(map(literal, ids.unique().sort()))})"
    return listed if where in (None, "true") else f"{where} and {listed}"


def who(records: pl.DataFrame) -> pl.Series:
    return records.select(who=pl.coalesce("member_id", pl.format("line {}", "line"))).to_series()


def _and(first: str, others: list[str]) -> str:
    return " and ".join([first, *others])
