"""The one-line verdict, for the terminal, the report, the review page and notifications."""

from collections.abc import Mapping, Sequence
from typing import Any


def headline(is_ready: bool, evidence: Mapping[Any, Sequence[str]]) -> str:
    if not is_ready:
        return "Needs attention"
    unproven = " or ".join(kind for kind, own in evidence.items() if not own)
    return (
        f"Ready, but nothing shows the {unproven} records to be complete" if unproven else "Ready"
    )
