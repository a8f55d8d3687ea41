"""Drafts a commented plan file from census files."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

from rollcheck.drafting.actuary.overlap import repeats, the_actuarys_among
from rollcheck.drafting.actuary.sections import TheirPart, actuarys_tables
from rollcheck.drafting.parts import Part, find_parts
from rollcheck.drafting.periods import propose_periods
from rollcheck.drafting.places import of_the_latest_year, propose_place
from rollcheck.drafting.proposal import Proposal, Setting, propose_columns
from rollcheck.drafting.rendering import table_lines, toml_value
from rollcheck.drafting.rows import propose_rows
from rollcheck.drafting.strangers import propose_strangers
from rollcheck.drafting.usual import offered_assumptions, usual_entries
from rollcheck.errors import RollcheckError
from rollcheck.reports.rendering.exhibit import Cell, Exhibit
from rollcheck.schemas.fields import AT_STAKE, KINDS, NEEDED, Kind, same_fact
from rollcheck.ssns import hide


@dataclass(frozen=True)
class DraftedPlan:
    text: str
    read: Exhibit
    to_confirm: Exhibit
    audits: bool


def draft_plan(
    paths: Sequence[Path], valuation_date: date, out: Path, actuarys: Sequence[Path] = ()
) -> DraftedPlan:
    actuarys = list({path.resolve(): path for path in actuarys}.values())
    if both := {path.resolve() for path in paths} & {path.resolve() for path in actuarys}:
        raise RollcheckError(
            f"{min(both).name}: it is given as a raw file and as the actuary's. Give it once."
        )
    parts = find_parts(list(dict.fromkeys(paths)), valuation_date)
    given = {k: own for k in KINDS if (own := [p for p in parts if p.judged.kind == k])}
    by_kind = {kind: of_the_latest_year(own) for kind, own in given.items()}
    twice = {kind: list(repeats(own, kind)) for kind, own in by_kind.items()}
    if found := the_actuarys_among([pair for pairs in twice.values() for pair in pairs]):
        others = [path for path in paths if path not in found]
        return draft_plan(others, valuation_date, out, [*actuarys, *found])

    proposals = {kind: _propose(kind, own, out) for kind, own in by_kind.items()}
    for kind, own in given.items():
        if older := [part.path.name for part in own if part not in by_kind[kind]]:
            grounds = f"{', '.join(older)} is left for an earlier year's plan; see `prior`"
            proposals[kind].doubt("path", grounds)
        for first, second in twice[kind][:1]:
            proposals[kind].doubt(
                "path",
                f"{first.path.name} and {second.path.name} hold the same members. If one is the "
                "actuary's, draft again with it under --actuary",
            )
    lines = [
        "# Drafted by `rollcheck init`. Check what is `unconfirmed`, then: rollcheck run PLAN",
        "",
        "[plan]",
        f"name = {toml_value(out.resolve().parent.name or 'Plan')}",
        f"valuation_date = {valuation_date}",
        '# prior = "../last-year/plan.toml"  # to reconcile with last year',
    ]
    for kind, proposal in proposals.items():
        lines += [
            "",
            f"[files.{kind}]  # {by_kind[kind][0].judged.grounds}",
            *table_lines(proposal),
        ]
    theirs = actuarys_tables(lines, actuarys, out) if actuarys else {}
    for kind, own_parts in theirs.items():
        first_part = own_parts[0]
        lines += [
            "",
            f"[actuary.{kind}]  # {first_part.grounds}",
            *table_lines(first_part.proposal),
        ]
    for fill in (each for proposal in proposals.values() for each in proposal.fills):
        lines += ["", "[[fills]]", *(f"{key} = {toml_value(value)}" for key, value in fill.items())]
    lines += [*usual_entries(list(proposals)), *offered_assumptions()]

    tables: list[tuple[str, Proposal, Sequence[Part | TheirPart]]] = [
        *((kind, proposals[kind], own) for kind, own in by_kind.items()),
        *((f"actuary's {kind}", own[0].proposal, own) for kind, own in theirs.items()),
    ]
    text = "".join(f"{hide(line)}\n" for line in lines)
    return DraftedPlan(text, *_summary(tables), audits=bool(theirs))


def _summary(
    tables: list[tuple[str, Proposal, Sequence[Part | TheirPart]]],
) -> tuple[Exhibit, Exhibit]:
    read: list[list[Cell]] = [
        [
            hide(part.path.name + (f" [{part.sheet}]" if part.sheet else "")),
            label,
            part.rows,
            *(hide(own.reading.header(n) or "") for n in ("member_id", AT_STAKE[own.reading.kind])),
        ]
        for label, own, parts in tables
        for part in parts
    ]
    doubts: list[list[Cell]] = [
        [label, about, hide(grounds)]
        for label, own, _ in tables
        for about, grounds in own.unconfirmed.items()
    ]
    return (
        Exhibit("Read", ["File", "Kind", "Rows", "Id", "Amount"], read),
        Exhibit("To confirm", ["Kind", "What", "Evidence"], doubts),
    )


def _propose(kind: Kind, parts: list[Part], out: Path) -> Proposal:
    first = parts[0]
    proposal = propose_columns(first.sample, kind)
    if not proposal.reading.choices:
        raise RollcheckError(
            f"{first.path}: no column could be recognised. Check that it is a census file with a "
            "header row, or write its `columns` into a plan; see docs/plan-file.md."
        )
    columns, proposal.settings = proposal.settings, []
    propose_place(proposal, parts, out)
    proposal.settings += [_if_shared(setting, parts) for setting in columns]
    propose_periods(proposal, summed=propose_rows(proposal))

    propose_strangers(proposal, first.select.column if first.select else None)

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


def _if_shared(setting: Setting, parts: list[Part]) -> Setting:
    """Comment out a column setting unless every file has its headers.

    Each file's columns are then recognised separately.
    """
    if not setting.key.startswith("columns."):
        return setting
    headers = [setting.value] if isinstance(setting.value, str) else setting.value
    shared = all(header in part.sample.table.headers for part in parts for header in headers)
    return setting if shared else replace(setting, offered=True)
