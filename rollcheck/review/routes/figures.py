"""The reconciliation, the status matrix and the trend, each of which opens to its members."""

from collections import Counter

import polars as pl
from fastapi import APIRouter, HTTPException, Response

from rollcheck.reconcile.years.movement import CAUSES, STATUSES
from rollcheck.reports.reconciliation.words import label_of
from rollcheck.reports.trend.section import trend_section
from rollcheck.reports.trend.years import years_of_faults
from rollcheck.review.visit import Visiting
from rollcheck.schemas.measures import FLOWS

router = APIRouter()


@router.get("/reconciliation")
def reconciliation(visit: Visiting, employer: str = "") -> Response:
    latest = visit.latest
    by_employer = latest.output("reconciliation-employers.csv")
    employers = by_employer["employer"].unique().sort().to_list() if by_employer.height else []
    lines = (
        by_employer.filter(employer=employer)
        if employer in employers
        else latest.output("reconciliation.csv")
    )
    bridges: dict[str, list[dict[str, object]]] = {}
    for line in lines.iter_rows(named=True):
        if float(line["amount"]) or int(line["members"] or 0) or line["item"] == "unexplained":
            label = label_of(line["item"], FLOWS[line["measure"]])
            bridges.setdefault(line["measure"], []).append({**line, "label": label})
    return visit.page(
        "reconciliation.html",
        bridges=bridges,
        measures=FLOWS,
        employers=employers,
        employer=employer if employer in employers else "",
        now=latest.summaries()[0],
    )


@router.get("/reconciliation/members")
def bridged(visit: Visiting, measure: str = "", item: str = "", page: int = 1) -> Response:
    if measure not in FLOWS:
        raise HTTPException(404)
    own = pl.col("measure") == measure
    own &= pl.col("gap").cast(pl.Float64) != 0 if item == "gap" else pl.col("item") == item
    largest = [-pl.col(each).cast(pl.Float64).abs() for each in ("gap", "amount")]
    found = visit.latest.page_of("reconciliation-members.csv", page, own, largest)
    what = "the census's own gap" if item == "gap" else label_of(item, FLOWS[measure])
    return visit.page("bridged.html", title=f"{FLOWS[measure].label}: {what}", **found)


@router.get("/membership")
def membership(visit: Visiting) -> Response:
    ends, net = visit.latest.summaries()[0].get("statuses"), Counter[tuple[str, str]]()
    movers = visit.latest.output("movement.csv")
    for was, now, cause, people in (
        movers.group_by("was", "now", "cause").len().rows() if ends else ()
    ):
        net[cause, was] -= people
        net[cause, now] += people
    statuses = [s for s in STATUSES if ends and (ends["opening"].get(s) or ends["closing"].get(s))]
    causes = {
        c: {s: net[c, s] for s in statuses} for c in CAUSES if any(c == key[0] for key in net)
    }
    return visit.page("membership.html", ends=ends, statuses=statuses, causes=causes)


@router.get("/membership/members")
def moved(visit: Visiting, cause: str = "", status: str = "", page: int = 1) -> Response:
    own = pl.col("cause") == cause
    if status:
        own &= (pl.col("was") == status) | (pl.col("now") == status)
    title = cause.capitalize() + f": {status}" * bool(status)
    return visit.page("moved.html", title=title, **visit.latest.page_of("movement.csv", page, own))


@router.get("/trend")
def trend(visit: Visiting) -> Response:
    chain = [visit.latest.plan, *visit.chain[1:]]
    return visit.page("trend.html", trend=trend_section(years_of_faults(chain)))
