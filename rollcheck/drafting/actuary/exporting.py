"""Drafts an export in the layout of a file that was delivered to the actuary."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import polars as pl

from rollcheck.drafting.actuary.sections import TheirPart
from rollcheck.drafting.evidence.sample import TIMES_A_YEAR
from rollcheck.drafting.proposal import Proposal
from rollcheck.drafting.rendering import toml_value
from rollcheck.intake.layout.headers import period_in
from rollcheck.intake.shaping.selecting import selected
from rollcheck.schemas.fields import FIELDS, Kind, Type
from rollcheck.schemas.plan import Selection

_DATE_FORMATS = (
    *("%Y-%m-%d", "%m/%d/%Y", "%d/%m/%Y", "%-m/%-d/%Y", "%-d/%-m/%Y", "%Y%m%d", "%m%d%Y"),
    *("%d.%m.%Y", "%Y/%m/%d", "%m-%d-%Y", "%d-%b-%Y", "%d-%b-%y", "%m/%d/%y", "%-m/%-d/%y"),
)
_MOST_DECIMALS = 8
Keys = dict[str, Any]  # of one column in the plan


def export_lines(theirs: Mapping[Kind, Sequence[TheirPart]]) -> Iterator[str]:
    """Yield an `[[exports]]` table for each of the actuary's tables that has a row for a member."""
    by_table: dict[object, list[TheirPart]] = {}
    for part in (each for own in theirs.values() for each in own):
        if not {"count", "header_row"} & _settings(part.proposal).keys():
            by_table.setdefault((part.path, part.sheet), []).append(part)
    for parts in by_table.values():
        first, kinds = parts[0], [each.proposal.reading.kind for each in parts]
        suffix = first.path.suffix.lower()
        suffix = ".xlsx" if first.proposal.sample.table.from_workbook else suffix
        name = first.path.stem + (f"-{first.sheet}" if first.sheet else "")
        is_known = suffix in (".csv", ".tsv", ".xlsx", ".parquet")
        yield from ("", f"[[exports]]  # in the layout of {first.path.name}")
        yield f"path = {toml_value(name + (suffix if is_known else '.csv'))}"
        yield f"file = {toml_value(kinds if kinds[1:] else kinds[0])}"
        if first.proposal.sample.table.semicolons:
            yield 'delimiter = ";"'
        yield "columns = ["
        for header in first.proposal.sample.table.headers:
            keys = _column(header, [each.proposal for each in parts])
            remark = {
                "null": "  # no field was found for it, so it is blank",
                "ssn": "  # masked, unless the export has full_ssn = true",
            }.get(keys["value"], "")
            yield f"  {toml_value({'name': header, **keys})},{remark}"
        yield "]"


def _settings(proposal: Proposal) -> dict[str, Any]:
    return {each.key: each.value for each in proposal.settings if not each.offered}


def _column(header: str, proposals: Sequence[Proposal]) -> Keys:
    selections = {each.reading.kind: _settings(each).get("select", {}) for each in proposals}
    if all(own.get("column") == header for own in selections.values()):
        codes = {kind: [*own.get("values", ()), ""][0] for kind, own in selections.items()}
        return {"value": "file", "codes": codes}
    found = {
        proposal.reading.kind: _field_column(proposal, name, header)
        for proposal in proposals
        for name, choice in proposal.reading.choices.items()
        if choice.header == header
    }
    if not found:
        return {"value": "null"}
    keys = {key: value for own in reversed(found.values()) for key, value in own.items()}
    if "codes" in keys:
        keys["codes"] = {k: v for own in found.values() for k, v in own.get("codes", {}).items()}
    if len({own["value"] for own in found.values()}) > 1 or len(found) < len(proposals):
        cases = " ".join(f"when '{kind}' then {own['value']}" for kind, own in found.items())
        keys["value"] = f"case file {cases} end"
    return keys


def _field_column(proposal: Proposal, name: str, header: str) -> Keys:
    sample, settings, field = proposal.sample, _settings(proposal), FIELDS[name]
    rows = pl.repeat(True, sample.cells.height, eager=True)
    if "select" in settings:
        rows = selected(replace(sample.table, cells=sample.cells), Selection(**settings["select"]))
    texts, values = (
        sample.texts(header).filter(rows),
        sample.typed(header, name)["value"].filter(rows),
    )
    if field.type is Type.DATE:
        if sample.table.from_workbook and texts.str.contains(r"^\d{4}-").any():
            return {"value": name}
        fits = {form: (values.dt.strftime(form) == texts).sum() for form in _DATE_FORMATS}
        return {"value": name, "format": max(fits, key=lambda form: fits[form])}
    if field.numeric:
        period = settings.get(f"per.{name}") or period_in(header) or "year"
        sign = "/" if field.yearly else "*"
        is_scaled = period != "year" and (field.yearly or field.type is Type.YEARS)
        places = texts.str.extract(r"\.(\d+)$").str.len_chars().fill_null(0).to_list()
        return {
            "value": f"{name} {sign} {TIMES_A_YEAR[period]}" if is_scaled else name,
            "decimals": min(max(places, default=2), _MOST_DECIMALS),
        }
    codes = {}
    if field.codes or field.type is Type.FLAG:
        pairs = pl.DataFrame({"ours": values.cast(pl.String), "theirs": texts}).drop_nulls()
        codes = dict(
            pairs.group_by("ours", "theirs").len().sort("len", "theirs").drop("len").rows()
        )
    written = settings.get(f"codes.{name}", {})
    codes |= {
        str(ours).lower() if isinstance(ours, bool) else ours: t for t, ours in written.items()
    }
    is_plain = all(ours == theirs for ours, theirs in codes.items())
    return {"value": name} if is_plain else {"value": name, "codes": dict(sorted(codes.items()))}
