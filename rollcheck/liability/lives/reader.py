"""Converts one kind's records into lives: rows that hold only the valuation inputs."""

import polars as pl

from rollcheck.liability.basis import Basis
from rollcheck.liability.lives.facts import Facts, number
from rollcheck.liability.lives.inactives import inactive_columns
from rollcheck.liability.lives.payees import FOR_LIFE, payee_columns
from rollcheck.liability.lives.typical import Typical
from rollcheck.schemas.frames.liability import LIVES, STAND_INS, Lives, StandIns
from rollcheck.schemas.frames.records import Records
from rollcheck.schemas.records import concat_as

_DEFAULTS = {
    "service": 0, "balance": None, "benefit": 0, "role": "retiree", "starts_at": 0, "cola_base": 1,
    "waited": 0, "spouse_sex": None, "spouse_age": 0, "survivor": 0, "popup": 0,
    "months_certain": 0, "months_left": FOR_LIFE, "other_service": 0,
}  # fmt: skip


def _active_columns(facts: Facts) -> dict[str, pl.Expr]:
    service = facts.service(pl.lit(facts.basis.valuation_date))
    columns = {"service": service, "benefit": facts.benefit_entry}
    if not any(each.is_flat for each in facts.basis.benefits):
        columns["amount"] = facts.amount("annual_pay")
    else:
        is_flat = facts.of_benefit("is_flat") == 1
        columns["amount"] = pl.when(is_flat).then(1).otherwise(facts.amount("annual_pay", ~is_flat))
    if entries := [n for n, b in enumerate(facts.basis.benefits) if b.vesting_on != "service"]:
        counts, name = facts.benefit_entry.is_in(entries), "eligibility_service"
        other = facts.or_stand_in(name, number(name), service, "the service", counts) - service
        columns["other_service"] = pl.when(counts).then(other.round().clip(-80, 80)).otherwise(0)
    return columns


_COLUMNS_BY_KIND = {
    "active": _active_columns,
    "inactive": inactive_columns,
    "retiree": payee_columns,
}


class LifeReader:
    def __init__(self, basis: Basis, typical: Typical, records: Records) -> None:
        self._facts = facts = Facts(basis, typical, records)
        self._columns = {
            **{name: pl.lit(value) for name, value in _DEFAULTS.items()},
            "row": pl.col("row"),
            "sex": facts.sex,
            "age": facts.age,
            "cola_rate": facts.cola_rate,
            **_COLUMNS_BY_KIND[typical.kind](facts),
        }

    @property
    def lives(self) -> Lives:
        columns = (self._columns[name].cast(dtype).alias(name) for name, dtype in LIVES.items())
        return self._facts.records.lazy().select(columns).collect()

    @property
    def stand_ins(self) -> StandIns:
        noted = (
            self._facts.records.select(pl.col("row").filter(where)).with_columns(
                field=pl.lit(field), how=pl.lit(how)
            )
            for field, how, where in self._facts.notes
        )
        return concat_as(list(noted), STAND_INS)
