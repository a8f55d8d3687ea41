"""Renders the rule catalogue as text, from the rules' own declarations."""

import textwrap

from rollcheck.checks.catalogue import CATALOGUE
from rollcheck.checks.rule import Rule
from rollcheck.reports.rendering.exhibit import Cell, Exhibit, severity_badge

_INTRO = """\
# Rules

Made by `rollcheck rules --markdown` from the declarations in `rollcheck/checks/rules`.
An open error holds up Ready. A warning does so only [by its size](verdict.md#material-doubt).
[The plan file](plan-file.md#rules) shows how to change a setting or add a rule.
"""


def listing() -> Exhibit:
    rows: list[list[Cell]] = [
        [rule.name, severity_badge(rule.severity), rule.finds] for rule in CATALOGUE.values()
    ]
    return Exhibit("", ["Rule", "Severity", "Finds"], rows)


def explanation(rule: Rule) -> str:
    settings = [
        f"`{name}`" if v is None else f"`{name} = {v}`" for name, v in rule.defaults.items()
    ]
    facts = [
        f"- Severity: {rule.severity}. Kinds: {', '.join(rule.kinds)}."
        + (" Needs a prior year." if rule.two_year else "")
        + (f" Needs {', '.join(rule.needs)}." if rule.needs else ""),
        f"- Why it matters: {rule.why}",
        f"- What to do: {rule.action}",
        *([f"- Settings: {', '.join(settings)}."] if settings else []),
    ]
    wrapped = [
        textwrap.fill(fact, 100, subsequent_indent="  ", break_on_hyphens=False) for fact in facts
    ]
    return "\n".join(
        [
            f"## {rule.name}",
            "",
            textwrap.fill(rule.finds, 100, break_on_hyphens=False),
            "",
            *wrapped,
        ]
    )


def catalogue_page() -> str:
    return "\n".join([_INTRO, *(explanation(rule) + "\n" for rule in CATALOGUE.values())])
