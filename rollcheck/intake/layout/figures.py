"""Recognises the headers under which an actuary gives its own figures."""

import re

from rollcheck.intake.layout.headers import words
from rollcheck.schemas.frames.liability import Compared

_HEADERS: dict[Compared, str] = {
    "pvb": r"pvf?b|a?pv (future )?benefit|(actuarial )?present value (projected |future )?benefit",
    "accrued_liability": r"(ean )?(a?al|tpl|(actuarial |total pension )?(accrued )?liab(ility)?)",
    "normal_cost": r"(ean |total )?(nc|normal cost|service cost)",
    "future_pay": r"pvf(s|p|sal)|(a?pv|present value) (future|fut) (pay|sal\w*|comp\w*|earning)",
}


def measure_named(header: str) -> Compared | None:
    """Return the measure that a header names, such as `pvb` for "PV Future Benefits"."""
    plain = " ".join(words(header))
    return next((name for name, own in _HEADERS.items() if re.fullmatch(own, plain)), None)
