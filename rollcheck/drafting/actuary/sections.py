"""Proposes a table of the plan for each kind that the actuary's files hold."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from rollcheck.drafting.actuary.columns import Match, best_of, matches_by_values, propose_matches
from rollcheck.drafting.actuary.grouped import count_column, matches_by_totals, statuses_by_totals
from rollcheck.drafting.actuary.likeness import their_values
from rollcheck.drafting.actuary.linking import Links, link
from rollcheck.drafting.actuary.lives import are_test_lives, links_by_id
from rollcheck.drafting.actuary.statuses import (
    Statuses,
    status_cells,
    statuses_by_links,
    with_each_status_tried,
)
from rollcheck.drafting.evidence.sample import Sample
from rollcheck.drafting.parts import find_parts, is_a_member
from rollcheck.drafting.places import path_to
from rollcheck.drafting.proposal import Proposal, Setting, propose_columns
from rollcheck.errors import RollcheckError, first_few
from rollcheck.intake.formats.containers import unpack
from rollcheck.intake.inputs import Inputs
from rollcheck.intake.receive import receive
from rollcheck.intake.shaping.selecting import selected
from rollcheck.intake.sources import census_requests, kind_requests
from rollcheck.intake.tables import sheets
from rollcheck.pipeline.ingest import load_sources
from rollcheck.pipeline.plan.loading import archived_plan
from rollcheck.schemas.fields import KINDS, Kind
from rollcheck.schemas.frames.records import Census
from rollcheck.schemas.plan import THEIRS, FileOptions, Plan, Selection


@dataclass(frozen=True)
class TheirPart:
    """One kind's rows in one of the actuary's files."""

    path: Path
    sheet: str | None
    proposal: Proposal
    grounds: str
    section: str = "actuary"

    @property
    def key(self) -> str:
        return f"{self.section}.{self.proposal.reading.kind}"

    @property
    def rows(self) -> int:
        table = self.proposal.sample.table
        selections = (each.value for each in self.proposal.settings if each.key == "select")
        if selection := next(selections, None):
            return int(selected(table, Selection(**selection)).sum())
        return table.cells.height


def _their_parts(paths: Sequence[Path], census: Census, plan: Plan) -> list[TheirPart]:
    parts: list[TheirPart] = []
    for path in dict.fromkeys(paths):
        found = []
        for sheet, sample, is_headless in _samples(path, plan.valuation_date):
            are_lives = are_test_lives(sample, census)
            proposals = list(_of_test_lives(sample, census, plan)) if are_lives else []
            for proposal, grounds in proposals or _proposals(sample, census, plan):
                if is_headless:
                    proposal.state("header_row", 0)
                section = "test_lives" if are_lives else "actuary"
                found.append(TheirPart(path, sheet, proposal, grounds, section))
        parts += found or _by_headers(path, plan.valuation_date)
    return parts


def _samples(path: Path, valuation_date: date) -> Iterator[tuple[str | None, Sample, bool]]:
    if not path.is_file():
        raise RollcheckError(f"{path}: there is no such file. Check the path.")
    for blob in unpack(path.name, Inputs().read(path)):
        tables = sheets(blob, FileOptions())
        is_headless = len(tables) == 1 and is_a_member(next(iter(tables.values())).headers)
        tables = sheets(blob, FileOptions(header_row=0)) if is_headless else tables
        for name, table in tables.items():
            if table.cells.height and len(table.headers) > 1:
                sample = Sample(table, valuation_date, every_code=True)
                yield name if len(tables) > 1 else None, sample, is_headless


def _proposals(sample: Sample, census: Census, plan: Plan) -> Iterator[tuple[Proposal, str]]:
    count = count_column(sample, census)
    lives = np.nan_to_num(their_values(sample, count, "service")) if count else np.zeros(0)
    if count and lives[lives >= 2].sum() * 2 > lives.sum():
        yield from _of_groups(sample, census, plan, count, lives)
        return
    links = {k: own for k, records in census.items() if (own := link(sample, k, records))}
    if not links:
        return
    if statuses := statuses_by_links(sample, links):
        statuses = with_each_status_tried(sample, census, statuses)
    sizes = {kind: len(own.their_places) for kind, own in links.items()}
    largest = max(sizes, key=lambda kind: sizes[kind])
    for kind in (
        k
        for k in KINDS
        if k in links and (k in statuses.kinds.values() if statuses else k == largest)
    ):
        rows = _rows_of(sample, statuses, kind)
        own = rows.to_numpy()[links[kind].their_places]
        found = Links(links[kind].their_places[own], links[kind].ours.filter(own))
        matches = matches_by_values(sample, kind, found)
        proposal = _proposal(sample, kind, census, plan, matches, statuses, count)
        if not statuses and sum(sizes.values()) - sizes[kind] > max(2, sizes[kind] * 0.2):
            proposal.doubt("select", "it holds other kinds too, but no column tells them apart")
        yield proposal, f"{own.sum():,} of {rows.sum():,} rows tried were found in our file"


def _of_test_lives(sample: Sample, census: Census, plan: Plan) -> Iterator[tuple[Proposal, str]]:
    """Propose tables for test lives that have our ids. They may have nothing else but figures."""
    for header, links in links_by_id(sample, census):
        cells = status_cells(sample, header)
        kinds = {cells[int(n)]: kind for kind, own in links.items() for n in own.their_places}
        by_id = Statuses(header, kinds, sorted(set(cells) - set(kinds)))
        statuses = (statuses_by_links(sample, links) or by_id) if len(links) > 1 else None
        for kind, own in links.items():
            matches = [Match(header, "member_id", 2, "it shares our values")]
            matches = best_of([*matches, *matches_by_values(sample, kind, own)], kind)
            proposal = _proposal(sample, kind, census, plan, matches, statuses, None)
            proposal.settings = [each for each in proposal.settings if each.key != "absent"]
            yield proposal, f"{len(own.ours):,} of our members, with the actuary's figures"


def _of_groups(
    sample: Sample, census: Census, plan: Plan, count: str, lives: np.ndarray
) -> Iterator[tuple[Proposal, str]]:
    statuses = statuses_by_totals(sample, lives, census)
    nearest = min(census, key=lambda kind: abs(census[kind].height - lives.sum()))
    free = [h for h in sample.table.headers if h not in (count, statuses and statuses.header)]
    for kind in (k for k in census if (k in statuses.kinds.values() if statuses else k == nearest)):
        own = lives * _rows_of(sample, statuses, kind).to_numpy()
        matches = matches_by_totals(sample, kind, census[kind], own, free)
        proposal = _proposal(sample, kind, census, plan, matches, statuses, count)
        grounds = (
            f"its rows stand for {own.sum():,.12g} lives, and ours are {census[kind].height:,}"
        )
        if abs(own.sum() - census[kind].height) > own.sum() * 0.1:
            proposal.doubt("kind", grounds)
        yield proposal, grounds


def _rows_of(sample: Sample, statuses: Statuses | None, kind: Kind) -> pl.Series:
    return (
        statuses.rows(sample, kind)
        if statuses
        else pl.repeat(True, sample.cells.height, eager=True)
    )


def _proposal(
    sample: Sample,
    kind: Kind,
    census: Census,
    plan: Plan,
    matches: list[Match],
    statuses: Statuses | None,
    count: str | None,
) -> Proposal:
    taken = set(filter(None, (count, statuses.header if statuses else None)))
    rows = _rows_of(sample, statuses, kind)
    matches = [each for each in matches if each.header != count]
    proposal = propose_matches(sample, plan, kind, census[kind], matches, rows=rows, taken=taken)
    if count:
        proposal.state("count", count)
    if statuses:
        proposal.settings.insert(0, Setting("select", statuses.selection(kind)))
        if not statuses.is_sure:
            proposal.doubt("select", f"the codes in '{statuses.header}' are told by their totals")
        if statuses.unknown and kind == min(statuses.kinds.values(), key=KINDS.index):
            codes = first_few(code or "blank" for code in statuses.unknown)
            proposal.doubt(
                "select", f"none of our members has the status {codes}, so no kind takes it"
            )
    return proposal


def _by_headers(path: Path, valuation_date: date) -> Iterator[TheirPart]:
    for part in find_parts([path], valuation_date):
        proposal = propose_columns(part.sample, part.judged.kind)
        if part.select:
            proposal.state("select", part.select.model_dump(exclude_defaults=True))
        grounds = "none of its rows was found in our files, so it is read by its headers"
        proposal.doubt("path", grounds)
        yield TheirPart(path, part.sheet, proposal, grounds)


def actuarys_tables(
    lines: list[str], paths: Sequence[Path], out: Path
) -> dict[str, list[TheirPart]]:
    """Propose the tables for the actuary's files and test lives, by their keys in the plan.

    `lines` is the plan drafted so far, which is used to read the raw files.
    """
    plan = archived_plan(out, "\n".join(lines), "")
    out.parent.mkdir(parents=True, exist_ok=True)  # the plan's paths are relative to it
    # Ids that are made from SSNs are not compared here, so they need no key.
    load = load_sources(plan, census_requests(plan), Inputs(), None)
    received = receive(load.sections(kind_requests(plan)), plan.valuation_date, lambda: None)
    census = {kind: each.records for kind, each in received.items()}
    parts = _their_parts(paths, census, plan)
    keys = (f"{section}.{kind}" for section in THEIRS for kind in KINDS)
    by_key = {key: own for key in keys if (own := [part for part in parts if part.key == key])}
    for own in by_key.values():
        proposal = own[0].proposal
        written = list(dict.fromkeys(path_to(part.path, out.parent, paths) for part in own))
        place = [Setting("path", written if written[1:] else written[0])]
        if named := list(dict.fromkeys(part.sheet for part in own if part.sheet)):
            place.append(Setting("sheet", named if named[1:] else named[0]))
        proposal.settings[:0] = place
        if any(part.proposal.sample.table.headers != proposal.sample.table.headers for part in own):
            proposal.doubt(
                "path", "these tables differ in their columns, and the first's are named"
            )
    _doubt_codes_that_conflict([own[0] for own in by_key.values()])
    return by_key


def _doubt_codes_that_conflict(parts: list[TheirPart]) -> None:
    """Mark a field as unconfirmed if one column's code has different meanings for two kinds."""
    meanings: dict[tuple[object, ...], object] = {}
    for part in parts:
        for setting in (each for each in part.proposal.settings if each.key.startswith("codes.")):
            name = setting.key.removeprefix("codes.")
            column = (part.path, part.sheet, part.proposal.reading.header(name), name)
            for code, meant in setting.value.items():
                if meanings.setdefault((*column, code), meant) != meant:
                    part.proposal.doubt(name, f"{code} is {meant} here, but not for another kind")
