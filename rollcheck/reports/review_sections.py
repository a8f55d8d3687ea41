"""The report's account of the run: tie-outs, records, missing items, exceptions and fills."""

from collections import defaultdict
from decimal import Decimal

import polars as pl

from rollcheck.reconcile.run import Run
from rollcheck.reports.exhibit import (
    Badge,
    Block,
    Cell,
    Exhibit,
    Figure,
    Notes,
    Section,
    amount,
    figure,
    outcome,
    severity_badge,
)
from rollcheck.schemas.exceptions import IS_OPEN, STATES, ranked
from rollcheck.schemas.fields import FIELDS, NEEDED
from rollcheck.schemas.measures import MEASURES

_TOP_EXCEPTIONS = 50


def tie_outs(run: Run) -> Section:
    ties = sorted(run.verdict.tie_outs, key=lambda tie: (tie.is_part, tie.is_part and tie.passed))
    rows: list[list[Cell]] = [
        [
            tie.name,
            f"{tie.measure.label}{' (raw)' * (tie.total.basis == 'raw')}",
            *(amount(tie.measure, each) for each in (tie.statement, tie.census, tie.difference)),
            figure(tie.ratio, "rate"),
            Figure(tie.tolerance, "rate"),
            outcome(tie.passed, "ties", "does not tie"),
        ]
        for tie in ties
    ]
    headers = ["Total", "Measure", "Statement", "Census", "Difference", "Ratio", "Tolerance", ""]
    wholes = [tie for tie in ties if not tie.is_part]
    sources = " ".join(f"{t.name}: {t.total.source.rstrip('.')}." for t in wholes if t.total.source)
    blocks: list[Block] = [
        Exhibit("", headers, rows, sources and f"Sources. {sources}", complete_in="summary.json"),
        *(Notes(f"Where the gap in {tie.name} lies", tie.clues) for tie in wholes[:20]),
        Exhibit(
            "Reconciling items, included in the census figure",
            ["Total", "Item", "Amount"],
            [
                [tie.name, item.label, amount(tie.measure, item.amount)]
                for tie in wholes
                for item in tie.total.items
            ],
        ),
        Exhibit(
            "Data gates",
            ["Gate", "Share", "Limit", ""],
            [
                [
                    g.name,
                    figure(g.observed, "rate"),
                    Figure(g.high, "rate"),
                    outcome(kept, "kept", "over"),
                ]
                for g, kept in run.verdict.gates
            ],
        ),
    ]
    for proof in run.proofs:
        lines = [*proof.lines, ("Computed", proof.computed), ("Reported", proof.reported)]
        shown: list[list[Cell]] = [
            [label, Figure(value, "dollars"), None] for label, value in lines
        ]
        shown.append(["Difference", Figure(proof.difference, "dollars"), outcome(proof.passed)])
        blocks.append(Exhibit(f"Proof: {proof.name}", ["", "Amount", ""], shown, strong=[-3]))
    return Section("Tie-outs", blocks, "" if ties else "The plan gives no totals to tie to.")


def records(run: Run) -> Section:
    lines = {
        "Records read": ("read", 1),
        "Unreadable": ("unreadable", -1),
        "Excluded": ("excluded", -1),
        "Moved to another kind": ("moved_out", -1),
        "Moved from another kind": ("moved_in", 1),
        "Added as assumed": ("added", 1),
        "Records valued": ("valued", 1),
    }
    counts: list[list[Cell]] = [
        [label, *(sign * getattr(account, name) for account in run.accounts.values())]
        for label, (name, sign) in lines.items()
    ]
    measures = [MEASURES[name] for name in run.valuation if MEASURES[name].statistic == "sum"]
    cause = pl.when(pl.col("cause") == "fill").then("by").otherwise(pl.lit("Stewards' decisions"))
    steps: dict[str, dict[str, Decimal]] = defaultdict(dict)
    effects = run.ledger.effects.group_by("measure", by=cause).agg(
        pl.col("amount").sum(), pl.col("step").min()
    )
    for measure, by, total, _ in effects.sort("step", "by").iter_rows():
        if MEASURES[measure] in measures:
            steps[by][measure] = total
    dollars: list[list[Cell]] = [
        [label, *(amount(each, figures.get(each.name)) for each in measures)]
        for label, figures in (
            ("As received", run.raw),
            *steps.items(),
            ("As valued", run.valuation),
        )
    ]
    return Section(
        "Records and dollars",
        [
            Exhibit(
                "Every record", ["", *map(str.capitalize, run.accounts)], counts, strong=[0, -1]
            ),
            Exhibit(
                "Every dollar",
                ["", *(each.label for each in measures)],
                dollars if measures else [],
                strong=[0, -1],
            ),
        ],
    )


def missing(run: Run) -> Section:
    blocks = []
    for kind, received in run.received.items():
        counts = received.missing_items
        fields = [name for name in NEEDED[kind] if name != "member_id" or name in counts.columns]
        absent = run.plan.files[kind].absent
        divisions = counts.to_dicts() if "division" in received.present else []
        rows: list[list[Cell]] = [
            [
                row["division"] or "(none)",
                row["records"],
                *("not applicable" if f in absent else row.get(f, "no column") for f in fields),
            ]
            for row in (
                *divisions,
                {**counts.drop("division").sum().row(0, named=True), "division": "All"},
            )
        ]
        headers = ["Division", "Records", *(FIELDS[name].label.capitalize() for name in fields)]
        blocks.append(Exhibit(f"Missing items: {kind}", headers, rows, strong=[-1]))
    return Section("Missing items", blocks, "Blank or unreadable as received, before any fill.")


def by_rule(exceptions: pl.DataFrame) -> pl.DataFrame:
    """Each rule's exceptions by state, errors first, then by the open dollars at stake."""
    return (
        exceptions.group_by("rule")
        .agg(
            pl.col("severity").min(),
            *((pl.col("state") == state).sum().alias(state) for state in STATES),
            at_stake=pl.col("at_stake").filter(IS_OPEN).sum(),
        )
        .sort(pl.col("open") == 0, "severity", -pl.col("at_stake"), "rule")
    )


def exceptions(run: Run) -> Section:
    if run.exceptions.is_empty():
        return Section("Exceptions", intro="No rule found anything.")
    summary: list[list[Cell]] = [
        [
            rule,
            severity_badge(severity),
            *(count or None for count in states),
            figure(stake or None, "dollars"),
        ]
        for rule, severity, *states, stake in by_rule(run.exceptions).iter_rows()
    ]
    open_ones = run.exceptions.filter(IS_OPEN)
    top: list[list[Cell]] = [
        [
            f"{row['file']}{', line ' + str(row['line']) if row['line'] else ''}",
            row["member_id"],
            Badge(row["rule"], severity_badge(row["severity"]).tone),
            row["value"],
            row["message"],
            figure(row["at_stake"], "dollars"),
        ]
        for row in ranked(open_ones, _TOP_EXCEPTIONS).iter_rows(named=True)
    ]
    return Section(
        "Exceptions",
        [
            Exhibit(
                "By rule", ["Rule", "", *map(str.capitalize, STATES), "Open, at stake"], summary
            ),
            Exhibit(
                "Open exceptions, by the pay or benefit at stake",
                ["Where", "Member", "Rule", "Value", "Problem", "At stake"],
                top,
                f"{len(top):,} of {open_ones.height:,} are shown, with faults of whole files and "
                "groups first. exceptions.csv has them all.",
            ),
        ],
    )


def describe_effects(effects: dict[str, Decimal]) -> str:
    places = {"count": 0, "sum": 2, "mean": 4}
    return "; ".join(
        f"{MEASURES[name].label} {change:+,.{places[MEASURES[name].statistic]}f}"
        for name, change in effects.items()
    )


def fills(run: Run) -> Section:
    rows: list[list[Cell]] = [
        [
            result.fill.name,
            " ".join(
                filter(None, (result.fill.file, result.fill.field, f"({result.fill.method})"))
            ),
            " ".join([result.fill.reason, *result.notes]),
            result.records,
            describe_effects(result.effects) or "None",
        ]
        for result in run.fills
    ]
    decided = (
        run.decisions.group_by("by", "decision", "status").len().sort("status", "by", "decision")
    )
    stale = run.decisions.filter(pl.col("status") != "applied")
    return Section(
        "Fills and decisions",
        [
            Exhibit(
                "Fills, in order",
                ["Fill", "What", "Reason", "Records", "Effect"],
                rows,
                complete_in="summary.json",
            ),
            Exhibit("Stewards' decisions", ["By", "Decision", "Status", "Number"], decided.rows()),
            Exhibit(
                "Decisions that no longer apply",
                ["Member", "Rule", "Value then", "Decision", "By", "Status"],
                stale.select("member_id", "rule", "value", "decision", "by", "status").rows(),
                "Lapsed: the value has changed. Unmatched: the exception is gone.",
                complete_in="decisions.csv",
            ),
        ],
        "changes.csv and excluded.csv list every record."
        if rows or decided.height
        else "The plan has no fills, and nothing was changed.",
    )
