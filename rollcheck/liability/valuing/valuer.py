"""Values any records on one basis."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from rollcheck.liability.basis import Basis
from rollcheck.liability.lives.reader import LifeReader
from rollcheck.liability.lives.typical import Typical
from rollcheck.liability.valuing.careers import value_careers
from rollcheck.liability.valuing.cells import KnownFactors
from rollcheck.liability.valuing.pensions import value_pensions
from rollcheck.schemas.assumptions import SEXES
from rollcheck.schemas.fields import KINDS, Kind
from rollcheck.schemas.frames.columns import AnyFrame
from rollcheck.schemas.frames.liability import DOLLARS, LIABILITY_MEASURES, VALUES, Lives, Values
from rollcheck.schemas.frames.records import Census, Records


@dataclass(frozen=True, eq=False)
class Valuer:
    """A calculator of records' liabilities on one basis.

    Stand-ins come from the whole valued census, so that a record has the same value in any subset.
    """

    basis: Basis
    typical: dict[Kind, Typical]

    @classmethod
    def of(cls, basis: Basis, census: Census) -> "Valuer":
        return cls(basis, {kind: Typical(kind, records) for kind, records in census.items()})

    @cached_property
    def lacking(self) -> dict[Kind, list[str]]:
        """Return the kinds that cannot be valued, each with the plan keys that are missing."""
        lacks = {kind: self.basis.lacks(kind) for kind in self.typical}
        if "inactive" in lacks:
            lacks["inactive"] = self._inactives_lack()
        return {kind: keys for kind, keys in lacks.items() if keys}

    @property
    def kinds(self) -> list[Kind]:
        return [kind for kind in self.typical if kind not in self.lacking]

    def read(self, kind: Kind, records: Records) -> LifeReader:
        return LifeReader(self.basis, self.typical[kind], records)

    def value(self, kind: Kind, records: Records) -> Values:
        """Return each record's liabilities, in the records' order. A `row` may be repeated."""
        if records.is_empty():
            return VALUES.to_frame()
        return self.value_lives(kind, self.read(kind, records).lives)

    def value_lives(self, kind: Kind, lives: Lives) -> Values:
        totals = self._totals(kind, lives)[:, : len(LIABILITY_MEASURES)]
        if kind == "inactive":
            totals[:, :2] = np.fmax(totals[:, :2], lives.select("balance").to_numpy())
        cents = pl.DataFrame(totals, list(LIABILITY_MEASURES), orient="row")
        return cents.select(lives["row"], pl.all().round(2).cast(DOLLARS))

    def future_pay(self, actives: Lives) -> pl.Series:
        return pl.Series(self._totals("active", actives)[:, -1]).round(2).cast(DOLLARS)

    def _totals(self, kind: Kind, lives: Lives) -> np.ndarray:
        """Return a row for each life: its three liability measures, then its future pay."""
        totals, known = np.zeros((lives.height, 4)), self._factor_cache[kind]
        sexed = with_sexes(lives.with_row_index("place").filter(pl.col("amount") != 0))
        if sexed.height:
            if kind == "active":
                values = value_careers(self.basis, sexed, known)
            else:
                values = np.outer(value_pensions(self.basis, sexed, known), [1, 1])
            for column, weighted in enumerate((values * sexed.select("share").to_numpy()).T):
                totals[:, column] = np.bincount(sexed["place"], weighted, lives.height)
        return totals

    @cached_property
    def _factor_cache(self) -> dict[Kind, KnownFactors]:
        """Return each kind's cache of factors. Pricing values the same cells many times over."""
        return {kind: {} for kind in KINDS}

    def _inactives_lack(self) -> list[str]:
        """Return the missing plan keys that are needed to value the inactive members.

        They depend on what the file gives: pensions, balances alone, or neither.
        """
        records, keys = self.typical["inactive"].records, self.basis.lacks("inactive")
        if (records["deferred_benefit"] > 0).any():
            return keys
        if records["contribution_balance"].count():
            return []
        return keys + self.basis.benefits_lack(["multiplier"])


def with_sexes(lives: AnyFrame) -> AnyFrame:
    """Split each life of unknown sex into a man and a woman, each with a `share` of one half.

    A spouse of unknown sex is given the opposite sex.
    """
    unknown = pl.col("sex").is_null()
    known = lives.filter(~unknown) if lives["sex"].has_nulls() else lives
    halves = (lives.filter(unknown).with_columns(sex=pl.lit(sex), share=0.5) for sex in SEXES)
    sexed = pl.concat([known.with_columns(share=1.0), *halves])
    opposite = pl.when(sex="M").then(pl.lit("F")).otherwise(pl.lit("M"))
    return sexed.with_columns(spouse_sex=pl.coalesce("spouse_sex", opposite))
