"""Renders sections as one self-contained HTML page."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import version

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from rollcheck.reports.rendering.exhibit import Badge, Section, text
from rollcheck.schemas.fields import Kind
from rollcheck.schemas.headline import headline

MOST_ROWS = 60


def _with_code(sentence: str) -> Markup:
    """Escape a sentence for HTML, and wrap its backquoted words in <code> tags."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(sentence))))


@cache
def templates() -> Environment:
    environment = Environment(
        loader=PackageLoader("rollcheck.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "text": text,
        "with_code": _with_code,
        "kind": lambda x: type(x).__name__,
    }
    environment.globals |= {
        "most_rows": MOST_ROWS,
        "version": version("rollcheck"),
        "headline": headline,
    }
    return environment


@dataclass(frozen=True)
class Bar:
    """One line of a waterfall. Its place and its width are percentages."""

    label: str
    members: int | None
    amount: str
    left: float
    width: float
    tone: str


@dataclass(frozen=True)
class Card:
    """One figure of the financial statements, with its waterfall if it has one."""

    title: str
    result: Badge
    bars: Sequence[Bar]
    note: str


@dataclass(frozen=True)
class Lead:
    """What stands before the next steps: the verdict's reasons, the stakes and the statements."""

    reasons: Sequence[str]
    stakes: Sequence[tuple[str, str]]
    cards: Sequence[Card]


@dataclass(frozen=True)
class Page:
    title: str
    subtitle: str
    ready: bool
    steps: Sequence[str]
    figures: Sequence[tuple[str, str]]
    sections: Sequence[Section]
    evidence: Mapping[Kind, Sequence[str]] = field(default_factory=dict)
    lead: Lead | None = None


def render(page: Page) -> str:
    return templates().get_template("report.html").render(vars(page))
