"""Turns a steward's typed value into a correction, and finds corrections that conflict."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date

import polars as pl

from rollcheck.errors import suggest
from rollcheck.intake.layout.headers import meaning, snake_case
from rollcheck.intake.values.parser import parse_values
from rollcheck.schemas.fields import FIELDS, Kind, fields_of
from rollcheck.schemas.plan import Plan
from rollcheck.stewarding.answers import Answer, Refusal
from rollcheck.stewarding.asked import Asked, Row

_OLDEST = 125
_BLANK = ("blank", "(blank)", "<blank>", "[blank]", "empty", "(empty)", "null", "n/a")


def field_to_correct(answer: Answer, question: Row, asked: Asked) -> str:
    if question["row"] is None:
        raise Refusal(
            answer, "This is not about one of this year's records, so there is nothing to correct."
        )
    kinds = [
        (asked.record(question["row"], s) or question)["file"] for s in ("received", "valuation")
    ]
    if not (written := answer.field or question["field"]):
        raise Refusal(answer, "This is not about one value. Name the field to correct.", "field")
    return field_named(answer, written, kinds)


def field_named(answer: Answer, written: str, kinds: Sequence[Kind]) -> str:
    choices = list(dict.fromkeys(name for kind in kinds for name in fields_of(kind)))
    known = meaning(written, kinds[-1])
    by_label = {FIELDS[name].label.lower(): name for name in choices}
    for name in (snake_case(written), by_label.get(written.lower()), known and known.field):
        if name in choices:
            return str(name)
    raise Refusal(answer, f"There is no such field. {suggest(written, choices)}", "field")


def parse_corrections(
    plan: Plan, asked: Asked, typed: Mapping[Answer, tuple[Kind, str]]
) -> dict[Answer, str | None]:
    """Parse each corrected value into the text that valuation files use.

    Values that cannot be parsed are omitted. None means a deliberate blank.
    """
    by_column = defaultdict(list)
    for answer, column in typed.items():
        by_column[column].append(answer)
    values: dict[Answer, str | None] = {}
    for (kind, name), own in by_column.items():
        order = "dmy" if kind in asked.day_first else "mdy"
        options = plan.options(kind).model_copy(update={"date_order": order})
        texts = pl.Series([answer.corrected_value for answer in own], dtype=pl.String)
        parsed = parse_values(name, texts, options, plan.valuation_date)["value"].cast(pl.String)
        for answer, value in zip(own, parsed, strict=True):
            if (answer.corrected_value or "").lower() in _BLANK:
                values[answer] = None
            elif value is not None and not (name == "ssn" and value.startswith("*")):
                values[answer] = value
    return values


def impossible(name: str, value: str | None, valuation_date: date) -> str | None:
    """Say why nobody could have a typed value, if so. An unlikely one is for the rules."""
    field = FIELDS[name]
    if value is None:
        return None
    if field.numeric and name != "contributions" and value.startswith("-"):
        return f"The {field.label} cannot be negative."
    if name.endswith("birth_date") and not valuation_date.year - _OLDEST <= int(value[:4]):
        return f"The {field.label} is over {_OLDEST} years ago."
    if name.endswith("birth_date") and value > str(valuation_date):
        return f"The {field.label} is after the valuation date."
    return None


def corrected_field(entry: Row) -> str | None:
    """Return the field that a log entry corrects, or None if it is not a correction.

    Entries from release 0.1.0 name none, and always correct the field that was questioned.
    """
    return entry["corrected_field"] or entry["field"] if entry["decision"] == "correct" else None


def replaced_value(entry: Row) -> str | None:
    value: str | None = entry["replaces"] if entry["corrected_field"] else entry["value"]
    return value


def conflicts(new: Mapping[Answer, Row], recorded: Sequence[Row]) -> Iterator[Refusal]:
    """Yield a refusal wherever one value of a member would get two different corrections.

    `recorded` holds the corrections already in force.
    """

    def value_corrected(entry: Row) -> tuple[object, ...]:
        return entry["subject"], corrected_field(entry), replaced_value(entry)

    together = defaultdict(list)
    for answer, entry in new.items():
        together[value_corrected(entry)].append(answer)
    earlier = {value_corrected(entry): entry for entry in recorded}
    for key, answers in together.items():
        values = {new[answer]["corrected_value"] for answer in answers}
        label = FIELDS[new[answers[0]]["corrected_field"]].label
        if len(values) > 1:
            why = f"These correct one member's {label} to different values. Keep one of them."
            yield Refusal(answers[0], why, "corrected_value", answers[1:])
        elif (other := earlier.get(key)) and other["corrected_value"] not in values:
            why = (
                f"{other['by']} has corrected this member's {label} to another value, on the "
                f"{other['rule']} exception {other['exception_id']}. Change or undo that."
            )
            yield Refusal(answers[0], why, "corrected_value", answers[1:])
