"""Watches real runs, and holds each frame that crosses a package to its declared columns."""

import dataclasses
import functools
import inspect
import sys
import threading
import typing

import polars as pl
import pytest

from rollcheck.demo.files import write_demo
from rollcheck.schemas.frames.columns import Columns
from rollcheck.schemas.frames.edits import CHANGES
from tests.support import VALUATION, Case, cli, decide


def package_of(frame):
    parts = frame.f_globals.get("__name__", "").split(".")
    return parts[1] if parts[0] == "rollcheck" and parts[1:] else None


@functools.cache
def hints_of(owner):
    return typing.get_type_hints(owner, include_extras=True)


@functools.cache
def function_of(module, qualified_name):
    """None for a closure or a comprehension, whose types only mypy can see."""
    found = sys.modules[module]
    for name in qualified_name.split("."):
        found = inspect.getattr_static(found, name, None)
    for wrapped in ("fget", "func", "__func__", "__wrapped__"):
        found = getattr(found, wrapped, found)
    return found if inspect.isfunction(found) else None


def declarations(hint):
    if isinstance(hint, Columns):
        return [hint]
    return [found for part in typing.get_args(hint) for found in declarations(part)]


def is_generic(hint):
    return isinstance(hint, typing.TypeVar) or any(map(is_generic, typing.get_args(hint)))


class Watcher:
    def __init__(self):
        self.problems, self.checked, self.seen = set(), set(), {}

    def __call__(self, frame, event, result):
        """A trace function. It follows only the calls that cross a package, and no lines."""
        if not (callee := package_of(frame)) or package_of(frame.f_back) in (None, callee):
            return None
        frame.f_trace_lines = False
        if event == "exception":
            return self
        name = frame.f_code.co_qualname
        if function := function_of(frame.f_globals["__name__"], name):
            values = frame.f_locals if event == "call" else {"return": result}
            for key in values.keys() & {"self", *hints_of(function)}:
                self.inspect(values[key], hints_of(function).get(key), f"{callee}: {name}: {key}")
        return self

    def inspect(self, value, hint, place):
        if is_generic(hint):  # it gives back what it was given
            return
        if isinstance(value, pl.DataFrame):
            self.checked.add(place)
            breaches = [each.breaches(value) for each in declarations(hint)]
            if all(breaches):
                self.problems.add(f"{place}: {min(breaches, key=len, default='undeclared')}")
        elif isinstance(value, dict | list | tuple):
            for each in list(value.values() if isinstance(value, dict) else value)[:10]:
                self.inspect(each, hint, place)
        elif dataclasses.is_dataclass(value) and id(value) not in self.seen:
            self.seen[id(value)] = value
            for name, own_hint in hints_of(type(value)).items():
                if not name.startswith("_"):
                    self.inspect(getattr(value, name), own_hint, f"{type(value).__name__}.{name}")


@pytest.mark.slow
def test_every_frame_that_crosses_a_package_is_as_declared(tmp_path):
    write_demo(tmp_path, 400, 1)
    case, watcher = Case(tmp_path), Watcher()
    case.run()
    keep = {}
    for row in case.rows("exceptions.csv"):
        keep.setdefault(row["rule"], row["member_id"])
    threading.settrace(watcher)
    sys.settrace(watcher)
    try:
        decide(case, keep["pay-too-high"], "pay-too-high", "correct", "50000")
        decide(case, keep["negative-value"], "negative-value", "exclude")
        decide(case, keep["vanished"], "vanished", "accept")
        cli("audit", case.path, "--direct")
        cli("diff", case.path)
        cli("trace", case.path, keep["pay-too-high"])
        cli("decisions", case.path, "--export", tmp_path / "log.csv")
        cli("decisions", case.path, "--import", tmp_path / "log.csv")
        cli("init", tmp_path / "payees.csv", "--valuation-date", VALUATION, "--out", tmp_path / "p")
    finally:
        sys.settrace(None)
        threading.settrace(None)
    assert not watcher.problems, "\n".join(sorted(watcher.problems))
    assert {"Run.exceptions", "Received.records", "Audit.differences"} <= watcher.checked


def test_a_missing_an_undeclared_and_a_retyped_column_are_each_breaches():
    frame = CHANGES.to_frame().drop("by").cast({"step": pl.Int8}).with_columns(extra=1)
    assert Columns(CHANGES).breaches(frame) == ["by", "step", "extra"]
