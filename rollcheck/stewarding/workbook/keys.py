"""Ties each row of a workbook to the plan and the question that it was written for."""

import hashlib
import re
from datetime import date

import polars as pl

from rollcheck.schemas.plan import Plan


def plan_stamp(name: str, valuation_date: date) -> str:
    return hashlib.sha256(f"{name}\x1f{valuation_date}".encode()).hexdigest()[:6]


def question_keys(bases: pl.Series, plan: Plan) -> pl.Series:
    return (bases + f"-{plan_stamp(plan.name, plan.valuation_date)}").alias("question_key")


def split_key(key: str | None) -> tuple[str | None, str | None]:
    """Split a question key into the question's digest and the plan's stamp.

    A workbook from release 0.1.0 has neither.
    """
    basis, _, stamp = (key or "").partition("-")
    return basis or None, stamp or None


def title(name: str, valuation_date: date, employer: str | None) -> str:
    whose = f", employer {employer}" if employer else ""
    return f"{name}{whose}: questions on the data at {valuation_date}"


def employer_mark(employer: str) -> str:
    return f"for employer {employer}"


def employer_named_in(text: str) -> str | None:
    """Return the employer in a workbook's title or in a sheet's mark, if there is one."""
    pattern = r"for employer (.+)|.*?, employer (.+): questions on the data at [\d-]+"
    found = re.fullmatch(pattern, text, re.DOTALL)
    return found and (found[1] or found[2])


def is_titled_for(text: str, name: str, valuation_date: date) -> bool:
    pattern = rf"{re.escape(name)}(, employer .*)?: questions on the data at {valuation_date}"
    return re.fullmatch(pattern, text, re.DOTALL) is not None


def as_written(decision: str | None, corrected_value: str | None, note: str | None) -> str:
    """Return digests of a row's answer and of its note, to detect later edits to either."""
    texts = (f"{decision or ''}\x1f{corrected_value or ''}", " ".join((note or "").split()))
    return "W" + "-".join(hashlib.sha256(text.encode()).hexdigest()[:6] for text in texts)
