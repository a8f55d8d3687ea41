"""Adding a fill rule from a question, with a trial of whom it would change."""

import hashlib
import re
from typing import Any

from fastapi import APIRouter, HTTPException, Response

from rollcheck.drafting.editing.plan_file import PlanFile, append
from rollcheck.flows.census import check_census
from rollcheck.pipeline.plan.chain import load_chain
from rollcheck.pipeline.plan.mistakes import PlanError
from rollcheck.pipeline.settings import Settings
from rollcheck.review.latest_run import Filters
from rollcheck.review.previews import fill_preview
from rollcheck.review.visit import FormError, Visit, Visiting, beside_fields
from rollcheck.schemas.fields import FIELDS, KINDS, fields_of

router = APIRouter()
_METHODS = {
    "average": "The average of the other members",
    "constant": "One value for them all",
    "prior": "Each member's own value last year",
    "register": "What the member's own rows in the register give",
    "entry-age": "A birth date from the usual age at hire",
    "split": "An even split between the sexes",
    "annualise": "A part year's pay, made yearly",
    "merge": "Merge each member's rows, adding up their amounts",
    "exclude": "Leave the records out",
}
_ON_RECORDS = ("merge", "exclude")


@router.get("/fill")
def form(visit: Visiting, question: str = "") -> Response:
    return _page(visit, question)


@router.post("/fill")
def add(visit: Visiting) -> Response:
    visit.plan_file.check_is(visit.text("seen"))
    keys = _keys(visit, _question(visit, visit.text("question")))
    try:
        edited = visit.plan_file.edited(lambda document: append(document, "fills", keys))
    except PlanError as error:
        names = {f".{name}": name for name in ("field", "value", "flagged")} | {"": "method"}
        raise FormError(beside_fields(error.mistakes, names)) from None
    # Saving is offered only for the very rule, run and answers that the trial was made on.
    tried = hashlib.sha256(edited.data + repr(visit.latest.version).encode()).hexdigest()
    if visit.text("act") != f"save:{tried}":
        return _page(visit, visit.text("question"), _trial(edited, keys["name"]), tried)
    edited.save(visit.text("seen"))
    return visit.done("The fill rule is in the plan, from the next run.", to="/questions")


def _page(visit: Visit, question_id: str, trial: object = None, tried: str = "") -> Response:
    asked = _question(visit, question_id)
    return visit.page(
        "fill.html",
        digest=visit.plan_file.digest,
        asked=asked,
        methods=_METHODS,
        own_fields={name: FIELDS[name].label for name in fields_of(asked["file"])},
        trial=trial,
        tried=tried,
    )


def _question(visit: Visit, question_id: str) -> dict[str, Any]:
    found = visit.latest.questions(Filters(state="all", question=question_id or "none"))
    if found.is_empty() or found["file"][0] not in KINDS:
        raise HTTPException(404)
    return found.row(0, named=True)


def _keys(visit: Visit, asked: dict[str, Any]) -> dict[str, Any]:
    method, name, rule = visit.text("method"), visit.text("field"), visit.text("flagged")
    wanted = {
        "method": method not in _METHODS and "Choose one.",
        "field": method not in _ON_RECORDS and not name and "Choose the field to fill.",
        "value": method == "constant" and not visit.text("value") and "Give the value.",
        "reason": not visit.text("reason") and "Say why. The actuary and the auditor will read it.",
    }
    if errors := {key: why for key, why in wanted.items() if why}:
        raise FormError(errors)
    stem = re.sub(
        r"[\W_]+", "-", f"{asked['file']} {rule if method in _ON_RECORDS else name} {method}"
    )
    taken = sum(each.name.startswith(stem) for each in visit.plan.fills)
    amount = {"active": "annual_pay", "retiree": "annual_benefit"}.get(
        asked["file"], "deferred_benefit"
    )
    own: dict[str, dict[str, Any]] = {
        "constant": {"value": visit.text("value")},
        "average": {"by": [visit.text("group")]} if visit.text("group") else {},
        "split": {"shares": {"F": 0.5, "M": 0.5}},
        "register": {"take": "rate"},
        "merge": {"take": {amount: "sum"}},
    }
    return {
        "name": f"{stem}-{taken + 1}" if taken else stem,
        "file": asked["file"],
        **({} if method in _ON_RECORDS else {"field": name}),
        "method": method,
        "flagged": rule,
        **own.get(method, {}),
        "reason": " ".join(visit.text("reason").split()),
    }


def _trial(edited: PlanFile, name: str) -> object:
    run = check_census(Settings(load_chain(edited.plan())))
    return run.mask(fill_preview(run, name))
