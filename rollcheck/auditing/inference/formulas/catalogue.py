"""Collects the candidate formulas for a field."""

from collections.abc import Iterator
from dataclasses import replace

from rollcheck.auditing.inference.formulas.dates import date_formulas
from rollcheck.auditing.inference.formulas.families import Target, constants
from rollcheck.auditing.inference.formulas.groups import averages, for_each_group
from rollcheck.auditing.inference.formulas.numbers import number_formulas
from rollcheck.auditing.inference.terms import FEWEST, Formula, column_term
from rollcheck.schemas.fields import FIELDS, Type


def formulas_for(target: Target) -> list[Formula]:
    """Return the target field's candidate formulas, deduplicated and shortest first."""
    declared, family = FIELDS[target.field], constants(target)
    found = [*family.formulas(4), *for_each_group(target, family)]
    if declared.numeric:
        found += [*number_formulas(target), *averages(target)]
    elif declared.type is Type.DATE:
        found += date_formulas(target)
    else:
        found += _copies(target)
    shortest: dict[str, Formula] = {}
    for formula in sorted(found, key=lambda each: each.bits):
        kept: Formula = shortest.get(formula.sql, formula)
        shortest[formula.sql] = replace(kept, methods=kept.methods or formula.methods)
    return [each for each in shortest.values() if each.words]


def _copies(target: Target) -> Iterator[Formula]:
    frame = target.evidence.frame
    for column in (each for each in frame if each.dtype == target.wanted.dtype):
        if column.name != target.field and (column == target.wanted).sum() >= FEWEST:
            term = column_term(column.name, target.field)
            methods = ({"method": "prior"},) * (column.name == f"prior_{target.field}")
            yield Formula(term.sql, f"set to {term.words}", term.bits, methods=methods)
