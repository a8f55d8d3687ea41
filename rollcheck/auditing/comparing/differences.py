"""Finds the records and fields in which the actuary's files differ from the raw ones or ours."""

from collections.abc import Iterator, Sequence

import polars as pl

from rollcheck.auditing.actuary_columns import numbers_under
from rollcheck.auditing.actuary_file import TheirFile, TheirFiles
from rollcheck.auditing.comparing.validity import (
    INVALID,
    NOT_VALUED,
    unseen_errors,
    valued_at_nothing,
)
from rollcheck.auditing.grouped_records import GroupedFile
from rollcheck.auditing.pairing.ids import Pairing
from rollcheck.auditing.tolerance import agrees
from rollcheck.errors import RollcheckError
from rollcheck.pipeline.run import Run
from rollcheck.schemas.fields import AT_STAKE, FIELDS, MONEY, Type, with_sources
from rollcheck.schemas.frames.audit import DIFFERENCES
from rollcheck.schemas.frames.columns import ROW, TEXT, AnyFrame
from rollcheck.schemas.frames.records import Census
from rollcheck.schemas.lookups import beside, only_with
from rollcheck.schemas.received import TheirTable
from rollcheck.schemas.records import KIND_ORDER, among, concat_as, fault_of, shown, stack

_WITH_ROWS = pl.Schema({**DIFFERENCES, "row": ROW, "their_row": ROW, "their_file": TEXT})
_AMOUNTS = [name for name, declared in FIELDS.items() if declared.type is Type.MONEY]


def find_differences(
    run: Run,
    theirs: TheirFiles,
    pairing: Pairing,
    grouped: Sequence[GroupedFile],
    impossible: AnyFrame,
) -> pl.DataFrame:
    """Return all differences, each with its `row`, `their_row` and `their_file`.

    `theirs` holds only the files that are not grouped. `impossible` has their invalid values.
    """
    census = {kind: own.records for kind, own in theirs.items()}
    frames = [*_record_differences(run, census, pairing)] if census else []
    for kind, own in theirs.items():
        paired = pairing.ours.filter(pl.col("our_file").is_not_null(), their_file=kind)
        frames += (_field_differences(run, own, paired, name) for name in own.fields)
        frames += [_count_differences(own, paired), *_extra_columns(run, own.table, paired)]
    found = concat_as([*frames, *valued_at_nothing(run, theirs, pairing)], _WITH_ROWS)
    found = concat_as([found, unseen_errors(impossible, found)], _WITH_ROWS)
    frames = [_with_dollars(run, census, _with_lines(run, census, found))] if census else []
    frames += (each for cells in grouped for each in cells.differences())
    frames += (
        source.table.unreadable.select(
            file=pl.lit(own.kind),
            status=pl.lit("only-actuary"),
            note=pl.format("{}, line {}: {}", pl.lit(source.table.source), "line", "reason"),
            actuary_source=pl.lit(source.table.source),
            actuary_line="line",
        )
        for own in (*theirs.values(), *(cells.theirs for cells in grouped))
        for source in own.received.sources
    )
    return concat_as(frames, _WITH_ROWS).sort(
        KIND_ORDER, "member_id", "status", "field", "row", "note", "their_row"
    )


def _with_lines(run: Run, theirs: Census, differences: pl.DataFrame) -> pl.DataFrame:
    place = ["row", "source", "line"]
    their_lines = stack(theirs, place).select(
        their_row="row", actuary_source="source", actuary_line="line"
    )
    return (
        differences.drop("source", "line", "actuary_source", "actuary_line")
        .join(stack(run.raw_census, place).drop("file"), on="row", how="left")
        .join(their_lines, on="their_row", how="left")
    )


def _with_dollars(run: Run, theirs: Census, differences: pl.DataFrame) -> pl.DataFrame:
    """Add `dollars`: the actuary's amount minus ours, or minus the raw one if explained."""
    is_explained = pl.col("explained_by").is_not_null()
    is_whole = pl.col("field").is_null() | pl.col("field").is_in(["file", "count"])
    is_repeat = pl.col("status") == "duplicate-key"
    stakes = {"raw": run.raw_census, "ours": run.valued, "actuary": theirs}
    for side, census in stakes.items():
        prefix = "total_" * (side == "actuary")
        amounts = pl.concat(
            rows.select("row", "member_id", file=pl.lit(kind), amount=prefix + AT_STAKE[kind])
            for kind, rows in census.items()
        )
        key = "their_row" if side == "actuary" else "row"
        own = amounts.select(pl.col("row").alias(key), "file", "amount").filter(
            among(differences[key], key)
        )
        by_id = (
            amounts.filter(among(differences.filter(is_repeat)["member_id"], "member_id"))
            .group_by("file", "member_id")
            .agg(summed=pl.col("amount").sum())
        )
        stated = pl.col(side).cast(MONEY, strict=False)
        amount = pl.when(is_repeat).then("summed").when(is_whole).then("amount").otherwise(stated)
        differences = (
            differences.join(own, on=[key, "file"], how="left")
            .join(by_id, on=["file", "member_id"], how="left")
            .with_columns(amount.fill_null(0).alias(f"{side} amount"))
            .drop("amount", "summed")
        )
    is_nothing = pl.col("status") == NOT_VALUED
    after = pl.when(is_nothing).then(0).otherwise("actuary amount")
    before = pl.when(is_explained).then("raw amount").otherwise("ours amount")
    in_dollars = (is_whole | pl.col("field").is_in(_AMOUNTS)) & (pl.col("status") != INVALID)
    return differences.with_columns(dollars=pl.when(in_dollars).then(after - before))


def _count_differences(theirs: TheirFile, paired: pl.DataFrame) -> pl.DataFrame:
    weighted = theirs.records.filter(pl.col("lives") != 1).select(their_row="row", actuary="lives")
    return paired.join(weighted, on="their_row").with_columns(
        file="our_file", status=pl.lit("different"), field=pl.lit("count"), raw=1, ours=1
    )


def _editors_by_row(edits: pl.DataFrame, name: str) -> pl.DataFrame:
    by = pl.col("by").unique(maintain_order=True).str.join("; ")
    return edits.sort("step").group_by("row").agg(by.alias(name))


def _record_differences(run: Run, theirs: Census, pairing: Pairing) -> Iterator[pl.DataFrame]:
    ours = (
        pairing.ours.join(
            _editors_by_row(run.ledger.exclusions, "excluded_by"), on="row", how="left"
        )
        .join(
            _editors_by_row(run.ledger.changes.filter(field="file"), "moved_by"),
            on="row",
            how="left",
        )
        .with_columns(file=pl.coalesce("raw_file", "our_file"))
    )
    raw, our, their = pl.col("raw_file"), pl.col("our_file"), pl.col("their_file")
    audited = list(theirs)
    our_audited = our.is_in(audited).fill_null(False)

    def listed(which: pl.Expr, status: str, by: pl.Expr, note: str | None = None) -> pl.DataFrame:
        return ours.filter(~pl.col("repeated"), which).with_columns(
            status=pl.lit(status),
            field=pl.lit("file" if status == "different" else None, pl.String),
            raw=raw,
            ours=our.fill_null("excluded"),
            actuary=their,
            explained_by=by,
            note=pl.lit(note, pl.String),
        )

    unexplained = pl.lit(None, pl.String)
    left_out = pl.when(~our_audited).then(pl.coalesce("excluded_by", "moved_by"))
    yield listed(
        their.is_null() & raw.is_not_null() & (raw.is_in(audited) | our_audited),
        "only-raw",
        left_out,
    )
    yield listed(
        their.is_null() & raw.is_null() & our_audited, "different", unexplained, "added by us only"
    )
    yield listed(their.is_not_null() & raw.is_null(), "only-actuary", pl.col("moved_by"))
    yield listed(
        their.is_not_null() & our.is_null(), "different", unexplained, "excluded by us only"
    )
    moved = (their != our) | (our.is_not_null() & (their != raw))
    yield listed(moved, "different", pl.when(their == our).then("moved_by"), "moved")

    alone = pairing.theirs.rename({"their_file": "file"})
    yield alone.filter(~pl.col("repeated")).with_columns(
        status=pl.lit("only-actuary"), actuary="file"
    )
    keys = pl.concat(
        [
            ours.filter("repeated").select("member_id", file="our_file"),
            alone.filter("repeated").select("member_id", "file"),
        ]
    ).unique()
    for name, census in (("raw", run.raw_census), ("ours", run.valued), ("actuary", theirs)):
        records = stack(census, ["member_id"]).join(keys, on=["file", "member_id"], how="semi")
        counts = records.group_by("file", "member_id").len(name)
        keys = keys.join(counts, on=["file", "member_id"], how="left").with_columns(
            pl.col(name).fill_null(0)
        )
    firsts = [
        side.filter("repeated").group_by(file=kind, member_id="member_id").agg(pl.min(row))
        for side, kind, row in ((ours, "our_file", "row"), (alone, "file", "their_row"))
    ]
    for first in firsts:
        keys = keys.join(first, on=["file", "member_id"], how="left")
    yield keys.with_columns(
        status=pl.lit("duplicate-key"), note=pl.lit("the values are numbers of rows")
    )


def _field_differences(run: Run, own: TheirFile, paired: pl.DataFrame, name: str) -> pl.DataFrame:
    def side(census: Census, label: str) -> pl.DataFrame:
        return stack(census, ["row", name]).select("row", pl.col(name).alias(label))

    theirs = own.stating(name)
    unread = pl.lit("the actuary's cell ") + fault_of(theirs, name)
    stated = theirs.select(their_row="row", actuary=name, note=unread)
    values = only_with(only_with(paired, stated, "their_row"), side(run.valued, "ours"))
    values = beside(values, side(run.raw_census, "raw"))
    if name in ("name", "ssn", "status"):
        values = values.drop_nulls("raw_file")  # an assumed record has no identity
    as_ours = agrees(name, pl.col("ours"), pl.col("actuary"), own.options)
    as_raw = (
        agrees(name, pl.col("raw"), pl.col("actuary"), own.options) | pl.col("raw_file").is_null()
    )
    causes = with_sources(name)
    authors = _editors_by_row(run.ledger.changes.filter(pl.col("field").is_in(causes)), "by")
    return (
        values.filter(~as_ours | ~as_raw)
        .join(authors, on="row", how="left")
        .select(
            "row",
            "their_row",
            "their_file",
            "member_id",
            "note",
            "paired_by",
            *(shown(name, pl.col(each)).alias(each) for each in ("raw", "ours", "actuary")),
            file=pl.coalesce("raw_file", "our_file"),
            status=pl.lit("different"),
            field=pl.lit(name),
            explained_by=pl.when(as_ours).then("by"),
        )
    )


def _extra_columns(run: Run, table: TheirTable, paired: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """Yield the differences in the unmapped numeric columns that `compare` names.

    An example is two firms' liabilities for the same sample lives.
    """
    theirs, kind = table.received, table.received.kind
    for header, other in table.spec.compare.items():
        actuary = numbers_under(theirs, header, "their_row", "actuary")
        ours = numbers_under(run.received.get(kind), other, "row", "ours")
        ours = ours if ours is not None else numbers_under(theirs, other, "their_row", "ours")
        if actuary is None or ours is None:
            raise RollcheckError(
                f"{run.plan.path}: {table.key}.compare: there is no unmapped column "
                f"'{header if actuary is None else other}'. Check its header."
            )
        values = paired.join(actuary, on="their_row").join(ours, on=ours.columns[0])
        yield values.filter(
            ~agrees(header, pl.col("ours"), pl.col("actuary"), run.plan.audit)
        ).with_columns(
            file=pl.lit(kind), status=pl.lit("different"), field=pl.lit(header), raw="ours"
        )
