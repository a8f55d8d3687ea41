"""The roll-forward of people, payroll and benefits from last year's valuation to this year's."""

from collections import Counter
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import polars as pl

from rollcheck.fills.ledger import Ledger
from rollcheck.reconcile.years.exits import ExitLists, explain_exits
from rollcheck.reconcile.years.two_years import TwoYears
from rollcheck.schemas.fields import KINDS, Kind
from rollcheck.schemas.frames.columns import ROW, TEXT, AnyFrame
from rollcheck.schemas.frames.records import Census
from rollcheck.schemas.frames.years import ToldExits
from rollcheck.schemas.lookups import beside
from rollcheck.schemas.people import is_dependant
from rollcheck.schemas.records import among, column_or_null
from rollcheck.sql.engine import query
from rollcheck.threads import for_each

_AT_ONCE = 200_000  # records
_IN_PAY = ("retired", "disabled", "beneficiary")
STATUSES = ("active", "inactive", *_IN_PAY)
CAUSES = (
    "new", "rehired", "terminated", "retired", "disabled", "died", "refunded", "transferred",
    "benefit ended", "data adjustment", "unexplained",
)  # fmt: skip
_KIND = {None: "none", "active": "active", "inactive": "inactive"}


@dataclass(frozen=True)
class Step:
    cause: str
    records: int
    amount: Decimal


@dataclass(frozen=True)
class Roll:
    """One measure from last year's total to this year's."""

    opening: Decimal
    added: list[Step]
    removed: list[Step]
    continuing: Step
    closing: Decimal

    @property
    def steps(self) -> list[Step]:
        return [*self.added, *self.removed, self.continuing]


@dataclass(frozen=True)
class Movement:
    between_kinds: dict[tuple[str, str], int]
    opening: Counter[str]  # people, by status
    net: Counter[tuple[str, str]]  # by cause and status: those who came less those who went
    closing: Counter[str]
    rolls: dict[str, Roll]  # by measure
    matches: dict[str, int]  # people, by how they were matched
    movers: AnyFrame  # `member_id`, `was`, `now` and `cause` of all who did not just continue


def roll_forward(years: TwoYears, ledger: Ledger, events: ExitLists, told: ToldExits) -> Movement:
    matching, valued = years.matching, ledger.census
    last = _valued(years.prior.valued, matching.prior, matching.first_unused, is_now=False)
    now = _valued(valued, matching.now, matching.first_unused + last.height, is_now=True)
    exits = [
        _exits_of_the_left_out(years, ledger, events),
        told.join(matching.now, on="row").select("person", "exit"),
        told.drop("row")
        .join(matching.prior, left_on="prior_row", right_on="row")
        .select("person", "exit"),
    ]
    flows = _flows(pl.concat([last, now]), _explanations(years, last, now, pl.concat(exits)))

    between: Counter[tuple[str, str]] = Counter()
    opening: Counter[str] = Counter()
    closing: Counter[str] = Counter()
    net: Counter[tuple[str, str]] = Counter()
    for flow in flows:
        was, is_now, people = flow["was"], flow["now"], flow["people"]
        between[_KIND.get(was, "retiree"), _KIND.get(is_now, "retiree")] += people
        for status, count, sign in ((was, opening, -1), (is_now, closing, +1)):
            if status:
                count[status] += people
                net[flow["cause"], status] += sign * people

    matched = years.matching.now.drop_nulls("matched_by").filter(pl.col("row") == pl.col("person"))
    return Movement(
        dict(sorted(between.items())),
        opening,
        net,
        closing,
        {
            "active_payroll": _roll(flows, "payroll", last, now),
            "annual_benefits": _roll(flows, "benefits", last, now),
        },
        dict(matched["matched_by"].value_counts().sort("matched_by").rows()),
        _movers(flows, last, now),
    )


def _movers(flows: list[dict[str, Any]], last: pl.DataFrame, now: pl.DataFrame) -> AnyFrame:
    schema = {"was": TEXT, "now": TEXT, "cause": TEXT, "movers": pl.List(last["person"].dtype)}
    moved = pl.DataFrame([each for each in flows if each["movers"]], schema=schema)
    moved = moved.explode("movers").rename({"movers": "person"})
    ids = pl.concat(each.filter(among(moved["person"], "person")) for each in (now, last))
    named = moved.join(ids.unique("person", keep="first"), on="person")
    return named.select("member_id", "was", "now", "cause").sort("cause", "was", "now", "member_id")


def _flows(valued: pl.DataFrame, explanations: pl.DataFrame) -> list[dict[str, Any]]:
    """Sum people and amounts by cause and change of status.

    The query holds every person in memory, so it runs in batches, whose flows can be added up.
    """
    parts = valued.height // _AT_ONCE + 1
    part = (valued["person"] % parts).cast(pl.UInt16)

    def flows_in(number: int) -> list[dict[str, Any]]:
        some = valued.drop("member_id").filter(part == number)
        return query("reconcile/movement", valued=some, explanations=explanations).to_dicts()

    return [flow for found in for_each(range(parts), flows_in).values() for flow in found]


def _valued(
    census: Census, people: pl.DataFrame, first_unused: int, *, is_now: bool
) -> pl.DataFrame:
    records = pl.concat(_statuses(kind, census[kind]) for kind in KINDS if kind in census)
    return beside(records, people.select("row", "person")).select(
        # An assumed record is nobody in particular, so it matches no one.
        person=pl.col("person").fill_null(first_unused + pl.int_range(pl.len())),
        assumed=pl.col("person").is_null(),
        member_id="member_id",
        status="status",
        amount="amount",
        is_now=is_now,
    )


def _statuses(kind: Kind, records: pl.DataFrame) -> pl.DataFrame:
    def status(name: str) -> pl.Expr:
        return pl.lit(name, pl.Enum(STATUSES))

    of_payee = (
        pl.when(is_dependant(records))
        .then(status("beneficiary"))
        .when(pl.col("payee_type") == "disabled")
        .then(status("disabled"))
        .otherwise(status("retired"))
    )
    amounts = (column_or_null(records, name) for name in ("annual_benefit", "annual_pay"))
    return records.select(
        "row",
        "member_id",
        status=of_payee if kind == "retiree" else status(kind),
        amount=pl.coalesce(amounts).fill_null(0),
    )


def _exits_of_the_left_out(years: TwoYears, ledger: Ledger, events: ExitLists) -> pl.DataFrame:
    """Return `person` and `exit` for the excluded people whose exit either year explains."""
    left_out = {kind: pl.concat(parts, how="diagonal") for kind, parts in ledger.set_aside.items()}
    people = years.matching.now.filter(among(ledger.exclusions["row"]))
    if people.is_empty():
        return pl.DataFrame(schema={"person": ROW, "exit": TEXT})
    before = years.matching.prior.filter(among(people["person"], "person"))
    day = years.plan.valuation_date
    exits = [
        explain_exits(rows["row"], census, ledger.census, events, day).join(rows, on="row")
        for rows, census in ((people, left_out), (before, years.prior.corrected))
    ]
    return pl.concat(each.select("person", "exit") for each in exits)


def _explanations(
    years: TwoYears, last: pl.DataFrame, now: pl.DataFrame, other_exits: pl.DataFrame
) -> pl.DataFrame:
    """Return an explanation, where one is known, for each person valued in one year only."""
    departed = years.comparison.people_before.drop_nulls("exit").select("person", "exit")
    exits = pl.concat([departed, other_exits]).filter(~among(now["person"], "person"))
    death_first = exits.sort(pl.col("exit") != "died", "exit").rename({"exit": "explanation"})
    in_both_files = years.matching.prior.filter(~pl.col("gone"))["person"].to_frame()
    in_one_valuation = in_both_files.filter(
        ~(among(last["person"], "person") & among(now["person"], "person"))
    )
    adjusted = pl.concat(
        [in_one_valuation, *(year.filter("assumed").select("person") for year in (last, now))]
    ).with_columns(explanation=pl.lit("data adjustment"))
    return pl.concat([death_first, adjusted]).unique("person", keep="first")


def _roll(flows: list[dict[str, Any]], name: str, last: pl.DataFrame, now: pl.DataFrame) -> Roll:
    def steps(*, had: bool, has: bool) -> list[Step]:
        people: Counter[str] = Counter()
        amounts: dict[str, Decimal] = {}
        for flow in flows:
            if (flow[f"had_{name}"], flow[f"has_{name}"]) == (had, has):
                cause = "continuing" if had and has else flow["cause"]
                change = flow[f"{name}_after"] - flow[f"{name}_before"]
                people[cause] += flow["people"]
                amounts[cause] = amounts.get(cause, Decimal(0)) + change
        return [Step(c, people[c], amounts[c]) for c in (*CAUSES, "continuing") if c in amounts]

    counted = pl.col("status").is_in(["active"] if name == "payroll" else _IN_PAY)
    opening, closing = (Decimal(year.filter(counted)["amount"].sum()) for year in (last, now))
    continuing = steps(had=True, has=True) or [Step("continuing", 0, Decimal(0))]
    added, removed = steps(had=False, has=True), steps(had=True, has=False)
    return Roll(opening, added, removed, continuing[0], closing)
