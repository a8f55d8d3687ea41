"""Drafts a commented plan file from census files."""

import json
import textwrap
from collections.abc import Iterator, Sequence
from datetime import date
from pathlib import Path

from rollcheck.drafting.guess_columns import Proposal, propose
from rollcheck.drafting.guess_kinds import Part, find_parts
from rollcheck.errors import RollcheckError
from rollcheck.intake.layout.headers import period_in
from rollcheck.intake.records import to_records
from rollcheck.schemas.fields import FIELDS, KINDS, Kind, fields_of
from rollcheck.schemas.plan import FileOptions
from rollcheck.sql.history import relative_path
from rollcheck.ssns import hide

_FILLS = {
    "active": """
[[fills]]
name = "assumed-birth-date"
file = "active"
field = "birth_date"
method = "entry-age"
reason = "Members with no birth date are taken to have joined at the average entry age."

[[fills]]
name = "assumed-sex"
file = "active"
field = "sex"
method = "split"
shares = { F = 0.5, M = 0.5 }
reason = "Members of unknown sex are split evenly."

[[fills]]
name = "token-pay"
file = "active"
method = "exclude"
where = "annual_pay < 100"
reason = "Members paid under 100 are taken to have left."

[[fills]]
name = "assumed-pay"
file = "active"
field = "annual_pay"
method = "average"
reason = "Members with no pay are given the average."
""",
}
_TOTALS = {
    "active": {"Active members": "active_count", "Covered payroll": "active_payroll"},
    "inactive": {"Inactive members": "inactive_count"},
    "retiree": {"Payees": "retiree_count", "Benefit payments": "annual_benefits"},
}


def draft_plan(paths: Sequence[Path], valuation_date: date, out: Path) -> str:
    parts = find_parts(list(dict.fromkeys(paths)))
    lines = [
        "# Drafted by `rollcheck init`. Check each line marked GUESS, then: rollcheck run PLAN",
        "",
        "[plan]",
        f"name = {_toml(out.resolve().parent.name or 'Plan')}  # GUESS: the folder's name",
        f"valuation_date = {valuation_date}",
        '# prior = "../last-year/plan.toml"  # to reconcile with last year',
    ]
    kinds = [kind for kind in KINDS if any(part.kind == kind for part in parts)]
    for kind in kinds:
        lines += ["", *_file_table(kind, [p for p in parts if p.kind == kind], valuation_date, out)]

    lines += ["", "# Nothing is filled or left out unless the plan says so. These fills are usual."]
    for kind in kinds:
        lines += _commented(_FILLS.get(kind, ""))
        lines += _commented(
            f'\n[[fills]]\nname = "{kind}-copies"\nfile = "{kind}"\nmethod = "exclude"\n'
            'flagged = "duplicate-row"\nreason = "A row that was sent twice is valued once."\n'
        )
    lines += ["", "# To tie the census to the financial statements, enter their figures."]
    for name, measure in (pair for kind in kinds for pair in _TOTALS[kind].items()):
        lines += _commented(
            f'\n[[totals]]\nname = "{name}"\nmeasure = "{measure}"\namount = 0\nsource = '
            '"Annual report"\n'
        )
    # A path must stay as it is, or the plan would not run.
    return "".join(f"{line if line.startswith('path = ') else hide(line)}\n" for line in lines)


def _toml(value: object) -> str:
    # JSON's strings and lists are valid TOML.
    single = value[0] if isinstance(value, list) and len(value) == 1 else value
    return json.dumps(single, ensure_ascii=False)


def _commented(text: str) -> list[str]:
    return [f"# {line}" if line else "" for line in text.splitlines()]


def _remark(text: str) -> list[str]:
    return textwrap.wrap(text, 98, initial_indent="# ", subsequent_indent="#   ")


def _file_table(kind: Kind, parts: list[Part], valuation_date: date, out: Path) -> Iterator[str]:
    first = parts[0]
    paths = list(dict.fromkeys(relative_path(part.path, out.parent) for part in parts))
    proposal = propose(first.table, kind, valuation_date)
    if not proposal.columns:
        raise RollcheckError(
            f"{first.path}: no column could be recognised. Check that it is a census file with a "
            "header row, or write its `columns` into a plan; see docs/plan-file.md."
        )
    yield f"[files.{kind}]  # {'' if first.sure else 'GUESS: '}{first.grounds}"
    yield f"path = {_toml(paths)}"
    own_sheets = [part.sheet for part in parts if part.path == first.path and part.sheet]
    if len(paths) == 1 and own_sheets:
        others = " or ".join(map(repr, own_sheets[1:]))
        rivals = f"  # GUESS: it could be {others}" if others else ""
        yield f"sheet = {_toml(own_sheets[0])}{rivals}"
    if first.headless:
        yield "header_row = 0  # GUESS: the first line looks like a member, not a header"
    if first.select:
        values = json.dumps(
            sorted({v for p in parts if p.select for v in p.select.values}), ensure_ascii=False
        )
        yield f"select = {{ column = {_toml(first.select.column)}, values = {values} }}  # GUESS"

    for name in (each for each in fields_of(kind) if each in proposal.columns):
        headers, grounds = proposal.columns[name], proposal.guesses.get(name)
        # Files whose headers differ are each left to be recognised by themselves.
        shared = all(header in part.table.headers for part in parts for header in headers)
        rivals_of = proposal.rivals.get(name, [])
        grounds = grounds or ("the likeliest" if rivals_of else None)
        remark = f"  # GUESS: {grounds}" if grounds else ""
        yield f"{'' if shared else '# '}columns.{name} = {_toml(headers)}{remark}"
        yield from (f"# columns.{name} = {_toml(rival)}  # could also be it" for rival in rivals_of)
    yield from _options(proposal)

    options = FileOptions.model_validate(
        {
            name: getattr(proposal, name)
            for name in ("columns", "ignore", "per", "key", "period_column")
        }
    )
    received = to_records([first.table], kind, options, valuation_date)
    if missing := received.missing_columns:
        if missing == ["member_id"]:
            yield (
                'absent = ["member_id"]  # GUESS: nothing identifies a person, so records go '
                "by line"
            )
        else:
            yield (
                f"# absent = {json.dumps(missing)}  # no column was found: map it above, or "
                "accept that"
            )
    for note in first.table.remarks.notes:
        if "assumed" in note:
            yield from _remark(note)
    if unmapped := received.sources[0].unmapped:
        yield from _remark(f"Kept, but mapped to no field: {', '.join(unmapped)}")


def _options(proposal: Proposal) -> Iterator[str]:
    if proposal.ignore:
        yield (
            f"ignore = {json.dumps(proposal.ignore, ensure_ascii=False)}  # GUESS: the cells "
            "do not fit the header"
        )
    if proposal.key:
        yield (
            f"key = {json.dumps(proposal.key)}  # GUESS: there is no id, and these tell "
            "people apart"
        )
    for name, period in proposal.per.items():
        yield f'per.{name} = "{period}"  # GUESS: the amounts are too small to be yearly'
    for name, header in proposal.period_column.items():
        yield f"period_column.{name} = {_toml(header)}  # GUESS: it gives each row's period"
    headed = (
        period_in(headers[0]) for name, headers in proposal.columns.items() if FIELDS[name].yearly
    )
    if "hour" in (*proposal.per.values(), *headed) or proposal.period_column:
        yield "hours_per_year = 2080  # GUESS: 40 hours a week"
    for name, codes in proposal.codes.items():
        for code, meant in codes.items():
            key = f"codes.{name}.{_toml(code)}"
            yield (
                f'{key} = "{meant}"  # GUESS'
                if meant
                else f'# {key} = "?"  # one of: {", ".join(FIELDS[name].codes)}'
            )
