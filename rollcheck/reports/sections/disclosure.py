"""A draft data disclosure under the headings of ASOP 23, section 4.1. It states only facts."""

import re
from collections.abc import Sequence
from decimal import Decimal

import polars as pl

from rollcheck.exceptions.ranking import by_rule
from rollcheck.pipeline.run import Run
from rollcheck.reports.liability.materiality import possible_bias
from rollcheck.reports.liability.words import move
from rollcheck.reports.rendering.exhibit import Figure, Notes, Section, amount, plural
from rollcheck.reports.sections.edits import describe_fill
from rollcheck.schemas.decisions import EXITS
from rollcheck.schemas.fields import AT_STAKE
from rollcheck.schemas.frames.exceptions import IS_OPEN

_INTRO = (
    "A draft for the actuary, under the headings of ASOP 23. It states what was done. Whether the "
    "data is sufficient, and any opinion on it, is for the actuary to say."
)


def disclosure_section(run: Run, other_concerns: Sequence[str] = ()) -> Section:
    headings = {
        "Sources of the data": _sources(run),
        "Limits on its use": _limits(run),
        "Review of the data": _review(run),
        "Unresolved concerns": [*other_concerns, *_concerns(run)],
        "Steps taken to improve the data": _corrections(run),
        "Judgemental adjustments and assumptions": _adjustments(run),
        "Possible bias": _bias(run),
        "Reliance on others": [
            f"The data was supplied for {run.plan.name}. These checks test whether it is "
            "reasonable "
            "and consistent; they are not an audit against source documents."
        ],
    }
    blocks = [Notes(title, facts or ["None recorded."]) for title, facts in headings.items()]
    return Section("Data disclosure", blocks, _INTRO)


def as_markdown(run: Run, section: Section) -> str:
    lines = [f"# Data disclosure: {run.plan.name}, {run.plan.valuation_date}", "", section.intro]
    for block in section.blocks:
        if isinstance(block, Notes):
            items = (re.sub(r"([\\<>*\[\]])", r"\\\1", item) for item in block.items)
            lines += ["", f"## {block.title}", "", *(f"- {item}" for item in items)]
    return "\n".join(lines) + "\n"


def _sources(run: Run) -> list[str]:
    return [
        *(
            f"{source.table.source}: {plural(source.table.cells.height, f'{kind} record')}."
            for kind, received in run.received.items()
            for source in received.sources[:20]
        ),
        *(
            f"{', '.join(each.table.source for each in listed.sources)}: the year's {name}."
            for name, listed in run.delivery.lists.items()
        ),
        *(
            f"{each.table.source}: {plural(each.table.cells.height, 'row')} of {key}."
            for key, each in run.delivery.other_tables[:40]
        ),
        *(f"{total.name}: {total.source}" for total in run.plan.totals if total.source),
    ]


def _limits(run: Run) -> list[str]:
    limits = []
    for kind, account in run.accounts.items():
        absent = run.plan.options(kind).absent
        if lacking := [*account.missing_columns, *absent]:
            limits.append(f"The {kind} data has no {', '.join(lacking)}.")
        if account.unreadable:
            limits.append(
                f"{plural(account.unreadable, f'{kind} line')} could not be read or valued."
            )
    return limits


def _review(run: Run) -> list[str]:
    ran = {each.rule for each in run.coverage if not each.why_not}
    last = run.years.prior.plan.valuation_date if run.years else None
    return [
        f"{plural(len(ran), 'rule')} were applied, and raised "
        f"{plural(run.exceptions.height, 'exception')}.",
        f"The data was compared with that at {last}." if last else "No earlier year was compared.",
        *(
            f"{tie.name}: the {tie.ours} "
            f"has {amount(tie.measure, tie.census) or 'no figure'} against "
            f"{amount(tie.measure, tie.statement)} in the statement, which is "
            f"{'within' if tie.passed else 'outside'} the tolerance of "
            f"{Figure(tie.tolerance, 'rate')}."
            for tie in run.verdict.tie_outs
            if not tie.is_part
        ),
    ]


def _concerns(run: Run) -> list[str]:
    return [
        *(f"{tie.name} does not tie." for tie in run.verdict.tie_outs[:50] if not tie.passed),
        *(f"{gate.name} is over its limit." for gate, kept in run.verdict.gates if not kept),
        *(
            f"{row['rule']}: {plural(row['open'], 'open ' + row['severity'])}."
            for row in by_rule(run.exceptions).filter(pl.col("open") > 0).iter_rows(named=True)
        ),
    ]


def _corrections(run: Run) -> list[str]:
    applied = run.decisions.filter(status="applied")["decision"].value_counts().sort("decision")
    done = {
        "accept": "accepted as right",
        "correct": "corrected",
        "exclude": "excluded",
        "match": "matched with last year's records",
        "add": "added as missing",
        "restore": "restored",
        **{cause: f"explained as {cause}" for cause in EXITS},
    }
    steps = [f"Stewards {done[decision]}: {count:,}." for decision, count in applied.iter_rows()]
    if run.liabilities and (edits := run.liabilities.edits.filter(cause="decision")).height:
        effect = Decimal(edits["amount"].sum())
        steps.append(f"Together these moved the indicative accrued liability by {move(effect)}.")
    return steps


def _adjustments(run: Run) -> list[str]:
    return [
        *(
            f"{each.fill.name} ({each.fill.method}, "
            f"{plural(each.records, f'{each.fill.file} record')}): "
            f"{each.fill.reason} Effect: {describe_fill(run, each) or 'none on any measure'}."
            for each in run.fills
        ),
        *(
            f"{load.name}: a load of {Figure(load.rate, 'rate')} on {load.applies_to}. "
            f"{load.reason}"
            for load in run.plan.loads
        ),
    ]


def _bias(run: Run) -> list[str]:
    facts = list(possible_bias(run, run.liabilities)) if run.liabilities else []
    for kind, records in run.valued.items():
        if account := run.accounts[kind].excluded:
            facts.append(
                f"{plural(account, f'{kind} record')} were excluded, and carry no liability."
            )
        errors = run.exceptions.filter(IS_OPEN, file=kind, severity="error")
        doubtful = records.select("row", AT_STAKE[kind]).join(errors, on="row", how="semi")
        if doubtful.height:
            facts.append(
                f"{plural(doubtful.height, f'{kind} record')} are valued with an open error; their "
                f"yearly pay or benefit is {doubtful[AT_STAKE[kind]].sum():,.0f}."
            )
    return facts
