"""Ties each row of a workbook to the plan and the question that it was written for."""

import hashlib
import re
from datetime import date

import polars as pl

from rollcheck.exceptions.identity import bases
from rollcheck.schemas.frames.columns import AnyFrame
from rollcheck.schemas.plan import Plan


def plan_stamp(name: str, valuation_date: date) -> str:
    return hashlib.sha256(f"{name}\x1f{valuation_date}".encode()).hexdigest()[:6]


def question_keys(exceptions: AnyFrame, plan: Plan) -> pl.Series:
    keys = bases(exceptions, plan.valuation_date) + f"-{plan_stamp(plan.name, plan.valuation_date)}"
    return keys.alias("question_key")


def split_key(key: str | None) -> tuple[str | None, str | None]:
    """The basis and the plan's stamp. A workbook of release 0.1.0 has neither."""
    basis, _, stamp = (key or "").partition("-")
    return basis or None, stamp or None


def title(name: str, valuation_date: date, employer: str | None) -> str:
    whose = f", employer {employer}" if employer else ""
    return f"{name}{whose}: questions on the data at {valuation_date}"


def is_titled_for(text: str, name: str, valuation_date: date) -> bool:
    pattern = rf"{re.escape(name)}(, employer .*)?: questions on the data at {valuation_date}"
    return re.fullmatch(pattern, text, re.DOTALL) is not None
