"""The rules that apply to a plan: the built-in ones as it sets them, and its own."""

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
    plausibility,
    provisions,
    reading,
)
from rollcheck.checks.suites import own
from rollcheck.schemas.plan import OwnRule, Plan

_SUBJECTS = [
    module.__name__
    for module in (
        reading,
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
    )
]
CATALOGUE = {
    rule.name: rule
    for rule in sorted(RULES.values(), key=lambda rule: _SUBJECTS.index(rule.function.__module__))
}


def rules_for(plan: Plan) -> dict[str, Rule]:
    """The enabled rules, with the plan's thresholds bound in."""
    chosen = dict(CATALOGUE)
    for name, settings in plan.rules.items():
        if name in CATALOGUE:
            rule = CATALOGUE[name]
            bound = partial(rule.function, **dict(rule.parameters(**settings.extras)))
            rule = replace(rule, function=update_wrapper(bound, rule.function))
        else:
            rule = own_rule(name, OwnRule(**settings.extras))
        chosen[name] = replace(rule, severity=settings.severity or rule.severity)
        if not settings.enabled:
            del chosen[name]
    return chosen
