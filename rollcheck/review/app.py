"""The page's routes."""

import math
import secrets
from collections import Counter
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
from rollcheck.errors import explain
from rollcheck.reports.rendering.exhibit import plural
from rollcheck.reports.rendering.page import templates
from rollcheck.review.guard import Guard
from rollcheck.review.pages import PAGE_SIZE, Filters, LatestRun
from rollcheck.review.rerun import Rerun
from rollcheck.schemas.fields import FIELDS, KINDS
from rollcheck.schemas.frames.exceptions import STATES
from rollcheck.schemas.masking import Mask
from rollcheck.schemas.plan import Plan
from rollcheck.sql.history import stored_mask
from rollcheck.stewarding.answers import Answer
from rollcheck.stewarding.recording import record

_DOWNLOADS = (
    "report.html", "exceptions.xlsx", "exceptions.csv", "changes.csv", "excluded.csv",
    "decisions.csv", "exhibits.xlsx", *(f"valuation/{kind}.csv" for kind in KINDS),
)  # fmt: skip
_MOST_AT_ONCE = 20_000
Message = tuple[str, str]  # tone and text


def create_app(chain: Sequence[Plan], out: Path, rerun: Rerun, guard: Guard) -> FastAPI:
    plan, rules = chain[0], rules_for(chain[0])
    loader = ChoiceLoader([PackageLoader("rollcheck.review"), PackageLoader("rollcheck.reports")])
    pages = templates().overlay(loader=loader)
    messages: dict[str, list[Message]] = {}  # carried across a redirect

    @lru_cache(1)
    def mask_of(run_id: int) -> Mask:
        return stored_mask(chain)

    def render(
        request: Request, name: str, latest: LatestRun | None, status: int = 200, **values: Any
    ) -> HTMLResponse:
        mask = mask_of(latest.run["run_id"]) if latest else Mask()
        html = pages.get_template(name).render(
            plan=plan,
            rerun=rerun,
            rules=rules,
            fields=FIELDS,
            here=request.url.remove_query_params("token"),
            steward=unquote(request.cookies.get("steward", "")),
            messages=messages.pop(request.cookies.get("said", ""), []),
            latest=latest,
            **mask(values),
        )
        return HTMLResponse(html, status)

    app = FastAPI(openapi_url=None)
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
            by_rule=latest.facets()[0],
            downloads=[name for name in _DOWNLOADS if (out / name).is_file()],
        )

    @app.get("/queue")
    def queue(
        request: Request,
        filters: Annotated[Filters, Depends()],
        page: Annotated[int, Query(ge=1, le=10**7)] = 1,
    ) -> HTMLResponse:
        latest = LatestRun.open(chain)
        rows = latest.exceptions(filters, page)
        if rows.is_empty() and page > 1:  # the last page has just been answered
            rows, page = latest.exceptions(filters), 1
        by_rule, employers = latest.facets()
        matching = rows["matching"].first() or 0
        choices = {
            "rule": sorted(each["rule"] for each in by_rule),
            "employer": employers,
            "kind": KINDS,
            "severity": ("error", "warning"),
            "state": (*STATES, "all"),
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

    @app.get("/member")
    def member(request: Request, id: str = "", row: int | None = None) -> HTMLResponse:
        latest, story = LatestRun.open(chain), trace(chain, id, row)
        rows = latest.exceptions(Filters(state="all", member=id or f"#{row}"), size=200).to_dicts()
        status = 200 if story.found else 404
        return render(request, "member.html", latest, status, story=story, rows=rows, asked=id)

    @app.post("/decide")
    async def decide(request: Request, filters: Annotated[Filters, Depends()]) -> Response:
        form = await request.form()
        said = secrets.token_hex(8)
        messages[said] = await run_in_threadpool(_decide, chain, form, filters)
        response = _back(form)
        response.set_cookie("said", said, samesite="strict")
        response.set_cookie("steward", quote(str(form.get("by", ""))), samesite="strict")
        return response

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
    place = str(form.get("back", ""))
    return RedirectResponse(place if place.startswith(("/queue?", "/member?")) else "/", 303)


def _decide(chain: Sequence[Plan], form: FormData, filters: Filters) -> list[Message]:
    """`act` is a decision, and after a colon the exception; with none, it is for those ticked."""
    decision, _, single = str(form.get("act", "")).partition(":")
    by, note = (str(form.get(name, "")).strip() for name in ("by", "note"))
    ids = [single] if single else [str(each) for each in form.getlist("ticked")]
    seen = {each: str(form.get(f"seen:{each}", "")) for each in ids}
    if form.get("everything") and not single:
        rows = LatestRun.open(chain).exceptions(filters, size=_MOST_AT_ONCE + 1)
        if rows.height > _MOST_AT_ONCE:
            return [("bad", f"That is over {_MOST_AT_ONCE:,} exceptions. Narrow the filters.")]
        seen = (
            dict(zip(rows["exception_id"], rows["decision_id"].fill_null(""), strict=True)) | seen
        )
    if not by or not seen:
        return [("bad", "Tick the exceptions first." if by else "Enter your name first.")]

    def typed(name: str) -> str | None:
        return str(form.get(name, "")).strip() if decision == "correct" else None

    answers = [
        Answer(
            each, decision, typed(f"value:{each}"), note, field=typed(f"field:{each}"), seen=last
        )
        for each, last in seen.items()
    ]
    receipt = record(chain, answers, by)
    refused = Counter(each.why for each in receipt.refused)
    told = [
        ("bad", f"{why} ({count:,} exceptions)" if count > 1 else why)
        for why, count in refused.items()
    ]
    if receipt.recorded or not told:
        done = "withdrawn" if decision == "undo" else "recorded"
        told.insert(0, ("good", f"{plural(receipt.recorded, 'decision')} {done}."))
    return told
