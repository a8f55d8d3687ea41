"""Writes an audit's data files: its summary, differences, bridges and suggested fills."""

from dataclasses import asdict
from decimal import Decimal

import polars as pl
import tomlkit

from rollcheck.auditing.comparing.statistics import Statistic
from rollcheck.auditing.inference.suggestion import Suggestion
from rollcheck.auditing.pairing.contents import IDENTICAL
from rollcheck.auditing.result import Audit
from rollcheck.reports.outbox import Outbox

_FILL_KEYS = ["name", "file", "field", "method", "value", "to", "by", "statistic", "minimum_days"]
_FILL_KEYS += ["take", "shares", "where", "flagged", "reason"]


def audit_summary(audit: Audit) -> dict[str, object]:
    def listed(statistics: list[Statistic]) -> list[dict[str, object]]:
        return [{**asdict(each), "ratio": each.ratio} for each in statistics]

    return {
        "format": 1,
        "differences": audit.differences.height,
        "unexplained": audit.unexplained,
        "statistics": listed(audit.statistics),
        "by_division": {name: listed(each) for name, each in audit.by_division.items()},
        "bridges": [
            {
                "measure": bridge.measure.name,
                "raw": bridge.raw,
                "steps": [asdict(step) for step in bridge.steps],
                "actuary": bridge.actuary,
            }
            for bridge in audit.bridges
        ],
        "suggestions": [
            {
                "name": s.fill.name,
                "statement": s.statement,
                "fits": s.fits.len(),
                "misfits": s.misfits.len(),
                "spared": s.spared,
                "finding_id": s.finding_id,
                "doubt": s.doubt,
            }
            for s in audit.suggestions
        ],
        "notes": audit.caveats.notes,
        "passed": audit.passed,
        "gaps": audit.caveats.gaps,
        "doubts": audit.caveats.doubts,
        "patterns": audit.patterns,
        "pairs": [
            {"file": kind, "paired_by": how, "records": count}
            for kind, how, count in audit.pairs_by_method
        ],
        "liabilities": [asdict(each) for each in audit.agreements],
        "findings": audit.findings.to_dicts(),
        "uncorrected": [{"what": each.what, "share": each.share} for each in audit.uncorrected],
    }


def as_toml(suggestion: Suggestion) -> str:
    given = suggestion.fill.model_dump(exclude_unset=True)
    return "[[fills]]\n" + tomlkit.dumps(
        {k: _toml_value(given[k]) for k in _FILL_KEYS if k in given}
    )


def _toml_value(value: object) -> object:
    if isinstance(value, dict):
        table = tomlkit.inline_table()
        table.update({key: _toml_value(each) for key, each in value.items()})
        return table
    if isinstance(value, Decimal):
        return int(value) if value == int(value) else float(value)
    return value


def _pairs(audit: Audit) -> pl.DataFrame:
    """Return the actuary's records, each with the id, source and line of our paired record.

    Identical records are paired as a set, so those columns are left blank for them.
    """
    ours = pl.when(pl.col("paired_by") != IDENTICAL).then(pl.col("member_id", "source", "line"))
    return audit.their_records.with_columns(ours).drop("row", "their_row")


def describe_fit(suggestion: Suggestion) -> str:
    fits, misfits, spared = suggestion.fits.len(), suggestion.misfits.len(), suggestion.spared
    share = f"{fits:,} of the {fits + misfits:,}" if misfits else f"all {fits:,}"
    facts = [f"It fits {share} records that it {'describes' if spared else 'changes'}."]
    if spared:
        facts.append(f"The actuary left {spared:,} of them alone, so `where` spares them by id.")
    return " ".join([*facts, *suggestion.remarks])


def _offered(suggestion: Suggestion) -> str:
    """Write a suggestion as a fill, or as a comment if it looks like a mistake."""
    heading = f"\n# {suggestion.finding_id}. "
    if suggestion.is_live:
        return f"{heading}{describe_fit(suggestion)}\n{as_toml(suggestion)}"
    why = "it was decided to be an error" if suggestion.decision == "error" else suggestion.doubt
    lines = [f"Not offered, as {why}.", *as_toml(suggestion).splitlines()]
    return heading + "\n# ".join(" ".join(each.split()) for each in lines) + "\n"


def suggested_fills(audit: Audit) -> str:
    fills = "".join(map(_offered, audit.suggestions))
    left = "".join(f"# No short rule fits: {' '.join(each.split())}\n" for each in audit.patterns)
    if not fills:
        return f"# No rule was found among the unexplained differences.\n{left}"
    return f"{fills}\n{left}" if left else fills


def write_data(audit: Audit, outbox: Outbox) -> None:
    outbox.csv("differences.csv", audit.differences)
    outbox.csv("pairs.csv", _pairs(audit))
    outbox.csv("bridge-records.csv", audit.bridge_records)
    if audit.agreements:
        outbox.csv("liability-comparison.csv", audit.liability_pairs)
    if audit.test_lives.height:
        outbox.csv("test-lives.csv", audit.test_lives)
    outbox.csv("findings.csv", audit.findings)
    outbox.json("audit.json", audit_summary(audit))
    outbox.text("suggested-fills.toml", suggested_fills(audit))
