"""Builds summary.json, the machine-readable summary of a run."""

from dataclasses import asdict

import polars as pl

from rollcheck.pipeline.run import Run
from rollcheck.reconcile.years.movement import Movement
from rollcheck.reports.funding.data import funding_summary
from rollcheck.reports.hold_ups import hold_ups
from rollcheck.reports.liability.data import liability_summary
from rollcheck.reports.reconciliation.files import reconciliation_summary
from rollcheck.reports.rendering.text_files import to_json
from rollcheck.schemas.frames.exceptions import IS_OPEN, STATES
from rollcheck.schemas.plan import Fill

_CAUSES_LISTED = 100


def summary_json(run: Run) -> str:
    return to_json(run.mask(summary_of(run)))


def summary_of(run: Run) -> dict[str, object]:
    states = dict(run.exceptions["state"].value_counts().rows())
    severities = dict(run.exceptions.filter(IS_OPEN)["severity"].value_counts().rows())
    between = run.movement.between_kinds if run.movement else {}
    scenarios = run.funding.scenarios if run.funding else {}
    funding = {name: funding_summary(each) for name, each in scenarios.items()}
    return {
        "format": 1,
        "plan": run.plan.name,
        "valuation_date": run.plan.valuation_date,
        "verdict": run.verdict.word,
        "files": {kind: asdict(account) for kind, account in run.accounts.items()},
        "raw": run.raw,
        "valuation": run.valuation,
        "fills": [
            {
                "name": result.fill.name,
                "records": result.records,
                "not_computed": result.not_computed,
                "reason": result.fill.reason,
                "effects": result.effects,
                "notes": result.notes,
                **_fill_liability(run, result.fill),
            }
            for result in run.fills
        ],
        "totals": [
            {
                "name": tie.name,
                "measure": tie.measure.name,
                "statement": tie.statement,
                "census": tie.census,
                "difference": tie.difference,
                "ratio": tie.ratio,
                "passed": tie.passed,
                "part": tie.is_part,
                "clues": tie.clues,
                "questions": tie.remedy,
                "allowed": round(tie.allowed, 2),
                "estimate": tie.is_estimate,
            }
            for tie in run.verdict.tie_outs
        ],
        "movement": [{"from": a, "to": b, "count": n} for (a, b), n in between.items()],
        "gates": [
            {"name": gate.name, "share": gate.observed, "limit": gate.high, "passed": passed}
            for gate, passed in run.verdict.gates
        ],
        "proofs": [
            {"name": p.name, "computed": p.computed, "reported": p.reported, "passed": p.passed}
            for p in run.proofs
        ],
        "exceptions": {
            "open_errors": severities.get("error", 0),
            "open_warnings": severities.get("warning", 0),
            **{state: states.get(state, 0) for state in STATES},
        },
        "questions": _questions(run),
        "decisions": dict(run.decisions["status"].value_counts().sort("status").rows()),
        "missing": {kind: each.missing_items.to_dicts() for kind, each in run.received.items()},
        "evidence": run.evidence,
        "hold_ups": [
            {
                name: getattr(each, name)
                for name in ("text", "members", "dollars", "questions", "reason", "about")
            }
            for each in hold_ups(run)
        ],
        **({"statuses": _statuses(run.movement)} if run.movement else {}),
        **({"reconciliation": reconciliation_summary(run)} if run.statements else {}),
        **({"liability": liability_summary(run.liabilities, funding)} if run.liabilities else {}),
        **({"funding": funding_summary(run.funding.position)} if run.funding else {}),
    }


def _statuses(movement: Movement) -> dict[str, object]:
    ends = {"opening": movement.opening, "closing": movement.closing}
    return {end: dict(sorted(people.items())) for end, people in ends.items()}


def _fill_liability(run: Run, fill: Fill) -> dict[str, object]:
    if run.liabilities is None:
        return {}
    return {
        "liability": {"effect": run.liabilities.effect_of(fill), **run.liabilities.assumed_by(fill)}
    }


def _questions(run: Run) -> dict[str, object]:
    still_open = run.questions.filter(IS_OPEN)
    causes = still_open.group_by("cause", maintain_order=True).agg(
        pl.col("severity").min(),
        pl.len().alias("questions"),
        pl.col("exceptions").sum(),
        pl.col("proposed").count(),
        pl.col("material").sum(),
    )
    return {
        "open": still_open.height,
        "open_errors": still_open.filter(severity="error").height,
        "proposed": still_open["proposed"].count(),
        "material": still_open["material"].sum(),
        "asked": still_open.filter(answer="asked").height,
        "closed": run.questions.height - still_open.height,
        "causes": causes.head(_CAUSES_LISTED).to_dicts(),
    }
