"""A true two-year plan, with ways to damage it and ways in which it may ordinarily change.

Each way takes this year's frames, by kind, and changes them in place. It may return text for the
plan. What the true totals moved by is worked out here, from the frames and not by rollcheck.
"""

import numpy as np
import polars as pl

from rollcheck.demo import files
from rollcheck.demo.population import LAST_DATE, THIS_DATE, Generator

AMOUNT = {"active": "annual_pay", "inactive": "monthly_benefit", "retiree": "monthly_benefit"}
KINDS = list(AMOUNT)
PLAN = """[plan]
name = "Trial"
valuation_date = {day}
{about}
"""


class Trial:
    def __init__(self, seed, members=1500):
        self.random = np.random.default_rng([seed, 1])
        self.population = Generator(seed).population(members)
        self.now = dict(self.population.now)
        self.kind = self.pick(KINDS)
        self.plan, self.options = "", dict.fromkeys(KINDS, "")
        self.has_cola = bool(self.random.integers(2))
        self.valued = None  # where a setting, and not the files, does the damage

    def pick(self, choices):
        return choices[self.random.integers(len(choices))]

    @property
    def rows(self):
        return self.now[self.kind]

    @rows.setter
    def rows(self, frame):
        self.now[self.kind] = frame

    @property
    def amount(self):
        return pl.col(AMOUNT[self.kind])

    def some(self, least=0.02, most=0.5):
        """Selects members at random, an employer, a division, or the end of the file."""
        share, height = self.random.uniform(least, most), self.rows.height
        return self.pick(
            [
                pl.lit(pl.Series(self.random.random(height) < share)),
                pl.col("employer") == self.pick(sorted(set(self.rows["employer"]))),
                pl.col("division") == self.pick(sorted(set(self.rows["division"]))),
                pl.int_range(pl.len()) >= height * (1 - share),
            ]
        )

    def change(self, where, name, value):
        self.rows = self.rows.with_columns(pl.when(where).then(value).otherwise(name).alias(name))

    def write(self, folder):
        (folder / "prior").mkdir(parents=True, exist_ok=True)
        exits = {"member_id": "Member No", "ssn": "SSN", "birth_date": "DOB", "left": "Date"}
        about = 'prior = "prior/plan.toml"\n' + "cola = 0.02\n" * self.has_cola
        plans = {
            folder: PLAN.format(day=THIS_DATE, about=about),
            folder / "prior": PLAN.format(day=LAST_DATE, about=""),
        }
        for place, census in ((folder, self.now), (folder / "prior", self.population.last)):
            for kind, rows in census.items():
                (place / f"{kind}.csv").write_bytes(files.census_file(kind, rows))
                options = self.options[kind] if place == folder else ""
                plans[place] += f'[files.{kind}]\npath = "{kind}.csv"\n{options}\n'
        for name in ("deaths", "refunds"):
            getattr(self.population, name).rename(exits).write_csv(folder / f"{name}.csv")
            plans[folder] += f'[{name}]\npath = "{name}.csv"\n'
        plans[folder] += self.plan
        for place, text in plans.items():
            (place / "plan.toml").write_text(text)

    @property
    def moved(self):
        """The most that a kind's count, amount, mean age or service, or mix of sexes is out by."""
        moves = []
        for kind, true in self.population.now.items():
            if (sent := (self.valued or self.now).get(kind)) is None or sent.is_empty():
                return 1.0
            age = (pl.lit(THIS_DATE) - pl.col("birth_date")).dt.total_days().mean()
            figures = pl.len(), pl.col(AMOUNT[kind]).sum(), age, pl.mean("service")
            ours, theirs = (each.select(*figures).row(0) for each in (sent, true))
            moves += [abs((a or 0) / b - 1) for a, b in zip(ours, theirs, strict=True)]
            moves.append(abs((sent["sex"] == "F").mean() - (true["sex"] == "F").mean()))
        return max(moves)


def members_lost(t):
    t.rows = t.rows.filter(~t.some())


def members_sent_twice(t):
    t.rows = pl.concat([t.rows, t.rows.filter(t.some())])


def members_sent_again_under_new_ids(t):
    copies = t.rows.filter(t.some()).with_columns(member_id="9" + pl.col("member_id"), ssn=None)
    t.rows = pl.concat([t.rows, copies], how="vertical_relaxed")


def strangers_added(t):
    others = Generator(99).population(1500).last[t.kind].head(int(t.random.integers(10, 150)))
    others = others.with_columns(member_id="8" + pl.col("member_id"), ssn=None)
    t.rows = pl.concat([t.rows, others], how="diagonal_relaxed")


def amounts_scaled(t):
    factor = t.pick([100, 12, 1 / 12, 2, 0.5, 1.25, 0.8, 1.15, 0.87, 26, 0])
    t.change(t.some(), AMOUNT[t.kind], t.amount * factor)


def every_amount_scaled(t):
    t.change(True, AMOUNT[t.kind], t.amount * t.pick([100, 1 / 12, 2, 0.5, 1.2, 0.9]))


def a_few_amounts_gross(t):
    t.change(pl.int_range(pl.len()) % 200 == 7, AMOUNT[t.kind], t.amount * t.pick([12, 100]))


def amounts_capped(t):
    t.change(True, AMOUNT[t.kind], t.amount.clip(0, t.amount.quantile(t.random.uniform(0.5, 0.9))))


def amounts_blank(t):
    t.change(t.some(), AMOUNT[t.kind], None)


def births_shifted(t):
    years = t.pick(["-10y", "5y", "-2y"])
    t.change(t.some(), "birth_date", pl.col("birth_date").dt.offset_by(years))


def service_changed(t):
    service = pl.col("service")
    t.change(t.some(), "service", t.pick([service * 12, service / 2, service + 1, service * 0]))


def sexes_set(t):
    t.change(t.some(), "sex", pl.lit(t.pick(["M", "F"])))


def moved_with_no_date(t):
    t.kind = "active"
    moving = t.some()
    t.now["inactive"] = pl.concat(
        [t.now["inactive"], t.rows.filter(moving)], how="diagonal_relaxed"
    )
    t.rows = t.rows.filter(~moving)


def inactives_sent_as_actives(t):
    t.kind = "inactive"
    moving = t.some()
    moved = t.rows.filter(moving).with_columns(contributions=None)
    t.now["active"] = pl.concat([t.now["active"], moved], how="diagonal_relaxed")
    t.rows = t.rows.filter(~moving)


def last_years_file_sent(t):
    t.rows = t.population.last[t.kind]


def the_dead_carried(t):
    t.kind = "retiree"
    dead = t.population.last["retiree"].join(t.population.deaths, on="member_id", how="semi")
    t.rows = pl.concat([t.rows, dead], how="diagonal_relaxed")


def the_refunded_carried(t):
    t.kind = "active"
    paid = t.population.last["active"].join(t.population.refunds, on="member_id", how="semi")
    t.rows = pl.concat([t.rows, paid.with_columns(pl.col("service") + 1)], how="diagonal_relaxed")


def file_empty(t):
    t.rows = t.rows.clear()


def kind_left_out_of_the_plan(t):
    del t.now[t.kind]


def _fill(t, keys):
    t.plan = f'[[fills]]\nname = "f"\nfile = "{t.kind}"\nreason = "So."\n{keys}\n'


def fill_excludes_an_employer(t):
    employer = t.pick(sorted(set(t.rows["employer"])))
    _fill(t, f'method = "exclude"\nwhere = "employer = \'{employer}\'"')
    t.valued = {**t.now, t.kind: t.rows.filter(pl.col("employer") != employer)}


def fill_scales_amounts(t):
    field = {"active": "annual_pay", "inactive": "deferred_benefit"}.get(t.kind, "annual_benefit")
    factor = t.pick([1.3, 0.8, 2])
    _fill(
        t, f'method = "expression"\nfield = "{field}"\nvalue = "{field} * {factor}"\nwhere = "true"'
    )
    t.valued = {**t.now, t.kind: t.rows.with_columns(t.amount * factor)}


def only_takes_one_division(t):
    t.options[t.kind] = 'only = { Division = ["State", "Schools", "Safety"] }'
    t.valued = {**t.now, t.kind: t.rows.filter(pl.col("division") != "Municipal")}


def period_misstated(t):
    t.kind = "retiree"
    t.options["retiree"] = 'per.annual_benefit = "quarter"'
    t.valued = {**t.now, "retiree": t.rows.with_columns(t.amount / 3)}


DAMAGE = (
    members_lost, members_sent_twice, members_sent_again_under_new_ids, strangers_added,
    amounts_scaled, every_amount_scaled, a_few_amounts_gross, amounts_capped, amounts_blank,
    births_shifted, service_changed, sexes_set, moved_with_no_date, inactives_sent_as_actives,
    last_years_file_sent, the_dead_carried, the_refunded_carried, file_empty,
    kind_left_out_of_the_plan, fill_excludes_an_employer, fill_scales_amounts,
    only_takes_one_division, period_misstated,
)  # fmt: skip


def nothing_more(t):
    """The generator's own year has turnover, rehires, leave, part-time work and promotions."""


def general_rise(t):
    t.kind = "active"
    factor = t.random.uniform(0.965, 1.05)
    t.rows = t.rows.with_columns(pl.col("annual_pay", "contributions") * factor)


def a_few_promotions(t):
    t.kind = "active"
    t.change(pl.int_range(pl.len()) % 300 == 5, "annual_pay", t.amount * t.random.uniform(1.2, 1.7))


def new_employer(t):
    t.kind = "active"
    hires = Generator(98).population(int(t.random.integers(500, 4000))).now["active"]
    hires = hires.filter(event="hired", continuing=False)
    hires = hires.with_columns(
        member_id="7" + pl.col("member_id"), ssn=None, employer=pl.lit("E99")
    )
    t.rows = pl.concat([t.rows, hires], how="diagonal_relaxed")


def a_few_transfers(t):
    t.change(pl.int_range(pl.len()) % 40 == 3, "employer", pl.col("employer").shift(1))


def rows_reordered(t):
    t.rows = t.rows.sample(fraction=1, shuffle=True, seed=1)


def overtime(t):
    t.kind = "active"
    noise = pl.Series(t.random.normal(1, 0.05, t.rows.height))
    t.rows = t.rows.with_columns(t.amount * noise)


ORDINARY = (
    nothing_more, general_rise, a_few_promotions, new_employer, a_few_transfers, rows_reordered,
    overtime,
)  # fmt: skip
