"""Starting next year from this one, and going between the folder's years."""

from fastapi import APIRouter, Response

from rollcheck.drafting.next_year.carrying import a_year_after, carry_over
from rollcheck.errors import RollcheckError
from rollcheck.review import uploads
from rollcheck.review.visit import FormError, Reply, Visiting
from rollcheck.review.workspace import PLAN

router = APIRouter()


@router.get("/years")
def years(visit: Visiting) -> Response:
    workspace = visit.workspace
    day = workspace.years().get(workspace.name)
    return visit.page(
        "years.html", years=workspace.years(), next_date=day and str(a_year_after(day))
    )


@router.post("/years/open")
def open_year(visit: Visiting) -> Response:
    workspace = visit.workspace
    if visit.text("year") not in workspace.years():
        raise RollcheckError("The folder no longer has that year.")
    workspace.open(workspace.root / visit.text("year"))
    return visit.back(Reply(), to="/")


@router.post("/years/next")
def start_next(visit: Visiting) -> Response:
    workspace, plan, day = visit.workspace, visit.plan, visit.day("valuation_date")
    if day <= plan.valuation_date:
        raise FormError({"valuation_date": f"It must be after {plan.valuation_date}."})
    if day in workspace.years().values():
        raise FormError({"valuation_date": "That year has been started. Open it above."})
    taken = [each.name for each in workspace.root.iterdir()]
    path = workspace.root / uploads.unused_name(str(day), taken) / PLAN
    files = uploads.save(uploads.uploads_in(visit.form), path.parent)
    try:
        drafted = carry_over(plan, files, path, day, leaves_strangers=True)
        workspace.open(path)
    except RollcheckError as error:
        for each in files:  # they have only just been copied here
            each.unlink()
        path.parent.rmdir()
        raise FormError({"files": str(error)}) from None
    path.write_text(drafted.text, encoding="utf-8")
    lists = {"Changed since last year": drafted.changed, "Still wanted": drafted.wanted}
    notes = ["\n".join([f"{title}:", *items]) for title, items in lists.items() if items]
    messages = [("good", f"The year to {day} is started."), *(("plain", each) for each in notes)]
    return visit.back(Reply(messages), to="/setup")
