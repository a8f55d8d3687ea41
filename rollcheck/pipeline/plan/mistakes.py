"""Describes a plan file's mistakes, each with its key and a remedy."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError

from rollcheck.errors import RollcheckError, suggest
from rollcheck.schemas.plan import Mistake

Model = TypeVar("Model", bound=BaseModel)


class PlanError(RollcheckError):
    """A plan has mistakes."""

    def __init__(self, path: Path, mistakes: Iterable[Mistake] = ()) -> None:
        self.mistakes = list(dict.fromkeys(mistakes))
        count = len(self.mistakes)
        listed = "".join(f"\n  {key}: {problem}" for key, problem in self.mistakes)
        super().__init__(f"{path}: the plan has {count} mistake{'s' * (count != 1)}:{listed}")

    def __reduce__(self) -> tuple[type[RollcheckError], tuple[str]]:
        return RollcheckError, (str(self),)  # Prefect and Dask pickle errors


def describe(error: ValidationError, model: type[BaseModel], prefix: str = "") -> list[Mistake]:
    mistakes: dict[str, str] = {}
    for each in error.errors():
        path, owner = _resolve_location(model, each["loc"])
        key = prefix + "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in path)
        if each["type"] == "extra_forbidden":
            known = [f.alias or name for name, f in owner.model_fields.items()] or [
                "enabled",
                "severity",
            ]
            problem = f"unknown key. {suggest(str(path[-1]), known)}"
        elif each["type"] == "missing":
            problem = "it is required. Add it."
        elif each["type"] == "literal_error":
            choices = each["ctx"]["expected"].replace(" or ", ", ").replace("'", "").split(", ")
            problem = f"'{each['input']}' is not allowed. {suggest(str(each['input']), choices)}"
        elif each["type"] == "value_error":
            problem = f"it {each['ctx']['error']}."
        elif each["type"] == "less_than_equal" and each["ctx"]["le"] == 1:
            problem = "it is a share, from 0 to 1. Write 2% as 0.02."
        elif each["type"] in ("string_too_short", "too_short"):
            problem = "it is empty. Give it a value."
        elif each["type"] == "list_type":
            problem = f"it should be a list. Write [...], or head each table [[{path[-1]}]]."
        elif each["type"] == "string_type":
            problem = "it should be text. Put it in quotes."
        else:
            problem = f"{each['msg'].replace('Input', 'it')}. Correct the value."
        mistakes.setdefault(key.lstrip("."), problem)
    return list(mistakes.items())


def valid_part(model: type[Model], table: object) -> Model | None:
    """Parse a table without its invalid keys, or return None if that fails too.

    This lets the table's other mistakes be reported in the same pass.
    """
    if not isinstance(table, Mapping):
        return None
    try:
        return model.model_validate(table)
    except ValidationError as error:
        bad = {each["loc"][0] for each in error.errors() if each["loc"]}
    # These are required, but nothing else depends on them.
    stand_ins = {key: "?" for key in ("name", "reason", "path") if _requires(model, key)}
    try:
        return model.model_validate(
            {**stand_ins, **{k: v for k, v in table.items() if k not in bad}}
        )
    except ValidationError:
        return None


def _requires(model: type[BaseModel], key: str) -> bool:
    return key in model.model_fields and model.model_fields[key].is_required()


def tables(document: Mapping[str, Any], *names: str) -> Iterator[tuple[str, Any, Any]]:
    """Yield each table under some keys, as (full key, its name or number, its contents)."""
    for name in names:
        section = document.get(name)
        if isinstance(section, list):
            yield from ((f"{name}[{n}]", n, table) for n, table in enumerate(section, start=1))
        elif isinstance(section, Mapping):
            yield from ((f"{name}.{key}", key, table) for key, table in section.items())


def file_tables(
    document: Mapping[str, Any], section: str = "files"
) -> Iterator[tuple[str, Any, Any]]:
    """Yield each table under `files` or `registers`, as (full key, its kind, its contents)."""
    for key, kind, own in tables(document, section):
        if isinstance(own, list):
            yield from ((f"{key}[{n}]", kind, table) for n, table in enumerate(own, start=1))
        else:
            yield key, kind, own


def unknown(key: str, what: str, names: Iterable[str], known: Iterable[str]) -> list[Mistake]:
    choices = list(known)
    return [(key, f"'{n}' is not {what}. {suggest(n, choices)}") for n in names if n not in choices]


def _resolve_location(
    model: type[BaseModel], location: tuple[int | str, ...]
) -> tuple[list[int | str], type[BaseModel]]:
    """Resolve an error's location to its keys, less pydantic's labels, and their table's model."""
    path: list[int | str] = []
    expected: Any = model
    for part in location:
        options = [expected, *get_args(expected)]
        inner = next((o for o in options if get_origin(o) in (dict, list)), None)
        table = next((o for o in options if isinstance(o, type) and issubclass(o, BaseModel)), None)
        if part == "[key]":
            break
        if inner is not None:
            expected = get_args(inner)[-1]
        elif table is not None:
            model = table
            field = table.model_fields.get(str(part))
            expected = field.annotation if field else None
        else:
            break
        path.append(part)
    return path, model
