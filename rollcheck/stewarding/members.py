"""Handles answers that name a member and no exception: corrections and added members."""

import json
from collections.abc import Sequence, Set

import polars as pl

from rollcheck.errors import suggest
from rollcheck.exceptions.decisions.membership import is_among
from rollcheck.exceptions.decisions.stored_questions import without_exception
from rollcheck.intake.identity import key_text
from rollcheck.intake.values.parser import parse_values
from rollcheck.schemas.decisions import ADDED
from rollcheck.schemas.fields import FIELDS, Kind, fields_of, same_fact
from rollcheck.schemas.frames.columns import AnyFrame
from rollcheck.schemas.frames.exceptions import StoredQuestions
from rollcheck.schemas.plan import FileOptions, Plan
from rollcheck.stewarding.answers import Answer, Member, Refusal
from rollcheck.stewarding.asked import Row
from rollcheck.stewarding.corrections import field_named, impossible


def value_named(answer: Answer, member: Member, records: Sequence[Row]) -> tuple[int, str]:
    """Return the row and the field that an answer corrects.

    `records` are those received under the same or similar ids.
    """
    alike = [r for r in records if r["member_id"].lstrip("0") == member.member_id.lstrip("0")]
    own = [each for each in alike if each["member_id"] == member.member_id] or alike
    own = [r for r in own if member.kind in (None, r["file"]) and member.line in (None, r["line"])]
    if not own:
        raise Refusal(answer, "No record that was received has this id.", "member_id")
    if not answer.field:
        raise Refusal(answer, "Name the field to correct.", "field")
    name = field_named(answer, answer.field, [each["file"] for each in own])
    own = [each for each in own if name in fields_of(each["file"])]
    if len(own) > 1:
        places = ", ".join(f"{each['file']} line {each['line']}" for each in own)
        raise Refusal(
            answer,
            f"Several records have this id ({places}). Give the file and the line.",
            "member_id",
        )
    return own[0]["row"], name


def addition(
    answer: Answer, member: Member, plan: Plan, records: Sequence[Row], day_first: Set[str]
) -> tuple[StoredQuestions, str]:
    """Validate a new member, and return a placeholder exception and their values as JSON."""
    kinds = [kind for kind in plan.files if member.kind in (None, kind)]
    if len(kinds) != 1:
        raise Refusal(
            answer,
            f"Say which file the member belongs in. {suggest(member.kind or '', plan.files)}",
            "file",
        )
    kind = kinds[0]
    values = _parsed(answer, plan, kind, kind in day_first)
    key = plan.options(kind).key
    member_id = member.member_id or (_from_key(values, key) if "ssn" not in key else None)
    if not member_id:
        raise Refusal(answer, "Give the member's id.", "member_id")
    if any(
        r["file"] == kind and r["member_id"].lstrip("0") == member_id.lstrip("0") for r in records
    ):
        raise Refusal(answer, f"The {kind} file has this member already.", "member_id")
    for name in plan.needed(kind):
        if name != "member_id" and not values.keys() & set(same_fact(name)):
            raise Refusal(answer, f"Give the member's {FIELDS[name].label}.", name)
    for name in values.keys() & {"hire_date", "retirement_date", "termination_date"}:
        if not values.get("birth_date", "") < values[name] <= str(plan.valuation_date):
            why = f"The {FIELDS[name].label} must be between the birth and the valuation date."
            raise Refusal(answer, why, name)
    if answer.employer:
        values.setdefault("employer", answer.employer)
    about = {"file": kind, "member_id": member_id, "subject": f"{member_id}@{kind}", "rule": ADDED}
    about["employer"] = values.get("employer", "")
    return without_exception(pl.DataFrame([about])), json.dumps(values, ensure_ascii=False)


def same_person(new: AnyFrame, added: AnyFrame, sent: AnyFrame) -> str | None:
    """Describe the record, among those `added` or `sent`, that a run would take `new` to be."""

    def as_records(entries: AnyFrame) -> AnyFrame:
        rows = [
            {**json.loads(values), "file": file, "member_id": member_id}
            for file, member_id, values in entries["file", "member_id", "corrected_value"].rows()
        ]
        texts = pl.DataFrame(rows, schema=dict.fromkeys(sent.columns, pl.String))
        return texts.with_columns(pl.col("birth_date", "hire_date").str.to_date())

    others = pl.concat([sent, as_records(added)])
    for kind, member_id in others.filter(is_among(others, as_records(new)))[
        "file", "member_id"
    ].rows():
        return f"the {kind} member {member_id or 'with no id'}"
    return None


def _parsed(answer: Answer, plan: Plan, kind: Kind, day_first: bool) -> dict[str, str]:
    options = plan.options(kind).model_copy(update={"date_order": "dmy" if day_first else "mdy"})
    if answer.member and answer.member.line:  # a mended line has been read by its file's options
        options = FileOptions()
    values = {}
    for name, text in sorted(json.loads(answer.corrected_value or "{}").items()):
        if name not in fields_of(kind):
            raise Refusal(answer, f"The {kind} file has no such field.", name)
        value = (
            parse_values(name, pl.Series([text]), options, plan.valuation_date)["value"]
            .cast(pl.String)
            .item()
        )
        if value is None:
            raise Refusal(answer, f"That is not a valid {FIELDS[name].label}.", name)
        if why := impossible(name, value, plan.valuation_date):
            raise Refusal(answer, why, name)
        values[name] = value
    return values


def _from_key(values: dict[str, str], key: list[str]) -> str | None:
    return (
        pl.DataFrame([values]).select(key_text(key)).item()
        if key and values.keys() >= set(key)
        else None
    )
