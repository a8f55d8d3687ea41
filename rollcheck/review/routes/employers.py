"""Asking the employers, taking in their replies, and what is left to key at the source."""

import io
import zipfile
from datetime import date, timedelta

from fastapi import APIRouter, Response

from rollcheck.errors import RollcheckError
from rollcheck.reports.rendering.exhibit import plural
from rollcheck.review import uploads
from rollcheck.review.visit import FormError, Message, Reply, Visiting
from rollcheck.sql.history import stored_mask
from rollcheck.stewarding.contacts import Contact, contacts, record_contact
from rollcheck.stewarding.workbook.employers import file_names
from rollcheck.stewarding.workbook.reading import record_workbook

router = APIRouter()
_DAYS_TO_ANSWER = timedelta(days=14)
_REPLIES = "replies"
_FIRST = ("overdue", "not asked", "answered in part", "asked", "answered", "nothing open")


@router.get("/employers")
def employers(visit: Visiting) -> Response:
    latest, asked = visit.latest, contacts(visit.plan)
    counts = dict.fromkeys(asked, 0) | latest.facets()[1]
    sheets = _sheets(visit)
    rows = [
        {
            "employer": name,
            "open": count,
            "contact": (contact := asked.get(name, Contact())),
            "status": contact.status(count, date.today()),
            "sheet": sheets.get(name),
        }
        for name, count in counts.items()
    ]
    return visit.page(
        "employers.html",
        rows=sorted(rows, key=lambda row: (_FIRST.index(str(row["status"])), row["employer"])),
        has_sheets=bool(sheets),
        digest=visit.plan_file.digest,
        due=str(date.today() + _DAYS_TO_ANSWER),
    )


@router.post("/employers/sheets")
def make_sheets(visit: Visiting) -> Response:
    def change(document: dict[str, dict[str, object]]) -> None:
        document.setdefault("report", {})["employer_workbooks"] = True

    if not visit.plan.report.employer_workbooks:
        visit.change_plan(change)
    visit.start_run()
    return visit.back(Reply())


@router.get("/employers/sheets.zip")
def all_sheets(visit: Visiting) -> Response:
    counts, packed = visit.latest.facets()[1], io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name in (sheet for employer, sheet in _sheets(visit).items() if counts[employer]):
            archive.write(visit.latest.out / name, name.removeprefix("employers/"))
    headers = {"Content-Disposition": 'attachment; filename="employers.zip"'}
    return Response(packed.getvalue(), headers=headers, media_type="application/zip")


@router.post("/employers/asked")
def mark_asked(visit: Visiting) -> Response:
    by, due, mask = visit.steward(), visit.day("due"), stored_mask(visit.chain)
    ticked = [
        name for name in visit.latest.facets()[1] if mask(name) in visit.form.getlist("ticked")
    ]
    if not ticked:
        raise RollcheckError("Tick the employers first.")
    record_contact(visit.plan, ticked, "asked", by, due)
    return visit.done(f"{plural(len(ticked), 'employer')} marked as asked, to answer by {due}.")


@router.post("/employers/replies")
def take_replies(visit: Visiting) -> Response:
    by, folder = visit.steward(), visit.workspace.folder / _REPLIES
    if not (files := uploads.uploads_in(visit.form)):
        raise FormError({"files": "Choose the workbooks first."})
    messages: list[Message] = []
    for name, upload in files.items():
        taken = [each.name for each in folder.iterdir()] if folder.exists() else []
        [path] = uploads.save({uploads.unused_name(name, taken): upload}, folder)
        try:
            returned = record_workbook(visit.chain, path, by)
        except RollcheckError as error:
            messages.append(("bad", str(error).replace(str(path), name)))
            continue
        lines = [f"{name}: {returned.summary}", *returned.problems, *returned.replaced]
        messages.append(("bad" if returned.problems else "good", "\n".join(lines)))
    return visit.back(Reply(messages))


@router.get("/to-key")
def to_key(visit: Visiting, page: int = 1) -> Response:
    return visit.page("to_key.html", **visit.latest.page_of("corrections-to-key.csv", page))


def _sheets(visit: Visiting) -> dict[str, str]:
    """Return the workbook of each employer that the latest run wrote one for."""
    mask, employers = stored_mask(visit.chain), visit.latest.facets()[1]
    names = file_names({mask(each) for each in employers})
    own = {each: names[mask(each)] for each in employers}
    return {each: name for each, name in own.items() if (visit.latest.out / name).is_file()}
