"""Records an auditor's decisions on the last audit's findings."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

import polars as pl

from rollcheck.errors import RollcheckError
from rollcheck.schemas.frames.audit import FINDING_WORDS, FINDINGS, Findings
from rollcheck.schemas.plan import Plan
from rollcheck.sql import history
from rollcheck.sql.warehouse import reading, writing
from rollcheck.stewarding.answers import Answer, Receipt, Refusal


def last_findings(chain: Sequence[Plan]) -> Findings:
    """Return the findings of the year's last audit, with the decisions as they now stand."""
    with reading(chain[0].warehouse) as store:
        audits = history.runs_of(store, chain[0]).drop_nulls("audit_passed")["run_id"]
        found = store.sql(
            "SELECT * FROM findings WHERE run_id = $run_id ORDER BY rank", run_id=audits.max() or 0
        )
    decided = history.finding_decisions(chain)
    return found.join(decided, on="finding_id", how="left", maintain_order="left").select(
        FINDINGS.names()
    )


def as_seen(finding: dict[str, object]) -> str:
    return "|".join(str(finding[each] or "") for each in ("decision", "note", "decided_by"))


def record_findings(chain: Sequence[Plan], answers: Sequence[Answer], by: str) -> Receipt:
    """Record decisions, each with a finding's id. `undo` withdraws one."""
    plan, receipt, rows = chain[0], Receipt(), list[tuple[object, ...]]()
    if not (by := " ".join(by.split())):
        raise RollcheckError("Every decision needs a name. Say who is deciding.")
    findings = {each["finding_id"]: each for each in last_findings(chain).to_dicts()}
    for answer in answers:
        now = findings.get(answer.exception_id)
        decision = None if answer.decision == "undo" else answer.decision
        if now and decision == "note" and now["decision"]:  # only the note was changed
            decision = now["decision"]
        if now is None:
            why = "The last audit has no such finding. Its differences may have changed."
        elif decision not in (*FINDING_WORDS, None):
            why = f"The decision must be one of: {', '.join(FINDING_WORDS)}, undo."
        elif (decision, answer.note or None) == (now["decision"], now["note"]):
            receipt.unchanged += 1
            continue
        elif answer.seen not in (None, as_seen(now)):
            why = f"{now['decided_by'] or 'Someone'} has since decided it. Yours was not recorded."
        else:
            receipt.replaced += [(answer, now["decided_by"])] * bool(now["decision"] and decision)
            moment = datetime.now(UTC).replace(tzinfo=None) + timedelta(microseconds=len(rows))
            rows.append((answer.exception_id, decision, answer.note or None, moment))
            continue
        receipt.refused.append(Refusal(answer, why))
    schema = {
        "finding_id": pl.String,
        "decision": pl.String,
        "note": pl.String,
        "decided_at": pl.Datetime,
    }
    with writing(plan.warehouse) as store:
        store.append(
            "finding_decisions",
            pl.DataFrame(rows, schema, orient="row"),
            plan=plan.name,
            plan_file=history.plan_file(plan, plan.warehouse),
            valuation_date=plan.valuation_date,
            decided_by=by,
        )
    receipt.recorded = len(rows)
    return receipt
