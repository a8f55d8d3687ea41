"""Writes a proposal's settings as commented TOML."""

import json
import re
import textwrap
from collections.abc import Iterator

from rollcheck.drafting.proposal import Proposal


def table_lines(proposal: Proposal) -> Iterator[str]:
    for setting in proposal.settings:
        remark = f"  # {setting.remark}" if setting.remark else ""
        yield f"{'# ' * setting.offered}{setting.key} = {toml_value(setting.value)}{remark}"
    sample = proposal.sample
    used = {*sample.name_columns, *(each.header for each in proposal.reading.choices.values())}
    used |= {setting.value for setting in proposal.settings if setting.key == "count"}
    if unmapped := [header for header in sample.table.headers if header not in used]:
        yield from _remark(f"Kept, but mapped to no field: {', '.join(unmapped)}")
    for note in (each for each in sample.table.remarks.notes if "assumed" in each):
        yield from _remark(note)
    if proposal.unconfirmed:
        yield "# Check each of these, and then delete it from the list."
        for about, grounds in proposal.unconfirmed.items():
            yield from _remark(f"{about}: {grounds}.")
        yield f"unconfirmed = {toml_value(list(proposal.unconfirmed))}"


def toml_value(value: object) -> str:
    if isinstance(value, dict):
        keys = (key if re.fullmatch(r"[A-Za-z_]+", key) else toml_value(key) for key in value)
        pairs = (
            f"{key} = {toml_value(each)}" for key, each in zip(keys, value.values(), strict=True)
        )
        return f"{{ {', '.join(pairs)} }}"
    return json.dumps(value, ensure_ascii=False)  # JSON's strings and lists are valid TOML


def _remark(text: str) -> list[str]:
    return textwrap.wrap(text, 98, initial_indent="# ", subsequent_indent="#   ")
