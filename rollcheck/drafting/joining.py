"""Drafts sources and queries for tables that hold different facts about the same people."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import polars as pl

from rollcheck.drafting.evidence.readings import best_reading
from rollcheck.drafting.evidence.sample import Sample, share
from rollcheck.drafting.evidence.vocabulary import in_english
from rollcheck.drafting.parts import Part, part_of, split_among_kinds
from rollcheck.drafting.places import origin_of
from rollcheck.intake.layout.headers import kind_named_in, meaning, same_header, snake_case
from rollcheck.intake.tables import plain_table
from rollcheck.schemas.fields import AT_STAKE, KINDS, Kind
from rollcheck.schemas.frames.columns import AnyFrame
from rollcheck.sql.expressions.queries import identifier, run_query

_CONTAINED = 0.8  # the share of a table's keys that the people's table must have
_TAKES_EFFECT = r"effective|as of|\bfrom\b|^(fiscal |plan |calendar )?year$"
_MOST_ROWS = 20_000_000


@dataclass(frozen=True)
class Joined:
    parts: list[Part]  # the queries' results, and the tables that join to nothing
    sources: dict[str, dict[str, object]]  # each one's keys in the plan
    unused: list[str]  # tables about the same people, which no query needs


@dataclass(frozen=True, eq=False)
class _Table:
    part: Part
    name: str  # as a source

    @property
    def sample(self) -> Sample:
        return self.part.unnarrowed or self.part.sample

    @cached_property
    def cells(self) -> AnyFrame:
        return self.sample.whole(self.sample.table.headers)

    @cached_property
    def fields(self) -> set[str]:
        """Return the fields that its headers name, for any kind, and those of its own reading."""
        named = (meaning(in_english(h), kind) for h in self.cells.columns for kind in KINDS)
        reading = best_reading(self.sample, self.part.judged.kind).choices
        guessed = (n for n, own in reading.items() if n in AT_STAKE.values() and own.score > 1)
        return (
            {each.field for each in named if each}
            | {*guessed}
            | {*["name"] * bool(self.sample.name_columns)}
        )

    @property
    def has_amount(self) -> bool:
        return bool(self.fields & {*AT_STAKE.values()})

    @property
    def has_ages(self) -> bool:
        return bool(self.fields & {"birth_date", "age"})

    @property
    def named(self) -> Kind | None:
        return kind_named_in(in_english(self.name))

    def is_unique(self, header: str) -> bool:
        return self.cells[header].drop_nulls().n_unique() == self.cells[header].count()


@dataclass(frozen=True)
class _Link:
    """A table's join to the table of people."""

    table: _Table
    key: str
    peoples_key: str

    @property
    def dated_by(self) -> str | None:
        """Return the column that orders a history, if the table is one."""
        cells = self.table.cells
        for header in () if self.table.is_unique(self.key) else cells.columns:
            in_order = cells[header].str.contains(r"^\d{4}(-\d\d-\d\d|$)").all()  # even as text
            if in_order and re.search(_TAKES_EFFECT, in_english(header)):
                return header if not cells.select(self.key, header).is_duplicated().any() else None
        return None

    @property
    def sql(self) -> str:
        name = identifier(self.table.name)
        if not (header := self.dated_by):
            return name
        day = identifier(header)
        return (
            f"(select * from {name} where left({day}, 10) <= $valuation_date::text qualify {day} = "
            f"max({day}) over (partition by {identifier(self.key)})) {name}"
        )

    def condition(self, people: _Table) -> str:
        if self.key.lower() == self.peoples_key.lower():
            return f"using ({identifier(self.key)})"
        sides = ((self.table.name, self.key), (people.name, self.peoples_key))
        return "on " + " = ".join(".".join(map(identifier, side)) for side in sides)


def join_tables(parts: Sequence[Part], out: Path) -> Joined:
    """Replace the tables that join on a key by the results of queries over them."""
    tables = list(_named(parts)) if len(parts) > 1 else []
    linked = {people: list(_links_to(people, tables)) for people in tables if people.has_ages}
    people = max(linked, key=lambda each: (len(linked[each]), each.cells.height), default=None)
    links = linked[people] if people else []
    wanted = [each for each in links if people and _adds_a_field(each, people)]
    if people is None or not wanted:
        return Joined(list(parts), {}, [])

    given = [part.path for part in parts]
    sources = {
        table.name: origin_of([table.part], out, given)
        | ({"sheet": table.part.sheet} if table.part.sheet else {})
        for table in (people, *(each.table for each in wanted))
    }
    sources[people.name]["roll"] = {"id": wanted[0].peoples_key}
    apart = [t.part for t in tables if t is not people and all(t is not k.table for k in links)]
    unused = [each.table.name for each in links if each not in wanted]
    return Joined([*_queries(people, wanted), *apart], sources, unused)


def _named(parts: Sequence[Part]) -> Iterator[_Table]:
    taken = {"member"}  # in SQL, it is the record that a rule judges
    for part in parts:
        name = re.sub(r"^(?=\d)", "t_", snake_case(part.sheet or part.path.stem))
        while name in taken:
            name += "_table"
        taken.add(name)
        yield _Table(part, name)


def _links_to(people: _Table, tables: Sequence[_Table]) -> Iterator[_Link]:
    """Yield a link for each table with no ages of its own whose people are in this one."""
    for table in (each for each in tables if not each.has_ages):
        # Files of two kinds may number their members alike.
        if None not in (people.named, table.named) and people.named != table.named:
            continue
        links = (
            _Link(table, key, peoples_key)
            for peoples_key in _keys_of(people, table)
            for key in _keys_of(table, people)
            if people.cells[peoples_key].n_unique() >= people.cells.height * 0.9
        )
        ranked = sorted(links, key=lambda k: same_header(k.key) != same_header(k.peoples_key))
        if link := next((each for each in ranked if _holds(each, people)), None):
            yield link


def _keys_of(table: _Table, other: _Table) -> list[str]:
    """List a table's columns that may identify a person: ids, SSNs, or unknown ones in common."""
    shared = set(map(same_header, other.cells.columns))
    own = best_reading(table.sample, table.part.judged.kind).header("member_id")
    fields = {
        h: found.field if (found := meaning(in_english(h))) else None for h in table.cells.columns
    }
    return [
        header
        for header, name in fields.items()
        if header == own
        or name in ("member_id", "ssn")
        or (not name and same_header(header) in shared)
    ]


def _holds(link: _Link, people: _Table) -> bool:
    keys = link.table.cells[link.key].drop_nulls().unique()
    if share(keys.is_in(people.cells[link.peoples_key].implode())) < _CONTAINED:
        return False
    ours, theirs = link.table.sample.name_columns, people.sample.name_columns
    if not ours or len(ours) != len(theirs):
        return True
    names = [
        table.cells.select(key=pl.col(key), name=pl.concat_str(columns).str.to_lowercase())
        for table, key, columns in (
            (link.table, link.key, ours),
            (people, link.peoples_key, theirs),
        )
    ]
    both = names[0].join(names[1], on="key")
    return share(both["name"] == both["name_right"]) >= _CONTAINED


def _adds_a_field(link: _Link, people: _Table) -> bool:
    """Tell whether a table has a field that the people's lacks, and a way to one row for each."""
    new = link.table.fields - people.fields - {"member_id"}
    has_one_row = link.table.is_unique(link.key) or link.dated_by
    return bool(new & {*AT_STAKE.values()} or (new and has_one_row))


def _queries(people: _Table, links: Sequence[_Link]) -> list[Part]:
    """Draft one query if a status tells the kinds apart, or else one for each amount."""
    everyone = _result(people, links, None)
    amounts = [each for each in links if each.table.has_amount]
    if not amounts or people.has_amount or len(split_among_kinds([everyone])) > 1:
        return [everyone]
    return [
        _result(people, [k for k in links if k is own or k not in amounts], own) for own in amounts
    ]


def _result(people: _Table, links: Sequence[_Link], required: _Link | None) -> Part:
    """Join tables to the people. Only those who are in the `required` one are kept."""
    joins = (
        f"{'join' if each is required else 'left join'} {each.sql} {each.condition(people)}"
        for each in links
    )
    query = " ".join([f"select * from {identifier(people.name)}", *joins])
    tables = [people, *(each.table for each in links)]
    day, like = people.sample.valuation_date, people.sample.table
    cells = run_query(query, {each.name: each.cells for each in tables}, day, _MOST_ROWS)
    name = " + ".join(each.name for each in tables)
    table = replace(
        plain_table(name, cells.columns, cells),
        from_workbook=like.from_workbook,
        semicolons=like.semicolons,
    )
    how = (
        f"{each.table.name} is joined on {each.key}"
        + (f", by its last {each.dated_by} up to the valuation" if each.dated_by else "")
        for each in links
    )
    named = (required.table.named if required else None) or people.named
    return replace(
        part_of(Path(name), Sample(table, day), named),
        origin={"query": query},
        origin_doubt=f"{people.name} is taken to list everyone; {'; '.join(how)}",
    )
