"""Rules on what a plan's own settings and decisions could silently lose."""

from decimal import Decimal

import polars as pl

from rollcheck.checks.rule import CannotRunError, Checks, Context, Listing, rule
from rollcheck.checks.rules.columns import finding
from rollcheck.checks.rules.reading import found_at_intake
from rollcheck.schemas.decisions import OUTLIVED
from rollcheck.schemas.fields import AT_STAKE, COMPARED, GROUPS, fields_of
from rollcheck.schemas.frames.records import prior_corrected
from rollcheck.schemas.measures import ALL_MEASURES
from rollcheck.schemas.received import Finding
from rollcheck.schemas.records import among

WIDEST_TOLERANCE = 0.25
_NEARLY_ALL = 0.98  # stewards will have corrected a few of last year's records


@rule("nobody-valued", "error", counts="kind{s} with nobody valued", once=True, last=True)
def nobody_valued(c: Context) -> Checks:
    """A kind that was sent, or was valued last year, and of which nobody is valued.

    A table is missing from the plan, or a fill takes far more than was meant.

    Add the kind's file, or mend the fill. Accept it if the plan truly has none left.
    """
    last = c.final.valued_last_year.get(c.kind)
    sent = c.received.records if c.received else None
    lost = sent if sent is not None else last  # an empty file is `no-records`' to report
    if c.records.is_empty() and lost is not None and lost.height:
        why = (
            f"All {lost.height:,} {c.kind} records that were sent have been left out or moved."
            if sent is not None
            else f"Last year valued {lost.height:,} {c.kind} records, and the plan has no "
            f"[files.{c.kind}]."
        )
        at_stake = Decimal(lost[AT_STAKE[c.kind]].abs().sum())
        yield Finding(None, c.kind, why, at_stake=at_stake, members=lost.height)


@rule(
    "same-as-last-year",
    "error",
    counts="file{s} the same as last year's",
    kinds=("active", "retiree"),
    once=True,
    two_year=True,
)
def same_as_last_year(c: Context, *, members: int = 3) -> Checks:
    """A file of at least 3 actives or payees in which nobody has come, gone or changed since last
    year.

    Last year's file was sent again, or the plan still names it.

    Ask for this year's file, or mend the `path`. Accept it if truly nothing has changed.
    """
    if (last := c.year.prior_corrected.get(c.kind)) is None:
        raise CannotRunError("last year has no file of this kind")
    names = [name for name in COMPARED if name in fields_of(c.kind) and name in c.present]
    is_same = pl.all_horizontal(
        pl.col(prior_corrected("file")).eq_missing(c.kind),
        *(pl.col(name).eq_missing(pl.col(prior_corrected(name))) for name in names),
    )
    sources = (
        c.records.drop_nulls("source")
        .group_by("source", maintain_order=True)
        .agg(pl.len(), same=is_same.mean())
    )
    for source in sources.filter(pl.col("len") >= members, pl.col("same") >= _NEARLY_ALL)["source"]:
        own, then = c.records.filter(source=source), last
        for group in GROUPS if sources.height > 1 else ():
            then = then.filter(among(own[group].unique(), group).fill_null(True))
        if then.height == own.height:
            message = f"{source}: its {own.height:,} records are the same as last year's."
            yield finding(c, None, source, message, own)


@rule("wanted-rows-skipped", "error", counts="filter{s} that may skip members", once=True)
def wanted_rows_skipped(c: Context) -> Checks:
    """Rows that `only` skips, although their value looks like one that it takes: FY2025 for 2025.

    Those members are missing from the valuation.

    Add the value to `only`. Accept it if those rows are not wanted.
    """
    return found_at_intake(c, "wanted-rows-skipped")


@rule("tolerance-too-wide", "error", counts="tolerance{s} too wide", once=True)
def tolerance_too_wide(c: Context) -> Checks:
    """A total's or a proof's tolerance of 25% or more, or a materiality of 100%.

    Hardly any fault could fail it. A percentage has usually been typed for a share.

    Write 1% as 0.01.
    """
    plan = c.plan
    shares = {
        f"the tolerance of {total.name}": float(total.tolerance or 0)
        for total in plan.totals
        if ALL_MEASURES[total.measure].kind == c.kind
    }
    if c.kind == next(iter(plan.files)):
        shares["the materiality"] = int(plan.materiality)
        for name, proof in plan.proofs:
            if proof and proof.reported:
                shares[f"the tolerance of proofs.{name}"] = float(
                    proof.tolerance / abs(proof.reported)
                )
    for what, share in shares.items():
        if share >= WIDEST_TOLERANCE:
            yield Finding(None, what, f"At {share:.0%}, {what} is too wide to test anything.")


@rule(OUTLIVED, "error", counts="outdated exclusion{s}", once=True, last=True)
def exclusion_outlived(c: Context) -> Checks:
    """A record that a steward left out, and that no longer has the fault that was answered.

    A member whose record has been put right would stay out of every valuation.

    Answer `restore` to value the record again, or `accept` to keep it out.
    """
    if c.received is None:
        raise CannotRunError("there is no file of this kind")
    records = c.received.records.join(c.final.outlived, on="row", maintain_order="left")
    message = pl.format(
        "This record was left out at {}, in answer to {} ('{}'). It no longer has that fault. "
        "Answer 'restore' to value it, or 'accept' to keep it out.",
        "valuation_date",
        "rule",
        "decision",
    )
    listed = records.select(
        "row", "source", "line", "member_id", *GROUPS,
        value="rule", message=message, covered="decision_id",
        at_stake=pl.col(AT_STAKE[c.kind]).abs(),
    )  # fmt: skip
    yield Listing(listed, c.received.records.height, is_dated=False)
