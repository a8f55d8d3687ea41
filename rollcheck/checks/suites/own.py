"""The rule that runs a plan's custom Great Expectations suites."""

from collections import defaultdict

import polars as pl

from rollcheck.checks.rule import CannotRunError, Checks, Context, Test, rule
from rollcheck.checks.suites.judging import Judged, Offered, judge_records
from rollcheck.checks.suites.worker import in_worker
from rollcheck.intake.records import raw_names
from rollcheck.schemas.fields import FIELDS, fields_of
from rollcheck.schemas.received import Finding
from rollcheck.schemas.records import among, canonical, hide_ssns
from rollcheck.sql.expressions.evaluation import as_numbers


@rule("suite", "error", counts="failure{s} of the plan's suites", across=True, as_received=True)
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
        used = {name: own for name, own in columns.items() if name == "line" or each.mentions(name)}
        for judged in in_worker(judge_records, each.source, each.document, _suite_input(c, used)):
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
    """Map each name that a suite may use (field, `raw_` column or header) to its column."""
    records, found = c.everyone[c.kind], {name: name for name in ("line", *fields_of(c.kind))}
    found |= {name: name for name in records.columns if name.startswith("raw_")}
    for source in c.received.sources if c.received else []:
        headers = {own[0]: name for name, own in source.mapping.items() if len(own) == 1}
        found = raw_names(source.unmapped) | headers | found
    return found


def _suite_input(c: Context, columns: dict[str, str]) -> Offered:
    records = c.everyone[c.kind]
    table = records.select(pl.col(own).alias(name) for name, own in columns.items())
    numbers = {
        name: values
        for name, own in columns.items()
        if records[own].dtype == pl.String and (values := _as_numbers(records, own)) is not None
    }
    return Offered(
        table.cast({pl.Decimal: pl.Float64}).to_arrow(),
        pl.DataFrame(numbers).to_arrow(),
        canonical(records.clear(), c.kind).columns,
        [source.table.headers for source in c.received.sources] if c.received else [],
    )


def _as_numbers(records: pl.DataFrame, name: str) -> pl.Series | None:
    values = as_numbers(records, name) if name.startswith("raw_") else records[name]
    values = None if values is None else values.cast(pl.Float64, strict=False)
    return values if values is not None and values.count() * 2 > records[name].count() else None


def _as_one_test(field: str | None, unmet: list[tuple[Judged, pl.Expr, pl.Expr]]) -> Test:
    """Combine a field's unmet expectations into one test, whose message names them all."""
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
