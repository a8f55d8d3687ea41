"""Drafts the plan's tables: one for each kind, or several where its files are read differently."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from rollcheck.drafting.parts import Part
from rollcheck.drafting.periods import propose_periods
from rollcheck.drafting.places import propose_place
from rollcheck.drafting.proposal import Proposal, propose_columns
from rollcheck.drafting.rows import propose_rows
from rollcheck.drafting.strangers import propose_strangers, sql_text
from rollcheck.errors import RollcheckError
from rollcheck.schemas.fields import NEEDED, Kind, same_fact

# One file may need these and another not, with no harm to either.
_ADDITIVE = ("columns.", "codes.", "hours_per_year", "days_per_year")


@dataclass(frozen=True)
class DraftedTable:
    parts: list[Part]
    proposal: Proposal


def draft_tables(parts: Sequence[Part], out: Path) -> list[DraftedTable]:
    """Draft each of one kind's parts alone, and give a shared table to those that agree."""
    tables: list[DraftedTable] = []
    for part in sorted(parts, key=lambda each: not each.rows):
        twins = (t for t in tables if t.proposal.sample.table.headers == part.sample.table.headers)
        if not (part.rows or part.origin) and (twin := next(twins, None)):
            twin.parts.append(part)  # an empty file shows nothing of its own
            continue
        proposal = _propose(part)
        # A plan cannot tell apart the files of one archive.
        beside = (t for t in tables if any(p.location == part.location for p in t.parts))
        alike = (t for t in tables if _can_share(t, part, proposal))
        if table := next(beside, None) or next(alike, None):
            _join(table, part, proposal)
        else:
            tables.append(DraftedTable([part], proposal))
    for table in tables:
        _put_place_first(table, out, [part.path for part in parts])
    return tables


def _put_place_first(table: DraftedTable, out: Path, given: list[Path]) -> None:
    proposal = table.proposal
    settings, doubts = proposal.settings, proposal.unconfirmed
    proposal.settings, proposal.unconfirmed = [], {}
    propose_place(proposal, table.parts, out, given)
    proposal.settings += settings
    for about, grounds in doubts.items():
        proposal.doubt(about, grounds)


def _propose(part: Part) -> Proposal:
    kind = part.judged.kind
    proposal = propose_columns(part.sample, kind, part.lead)
    proposal.whole = part.whole
    if not proposal.reading.choices:
        raise RollcheckError(
            f"{part.path}: no column could be recognised. Check that it is a census file with a "
            "header row, or write its `columns` into a plan; see docs/plan-file.md."
        )
    propose_periods(proposal, summed=propose_rows(proposal))
    propose_strangers(proposal, part.select.column if part.select else None)

    known = {*proposal.reading.choices, *(fill.get("field") for fill in proposal.fills)}
    if "ssn" in known or any(setting.key == "key" for setting in proposal.settings):
        known.add("member_id")
    missing = [name for name in NEEDED[kind] if not known & set(same_fact(name))]
    if missing == ["member_id"]:
        grounds = "nothing identifies a person, so records go by line"
        proposal.guess("absent", missing, "member_id", grounds)
    elif missing:
        proposal.offer("absent", missing, "no column was found: map it above, or accept that")
    return proposal


def _can_share(table: DraftedTable, part: Part, proposal: Proposal) -> bool:
    def layout(each: Part) -> tuple[object, ...]:
        split = each.select and (each.select.column, each.select.blank)
        return set(each.sample.table.headers), each.headless, each.period, each.carried, split

    if layout(table.parts[0]) != layout(part) or table.parts[0].origin != part.origin:
        return False
    # A table names several sheets of one file, or one sheet of several files.
    parts = [*table.parts, part]
    if len({each.path for each in parts}) > 1 and len({each.sheet for each in parts}) > 1:
        return False
    ours, theirs = table.proposal.values, proposal.values
    differing = (key for key in {*ours, *theirs} if ours.get(key) != theirs.get(key))
    return table.proposal.fills == proposal.fills and all(
        key.startswith(_ADDITIVE) and not (key in ours and key in theirs) for key in differing
    )


def _join(table: DraftedTable, part: Part, proposal: Proposal) -> None:
    shared, headers = table.proposal, part.sample.table.headers
    if _can_share(table, part, proposal):
        known = shared.values
        shared.settings += [s for s in proposal.settings if not s.offered and s.key not in known]
    else:
        shared.doubt("path", f"the files in {part.path.name} differ; unpack it, and draft again")
        # Without the setting, each file's own header is recognised.
        shared.settings = [
            replace(each, offered=True)
            if each.key.startswith("columns.") and each.value not in headers
            else each
            for each in shared.settings
        ]
    shared.unconfirmed = proposal.unconfirmed | shared.unconfirmed
    table.parts.append(part)


def fills_of(drafted: Mapping[Kind, list[DraftedTable]], out: Path) -> Iterator[dict[str, str]]:
    for tables in drafted.values():
        yield from _fills_of_kind(tables, lambda part: _source(part, drafted, out))


def _fills_of_kind(
    tables: Sequence[DraftedTable], source: Callable[[Part], str]
) -> Iterator[dict[str, str]]:
    """Yield one kind's fills. A fill acts on a whole kind, so each is kept to its own files."""
    seen: list[dict[str, str]] = []
    for fill in (each for table in tables for each in table.proposal.fills):
        if fill in seen:
            continue
        namesakes = sum(each["name"] == fill["name"] for each in seen)
        seen.append(fill)
        own = dict(fill, name=f"{fill['name']}-{namesakes + 1}" if namesakes else fill["name"])
        having = [table for table in tables if fill in table.proposal.fills]
        if len(having) < len(tables):
            names = dict.fromkeys(source(part) for table in having for part in table.parts)
            files = " OR ".join(f"starts_with(source, {sql_text(name)})" for name in names)
            own["where"] = f"({files}) AND {fill['where']}"
        yield own


def _source(part: Part, drafted: Mapping[Kind, list[DraftedTable]], out: Path) -> str:
    """Return the start of the name by which a run knows a part's file or query."""
    for kind, tables in drafted.items():
        for number, table in enumerate(tables, start=1):
            if part.origin and table.parts[0].origin == part.origin:
                return f"files.{kind}" + f"[{number}]" * (len(tables) > 1)
    path, folder = part.path.resolve(), out.resolve().parent
    return path.relative_to(folder).as_posix() if path.is_relative_to(folder) else path.name
