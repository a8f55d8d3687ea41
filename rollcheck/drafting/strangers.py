"""Notices rows that may not be of their table's kind, where no `select` has set them apart."""

import re

from rollcheck.drafting.parts import kind_of_status
from rollcheck.drafting.proposal import Proposal
from rollcheck.drafting.vocabulary import in_english
from rollcheck.intake.layout.headers import words
from rollcheck.intake.records import raw_names
from rollcheck.schemas.plan import Selection

_NOT_CARRIED = r"(?i)deceas|dead|died|death|refund|withdr|ended|expired|closed|stopped|cancel"
_NOT_IN_PAY = r"(?i)inactive|suspend|terminat|ceased"
_MEMBERSHIP = {"member", "membership", "eligible", "covered", "enrolled", "participant", "pension"}


def propose_strangers(proposal: Proposal, select: Selection | None) -> None:
    sample, reading = proposal.sample, proposal.reading
    for header in (h for h in sample.table.headers if not (select and h == select.column)):
        said, values = set(words(in_english(header))), sample.codes(header)
        if "status" in said and not said & {"marital", "vested", "vesting"}:
            _by_status(proposal, header, values)
        elif said & _MEMBERSHIP and len(values) == 2 and sample.readable(header, "vested") == 1:
            proposal.doubt("kind", f"all are read as members, though '{header}' says no of some")
    ended = "termination_date" if reading.kind == "active" else "benefit_end_date"
    if not (dates := reading.header(ended)):
        return
    since = sample.numbers(dates, ended)
    if reading.kind == "retiree":
        if (since > 0).any():
            proposal.doubt("kind", f"all are read as payees, though '{dates}' has passed for some")
    elif (since >= 0).any():
        # One who was hired again has not left.
        not_rehired = " AND NOT coalesce(hire_date > termination_date, false)"
        where = "termination_date <= valuation_date" + not_rehired * (
            "hire_date" in reading.choices
        )
        _move(proposal, "leavers", where, "inactive", f"those whose '{dates}' has passed")


def _by_status(proposal: Proposal, header: str, values: list[str]) -> None:
    kind = proposal.reading.kind
    odd = [value for value in values if re.search(_NOT_CARRIED, value)]
    if kind == "retiree":
        odd += [value for value in values if re.search(_NOT_IN_PAY, value)]
    if kind == "active":
        mapped = proposal.reading.header("status") == header
        column = "status" if mapped else raw_names([header])[header]
        for to in ("inactive", "retiree"):
            if own := [value for value in values if kind_of_status(value) == to]:
                listed = ", ".join("'" + value.replace("'", "''") + "'" for value in own)
                whom = f"those whose '{header}' is {listed}"
                _move(proposal, f"{to}-by-{column}", f"{column} IN ({listed})", to, whom)
        if len(values) > 1:
            odd += [value for value in values if len(value) < 3 and not kind_of_status(value)]
    if odd:
        proposal.doubt("kind", f"those whose '{header}' is {' or '.join(odd)} are read as {kind}")


def _move(proposal: Proposal, name: str, where: str, to: str, whom: str) -> None:
    fill = {"name": name.replace("_", "-"), "file": "active", "method": "move", "where": where}
    proposal.fills.append(fill | {"to": to, "reason": f"They are {to}, by the file's own account."})
    proposal.doubt("kind", f"a fill makes {whom} {to}")
