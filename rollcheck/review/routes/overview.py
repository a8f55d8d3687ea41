"""The overview, with running, signing off and downloading."""

import json
from pathlib import Path

from fastapi import APIRouter, HTTPException, Response
from fastapi.responses import FileResponse

from rollcheck.reports.manifest import MANIFEST
from rollcheck.review.latest_run import Filters, LatestRun
from rollcheck.review.uploads import unused_name
from rollcheck.review.visit import FormError, Reply, Visiting
from rollcheck.stewarding.diff import diff
from rollcheck.stewarding.reservations import reservations
from rollcheck.stewarding.signing import as_shown, sign_off

router = APIRouter()
_TOP_QUESTIONS = 5
_CHIEF_DOWNLOADS = {
    "report.html": "The report",
    "exceptions.xlsx": "The questions, to answer in Excel",
    "reconciliation.xlsx": "The reconciliation, for the financial auditor",
    "exhibits.xlsx": "The membership exhibits",
    "audit.xlsx": "The audit of the actuary's files",
}


@router.get("/")
def overview(visit: Visiting) -> Response:
    latest = visit.latest
    now, before = latest.summaries()
    against = reservations(visit.chain, latest.run)
    return visit.page(
        "overview.html",
        now=now,
        before=before,
        reservations=against,
        shown_run=as_shown(latest.run, against),
        leading=latest.questions(Filters(), size=_TOP_QUESTIONS).to_dicts(),
        by_rule=latest.facets()[0],
        downloads=_downloads(latest),
        chief=_CHIEF_DOWNLOADS,
    )


@router.post("/rerun")
def run_again(visit: Visiting) -> Response:
    visit.start_run()
    return visit.back(Reply())


@router.get("/rerun")
def progress(visit: Visiting) -> dict[str, str | None]:
    return {"step": visit.workspace.rerun.step}


@router.get("/changes")
def changes(visit: Visiting, since: str = "") -> Response:
    found = diff(visit.chain, [since] if since else []) if visit.latest.previous else None
    title, sections = (found.title, found.sections) if found else ("", [])
    return visit.page("changes.html", title=title, sections=sections)


@router.post("/sign-off")
def sign(visit: Visiting) -> Response:
    plan, seen = visit.plan, visit.text("seen") or None
    usual = plan.folder(None, "signed")
    name = visit.text("folder") or unused_name(usual.name, [p.name for p in usual.parent.iterdir()])
    if visit.workspace.rerun.step:
        raise FormError({"by": "A run is going on. Wait for it, and read its result first."})
    signed = sign_off(visit.chain, visit.steward(), visit.text("despite"), plan.locate(name), seen)
    return visit.done(f"Run {signed.run_id} is signed off. Its outputs are frozen in {name}.")


@router.get("/download/{name:path}")
def download(visit: Visiting, name: str) -> FileResponse:
    if name not in _downloads(visit.latest):
        raise HTTPException(404)
    return FileResponse(visit.latest.out / name, filename=Path(name).name)


def _downloads(latest: LatestRun) -> list[str]:
    """List the run's files, but for any that has whole SSNs."""
    if not (latest.out / MANIFEST).is_file():
        return []
    manifest = json.loads((latest.out / MANIFEST).read_bytes())
    names = (name for name in manifest["outputs"] if name not in manifest.get("owner_only", ()))
    return [name for name in names if ".." not in name and (latest.out / name).is_file()]
