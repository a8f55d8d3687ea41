"""Plants the demo's faults, and lists the rules that must detect each."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np
import polars as pl

from rollcheck.demo.population import OPTION_CLOSED, SETTLED, Population, cents
from rollcheck.schemas.fields import Kind
from rollcheck.schemas.records import among, column_or_null

STRAY_COMMA = "\x1f"  # becomes an unquoted comma in the file
_PAY, _SERVICE, _BORN = pl.col("annual_pay"), pl.col("service"), pl.col("birth_date")
_CONTINUING = pl.col("continuing")
_IS_MEMBER = pl.col("payee_type") != "Survivor"
_PAY_RULES = "pay-jump contribution-rate"


@dataclass(frozen=True)
class Fault:
    name: str
    kind: Kind
    rules: str
    weight: float = 1
    values: Mapping[str, pl.Expr | None] = field(default_factory=dict)
    # raw text for cells that cannot be parsed
    text: Mapping[str, str] = field(default_factory=dict)
    suits: pl.Expr = field(default_factory=lambda: _CONTINUING)
    event: str | None = None  # what else has happened to the member


# fmt: off
FAULTS = (
    Fault("no birth date", "active", "missing-value", 6, {"birth_date": None}),
    Fault("no sex", "active", "missing-value", 5, {"sex": None}),
    Fault("no pay", "active", "missing-value", 3, {"annual_pay": None}),
    Fault("no service", "active", "missing-value", 3, {"service": None}),
    Fault("impossible date", "active", "unreadable-value", 1, text={"birth_date": "02/30/1975"}),
    Fault("unknown sex", "active", "unknown-code", 1, text={"sex": "Q"}),
    Fault("token pay", "active", f"pay-too-low {_PAY_RULES}", 2, {"annual_pay": pl.lit(42.5)}),
    Fault("pay in cents", "active", f"pay-too-high {_PAY_RULES}", 0.3, {"annual_pay": _PAY * 100}),
    Fault("monthly pay", "active", f"pay-outlier {_PAY_RULES}", 1, {"annual_pay": cents(_PAY / 12)},
          suits=_CONTINUING & (_PAY < 50_000)),
    Fault("big raise", "active", "pay-jump", 2,
          {"annual_pay": cents(_PAY * 1.7), "contributions": cents(pl.col("contributions") * 1.7)}),
    Fault("half contributions", "active", "contribution-rate", 2,
          {"contributions": cents(pl.col("contributions") / 2)}),
    Fault("negative service", "active", "negative-value service-step", 1, {"service": -_SERVICE}),
    Fault("bought service", "active", "service-too-long service-step", 1,
          {"service": _SERVICE + 6}),
    Fault("stalled service", "active", "service-step", 2, {"service": (_SERVICE - 1).round(2)}),
    Fault("wrong century", "active", "age-out-of-range static-field-changed", 1,
          {"birth_date": _BORN.dt.offset_by("-100y")},
          suits=_CONTINUING & _BORN.dt.ordinal_day().is_between(2, 360)),  # not a placeholder
    Fault("new birth date", "active", "static-field-changed", 2,
          {"birth_date": _BORN.dt.offset_by("-1y")}),
    Fault("child hire", "active", "hired-too-young static-field-changed", 1,
          {"hire_date": _BORN.dt.offset_by("10y")}, suits=_CONTINUING & (pl.col("tier") == "1")),
    Fault("future hire", "active", "date-after-valuation", 0.5,
          {"hire_date": pl.col("hire_date").dt.offset_by("1y")}, suits=~_CONTINUING,
          event="hired"),
    Fault("wrong tier", "active", "tier-mismatch", 1,
          {"tier": pl.col("tier").replace({"1": "2", "2": "1"})}),
    Fault("balance fell", "active", "balance-fell", 1, {"contribution_balance": pl.lit(1.0)}),
    Fault("unissued SSN", "active", "invalid-ssn", 1,
          {"ssn": "90" + pl.col("member_id")}),
    Fault("new id", "active", "id-changed", 1, {"member_id": "N" + pl.col("member_id")}),
    Fault("stray comma", "active", "vanished", 0.5,
          {"last_name": pl.col("last_name") + f"{STRAY_COMMA} Jr"}),
    Fault("sent twice", "active", "duplicate-row", 2),
    Fault("two jobs", "active", "duplicate-id", 1),
    Fault("shared SSN", "active", "duplicate-ssn", 0.5),
    Fault("also inactive", "active", "in-two-files", 1),
    Fault("dropped", "active", "vanished", 1),
    Fault("absent last year", "active", "new-with-history", 1, suits=_CONTINUING & (_SERVICE > 4)),
    Fault("left before hire", "inactive", "dates-out-of-order", 1,
          {"termination_date": pl.col("hire_date").dt.offset_by("-1y")}),
    Fault("no benefit", "retiree", "benefit-out-of-range benefit-change", 1,
          {"monthly_benefit": pl.lit(0.0)}),
    Fault("no COLA", "retiree", "benefit-change", 3,
          {"monthly_benefit": cents(pl.col("monthly_benefit") / 1.02)}),
    Fault("no spouse", "retiree", "survivor-missing", 2, {"beneficiary_birth_date": None},
          suits=_CONTINUING & (pl.col("survivor_percent") > 0)),
    Fault("benefit ended", "retiree", "paid-past-end", 1,
          {"benefit_end_date": pl.lit(date(2025, 1, 31))}),
    Fault("closed option", "retiree", "option-closed static-field-changed", 1,
          {"option": pl.lit("LEVEL")},
          suits=_CONTINUING & (pl.col("retirement_date") > OPTION_CLOSED) & _IS_MEMBER),
    Fault("dead", "retiree", "dead-but-carried", 2),
    Fault("listed as inactive", "retiree", "left-pay-status", 0.5),
    Fault("off the formula", "retiree", "benefit-not-formula", 1,
          {"average_pay": cents(pl.col("average_pay") * 0.9)},
          suits=_CONTINUING & (pl.col("payee_type") == "Retiree") & (_SERVICE < 30)),
)
# fmt: on
_CUT_OFF = "listing cut off"


def plant(
    clean: Population, share: float, random: np.random.Generator
) -> tuple[Population, pl.DataFrame]:
    """Plant one fault each in about `share` of the records.

    Return the faulty population and the answer key.
    """
    members = sum(frame.height for frame in clean.now.values())
    per_weight = members * share / sum(fault.weight for fault in FAULTS)
    now = {kind: _choose(kind, frame, per_weight, random) for kind, frame in clean.now.items()}
    for fault in FAULTS:
        hit = pl.col("fault") == fault.name
        now[fault.kind] = now[fault.kind].with_columns(
            pl.when(hit).then(value).otherwise(name).alias(name)
            for name, value in fault.values.items()
        )

    def having(kind: Kind, name: str) -> pl.DataFrame:
        return now[kind].filter(fault=name)

    # A shared SSN needs two records: the second has a new id and the first one's SSN.
    twins = having("active", "shared SSN").with_columns(
        member_id="T" + pl.col("member_id"),
        service=0.5,
        first_name=pl.lit("Twin"),
        continuing=False,
    )
    second_jobs = having("active", "two jobs").with_columns(
        annual_pay=cents(_PAY * 0.6), contributions=cents(pl.col("contributions") * 0.6)
    )
    misfiled = pl.concat(
        [having("active", "also inactive"), having("retiree", "listed as inactive")],
        how="diagonal_relaxed",
    )
    everyone = pl.concat([*now.values(), twins], how="diagonal_relaxed").select(
        "member_id", "fault"
    )
    deaths = (
        having("retiree", "dead")
        .with_columns(left=pl.lit(date(2024, 11, 15)))
        .select(clean.deaths.columns)
    )
    absent = among(having("active", "absent last year")["member_id"], "member_id")
    gone = pl.col("fault").is_in(["dropped", _CUT_OFF, "listed as inactive"]).fill_null(False)
    parts: dict[Kind, list[pl.DataFrame]] = {
        "active": [now["active"].filter(~gone), having("active", "sent twice"), second_jobs, twins],
        "inactive": [now["inactive"], misfiled],
        "retiree": [now["retiree"].filter(~gone)],
    }
    faulty = replace(
        clean,
        last={**clean.last, "active": clean.last["active"].filter(~absent)},
        now={
            k: pl.concat(own, how="diagonal_relaxed").sort("member_id", maintain_order=True)
            for k, own in parts.items()
        },
        deaths=pl.concat([clean.deaths, deaths]),
    )
    return faulty, _answer_key(everyone.drop_nulls("fault"))


def _choose(
    kind: Kind, frame: pl.DataFrame, per_weight: float, random: np.random.Generator
) -> pl.DataFrame:
    faults = pl.repeat(None, frame.height, dtype=pl.String, eager=True).alias("fault")
    if kind == "active" and frame.height >= 1000 and per_weight:
        faults = faults.scatter(range(SETTLED), _CUT_OFF)
    for fault in (each for each in FAULTS if each.kind == kind and per_weight):
        # A real event would hide the fault from some of its rules, or trigger others.
        suits = fault.suits & column_or_null(frame, "event").eq_missing(
            pl.lit(fault.event, pl.String)
        )
        free = (frame.select(suits).to_series() & faults.is_null()).arg_true().to_numpy()
        count = min(max(1, round(fault.weight * per_weight)), len(free) // 2)
        faults = faults.scatter(np.sort(random.choice(free, count, replace=False)), fault.name)
    return frame.with_columns(faults)


def _answer_key(planted: pl.DataFrame) -> pl.DataFrame:
    rules = {fault.name: fault.rules for fault in FAULTS} | {_CUT_OFF: "vanished"}
    rule = pl.col("fault").replace_strict(rules, return_dtype=pl.String).str.split(" ")
    # These two are reported with no member's id.
    nameless = {"stray comma": "unreadable-row", _CUT_OFF: "range-gone"}
    wide = (
        planted.filter(pl.col("fault").is_in(list(nameless)))
        .unique("fault")
        .select(
            member_id=pl.lit(None, pl.String), fault="fault", rule=pl.col("fault").replace(nameless)
        )
    )
    return pl.concat([planted.with_columns(rule=rule).explode("rule"), wide]).sort(
        "member_id", "rule"
    )
