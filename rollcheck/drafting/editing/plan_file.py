"""A plan file's contents, which may have mistakes, and their safe replacement."""

import hashlib
import re
import threading
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import getitem
from pathlib import Path
from typing import Any

import tomlkit

from rollcheck.errors import StalePageError
from rollcheck.pipeline.plan.loading import checked_plan, decode, parse
from rollcheck.pipeline.plan.mistakes import PlanError
from rollcheck.pipeline.plan.periods import with_dates_resolved
from rollcheck.schemas.plan import Mistake, Plan

_saving = threading.Lock()


@dataclass(frozen=True)
class PlanFile:
    path: Path
    data: bytes

    @classmethod
    def read(cls, path: Path) -> "PlanFile":
        return cls(path, path.read_bytes())

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.data).hexdigest()

    @cached_property
    def document(self) -> dict[str, Any]:
        return parse(self.path, decode(self.data))

    @cached_property
    def mistakes(self) -> list[Mistake]:
        try:
            checked_plan(self.path, self.data)
        except PlanError as error:
            return error.mistakes
        return []

    def plan(self) -> Plan:
        return with_dates_resolved(checked_plan(self.path, self.data), None, asks_servers=False)

    def edited(self, change: Callable[[Any], object]) -> "PlanFile":
        """Return the file as a change to its document leaves it. Refuse one that adds a mistake."""
        lines = decode(self.data).splitlines()
        # New keys go above the comments at the end, which may be tables that wait to be enabled.
        end = 1 + max(
            (n for n, line in enumerate(lines) if re.match(r"\s*[^#\s]", line)), default=0
        )
        document = tomlkit.parse("\n".join(lines[:end]) + "\n")
        change(document)
        new = [*tomlkit.dumps(document).rstrip().splitlines(), *lines[end:]]
        # A table that is removed takes the comments below it along.
        lost = Counter(line for line in lines if line.lstrip().startswith("#")) - Counter(new)
        new += ["", *lost.elements()] if lost else []
        ending = "\r\n" if b"\r\n" in self.data else "\n"
        edited = PlanFile(self.path, "".join(line + ending for line in new).encode())
        known = {problem for _, problem in self.mistakes}
        if added := [each for each in edited.mistakes if each[1] not in known]:
            raise PlanError(self.path, added)
        return edited

    def save(self, seen: str) -> None:
        """Replace the file on disk, unless it is no longer the one whose digest was `seen`."""
        with _saving:
            PlanFile.read(self.path).check_is(seen)
            draft = self.path.with_name(f".{self.path.name}.new")
            draft.write_bytes(self.data)
            draft.replace(self.path)

    def check_is(self, seen: str) -> None:
        if self.digest != seen:
            raise StalePageError(
                "Nothing was saved: the plan has changed since your page was made. Here it is as "
                "it now stands. Make your change again."
            )


def path_of(key: str) -> list[str | int]:
    """Split a plan key such as files.active[2] into the steps that lead to it."""
    return [name or int(number) - 1 for number, name in re.findall(r"\[(\d+)\]|([^.\[]+)", key)]


def table_at(document: Any, key: str) -> Any:
    found = reduce(getitem, path_of(key), document)
    return found[0] if isinstance(found, list) else found  # a kind's only [[table]]


def put(table: Any, key: str, value: object) -> None:
    """Set a key, or remove it if the value is None or empty."""
    if value not in (None, "", [], {}):
        table[key] = value
    elif key in table:
        del table[key]


def put_within(table: Any, group: str, key: str, value: object) -> None:
    """Set or remove one key of a group such as `columns`, however that is written."""
    if value is not None and group not in table:
        table[group] = tomlkit.inline_table()
    if group in table:
        if value is not None:
            table[group][key] = value
        elif key in table[group]:
            del table[group][key]


def append(document: Any, name: str, keys: dict[str, object]) -> None:
    """Add a table to a list such as [[fills]]."""
    if name not in document:
        document[name] = tomlkit.aot()
    document[name].append(keys)
