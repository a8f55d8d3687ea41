"""Finds the tables of members in some files, and splits those that hold several kinds."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

import polars as pl

from rollcheck.drafting.evidence.header_evidence import year_named_in
from rollcheck.drafting.evidence.kinds import Judged, judge_kind
from rollcheck.drafting.evidence.latest import latest_period
from rollcheck.drafting.evidence.readings import Reading, best_reading
from rollcheck.drafting.evidence.sample import Sample, median
from rollcheck.drafting.evidence.statuses import is_owed_nothing, is_plain_status, kind_of_status
from rollcheck.drafting.evidence.vocabulary import in_english
from rollcheck.errors import RollcheckError
from rollcheck.intake.formats.containers import Blob, unpack
from rollcheck.intake.formats.encrypted import NeedsPasswordError
from rollcheck.intake.inputs import Inputs
from rollcheck.intake.layout.headers import kind_named_in, kind_scores, meaning, words
from rollcheck.intake.shaping.carrying import carry_down
from rollcheck.intake.shaping.selecting import selected
from rollcheck.intake.tables import sheets
from rollcheck.intake.unread import looks_like_members
from rollcheck.schemas.fields import KINDS, Kind
from rollcheck.schemas.plan import FileOptions, Selection
from rollcheck.schemas.received import Table

_A_YEAR = r"^\D*20\d\d([-/]\d\d)?\D*$|(?i:^[fc]y ?\d\d\b)"  # as a header has one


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
    carried: tuple[str, ...] = ()  # the columns that only a member's first row fills
    earlier_sheets: tuple[str, ...] = ()  # those of earlier years, which are not read
    # Where a file is split, what these show holds for each of its kinds.
    whole: Sample | None = None
    lead: Sample | None = None  # its active members, for the other kinds
    unnarrowed: Sample | None = None  # with the rows of every period
    password: str | None = None  # as the plan is to have it, if the file needs one
    # For a database's table or a join, the plan keys that stand in place of `path`.
    origin: Mapping[str, str] = field(default_factory=dict)
    origin_doubt: str = ""

    @property
    def location(self) -> tuple[Path, str | None]:
        return self.path, self.sheet

    @property
    def rows(self) -> int:
        return self.sample.table.cells.height


def find_parts(paths: Sequence[Path], valuation_date: date) -> list[Part]:
    return split_among_kinds(tables_in_files(paths, valuation_date))


def tables_in_files(
    paths: Sequence[Path], valuation_date: date, password: str | None = None
) -> list[Part]:
    return [part for path in paths for part in _parts_of(path, valuation_date, password)]


def split_among_kinds(wholes: Sequence[Part]) -> list[Part]:
    return [part for whole in wholes for part in _split(whole)]


def part_of(path: Path, sample: Sample, named: Kind | None) -> Part:
    """Judge which kind a table holds, in its latest period. `named` is the kind in its name."""
    own = _narrowed(sample, period) if (period := latest_period(sample)) else sample
    return Part(path, own, judge_kind(own, named), period=period, unnarrowed=sample)


def _split(whole: Part) -> list[Part]:
    """Split a table among the kinds that it holds, if it holds several."""
    parts = _by_status(whole) or _by_leaving_date(whole)
    if not parts or _parts_a_person(whole, parts):
        return [whole]
    actives, *others = (replace(part, whole=whole.sample) for part in parts)
    if whole.judged.kind == "retiree" == judge_kind(actives.sample, None).kind:
        return [whole]  # an active payee is one who is being paid
    return [actives, *(replace(part, lead=actives.sample) for part in others)]


def _parts_a_person(whole: Part, parts: list[Part]) -> bool:
    """Return whether a split would part a person's rows, where a fill could move them together."""
    reading = best_reading(whole.sample, "active")
    who, select = _who(reading), parts[0].select
    movable = (reading.header("status"), reading.header("termination_date"))
    if not who or not select or select.column not in movable or parts[-1].judged.kind == "retiree":
        return False
    actives, others = (part.sample.whole([who])[who].drop_nulls() for part in parts)
    # A few who are listed as both are errors for the run to report, and not the file's layout.
    is_shared = others.is_in(actives.implode()).sum() * 2 > others.len()
    rows = whole.sample.whole([who, select.column])
    continued = rows.filter(pl.col(select.column).is_null(), ~pl.col(who).is_first_distinct())
    return is_shared or bool(select.values and continued.height)


def _who(reading: Reading) -> str | None:
    return reading.header("member_id") or reading.header("ssn")


def _parts_of(path: Path, valuation_date: date, password: str | None) -> list[Part]:
    if not path.is_file():
        raise RollcheckError(f"{path}: there is no such file. Check the path.")
    data = Inputs().read(path)
    try:
        blobs, password = list(unpack(path.name, data)), None
    except NeedsPasswordError:
        blobs = list(unpack(path.name, data, password))
    parts = [
        replace(part, password=password)
        for blob in blobs
        for part in _parts_in(blob, path, valuation_date)
    ]
    if parts:
        return _of_the_latest_sheets(parts)
    raise RollcheckError(
        f"{path}: it has one column. A fixed-width file needs a `layout`, written into the plan "
        "from its record description; see docs/file-formats.md."
        if all(blob.format == "text" for blob in blobs)
        else f"{path}: no sheet has columns that look like members'. Check that it is the right "
        "file, or write its `sheet` and `columns` into a plan."
    )


def _of_the_latest_sheets(parts: list[Part]) -> list[Part]:
    """Drop each kind's sheets of earlier years, if all of its sheets are named for a year."""
    kept = []
    for kind in KINDS:
        own = [part for part in parts if part.judged.kind == kind]
        years = {part: year_named_in(part.sheet or "") or 0 for part in own}
        latest = max(years.values(), default=0) if all(years.values()) else 0
        earlier = tuple(part.sheet or "" for part in own if years[part] < latest)
        kept += [replace(part, earlier_sheets=earlier) for part in own if years[part] >= latest]
    return kept


def _parts_in(blob: Blob, path: Path, valuation_date: date) -> list[Part]:
    tables = sheets(blob, FileOptions())
    several = len(tables) > 1
    headless = not several and is_a_member(next(iter(tables.values())).headers)
    if headless:
        tables = sheets(blob, FileOptions(header_row=0))
    samples = {n: Sample(t, valuation_date) for n, t in tables.items() if len(t.headers) > 1}
    if several:
        samples = {name: each for name, each in samples.items() if holds_members(each)}
    parts = []
    for sheet, sample in samples.items():
        names = [kind_named_in(in_english(each)) for each in (Path(blob.name).stem, sheet)]
        named = next(filter(None, reversed(names) if len(samples) > 1 else names), None)
        carried = _carried(sample)
        full = Sample(carry_down(sample.table, carried), valuation_date) if carried else sample
        place = sheet if several else None
        part = part_of(path, full, named)
        parts.append(replace(part, sheet=place, headless=headless, carried=carried))
    return parts


def _carried(sample: Sample) -> tuple[str, ...]:
    """Return the columns that say whose a row is, if they are blank on a member's later rows."""
    reading = best_reading(sample, "active")
    headers = tuple(filter(None, (_who(reading), *sample.name_columns)))
    if not headers or not sample.table.cells.height:
        return ()
    facts = (*headers, *filter(None, map(reading.header, ("birth_date", "sex", "hire_date"))))
    nobodys, anonymous = (
        sample.whole(list(own)).select(pl.all_horizontal(pl.all().is_null())).to_series()
        for own in (facts, headers)
    )
    # A stray row or two with no id is an error, and not the file's layout.
    is_layout = nobodys.sum() > max(1, nobodys.len() * 0.05) and nobodys.equals(anonymous)
    return headers if is_layout and not nobodys[0] else ()


def holds_members(sample: Sample) -> bool:
    table: Table = sample.table
    known = [found.field for h in table.headers if (found := meaning(in_english(h)))]
    people = sample.name_columns or "member_id" in known
    has_facts = known[1:] or any("amount" in words(in_english(h)) for h in table.headers)
    return table.cells.height > 0 and (looks_like_members(table) or bool(people and has_facts))


def is_a_member(headers: list[str]) -> bool:
    numbers = sum(bool(re.search(r"\d\d", re.sub(_A_YEAR, "", each))) for each in headers)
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
        parts = [
            _selecting(
                whole,
                Selection(column=header, values=own),
                Judged(kind, f"from the column '{header}'", sure=False),
            )
            for kind in KINDS
            if (own := [value for value in kinds if kinds[value] == kind])
        ]
        is_plain = "status" in header_words and all(map(is_plain_status, values))
        if is_plain and all(map(_is_as_its_status_says, parts)):
            return [replace(part, judged=replace(part.judged, sure=True)) for part in parts]
        return parts
    return []


def _is_as_its_status_says(part: Part) -> bool:
    kind = part.judged.kind
    judged = judge_kind(part.sample, kind)
    # A leaver's row often keeps the pay that it had, so only the others need bearing out.
    return judged.kind == kind and (judged.sure or kind == "inactive")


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
    if sample.readable(header, "termination_date") < 1:
        return []  # `select` would take any word for a date, so a fill moves the leavers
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
