"""Rules on a file's format: lines and cells that cannot be parsed."""

from pathlib import PurePath

import polars as pl

from rollcheck.checks.rule import CannotRunError, Checks, Context, Listing, Test, rule
from rollcheck.errors import first_few
from rollcheck.intake.dated_names import of_several_months
from rollcheck.intake.shaping.combining import COMBINED
from rollcheck.schemas.fields import FIELDS, fields_of, same_fact
from rollcheck.schemas.received import Finding, Table
from rollcheck.schemas.records import Fault, among, fault_of, lacks
from rollcheck.sql.engine import sha256


@rule("unreadable-row", "error", counts="unreadable line{s}", once=True)
def unreadable_row(c: Context) -> Checks:
    """A line with the wrong number of fields, a broken quote, or a status that no kind takes.

    Its cells cannot be placed, so the member is missing from the valuation.

    Correct the line in the source, or ask for the file again. Accept it if it is no member's line.
    """
    if c.received is None:
        raise CannotRunError("there is no file of this kind")
    lines = pl.concat(unreadable_lines(source.table) for source in c.received.sources)
    yield Listing(lines, c.received.read)


def unreadable_lines(table: Table) -> pl.DataFrame:
    # The line's text stays in the warehouse: with cells misaligned, an SSN could be anywhere.
    return table.unreadable.select(
        "line",
        source=pl.lit(table.source),
        message=pl.format("The line cannot be read: {}.", "reason"),
        subject="#" + pl.lit(sha256(table.unreadable["text"])).str.head(20),
    )


@rule("unread-members", "error", counts="case{s} of members not read", once=True)
def unread_members(c: Context) -> Checks:
    """A sheet, a table or an archive's file that looks like members, and that nothing reads. Or an
    id on a source's `roll` that reaches no kind.

    Whoever is listed there is missing from the valuation.

    Read it with `sheet`, or in its own kind's table. If it is not needed, list it in
    `ignore_sheets`. For an id, correct the query or the source, or widen the roll's `except`.
    """
    return found_at_intake(c, "unread-members")


@rule("unconfirmed-guess", "error", counts="unconfirmed guess{es}", once=True)
def unconfirmed_guess(c: Context) -> Checks:
    """An entry in a file's `unconfirmed` list: something that was guessed when the plan was
    drafted.

    A wrong guess at a kind, an id or a period misstates every record.

    Check the guess against its comment in the plan. Then delete the entry, or accept this.
    """
    return found_at_intake(c, "unconfirmed-guess")


@rule("combined-copies", "error", counts="repeated row{s} added up", once=True)
def combined_copies(c: Context) -> Checks:
    """Identical rows, or members' own subtotals, among those that `combine` summed.

    What was sent twice has been counted twice.

    Remove those rows from the file, or accept this if they are separate payments.
    """
    return found_at_intake(c, "combined-copies")


@rule("unreadable-value", "error", counts="unreadable value{s}")
def unreadable_value(c: Context) -> Checks:
    """A cell that is not a date, number or amount. The rest of its row is still checked.

    The value is blank until it is corrected, so any liability that depends on it is wrong.

    Correct it, or give the plan a fill for the field.
    """
    readable = [Fault.CODE.value, Fault.PERIOD.value]
    yield Test(None, pl.col("row").is_null(), "")  # so that a clean file counts as checked
    for field in _faulty_fields(c):
        fault = fault_of(c.records, field)
        yield Test(
            field,
            fault.is_not_null() & ~fault.is_in(readable),
            pl.format(f"The {FIELDS[field].label} {{}}.", fault),
            pl.col(f"cell_{field}"),
        )


@rule("unknown-code", "error", counts="unknown code{s}")
def unknown_code(c: Context) -> Checks:
    """A code outside the field's list.

    A misread code can leave a whole class of benefits out of the valuation.

    Ask what the code means, and add it to `codes` in the file's table.
    """
    listed = c.plan.options(c.kind).codes
    for field in fields_of(c.kind):
        # A record that was moved here may have brought an unknown code along.
        faults = c.records.select(fault_of(c.records, field)).to_series()
        if FIELDS[field].codes or field in listed or (faults == Fault.CODE.value).any():
            yield Test(
                field,
                fault_of(c.records, field).eq_missing(Fault.CODE.value),
                f"The {FIELDS[field].label} {Fault.CODE}.",
                c.column(f"cell_{field}"),
            )


@rule("missing-value", "error", counts="missing value{s}")
def missing_value(c: Context) -> Checks:
    """A blank id, sex or birth date (or age); an active's pay or service; a payee's benefit.
    Placeholders such as 00000000, 1900-01-01 and 9999-12-31 are blanks, and so is a rate that
    cannot be made yearly.

    The record cannot be valued without it.

    Get the value from the employer, or give the plan a fill that says what is assumed.
    """
    for needed in c.plan.needed(c.kind):
        field = "age" if needed == "birth_date" and needed not in c.present else needed
        faults = pl.coalesce(fault_of(c.records, each) for each in same_fact(needed))
        unrated = faults.eq_missing(Fault.PERIOD.value)
        label = FIELDS[field].label
        yield Test(
            field,
            # Any other cell that gave no value has a rule of its own.
            lacks(needed) & (faults.is_null() | unrated),
            pl.when(unrated)
            .then(pl.lit(f"The {label} {Fault.PERIOD}."))
            .otherwise(pl.lit(f"The {label} is missing.")),
            c.column(f"cell_{field}"),
        )


@rule("missing-column", "error", counts="missing column{s}", once=True, last=True)
def missing_column(c: Context) -> Checks:
    """A needed field that the file has no column for, and that no fill supplies.

    No record of that kind can be valued as it stands.

    Map it in `columns`, or fill it. If the plan knowingly lacks it, list it in `absent`.
    """
    for field in c.final.missing_columns.get(c.kind, ()):
        message = (
            f"The {c.kind} file has no column for {field}. Map it with `columns`, or list it "
            "under `absent` if the plan knowingly lacks it."
        )
        yield Finding(field, "", message)


@rule("no-records", "error", counts="empty file{s}", once=True)
def no_records(c: Context) -> Checks:
    """A file with a header and no members.

    A failed export looks like this, and nobody of that kind would be valued.

    Ask for the file again, or accept the exception if the plan truly has none.
    """
    for source in c.received.sources if c.received else []:
        reasons = source.table.skipped["reason"]
        if source.table.cells.is_empty() and not reasons.str.starts_with(COMBINED).any():
            none = (
                "`only` takes none of its rows"
                if "not in `only`" in reasons
                else "The file has no members"
            )
            yield Finding(None, source.table.source, f"{none}.")


@rule("cut-off", "error", counts="file{s} cut short", once=True)
def cut_off(c: Context) -> Checks:
    """A text file that ends with no line end, in a value that is shorter than any above it.

    The transfer stopped early, so that value is a stump and any members after it are missing.

    Ask for the file again. Accept it if the last line is whole.
    """
    return found_at_intake(c, "cut-off")


@rule("period-unknown", "warning", counts="amount{s} of unknown period", once=True)
def period_unknown(c: Context) -> Checks:
    """A column of hourly or daily rates that cannot be made yearly, or one assumed to be yearly
    whose median is implausible for that.

    Monthly amounts read as yearly ones understate the liability twelvefold.

    Set `per`, `hours_per_year` or `days_per_year` in the file's table.
    """
    return found_at_intake(c, "period-unknown")


@rule("date-order-conflict", "error", counts="clash{es} of date order", once=True)
def date_order_conflict(c: Context) -> Checks:
    """A file that has both day-first and month-first dates.

    A date such as 03/04/1970 could then be either, and ages and service would be wrong.

    Ask for the file in one format, or set `date_order`.
    """
    return found_at_intake(c, "date-order-conflict")


@rule("mixed-dates", "error", counts="mix{es} of months' files", once=True)
def mixed_dates(c: Context) -> Checks:
    """A glob that takes files whose names differ only in a month or a day, in a plan that neither
    combines nor merges their rows.

    Several periods' members would be valued together, at one date.

    Write `{date}` in the path in place of `*` to follow the newest, or list the files.
    """
    merges = any(fill.method == "merge" and fill.file == c.kind for fill in c.plan.fills)
    if c.received and not merges:
        files = {each.table.place.file for each in c.received.sources if not each.options.combine}
        listed = {c.plan.locate(path).name for spec in c.plan.files[c.kind] for path in spec.path}
        if months := of_several_months(f for f in files if PurePath(f).name not in listed):
            message = (
                f"{first_few(months)} are all read at {c.valuation_date}. To follow the newest, "
                "write {date} in the path. If they are one census, list them in it."
            )
            yield Finding(None, months[-1], message)


@rule("ambiguous-column", "warning", counts="ambiguous column{s}", once=True)
def ambiguous_column(c: Context) -> Checks:
    """Two columns with different values and an equal claim to be one field.

    The wrong one may have been read.

    Name the right one in `columns`.
    """
    return found_at_intake(c, "ambiguous-column")


@rule("control-total", "error", counts="failed control total{s}", once=True)
def control_total(c: Context) -> Checks:
    """A total row or trailer record whose count or sum differs from the rows read.

    Members were lost or added between the system and this file.

    Ask for the file again, or accept the exception with the explanation.
    """
    return found_at_intake(c, "control-total")


@rule("failed-expression", "error", counts="failed SQL expression{s}", once=True, last=True)
def failed_expression(c: Context) -> Checks:
    """A plan's SQL that fails on some records: it divides by zero, gives infinity or a value that
    its field cannot hold, or meets text where it needs a number.

    The rule, fill, total or COLA group has passed those records over.

    Correct the records or the SQL. `nullif(fte, 0)` and `try_cast` say that a blank is meant.
    """
    for failure in (each for each in c.final.failures if each.kind == c.kind):
        count, lines = failure.records.height, failure.records["line"].drop_nulls().sort()
        message = f"The SQL of {failure.place} reads a column that no file has."
        if count:
            listed = first_few(lines)
            message = f"The SQL of {failure.place} failed on {count:,} of the {c.kind} records"
            message += f" (line {listed})." if listed else "."
        members = failure.records["member_id"].sort().str.join(" ")
        covered = sha256(f"{failure.sql}\x1f" + members).item()
        rows = c.records.filter(among(failure.records["row"]))["row"]
        yield Finding(None, failure.place, message, rows, covered=covered)


def _faulty_fields(c: Context) -> list[str]:
    return [field for field in fields_of(c.kind) if f"fault_{field}" in c.records.columns]


def found_at_intake(c: Context, name: str) -> Checks:
    for source in c.received.sources if c.received else []:
        yield from (found for rule, found in source.table.remarks.findings if rule == name)
