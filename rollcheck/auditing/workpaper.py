"""Sets out an audit's facts as a workpaper. The conclusion is left to the auditor."""

from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

import polars as pl

from rollcheck.auditing import audit_report
from rollcheck.auditing.findings.exhibits import findings_exhibit, uncorrected_exhibit
from rollcheck.auditing.liabilities.exhibits import agreement_exhibits, lives_exhibit
from rollcheck.auditing.result import Audit
from rollcheck.pipeline.run import Run
from rollcheck.reports.funding.doubt import doubt_exhibit
from rollcheck.reports.funding.section import describe_funding
from rollcheck.reports.liability.words import INDICATIVE, headline
from rollcheck.reports.reconciliation.exhibits import bridge_exhibit
from rollcheck.reports.rendering.documents import write_document
from rollcheck.reports.rendering.exhibit import Block, Cell, Exhibit, Notes, Section, amount, plural
from rollcheck.reports.sections.edits import describe_fill
from rollcheck.reports.sections.records import records_section
from rollcheck.schemas.frames.exceptions import IS_OPEN
from rollcheck.schemas.measures import MEASURES


def write_workpaper(run: Run, audit: Audit | None, samples: Sequence[str], path: Path) -> None:
    sections = [
        _scope(run, audit),
        _procedures(run, audit),
        _statistics(run, audit),
        _reconciliation(run, audit),
        _rules(run, audit),
        *(_findings(run, audit) if audit else ()),
        *_funding(run),
        Section("Samples", [Notes("", samples or ["No sample has been drawn."])]),
        Section("Conclusion", [Exhibit("", ["For the auditor to complete"], [[None]])]),
        Section(
            "Preparer and reviewer",
            [
                Exhibit(
                    "",
                    ["", "Name", "Signature", "Date"],
                    [[f"{each} by", None, None, None] for each in ("Prepared", "Reviewed")],
                )
            ],
        ),
    ]
    mask = audit.mask if audit else run.mask
    sections = mask(sections) if run.plan.report.names else mask.without_names(sections)
    subtitle = (
        f"Census data at {run.plan.valuation_date}. Facts from rollcheck {version('rollcheck')}, "
        "which gives no opinion."
    )
    write_document(path, mask(f"{run.plan.name}: audit workpaper"), subtitle, sections)


def _scope(run: Run, audit: Audit | None) -> Section:
    inputs = [(run.plan.path.name, run.plan.sha256), *run.inputs.items()]
    kinds = ", ".join(f"{records.height:,} {kind}" for kind, records in run.valued.items())
    limits = (
        [*audit.caveats.gaps, *audit.caveats.doubts]
        if audit
        else ["No file of the actuary's was compared."]
    )
    return Section(
        "Scope and inputs",
        [
            Exhibit("", ["Input", "SHA-256"], inputs, complete_in="manifest.json"),
            Notes("Limits of the comparison", limits),
        ],
        f"The records valued are {kinds}. Materiality is {run.plan.materiality:.2%}.",
    )


def _procedures(run: Run, audit: Audit | None) -> Section:
    still_open, applied = run.questions.filter(IS_OPEN), run.decisions.filter(status="applied")
    last = run.years.prior.plan.valuation_date if run.years else None
    done = [
        f"Each raw record was tested under {plural(len(run.rules_run), 'rule')}, which raised "
        f"{plural(run.exceptions.height, 'exception')}. Questions still open: "
        f"{still_open.height:,}, of which {still_open['material'].sum():,} are material.",
        f"The records were compared with those at {last}."
        if last
        else "No year before was compared.",
        f"Written rules applied: {len(run.plan.fills):,}. Stewards' decisions: {applied.height:,}.",
        f"Totals set against the financial statements: {len(run.plan.totals):,}.",
    ]
    if audit:
        done += (
            f"{count:,} of the actuary's {kind} records: "
            f"{how if how.startswith('not') else f'paired by {how}'}."
            for kind, how, count in audit.pairs_by_method
        )
        found = f"Differences: {audit.differences.height:,}. Unexplained: {audit.unexplained:,}."
        done += [found, *audit.caveats.notes]
    return Section("Procedures", [Notes("", done)])


def _statistics(run: Run, audit: Audit | None) -> Section:
    rows: list[list[Cell]] = [
        [
            MEASURES[name].label,
            *(
                amount(MEASURES[name], each.get(name), "dollars")
                for each in (run.raw, run.valuation)
            ),
        ]
        for name in run.valuation
    ]
    table = Exhibit("", ["", "Raw", "Ours"], rows)
    blocks = [audit_report.statistics_exhibit(audit) if audit and audit.statistics else table]
    return Section(
        "Raw against valuation statistics", [*blocks, *records_section(run).exhibits[:1]]
    )


def _reconciliation(run: Run, audit: Audit | None) -> Section:
    ties: list[list[Cell]] = [
        [
            tie.name,
            *(amount(tie.measure, v) for v in (tie.statement, tie.census, tie.difference)),
            "ties" if tie.passed else "does not tie",
        ]
        for tie in run.verdict.tie_outs
        if not (tie.is_part and tie.passed)
    ]
    blocks: list[Block] = [
        Exhibit(
            "To the financial statements",
            ["Figure", "Statement", "Ours", "Difference", "Result"],
            ties,
        ),
        *(bridge_exhibit(each, run) for each in run.statements if each.tie),
        *(map(audit_report.bridge_exhibit, audit.bridges) if audit else ()),
    ]
    return Section("Reconciliation", blocks, "" if ties else "The plan gives no statement figures.")


def _rules(run: Run, audit: Audit | None) -> Section:
    written: list[list[Cell]] = [
        [f.fill.name, f.fill.reason, f.records, describe_fill(run, f)] for f in run.fills
    ]
    blocks = [Exhibit("Written in the plan", ["Rule", "Reason", "Records", "Effect"], written)]
    if audit:
        blocks.append(
            findings_exhibit("Confirmed by the auditor", audit.findings.filter(decision="rule"))
        )
    return Section(
        "Rules confirmed", blocks, "" if any(each.rows for each in blocks) else "There are none."
    )


def _findings(run: Run, audit: Audit) -> list[Section]:
    others = audit.findings.filter(pl.col("decision").ne_missing("rule"))
    judged = [headline(run.liabilities.materiality)] if run.liabilities else []
    figures = [*agreement_exhibits(audit.agreements), lives_exhibit(audit.test_lives)]
    return [
        Section(
            "Findings",
            [findings_exhibit("", others)],
            INDICATIVE if others.height else "There are none.",
        ),
        Section(
            "Uncorrected findings against materiality",
            [uncorrected_exhibit(audit.uncorrected, audit.materiality), Notes("", judged)],
        ),
        *([Section("Liabilities", figures)] if any(each.rows for each in figures) else []),
    ]


def _funding(run: Run) -> list[Section]:
    if run.funding is None or run.liabilities is None:
        return []
    blocks = [doubt_exhibit(run, run.liabilities, run.funding.position)]
    return [Section("Funding", blocks, f"{describe_funding(run)} {INDICATIVE}")]
