"""A plan's own Great Expectations suites, as a rule."""

from collections import defaultdict

import polars as pl

from rollcheck.checks.rule import CannotRunError, Checks, Context, Test, rule
from rollcheck.checks.suites.library import Judged, validate_records
from rollcheck.checks.suites.worker import in_worker
from rollcheck.intake.records import raw_names
from rollcheck.schemas.fields import FIELDS, fields_of
from rollcheck.schemas.received import Finding
from rollcheck.schemas.records import among, hide_ssns
from rollcheck.sql.expressions.evaluation import as_numbers


@rule("suite", "error", across=True, as_received=True)
def suite(c: Context) -> Checks:
    """A record or a file that does not meet one of the plan's own `[[suites]]`. It is a warning if
    the expectation's severity is not critical, or if its `mostly` allows for the record.

    The suite's author holds it to be wrong.

    Correct the record, or the suite.
    """
    suites = [each for each in c.suites if each.kind == c.kind]
    if not suites:
        raise CannotRunError("the plan names no suite")
    records, columns = c.everyone[c.kind], _columns(c)
    by_field: dict[str | None, list[tuple[Judged, pl.Expr, pl.Expr]]] = defaultdict(list)
    for each in suites:
        used = {n: own for n, own in columns.items() if n in FIELDS or each.mentions(n)}
        table = pl.DataFrame({name: _values(records, own) for name, own in used.items()})
        for judged in in_worker(validate_records, each.source, each.document, table.to_arrow()):
            if judged.problem:
                message = f"{each.source}: {judged.words}. {judged.problem}"
                yield Finding(None, judged.words, message, is_lenient=judged.is_lenient)
            elif judged.unexpected:
                own = columns.get(judged.column or "")
                cell = pl.lit(None, pl.String) if own is None else pl.col(own).cast(pl.String)
                fails = among(records["row"].gather(judged.unexpected))
                by_field[own if own in FIELDS else None].append((judged, fails, cell))
    yield Test(None, pl.col("row").is_null(), "")  # so that a clean file counts as checked
    yield from (_as_one_test(field, own) for field, own in by_field.items())


def _columns(c: Context) -> dict[str, str]:
    """A suite may name a field, a `raw_` column or a header."""
    records, found = c.everyone[c.kind], {name: name for name in ("line", *fields_of(c.kind))}
    found |= {name: name for name in records.columns if name.startswith("raw_")}
    for source in c.received.sources if c.received else []:
        headers = {own[0]: name for name, own in source.mapping.items() if len(own) == 1}
        found = raw_names(source.unmapped) | headers | found
    return found


def _values(records: pl.DataFrame, name: str) -> pl.Series:
    values = records[name]
    if name.startswith("raw_") and not values.str.contains(r"^0\d").any():
        numbers = as_numbers(records, name)
        values = values if numbers is None else numbers
    return values.cast(pl.Float64) if values.dtype.is_decimal() else values


def _as_one_test(field: str | None, unmet: list[tuple[Judged, pl.Expr, pl.Expr]]) -> Test:
    """A record has one exception for each field, which names all that it does not meet."""
    words = (pl.when(fails).then(pl.lit(judged.words)) for judged, fails, _ in unmet)
    cells = (pl.when(fails).then(hide_ssns(cell)) for _, fails, cell in unmet)
    strict = (fails for judged, fails, _ in unmet if not judged.is_lenient)
    return Test(
        field,
        pl.any_horizontal(fails for _, fails, _ in unmet),
        pl.format("Not met: {}.", pl.concat_str(words, separator="; ", ignore_nulls=True)),
        None if field else pl.concat_str(cells, separator="; ", ignore_nulls=True),
        is_lenient=~pl.any_horizontal(False, *strict),
    )
