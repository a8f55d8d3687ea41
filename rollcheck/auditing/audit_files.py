"""An audit's data files: its summary, differences, bridges and suggested fills."""

from dataclasses import asdict
from decimal import Decimal

import tomlkit

from rollcheck.auditing.inference.search import Suggestion
from rollcheck.auditing.result import Audit, Statistic
from rollcheck.reports.outbox import Outbox

_FILL_KEYS = ("name", "file", "field", "method", "value", "to", "by", "statistic", "minimum_days")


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
            }
            for s in audit.suggestions
        ],
        "notes": audit.notes,
        "liabilities": [asdict(each) for each in audit.agreements],
    }


def as_toml(suggestion: Suggestion) -> str:
    given = suggestion.fill.model_dump(exclude_unset=True)
    values = {
        key: given[key] for key in (*_FILL_KEYS, "where", "flagged", "reason") if key in given
    }
    if isinstance(value := values.get("value"), Decimal):
        values["value"] = int(value) if value == int(value) else float(value)
    return "[[fills]]\n" + tomlkit.dumps(values)


def describe_fit(suggestion: Suggestion) -> str:
    fits, misfits = suggestion.fits.len(), suggestion.misfits.len()
    share = f"{fits:,} of the {fits + misfits:,}" if misfits else f"all {fits:,}"
    return f"It fits {share} records that it changes."


def suggested_fills(audit: Audit) -> str:
    if not audit.suggestions:
        return "# No pattern was found among the unexplained differences.\n"
    return "".join(f"\n# {describe_fit(each)}\n{as_toml(each)}" for each in audit.suggestions)


def write_data(audit: Audit, outbox: Outbox) -> None:
    outbox.csv("differences.csv", audit.differences)
    outbox.csv("bridge-records.csv", audit.bridge_records)
    if audit.agreements:
        outbox.csv("liability-comparison.csv", audit.liability_pairs)
    outbox.json("audit.json", audit_summary(audit))
    outbox.text("suggested-fills.toml", suggested_fills(audit))
