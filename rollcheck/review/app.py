"""Puts the app together: its pages, its guard, and what it shows when something fails."""

import mimetypes
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.exceptions import RequestValidationError
from fastapi.responses import RedirectResponse
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException

from rollcheck.errors import RollcheckError, StalePageError, explain
from rollcheck.pipeline.plan.mistakes import PlanError
from rollcheck.review.guard import Guard
from rollcheck.review.latest_run import NotRunError
from rollcheck.review.routes import (
    employers,
    figures,
    fills,
    findings,
    members,
    overview,
    questions,
    setup,
    tables,
    totals,
    years,
)
from rollcheck.review.uploads import MOST_MEGABYTES
from rollcheck.review.visit import FormError, Reply, Visit, pages
from rollcheck.review.workspace import Workspace

_PAGES = (
    overview,
    setup,
    tables,
    totals,
    fills,
    questions,
    members,
    employers,
    figures,
    findings,
    years,
)


def create_app(workspace: Workspace, guard: Guard) -> FastAPI:
    app = FastAPI(openapi_url=None)
    app.state.workspace, app.state.replies = workspace, {}
    # On Windows these come from the registry, where a script is often text/plain.
    mimetypes.add_type("text/javascript", ".js")
    mimetypes.add_type("text/css", ".css")
    app.mount("/static", StaticFiles(packages=[("rollcheck.review", "static")]))
    app.get("/shared.css")(_style)
    for each in _PAGES:
        app.include_router(each.router)
    app.exception_handler(HTTPException)(_no_such_page)
    app.exception_handler(RequestValidationError)(_no_such_page)
    app.middleware("http")(_without_tracebacks)
    app.middleware("http")(guard)
    return app


def _style() -> Response:
    return Response(pages().get_template("style.css").render(), media_type="text/css")


def _no_such_page(request: Request, error: Exception) -> Response:
    status = error.status_code if isinstance(error, HTTPException) else 404
    return Visit(request).page(
        "error.html", status, error="There is no such page. Check its address."
    )


async def _without_tracebacks(request: Request, call_next: Any) -> Any:
    size = request.headers.get(
        "content-length", "" if "transfer-encoding" in request.headers else "0"
    )
    if not size.isdecimal() or int(size) > MOST_MEGABYTES * 1_000_000:
        error = f"Nothing was uploaded: the limit is {MOST_MEGABYTES} MB. Copy it into the folder."
        return await run_in_threadpool(lambda: Visit(request).page("error.html", 413, error=error))
    try:
        return await call_next(request)
    except Exception as error:
        visit = getattr(request.state, "visit", None) or Visit(request)
        return await run_in_threadpool(_failed, visit, error)


def _failed(visit: Visit, error: Exception) -> Response:
    if visit.request.method == "POST":
        errors = error.errors if isinstance(error, FormError) else {}
        # Put back on a form that has changed, old values would undo another person's.
        typed = {} if isinstance(error, StalePageError) else visit.typed()
        return visit.back(Reply([("bad", str(explain(error)))], typed, errors))
    needs_setting_up = isinstance(error, PlanError) or not visit.workspace.plan.exists()
    if needs_setting_up and visit.request.url.path != "/setup":
        return RedirectResponse("/setup", 303)
    if isinstance(error, NotRunError):
        return visit.page("not_run.html")
    status = 400 if isinstance(error, RollcheckError) else 503
    return visit.page("error.html", status, error=str(explain(error)))
