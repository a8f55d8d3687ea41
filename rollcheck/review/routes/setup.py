"""Setting a year up: its files, the first draft of its plan, and what each file is used for."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import quote

from fastapi import APIRouter, Response

from rollcheck.drafting.draft import Wishes, draft_plan
from rollcheck.drafting.editing.plan_file import PlanFile
from rollcheck.drafting.editing.tables import ROLES, add_file, remove_table
from rollcheck.errors import RollcheckError
from rollcheck.intake.inputs import matching
from rollcheck.pipeline.plan.mistakes import file_tables, tables
from rollcheck.reports.rendering.exhibit import plural
from rollcheck.review import uploads
from rollcheck.review.visit import FormError, Visiting
from rollcheck.schemas.plan import EVENTS

router = APIRouter()
_FIRST_ROLES = {
    "members": "Members, or a register",
    **{name: ROLES[name] for name in EVENTS},
    "actuary": "The actuary's valuation file",
    "": "Not used yet",
}
_NAMED = {"deaths": "death", "refunds": "refund", "actuary": "actuary", "": "statement|by.employer"}


@router.get("/setup")
def setup(visit: Visiting) -> Response:
    files = uploads.data_files(visit.workspace.folder)
    if not visit.workspace.plan.exists():
        return visit.page(
            "start.html", files={n: _first_role(n) for n in files}, roles=_FIRST_ROLES
        )
    plan_file, folder = visit.plan_file, visit.workspace.folder
    document = plan_file.document
    used = {path.name for each in _paths_in(document) for path in matching(folder, each)}
    return visit.page(
        "setup.html",
        digest=plan_file.digest,
        about=document.get("plan", {}),
        mistakes=plan_file.mistakes,
        tables=list(_tables(document, folder)),
        unused=[name for name in files if name not in used],
        roles=ROLES,
        totals=[each for _, _, each in tables(document, "totals")],
        fills=[each for _, _, each in tables(document, "fills")],
    )


@router.post("/setup/upload")
def upload(visit: Visiting) -> Response:
    try:
        if not (files := uploads.uploads_in(visit.form)):
            raise RollcheckError("Choose the files first.")
        saved = uploads.save(files, visit.workspace.folder, replacing=bool(visit.text("replace")))
    except RollcheckError as error:
        raise FormError({"files": str(error)}) from None
    return visit.done(f"{plural(len(saved), 'file')} uploaded.")


@router.post("/setup/draft")
def draft(visit: Visiting) -> Response:
    path, day = visit.workspace.plan, visit.day("valuation_date")
    roles = {name: visit.text(f"role:{name}") for name in uploads.data_files(path.parent)}
    members, actuarys = (
        [path.parent / name for name in roles if roles[name] == role]
        for role in ("members", "actuary")
    )
    if path.exists():
        raise RollcheckError("Someone has drafted the plan since your page was made. Here it is.")
    if not members:
        raise RollcheckError("Upload the files of members first, and mark them as such.")

    def complete(document: Any) -> None:
        document["plan"]["name"] = visit.text("name") or document["plan"]["name"]
        for name in (each for each in roles if roles[each] in EVENTS):
            add_file(document, path, name, roles[name], day)

    drafted = draft_plan(members, day, path, Wishes(actuarys))
    with_lists = PlanFile(path, drafted.text.encode()).edited(complete)
    with path.open("xb") as file:
        file.write(with_lists.data)
    return visit.done("The plan is drafted. Check how each file was understood, and then run.")


@router.post("/setup/about")
def about(visit: Visiting) -> Response:
    day = visit.day("valuation_date")
    if not visit.text("name"):
        raise FormError({"name": "Give the plan a name."})
    visit.change_plan(lambda plan: plan["plan"].update(name=visit.text("name"), valuation_date=day))
    return visit.done("Saved.")


@router.post("/setup/use")
def use(visit: Visiting) -> Response:
    name, path = visit.text("file"), visit.workspace.plan
    role, day = visit.text(f"role:{name}"), visit.plan.valuation_date
    if name not in uploads.data_files(path.parent) or role not in ROLES:
        raise FormError({f"role:{name}": "Choose what the file holds."})
    visit.change_plan(lambda document: add_file(document, path, name, role, day))
    own = (
        t["key"] for t in _tables(PlanFile.read(path).document, path.parent) if name in t["files"]
    )
    return visit.done("Check how it was understood.", to=f"/setup/file?key={quote(next(own, ''))}")


@router.post("/setup/remove")
def remove(visit: Visiting) -> Response:
    if not visit.text("key").startswith(("files.", "registers.", "fills[", *EVENTS)):
        raise RollcheckError("That cannot be removed here.")
    visit.change_plan(lambda document: remove_table(document, visit.text("key")))
    return visit.done("It is out of the plan, from the next run. No file was deleted.", to="/setup")


def _first_role(name: str) -> str:
    return next(
        (role for role, signs in _NAMED.items() if re.search(signs, name.lower())), "members"
    )


def _tables(document: dict[str, Any], folder: Path) -> Iterator[dict[str, Any]]:
    lists = [(name, name, document[name]) for name in EVENTS if name in document]
    for key, role, table in (*file_tables(document), *file_tables(document, "registers"), *lists):
        paths = list(_paths_in(table))
        yield {
            "key": key,
            "role": ROLES.get(role, role),
            "files": paths or ["a query"],
            "is_missing": any(
                "://" not in p and "{" not in p and not matching(folder, p) for p in paths
            ),
            "guesses": len(table.get("unconfirmed", ())),
        }


def _paths_in(value: Any, key: str = "") -> Iterator[str]:
    if isinstance(value, dict):
        for name, each in value.items():
            yield from _paths_in(each, name)
    elif isinstance(value, list):
        for each in value:
            yield from _paths_in(each, key)
    elif isinstance(value, str) and key in ("path", "table"):
        yield value
