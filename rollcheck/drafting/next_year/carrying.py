"""Carries a plan into the next year, with its comments, and without its statement figures."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.items import Table

from rollcheck.drafting.next_year.columns import follow_columns
from rollcheck.drafting.next_year.successors import Slot, Successor, slots_of, successors
from rollcheck.drafting.rendering import toml_value
from rollcheck.errors import RollcheckError
from rollcheck.intake.sources import actuary_requests, census_requests
from rollcheck.paths import relative_path
from rollcheck.schemas.assumptions import SEXES
from rollcheck.schemas.fields import FIELDS
from rollcheck.schemas.plan import Fill, Plan
from rollcheck.ssns import hide, hide_in_path

_WANTED = "WANTED"


@dataclass(frozen=True)
class NextPlan:
    text: str
    valuation_date: date
    read: list[tuple[str, str]]  # each table of the plan, with its new files
    changed: list[str]
    wanted: list[str]


def a_year_after(day: date) -> date:
    return day.replace(year=day.year + 1, day=28 if (day.month, day.day) == (2, 29) else day.day)


def carry_over(
    plan: Plan,
    paths: Sequence[Path],
    out: Path,
    day: date | None,
    *,
    leaves_strangers: bool = False,
) -> NextPlan:
    """Draft next year's plan. A file unlike any of last year's is refused, or else left unused."""
    day = day or a_year_after(plan.valuation_date)
    if day <= plan.valuation_date:
        raise RollcheckError(
            f"--valuation-date {day} is not after {plan.valuation_date}. Give a later one."
        )
    for path in (each for each in paths if not each.is_file()):
        raise RollcheckError(f"{path}: there is no such file. Check the path.")
    document: Any = tomlkit.parse(plan.text)
    about = document["plan"]
    about["valuation_date"], about["prior"] = day, relative_path(plan.path, out.parent)
    if plan.plan.year_end:
        about["year_end"] = a_year_after(plan.plan.year_end)
    for key in {"warehouse", "id_key"} & set(about):
        about[key] = relative_path(plan.locate(about[key]), out.parent)
    for suite in document.get("suites", []):
        suite["path"] = relative_path(plan.locate(suite["path"]), out.parent)

    for table in _tables_in(document):
        _rebase_access(table, plan, out)
    found = successors(list(slots_of(plan)), list(dict.fromkeys(paths)))
    taken = {each.path for own in found.values() for each in own}
    for path in (each for each in paths if each not in taken and not leaves_strangers):
        raise RollcheckError(
            f"{path}: it is like none of the files that the plan reads. Leave it out, and add its "
            "table to the new plan."
        )
    read, changed, wanted, set_aside = [], [], [], []
    for slot, own in found.items():
        entry = reduce(getitem, slot.keys, document)
        entry = entry[0] if isinstance(entry, list) else entry  # a kind's only [[table]]
        if own:
            names = [hide_in_path(relative_path(each.path, out.parent)) for each in own]
            entry["table" if slot.keys[0] == "totals" else "path"] = _one_or_all(slot, own, names)
            read.append((slot.label, ", ".join(names)))
            changed += [f"{slot.label}: {each}" for each in follow_columns(slot, own, entry, day)]
        elif slot.keys[0] in ("files", "sources", "registers"):
            entry["path"] = f"{_WANTED}: this year's {slot.keys[1]} file"
            wanted.append(f"the file for {slot.label}")
        elif slot.keys[0] == "totals":
            del entry["table"]
        else:
            entry["path"] = _WANTED
            set_aside.append(_comment_out(document, slot.keys))
            wanted.append(f"the file for {slot.label}")
    wanted += _without_figures(document, set_aside)
    for number, fill in reversed(list(enumerate(plan.fills))):
        if _is_for_one_year(fill):
            set_aside.append(_as_comments({"fills": [document["fills"].pop(number).unwrap()]}))
            changed.append(f"fills ({fill.name}): it names members, so it is left as a comment")
    changed += [*_to_check(document, plan, day), *_carry_assumptions(document, plan, out)]
    text = tomlkit.dumps(document).rstrip() + "\n"
    text = re.sub(r"(?m)^\[(actuary|test_lives|proofs)\]\n+(?=\[|\Z)", "", text) + "".join(
        set_aside
    )
    return NextPlan(hide(text), day, read, [hide(each) for each in changed], wanted)


def _tables_in(value: Any) -> Iterator[Any]:
    if isinstance(value, Mapping):
        yield value
    if isinstance(value, Mapping | list):
        for each in value.values() if isinstance(value, Mapping) else value:
            yield from _tables_in(each)


def _rebase_access(table: Any, plan: Plan, out: Path) -> None:
    """Rewrite the paths of a SQLite database and of SSH files to be relative to the new plan."""
    for key, start in (("url", "sqlite:///"), ("known_hosts", ""), ("key_file", "")):
        written = table.get(key)
        if isinstance(written, str) and re.match(rf"{start}(?![/~$]|\w:)", written):
            table[key] = start + relative_path(plan.locate(written[len(start) :]), out.parent)


def _one_or_all(slot: Slot, own: Sequence[Successor], names: list[str]) -> str | list[str]:
    if len(names) > 1 and slot.keys[0] == "totals":
        raise RollcheckError(
            f"{own[1].path}: it and {own[0].path.name} are both like the table of "
            f"{slot.label}. Give one of them."
        )
    return names if len(names) > 1 else names[0]


def _comment_out(document: Any, keys: Sequence[Any]) -> str:
    """Remove a table from the plan, and return it as TOML comments."""
    *above, last = keys
    parent = reduce(getitem, above, document)
    nested = reduce(lambda inner, key: {key: inner}, reversed(keys), parent[last].unwrap())
    del parent[last]
    return _as_comments(nested)


def _is_for_one_year(fill: Fill) -> bool:
    """Return whether a fill gives named members a fixed amount, which would be stale next year."""
    is_fixed = not isinstance(fill.value, str) or not re.search("[A-Za-z]", fill.value)
    changes = fill.field in FIELDS and FIELDS[fill.field].numeric and fill.value is not None
    return changes and is_fixed and bool(re.search(r"\b(member_id|ssn|name)\b", fill.where or ""))


def _as_comments(nested: Mapping[str, Any]) -> str:
    lines = tomlkit.dumps(nested).strip().splitlines()
    return f"\n# {_WANTED}: complete this for the new year, or delete it.\n" + "".join(
        f"# {line}\n" for line in lines
    )


def _without_figures(document: Any, set_aside: list[str]) -> Iterator[str]:
    for total in document.get("totals", []):
        labels = [
            {key: str(item[key]) for key in ("label", "employer", "line") if key in item}
            for item in total.get("items", [])
        ]
        for key in {"amount", "items"} & set(total):
            del total[key]
        takes_comments = isinstance(total, Table)  # an inline one does not
        if not {"table", "query"} & set(total):
            total["wanted"] = tomlkit.item(True)
            if takes_comments:
                total.item("wanted").comment(f"{_WANTED}: put this year's `amount` or `table` here")
            yield f"the statement's figure for {total['name']}"
        if labels:
            items = ", ".join(f"{toml_value(each)[:-2]}, amount = ? }}" for each in labels)
            if takes_comments:
                total["name"].comment(f"{_WANTED}: items = [{items}]")
            yield f"the reconciling items of {total['name']}"
    for name in list(document.get("proofs", {})):
        proof = document["proofs"][name]
        for key in set(proof) - {"tolerance", "corridor", "rate", "years"}:
            proof[key] = _WANTED
        set_aside.append(_comment_out(document, ("proofs", name)))
        yield f"the figures for proofs.{name}"
    if "funding" in document:
        for key in {"assets"} | ({"market_value", "payroll"} & set(document["funding"])):
            document["funding"][key] = _WANTED
        set_aside.append(_comment_out(document, ("funding",)))
        yield "the assets for funding"


def _carry_assumptions(document: Any, plan: Plan, out: Path) -> Iterator[str]:
    if "assumptions" not in document:
        return
    yield "assumptions: last year's are carried over; check them"
    everyone = (document["assumptions"], *document.get("scenarios", []))
    if [own.pop("reported") for own in everyone if "reported" in own]:
        yield "assumptions: `reported` was last year's, and is left out"
    for own in everyone:
        _rebase_table_paths(own, "improvement", plan, out)
        for role in list(own.get("mortality", {})):
            _rebase_table_paths(own["mortality"], role, plan, out)


def _rebase_table_paths(parent: Any, key: str, plan: Plan, out: Path) -> None:
    """Rewrite the paths of a plan's own rate tables to be relative to the new plan."""
    named = parent.get(key)
    if isinstance(named, Mapping):
        for sex in SEXES:
            _rebase_table_paths(named, sex, plan, out)
    elif isinstance(named, str) and not named.isdecimal():
        parent[key] = relative_path(plan.locate(named), out.parent)


def _to_check(document: Mapping[str, Any], plan: Plan, day: date) -> Iterator[str]:
    """Advance the COLA date, and yield a note on each setting that may now be out of date."""
    if plan.cola and plan.cola.effective_date:
        later = plan.cola.effective_date
        for _ in range(day.year - plan.valuation_date.year):
            later = a_year_after(later)
        document["cola"]["effective_date"] = later
    for request in (*census_requests(plan), *actuary_requests(plan)):
        if request.spec.query or request.spec.url or request.remote_paths:
            yield f"{request.key}: its query or address is carried over; check any date in it"
    if plan.cola_terms:
        yield "cola: last year's terms are carried over; check the rate"
    for fill in (each for each in plan.fills if each.take == "highest"):
        yield f"fills ({fill.name}): it needs earlier years' pay; check that the register has it"
    for fill in (each for each in plan.fills if each.count):
        yield f"fills ({fill.name}): it adds {fill.count:,} records again; check that it should"
