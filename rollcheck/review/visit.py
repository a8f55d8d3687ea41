"""One request to the app: what it may read, and how it is answered."""

import secrets
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from functools import cache, cached_property
from typing import Annotated, Any
from urllib.parse import quote, unquote

import polars as pl
from fastapi import Depends, Request
from fastapi.responses import HTMLResponse, RedirectResponse
from jinja2 import ChoiceLoader, Environment, PackageLoader
from starlette.datastructures import FormData

from rollcheck.checks.catalogue import rules_for
from rollcheck.drafting.editing.plan_file import PlanFile
from rollcheck.errors import RollcheckError, StalePageError
from rollcheck.exceptions.questions.causes import SHARING_RULES
from rollcheck.intake.values.parser import parse_values
from rollcheck.pipeline.plan.chain import load_chain
from rollcheck.pipeline.plan.loading import load_plan
from rollcheck.pipeline.plan.mistakes import PlanError
from rollcheck.reports.hold_ups import OF_THE_READING
from rollcheck.reports.liability.words import INDICATIVE
from rollcheck.reports.rendering.exhibit import amount, as_read, figure, plural, worth_of
from rollcheck.reports.rendering.page import templates
from rollcheck.review.latest_run import LatestRun, NotRunError
from rollcheck.review.uploads import MOST_MEGABYTES
from rollcheck.review.workspace import Workspace
from rollcheck.schemas.decisions import EXITS
from rollcheck.schemas.fields import FIELDS
from rollcheck.schemas.masking import Mask
from rollcheck.schemas.measures import ALL_MEASURES
from rollcheck.schemas.plan import FileOptions, Plan
from rollcheck.sql.history import stored_mask

Message = tuple[str, str]  # tone and text
_NOT_TYPED = ("back", "plan", "seen", "act", "by", "run")


@dataclass(frozen=True)
class Reply:
    """What is kept across the redirect after a form is sent."""

    messages: list[Message] = field(default_factory=list)
    typed: dict[str, str] = field(default_factory=dict)  # what is to be put back in the form
    errors: dict[str, str] = field(default_factory=dict)  # by the name of the field at fault


class FormError(RollcheckError):
    """A mistake in some of a form's fields."""

    def __init__(self, errors: dict[str, str]) -> None:
        super().__init__("Nothing was saved. See what is marked below.")
        self.errors = errors


@cache
def pages() -> Environment:
    loader = ChoiceLoader([PackageLoader("rollcheck.review"), PackageLoader("rollcheck.reports")])
    environment = templates().overlay(loader=loader)
    environment.filters = {
        **environment.filters,
        "as_read": lambda value, name: as_read(name, value),
        "plural": plural,
        "money": lambda sum_: "" if sum_ is None else f"{Decimal(sum_):,.2f}",
    }
    environment.tests = {**environment.tests, "starting": str.startswith}
    environment.globals = {
        **environment.globals,
        "amount": amount,
        "figure": figure,
        "all_measures": ALL_MEASURES,
        "of_the_reading": OF_THE_READING,
        "worth_of": worth_of,
        "indicative": INDICATIVE,
        "exits": EXITS,
        "fields": FIELDS,
        "sharing_rules": SHARING_RULES,
        "most_megabytes": MOST_MEGABYTES,
    }
    return environment


class Visit:
    """A request, with the plan and its latest run as they stand. Each is loaded when first used."""

    def __init__(self, request: Request) -> None:
        self.request, self.form = request, FormData()
        self.workspace: Workspace = request.app.state.workspace
        self._replies: dict[str, Reply] = request.app.state.replies

    @cached_property
    def plan_file(self) -> PlanFile:
        return PlanFile.read(self.workspace.plan)

    @cached_property
    def chain(self) -> list[Plan]:
        return load_chain(load_plan(self.workspace.plan))

    @property
    def plan(self) -> Plan:
        return self.chain[0]

    @cached_property
    def latest(self) -> LatestRun:
        return LatestRun.open(self.chain)

    def text(self, name: str) -> str:
        return str(self.form.get(name, "")).strip()

    def steward(self) -> str:
        if not self.text("by"):
            raise FormError({"by": "Enter your name first."})
        return self.text("by")

    def day(self, name: str) -> date:
        try:
            return date.fromisoformat(self.text(name))
        except ValueError:
            raise FormError({name: "Give a date, as in 2025-06-30."}) from None

    def amount(self, name: str) -> Decimal:
        typed = pl.Series([self.text(name)])
        value = parse_values("contributions", typed, FileOptions(), date.today())["value"].item()
        if value is None:
            raise FormError({name: "Give a number, as in 1,250,000.50."})
        return Decimal(value)

    def typed(self) -> dict[str, str]:
        """Return what the steward entered, with each ticked box as `ticked:VALUE`."""
        entered = (
            (f"ticked:{value}", "on") if name == "ticked" else (name, value.strip())
            for name, value in self.form.multi_items()
            if isinstance(value, str) and name.partition(":")[0] not in (*_NOT_TYPED, "basis")
        )
        return dict(entered)

    def change_plan(self, change: Callable[[Any], object]) -> None:
        self.plan_file.check_is(self.text("seen"))
        try:
            self.plan_file.edited(change).save(self.text("seen"))
        except PlanError as error:
            mistakes = (f"{key}: {problem}" for key, problem in error.mistakes)
            raise RollcheckError("\n".join(["Nothing was saved.", *mistakes])) from None
        self.workspace.rerun.error = None  # its cause may just have been mended
        del self.plan_file
        vars(self).pop("chain", None)

    def start_run(self) -> None:
        try:  # a plain run would remove an audit's files
            is_audit = self.latest.run["audit_passed"] is not None
        except NotRunError:
            is_audit = True
        workspace = self.workspace
        workspace.rerun.start(
            workspace.plan, workspace.out, audit=is_audit and bool(self.plan.their_tables)
        )

    def page(self, name: str, status: int = 200, /, **values: Any) -> HTMLResponse:
        latest: LatestRun | None = None
        with suppress(RollcheckError):
            latest = self.latest if status < 500 else None
        mask = stored_mask(self.chain) if latest else Mask()
        reply = self._replies.pop(self.request.cookies.get("said", ""), Reply())
        plan = self.plan if "chain" in vars(self) else None
        shown = {"messages": mask(reply.messages), "errors": mask(reply.errors), **mask(values)}
        html = (
            pages()
            .get_template(name)
            .render(
                workspace=self.workspace,
                plan=plan,
                latest=latest,
                rules=rules_for(plan) if plan else {},
                here=self.request.url.remove_query_params("token"),
                steward=self.text("by") or unquote(self.request.cookies.get("steward", "")),
                typed=reply.typed or self.typed(),
                **shown,
            )
        )
        return HTMLResponse(html, status)

    def back(self, reply: Reply, to: str | None = None) -> RedirectResponse:
        """Send the browser to the page that the form was on, or else `to` another."""
        place = to or self.text("back")
        is_here = (
            place.startswith("/") and not place.startswith(("//", "/\\")) and place.isprintable()
        )
        response = RedirectResponse(place if is_here else "/", 303)
        self._replies[reply_id := secrets.token_hex(8)] = reply
        response.set_cookie("said", reply_id, samesite="strict")
        if self.text("by"):
            response.set_cookie("steward", quote(self.text("by")), samesite="strict")
        return response

    def done(self, *words: str, to: str | None = None) -> RedirectResponse:
        return self.back(Reply([("good", each) for each in words]), to)


async def _visit(request: Request) -> Visit:
    request.state.visit = visit = Visit(request)
    if request.method == "POST":
        visit.form = await request.form(max_fields=50_000)
        if visit.text("plan") not in ("", visit.workspace.name):
            raise StalePageError("Nothing was saved: another year has been opened since your page.")
    return visit


Visiting = Annotated[Visit, Depends(_visit)]


def beside_fields(mistakes: Iterable[tuple[str, str]], names: dict[str, str]) -> dict[str, str]:
    """Key a plan's mistakes by the form's field for each, given the end of its key in the plan."""
    return {
        next((n for end, n in names.items() if key.endswith(end)), key): problem[:1].upper()
        + problem[1:]
        for key, problem in mistakes
    }
