"""Compares two stored runs of a plan."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal

import polars as pl

from rollcheck.errors import RollcheckError
from rollcheck.reports.rendering.exhibit import (
    Cell,
    Exhibit,
    Notes,
    Section,
    amount,
    as_read,
    figure,
    pass_or_fail,
)
from rollcheck.schemas.fields import AT_STAKE, FIELDS
from rollcheck.schemas.frames.columns import TEXT, AnyFrame
from rollcheck.schemas.frames.exceptions import IS_OPEN
from rollcheck.schemas.frames.records import Census
from rollcheck.schemas.measures import ALL_MEASURES, MEASURES
from rollcheck.schemas.people import person
from rollcheck.schemas.plan import Plan
from rollcheck.schemas.records import concat_as, shown, stack
from rollcheck.sql import history
from rollcheck.sql.history import StoredRun
from rollcheck.sql.warehouse import reading

_CHANGES = pl.Schema(
    dict.fromkeys(("change", "file", "member_id", "name", "field", "old", "new"), TEXT)
)
_COMPARED = [name for name in FIELDS if name not in ("member_id", "age")]
_SHOWN = 50


@dataclass(frozen=True)
class Diff:
    title: str
    sections: list[Section]
    changes: AnyFrame  # every member and value, of which the sections show the first


def list_runs(chain: Sequence[Plan]) -> Exhibit:
    rows: list[list[Cell]] = [
        [
            str(run["run_id"]),
            str(run["valuation_date"]),
            f"{run['started_at']:%Y-%m-%d %H:%M}",
            run["verdict"],
            run["signed_by"],
        ]
        for run in _runs(chain)
    ]
    return Exhibit("", ["Run", "Valuation date", "Started (UTC)", "Verdict", "Signed off by"], rows)


def diff(chain: Sequence[Plan], names: Sequence[str] = ()) -> Diff:
    """Compare two runs' totals, members, values and questions.

    With no names, compare the last two runs; with one, compare that run with the last.
    """
    old, new = _runs_to_compare(chain, names)
    with reading(chain[0].warehouse) as store:
        before, after = (history.stored_census(store, run)[1] for run in (old, new))
        asked = [store.query("questions/of_run", run_id=run["run_id"]) for run in (old, new)]
        inputs = [dict(store.inputs_of(run["run_id"]).rows()) for run in (old, new)]
    changes = _changes(before, after)
    causes = list(_input_changes(*inputs))
    causes += ["The plan file differs."] * (old["plan_sha256"] != new["plan_sha256"])
    causes = causes or ["The two runs had the same plan and files."]
    sections = [
        Section("Totals", [*_totals(old, new), Notes("What was given", causes)]),
        _members(changes),
        _values(changes),
        _questions(*asked),
    ]
    mask = history.stored_mask(chain)
    return Diff(f"From run {_label(old)} to run {_label(new)}", mask(sections), mask(changes))


def _input_changes(before: dict[str, str], after: dict[str, str]) -> Iterator[str]:
    for name in sorted(before | after):
        if name not in before or name not in after:
            yield f"{name} was read only by the {'earlier' if name in before else 'later'} run."
        elif before[name] != after[name]:
            yield f"{name} differs."


def _label(run: StoredRun) -> str:
    return f"{run['run_id']} ({run['started_at']:%Y-%m-%d %H:%M} UTC, {run['verdict']})"


def _runs(chain: Sequence[Plan]) -> list[StoredRun]:
    warehouse = chain[0].warehouse
    with reading(warehouse) as store:
        return store.query("history/runs").filter(history.of_plans(chain, warehouse)).to_dicts()


def _runs_to_compare(chain: Sequence[Plan], names: Sequence[str]) -> list[StoredRun]:
    plan = chain[0]
    with reading(plan.warehouse) as store:
        history.latest_run(store, plan)  # refuses a plan that has not been run
        own = history.runs_of(store, plan).to_dicts()
    if len(names) > 2:
        raise RollcheckError("diff compares two runs. Name two at the most.")
    if not names:
        if len(own) < 2:
            raise RollcheckError(
                f"{plan.path}: it has been run only once, so there is nothing to compare."
            )
        return own[-2:]
    known = {str(run["run_id"]): run for run in _runs(chain)} | {"first": own[0], "last": own[-1]}
    if signed := history.last_signed(own):
        known["signed"] = signed
    for name in (each for each in names if each not in known):
        raise RollcheckError(
            f"{plan.path}: there is no run '{name}'. Choose from: {', '.join(known)}."
        )
    return [known[name] for name in (*names, "last")[:2]]


def _totals(old: StoredRun, new: StoredRun) -> Iterator[Exhibit]:
    before, after = (
        json.loads(run["summary"], parse_float=Decimal, parse_int=Decimal) for run in (old, new)
    )
    rows: list[list[Cell]] = []
    for name, measure in MEASURES.items():
        was, now = before["valuation"].get(name), after["valuation"].get(name)
        if (was, now) != (None, None):
            change = Decimal((now or 0) - (was or 0))
            rows.append(
                [measure.label, *(amount(measure, each) for each in (was, now, change or None))]
            )
    yield Exhibit("", ["Measure", "Before", "After", "Change"], rows)
    ties = [{each["name"]: each for each in summary["totals"]} for summary in (before, after)]
    rows = []
    for name, tie in (ties[0] | ties[1]).items():
        both = [each.get(name) for each in ties]
        results = [each and pass_or_fail(each["passed"], "ties", "does not tie") for each in both]
        if not tie["part"] or results[0] != results[1]:
            gaps = [
                each and amount(ALL_MEASURES[each["measure"]], each["difference"]) for each in both
            ]
            rows.append([name, gaps[0], results[0], gaps[1], results[1]])
    yield Exhibit("Tie-outs", ["Total", "Difference before", "", "Difference after", ""], rows)


def _with_join_keys(census: Census) -> pl.DataFrame:
    """Add the `key` and `number` columns on which two runs' records are joined.

    A person's records are paired in order. A record with no id is keyed by all its values.
    """
    records = stack(census, ["member_id", *_COMPARED])
    who = pl.coalesce(person(records), pl.struct(_COMPARED).hash().cast(TEXT))
    return records.with_columns(key=who).with_columns(number=pl.int_range(pl.len()).over("key"))


def _changes(before: Census, after: Census) -> pl.DataFrame:
    old, new, on = _with_join_keys(before), _with_join_keys(after), ["key", "number"]
    stake = pl.coalesce(
        pl.when(pl.col("file") == kind).then(name) for kind, name in AT_STAKE.items()
    ).cast(TEXT)
    field = pl.col("file").replace_strict(AT_STAKE, return_dtype=TEXT)
    both = new.join(old, on=on, suffix="_old", maintain_order="left")
    stayed = both.filter(pl.col("file") == pl.col("file_old"))
    parts = [
        new.join(old, on=on, how="anti").with_columns(
            change=pl.lit("added"), field=field, new=stake
        ),
        old.join(new, on=on, how="anti").with_columns(
            change=pl.lit("removed"), field=field, old=stake
        ),
        both.filter(pl.col("file") != pl.col("file_old")).with_columns(
            change=pl.lit("moved"), field=pl.lit("file"), old="file_old", new="file"
        ),
        *(
            stayed.filter(pl.col(name).ne_missing(pl.col(f"{name}_old"))).with_columns(
                change=pl.lit("changed"),
                field=pl.lit(name),
                old=shown(name, pl.col(f"{name}_old")),
                new=shown(name),
            )
            for name in _COMPARED
        ),
    ]
    return concat_as(parts, _CHANGES).sort("member_id", "field", maintain_order=True)


def _listing(changes: pl.DataFrame) -> Exhibit:
    rows: list[list[Cell]] = [
        [change, file, member_id, name, field, as_read(field, old), as_read(field, new)]
        for change, file, member_id, name, field, old, new in changes.head(_SHOWN).iter_rows()
    ]
    title = f"The first {_SHOWN} of {changes.height:,}" if changes.height > _SHOWN else ""
    return Exhibit(title, ["Change", "File", "Member", "Name", "Field", "Before", "After"], rows)


def _members(changes: pl.DataFrame) -> Section:
    own = changes.filter(pl.col("change") != "changed")
    counts = own["change"].value_counts().sort("change").rows()
    intro = (
        ", ".join(f"{count:,} {change}" for change, count in counts)
        or "The same members are valued"
    )
    return Section("Members", [_listing(own)], f"{intro}.")


def _values(changes: pl.DataFrame) -> Section:
    own = changes.filter(change="changed")
    counts = own["field"].value_counts().sort("field").rows()
    intro = ", ".join(f"{count:,} of {field}" for field, count in counts) or "None"
    return Section("Values", [_listing(own)], f"{intro} changed.")


def _questions(before: pl.DataFrame, after: pl.DataFrame) -> Section:
    was, now = before.filter(IS_OPEN), after.filter(IS_OPEN)
    opened = now.join(was, on="question_id", how="anti", maintain_order="left").with_columns(
        state=pl.lit("new")
    )
    closed = was.join(now, on="question_id", how="anti", maintain_order="left").with_columns(
        state=pl.lit("gone")
    )
    closed = closed.update(after.select("question_id", "state", "answer"), on="question_id")
    rows: list[list[Cell]] = [
        [
            each["state"],
            each["question_id"],
            each["member_id"],
            each["cause"],
            each["answer"],
            figure(each["at_stake"], "dollars"),
        ]
        for each in pl.concat([opened.head(_SHOWN), closed.head(_SHOWN)]).iter_rows(named=True)
    ]
    intro = (
        f"Open: {was.height:,} before and {now.height:,} after; {opened.height:,} new and "
        f"{closed.height:,} no longer open."
    )
    return Section(
        "Questions",
        [Exhibit("", ["Now", "Question", "Member", "Cause", "Answer", "At stake"], rows)],
        intro,
    )
