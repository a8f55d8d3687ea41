"""The lists of questions and exceptions, and the answers to them."""

import math
from typing import Annotated

from fastapi import APIRouter, Depends, Query, Response

from rollcheck.review.forms import answers_in, recorded
from rollcheck.review.latest_run import PAGE_SIZE, Filters
from rollcheck.review.previews import previews, proposed_changes
from rollcheck.review.visit import Reply, Visiting
from rollcheck.schemas.fields import KINDS
from rollcheck.schemas.frames.exceptions import STATES

router = APIRouter()
Filtered = Annotated[Filters, Depends()]


@router.get("/queue")
@router.get("/questions")
def listing(
    visit: Visiting, filters: Filtered, page: Annotated[int, Query(le=10**7)] = 1
) -> Response:
    latest, of_questions = visit.latest, visit.request.url.path == "/questions"
    fetch = latest.questions if of_questions else latest.exceptions
    rows = fetch(filters, page := max(page, 1))
    if rows.is_empty() and page > 1:  # the last page has just been answered
        rows, page = fetch(filters), 1
    by_rule, employers = latest.facets()
    matching = int(str(rows["matching"].first() or 0))
    choices = {
        "rule": sorted(each["rule"] for each in by_rule),
        "employer": list(employers),
        "kind": KINDS,
        "severity": ("error", "warning"),
        "state": (*STATES, *["answered"] * of_questions, "all"),
    }
    return visit.page(
        "queue.html",
        rows=rows.to_dicts(),
        filters=filters,
        choices=choices,
        matching=matching,
        page=page,
        pages=math.ceil(matching / PAGE_SIZE),
    )


@router.get("/question")
def question(visit: Visiting, id: str = "") -> Response:
    latest, filters = visit.latest, Filters(state="all", question=id or "none")
    asked, proposals = latest.questions(filters).to_dicts(), latest.proposals(id)
    title = asked[0]["cause"] if asked else latest.earlier_title(id)
    return visit.page(
        "question.html",
        200 if title else 404,
        title=title,
        asked=asked,
        proposed=proposed_changes(proposals) if proposals.height else None,
        rows=latest.exceptions(filters).to_dicts(),
    )


@router.post("/decide")
def decide(visit: Visiting, filters: Filtered) -> Response:
    if visit.text("cancel"):
        return visit.back(Reply([], visit.typed()))
    answers = answers_in(visit, filters)
    if not visit.text("confirmed") and (sections := previews(answers, visit.latest)):
        return visit.page("confirm.html", sections=sections, form=visit.form.multi_items())
    return visit.back(recorded(visit, answers))
