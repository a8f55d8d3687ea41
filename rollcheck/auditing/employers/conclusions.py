"""Projects the errors in a sample of employers' pay."""

from dataclasses import dataclass

import polars as pl

from rollcheck.auditing.employers.dollar_units import Projection, project
from rollcheck.auditing.employers.sampling import TO_CENSUS, TO_REGISTER
from rollcheck.auditing.samples.design import Design
from rollcheck.errors import first_few
from rollcheck.reports.rendering.exhibit import Cell, Exhibit, figure, plural
from rollcheck.schemas.records import among

_ERRORS = {
    TO_CENSUS: ("understated", "register_pay", pl.col("audited_pay") - pl.col("census_pay")),
    TO_REGISTER: ("overstated", "census_pay", pl.col("census_pay") - pl.col("audited_pay")),
}


@dataclass(frozen=True)
class Conclusion:
    exhibit: Exhibit
    words: list[str]
    passed: bool


def conclude(sample: pl.DataFrame, employers: pl.DataFrame, design: Design) -> Conclusion:
    """Project the sample's errors, and decide whether they are tolerable.

    Nothing is projected to the plan until every chosen employer is tested in both directions.
    """
    chosen = employers.filter("chosen")
    tested = sample.filter(pl.col("audited_pay").is_not_null().all().over("employer"))
    done = tested.filter(pl.col("direction").n_unique().over("employer") == len(_ERRORS))
    pending = chosen.filter(~among(done["employer"], "employer"))["employer"]
    parts = [
        (name, done.filter(employer=name), pay)
        for name, pay in chosen.select("employer", "payroll").rows()
    ]
    parts = [(name, own.with_columns(weight=1.0), pay) for name, own, pay in parts if own.height]
    if len(parts) > 1:
        parts.append(("Those tested", done.with_columns(weight=1.0), sum(pay for *_, pay in parts)))
    if pending.is_empty():
        parts.append(("The plan", done, employers["payroll"].sum()))
    rows: list[list[Cell]] = []
    limits, over = {}, []
    for name, own, payroll in parts:
        for direction, (way, _, _) in _ERRORS.items():
            items = own.filter(direction=direction)
            errors, result = _projected(items, direction, design.confidence)
            amounts = (
                figure(n, "dollars") for n in (result.found, result.projected, result.upper_limit)
            )
            share = result.upper_limit / float(payroll)
            rows.append([name, way, items.height, errors, *amounts, figure(share, "rate")])
            limits[way] = result, share
            over += [name] * (share > design.tolerable and name in chosen["employer"])
    headers = [
        "Employer",
        "Census pay is",
        "Sampled",
        "Errors",
        "Found",
        "Projected",
        "Upper limit",
        "Of payroll",
    ]
    exhibit = Exhibit("Errors in the census's pay", headers, rows)
    if pending.len():
        words = (
            f"No register or audited pay is in yet for {first_few(pending)}, so nothing is "
            "projected to the plan."
        )
        return Conclusion(exhibit, [words], passed=False)
    messages = [
        f"The census's pay is projected to be {way} by {result.projected:,.0f}. At "
        f"{design.confidence:.0%} confidence that is at most {result.upper_limit:,.0f}, or "
        f"{share:.2%} of payroll, which is {'within' if share <= design.tolerable else 'over'} the "
        f"tolerable {design.tolerable:.2%}."
        for way, (result, share) in limits.items()
    ]
    if over:
        messages.append(
            f"The upper limit is over the tolerable for {first_few(dict.fromkeys(over))}."
        )
    if untested := employers.height - chosen.height:
        messages.append(
            f"That takes the {plural(untested, 'employer')} not tested to be like those of their "
            "size that were. A fault of one employer alone is found only in its turn."
        )
    members = done.unique(["employer", "member_id"], keep="first")
    if others := members["finding"].count():
        messages.append(f"Follow up the `finding` of {plural(others, 'sampled member')}.")
    differing = int(members["finding"].str.contains("differs").sum()) / max(1, members.height)
    if differing > design.tolerable:
        messages.append(
            f"A date, sex or service differs for {differing:.0%}, which is not tolerable."
        )
    shares = [differing, *(share for _, share in limits.values())]
    return Conclusion(exhibit, messages, max(shares) <= design.tolerable and not over)


def _projected(items: pl.DataFrame, direction: str, confidence: float) -> tuple[int, Projection]:
    _, pay, error = _ERRORS[direction]
    columns = items.select(error.clip(lower_bound=0).alias("error"), pay, "interval", "weight")
    errors, pays, intervals, weights = columns.cast(pl.Float64).to_numpy().T
    return int((errors > 0).sum()), project(errors, pays, intervals, weights, confidence)
