"""Puts each unexplained difference under one finding, and applies the auditor's decisions."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

import polars as pl

from rollcheck.auditing.comparing.validity import INVALID, NOT_VALUED
from rollcheck.auditing.findings.doubts import doubts_about
from rollcheck.auditing.inference.suggestion import Suggestion
from rollcheck.pipeline.run import Run
from rollcheck.reports.rendering.exhibit import plural
from rollcheck.schemas.fields import FIELDS, same_fact
from rollcheck.schemas.frames.audit import FINDINGS, FindingDecisions, Findings
from rollcheck.schemas.frames.columns import AnyFrame
from rollcheck.schemas.frames.liability import DOLLARS
from rollcheck.schemas.records import among

UNEXPLAINED = pl.col("explained_by").is_null()
_WHO = pl.coalesce(
    "member_id",
    pl.format("#{}", pl.coalesce("row", -pl.col("actuary_line"))),
    pl.format("@{}", "note"),
)
_OF_RECORDS = {
    "only-raw": "The actuary's file lacks {}",
    "only-actuary": "The actuary's file has {} that ours lacks",
    "duplicate-key": "The rows are not the same for {} with a repeated id",
    NOT_VALUED: "The actuary's file values {} at nothing",
    INVALID: "The actuary's file has {} with an error that ours has not",
    "different": "The actuary values {} as another kind, or we leave them out or add them",
}


@dataclass(frozen=True)
class Found:
    findings: Findings
    differences: AnyFrame  # each unexplained one with its `finding_id`
    suggestions: list[Suggestion]  # each with its finding and any doubt


def list_findings(
    differences: AnyFrame,
    suggestions: Sequence[Suggestion],
    run: Run,
    decided: FindingDecisions,
    liability: Decimal,
) -> Found:
    """Group differences by cause. They have their `sign`, their `worth`, and `is_test_life`.

    `liability` is the whole that a `worth` is a share of.
    """
    unexplained = differences.with_row_index("place").filter(UNEXPLAINED)
    left, owned, rows, judged = unexplained, [], [], {}
    # Of two rules that changed one value, the one that changed fewer is the better cause.
    for number, each in sorted(enumerate(suggestions), key=lambda pair: pair[1].rows.len()):
        finding_id = _id_of(each.fill.model_dump_json(exclude={"name", "reason"}))
        doubt = doubts_about(each.fill, unexplained.filter(_fits(each)), unexplained, run)
        own, left = left.filter(_fits(each)), left.filter(~_fits(each))
        judged[number] = replace(each, finding_id=finding_id, doubt=doubt)
        shared = " Its worth is with another finding's." * own.is_empty()
        rows.append(
            _finding(
                finding_id, own, each.fill.file, each.fill.field, each.statement + shared, doubt
            )
        )
        owned.append(own.select("place", finding_id=pl.lit(finding_id)))
    for (kind, status, name, sign, is_test_life), own in left.group_by(
        "file", "status", "field", "sign", "is_test_life"
    ):
        # A decision on differences that follow no rule holds only for those very differences.
        shown = own.select(pl.concat_str(_WHO, "ours", "actuary", separator="|", ignore_nulls=True))
        finding_id = _id_of(repr((kind, status, name, shown.to_series().sort().to_list())))
        description = _describe(kind, status, name, own) + " They are test lives." * is_test_life
        rows.append(_finding(finding_id, own, kind, name, description, sign))
        owned.append(own.select("place", finding_id=pl.lit(finding_id)))
    findings = _ranked(pl.DataFrame(rows, {**FINDINGS, "worth": DOLLARS}), liability).update(
        decided, on="finding_id"
    )
    ids = pl.concat([unexplained.select("place", "finding_id").clear(), *owned])
    differences = differences.with_row_index("place").update(ids, on="place").drop("place")
    decisions = dict(findings.select("finding_id", "decision").rows())
    suggestions = [replace(s, decision=decisions[s.finding_id]) for _, s in sorted(judged.items())]
    return Found(findings, _explained_by_rules(differences, findings), suggestions)


def _fits(suggestion: Suggestion) -> pl.Expr:
    fill, field = suggestion.fill, pl.col("field")
    if fill.method == "merge":
        fits = among(suggestion.fits, "member_id") & (pl.col("file") == fill.file)
        fits &= field.is_null() | field.is_in(list(fill.takes))
    else:
        about = (
            field.is_in(same_fact(fill.field))
            if fill.field
            else field.is_null() | (field == "file")
        )
        fits = among(suggestion.rows) & about
    return (
        fits & ~pl.col("is_test_life") & ~pl.col("status").is_in([NOT_VALUED, INVALID])
    ).fill_null(False)


def _id_of(text: str) -> str:
    return "F" + hashlib.sha256(text.encode()).hexdigest()[:8]


def _finding(
    finding_id: str,
    own: AnyFrame,
    kind: str,
    field: str | None,
    description: str,
    doubt: str | None,
) -> dict[str, object]:
    return {
        "finding_id": finding_id,
        "file": kind,
        "field": field,
        "description": description,
        "members": own.select(_WHO.n_unique()).item(),
        **{
            n: own[n].sum() if own[n].count() else None
            for n in ("dollars", "liability_effect", "worth")
        },
        "doubt": doubt,
    }


def _describe(kind: str, status: str, name: str | None, own: AnyFrame) -> str:
    records = plural(own.select(_WHO.n_unique()).item(), f"{kind} record")
    if name in (None, "file") or status == INVALID:
        is_moved = status == "different" and own["note"].n_unique() == 1
        return (
            f"{records} differ in kind: {own['note'][0]}."
            if is_moved
            else _OF_RECORDS[status].format(records) + "."
        )
    label = FIELDS[name].label if name in FIELDS else name
    return f"The {label} differs for {records}, by no rule that was found."


def _ranked(findings: pl.DataFrame, liability: Decimal) -> Findings:
    """Sort the largest first. Dollars on a generic basis would mislead, so say only their share."""
    share = (100 * pl.col("worth").cast(pl.Float64) / float(liability or 1)).round_sig_figs(2)
    words = pl.format(
        "On a generic basis, it moves the liability by about {}%.", share.cast(pl.Decimal(12, 2))
    )
    is_generic = pl.col("liability_effect").is_null() & (share.abs() >= 0.01)
    size = [pl.col(each).abs().fill_null(0) for each in ("worth", "dollars", "members")]
    return (
        findings.sort(*size, "finding_id", descending=[True, True, True, False])
        .with_columns(
            pl.concat_str(
                "description", pl.when(is_generic).then(words), separator=" ", ignore_nulls=True
            )
        )
        .drop("worth")
    )


def _explained_by_rules(differences: AnyFrame, findings: Findings) -> AnyFrame:
    is_ruled = among(findings.filter(decision="rule")["finding_id"], "finding_id")
    by = pl.when(is_ruled).then(pl.format("rule {}", "finding_id")).otherwise("explained_by")
    return differences.with_columns(explained_by=by)
