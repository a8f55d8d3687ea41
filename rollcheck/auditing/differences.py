"""Every record and field on which the actuary's files differ from the raw ones or from ours."""

from collections.abc import Iterator, Mapping, Sequence

import polars as pl

from rollcheck.auditing.pairing import Pairing
from rollcheck.errors import RollcheckError
from rollcheck.intake.layout.headers import same_header
from rollcheck.intake.records import raw_names
from rollcheck.intake.values import numbers
from rollcheck.pipeline.run import Run
from rollcheck.schemas.fields import FIELDS, Kind, Type, with_sources
from rollcheck.schemas.frames.audit import DIFFERENCES
from rollcheck.schemas.frames.columns import ROW, TEXT
from rollcheck.schemas.frames.records import Census
from rollcheck.schemas.plan import AuditOptions
from rollcheck.schemas.received import Received
from rollcheck.schemas.records import KIND_ORDER, concat_as, shown, stack

_YEARS_TOLERANCE = 0.005  # valuation files give years to two decimals


def agrees(name: str, ours: pl.Expr, theirs: pl.Expr, options: AuditOptions) -> pl.Expr:
    """Null-safe equality, within the plan's tolerance for the field."""
    type_ = FIELDS[name].type if name in FIELDS else Type.MONEY
    allowed = float(options.tolerance.get(name, _YEARS_TOLERANCE if type_ is Type.YEARS else 0))
    share = float(options.relative_tolerance.get(name, 0))
    close = pl.lit(False)
    if type_ is Type.SSN:
        close = (ours.str.starts_with("*") | theirs.str.starts_with("*")) & (
            ours.str.tail(4) == theirs.str.tail(4)
        )
    elif type_ is Type.DATE and allowed:
        close = (ours - theirs).dt.total_days().abs() <= allowed
    elif allowed or share:
        limit = pl.max_horizontal(allowed, theirs.cast(pl.Float64).abs() * share)
        close = (ours - theirs).cast(pl.Float64).abs().round(6) <= limit
    return ours.eq_missing(theirs) | close.fill_null(False)


def find_differences(
    run: Run,
    received: Mapping[Kind, Received],
    theirs: Census,
    pairing: Pairing,
    compared: Mapping[Kind, Sequence[str]],
) -> pl.DataFrame:
    """With each one's `row`, `their_row` and `their_file` too."""
    frames = [*_whole_records(run, theirs, pairing)]
    for kind, fields in compared.items():
        paired = pairing.ours.filter(pl.col("our_file").is_not_null(), their_file=kind)
        frames += (_field(run, theirs[kind], paired, name) for name in fields)
        frames += _extra_columns(run, received[kind], paired)
        frames += (
            source.table.unreadable.select(
                file=pl.lit(kind),
                status=pl.lit("only-actuary"),
                note=pl.format("{}, line {}: {}", pl.lit(source.table.source), "line", "reason"),
            )
            for source in received[kind].sources
        )
    found = concat_as(
        frames, pl.Schema({**DIFFERENCES, "row": ROW, "their_row": ROW, "their_file": TEXT})
    )
    return found.sort(KIND_ORDER, "member_id", "status", "field", "row", "note", "their_row")


def _authors(edits: pl.DataFrame, name: str) -> pl.DataFrame:
    by = pl.col("by").unique(maintain_order=True).str.join("; ")
    return edits.sort("step").group_by("row").agg(by.alias(name))


def _whole_records(run: Run, theirs: Census, pairing: Pairing) -> Iterator[pl.DataFrame]:
    ours = (
        pairing.ours.join(_authors(run.ledger.exclusions, "excluded_by"), on="row", how="left")
        .join(_authors(run.ledger.changes.filter(field="file"), "moved_by"), on="row", how="left")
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
    yield keys.with_columns(
        status=pl.lit("duplicate-key"), note=pl.lit("the values are numbers of rows")
    )


def _field(run: Run, theirs: pl.DataFrame, paired: pl.DataFrame, name: str) -> pl.DataFrame:
    def side(census: Census, label: str) -> pl.DataFrame:
        return stack(census, ["row", name]).select("row", pl.col(name).alias(label))

    if name == "age":  # where there is a birth date, that is what is compared
        theirs = theirs.filter(pl.col("birth_date").is_null())
    values = (
        paired.join(theirs.select(their_row="row", actuary=pl.col(name)), on="their_row")
        .join(side(run.valued, "ours"), on="row")
        .join(side(run.raw_census, "raw"), on="row", how="left")
    )
    if name in ("name", "ssn", "status"):
        values = values.drop_nulls("raw_file")  # an assumed record is nobody in particular
    as_ours = agrees(name, pl.col("ours"), pl.col("actuary"), run.plan.audit)
    as_raw = (
        agrees(name, pl.col("raw"), pl.col("actuary"), run.plan.audit)
        | pl.col("raw_file").is_null()
    )
    causes = with_sources(name)
    authors = _authors(run.ledger.changes.filter(pl.col("field").is_in(causes)), "by")
    return (
        values.filter(~as_ours | ~as_raw)
        .join(authors, on="row", how="left")
        .select(
            "row",
            "their_row",
            "their_file",
            "member_id",
            *(shown(name, pl.col(each)).alias(each) for each in ("raw", "ours", "actuary")),
            file=pl.coalesce("raw_file", "our_file"),
            status=pl.lit("different"),
            field=pl.lit(name),
            explained_by=pl.when(as_ours).then("by"),
        )
    )


def _extra_columns(run: Run, theirs: Received, paired: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """Numbers outside the catalogue, such as two firms' liabilities for the same sample lives."""
    kind = theirs.kind
    for header, other in run.plan.actuary[kind].compare.items():
        actuary = numbers_under(theirs, header, "their_row", "actuary")
        ours = numbers_under(run.received.get(kind), other, "row", "ours")
        ours = ours if ours is not None else numbers_under(theirs, other, "their_row", "ours")
        if actuary is None or ours is None:
            raise RollcheckError(
                f"{run.plan.path}: actuary.{kind}.compare: there is no unmapped column "
                f"'{header if actuary is None else other}'. Check its header."
            )
        values = paired.join(actuary, on="their_row").join(ours, on=ours.columns[0])
        yield values.filter(
            ~agrees(header, pl.col("ours"), pl.col("actuary"), run.plan.audit)
        ).with_columns(
            file=pl.lit(kind), status=pl.lit("different"), field=pl.lit(header), raw="ours"
        )


def unmapped_column(received: Received, header: str) -> pl.Series | None:
    for source in received.sources:
        for each, name in raw_names(source.unmapped).items():
            if same_header(each) == same_header(header):
                return received.records[name]
    return None


def numbers_under(
    received: Received | None, header: str, key: str, label: str
) -> pl.DataFrame | None:
    if received is None or (texts := unmapped_column(received, header)) is None:
        return None
    column = numbers.survey(texts)
    values = column.resolve(column.mark or ".")["value"].cast(pl.Float64)
    return pl.DataFrame({key: received.records["row"], label: values})
