"""Checks that a file is complete, from its control totals and from how it ends."""

import re
from collections.abc import Mapping, Set
from decimal import Decimal

import polars as pl

from rollcheck.intake.values import numbers
from rollcheck.schemas.fields import FIELDS, Type
from rollcheck.schemas.frames.lines import LINE
from rollcheck.schemas.received import Table, TotalRow

_DATE = re.compile(r"(19|20)\d\d((0[1-9]|1[012])[0-3]\d)?|\d{1,4}[-/.]\d\d?[-/.]\d{2,4}")
_COUNT_IN_LABEL = re.compile(
    r"(?i)(?:count|records|rows|members|actives|retirees|payees|^total)\W*(\d[\d,]*)\W*$"
    r"|(\d[\d,]*) (?:record|row|member|active|retiree|payee)"
)
_AGREES = "agrees with the rows read."
_FEWEST_ABOVE = 3


def has_agreeing_total(table: Table) -> bool:
    has_failed = any(rule == "control-total" for rule, _ in table.remarks.findings)
    return not has_failed and any(note.endswith(_AGREES) for note in table.remarks.notes)


def flag_if_cut_off(table: Table, last_line: int) -> None:
    """Flag a file that lacks a final newline as truncated, if its last cell looks cut short.

    That is a numeric cell with fewer characters or decimals than every cell above it.
    """
    if table.cells.height <= _FEWEST_ABOVE or table.cells[LINE][-1] != last_line:
        return
    header = table.headers[-1]
    cells = table.cells[header].fill_null("").str.strip_chars()
    decimals = cells.str.extract(r"\d[.,](\d{1,2})$").str.len_chars().fill_null(0)
    is_figures = cells.str.contains(r"^[^\p{L}]*$").all()
    if is_figures and any(
        (size[:-1] > size[-1]).all() for size in (cells.str.len_chars(), decimals)
    ):
        message = (
            f"{table.source} ends on line {last_line} with no line end, and its last value of "
            f"'{header}' is shorter than any other. The file may have been cut off."
        )
        table.remarks.flag("cut-off", None, table.source, message)


def reconcile(table: Table, fields: Mapping[str, str], amounts: Mapping[str, pl.Series]) -> None:
    """Check each total row or trailer record against the rows read, and flag mismatches.

    `fields` maps headers to fields. `amounts` holds each money column, unscaled, by header.
    """
    lines, previous = table.cells[LINE], 0
    for total in table.totals:
        # It may cover everything above it, only its own section, or the whole file.
        scopes = [lines < total.line, lines.is_between(previous, total.line), lines > 0]
        read = int(scopes[0].sum()) + int((table.unreadable["line"] < total.line).sum())
        in_section = int(scopes[1].sum())
        counts = {Decimal(read), Decimal(in_section)}
        if table.skipped["reason"].eq("header").any():
            counts.add(Decimal(read + 2))  # some systems count the header and the trailer
        sums = {
            header: [Decimal(column.filter(scope).sum()) for scope in scopes]
            for header, column in amounts.items()
        }
        previous = total.line
        for header, text, claim in _stated_totals(total, fields):
            own = sums.get(header or "")
            every_sum = {each for found in sums.values() for each in found}
            if _agrees(claim, set(own) if own else every_sum, counts) or (
                not own and _matches_concatenated(text, every_sum, counts)
            ):
                table.remarks.note(f"Line {total.line}: the total {text} {_AGREES}")
                continue
            found = f"sum to {own[0]:,.2f}" if own else f"number {read:,}, unreadable or not"
            table.remarks.flag(
                "control-total",
                fields[header] if own and header else None,
                text,
                f"The file's own total says {text}, but the rows read {found}. "
                "Rows may have been lost or added after it was made.",
            )


def _stated_totals(
    total: TotalRow, fields: Mapping[str, str]
) -> list[tuple[str | None, str, Decimal]]:
    """Return the header, text and value of each sum or count that a total row states."""
    claims = []
    for header, cell in total.cells:
        field = FIELDS.get(fields.get(header or "", ""))
        money = field is not None and field.type is Type.MONEY
        label = _COUNT_IN_LABEL.search(cell)
        text = (label[1] or label[2]) if label else cell.strip()
        # Under other columns, a number may be an average or a group's code.
        could_count = header is None or (field is not None and field.personal)
        if money or ((label or could_count) and not _DATE.fullmatch(text)):
            column = numbers.survey(pl.Series([text]))
            claim = column.resolve(column.mark or ".")["value"][0]
            if claim is not None:
                claims.append((header if money else None, text, claim))
    return claims


def _agrees(claim: Decimal, sums: Set[Decimal], counts: Set[Decimal]) -> bool:
    """Return whether a stated total equals a row count or, within rounding, a column sum.

    A count may appear under any column, so every total is compared with the counts.
    """
    rounding = Decimal("0.5") if claim == int(claim) else Decimal("0.005")
    return claim in counts or any(abs(claim - each) <= rounding for each in sums)


def _matches_concatenated(digits: str, sums: Set[Decimal], counts: Set[Decimal]) -> bool:
    """Return whether a trailer is a zero-padded count, sum in cents and date, concatenated."""
    figures = "|".join(str(int(each)) for each in (*counts, *(abs(s) * 100 for s in sums)))
    return len(digits) < 80 and bool(
        re.fullmatch(rf"(0*(?:{figures})|(19|20)\d{{6}}){{1,4}}", digits)
    )
