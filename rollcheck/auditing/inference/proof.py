"""Turns rules on fields into fills, applies them to every record, and keeps those that hold."""

from dataclasses import dataclass, replace
from decimal import Decimal

import polars as pl

from rollcheck.auditing.inference.fields import FieldRule, Rules
from rollcheck.auditing.inference.selection.conditions import MOST_HARMED
from rollcheck.auditing.inference.suggestion import Suggestion, sparing, stated, who
from rollcheck.auditing.inference.terms import FEWEST, Formula, literal
from rollcheck.auditing.inference.trial import MOST_SPARED, Trial
from rollcheck.fills.ledger import Ledger
from rollcheck.reports.rendering.exhibit import plural
from rollcheck.schemas.fields import FIELDS, Kind
from rollcheck.schemas.plan import Fill
from rollcheck.schemas.records import NO_ROWS, among
from rollcheck.sql.expressions.syntax import columns_in

_FEWEST_TO_SHARE = 8


@dataclass(frozen=True)
class Proved:
    trial: Trial
    harmed: pl.Series  # rows that refuted a rule, to include in a second search


@dataclass(frozen=True)
class _Applied:
    rule: FieldRule
    fill: Fill
    statement: str
    changed: pl.Series  # rows
    failed: int


def prove(trial: Trial, kind: Kind, rules: Rules) -> Proved:
    start = {name: trial.beside_theirs(kind, name) for name in {rule.field for rule in rules}}
    spared: dict[FieldRule, pl.Series] = {}
    refuting = [NO_ROWS]
    while True:
        attempt = trial.copy()
        applied = [_apply(attempt, kind, rule, spared.get(rule, pl.Series([]))) for rule in rules]
        end = {name: attempt.beside_theirs(kind, name) for name in start}
        is_settled = True
        for number, each in enumerate(applied):
            rule, was_right = each.rule, ~start[each.rule.field]["differs"]
            touched = end[rule.field].with_columns(was_right=was_right).filter(among(each.changed))
            fits = touched.filter("compared", ~pl.col("differs"), ~pl.col("was_right"))
            harmed = touched.filter("differs", "was_right")
            if fits.height < FEWEST or harmed.height > min(MOST_SPARED, fits.height * MOST_HARMED):
                rules = tuple(other for other in rules if other is not rule)
                refuting.append(harmed["row"])
                is_settled = False
                break
            if harmed["member_id"].count() and rule not in spared:
                spared[rule], is_settled = harmed["member_id"].drop_nulls(), False
            left = spared.get(rule, pl.Series(dtype=pl.String))
            misfits = pl.concat([who(touched.filter("differs")), left])
            remarks = [f"Its SQL fails on {plural(each.failed, 'record')}."] * bool(each.failed)
            if any(
                later.changed.is_in(fits["row"].implode()).any()
                for later in applied[number + 1 :]
                if later.rule.field == rule.field
            ):
                remarks.append("Some of them need a later suggestion too.")
            attempt.found[len(trial.found) + number] = Suggestion(
                each.fill, each.statement, who(fits), misfits, each.changed, left.len(), remarks
            )
        if is_settled:
            return Proved(attempt, pl.concat(refuting))


def infer_shares(trial: Trial, kind: Kind, name: str) -> None:
    """Suggest a split fill for blanks that the actuary filled at random, and add it to `trial`.

    No fill can draw the same members, and the suggestion says so.
    """
    blanks = trial.beside_theirs(kind, name).filter("compared", pl.col("ours").is_null())
    counts = blanks["theirs"].drop_nulls().value_counts().sort("count", "theirs", descending=True)
    counts = counts.filter(pl.col("count") >= 2)
    total = int(counts["count"].sum())
    if not 1 < counts.height <= 4 or total < max(_FEWEST_TO_SHARE, blanks.height * 0.9):
        return
    unit = Decimal("0.05") if total < 400 else Decimal("0.01")
    shares = {
        str(code): max(1, round(Decimal(count) / total / unit)) * unit
        for code, count in counts.rows()[1:]
    }
    shares = {str(counts["theirs"][0]): 1 - sum(shares.values(), Decimal(0))} | shares
    listed = ", ".join(f"{share:.0%} {code}" for code, share in shares.items())
    label = FIELDS[name].label
    statement = f"The {kind} {label} was shared out where it was blank: about {listed}."
    keys = {"method": "split", "field": name, "shares": shares}
    attempt = trial.copy()
    attempt.apply(fill := trial.fill(kind, f"blank {label} split {listed}", statement, **keys))
    after = attempt.beside_theirs(kind, name).filter(among(blanks["row"]))
    fits, misfits = who(after.filter(~pl.col("differs"))), who(after.filter("differs"))
    if fits.len() >= FEWEST:
        remarks = ["The shares can be matched, but not the members that the actuary drew."]
        trial.found.append(Suggestion(fill, statement, fits, misfits, blanks["row"], 0, remarks))
        trial.ledger = attempt.ledger


def _apply(trial: Trial, kind: Kind, rule: FieldRule, spared: pl.Series) -> _Applied:
    """Apply a field rule to `trial` as a fill, and return what it changed.

    Use a named fill method if one gives the same values as the formula.
    """
    name, (words, sentence) = rule.field, stated(rule)
    statement = f"The {kind} {sentence}."
    only_blanks = rule.tests == (f"{name} is null",) and spared.is_empty()
    where = None if only_blanks else sparing(" and ".join(rule.tests) or "true", spared)

    def tried(**keys: object) -> tuple[Fill, Ledger, int]:
        attempt = trial.copy()
        fill = trial.fill(kind, words, statement, **keys)
        return fill, attempt.ledger, attempt.apply(fill).failed.len()

    constant = rule.formula.constant
    method, value = ("expression", rule.formula.sql) if constant is None else ("constant", constant)
    fill, ledger, failed = tried(field=name, method=method, value=value, where=where)
    for keys in rule.formula.methods:
        for own in dict.fromkeys([None, where] if keys["method"] == "annualise" else [where]):
            named, other, _ = tried(field=name, **keys, where=own)
            if other.census[kind][name].equals(ledger.census[kind][name]):
                fill, ledger, failed = named, other, 0
                break
        if fill.method != method:
            break
    before, after = trial.ledger.census[kind], ledger.census[kind]
    is_changed = before[name].ne_missing(after[name])
    values = after[name].filter(is_changed).unique()
    is_disguised = fill.method == "expression" and name in columns_in(rule.formula.sql)
    if is_disguised and values.len() == 1 and values[0] is not None:  # such as pay times 0
        plain = Formula(literal(values[0]), f"set to {literal(values[0])}", 0, constant=values[0])
        return replace(_apply(trial, kind, replace(rule, formula=plain), spared), rule=rule)
    trial.ledger = ledger
    nobody = pl.Series(dtype=pl.String)
    trial.found.append(Suggestion(fill, statement, nobody, nobody, NO_ROWS))
    changed = before["row"].filter(is_changed)
    return _Applied(rule, fill, statement, changed, failed)
