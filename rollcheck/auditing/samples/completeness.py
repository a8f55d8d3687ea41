"""Tests the census against an outside list, such as a payroll register."""

import polars as pl

from rollcheck.auditing.differences import agrees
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
    }
)


def check_completeness(run: Run, outside: Received) -> pl.DataFrame:
    """A row for each listed person who is absent, excluded or in another kind, or who differs."""
    if not ({"member_id", "ssn"} & outside.present or {"name", "birth_date"} <= outside.present):
        raise RollcheckError(
            f"{outside.sources[0].table.source}: nothing says who is listed. It needs a column "
            "headed as an id or an SSN, or as a name and a birth date."
        )
    stated = {name for source in outside.sources for name in source.mapping}
    fields = [
        name
        for name in fields_of(outside.kind)
        if name in stated & run.ledger.present.get(outside.kind, set()) and name != "member_id"
    ]
    columns = list(dict.fromkeys(["row", "member_id", "ssn", "name", "birth_date", *fields]))
    valued, raw = stack(run.valued, columns), stack(run.raw_census, columns)
    status = pl.when(pl.col("file") != outside.kind).then(pl.format("valued as {}", "file"))
    census = pl.concat(
        [
            valued.with_columns(finding=status),
            raw.filter(~among(valued["row"])).with_columns(finding=pl.lit("excluded")),
        ]
    )

    left, pairs = outside.records.select("line", *columns), []
    for key in (pl.col("member_id"), identifying_ssn(), bare_id(), name_and_birth()):
        pairs.append(
            left.with_columns(key=key).join(
                census.with_columns(key=key), on="key", suffix="_census"
            )
        )
        left = left.filter(~among(pairs[-1]["row"]))
    same = {
        n: agrees(n, pl.col(f"{n}_census"), pl.col(n), run.plan.audit) | pl.col(n).is_null()
        for n in fields
    }
    # Of several records under one id, the one most like the list's is meant.
    best = (
        pl.concat(pairs)
        .sort(pl.col("finding").is_null(), pl.sum_horizontal(0, *same.values()), "row_census")
        .unique("row", keep="last")
    )
    who = ["line", "member_id", "name"]
    findings = [
        left.select(*who, status=pl.lit("absent")),
        best.drop_nulls("finding").select(*who, status="finding"),
        *(
            best.filter(pl.col("finding").is_null(), ~same[name]).select(
                *who,
                status=pl.lit("different"),
                field=pl.lit(name),
                listed=shown(name),
                census=shown(name, pl.col(f"{name}_census")),
            )
            for name in fields
        ),
        *(s.table.unreadable.select("line", status=pl.lit("unreadable")) for s in outside.sources),
    ]
    return concat_as(findings, COMPLETENESS).sort("line", "field")
