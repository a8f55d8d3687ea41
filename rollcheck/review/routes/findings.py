"""The last audit's findings, and the auditor's decisions on them."""

import polars as pl
from fastapi import APIRouter, Response

from rollcheck.review.visit import FormError, Reply, Visiting
from rollcheck.schemas.frames.audit import FINDING_WORDS
from rollcheck.stewarding.answers import Answer
from rollcheck.stewarding.findings import as_seen, last_findings, record_findings

router = APIRouter()


@router.get("/findings")
def findings(visit: Visiting) -> Response:
    is_audit = visit.latest.run["audit_passed"] is not None
    listed = [{**each, "seen": as_seen(each)} for each in last_findings(visit.chain).to_dicts()]
    return visit.page("findings.html", findings=listed, decisions=FINDING_WORDS, is_audit=is_audit)


@router.get("/findings/differences")
def differences(visit: Visiting, id: str = "", page: int = 1) -> Response:
    found = visit.latest.page_of("differences.csv", page, pl.col("finding_id") == id)
    return visit.page("differences.html", id=id, **found)


@router.post("/findings")
def decide(visit: Visiting) -> Response:
    decision, _, finding = visit.text("act").partition(":")
    note = None if decision == "undo" else visit.text(f"note:{finding}")
    answer = Answer(finding, decision, note=note, seen=visit.text(f"seen:{finding}"))
    for refusal in record_findings(visit.chain, [answer], visit.steward()).refused:
        raise FormError({f"row:{finding}": refusal.why})
    typed = {name: value for name, value in visit.typed().items() if not name.endswith(finding)}
    return visit.back(Reply([("good", "Recorded. It counts from the next audit.")], typed))


@router.post("/findings/audit")
def audit(visit: Visiting) -> Response:
    visit.workspace.rerun.start(visit.workspace.plan, visit.workspace.out, audit=True)
    return visit.back(Reply())
