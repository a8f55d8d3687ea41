"""Proposes what one row of a file is: a member, or one of a member's payments."""

from rollcheck.drafting.evidence.vocabulary import in_english
from rollcheck.drafting.proposal import Proposal
from rollcheck.intake.layout.headers import period_in, words
from rollcheck.schemas.fields import AT_STAKE, FIELDS

_ROWS_A_PERSON = 1.2  # below this, duplicate ids are errors, and not the file's layout


def propose_rows(proposal: Proposal) -> bool:
    """Propose what identifies a member, and how to combine a member's rows.

    Return True if a member's amounts are to be summed.
    """
    sample, reading = proposal.sample, proposal.reading
    who = [header] if (header := reading.header("member_id") or reading.header("ssn")) else []
    who = who or _propose_key(proposal)
    name = AT_STAKE[reading.kind]
    if not (amount := reading.header(name)):
        return False
    if not who:
        return _propose_blocks(proposal, name)
    if payee_type := reading.header("payee_type"):
        who = [*who, payee_type]
    rows = sample.whole([*who, amount]).drop_nulls(who[0])
    people = rows.select(who).n_unique()
    if not people or rows.height < people * _ROWS_A_PERSON:
        return False
    # A rate is the same on each of a person's rows, whereas payments differ.
    is_rate = "rate" in words(in_english(amount)) or bool(period_in(in_english(amount)))
    repeats = rows.n_unique() < people * 1.1
    is_salary = "salary" in words(in_english(amount))
    is_history = any("effective" in words(in_english(each)) for each in sample.table.headers)
    how = "max" if (repeats or is_history) and (is_rate or is_salary) else "sum"
    grounds = f"{rows.height:,} rows are {people:,} people's, so the {how} of theirs is taken"
    proposal.guess(f"combine.{name}", how, "combine", grounds)
    for other in ("contributions", "service"):
        if other in reading.choices:
            proposal.state(f"combine.{other}", how if FIELDS[other].yearly else "max")
    return how == "sum"


def _propose_key(proposal: Proposal) -> list[str]:
    sample, names = proposal.sample, proposal.sample.name_columns
    keys = {
        (other,): [*names, header]
        for other in ("birth_date", "retirement_date", "hire_date")
        if names and (header := proposal.reading.header(other))
    }
    for fields, headers in keys.items():
        complete = sample.whole(headers).drop_nulls()
        if complete.height >= sample.table.cells.height * 0.99:
            about = None if complete.n_unique() >= complete.height * 0.99 else "member_id"
            proposal.guess(
                "key", ["name", *fields], about, "there is no id, so these stand for one"
            )
            return headers
    if names and sample.whole(names).n_unique() * 2 <= sample.table.cells.height:
        proposal.guess("key", ["name"], "member_id", "there is no id, and each name has its rows")
        return names
    return []


def _propose_blocks(proposal: Proposal, name: str) -> bool:
    """Propose settings for a file with a heading and a repeated header row for each member.

    The rows under each heading are summed as payments. Return whether the file has this layout.
    """
    table = proposal.sample.table
    if (
        proposal.sample.name_columns
        or not table.headings
        or "repeated header" not in table.skipped["reason"]
    ):
        return False
    grounds = "each heading is taken for a member's name, and the rows under it for payments"
    proposal.guess("carry_down", ["name"], "combine", grounds)
    proposal.state("key", ["name"])
    proposal.state(f"combine.{name}", "sum")
    return True
