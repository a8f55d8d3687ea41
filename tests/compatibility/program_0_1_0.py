"""A scheduler's script, as written against the Python API of 0.1.0. It is never edited."""

import json
from datetime import date
from pathlib import Path

import rollcheck


def main(folder):
    plan = folder / "2025" / "plan.toml"
    outcome = rollcheck.run(str(plan), out=folder / "elsewhere", direct=True)
    assert isinstance(outcome, rollcheck.Outcome)
    audited = rollcheck.audit(plan, folder / "audited")
    actives = rollcheck.read(
        plan.with_name("actives.csv"), "active", plan=plan, valuation_date=date(2025, 6, 30)
    )
    try:
        rollcheck.run(folder / "nowhere.toml")
    except rollcheck.RollcheckError as error:
        refusal = str(error)
    return {
        "verdict": (outcome.verdict, outcome.exit_code, audited.exit_code),
        "payroll": outcome.summary["valuation"]["active_payroll"],
        "saved": json.loads(Path(outcome.out, "summary.json").read_bytes()) == outcome.summary,
        "steps": "Payroll does not tie" in [step.split(":")[0] for step in outcome.next_steps],
        "unexplained": audited.audit["unexplained"],
        "read": actives.select("line", "member_id", "ssn", "service").row(0),
        "refused": "no such plan file" in refusal,
    }
