"""The rules that apply to a plan: built-in rules with its settings, and its custom rules."""

from dataclasses import replace
from functools import partial, update_wrapper

from rollcheck.checks.own_rules import own_rule
from rollcheck.checks.rule import RULES, Rule
from rollcheck.checks.rules import (
    amounts,
    changes,
    columns,
    dates,
    departures,
    drift,
    formula,
    identity,
    movement,
    plausibility,
    postings,
    provisions,
    reading,
    registers,
    settings,
)
from rollcheck.checks.suites import own
from rollcheck.schemas.plan import OwnRule, Plan

_SUBJECTS = [
    module.__name__
    for module in (
        reading,
        settings,
        plausibility,
        identity,
        dates,
        amounts,
        provisions,
        formula,
        columns,
        own,
        changes,
        departures,
        drift,
        movement,
        registers,
        postings,
    )
]
CATALOGUE = {
    rule.name: rule
    for rule in sorted(RULES.values(), key=lambda rule: _SUBJECTS.index(rule.function.__module__))
}


def rules_for(plan: Plan) -> dict[str, Rule]:
    """Return a plan's enabled rules by name, with its thresholds and severities applied."""
    chosen = dict(CATALOGUE)
    for name, own_settings in plan.rules.items():
        if name in CATALOGUE:
            rule = CATALOGUE[name]
            bound = partial(rule.function, **dict(rule.parameters(**own_settings.extras)))
            rule = replace(rule, function=update_wrapper(bound, rule.function))
        else:
            rule = own_rule(name, OwnRule(**own_settings.extras))
        chosen[name] = replace(rule, severity=own_settings.severity or rule.severity)
        if not own_settings.enabled:
            del chosen[name]
    return chosen
