"""Tests the census against an outside list, such as a payroll register."""

import polars as pl

from rollcheck.auditing.comparing.paired import Paired
from rollcheck.auditing.samples.vouching import beside
from rollcheck.auditing.tolerance import agrees
from rollcheck.errors import RollcheckError
from rollcheck.pipeline.run import Run
from rollcheck.schemas.fields import fields_of
from rollcheck.schemas.people import bare_id, identifying_ssn, name_and_birth
from rollcheck.schemas.received import Received
from rollcheck.schemas.records import among, concat_as, shown, stack

COMPLETENESS = pl.Schema(
    {
        "line": pl.Int64(),
        **dict.fromkeys(("member_id", "name", "status", "field", "listed", "census"), pl.String()),
        **dict.fromkeys(("valued", "changed_by", "actuary"), pl.String()),
    }
)


def check_completeness(run: Run, paired: Paired | None, outside: Received) -> pl.DataFrame:
    """Return a finding for each listed person who is absent, excluded, moved or different."""
    fields, matched = shared_fields(run, outside), match_list(run, outside)
    who = ["line", "member_id", "name"]
    findings = [
        matched.drop_nulls("finding").select(*who, status="finding"),
        *(s.table.unreadable.select("line", status=pl.lit("unreadable")) for s in outside.sources),
    ]
    for name in fields:
        differing = matched.filter(pl.col("finding").is_null(), ~is_same(run, name))
        others = beside(run, paired, differing["row_census"], name)
        findings.append(
            differing.join(others, left_on="row_census", right_on="row").with_columns(
                status=pl.lit("different"),
                field=pl.lit(name),
                listed=shown(name),
                census=shown(name, pl.col(f"{name}_census")),
            )
        )
    return concat_as(findings, COMPLETENESS).sort("line", "field")


def shared_fields(run: Run, outside: Received) -> list[str]:
    stated = {name for source in outside.sources for name in source.mapping} - {"member_id"}
    ours = run.received[outside.kind].present if outside.kind in run.received else set[str]()
    return [name for name in fields_of(outside.kind) if name in stated & ours]


def is_same(run: Run, name: str) -> pl.Expr:
    listed = pl.col(name)
    return agrees(name, pl.col(f"{name}_census"), listed, run.plan.audit) | listed.is_null()


def match_list(run: Run, outside: Received) -> pl.DataFrame:
    """Match each listed record to the census, adding any `finding`.

    The census's values, as received, are added as FIELD_census.
    """
    if not ({"member_id", "ssn"} & outside.present or {"name", "birth_date"} <= outside.present):
        raise RollcheckError(
            f"{outside.sources[0].table.source}: nothing says who is listed. It needs a column "
            "headed as an id or an SSN, or as a name and a birth date."
        )
    fields = shared_fields(run, outside)
    columns = list(dict.fromkeys(["row", "member_id", "ssn", "name", "birth_date", *fields]))
    valued, raw = stack(run.valued, columns), stack(run.raw_census, columns)
    added = valued.filter(~among(raw["row"]))
    merges = [fill.name for fill in run.plan.fills if fill.method == "merge"]
    merged = run.ledger.exclusions.filter(pl.col("by").is_in(merges), file=outside.kind)["row"]
    finding = (
        pl.when(pl.col("valued_as") != outside.kind)
        .then(pl.format("valued as {}", "valued_as"))
        .when(pl.col("valued_as").is_null() & ~among(merged))
        .then(pl.lit("excluded"))
    )
    census = (
        pl.concat([raw, added])
        .join(valued.select("row", valued_as="file", valued_id="member_id"), on="row", how="left")
        .with_columns(finding=finding)
    )

    left, pairs = outside.records.select("source", "line", *columns), []
    keys = [pl.col("member_id"), identifying_ssn(), bare_id(), name_and_birth()]
    for key, ours in (*zip(keys, keys, strict=True), (keys[0], pl.col("valued_id"))):
        pairs.append(
            left.with_columns(key=key).join(census.with_columns(key=ours), "key", suffix="_census")
        )
        left = left.filter(~among(pairs[-1]["row"]))
    # Of several census records under one id, take the one most similar to the listed record.
    likeness = pl.sum_horizontal(0, *(is_same(run, name) for name in fields))
    best = (
        pl.concat(pairs)
        .sort(pl.col("finding").is_null(), likeness, "row_census")
        .unique("row", keep="last")
    )
    return pl.concat([best, left.with_columns(finding=pl.lit("absent"))], how="diagonal").sort(
        "row"
    )
