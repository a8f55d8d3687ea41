"""Generates a realistic membership over two years, with no faults."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from rollcheck.demo.events import (
    CONTRIBUTION_RATE,
    REHIRED,
    a_year_on,
    as_reported,
    at_work,
    rehired,
)
from rollcheck.schemas.ages import DAYS_PER_YEAR
from rollcheck.schemas.fields import Kind

LAST_DATE, THIS_DATE = date(2024, 6, 30), date(2025, 6, 30)
TIER_2_FROM, OPTION_CLOSED = date(2013, 7, 1), date(2005, 1, 1)
COLA = 0.02
DEATH_RATES = {55: 0.004, 65: 0.009, 75: 0.026, 85: 0.085, 95: 0.25}
SETTLED = 20  # the first actives never leave, so that a range of ids can be cut from them

_EMPLOYERS = {f"E{n:02}": share for n, share in enumerate((30, 20, 14, 10, 9, 7, 6, 4), start=1)}
_DIVISIONS = {"E01": "State", "E02": "Schools", "E05": "Schools", "E04": "Safety", "E08": "Safety"}
_OPTIONS_UP_TO = {"LIFE": 0.5, "J50": 0.72, "J100": 0.9, "POP100": 1}
_OPTION_FACTORS = {"J50": 0.93, "J100": 0.87, "POP100": 0.85}  # as the plan file has them
# Made-up syllables, so that no name is anybody's.
_STEMS = "Ald Brev Cav Dorn Elm Farr Gald Hest Ist Jor Kel Lorn Mav Nesk Orr Pell Quen Rud Sev Tarn"
_ENDINGS = "aby anto ecott ellin enmere iford imont oby orin ovale undy wick"
_GIVEN = "Arel Brisa Corin Dalen Emra Fenna Galen Hollin Ivet Joren Kesa Liran Maren Noel Oren"


@dataclass(frozen=True)
class Population:
    last: dict[Kind, pl.DataFrame]
    now: dict[Kind, pl.DataFrame]  # `continuing` marks those in the same kind last year
    deaths: pl.DataFrame
    refunds: pl.DataFrame


def years_ago(day: date, years: pl.Expr) -> pl.Expr:
    return pl.lit(day) - pl.duration(days=(years * DAYS_PER_YEAR).cast(pl.Int32))


def cents(amount: pl.Expr) -> pl.Expr:
    return amount.round(2)


class Generator:
    def __init__(self, seed: int) -> None:
        self.random = np.random.default_rng(seed)
        self._issued = 0

    def population(self, members: int) -> Population:
        actives = self._actives(round(members * 0.55), LAST_DATE, longest=32)
        inactives = self._inactives(round(members * 0.13))
        payees = self._payees(round(members * 0.30))
        u, age, service = pl.col("u"), pl.col("age"), pl.col("service")

        fate = (
            pl.when(pl.int_range(pl.len()) < SETTLED)
            .then(None)
            .when(u < 0.002)
            .then(pl.lit("died"))
            .when((age > 57) & (service > 10) & (u < 0.18))
            .then(pl.lit("retired"))
            .when((service < 5) & (u < 0.04))
            .then(pl.lit("refunded"))
            .when(u < pl.when(service < 5).then(0.09).otherwise(0.025))
            .then(pl.lit("left"))
        )
        going = self._draw(actives).with_columns(
            fate=fate, left=years_ago(THIS_DATE, pl.col("v") * 0.9)
        )
        rates = np.interp(payees["age"], list(DEATH_RATES), list(DEATH_RATES.values()))
        paid = self._draw(payees).with_columns(
            dies=u < pl.lit(rates), left=years_ago(THIS_DATE, pl.col("v") * 0.9)
        )
        dead = paid.filter("dies")

        staying = a_year_on(self._draw(going.filter(pl.col("fate").is_null()))).with_columns(
            contribution_balance=cents(
                pl.col("contribution_balance") * 1.03 + pl.col("annual_pay") * CONTRIBUTION_RATE
            ),
        )
        joiners = self._actives(round(members * 0.04), THIS_DATE, longest=0.95)
        waiting = self._draw(inactives)
        back = rehired(waiting.filter(u < REHIRED))
        survivors = self._survivors(dead.filter(pl.col("survivor_percent") > 0))
        now: dict[Kind, list[pl.DataFrame]] = {
            "active": [as_reported(each) for each in (staying, joiners, back)],
            "inactive": [
                waiting.filter(u >= REHIRED),
                self._terminate(going.filter(fate="left"), pl.col("left")),
            ],
            "retiree": [
                paid.filter(~pl.col("dies")).with_columns(
                    monthly_benefit=cents(pl.col("monthly_benefit") * (1 + COLA))
                ),
                self._retire(going.filter(fate="retired"), pl.col("left")),
                survivors,
            ],
        }
        exits = ["member_id", "ssn", "birth_date", "left"]
        return Population(
            {"active": as_reported(actives), "inactive": inactives, "retiree": payees},
            {
                kind: pl.concat(
                    (
                        part.with_columns(continuing=number == 0)
                        for number, part in enumerate(parts)
                    ),
                    how="diagonal_relaxed",
                )
                for kind, parts in now.items()
            },
            pl.concat([going.filter(fate="died").select(exits), dead.select(exits)]),
            going.filter(fate="refunded").select(exits),
        )

    def _draw(self, frame: pl.DataFrame) -> pl.DataFrame:
        """Add fresh uniform random columns u, v and w, and a clipped normal one, z."""
        u, v, w = self.random.random((3, frame.height))
        z = self.random.normal(size=frame.height).clip(-2.5, 2.5)
        return frame.with_columns(u=pl.Series(u), v=pl.Series(v), w=pl.Series(w), z=pl.Series(z))

    def _pick(self, choices: list[str], count: int, shares: list[float] | None = None) -> pl.Series:
        return pl.Series(choices).gather(self.random.choice(len(choices), count, p=shares))

    def _people(self, count: int) -> pl.DataFrame:
        number = pl.int_range(self._issued, self._issued + count, eager=True)
        self._issued += count
        # A multiplier coprime to the number of SSNs gives each person a different one.
        spread = number * 104_729 % (564 * 99 * 9_999)
        parts = (
            (spread % 564 + 101, 3),
            (spread // 564 % 99 + 1, 2),
            (spread // (564 * 99) + 1, 4),
        )
        area, group, serial = (part.cast(pl.String).str.zfill(width) for part, width in parts)
        people = pl.DataFrame(
            {
                "member_id": (number + 1001).cast(pl.String).str.zfill(7),
                "ssn": area + "-" + group + "-" + serial,
                "last_name": self._pick(_STEMS.split(), count)
                + self._pick(_ENDINGS.split(), count),
                "first_name": self._pick(_GIVEN.split(), count),
                "sex": self._pick(["F", "M"], count, [0.56, 0.44]),
                "employer": self._pick(
                    list(_EMPLOYERS), count, [s / 100 for s in _EMPLOYERS.values()]
                ),
            }
        )
        division = pl.col("employer").replace_strict(_DIVISIONS, default="Municipal")
        return self._draw(people.with_columns(division=division))

    def _careers(self, count: int, end: pl.Expr, on: date, service: pl.Expr) -> pl.DataFrame:
        """Generate people whose service ended `end` years before the date `on`."""
        people = self._people(count).with_columns(end=end, service=service.round(2))
        service = pl.col("service")
        entry_age = 21 + pl.col("w") ** 1.6 * pl.min_horizontal(32, 45 - service)
        pay = 46_000 * 1.018**service * (pl.col("z") * 0.22).exp()
        return people.with_columns(
            age=entry_age + service + pl.col("end"),
            hire_date=years_ago(on, service + pl.col("end")),
            annual_pay=cents(pay),
            contribution_balance=cents(pay * CONTRIBUTION_RATE * service * 0.9),
        ).with_columns(
            birth_date=years_ago(on, pl.col("age")),
            tier=pl.when(pl.col("hire_date") >= TIER_2_FROM)
            .then(pl.lit("2"))
            .otherwise(pl.lit("1")),
        )

    def _actives(self, count: int, on: date, longest: float) -> pl.DataFrame:
        service = 0.05 + pl.col("u") ** (1.7 if longest > 1 else 1) * (longest - 0.05)
        return at_work(self._draw(self._careers(count, pl.lit(0.0), on, service)))

    def _inactives(self, count: int) -> pl.DataFrame:
        people = self._careers(count, pl.col("v") * 10, LAST_DATE, 0.1 + pl.col("u") ** 2 * 15)
        return self._terminate(people, years_ago(LAST_DATE, pl.col("end")))

    def _terminate(self, people: pl.DataFrame, when: pl.Expr) -> pl.DataFrame:
        vested = pl.col("service") >= 5
        return people.with_columns(
            termination_date=when,
            vested=pl.when(vested).then(pl.lit("Y")).otherwise(pl.lit("N")),
            monthly_benefit=pl.when(vested).then(self._pension()),
        )

    def _pension(self) -> pl.Expr:
        return cents(pl.col("annual_pay") * 0.95 * pl.col("service") * 0.022 / 12)

    def _payees(self, count: int) -> pl.DataFrame:
        people = self._careers(count, pl.col("v") ** 1.5 * 28, LAST_DATE, 12 + pl.col("u") * 22)
        # Those who would have retired young are made older, as if they had joined later in life.
        age = pl.col("end") + 56 + pl.col("w") * 10
        people = people.with_columns(age=age, birth_date=years_ago(LAST_DATE, age))
        payees = self._retire(people, years_ago(LAST_DATE, pl.col("end")))
        widowed = (pl.col("survivor_percent") > 0) & (pl.col("age") > 72) & (pl.col("w") < 0.4)
        since = years_ago(LAST_DATE, pl.col("end") / 3)
        survivors = self._survivors(payees.filter(widowed).with_columns(left=since)).drop("left")
        return pl.concat([payees.filter(~widowed), survivors], how="vertical_relaxed")

    def _retire(self, people: pl.DataFrame, when: pl.Expr) -> pl.DataFrame:
        people = self._draw(people.with_columns(retirement_date=when))
        u = pl.col("u")
        option = pl.coalesce(
            pl.when((u < 0.1) & (pl.col("retirement_date") < OPTION_CLOSED)).then(pl.lit("LEVEL")),
            *(pl.when(u < share).then(pl.lit(name)) for name, share in _OPTIONS_UP_TO.items()),
        )
        percent = option.replace_strict({"J50": 50, "J100": 100, "POP100": 100}, default=0)
        factor = option.replace_strict(_OPTION_FACTORS, default=1.0)
        spouse = pl.col("birth_date") + pl.duration(days=(pl.col("z") * 1200).cast(pl.Int32))
        return people.with_columns(
            payee_type=pl.when(pl.col("v") < 0.06)
            .then(pl.lit("Disability"))
            .otherwise(pl.lit("Retiree")),
            option=option,
            survivor_percent=percent,
            beneficiary_birth_date=pl.when(percent > 0).then(spouse),
            monthly_benefit=self._pension(),
            first_benefit=self._pension(),
            average_pay=cents(pl.col("annual_pay") * 0.95 / factor),
            benefit_end_date=pl.lit(None, pl.Date),
        )

    def _survivors(self, dead: pl.DataFrame) -> pl.DataFrame:
        """Generate the surviving spouses of dead members, each paid under the member's id."""
        return dead.with_columns(
            *self._people(dead.height).select("ssn", "first_name"),
            payee_type=pl.lit("Survivor"),
            sex=pl.col("sex").replace({"M": "F", "F": "M"}),
            birth_date="beneficiary_birth_date",
            beneficiary_birth_date=pl.lit(None, pl.Date),
            retirement_date="left",
            monthly_benefit=cents(pl.col("monthly_benefit") * pl.col("survivor_percent") / 100),
            survivor_percent=0,
        )
