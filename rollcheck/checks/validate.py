"""Runs rules over a census. Tests on records go through pandera."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

import pandera.polars as pa
import polars as pl

from rollcheck.checks.rule import RULES, CannotRunError, Context, Listing, Rule, Test
from rollcheck.checks.stage_schema import failure_cases, stage_schema
from rollcheck.schemas.fields import AT_STAKE, FIELDS, MONEY
from rollcheck.schemas.frames.exceptions import EXCEPTIONS, Exceptions, PartialExceptions
from rollcheck.schemas.frames.records import prior_corrected
from rollcheck.schemas.received import Finding
from rollcheck.schemas.records import concat_as, shown


@dataclass(frozen=True)
class Coverage:
    """One rule's result counts on one kind. Records it does not apply to are not checkable."""

    file: str
    rule: str
    rows: int
    passed: int = 0
    failed: int = 0
    not_checkable: int = 0
    why_not: str | None = None  # set if the rule could not run at all


@dataclass
class RuleResults:
    frames: list[PartialExceptions] = field(default_factory=list)
    groups: list[tuple[str, str, Finding]] = field(default_factory=list)  # kind, rule, finding
    coverage: list[Coverage] = field(default_factory=list)
    # By kind and rule: the rows judged, and whether each passed, failed or was not checkable.
    outcomes: dict[tuple[str, str], tuple[pl.Series, pl.Series]] = field(default_factory=dict)

    @classmethod
    def of_all(cls, parts: Iterable["RuleResults"]) -> "RuleResults":
        whole = cls()
        for part in parts:
            whole.frames += part.frames
            whole.groups += part.groups
            whole.coverage += part.coverage
            whole.outcomes |= part.outcomes
        return whole

    @property
    def exceptions(self) -> Exceptions:
        return concat_as(self.frames, EXCEPTIONS)


def validate(c: Context, rules: Iterable[Rule], stage: str) -> RuleResults:
    """Run rules on one kind's records, and return their exceptions and coverage."""
    results = RuleResults()
    tests: dict[Rule, list[Test]] = {}
    rows = c.records.height
    for rule in (each for each in rules if c.kind in each.kinds):
        try:
            checks = checks_of(rule, c)
        except CannotRunError as reason:
            results.coverage.append(Coverage(c.kind, rule.name, rows, 0, 0, rows, str(reason)))
            continue
        coverage = _add_wide_results(c, rule, checks, stage, results)
        if own := [each for each in checks if isinstance(each, Test)]:
            tests[rule] = own
        else:
            results.coverage.append(coverage)

    failures, checked = _run_pandera(c, tests, stage) if tests else ({}, {})
    for rule, own in tests.items():
        indexes = [failures.get(_check_name(rule, n), _NO_ROWS) for n in range(len(own))]
        results.frames += [
            _labelled(_describe(c, rule, test, index), c, rule, stage)
            for test, index in zip(own, indexes, strict=True)
            if index.len()
        ]
        passes = pl.select(
            pl.min_horizontal(pl.lit(checked[_check_name(rule, n)]) for n in range(len(own)))
        ).to_series()
        results.outcomes[c.kind, rule.name] = c.records["row"], passes
        failed = pl.concat(indexes).n_unique()
        results.coverage.append(
            Coverage(c.kind, rule.name, rows, int(passes.sum()), failed, passes.null_count())
        )
    return results


_NO_ROWS = pl.Series(dtype=pl.Int32)


def checks_of(rule: Rule, c: Context) -> list[Test | Finding | Listing]:
    if rule.two_year and c.comparison is None:
        raise CannotRunError("the plan names no prior year")
    if lacking := [name for name in rule.needs if name not in c.present]:
        raise CannotRunError(f"there is no column for {' or '.join(lacking)}")
    checks = list(rule.function(c))

    def has_column(test: Test) -> bool:
        listed_deaths = test.field == "death_date" and "listed_death" in c.records.columns
        # A plan's own rule may name, as the one to correct, a field that the file lacks.
        is_own = rule.name not in RULES
        return test.field is None or test.field in c.present or listed_deaths or is_own

    usable = [each for each in checks if not isinstance(each, Test) or has_column(each)]
    # A rule on whole files that yields nothing has passed; one on records has checked nothing.
    passed_silently = rule.once and not checks
    if not usable and not passed_silently:
        raise CannotRunError("there is no column that it checks")
    return usable


def _check_name(rule: Rule, number: int) -> str:
    return f"{rule.name}#{number}"


def _run_pandera(
    c: Context, tests: dict[Rule, list[Test]], stage: str
) -> tuple[dict[str, pl.Series], dict[str, pl.Series]]:
    """Run tests through pandera, and return two mappings keyed by check name.

    The first has the failing row indexes. The second has each row's result: true, false or null.
    """
    checked: dict[str, pl.Series] = {}

    def check(name: str, test: Test) -> pa.Check:
        def passes(data: pa.PolarsData) -> pl.LazyFrame:
            # pandera counts unknown as passed, so the result is kept to tell the two apart.
            result = data.lazyframe.select("row", passes=~test.fails).drop("row").collect()
            checked[name] = result.to_series()
            return result.lazy()

        return pa.Check(passes, name=name, error=name)

    checks = defaultdict(list)
    for rule, own in tests.items():
        for number, test in enumerate(own):
            checks[test.field or "row"].append(check(_check_name(rule, number), test))
    cases = failure_cases(stage_schema(stage, c.kind, checks), c.records)
    # A crashed check or a wrong type has no row. pandera's own text would quote members' data.
    if (broken := cases.filter(pl.col("index").is_null())).height:
        raise AssertionError(f"checks could not run: {broken['check'].unique().to_list()}")
    by_check = cases.select("check", "index").partition_by("check", as_dict=True)
    return {str(name): frame["index"] for (name,), frame in by_check.items()}, checked


def _describe(c: Context, rule: Rule, test: Test, index: pl.Series) -> pl.DataFrame:
    value = last_value = pl.lit(None, pl.String)
    if test.field in FIELDS and test.field:
        value = shown(test.field) if test.value is None else test.value.cast(pl.String)
        last_value = c.column(prior_corrected(test.field)).cast(pl.String)
    elif test.value is not None:
        value = test.value
    stake = pl.col(AT_STAKE[c.kind])
    if c.kind == "inactive":
        stake = stake.fill_null(pl.col("contribution_balance"))
    if prior_corrected(AT_STAKE[c.kind]) in c.records.columns:
        stake = stake.fill_null(pl.col(prior_corrected(AT_STAKE[c.kind])))
    columns = {
        "field": pl.lit(test.field, pl.String),
        "value": value,
        "last_value": last_value,
        "message": pl.lit(test.message) if isinstance(test.message, str) else test.message,
        "at_stake": stake.abs(),
        "is_lenient": pl.lit(False) if test.is_lenient is None else test.is_lenient,
        "covered": rule.covered(c.records),
        "dated": rule.dated(c.records, test.field),
    }
    place = ["row", "source", "line", "member_id", "employer", "division"]
    needed = {*place, *(name for each in columns.values() for name in each.meta.root_names())}
    return c.records.select(needed)[index].select(*place, **columns)


def _add_wide_results(
    c: Context, rule: Rule, checks: list[Test | Finding | Listing], stage: str, results: RuleResults
) -> Coverage:
    """Add a rule's listings and group findings to `results`, and return its coverage."""
    rows, failed, concerned = c.records.height, 0, []
    for check in checks:
        if isinstance(check, Listing):
            failed += check.exceptions.height
            rows = max(check.examined, failed)
            listed = check.exceptions.with_columns(dated=check.is_dated)
            results.frames.append(_labelled(listed, c, rule, stage))
        elif isinstance(check, Finding):
            concerned.append(c.records["row"] if check.rows is None else check.rows)
            failed = pl.concat(concerned).n_unique()
            results.groups.append((c.kind, rule.name, check))
            exception = pl.select(
                field=pl.lit(check.field, pl.String),
                value=pl.lit(check.value or None, pl.String),
                message=pl.lit(check.message),
                at_stake=pl.lit(check.at_stake, MONEY),
                subject=pl.lit(f"@{c.kind}"),
                dated=check.is_dated,
                is_lenient=check.is_lenient,
                covered=pl.lit(check.covered, pl.String),
            )
            results.frames.append(_labelled(exception, c, rule, stage))
    return Coverage(c.kind, rule.name, rows, rows - failed, failed)


def _labelled(exceptions: pl.DataFrame, c: Context, rule: Rule, stage: str) -> pl.DataFrame:
    is_lenient = pl.col("is_lenient") if "is_lenient" in exceptions.columns else pl.lit(False)
    return exceptions.with_columns(
        file=pl.lit(c.kind),
        rule=pl.lit(rule.name),
        severity=pl.when(is_lenient).then(pl.lit("warning")).otherwise(pl.lit(rule.severity)),
        state=pl.lit("open"),
        stage=pl.lit(stage),
    ).drop("is_lenient", strict=False)
