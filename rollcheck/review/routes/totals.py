"""The form for the financial statements' figures."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Any

import tomlkit
from fastapi import APIRouter, Response

from rollcheck.drafting.editing.plan_file import append, put
from rollcheck.review.uploads import data_files
from rollcheck.review.visit import FormError, Visit, Visiting
from rollcheck.schemas.measures import ALL_MEASURES, FLOWS
from rollcheck.schemas.plan import Plan, Total

router = APIRouter()
_COUNTS = ("active_count", "inactive_count", "retiree_count")


@router.get("/setup/totals")
def totals(visit: Visiting) -> Response:
    return visit.page(
        "totals.html",
        digest=visit.plan_file.digest,
        totals=[*visit.plan.totals, *_offered(visit.plan)],
        stated=len(visit.plan.totals),
        measures=ALL_MEASURES,
        files=data_files(visit.workspace.folder),
    )


@router.post("/setup/totals")
def save(visit: Visiting) -> Response:
    visit.plan_file.check_is(visit.text("seen"))
    stated, offered = visit.plan.totals, list(_offered(visit.plan))
    typed, errors = [], dict[str, str]()
    for number, total in enumerate([*stated, *offered]):
        try:
            typed.append(_changes(visit, number, total))
        except FormError as error:
            errors |= error.errors
    if errors:
        raise FormError(errors)

    def change(document: Any) -> None:
        for number in reversed(range(len(stated))):
            if visit.text(f"remove:{number}"):
                del document["totals"][number]
                continue
            for key, value in typed[number].items():
                put(document["totals"][number], key, value)
        for total, keys in zip(offered, typed[len(stated) :], strict=True):
            if keys.keys() & {"amount", "table"}:
                given = {key: value for key, value in keys.items() if value is not None}
                append(document, "totals", {"name": total.name, "measure": total.measure, **given})

    visit.change_plan(change)
    return visit.done("The figures are saved. They are tied at the next run.", to="/setup")


def _offered(plan: Plan) -> Iterator[Total]:
    """Yield the usual figures that the plan could tie, and does not have yet."""
    needs = {
        "member_contributions": "payroll",
        "employer_contributions": "payroll",
        "refunds": "payments",
    }
    for name in (*_COUNTS, *FLOWS):
        measure = ALL_MEASURES[name]
        can_tie = needs[name] in plan.registers if name in needs else measure.kind in plan.files
        if can_tie and all(
            each.measure != name and each.name != measure.label for each in plan.totals
        ):
            yield Total(name=measure.label, measure=name, wanted=True)


def _changes(visit: Visit, number: int, total: Total) -> dict[str, Any]:
    """Return the keys of one total that the form changes. None removes a key."""

    def text(name: str) -> str:
        return visit.text(f"{name}:{number}")

    amount = visit.amount(f"amount:{number}") if text("amount") else None
    changes: dict[str, Any] = {}
    if amount != total.amount:
        changes["amount"] = None if amount is None else _number(amount)
    if text("scale") and (scale := visit.amount(f"scale:{number}")) != total.scale:
        changes["scale"] = _number(scale)
    if text("source") != total.source:
        changes["source"] = text("source") or None
    if text("table") != (total.table or ""):
        if text("table") not in ("", *data_files(visit.workspace.folder)):
            raise FormError({f"table:{number}": "The folder no longer has that file."})
        changes["table"] = text("table") or None
    if changes.keys() & {"amount", "table"}:
        changes["wanted"] = True if amount is None and not (text("table") or total.query) else None
    items = [
        {"label": each.label, "amount": _number(each.amount)}
        | ({"line": each.line} if each.line else {})
        for n, each in enumerate(total.items)
        if not visit.text(f"drop:{number}:{n}")
    ]
    if text("item") or text("label"):
        if not text("label"):
            raise FormError({f"label:{number}": "Say what the item is."})
        item = {"label": text("label"), "amount": _number(visit.amount(f"item:{number}"))}
        items.append(item | ({"line": text("line")} if text("line") else {}))
    if text("label") or len(items) != len(total.items):
        changes["items"] = _inline(items) if items else None
    return changes


def _number(amount: Decimal) -> Any:
    return tomlkit.value(f"{amount.normalize():f}")  # a float would not keep every cent


def _inline(items: list[dict[str, Any]]) -> Any:
    listed = tomlkit.array()
    listed.extend(items)
    return listed
