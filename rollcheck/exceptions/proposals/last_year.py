"""Decides which of last year's values are evidence: the member's own, if not in doubt then."""

from collections.abc import Mapping

import polars as pl

from rollcheck.checks.rule import Rule
from rollcheck.exceptions.involved import involved
from rollcheck.exceptions.proposals.shared_slips import WHOLE_FILE, within
from rollcheck.schemas.fields import COMPARED, FIELDS
from rollcheck.schemas.frames.columns import TEXT, AnyFrame
from rollcheck.schemas.frames.records import Census, Records, prior_corrected
from rollcheck.schemas.lookups import beside
from rollcheck.schemas.people import identifying_ssn, personal_fact
from rollcheck.schemas.records import among, stack

_COLUMN_RULES = ("period-unknown", "column-implausible", "columns-swapped", "date-order-conflict")
_LAST_ROW = prior_corrected("row")


def doubted_values(census: Census, left_open: AnyFrame, rules: Mapping[str, Rule]) -> AnyFrame:
    """List the `row` and `field` of each value that a year's open exceptions left in doubt."""
    left_open = left_open.filter(pl.col("field").is_in(list(FIELDS)))
    found = [involved(left_open.drop_nulls("row"), rules).select("row", field="involved")]
    wide = left_open.filter(pl.col("row").is_null(), pl.col("file").is_in(list(census)))
    for kind, rule, field, value in wide.select("file", "rule", "field", "value").iter_rows():
        if field in census[kind].columns:
            is_all = rule in _COLUMN_RULES or value == WHOLE_FILE
            is_meant = within(value or "") | (pl.col(field).cast(TEXT) == pl.lit(value, TEXT))
            found.append(census[kind].filter(is_meant | is_all).select("row", field=pl.lit(field)))
    return pl.concat(found)


def with_sound_witnesses(records: Records, last_year: Census, doubted: AnyFrame) -> Records:
    """Blank last year's values where they were in doubt, or are another person's."""
    is_anothers = _is_another_person(records, last_year)
    blanked = {
        column: is_anothers | among(doubted.filter(field=name)["row"], _LAST_ROW).fill_null(False)
        for name in COMPARED
        if (column := prior_corrected(name)) in records.columns
    }
    if "expected_benefit" in records.columns:
        blanked["expected_benefit"] = blanked[prior_corrected("annual_benefit")]
    return records.with_columns(
        pl.when(~unsound).then(column).alias(column) for column, unsound in blanked.items()
    )


def _is_another_person(records: Records, last_year: Census) -> pl.Expr:
    """Tell where an id has passed to someone else. Dates alone may have been swapped or slipped."""
    then = stack(last_year, ["row", "ssn", "name"], among(records[_LAST_ROW]))
    then = then.select(
        pl.col("row").alias(_LAST_ROW), last_ssn=identifying_ssn(), last_name=personal_fact("name")
    )
    both = beside(records, then, _LAST_ROW)

    def differs(name: str) -> pl.Expr:
        return pl.col(name) != pl.col(prior_corrected(name))

    of_who = pl.sum_horizontal(
        identifying_ssn() != pl.col("last_ssn"),
        personal_fact("name") != pl.col("last_name"),
        differs("sex"),
    )
    of_when = pl.sum_horizontal(differs("birth_date"), differs("hire_date"))
    began_anew = differs("hire_date") & (pl.col("service") < pl.col(prior_corrected("service")))
    is_other = ((of_who > 0) & (of_who + of_when > 1)) | (began_anew & (pl.col("service") >= 0))
    return among(both.filter(is_other)["row"])
