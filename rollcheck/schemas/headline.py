"""The verdict in one line, as the terminal, the report, the page and the notices give it."""

from collections.abc import Mapping, Sequence
from typing import Any


def headline(is_ready: bool, evidence: Mapping[Any, Sequence[str]]) -> str:
    if not is_ready:
        return "Needs attention"
    unvouched = " or ".join(kind for kind, own in evidence.items() if not own)
    return (
        f"Ready, but nothing shows the {unvouched} records to be complete" if unvouched else "Ready"
    )
