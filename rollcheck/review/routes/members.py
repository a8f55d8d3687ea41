"""Finding a member, a member's own page, adding one, and mending a line that gave none."""

from urllib.parse import quote

from fastapi import APIRouter, HTTPException, Response
from fastapi.responses import RedirectResponse
from markupsafe import escape

from rollcheck.auditing.tracing import trace
from rollcheck.errors import RollcheckError
from rollcheck.review.latest_run import Filters
from rollcheck.review.visit import FormError, Visiting
from rollcheck.stewarding.mending import mend, unreadable_line

router = APIRouter()
_MOST_FOUND = 100


@router.get("/find")
def find(visit: Visiting, q: str = "") -> Response:
    found = visit.latest.people(q, _MOST_FOUND)
    if found.height == 1 and found["member_id"][0]:
        return RedirectResponse(f"/member?id={quote(found['member_id'][0], safe='')}", 303)
    if found.is_empty() and (story := trace(visit.chain, q.strip())).found:  # an SSN, or a line
        own = story.name.split(", ")[0]
        return RedirectResponse(f"/member?id={quote(own, safe='')}", 303)
    return visit.page("find.html", asked=q, found=found.to_dicts())


@router.get("/member")
def member(visit: Visiting, id: str = "", row: int | None = None) -> Response:
    latest, story = visit.latest, trace(visit.chain, id, row)
    own = latest.own_decisions(id)
    people, latest_first = latest.people(id, _MOST_FOUND), story.sections[::-1]
    if not (story.found or own) and people.height:
        return visit.page("find.html", asked=id, found=people.to_dicts())
    return visit.page(
        "member.html",
        200 if story.found or own else 404,
        story=story,
        sections=sorted(latest_first, key=lambda each: each.title == "Liability"),
        name=people.filter(member_id=id)["name"].first(),
        rows=latest.exceptions(Filters(state="all", member=id or f"#{row}"), size=200).to_dicts(),
        asked=id,
        own=own,
        records=latest.records_of(id),
    )


@router.get("/add")
def add(visit: Visiting, kind: str = "") -> Response:
    kinds = list(visit.latest.plan.files)
    return visit.page("add.html", kind=kind if kind in kinds else kinds[0])


@router.get("/line")
def line(visit: Visiting, id: str = "") -> Response:
    if (found := unreadable_line(visit.latest.plan, id)) is None:
        raise HTTPException(404)
    return visit.page(
        "line.html",
        id=found.exception_id,
        place=f"{found.source}, line {found.line}",
        reason=found.reason,
        headers=found.separator.join(found.headers),
        can_be_mended=found.can_be_mended,
        # It is masked cell by cell, so that what was hidden can be put back.
        text=escape(found.shown()),
    )


@router.post("/line")
def mend_line(visit: Visiting) -> Response:
    if (found := unreadable_line(visit.plan, visit.text("id"))) is None:
        raise RollcheckError("The latest run has no such line. The file may have been sent again.")
    by = visit.steward()
    try:
        member_id = mend(visit.chain, found, visit.text("text"), by, visit.text("seen"))
    except RollcheckError as error:
        raise FormError({"text": str(error)}) from None
    return visit.done(
        f"The line is mended. {member_id} is valued from the next run.", to="/questions"
    )
