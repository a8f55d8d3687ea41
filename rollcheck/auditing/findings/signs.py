"""Marks each difference that looks like a mistake, and says why."""

import polars as pl

from rollcheck.auditing.comparing.validity import INVALID, NOT_VALUED
from rollcheck.pipeline.run import Run
from rollcheck.schemas.fields import FIELDS, GROUPS, Type
from rollcheck.schemas.frames.columns import AnyFrame
from rollcheck.schemas.records import among, stack

IMPOSSIBLE = "it gives impossible values"
_UNITS = (10, 12, 24, 26, 52, 100, 1000)
_FEWEST = 3
_AMOUNTS = [name for name, each in FIELDS.items() if each.type is Type.MONEY]
_NUMBERS = [name for name, each in FIELDS.items() if each.numeric]
_CODES = [name for name, each in FIELDS.items() if each.categorical or each.type is Type.FLAG]
_FIELD, _IS_LOST = pl.col("field"), pl.col("status") == "only-raw"


def with_signs(differences: AnyFrame, run: Run, impossible: AnyFrame) -> AnyFrame:
    """Add the `sign` of a mistake, if any. `impossible` lists the actuary's invalid values."""
    is_impossible = pl.struct("their_row", "field").is_in(
        impossible.select(pl.struct("their_row", "field")).to_series().implode()
    )
    sign = pl.coalesce(
        pl.when(status=NOT_VALUED).then(pl.lit("they are on the file, and carry no liability")),
        _of_dates(),
        pl.when(is_impossible | (pl.col("status") == INVALID)).then(pl.lit(IMPOSSIBLE)),
        pl.when(
            _FIELD.is_in(list(FIELDS)), pl.col("ours").is_not_null(), pl.col("actuary").is_null()
        ).then(pl.lit("it drops values that were given")),
        pl.when(_FIELD.is_in(_NUMBERS)).then(_of_numbers(run)),
        _of_codes(differences, run),
        pl.when(_IS_LOST).then(_of_lost_records(differences, run)),
    )
    return differences.with_columns(sign=sign)


def _of_dates() -> pl.Expr:
    ours, theirs = (pl.col(s).str.to_date("%Y-%m-%d", strict=False).dt for s in ("ours", "actuary"))
    years = (ours.year() - theirs.year()).abs()
    return (
        pl.when(years == 0, ours.day() == theirs.month(), ours.month() == theirs.day())
        .then(pl.lit("it swaps day and month"))
        .when(years == 100, ours.day() == theirs.day(), ours.month() == theirs.month())
        .then(pl.lit("it gives impossible values, a century out"))
    )


def _of_numbers(run: Run) -> pl.Expr:
    raw, ours, theirs = (
        pl.col(s).cast(pl.Float64, strict=False) for s in ("raw", "ours", "actuary")
    )
    ratio, is_amount = theirs / ours, _FIELD.is_in(_AMOUNTS)

    def is_near(factor: pl.Expr | float) -> pl.Expr:
        return ((ratio / factor - 1).abs() < 0.0002).fill_null(False)

    # A field that is too narrow cuts off an amount's first digits, or fills up with nines.
    widths = [times * 10**digits for digits in range(3, 8) for times in (1, 12)]
    overflows = pl.any_horizontal(
        *((ours >= w) & ((ours % w - theirs).abs() < 0.07) for w in widths),
        *((ours > w) & (w - theirs).is_between(0.001, 12) for w in widths),
        *((ours > most) & (theirs == most) for most in (32_767, 65_535)),
    )
    terms = run.plan.cola_terms
    commonest = ratio.round(4).mode().min().over("file", "field")
    once: list[pl.Expr | float] = [
        ours / raw,
        commonest**2,
        *([float(1 + terms.rate) ** 2] if terms and terms.rate else []),
    ]
    part_time = stack(run.valued, ["row", "fte"]).drop_nulls()
    fte = (
        pl.col("row")
        .replace_strict(part_time["row"], part_time["fte"], default=None)
        .cast(pl.Float64)
    )
    once += [fte**2, fte**-2]
    usual = _FIELD.replace_strict(_medians(run), default=None, return_dtype=pl.Float64)
    is_further = (theirs / usual).log().abs() > (ours / usual).log().abs()
    return (
        pl.when(ours > 0, theirs <= 0, is_amount | (_FIELD == "survivor_percent"))
        .then(pl.lit("it makes nothing of values that were given"))
        .when((is_amount & overflows) | ((ours > 10) & ((ours % 10 - theirs).abs() < 1e-6)))
        .then(pl.lit("it overflows a field that is too narrow"))
        .when(
            is_further, pl.any_horizontal(is_near(unit**way) for unit in _UNITS for way in (1, -1))
        )
        .then(pl.lit("it mistakes the unit or the period"))
        .when(is_amount, (ratio - 1).abs() > 0.002, pl.any_horizontal(map(is_near, once)))
        .then(pl.lit("it applies a factor twice"))
    )


def _medians(run: Run) -> dict[str, float | None]:
    values = stack(run.valued, _NUMBERS).drop("file").cast(pl.Float64)
    return values.select(pl.col(n).filter(pl.col(n) > 0).median() for n in _NUMBERS).row(
        0, named=True
    )


def _of_codes(differences: AnyFrame, run: Run) -> pl.Expr:
    """Mark two codes of which most records have each other's, and a code that every record has."""
    sign: pl.Expr = pl.lit(None, pl.String)
    for (kind, name), own in differences.filter(_FIELD.is_in(_CODES)).group_by("file", "field"):
        if kind not in run.valued or name not in run.valued[kind].columns:
            continue
        ours = dict(run.valued[kind][name].cast(pl.String).drop_nulls().value_counts().rows())
        moves = own.drop_nulls(["ours", "actuary"]).group_by("ours", "actuary").len().rows()
        mostly = {(old, new) for old, new, count in moves if count * 2 > ours.get(old, count * 2)}
        swapped = [old for old, new in mostly if (new, old) in mostly]
        is_own = (pl.col("file") == kind) & (name == _FIELD) & pl.col("ours").is_not_null()
        sign = (
            pl.when(is_own, pl.col("ours").is_in(swapped))
            .then(pl.lit("it swaps codes"))
            .otherwise(sign)
        )
        if name == "sex" or (len(ours) - len(mostly) == 1 == len({new for _, new in mostly})):
            overwritten = pl.lit("it gives one code to those who were sent with another")
            sign = pl.coalesce(
                sign,
                pl.when(is_own, pl.col("ours").is_in([o for o, _ in mostly])).then(overwritten),
            )
    return sign


def _of_lost_records(differences: AnyFrame, run: Run) -> pl.Expr:
    """Mark the lost records that are nearly all of a group, or that end or begin their file."""
    lost = among(differences.filter(_IS_LOST)["row"])
    records = stack(run.valued, ["row", "source", "line", "member_id", *GROUPS]).with_columns(
        lost=lost
    )
    lost, signs = pl.col("lost"), []
    for name in reversed(GROUPS):
        group = ["file", name]
        is_gone = (lost.mean().over(group) >= 0.8) & (lost.sum().over(group) >= _FEWEST - 1)
        is_part = pl.len().over(group) < pl.len().over("file")
        signs.append(pl.when(is_gone, is_part).then(pl.format(f"it takes one {name}, {{}}", name)))
    for order in (pl.col("line"), pl.col("member_id").str.zfill(20)):
        kept, within = order.filter(~lost), ["file", "source"]
        for end, beyond in (
            ("tail", order > kept.max().over(within)),
            ("head", order < kept.min().over(within)),
        ):
            is_long = beyond.sum().over(within) >= _FEWEST
            signs.append(pl.when(beyond, is_long).then(pl.lit(f"it takes the file's {end}")))
    found = records.select("row", "lost", sign=pl.coalesce(signs)).filter(lost)
    return pl.col("row").replace_strict(
        found["row"], found["sign"], default=None, return_dtype=pl.String
    )
