"""Tells payroll and payment registers from census files, and drafts their tables."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from rollcheck.drafting.evidence.readings import Choice, Reading, best_reading
from rollcheck.drafting.evidence.sample import Sample, share
from rollcheck.drafting.evidence.vocabulary import in_english
from rollcheck.drafting.parts import Part
from rollcheck.drafting.places import origin_of
from rollcheck.drafting.proposal import Proposal
from rollcheck.intake.layout.headers import meaning
from rollcheck.intake.registers import register_columns, type_of
from rollcheck.schemas.fields import AT_STAKE
from rollcheck.schemas.plan import FileOptions
from rollcheck.schemas.registers import AMOUNT, COLUMNS, KIND_OF, Name

_NAMES: dict[Name, str] = {
    "payments": r"payment|disburs|payout|\bpaid\b|benefit|pension(?!able)|annuit|payee|retiree",
    "payroll": r"payroll|wage|earning|remit|contrib|salar|\bpay\b|compensation",
}
_A_REGISTER = r"register|payroll|payment|remit|ledger|disburs|posting|transaction|\bytd\b|to date"
# What a header has in it, where it is not one of the field's usual names. The first match wins.
_SIGNS = {
    "employer_contributions": r"(employer|\ber\b).*(contr|cntr|share)",
    "contributions": r"contr|cntr|deduct",
    "employer": r"employer|\b(er|empr|emplr|agency|agcy|district)\b",
    "hours": r"\b(hour|hr)s?\b",
    "type": r"\b(type|typ|code|cd|kind)\b",
}


@dataclass(frozen=True)
class DraftedRegister:
    name: Name
    parts: list[Part]  # those with the same columns
    proposal: Proposal


def draft_registers(wholes: Sequence[Part], out: Path) -> tuple[list[Part], list[DraftedRegister]]:
    """Return the tables that are not registers, and a draft for each layout of those that are."""
    rolls = [each for each in wholes if _lists_members(each)]
    ids = pl.concat([pl.Series(dtype=pl.String), *map(_ids_of, rolls)]).unique()
    layouts: dict[tuple[str | None, ...], list[Part]] = {}
    for part in (each for each in wholes if each not in rolls and rolls):
        whole = replace(part, sample=part.unnarrowed or part.sample)
        key = (part.sheet, part.origin.get("table"), *whole.sample.table.headers)
        layouts.setdefault(key, []).append(whole)
    given = [each.path for each in wholes]
    drafted = [
        found for parts in layouts.values() if (found := _draft(parts, rolls, ids, out, given))
    ]
    taken = {part.location for each in drafted for part in each.parts}
    return [each for each in wholes if each.location not in taken], drafted


def _lists_members(part: Part) -> bool:
    """Tell whether a table has a member's own dates and amount, as a census file has."""
    named = {found.field for h in part.sample.table.headers if (found := meaning(in_english(h)))}
    has_amount = any(best_reading(part.sample, k).header(AT_STAKE[k]) for k in KIND_OF.values())
    return bool(named & {"birth_date", "age", "hire_date", "retirement_date"}) and (
        has_amount or part.judged.kind == "inactive"
    )


def _bare(sample: Sample, header: str) -> pl.Series:
    return sample.whole([header]).to_series().drop_nulls().str.replace_all(r"^0+|-", "")


def _ids_of(part: Part) -> pl.Series:
    reading = best_reading(part.sample, part.judged.kind)
    header = reading.header("member_id") or reading.header("ssn")
    return _bare(part.sample, header) if header else pl.Series(dtype=pl.String)


def _draft(
    parts: list[Part], rolls: Sequence[Part], ids: pl.Series, out: Path, given: Sequence[Path]
) -> DraftedRegister | None:
    sample = parts[0].sample
    known = {h: _bare(sample, h).unique().is_in(ids.implode()) for h in sample.table.headers}
    who = max(known, key=lambda header: known[header].sum())
    if share(known[who]) < 0.4:
        return None
    people = pl.concat(_bare(each.sample, who) for each in parts)
    title = in_english(f"{parts[0].path.stem} {parts[0].sheet or ''}")
    headers = " ".join(map(in_english, sample.table.headers))
    is_named = re.search(_A_REGISTER, title) or re.search(r"\bytd\b|to date", headers)
    is_periodic = people.len() >= 3 * people.n_unique() and not re.search("effective", headers)
    if not (is_named or is_periodic):
        return None
    name, doubt = _which_register(title, people.unique(), rolls)
    proposal = Proposal(sample, Reading(KIND_OF[name]))
    for key, value in origin_of(parts, out, given).items():
        proposal.state(key, value)
    if parts[0].sheet:
        proposal.state("sheet", parts[0].sheet)
    if doubt:
        proposal.doubt("kind", doubt)
    _propose_columns(name, proposal, who)
    has_amount = proposal.reading.header(AMOUNT[name])
    return DraftedRegister(name, parts, proposal) if has_amount else None


def _which_register(title: str, people: pl.Series, rolls: Sequence[Part]) -> tuple[Name, str]:
    """Choose by whose members the rows are, and give a doubt unless the file's name agrees."""
    named = next((name for name, signs in _NAMES.items() if re.search(signs, title)), None)
    found = {
        name: sum(
            int(people.is_in(_ids_of(each).implode()).sum())
            for each in rolls
            if each.judged.kind == kind
        )
        for name, kind in KIND_OF.items()
    }
    # One file may hold every kind, and then its members tell nothing.
    name = max(found, key=found.__getitem__) if len(rolls) > 1 or not named else named
    return name, "" if name == named else f"it is taken for {name}, by the members who are in it"


def _propose_columns(name: Name, proposal: Proposal, who: str) -> None:
    sample = proposal.sample
    usual = register_columns(name, sample.table, FileOptions())
    mapping = usual | {"member_id": who}
    for field, header in _guesses(name, sample):
        if field not in mapping and header not in mapping.values():
            mapping[field] = header
    for field in (each for each in COLUMNS[name] if each in mapping):
        key, header = f"columns.{field}", mapping[field]
        if field in usual or field == "member_id":
            proposal.state(key, header)
        else:
            proposal.guess(key, header, field, f"'{header}' is taken for it")
    rivals = [h for h in _amounts(sample) if h not in mapping.values()]
    if AMOUNT[name] in usual and rivals:
        proposal.doubt(AMOUNT[name], f"{', '.join(rivals)} could also be it")
    if "date" not in mapping:
        proposal.doubt("date", "no column has dates, so every row is taken to be of this year")
    for code in sample.codes(mapping["type"]) if "type" in mapping else ():
        if not type_of(name, code):
            types = ", ".join((COLUMNS[name]["type"].metadata or {})["codes"])
            proposal.offer(f'codes.type."{code}"', "?", f"one of: {types}")
            proposal.doubt("type", f"the code {code} needs a meaning")
    choices = {field: Choice(header, 0, None) for field, header in mapping.items()}
    proposal.reading = replace(proposal.reading, choices=choices)


def _guesses(name: Name, sample: Sample) -> Iterator[tuple[str, str]]:
    """Yield fields with the columns that may hold them, the likeliest first."""
    headers = sample.table.headers
    dates = [
        h
        for h in headers
        if sample.readable(h, "hire_date") > 0.9 and sample.typed(h, "hire_date")["value"].count()
    ]
    for signs in (r"\b(end|to|thru|through)\b", "period|month", "date|dt"):
        yield from (("date", h) for h in dates if re.search(signs, in_english(h)))
    for field, signs in _SIGNS.items():
        if field in COLUMNS[name]:
            yield from ((field, h) for h in headers if re.search(signs, in_english(h)))
    yield from ((AMOUNT[name], header) for header in _amounts(sample))


def _amounts(sample: Sample) -> list[str]:
    """List the columns that may be the amount paid, the largest first."""
    signs = "|".join([*_NAMES.values(), "amount|amt|gross|net"])
    found = [
        h
        for h in sample.table.headers
        if re.search(signs, in_english(h))
        and not re.search(r"\b(date|dt|period|month|year|no|number|id)\b", in_english(h))
        and sample.readable(h, "annual_pay") > 0.9
        and sample.numbers(h, "annual_pay").count()
    ]
    return sorted(found, key=lambda h: -sample.numbers(h, "annual_pay").sum())
