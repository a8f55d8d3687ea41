"""The report's section on the conditions for Ready, and which of them a run meets."""

import polars as pl

from rollcheck.checks.catalogue import CATALOGUE
from rollcheck.pipeline.run import Run
from rollcheck.reports.hold_ups import HOLD_UPS_TOLD, hold_ups
from rollcheck.reports.rendering.exhibit import Badge, Cell, Exhibit, Section
from rollcheck.schemas.decisions import OUTLIVED
from rollcheck.schemas.fields import NEEDED
from rollcheck.schemas.frames.exceptions import IS_OPEN

_MET, _NOT_MET = Badge("met", "good"), Badge("not met", "bad")
_READING_RULES = (
    "unreadable-row", "unread-members", "control-total", "no-records", "mixed-dates", "cut-off",
)  # fmt: skip
_SETTINGS_RULES = (
    "nobody-valued", "same-as-last-year", "wanted-rows-skipped", "tolerance-too-wide", OUTLIVED,
)  # fmt: skip
_MAPPING_RULES = (
    "unconfirmed-guess",
    "column-implausible",
    "date-order-conflict",
    "period-unknown",
    "ambiguous-column",
    "columns-swapped",
)
_VALUE_RULES = ("missing-column", "missing-value", "unreadable-value", "unknown-code")


def verdict_section(run: Run) -> Section:
    errors, verdict = run.exceptions.filter(IS_OPEN, severity="error"), run.verdict

    def badge_for(*rules: str) -> Badge:
        if errors["rule"].is_in(rules).any():
            return _NOT_MET
        not_errors = [n for n in rules if n not in run.rules or run.rules[n].severity != "error"]
        waived = [name for name in not_errors if CATALOGUE[name].severity == "error"]
        return Badge(f"waived: {', '.join(waived)}", "warn") if waived else _MET

    on_needed = pl.col("field").is_in(
        ["age", *(name for names in NEEDED.values() for name in names)]
    )
    has_values = errors.filter(pl.col("rule").is_in(_VALUE_RULES), on_needed).is_empty()
    complete = has_values and not verdict.blanks
    limits = [
        *(tie.passed for tie in verdict.tie_outs),
        *(not total.is_wanted for total in run.plan.totals),
        *(kept for _, kept in verdict.gates),
        *(proof.passed for proof in run.proofs),
    ]
    rows: list[list[Cell]] = [
        ["Everything in the inputs that looks like members was read.", badge_for(*_READING_RULES)],
        [
            "No guess is unconfirmed, and no column contradicts the field it was read as.",
            badge_for(*_MAPPING_RULES),
        ],
        [
            "Every valued record has each needed field, unless the plan lists it as `absent` or a "
            "steward has accepted the blank.",
            _MET if complete else _NOT_MET,
        ],
        [
            "Every rule, fill and condition in the plan could be computed on every row.",
            badge_for("failed-expression"),
        ],
        [
            "No error is open, and every total, gate and proof holds.",
            _MET if errors.is_empty() and all(limits) else _NOT_MET,
        ],
        [
            f"The open questions could not move a count, an amount or the liability by over "
            f"{run.plan.materiality:.1%}.",
            _NOT_MET if run.questions["material"].any() else _MET,
        ],
        [
            "The change since last year is accounted for.",
            badge_for("unexplained-movement") if run.years else Badge("no last year", "warn"),
        ],
        [
            "The plan's own settings and exclusions lose nothing unseen.",
            badge_for(*_SETTINGS_RULES),
        ],
        [
            "The valuation files, read back by Great Expectations, give the same figures.",
            _NOT_MET if verdict.file_faults else _MET,
        ],
    ]
    if run.plan.exports:
        written = _NOT_MET if verdict.export_faults else _MET
        rows.append(["Every export was written whole, and reads back the same.", written])
    intro = "Ready means all of these. A steward's acceptance may meet one, and the plan waive one."
    evidence: list[list[Cell]] = [
        [kind, ", ".join(own) or Badge("nothing", "warn")] for kind, own in run.evidence.items()
    ]
    blocks = [
        Exhibit("", ["Condition", ""], rows),
        Exhibit("What shows each kind to be complete", ["Kind", "Evidence"], evidence),
    ]
    if len(holding := hold_ups(run)) > HOLD_UPS_TOLD:  # the next steps name only the first few
        listed: list[list[Cell]] = [[each.text] for each in holding]
        blocks.append(Exhibit("All that holds up Ready", ["The largest first"], listed))
    return Section("The verdict", [*blocks], intro)
