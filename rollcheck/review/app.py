"""The review app's HTTP routes."""

import math
import mimetypes
import secrets
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import quote, unquote

from fastapi import Depends, FastAPI, HTTPException, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import FileResponse, HTMLResponse, RedirectResponse
from fastapi.staticfiles import StaticFiles
from jinja2 import ChoiceLoader, PackageLoader
from starlette.datastructures import FormData

from rollcheck.auditing.tracing import trace
from rollcheck.checks.catalogue import rules_for
from rollcheck.errors import RollcheckError, explain
from rollcheck.exceptions.questions.causes import SHARING_RULES
from rollcheck.reports.liability.words import INDICATIVE
from rollcheck.reports.rendering.exhibit import as_read, worth_of
from rollcheck.reports.rendering.page import templates
from rollcheck.review.forms import FormError, Reply, answers_in, recorded, text, typed_in
from rollcheck.review.guard import Guard
from rollcheck.review.pages import PAGE_SIZE, Filters, LatestRun
from rollcheck.review.previews import previews, proposed_changes
from rollcheck.review.rerun import Rerun
from rollcheck.schemas.decisions import EXITS
from rollcheck.schemas.fields import FIELDS, KINDS
from rollcheck.schemas.frames.exceptions import STATES
from rollcheck.schemas.masking import Mask
from rollcheck.schemas.plan import Plan
from rollcheck.sql.history import stored_mask
from rollcheck.stewarding.diff import diff
from rollcheck.stewarding.reservations import reservations
from rollcheck.stewarding.signing import sign_off

_DOWNLOADS = (
    "report.html", "exceptions.xlsx", "questions.csv", "proposals.csv", "exceptions.csv",
    "changes.csv", "excluded.csv",
    "decisions.csv", "exhibits.xlsx", *(f"valuation/{kind}.csv" for kind in KINDS),
)  # fmt: skip
_PAGES = ("/queue?", "/member?", "/questions?", "/question?", "/add?")
_TOP_QUESTIONS = 5  # questions on the overview


def create_app(chain: Sequence[Plan], out: Path, rerun: Rerun, guard: Guard) -> FastAPI:
    plan, rules = chain[0], rules_for(chain[0])
    loader = ChoiceLoader([PackageLoader("rollcheck.review"), PackageLoader("rollcheck.reports")])
    pages = templates().overlay(loader=loader)
    pages.filters = {**pages.filters, "as_read": lambda value, field: as_read(field, value)}
    pages.globals = {
        **pages.globals,
        "worth_of": worth_of,
        "indicative": INDICATIVE,
        "exits": EXITS,
    }
    replies: dict[str, Reply] = {}

    @lru_cache(1)
    def mask_of(run_id: int) -> Mask:
        return stored_mask(chain)

    def render(
        request: Request, name: str, latest: LatestRun | None, status: int = 200, **values: Any
    ) -> HTMLResponse:
        mask = mask_of(latest.run["run_id"]) if latest else Mask()
        reply = replies.pop(request.cookies.get("said", ""), Reply())
        html = pages.get_template(name).render(
            plan=plan,
            rerun=rerun,
            rules=rules,
            fields=FIELDS,
            sharing_rules=SHARING_RULES,
            here=request.url.remove_query_params("token"),
            steward=unquote(request.cookies.get("steward", "")),
            messages=mask(reply.messages),
            typed=reply.typed,
            latest=latest,
            **mask(values),
        )
        return HTMLResponse(html, status)

    app = FastAPI(openapi_url=None)
    # On Windows these come from the registry, where a script is often text/plain.
    mimetypes.add_type("text/javascript", ".js")
    mimetypes.add_type("text/css", ".css")
    app.mount("/static", StaticFiles(packages=[("rollcheck.review", "static")]))

    @app.middleware("http")
    async def without_tracebacks(request: Request, call_next: Any) -> Any:
        try:
            return await call_next(request)
        except Exception as error:
            return render(request, "error.html", None, 503, error=explain(error))

    app.middleware("http")(guard)

    @app.get("/")
    def overview(request: Request) -> HTMLResponse:
        latest = LatestRun.open(chain)
        now, before = latest.summaries()
        return render(
            request,
            "overview.html",
            latest=latest,
            now=now,
            before=before,
            reservations=reservations(chain, latest.run),
            by_rule=latest.facets()[0],
            leading=latest.questions(Filters(), size=_TOP_QUESTIONS).to_dicts(),
            downloads=[name for name in _DOWNLOADS if (out / name).is_file()],
        )

    @app.get("/queue")
    @app.get("/questions")
    def listing(
        request: Request,
        filters: Annotated[Filters, Depends()],
        page: Annotated[int, Query(ge=1, le=10**7)] = 1,
    ) -> HTMLResponse:
        latest, of_questions = LatestRun.open(chain), request.url.path == "/questions"
        fetch = latest.questions if of_questions else latest.exceptions
        rows = fetch(filters, page)
        if rows.is_empty() and page > 1:  # the last page has just been answered
            rows, page = fetch(filters), 1
        by_rule, employers = latest.facets()
        matching = rows["matching"].first() or 0
        choices = {
            "rule": sorted(each["rule"] for each in by_rule),
            "employer": employers,
            "kind": KINDS,
            "severity": ("error", "warning"),
            "state": (*STATES, *["answered"] * of_questions, "all"),
        }
        return render(
            request,
            "queue.html",
            latest=latest,
            rows=rows.to_dicts(),
            filters=filters,
            choices=choices,
            matching=matching,
            page=page,
            pages=math.ceil(int(str(matching)) / PAGE_SIZE),
        )

    @app.get("/question")
    def question(request: Request, id: str = "") -> HTMLResponse:
        latest, filters = LatestRun.open(chain), Filters(state="all", question=id or "none")
        asked, proposals = latest.questions(filters).to_dicts(), latest.proposals(id)
        return render(
            request,
            "question.html",
            latest,
            200 if asked else 404,
            asked=asked,
            proposed=proposed_changes(proposals) if proposals.height else None,
            rows=latest.exceptions(filters).to_dicts(),
        )

    @app.get("/member")
    def member(request: Request, id: str = "", row: int | None = None) -> HTMLResponse:
        latest, story = LatestRun.open(chain), trace(chain, id, row)
        rows = latest.exceptions(Filters(state="all", member=id or f"#{row}"), size=200).to_dicts()
        own = latest.own_decisions(id)
        status = 200 if story.found or own else 404
        return render(
            request,
            "member.html",
            latest,
            status,
            story=story,
            rows=rows,
            asked=id,
            own=own,
            records=latest.records_of(id),
        )

    @app.get("/add")
    def add(request: Request, kind: str = "") -> HTMLResponse:
        kind = kind if kind in plan.files else next(iter(plan.files))
        return render(request, "add.html", LatestRun.open(chain), kind=kind)

    @app.get("/changes")
    def changes(request: Request, since: str = "") -> HTMLResponse:
        latest = LatestRun.open(chain)
        found = diff(chain, [since] if since else []) if latest.previous else None
        title, sections = (found.title, found.sections) if found else ("", [])
        return render(request, "changes.html", latest, title=title, sections=sections)

    def handle_answers(request: Request, form: FormData, filters: Filters) -> Response:
        try:
            if form.get("cancel"):
                return redirect_with(form, Reply([], typed_in(form)))
            answers = answers_in(form, chain, filters)
            latest = LatestRun.open(chain)
            if not form.get("confirmed") and (sections := previews(answers, latest)):
                return render(
                    request, "confirm.html", latest, sections=sections, form=form.multi_items()
                )
            return redirect_with(form, recorded(form, chain, answers))
        except FormError as error:
            return redirect_with(form, Reply([("bad", str(error))], typed_in(form)))

    def redirect_with(form: FormData, reply: Reply) -> Response:
        reply_id, response = secrets.token_hex(8), _back(form)
        replies[reply_id] = reply
        response.set_cookie("said", reply_id, samesite="strict")
        response.set_cookie("steward", quote(text(form, "by")), samesite="strict")
        return response

    @app.post("/decide")
    async def decide(request: Request, filters: Annotated[Filters, Depends()]) -> Response:
        return await run_in_threadpool(handle_answers, request, await request.form(), filters)

    @app.post("/sign-off")
    async def sign(request: Request) -> Response:
        form = await request.form()
        folder = plan.locate(text(form, "folder")) if text(form, "folder") else None
        try:
            signed = await run_in_threadpool(
                sign_off, chain, text(form, "by"), text(form, "despite"), folder
            )
        except RollcheckError as error:
            return redirect_with(form, Reply([("bad", str(error))], typed_in(form)))
        done = (
            "good",
            f"Run {signed.run_id} is signed off. Its outputs are frozen in {signed.folder}.",
        )
        return redirect_with(form, Reply([done]))

    @app.post("/rerun")
    async def run_again(request: Request) -> Response:
        rerun.start()
        return _back(await request.form())

    @app.get("/rerun")
    def progress() -> dict[str, str | None]:
        return {"step": rerun.step}

    @app.get("/shared.css")
    def style() -> Response:
        return Response(pages.get_template("style.css").render(), media_type="text/css")

    @app.get("/download/{name:path}")
    def download(name: str) -> FileResponse:
        if name not in _DOWNLOADS or not (out / name).is_file():
            raise HTTPException(404)
        return FileResponse(out / name, filename=Path(name).name)

    return app


def _back(form: FormData) -> RedirectResponse:
    place = text(form, "back")
    return RedirectResponse(place if place.startswith(_PAGES) else "/", 303)
