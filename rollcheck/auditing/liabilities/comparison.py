"""Compares the actuary's own PVB, liability and normal cost with ours, record by record."""

from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal

import polars as pl

from rollcheck.auditing.actuary_columns import their_figures
from rollcheck.auditing.actuary_file import TheirFiles
from rollcheck.auditing.pairing.ids import Pairing
from rollcheck.liability.result import Valuation
from rollcheck.pipeline.run import Run
from rollcheck.schemas.fields import Kind, fields_of
from rollcheck.schemas.frames.audit import LIABILITY_PAIRS, LiabilityPairs
from rollcheck.schemas.frames.liability import Compared
from rollcheck.schemas.records import among, concat_as

_ONE_PERCENT, _FIVE_PERCENT = 0.01, 0.05
_TOLERANCES: dict[Compared, float] = {
    "pvb": _ONE_PERCENT,
    "accrued_liability": _ONE_PERCENT,
    "normal_cost": _FIVE_PERCENT,
    "future_pay": _ONE_PERCENT,
}
_GROUPS = ("option", "payee_type", "tier", "division", "employer", "sex")
_SMALLEST_GROUP, _MOST_GROUPS = 3, 5
_A_DOLLAR = 1  # valuation files round to this


@dataclass(frozen=True)
class OutlierGroup:
    """An outlier group, whose median ratio of the actuary's figure to ours is unlike the rest."""

    field: str
    value: str
    records: int
    ratio: float
    others_ratio: float


@dataclass(frozen=True)
class Agreement:
    file: Kind
    measure: Compared
    column: str
    records: int
    not_compared: int  # no number, or no record of ours
    ours: Decimal
    actuary: Decimal
    within_1_percent: int
    within_5_percent: int
    apart: list[OutlierGroup]


def compare_liabilities(
    run: Run, valuation: Valuation, files: TheirFiles, pairing: Pairing
) -> tuple[list[Agreement], LiabilityPairs]:
    agreements, listed = [], []
    for kind in (each for each in files if each in valuation.lives):
        traits = [name for name in _GROUPS if name in fields_of(kind)]
        ours = run.valued[kind].select("member_id", *traits).hstack(valuation.values(kind))
        pairs = pairing.ours.filter(their_file=kind).select("row", "their_row").join(ours, on="row")
        in_file = (
            pairing.ours.filter(their_file=kind).height
            + pairing.theirs.filter(their_file=kind).height
        )
        for measure, header, theirs in their_figures(run.plan, files[kind].table):
            if measure == "future_pay":
                pairs = pairs.join(_future_pay(valuation, kind, pairs["row"]), on="row")
            both = _compared(
                pairs.with_columns(ours=measure).join(theirs.drop_nulls(), on="their_row")
            )
            listed.append(both.sort("row").with_columns(file=pl.lit(kind), measure=pl.lit(measure)))
            agreements.append(
                Agreement(
                    file=kind,
                    measure=measure,
                    column=header,
                    records=both.height,
                    not_compared=in_file - both.height,
                    ours=Decimal(both["ours"].sum()),
                    actuary=Decimal(both["actuary"].sum()),
                    within_1_percent=both.filter(within="1%").height,
                    within_5_percent=both["within"].count(),
                    apart=list(_outlier_groups(both, traits, _TOLERANCES[measure])),
                )
            )
    return agreements, concat_as(listed, LIABILITY_PAIRS)


def _future_pay(valuation: Valuation, kind: Kind, rows: pl.Series) -> pl.DataFrame:
    lives = valuation.lives[kind].filter(among(rows))
    return lives.select("row", future_pay=valuation.valuer.future_pay(lives))


def _compared(pairs: pl.DataFrame) -> pl.DataFrame:
    ours, theirs = (pl.col(side).cast(pl.Float64) for side in ("ours", "actuary"))

    def is_within(share: float) -> pl.Expr:
        return (ours - theirs).abs() <= pl.max_horizontal(theirs.abs() * share, _A_DOLLAR)

    return pairs.with_columns(
        ratio=pl.when(theirs != 0).then((ours / theirs).round(4)),
        within=pl.when(is_within(_ONE_PERCENT))
        .then(pl.lit("1%"))
        .when(is_within(_FIVE_PERCENT))
        .then(pl.lit("5%")),
    )


def _outlier_groups(
    pairs: pl.DataFrame, traits: list[str], tolerance: float
) -> Iterator[OutlierGroup]:
    """Yield the groups whose ratio to our figure is an outlier, clearest first.

    Each group's records are then removed, so that they do not make other groups look unusual.
    """
    # Dividing by ours gives a ratio even for a group that the actuary values at zero.
    theirs, ours = (pl.col(side).cast(pl.Float64) for side in ("actuary", "ours"))
    pairs = pairs.filter(ours > 0).with_columns(ratio=theirs / ours)
    for _ in range(_MOST_GROUPS):
        if not isinstance(usual := pairs["ratio"].median(), float):
            return
        is_off = (pl.col("ratio") - usual).abs() > pl.lit(usual).abs() * tolerance
        groups = pl.concat(
            pairs.drop_nulls(name)
            .group_by(value=name)
            .agg(pl.len(), pl.col("ratio").median(), off=is_off.sum())
            .with_columns(field=pl.lit(name), place=traits.index(name))
            for name in traits
        ).filter(pl.col("len") >= _SMALLEST_GROUP, is_off)
        if groups.is_empty():
            return
        net_outliers = 2 * pl.col("off").cast(pl.Int64) - pl.col("len")
        distance = (pl.col("ratio") - usual).abs().round(2)
        first = groups.sort(-net_outliers * distance, -net_outliers, "place", "value").row(
            0, named=True
        )
        pairs = pairs.filter(pl.col(first["field"]).ne_missing(first["value"]))
        others = pairs.select(pl.col("ratio").median().round(4)).item()
        yield OutlierGroup(
            first["field"], first["value"], first["len"], round(first["ratio"], 4), others
        )
