"""Actual against expected deaths, retirements and terminations."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from rollcheck.schemas.comparison import Comparison
from rollcheck.schemas.lookups import only_with
from rollcheck.schemas.plan import Decrement
from rollcheck.schemas.records import among


@dataclass(frozen=True)
class Experience:
    file: str
    cause: str
    exposed: int
    actual: int
    expected: float
    unexplained: int  # exits with no known cause, which may hide some

    @property
    def ratio(self) -> float | None:
        return self.actual / self.expected if self.expected else None


def experience(decrement: Decrement, year: Comparison) -> Experience | None:
    """Compare actual with expected exits for one decrement, or return None with no prior file.

    Rates are by age at the last valuation: interpolated linearly between the given ages, and
    constant beyond them.
    """
    if decrement.file not in year.prior_corrected:
        return None
    ages = year.prior_corrected[decrement.file].select("row", "age").drop_nulls()
    people = only_with(year.people_before, ages).sort("row").unique("person", keep="first")
    known = sorted(decrement.rates)
    rates = np.interp(
        people["age"].floor().sort().to_numpy(), known, [float(decrement.rates[a]) for a in known]
    )

    def now(kind: str) -> pl.Expr:
        return among(year.people_now.filter(file=kind)["person"], "person")

    died = (pl.col("exit") == "died").fill_null(False)
    unexplained = pl.col("gone") & pl.col("exit").is_null()
    happened = {
        # A payee leaves the rolls only by dying, unless the benefit has run out.
        "death": died | (unexplained & pl.lit(decrement.file == "retiree")),
        "retirement": ~died & now("retiree") & ~now(decrement.file),
        "termination": ~died & ~now("retiree") & ~now(decrement.file),
    }[decrement.cause]
    return Experience(
        decrement.file,
        decrement.cause,
        people.height,
        people.filter(happened).height,
        float((1 - (1 - rates) ** year.elapsed).sum()),
        people.filter(unexplained).height,
    )
