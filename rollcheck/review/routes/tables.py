"""One file as it is understood, with the form that confirms or changes its reading."""

from typing import Any, get_args

from fastapi import APIRouter, HTTPException, Response

from rollcheck.drafting.editing.plan_file import table_at
from rollcheck.drafting.editing.tables import ROLES, Choices, apply_choices, change_kind
from rollcheck.drafting.editing.understanding import Understood, editable_requests, understand
from rollcheck.errors import StalePageError
from rollcheck.intake.sources import Request
from rollcheck.review.uploads import data_files
from rollcheck.review.visit import FormError, Visit, Visiting
from rollcheck.schemas.fields import KINDS
from rollcheck.schemas.plan import Period

router = APIRouter()
_PERIODS = {each: f"per {each}" for each in get_args(get_args(Period)[0])}
_LENGTHS = {"hour": "hours_per_year", "day": "days_per_year"}


@router.get("/setup/file")
def table(visit: Visiting, key: str = "") -> Response:
    request = _request(visit, key)
    return visit.page(
        "file.html",
        digest=visit.plan_file.digest,
        table=(understood := understand(visit.plan, request)),
        sample=understood.records.rows(),
        spec=request.spec,
        kind=request.kind,
        kinds={kind: ROLES[kind] for kind in KINDS},
        title=next(
            label for role, label in ROLES.items() if role in key.replace("[", ".").split(".")
        ),
        files=data_files(visit.workspace.folder),
        periods=_PERIODS,
    )


@router.post("/setup/file")
def save(visit: Visiting) -> Response:
    visit.plan_file.check_is(visit.text("seen"))
    request = _request(visit, visit.text("key"))
    key, path = request.key, visit.text("path")
    if path:  # the other choices were made on the file that it replaces
        if path not in data_files(visit.workspace.folder):
            raise FormError({"path": "The folder no longer has that file."})
        visit.change_plan(lambda document: table_at(document, key).update(path=path))
        return visit.done("Saved. Check how the new file is understood.")
    was = understand(visit.plan, request)
    if visit.text("headers") != str(len(was.samples)):
        raise StalePageError("Nothing was saved: the file has changed since your page was made.")
    chosen, kind = _choices(visit, was), next((k for k in KINDS if k == visit.text("kind")), None)

    def change(document: Any) -> None:
        apply_choices(document, was, chosen)
        if kind and kind != request.kind:
            change_kind(document, key, kind)

    visit.change_plan(change)
    return visit.done("Saved.", to="/setup" if kind != request.kind else None)


def _request(visit: Visit, key: str) -> Request:
    requests = editable_requests(visit.plan)
    if (found := requests.get(key) or requests.get(key.removesuffix("[1]"))) is None:
        raise HTTPException(404)
    return found


def _choices(visit: Visit, was: Understood) -> Choices:
    mapping: dict[str, list[str]] = {}
    for number, header in enumerate(was.samples):
        if (name := visit.text(f"column:{number}")) not in was.labels:
            continue
        if name in mapping and name != "name":
            why = f"'{mapping[name][0]}' is the {was.labels[name]} too. Choose one of them."
            raise FormError({f"column:{number}": why})
        mapping.setdefault(name, []).append(header)
    if {*mapping.get("name", ())} == {*was.mapping.get("name", ())} and "name" in mapping:
        mapping["name"] = was.mapping["name"]  # its parts keep their order
    # A period or a code was chosen for the column that was shown, and not for its replacement.
    same = {name for name in mapping if mapping[name] == was.mapping.get(name)}
    periods = {name: visit.text(f"per:{name}") for name in was.periods.keys() & same}
    keys: dict[str, Any] = {"date_order": visit.text("date_order") or None}
    for period, key in _LENGTHS.items():
        if visit.text(key) or period in periods.values():
            keys[key] = visit.amount(key)
    return Choices(
        mapping,
        periods,
        {
            name: {code.text: visit.text(f"code:{name}:{n}") for n, code in enumerate(codes)}
            for name, codes in was.codes.items()
            if name in same
        },
        [about for about in was.guesses if visit.text(f"confirm:{about}")],
        [name for name in was.needed if visit.text(f"absent:{name}") and name not in mapping],
        keys,
        {
            status: visit.text(f"status:{n}")
            for n, status in enumerate(was.untaken)
            if visit.text(f"status:{n}") in was.sharers
        },
    )
