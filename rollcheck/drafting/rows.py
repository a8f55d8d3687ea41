"""Proposes what one row of a file is: a member, or one of a member's several rows."""

import polars as pl

from rollcheck.drafting.evidence.repeats import Repeats, amount_in, find_repeats
from rollcheck.drafting.proposal import Proposal
from rollcheck.schemas.fields import AT_STAKE, FIELDS, Type
from rollcheck.schemas.plan import Take

_CHANGE_OVER_TIME = ("status", "employer", "division", "tier", "fte", "age")


def propose_rows(proposal: Proposal) -> bool:
    """Propose what identifies a member, and how to combine a member's rows.

    Return True if a member's amounts are to be summed.
    """
    reading = proposal.reading
    who = [header] if (header := reading.header("member_id") or reading.header("ssn")) else []
    if not (who := who or _propose_key(proposal)):
        return _propose_blocks(proposal)
    if payee_type := reading.header("payee_type"):
        who = [*who, payee_type]
    # A kind with few rows may not show the layout that the whole file does.
    if not (repeats := find_repeats(proposal.file, reading, who)):
        return False
    takes = _takes(proposal, repeats)
    first = amount_in(reading) or next(iter(takes), "name")
    take = takes.pop(first, repeats.take)
    if repeats.grounds:
        proposal.guess(f"combine.{first}", take, "combine", repeats.grounds)
    else:
        proposal.state(f"combine.{first}", take)
    for name, how in takes.items():
        proposal.state(f"combine.{name}", how)
    if repeats.dated_by not in (None, reading.header("hire_date")):
        _pass_over_ends_of_rows(proposal, who)
    return repeats.take == "sum"


def _takes(proposal: Proposal, repeats: Repeats) -> dict[str, Take]:
    """Say how each field that may differ between a person's rows is combined."""
    takes: dict[str, Take] = {}
    hired, left = map(proposal.reading.header, ("hire_date", "termination_date"))
    are_spells = bool(hired and left) and repeats.dated_by == hired
    is_ordered = repeats.take in ("first", "last")
    for name in proposal.reading.choices if repeats.grounds else ():
        changes = FIELDS[name].numeric or name in _CHANGE_OVER_TIME
        if name in (*AT_STAKE.values(), "contributions") or (is_ordered and changes):
            takes[name] = repeats.take
        elif name == "fte" and repeats.are_shares:
            takes[name] = "sum"
        elif FIELDS[name].type is Type.YEARS:
            takes[name] = "max"
        elif name in ("hire_date", "termination_date") and are_spells:
            takes[name] = "max"  # so that one who was hired again has not left
        elif name == "hire_date":
            takes[name] = "min"
    return takes


def _pass_over_ends_of_rows(proposal: Proposal, who: list[str]) -> None:
    """Ignore a history's end dates if they close its rows, since few of those are exits."""
    for name in ("termination_date", "benefit_end_date"):
        if not (header := proposal.reading.header(name)):
            continue
        has_ended = (proposal.file.unsampled.numbers(header, name) >= 0).fill_null(False)
        rows = proposal.file.whole(who).with_columns(has_ended=has_ended)
        people = rows.group_by(who).agg(some=pl.any("has_ended"), every=pl.all("has_ended"))
        if (people["some"] & ~people["every"]).any():
            grounds = f"'{header}' is taken for the end of a row, and not of membership"
            if ended := people["every"].sum():
                grounds += f", but {ended:,} people have no open row, and may have left"
            proposal.unmap(name, grounds)


def _propose_key(proposal: Proposal) -> list[str]:
    sample, names = proposal.file, proposal.file.name_columns
    keys = {
        (other,): [*names, header]
        for other in ("birth_date", "retirement_date", "hire_date")
        if names and (header := proposal.reading.header(other))
    }
    for fields, headers in keys.items():
        complete = proposal.sample.whole(headers).drop_nulls()
        if complete.height >= proposal.sample.table.cells.height * 0.99:
            about = None if complete.n_unique() >= complete.height * 0.99 else "member_id"
            proposal.guess(
                "key", ["name", *fields], about, "there is no id, so these stand for one"
            )
            return headers
    if names and sample.whole(names).n_unique() * 1.5 <= sample.table.cells.height:
        proposal.guess("key", ["name"], "member_id", "there is no id, and each name has its rows")
        return names
    return []


def _propose_blocks(proposal: Proposal) -> bool:
    """Propose settings for a file with a heading and a repeated header row for each member.

    The rows under each heading are summed as payments. Return whether the file has this layout.
    """
    table, name = proposal.sample.table, AT_STAKE[proposal.reading.kind]
    if (
        name not in proposal.reading.choices
        or proposal.sample.name_columns
        or not table.headings
        or "repeated header" not in table.skipped["reason"]
    ):
        return False
    grounds = "each heading is taken for a member's name, and the rows under it for payments"
    proposal.guess("carry_down", ["name"], "combine", grounds)
    proposal.state("key", ["name"])
    proposal.state(f"combine.{name}", "sum")
    return True
