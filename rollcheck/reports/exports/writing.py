"""Writes a run's exports, each read back and compared, and the transmittal that lists them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate
from pathlib import Path

from rollcheck.intake.inputs import sha256_of
from rollcheck.pipeline.run import Run
from rollcheck.private_files import create_private
from rollcheck.reports.exports.columns import (
    Column,
    ExportError,
    control_columns,
    exported_records,
    member_columns,
)
from rollcheck.reports.exports.formats import WRITERS, Contents
from rollcheck.reports.outbox import Outbox
from rollcheck.schemas.exports import Export, ExportColumn

TRANSMITTAL = "transmittal.md"


def write_exports(run: Run, folder: Path) -> Run:
    """Write each export that can be written. Return the run, which is not Ready if one cannot."""
    sections: list[str] = []
    faults: list[str] = []
    for export in run.plan.exports:
        path = folder / export.name
        try:
            sections += _described(_write(export, run, path), run, path)
        except ExportError as error:
            path.unlink(missing_ok=True)
            faults.append(f"{export.name} was not written: {error}")
            sections += [f"## {export.path}", faults[-1]]
    if faults:
        run = replace(run, verdict=run.verdict.with_export_faults(faults))
    if run.plan.exports:
        state = "Ready" if run.verdict.ready else "not Ready: see report.html before using these"
        title = f"# Transmittal: {run.plan.name}, {run.plan.valuation_date}"
        text = "\n\n".join([title, f"The census is {state}.", *sections])
        Outbox(folder, run.mask).text(TRANSMITTAL, f"{text}\n")
    return run


def _write(export: Export, run: Run, path: Path) -> Contents:
    day = run.plan.valuation_date
    members = member_columns(export, exported_records(export, run), day)
    contents = Contents(
        export,
        members,
        control_columns(export, export.header_record, members, day),
        control_columns(export, export.trailer_record, members, day),
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    if export.full_ssn:
        create_private(path)
    writer = WRITERS[export.file_format]
    writer.write(contents, path)
    if not writer.reads_back(contents, path):
        raise ExportError("read back, it does not give the same values. Try another `format`.")
    return contents


def _described(contents: Contents, run: Run, path: Path) -> Iterator[str]:
    """Yield the paragraphs of one export's section of the transmittal."""
    export = contents.export
    counts = (f"{run.valued[kind].height:,} {kind}" for kind in export.file if kind in run.valued)
    is_text = export.file_format in ("csv", "fixed")
    form = f", {export.encoding}, lines ending in {export.line_end.upper()}" * is_text
    names = ", with a line of names" * export.has_header
    yield f"## {export.path}"
    yield "\n".join(
        [
            f"- Records: {contents.members[0].values.len():,} ({', '.join(counts)})",
            f"- Format: {export.file_format}{form}{names}",
            f"- Bytes: {path.stat().st_size:,}",
            f"- SHA-256: {sha256_of(path)}",
            *["- It may hold whole SSNs. Send it only by a secure route."] * export.full_ssn,
        ]
    )
    yield _layout(contents.members, export)
    for title, record in (("Header", contents.header), ("Trailer", contents.trailer)):
        if record:
            yield f"{title} record:\n\n{_layout(record, export)}"


def _layout(columns: Sequence[Column], export: Export) -> str:
    widths = [each.declared.width if export.file_format == "fixed" else 1 for each in columns]
    starts = accumulate((width or 0 for width in widths), initial=1)
    rows: list[list[object]] = [
        [
            each.declared.name,
            start,
            each.declared.width or "",
            " ".join(each.declared.value.split()).replace("|", "\\|"),
            _written_as(each.declared),
            "" if each.total is None else f"{each.total:,f}",
        ]
        for each, start in zip(columns, starts, strict=False)
    ]
    rows[:0] = [["Column", "Position", "Width", "Value", "Written as", "Total"], ["---"] * 6]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in rows)


def _written_as(column: ExportColumn) -> str:
    if column.codes:
        return ", ".join(f"{theirs} for {ours or 'blank'}" for ours, theirs in column.codes.items())
    if column.decimals is not None:
        return f"{column.decimals} decimals{', the point implied' * column.implied}"
    return column.format or ""
