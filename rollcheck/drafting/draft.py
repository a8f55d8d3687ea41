"""Drafts a commented plan file from census files."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

from rollcheck.drafting.actuary.exporting import export_lines
from rollcheck.drafting.actuary.overlap import repeats, the_actuarys_among
from rollcheck.drafting.actuary.sections import TheirPart, actuarys_tables
from rollcheck.drafting.databases import read_database, url_of
from rollcheck.drafting.evidence.readings import Reading
from rollcheck.drafting.joining import join_tables
from rollcheck.drafting.parts import Part, split_among_kinds, tables_in_files
from rollcheck.drafting.places import of_the_latest_year, origin_of
from rollcheck.drafting.proposal import Proposal
from rollcheck.drafting.registers import draft_registers
from rollcheck.drafting.rendering import table_lines, toml_value
from rollcheck.drafting.tables import draft_tables, fills_of
from rollcheck.drafting.usual import commented, offered_assumptions, usual_entries
from rollcheck.errors import RollcheckError
from rollcheck.intake.layout.headers import meaning
from rollcheck.reports.rendering.exhibit import Cell, Exhibit
from rollcheck.schemas.fields import AT_STAKE, KINDS
from rollcheck.schemas.registers import AMOUNT
from rollcheck.ssns import hide

_LISTS = ("deaths", "refunds")  # a file of terminations may well be the inactives


@dataclass(frozen=True)
class DraftedPlan:
    text: str
    read: Exhibit
    to_confirm: Exhibit
    audits: bool
    unused: list[str]  # tables that were given, and that the plan does not read


@dataclass(frozen=True)
class Wishes:
    """The options of `init`."""

    actuarys: Sequence[Path] = ()
    password: str | None = None  # as the plan is to have it: ${NAME}
    export: bool = False  # the export that is drafted from the actuary's files is in force


def draft_plan(
    inputs: Sequence[Path | str], valuation_date: date, out: Path, wishes: Wishes | None = None
) -> DraftedPlan:
    """Draft a plan from files, and from databases that are given by their path or URL."""
    wishes = wishes or Wishes()
    urls = {each: url_of(str(each), out) for each in inputs}
    paths = [Path(each) for each, url in urls.items() if url is None]
    actuarys = list({path.resolve(): path for path in wishes.actuarys}.values())
    if both := {path.resolve() for path in paths} & {path.resolve() for path in actuarys}:
        raise RollcheckError(
            f"{min(both).name}: it is given as a raw file and as the actuary's. Give it once."
        )
    databases = [read_database(url, valuation_date, out) for url in urls.values() if url]
    wholes = tables_in_files(paths, valuation_date, wishes.password)
    wholes += [part for each in databases for part in each.parts]
    lists = {name: own for name in _LISTS if (own := [p for p in wholes if _is_list_of(p, name)])}
    wholes = [each for each in wholes if all(each not in own for own in lists.values())]
    wholes, registers = draft_registers(wholes, out)
    joined = join_tables(wholes, out)
    unused = [*joined.unused, *(name for each in databases for name in each.others)]
    parts = split_among_kinds(joined.parts)
    given = {k: own for k in KINDS if (own := [p for p in parts if p.judged.kind == k])}
    by_kind = {kind: of_the_latest_year(own) for kind, own in given.items()}
    twice = {kind: list(repeats(own, kind)) for kind, own in by_kind.items()}
    if found := the_actuarys_among([pair for pairs in twice.values() for pair in pairs]):
        others = [each for each in inputs if Path(each) not in found]
        if len(others) < len(inputs):
            return draft_plan(
                others, valuation_date, out, replace(wishes, actuarys=[*actuarys, *found])
            )

    drafted = {kind: draft_tables(own, out) for kind, own in by_kind.items()}
    proposals = {kind: own[0].proposal for kind, own in drafted.items()}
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
    for name, keys in joined.sources.items():
        lines += ["", f"[sources.{name}]", *(f"{k} = {toml_value(v)}" for k, v in keys.items())]
    if unused:
        lines += ["", f"# These tables are not read: {', '.join(unused)}."]
    for kind, own_tables in drafted.items():
        heading = f"[[files.{kind}]]" if own_tables[1:] else f"[files.{kind}]"
        for table in own_tables:
            grounds = table.parts[0].judged.grounds
            lines += ["", f"{heading}  # {grounds}", *table_lines(table.proposal)]
    for name, own in lists.items():
        keys = origin_of(own, out, paths)
        lines += ["", f"[{name}]", *(f"{key} = {toml_value(each)}" for key, each in keys.items())]
    for register in registers:
        heading = f"[registers.{register.name}]"
        is_one = sum(each.name == register.name for each in registers) == 1
        lines += ["", heading if is_one else f"[{heading}]", *table_lines(register.proposal)]
    theirs = actuarys_tables(lines, actuarys, out) if actuarys else {}
    for key, (first_part, *_) in theirs.items():
        lines += ["", f"[{key}]  # {first_part.grounds}", *table_lines(first_part.proposal)]
    whole = {kind: theirs[f"actuary.{kind}"] for kind in KINDS if f"actuary.{kind}" in theirs}
    if whole and (lacking := [kind for kind in drafted if kind not in whole]):
        absent = f"# absent = {toml_value(lacking)}"
        lines += [
            "",
            "# The actuary's files have none of these. To go without:",
            "# [audit]",
            absent,
        ]
    for fill in fills_of(drafted, out):
        lines += ["", "[[fills]]", *(f"{key} = {toml_value(value)}" for key, value in fill.items())]
    if exports := list(export_lines(whole)):
        offer = [
            "",
            "# To deliver this year's records in the same layout:",
            *commented("\n".join(exports)),
        ]
        lines += exports if wishes.export else offer
    lines += [
        *usual_entries([*proposals, *dict.fromkeys(each.name for each in registers)]),
        *offered_assumptions(),
    ]

    tables: list[tuple[str, Proposal, Sequence[Part | TheirPart]]] = [
        *((kind, each.proposal, each.parts) for kind in drafted for each in drafted[kind]),
        *((f"{each.name} register", each.proposal, each.parts) for each in registers),
        *((_label(key), own[0].proposal, own) for key, own in theirs.items()),
    ]
    text = "".join(f"{hide(line)}\n" for line in lines)
    return DraftedPlan(text, *_summary(tables), audits=bool(theirs), unused=unused)


def _label(key: str) -> str:
    section, kind = key.split(".")
    return f"actuary's {kind}" if section == "actuary" else f"{kind} test lives"


def _is_list_of(part: Part, name: str) -> bool:
    """Tell whether a file is named for a cause of exit, and has nothing to value anyone by."""
    fields = {found.field for h in part.sample.table.headers if (found := meaning(h))}
    is_named = name.removesuffix("s") in part.path.stem.lower() and not part.sheet
    return is_named and not fields & {*AT_STAKE.values(), "service"}


def _summary(
    tables: list[tuple[str, Proposal, Sequence[Part | TheirPart]]],
) -> tuple[Exhibit, Exhibit]:
    read: list[list[Cell]] = [
        [
            hide(part.path.name + (f" [{part.sheet}]" if part.sheet else "")),
            label,
            part.rows,
            hide(own.reading.header("member_id") or ""),
            hide(_amount_header(own.reading)),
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


def _amount_header(reading: Reading) -> str:
    fields = (AT_STAKE[reading.kind], *AMOUNT.values())
    return next(filter(None, map(reading.header, fields)), "")
