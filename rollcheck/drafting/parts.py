"""Finds the tables of members in some files, and splits those that hold several kinds."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

from rollcheck.drafting.evidence.kinds import Judged, judge_kind
from rollcheck.drafting.evidence.latest import latest_period
from rollcheck.drafting.evidence.readings import best_reading
from rollcheck.drafting.evidence.sample import Sample, median
from rollcheck.drafting.evidence.statuses import is_owed_nothing, kind_of_status
from rollcheck.drafting.evidence.vocabulary import in_english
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


@dataclass(frozen=True, eq=False)
class Part:
    """One kind's rows in one file."""

    path: Path
    sample: Sample
    judged: Judged
    sheet: str | None = None
    select: Selection | None = None
    period: Selection | None = None  # the period to read, if the table has several
    headless: bool = False

    @property
    def rows(self) -> int:
        return self.sample.table.cells.height


def find_parts(paths: Sequence[Path], valuation_date: date) -> list[Part]:
    wholes = [part for path in paths for part in _parts_of(path, valuation_date)]
    parts = []
    for whole in wholes:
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
    headless = not several and is_a_member(next(iter(tables.values())).headers)
    if headless:
        tables = sheets(blob, FileOptions(header_row=0))
    samples = {n: Sample(t, valuation_date) for n, t in tables.items() if len(t.headers) > 1}
    if several:
        samples = {name: each for name, each in samples.items() if _holds_members(each)}
    parts = []
    for sheet, sample in samples.items():
        names = [kind_named_in(in_english(each)) for each in (Path(blob.name).stem, sheet)]
        named = next(filter(None, reversed(names) if len(samples) > 1 else names), None)
        own = _narrowed(sample, period) if (period := latest_period(sample)) else sample
        judged = judge_kind(own, named)
        parts.append(Part(path, own, judged, sheet if several else None, None, period, headless))
    return parts


def _holds_members(sample: Sample) -> bool:
    table: Table = sample.table
    known = [found.field for h in table.headers if (found := meaning(in_english(h)))]
    people = sample.name_columns or "member_id" in known
    return table.cells.height > 0 and (looks_like_members(table) or bool(people and known[1:]))


def is_a_member(headers: list[str]) -> bool:
    numbers = sum(bool(re.search(r"\d\d", header)) for header in headers)
    return numbers * 3 >= len(headers) and max(kind_scores(headers).values()) < 2


def _narrowed(sample: Sample, selection: Selection) -> Sample:
    cells = sample.table.cells.filter(selected(sample.table, selection))
    return Sample(replace(sample.table, cells=cells), sample.valuation_date)


def _selecting(whole: Part, selection: Selection, judged: Judged) -> Part:
    return replace(
        whole, sample=_narrowed(whole.sample, selection), judged=judged, select=selection
    )


def _by_status(whole: Part) -> list[Part]:
    for header in whole.sample.table.headers:
        header_words = set(words(in_english(header)))
        if (
            not {"status", "category", "type", "class", "kind", "active"} & header_words
            or "marital" in header_words
        ):
            continue
        values = whole.sample.codes(header)
        kinds = {value: kind_of_status(value) for value in values}
        if "active" in header_words and whole.sample.readable(header, "vested") == 1:  # yes or no
            kinds = {v: "active" if v[0] in "YyTt1" else "inactive" for v in values}
        # Single letters mean a status only under that name: A and P may be annual and part-time.
        if not {"status", "active"} & header_words and all(len(value) < 3 for value in values):
            kinds = kinds if set(kinds.values()) == set(KINDS) else {}
        kinds |= {value: "active" for value in kinds if _is_paid_leave(whole.sample, header, value)}
        if "active" not in kinds.values() or len(set(kinds.values()) - {None}) < 2:
            continue
        # The dead and the refunded are read as some kind's, so that a fill can leave them out.
        last = next(kind for kind in reversed(KINDS) if kind in kinds.values())
        kinds |= {value: last for value in kinds if not kinds[value] and is_owed_nothing(value)}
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


def _is_paid_leave(sample: Sample, header: str, status: str) -> bool:
    """Return whether a status of P or S marks active members, judging by their median age.

    In HR systems these mean paid leave and suspension, and not pensioner and survivor.
    """
    born = best_reading(sample, "active").header("birth_date") if status in ("P", "S") else None
    ages = (
        sample.numbers(born, "birth_date").filter(sample.texts(header) == status) if born else None
    )
    return ages is not None and 0 < median(ages) < 55


def _by_leaving_date(whole: Part) -> list[Part]:
    sample, reading = whole.sample, best_reading(whole.sample, "active")
    header = reading.header("termination_date")
    if header is None or whole.judged.kind == "retiree":
        return []
    since = sample.numbers(header, "termination_date")
    left = since >= 0
    # One who was hired again has not left.
    for hired in filter(None, (reading.header("hire_date"), sample.rehire_column)):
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
