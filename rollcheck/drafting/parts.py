"""Finds the tables of members in some files, and splits those that hold several kinds."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

from rollcheck.drafting.kinds import Judged, judge_kind
from rollcheck.drafting.readings import best_reading
from rollcheck.drafting.sample import Sample
from rollcheck.drafting.vocabulary import in_english
from rollcheck.errors import RollcheckError
from rollcheck.intake.formats.containers import Blob, unpack
from rollcheck.intake.inputs import Inputs
from rollcheck.intake.layout.headers import kind_named_in, kind_scores, meaning, words
from rollcheck.intake.shaping.selecting import selected
from rollcheck.intake.tables import sheets
from rollcheck.intake.unread import looks_like_members
from rollcheck.schemas.fields import KINDS, Kind
from rollcheck.schemas.plan import FileOptions, Selection
from rollcheck.schemas.received import Table

_STATUSES: dict[str, Kind] = {
    **dict.fromkeys(("a", "act", "alta", "l", "loa", "current", "employed", "working"), "active"),
    **dict.fromkeys(("i", "ina", "t", "v", "tv", "vt", "dv", "nv", "ceased", "left"), "inactive"),
    **dict.fromkeys(("r", "b", "p", "s", "ben", "dis"), "retiree"),
}
_YEAR = re.compile(r"(?:FY ?)?(?:(?:20)?\d\d[-/])?(?:20)?(\d\d)")  # 2025, FY25 or 2024-25
_MONTH = re.compile(r"\d\d?[-/]20\d\d|20\d\d[-/]\d\d")
_YEAR_HEADERS = {"year", "fiscal", "calendar", "plan", "payroll", "reporting", "valuation"}


@dataclass(frozen=True)
class Part:
    """One kind's rows in one file."""

    path: Path
    sample: Sample
    judged: Judged
    sheet: str | None = None
    select: Selection | None = None
    headless: bool = False


def find_parts(paths: Sequence[Path], valuation_date: date) -> list[Part]:
    wholes = [part for path in paths for part in _parts_of(path, valuation_date)]
    parts = []
    for whole in wholes:
        if latest := _latest_year(whole) or _latest_month(whole):
            parts.append(latest)
            continue
        split = _by_status(whole) or _by_leaving_date(whole)
        # A kind has one `select` for all its files, so only files that are alike can be split.
        unlike = [p for p in wholes if p.sample.table.headers != whole.sample.table.headers]
        clash = {p.judged.kind for p in split} & {p.judged.kind for p in unlike}
        alike = [p for p in wholes if p is not whole and p not in unlike]
        if split and (clash or not all(_by_status(p) or _by_leaving_date(p) for p in alike)):
            split = []
        parts += split or [whole]
    return parts


def _parts_of(path: Path, valuation_date: date) -> list[Part]:
    if not path.is_file():
        raise RollcheckError(f"{path}: there is no such file. Check the path.")
    blobs = list(unpack(path.name, Inputs().read(path)))
    parts = [part for blob in blobs for part in _parts_in(blob, path, valuation_date)]
    if parts:
        return parts
    raise RollcheckError(
        f"{path}: it has one column. A fixed-width file needs a `layout`, written into the plan "
        "from its record description; see docs/file-formats.md."
        if all(blob.format == "text" for blob in blobs)
        else f"{path}: no sheet has columns that look like members'. Check that it is the right "
        "file, or write its `sheet` and `columns` into a plan."
    )


def _parts_in(blob: Blob, path: Path, valuation_date: date) -> list[Part]:
    tables = sheets(blob, FileOptions())
    several = len(tables) > 1
    headless = not several and _is_a_member(next(iter(tables.values())).headers)
    if headless:
        tables = sheets(blob, FileOptions(header_row=0))
    samples = {n: Sample(t, valuation_date) for n, t in tables.items() if len(t.headers) > 1}
    if several:
        samples = {name: each for name, each in samples.items() if _holds_members(each)}
    parts = []
    for sheet, sample in samples.items():
        names = [kind_named_in(in_english(each)) for each in (Path(blob.name).stem, sheet)]
        named = next(filter(None, reversed(names) if len(samples) > 1 else names), None)
        judged = judge_kind(sample, named)
        parts.append(Part(path, sample, judged, sheet if several else None, headless=headless))
    return parts


def _holds_members(sample: Sample) -> bool:
    table: Table = sample.table
    known = [found.field for h in table.headers if (found := meaning(in_english(h)))]
    people = sample.name_columns or "member_id" in known
    return table.cells.height > 0 and (looks_like_members(table) or bool(people and known[1:]))


def _is_a_member(headers: list[str]) -> bool:
    numbers = sum(bool(re.search(r"\d\d", header)) for header in headers)
    return numbers * 3 >= len(headers) and max(kind_scores(headers).values()) < 2


def _selecting(whole: Part, selection: Selection, judged: Judged) -> Part:
    table = whole.sample.table
    own = replace(table, cells=table.cells.filter(selected(table, selection)))
    sample = Sample(own, whole.sample.valuation_date)
    return replace(whole, sample=sample, judged=judged, select=selection)


def kind_of_status(status: str) -> Kind | None:
    text = in_english(status)
    if re.search(r"\b(leave|suspen\w+|probation\w*|seasonal|(full|part) time)\b", text):
        return kind_named_in(text) or "active"
    return _STATUSES.get(status.lower()) or kind_named_in(text)


def _by_status(whole: Part) -> list[Part]:
    for header in whole.sample.table.headers:
        said = set(words(in_english(header)))
        if (
            not {"status", "category", "type", "class", "kind", "active"} & said
            or "marital" in said
        ):
            continue
        values = whole.sample.codes(header)
        kinds = {value: kind_of_status(value) for value in values}
        if "active" in said and whole.sample.readable(header, "vested") == 1:  # yes or no
            kinds = {v: "active" if v[0] in "YyTt1" else "inactive" for v in values}
        # Single letters mean a status only under that name: A and P may be annual and part-time.
        if not {"status", "active"} & said and all(len(value) < 3 for value in values):
            kinds = kinds if set(kinds.values()) == set(KINDS) else {}
        if "active" not in kinds.values() or len(set(kinds.values()) - {None}) < 2:
            continue
        return [
            _selecting(
                whole,
                Selection(column=header, values=own),
                Judged(kind, f"from the column '{header}'", sure=False),
            )
            for kind in KINDS
            if (own := [value for value in kinds if kinds[value] == kind])
        ]
    return []


def _by_leaving_date(whole: Part) -> list[Part]:
    sample, reading = whole.sample, best_reading(whole.sample, "active")
    header = reading.header("termination_date")
    if header is None or whole.judged.kind == "retiree":
        return []
    since = sample.numbers(header, "termination_date")
    left = since >= 0
    if hired := reading.header("hire_date"):  # one who was hired again has not left
        left &= (since <= sample.numbers(hired, "hire_date")).fill_null(True)
    most = 0.5 if whole.judged.kind == "inactive" else 0.95
    if not 0 < since.count() < since.len() * most or not left.filter(since.is_not_null()).all():
        return []
    kinds: tuple[Kind, ...] = ("active", "inactive")
    return [
        _selecting(
            whole,
            Selection(column=header, blank=kind == "active"),
            Judged(kind, f"from the leaving dates in '{header}'", sure=False),
        )
        for kind in kinds
    ]


def _latest_year(whole: Part) -> Part | None:
    """A file of several years has a row for each person in each. One old year is in doubt too."""
    for header in whole.sample.table.headers:
        said = set(words(in_english(header)))
        labels = whole.sample.codes(header) if said and said <= _YEAR_HEADERS else []
        ends = {2000 + int(end[1]): label for label in labels if (end := _YEAR.fullmatch(label))}
        this_year = whole.sample.valuation_date.year
        is_stale = len(ends) == 1 and max(ends) < this_year - 1
        if len(ends) == len(labels) and (len(ends) > 1 or is_stale):
            past = [end for end in ends if end <= this_year]
            year = ends[max(past, default=min(ends))]
            grounds = f"{whole.judged.grounds}; only the rows of {year} are read"
            selection = Selection(column=header, values=[year], others="skip")
            return _selecting(whole, selection, Judged(whole.judged.kind, grounds, sure=False))
    return None


def _latest_month(whole: Part) -> Part | None:
    """A few monthly payrolls do not sum to a year's pay, as twelve do."""
    for header in whole.sample.table.headers:
        monthly = {"month", "period"} & set(words(in_english(header)))
        labels = whole.sample.codes(header, most=11) if monthly else []
        if len(labels) > 1 and all(_MONTH.fullmatch(label) for label in labels):
            month = max(labels, key=lambda label: sorted(map(int, re.split("[-/]", label)))[::-1])
            grounds = f"{whole.judged.grounds}; only the rows of {month} are read"
            selection = Selection(column=header, values=[month], others="skip")
            return _selecting(whole, selection, Judged(whole.judged.kind, grounds, sure=False))
    return None
