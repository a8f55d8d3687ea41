"""Mistakes in a plan's rules, fills and totals that their types alone do not catch."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from pydantic import ValidationError

from rollcheck.checks.catalogue import CATALOGUE
from rollcheck.fills.catalogue import METHODS
from rollcheck.fills.method import is_a_name
from rollcheck.fills.methods.reported import register_for
from rollcheck.pipeline.plan.basis_checks import check_basis
from rollcheck.pipeline.plan.export_checks import check_exports
from rollcheck.pipeline.plan.mistakes import describe, file_tables, tables, unknown, valid_part
from rollcheck.pipeline.plan.query_checks import check_queries
from rollcheck.schemas import plan as model
from rollcheck.schemas.fields import FIELDS, KINDS, Kind, Type, fields_of
from rollcheck.schemas.measures import ALL_MEASURES, FLOWS, MEASURES
from rollcheck.schemas.plan import Mistake
from rollcheck.sql.expressions.syntax import (
    ExpressionError,
    check_tables,
    columns_in,
    parse,
    visible_columns,
)

_METHOD_KEYS = {key for each in METHODS.values() for key in (*each.needs, *each.allows)}


def check_steps(document: Mapping[str, Any]) -> list[Mistake]:
    return [
        *_Checker(document).mistakes(),
        *check_basis(document),
        *check_queries(document),
        *check_exports(document),
    ]


@dataclass(frozen=True)
class _Checker:
    document: Mapping[str, Any]

    def mistakes(self) -> Iterator[Mistake]:
        for key, name, table in tables(self.document, "rules"):
            if settings := valid_part(model.RuleSettings, table):
                yield from self._rule(key, str(name), settings)
        names: Counter[str] = Counter()
        for key, _, table in tables(self.document, "fills"):
            # It is checked by itself, so that it is reported whatever else is wrong.
            method = table.get("method") if isinstance(table, Mapping) else None
            if isinstance(method, str):
                yield from unknown(f"{key}.method", "allowed", [method.strip()], METHODS)
            if fill := valid_part(model.Fill, table):
                yield from self._fill(key, fill, set(table))
                names[fill.name] += 1
                if names[fill.name] == 2 and "name" in table:
                    yield f"{key}.name", f"another fill is named '{fill.name}'. Rename one."
        for key, _, table in tables(self.document, "totals"):
            if total := valid_part(model.Total, table):
                yield from self._total(key, total, set(table))
        for key, _, table in tables(self.document, "gates"):
            if gate := valid_part(model.Gate, table):
                yield from self._gate(key, gate)
        if cola := valid_part(model.Cola, self.document.get("cola")):
            yield from self._cola(cola)
        if audit := valid_part(model.AuditOptions, self.document.get("audit")):
            extra = [
                name
                for _, _, table in tables(self.document, *model.THEIRS)
                if (spec := valid_part(model.ActuaryFile, table))
                for name in spec.compare
            ]
            measured = [n for n, f in FIELDS.items() if f.numeric or f.type is Type.DATE] + extra
            for option in ("tolerance", "relative_tolerance"):
                yield from unknown(
                    f"audit.{option}", "a number or date", getattr(audit, option), measured
                )

    def _has(self, section: str, key: str) -> bool:
        table = self.document.get(section)
        return isinstance(table, Mapping) and key in table

    def _sql(self, key: str, sql: str | None, kind: Kind) -> Iterator[Mistake]:
        try:
            read = columns_in(sql) if sql else []
            raw = [name for name in read if re.fullmatch(r"raw_\w+", name)]
            columns_in(sql or "true", [*visible_columns(kind), *raw])
            sources = [str(name) for _, name, _ in tables(self.document, "sources")]
            check_tables(parse(sql or "true"), [] if key.startswith("cola") else sources)
        except ExpressionError as error:
            yield key, str(error)

    def _kind(self, key: str, kind: Kind) -> Iterator[Mistake]:
        moved_to = [
            t.get("to") for *_, t in tables(self.document, "fills") if isinstance(t, Mapping)
        ]
        if not self._has("files", kind) and kind not in moved_to:
            yield key, f"the plan has no {kind} file. Add [files.{kind}], or remove this entry."

    def _rule(self, key: str, name: str, settings: model.RuleSettings) -> Iterator[Mistake]:
        if name not in CATALOGUE and "where" not in settings.extras:
            [(_, problem)] = unknown(key, "a rule", [name], CATALOGUE)
            yield key, f"{problem} A rule of the plan's own needs `where`."
            return
        keys = CATALOGUE[name].parameters if name in CATALOGUE else model.OwnRule
        try:
            own = keys.model_validate(settings.extras)
        except ValidationError as error:
            yield from describe(error, keys, key)
            return
        if isinstance(own, model.OwnRule):
            by_kind = [
                [
                    *self._sql(f"{key}.where", own.where, kind),
                    *_fields(f"{key}.field", [own.field], kind),
                ]
                for kind in own.file or self._kinds()
            ]
            if own.file or all(by_kind):
                yield from (mistake for mistakes in by_kind for mistake in mistakes)

    def _fill(self, key: str, fill: model.Fill, written: set[str]) -> Iterator[Mistake]:
        kind = fill.file
        yield from self._kind(f"{key}.file", kind)
        rules = [*CATALOGUE, *(name for _, name, _ in tables(self.document, "rules"))]
        yield from unknown(
            f"{key}.flagged", "a rule", filter(None, [fill.flagged]), map(str, rules)
        )
        by = list(filter(is_a_name, fill.by))
        for option, names in (("field", [fill.field]), ("by", by), ("take", [*fill.takes])):
            yield from _fields(f"{key}.{option}", names, kind)
        if fill.method == "register" and not self._has(
            "registers", name := register_for(fill.field or "")
        ):
            yield f"{key}.method", f"the plan has no such register. Add [registers.{name}]."
        if fill.method in METHODS:
            for option, sql in METHODS[fill.method].sql_of(fill).items():
                yield from self._sql(f"{key}.{option}", sql, kind)
            for option, problem in self._method(fill, written):
                yield f"{key}.{option}".rstrip("."), problem

    def _method(self, fill: model.Fill, written: set[str]) -> Iterator[Mistake]:
        """Check a fill against what its method declares, yielding keys relative to the fill."""
        method = METHODS[fill.method]
        for name in sorted(set(method.needs) - written):
            yield name, f"the method {fill.method} needs it. Add it."
        for name in sorted(written & _METHOD_KEYS - {*method.needs, *method.allows}):
            yield name, f"the method {fill.method} does not use it. Remove it."
        field = method.field_of(fill)
        if method.sets_field and not field and "field" not in written:
            yield "field", f"the method {fill.method} needs it. Name the field to set."
        if not method.sets_field and fill.field:
            yield "field", f"the method {fill.method} works on whole records. Remove it."
        if not method.sets_field or field in fields_of(fill.file):
            spec = next((t for _, kind, t in file_tables(self.document) if kind == fill.file), None)
            options = valid_part(model.FileOptions, spec) or model.FileOptions()
            yield from method.checks(fill, field, options)

    def _total(self, key: str, total: model.Total, written: set[str]) -> Iterator[Mistake]:
        yield from unknown(f"{key}.measure", "a measure", [total.measure], ALL_MEASURES)
        if not {"amount", "table", "query"} & written and not total.wanted:
            yield f"{key}.amount", "it is required. Add it, or name a `table` of amounts."
        if not (total.has_table or total.is_wanted) and any(item.line for item in total.items):
            yield f"{key}.items", "an item names a line, but there is no `table`. Add one."
        if total.measure in FLOWS:
            for option in sorted(
                ({"where", "basis"} | ({"by"} if total.by != "employer" else set())) & written
            ):
                yield (
                    f"{key}.{option}",
                    "a year's flow is tied as a whole, or by employer. Remove it.",
                )
        if measure := MEASURES.get(total.measure):
            yield from self._kind(f"{key}.measure", measure.kind)
            yield from self._sql(f"{key}.where", total.where, measure.kind)
            yield from _fields(f"{key}.by", [total.by], measure.kind)
            if total.has_table and not measure.additive:
                yield f"{key}.table", "averages cannot be added up. Use a total with `where`."

    def _gate(self, key: str, gate: model.Gate) -> Iterator[Mistake]:
        yield from unknown(f"{key}.file", "among the plan's files", [gate.file], self._kinds())
        yield from _fields(f"{key}.field", [gate.field], gate.file)
        on_field = gate.max_missing is not None or gate.max_filled is not None
        if on_field and not gate.field:
            yield f"{key}.field", "max_missing and max_filled need it. Add it."
        if not on_field and gate.max_excluded is None:
            yield key, "it sets no limit. Add max_missing, max_filled or max_excluded."

    def _kinds(self) -> list[Kind]:
        return [kind for kind in KINDS if self._has("files", kind)]

    def _cola(self, cola: model.Cola) -> Iterator[Mistake]:
        if self._has("plan", "cola"):
            yield "plan.cola", "there is a [cola] table too. Keep one of them."
        if cola.rate is not None and cola.formula:
            yield "cola.rate", "there is a `formula` too. Keep one of them."
        for number, group in enumerate(cola.groups, start=1):
            yield from self._sql(f"cola.groups[{number}].where", group.where, "retiree")


def _fields(key: str, names: list[str] | list[str | None], kind: Kind) -> list[Mistake]:
    return unknown(key, f"a field of {kind} records", filter(None, names), fields_of(kind))
