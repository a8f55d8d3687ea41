"""Drafts a commented plan file from census files."""

import glob
import json
import re
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

from rollcheck.drafting.evidence.readings import best_reading
from rollcheck.drafting.parts import Part, find_parts
from rollcheck.drafting.periods import propose_periods
from rollcheck.drafting.proposal import Proposal, Setting, propose_columns
from rollcheck.drafting.rows import propose_rows
from rollcheck.drafting.strangers import propose_strangers
from rollcheck.drafting.usual import offered_assumptions, usual_entries
from rollcheck.errors import RollcheckError
from rollcheck.reports.rendering.exhibit import Cell, Exhibit
from rollcheck.schemas.fields import AT_STAKE, KINDS, NEEDED, Kind, same_fact
from rollcheck.sql.history import relative_path
from rollcheck.ssns import hide, hide_in_path


@dataclass(frozen=True)
class DraftedPlan:
    text: str
    read: Exhibit
    to_confirm: Exhibit


def draft_plan(paths: Sequence[Path], valuation_date: date, out: Path) -> DraftedPlan:
    parts = find_parts(list(dict.fromkeys(paths)), valuation_date)
    given = {k: own for k in KINDS if (own := [p for p in parts if p.judged.kind == k])}
    by_kind = {kind: _of_the_latest_year(own) for kind, own in given.items()}
    proposals = {kind: _propose(kind, own, out) for kind, own in by_kind.items()}
    for kind, own in given.items():
        if older := [part.path.name for part in own if part not in by_kind[kind]]:
            grounds = f"{', '.join(older)} is left for an earlier year's plan; see `prior`"
            proposals[kind].doubt("path", grounds)
    lines = [
        "# Drafted by `rollcheck init`. Check what is `unconfirmed`, then: rollcheck run PLAN",
        "",
        "[plan]",
        f"name = {_toml(out.resolve().parent.name or 'Plan')}",
        f"valuation_date = {valuation_date}",
        '# prior = "../last-year/plan.toml"  # to reconcile with last year',
    ]
    for kind, proposal in proposals.items():
        lines += ["", f"[files.{kind}]  # {by_kind[kind][0].judged.grounds}", *_lines(proposal)]
    for fill in (each for proposal in proposals.values() for each in proposal.fills):
        lines += ["", "[[fills]]", *(f"{key} = {_toml(value)}" for key, value in fill.items())]
    lines += [*usual_entries(list(proposals)), *offered_assumptions()]

    read: list[list[Cell]] = [
        [
            hide(part.path.name + (f" [{part.sheet}]" if part.sheet else "")),
            kind,
            part.sample.table.cells.height,
            *(hide(proposals[kind].reading.header(n) or "") for n in ("member_id", AT_STAKE[kind])),
        ]
        for kind, own in by_kind.items()
        for part in own
    ]
    doubts: list[list[Cell]] = [
        [kind, about, hide(grounds)]
        for kind, proposal in proposals.items()
        for about, grounds in proposal.unconfirmed.items()
    ]
    return DraftedPlan(
        "".join(f"{hide(line)}\n" for line in lines),
        Exhibit("Read", ["File", "Kind", "Rows", "Id", "Amount"], read),
        Exhibit("To confirm", ["Kind", "What", "Evidence"], doubts),
    )


def _year_in(path: Path) -> str | None:
    return next(reversed(re.findall(r"20\d\d", path.name)), None)


def _of_the_latest_year(parts: list[Part]) -> list[Part]:
    """Files that are named for different years, and list the same people, are not one census."""
    newest = max(_year_in(part.path) or "" for part in parts)
    latest = [part for part in parts if _year_in(part.path) in (newest, None)]
    if len(latest) == len(parts):
        return parts
    people = set().union(*map(_people_in, latest))
    return [
        part
        for part in parts
        if part in latest or len(people & (own := _people_in(part))) * 3 <= len(own)
    ]


def _people_in(part: Part) -> set[tuple[str, ...]]:
    sample, reading = part.sample, best_reading(part.sample, part.judged.kind)
    header = reading.header("member_id") or reading.header("ssn")
    headers = [header] if header else sample.name_columns
    return set(sample.whole(headers).rows()) if headers else set()


def _propose(kind: Kind, parts: list[Part], out: Path) -> Proposal:
    first = parts[0]
    proposal = propose_columns(first.sample, kind)
    if not proposal.reading.choices:
        raise RollcheckError(
            f"{first.path}: no column could be recognised. Check that it is a census file with a "
            "header row, or write its `columns` into a plan; see docs/plan-file.md."
        )
    columns, proposal.settings = proposal.settings, []
    _propose_place(proposal, parts, out)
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


def _propose_place(proposal: Proposal, parts: list[Part], out: Path) -> None:
    first = parts[0]
    paths = list(dict.fromkeys(_path_to(part.path, out.parent, parts) for part in parts))
    proposal.state("path", paths if len(paths) > 1 else paths[0])
    for grounds in dict.fromkeys(part.judged.grounds for part in parts if not part.judged.sure):
        proposal.doubt("kind", f"these are taken to be {first.judged.kind}, {grounds}")
    if len({_year_in(part.path) for part in parts} - {None}) > 1:
        proposal.doubt(
            "path", "the files are all read as this year's, but their names differ in year"
        )
    sheets = [part.sheet for part in parts if part.sheet] if len(paths) == 1 else []
    if len(sheets) > 1 and all(re.search(r"20\d\d", sheet) for sheet in sheets):
        *earlier, latest = sorted(sheets, key=lambda sheet: re.findall(r"20\d\d", sheet))
        proposal.guess("sheet", latest, "sheet", "the sheet of the latest year is read")
        proposal.state("ignore_sheets", earlier)
    elif len(sheets) > 1:
        proposal.guess("sheet", sheets, "sheet", "each of these sheets is taken to list others")
    elif sheets:
        proposal.state("sheet", sheets[0])
    if any(hide(sheet) != sheet for sheet in sheets):
        raise RollcheckError(
            f"{first.path}: a sheet's name may hold an SSN, and a plan must not. Rename it."
        )
    if first.headless:
        proposal.guess("header_row", 0, None, "the first line looks like a member, not a header")
    if period := first.period:
        grounds = f"only the rows whose '{period.column}' is {period.values[0]} are read"
        proposal.guess("only", {period.column: period.values}, "only", grounds)
    if first.select:
        values = sorted({value for part in parts if part.select for value in part.select.values})
        selection = first.select.model_copy(update={"values": values})
        proposal.state("select", selection.model_dump(exclude_defaults=True))


def _path_to(path: Path, folder: Path, parts: list[Part]) -> str:
    """An SSN in it gives way to wildcards, which must find no file beyond those given."""
    whole = str(path.resolve())
    found = glob.glob(hide_in_path(whole)) if hide(whole) != whole else []  # noqa: PTH207
    written = relative_path(path, folder)
    if hide(written) != written and set(map(Path, found)) - {p.path.resolve() for p in parts}:
        raise RollcheckError(f"{path}: its name may hold an SSN, and a plan must not. Rename it.")
    return hide_in_path(written)


def _if_shared(setting: Setting, parts: list[Part]) -> Setting:
    """Files whose headers differ are each left to be recognised by themselves."""
    if not setting.key.startswith("columns."):
        return setting
    headers = [setting.value] if isinstance(setting.value, str) else setting.value
    shared = all(header in part.sample.table.headers for part in parts for header in headers)
    return setting if shared else replace(setting, offered=True)


def _lines(proposal: Proposal) -> Iterator[str]:
    for setting in proposal.settings:
        remark = f"  # {setting.remark}" if setting.remark else ""
        yield f"{'# ' * setting.offered}{setting.key} = {_toml(setting.value)}{remark}"
    sample = proposal.sample
    used = {*sample.name_columns, *(each.header for each in proposal.reading.choices.values())}
    if unmapped := [header for header in sample.table.headers if header not in used]:
        yield from _remark(f"Kept, but mapped to no field: {', '.join(unmapped)}")
    for note in (each for each in sample.table.remarks.notes if "assumed" in each):
        yield from _remark(note)
    if proposal.unconfirmed:
        yield "# Check each of these, and then delete it from the list."
        for about, grounds in proposal.unconfirmed.items():
            yield from _remark(f"{about}: {grounds}.")
        yield f"unconfirmed = {_toml(list(proposal.unconfirmed))}"


def _toml(value: object) -> str:
    if isinstance(value, dict):
        keys = (key if re.fullmatch(r"[A-Za-z_]+", key) else _toml(key) for key in value)
        pairs = (f"{key} = {_toml(each)}" for key, each in zip(keys, value.values(), strict=True))
        return f"{{ {', '.join(pairs)} }}"
    return json.dumps(value, ensure_ascii=False)  # JSON's strings and lists are valid TOML


def _remark(text: str) -> list[str]:
    return textwrap.wrap(text, 98, initial_indent="# ", subsequent_indent="#   ")
