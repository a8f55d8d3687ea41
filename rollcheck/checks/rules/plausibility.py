"""Rules on whether each column's values are plausible for the field it was mapped to."""

from collections.abc import Iterator

import polars as pl

from rollcheck.checks.rule import Checks, Context, rule
from rollcheck.checks.rules.reading import found_at_intake
from rollcheck.intake.layout.headers import period_in
from rollcheck.intake.plausibility import Doubt, amount_doubts, doubts_since_last_year, other_doubts
from rollcheck.schemas.fields import AT_STAKE
from rollcheck.schemas.received import Finding, SourceTable


@rule("column-implausible", "error", counts="implausible column{s}", once=True)
def column_implausible(c: Context) -> Checks:
    """A column that, for most rows or one large group, cannot be what it was read as: amounts of
    another period (by their size, or against last year's), hourly rates among salaries, codes read
    as service, ages or statuses of another kind, or dates whose format, order or time of day is in
    doubt. Also rows with text that is struck through.

    Every figure that rests on it is wrong, though each cell can be read.

    Correct `columns`, `per`, `period_column` or `date_format`, as the message says. Accept it if
    the figures are true.
    """
    yield from found_at_intake(c, "column-implausible")
    sources = {
        each.table.source: each for each in reversed(c.received.sources if c.received else [])
    }
    for name, source in reversed(sources.items()):
        records = c.records if len(sources) == 1 else c.records.filter(source=name)
        for doubt in _doubts(c, source, records):
            header = source.mapping.get(doubt.field, [doubt.field])[0]
            message = f"{name}: '{header}' is read as {doubt.field}, but {doubt.why}"
            rows = records.filter(doubt.concerns)["row"]
            yield Finding(doubt.field, f"{name}: {doubt.topic}", message, rows)


def _doubts(c: Context, source: SourceTable, records: pl.DataFrame) -> Iterator[Doubt]:
    name, options = AT_STAKE[c.kind], source.options
    if name in source.mapping and c.kind != "inactive":
        in_cells = f"rate_{name}" in records.columns or name in options.period_column
        said = name in options.per or in_cells or period_in(source.mapping[name][0])
        doubts = list(amount_doubts(records, name, period_stated=bool(said)))
        yield from doubts or doubts_since_last_year(records, name)
    yield from other_doubts(records, c.kind, c.valuation_date)
