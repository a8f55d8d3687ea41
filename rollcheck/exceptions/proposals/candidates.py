"""Tries every slip on the suspect values, and keeps the candidates that witnesses support."""

from collections.abc import Iterator, Sequence

import polars as pl

from rollcheck.exceptions.proposals.norms import AMOUNTS, DATES, UNCHANGING, Norms
from rollcheck.exceptions.proposals.slips import (
    DIGITS_SWAPPED,
    IN_MONTHS,
    SWAPPED_PAIRS,
    Slip,
    scalings,
    slips_of,
)
from rollcheck.exceptions.proposals.witnesses import (
    Strength,
    Witness,
    contributions_fit,
    last_years_amount,
    witnesses,
)
from rollcheck.schemas.fields import FIELDS, MONEY, Type, fields_of
from rollcheck.schemas.frames.columns import ROW, TEXT
from rollcheck.schemas.frames.records import prior_corrected
from rollcheck.schemas.records import among, concat_as, in_words

# `other` is a second field that changes with the first. `alone` is false where the slip could be
# a real change, unless a whole group shares it.
CANDIDATES = pl.Schema(
    {
        "row": ROW, "blamed": TEXT, "new": TEXT, "other": TEXT, "other_new": TEXT, "slip": TEXT,
        "factor": pl.Float64(), "evidence": TEXT, "support": pl.Int64(), "misfit": pl.Float64(),
        "alone": pl.Boolean(),
    }
)  # fmt: skip
TRIED_FIELDS = tuple(dict.fromkeys((*AMOUNTS, "service", *DATES, *UNCHANGING)))
_CLEARLY_BETTER = 1.5
_SEVERAL = 3
_AT_ONCE = 50_000  # records, each of which is tried in some forty ways


def candidates(facts: pl.DataFrame, doubts: pl.DataFrame, norms: Norms) -> pl.DataFrame:
    """Find the best-supported candidate for each suspect value.

    `doubts` has the `row`, `field` and `rule` of each value that an open exception involves.
    """

    def in_doubt(name: str, **others: str) -> pl.Expr:
        return among(doubts.filter(field=name, **others)["row"])

    facts = facts.with_columns(pay_in_doubt=in_doubt("annual_pay", blamed="annual_pay"))

    def is_stale(name: str) -> pl.Expr:
        """Tell where a figure equals last year's exactly, and so was not mistyped this year."""
        is_figure = FIELDS[name].numeric
        return (pl.col(name) == pl.col(prior_corrected(name))).fill_null(False) & is_figure

    own = [name for name in TRIED_FIELDS if name in fields_of(norms.kind)]
    found: list[pl.DataFrame] = []
    for name in (each for each in own if each in doubts["field"]):
        suspects = facts.filter(in_doubt(name), ~is_stale(name)).with_columns(
            is_default=in_doubt(name, rule="shared-date")
        )
        for part in suspects.iter_slices(_AT_ONCE):
            found += _on_one_field(part, name, norms)
    for pair in (each for each in SWAPPED_PAIRS if set(each) <= set(fields_of(norms.kind))):
        suspects = facts.filter(in_doubt(pair[0]) | in_doubt(pair[1])).drop_nulls(pair)
        suspects = suspects.filter(~is_stale(pair[0]), ~is_stale(pair[1]))
        if suspects.height:
            found.append(_swapped(suspects, pair, norms))
    return _unambiguous(concat_as(found, CANDIDATES))


def as_text(name: str, value: pl.Expr) -> pl.Expr:
    """Format a field's value as the valuation files write it."""
    is_money = FIELDS[name].type is Type.MONEY
    return (value.round(2).cast(MONEY, strict=False) if is_money else value).cast(TEXT)


def _on_one_field(facts: pl.DataFrame, name: str, norms: Norms) -> Iterator[pl.DataFrame]:
    facts = facts.filter(pl.coalesce(pl.col(f"^(prior_corrected_)?{name}$")).is_not_null())
    if facts.is_empty():
        return
    heard = list(witnesses(name, norms))
    tried = _with_slips_undone(
        _with_baseline_agreement(facts, name, heard), name, list(slips_of(name, norms))
    )
    yield _described(_discount_shared(_supported(tried, heard), name), name)
    if name == "annual_pay" and facts["contributions"].count():
        yield _with_contributions(facts, norms)
    if name == "service":
        yield _perhaps_in_months(facts, norms)


def _with_baseline_agreement(
    facts: pl.DataFrame, name: str, heard: Sequence[Witness]
) -> pl.DataFrame:
    """Add each witness's agreement with the unchanged record, which a candidate must beat."""
    unchanged = facts.with_columns(sent=name, factor=pl.lit(None, pl.Float64))
    agreed = (each.agreement.alias(f"as sent {n}") for n, each in enumerate(heard))
    return unchanged.with_columns(agreed).drop("sent", "factor")


def _with_slips_undone(facts: pl.DataFrame, name: str, slips: Sequence[Slip]) -> pl.DataFrame:
    """Build a row for each record and slip, with the slip undone."""
    about = pl.DataFrame(
        [(str(n), each.name, int(each.needs), each.factor) for n, each in enumerate(slips)],
        schema={"variable": TEXT, "slip": TEXT, "needs": pl.Int64, "factor": pl.Float64},
        orient="row",
    )
    values = facts.select("row", **{str(n): each.undone for n, each in enumerate(slips)})
    tried = values.unpivot(index="row", value_name=name).drop_nulls().join(about, on="variable")
    tried = tried.join(facts.rename({name: "sent"}), on="row")
    return tried.filter(pl.col(name).ne_missing(pl.col("sent")))


def _with_contributions(facts: pl.DataFrame, norms: Norms) -> pl.DataFrame:
    """Find candidates that rescale pay and contributions together.

    When both have the same slip they agree with each other, so last year's pay is the witness.
    """
    facts = facts.filter(contributions_fit(norms))
    heard = [last_years_amount("annual_pay", norms)]
    tried = _with_slips_undone(
        _with_baseline_agreement(facts, "annual_pay", heard),
        "annual_pay",
        list(scalings("annual_pay", norms)),
    )
    tried = tried.with_columns(
        pl.col("contributions") * pl.col("factor"), needs=Strength.FAIR.value
    )
    found = _discount_shared(_supported(tried, heard), "annual_pay")
    # One member may truly have been paid for a month only, but not a hundred times over.
    found = found.with_columns(alone=pl.col("alone") & (pl.col("factor") < 1))
    return _described(found, "annual_pay", "contributions")


def _perhaps_in_months(facts: pl.DataFrame, norms: Norms) -> pl.DataFrame:
    """Find candidates for service that may be in months, valid only if a group shares them.

    Breaks and part-time work make one member's service weak evidence.
    """
    years = (pl.col("service") / 12).round(6)
    fitting = facts.filter(pl.col("service") > norms.career * 3, years <= norms.career + 1)
    fitting = fitting.with_columns(
        service=years,
        slip=pl.lit(IN_MONTHS),
        factor=1 / 12,
        support=0,
        misfit=1.0,
        evidence=pl.format("it is {} years from the hire date", norms.career.round(1)),
    )
    return _described(fitting, "service").with_columns(alone=False)


def _swapped(facts: pl.DataFrame, pair: tuple[str, str], norms: Norms) -> pl.DataFrame:
    first, second = pair
    heard = [each for name in pair for each in witnesses(name, norms)]
    tried = (
        _with_baseline_agreement(facts, first, heard)
        .with_columns(
            pl.col(first).alias(second),
            pl.col(second).alias(first),
            sent=first,
            slip=pl.lit(f"and the {FIELDS[second].label} are swapped"),
            needs=Strength.WEAK.value,
            factor=pl.lit(None, pl.Float64),
            pay_in_doubt=False,
        )
        .filter(pl.col(first) != pl.col(second))
    )
    return _described(_supported(tried, heard), first, second)


def _supported(tried: pl.DataFrame, heard: Sequence[Witness]) -> pl.DataFrame:
    """Keep and score the candidates that a strong enough witness supports and none refutes."""
    # As columns, or polars would recompute each wherever it is used.
    tried = tried.with_columns(
        each.agreement.alias(f"as tried {n}") for n, each in enumerate(heard)
    )
    strengths = [pl.col(f"as tried {n}") for n in range(len(heard))]
    won_over = (pl.when(own > pl.col(f"as sent {n}")).then(own) for n, own in enumerate(strengths))
    lost = (
        (own == 0) & (pl.col(f"as sent {n}") > 0) & each.misfit.is_not_null()
        for n, (own, each) in enumerate(zip(strengths, heard, strict=True))
    )
    refuted = pl.any_horizontal(*lost, *(each.refutes.fill_null(False) for each in heard))
    kept = tried.filter(pl.max_horizontal(won_over) >= pl.col("needs")).filter(~refuted)
    # A weak witness is quoted only where there is no stronger one.
    strongest = pl.max_horizontal(strengths).clip(upper_bound=Strength.FAIR.value)
    clauses = [
        pl.when(own >= strongest).then(each.says)
        for own, each in zip(strengths, heard, strict=True)
    ]
    return kept.with_columns(
        support=pl.sum_horizontal(strengths),
        witnesses=pl.sum_horizontal(own > 0 for own in strengths),
        misfit=pl.mean_horizontal(pl.when(each.misfit <= 1).then(each.misfit) for each in heard),
        evidence=pl.concat_list(clauses)
        .list.drop_nulls()
        .list.unique(maintain_order=True)
        .list.join(", and "),
    )


def _discount_shared(found: pl.DataFrame, name: str) -> pl.DataFrame:
    """Discount candidates that several members share, if last year is the only witness.

    Those members did not all swap the same digits, so such candidates are dropped. A rescaling is
    kept only for a whole group, unless it is over fifty times, which no real amount moves by.
    """
    if name not in AMOUNTS:
        return found
    has_one_witness = (pl.col("witnesses") == 1) & pl.col(prior_corrected(name)).is_not_null()
    sharing = (
        pl.when(has_one_witness).then(pl.col("row").n_unique().over("sent", name)).otherwise(1)
    )
    could_be_true = pl.col("factor").is_between(1 / 50, 50).fill_null(False)
    return found.with_columns(alone=~((sharing >= _SEVERAL) & could_be_true)).filter(
        (pl.col("slip") != DIGITS_SWAPPED) | (sharing == 1)
    )


def _described(found: pl.DataFrame, name: str, other: str | None = None) -> pl.DataFrame:
    label = FIELDS[name].label
    subject = "the amount of contributions" if name == "contributions" else f"the {label}"
    also = (
        pl.format(f", and the {FIELDS[other].label} {{}}", in_words(other, pl.col(other)))
        if other
        else pl.lit("")
    )
    claim = pl.format(f"The {label} would be {{}}{{}}", in_words(name, pl.col(name)), also)
    return found.select(
        "row", "factor", "support", "misfit",
        blamed=pl.lit(name),
        new=as_text(name, pl.col(name)),
        other=pl.lit(other, TEXT),
        other_new=as_text(other, pl.col(other)) if other else pl.lit(None, TEXT),
        slip=pl.format(f"{subject} {{}}", "slip"),
        evidence=pl.format("{}: {}.", claim, "evidence"),
        alone="alone" if "alone" in found.columns else pl.lit(True),
    ).drop_nulls("new")  # fmt: skip


def _unambiguous(found: pl.DataFrame) -> pl.DataFrame:
    """Keep each value's best candidate, unless a rival is about as well supported."""
    value = ["row", "blamed", "other"]
    ranked = found.sort(-pl.col("support"), "misfit", "slip", "new").unique(
        [*value, "new"], keep="first", maintain_order=True
    )
    rival = {name: pl.col(name).shift(-1).over(value) for name in ("support", "misfit")}
    tied = (rival["support"] == pl.col("support")) & (
        rival["misfit"] <= pl.col("misfit") * _CLEARLY_BETTER
    )
    return ranked.filter(pl.struct(value).is_first_distinct(), ~tied.fill_null(False))
