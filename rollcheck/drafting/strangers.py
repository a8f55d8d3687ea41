"""Detects rows that may not be of their table's kind, and drafts fills to move or exclude them."""

import polars as pl

from rollcheck.drafting.evidence.header_evidence import BY_CONTENTS, evidence
from rollcheck.drafting.evidence.sample import share
from rollcheck.drafting.evidence.statuses import (
    flag_means,
    is_owed_nothing,
    is_unclear,
    kind_of_status,
)
from rollcheck.drafting.evidence.vocabulary import in_english
from rollcheck.drafting.proposal import Proposal
from rollcheck.intake.layout.forms import DATE
from rollcheck.intake.layout.headers import words
from rollcheck.schemas.fields import Kind

_MEMBERSHIP = {"member", "membership", "eligible", "covered", "enrolled", "participant"}
_OF_THE_PLAN = {"pension", "plan", "retirement", "fund", "scheme", "is", "flag", "indicator"}
_VACANT = r"(?i)\b(vacant|vacancy|unfilled|tbd|to be hired)\b"
_FAR_OFF = r"\b(20[89]\d|2[1-9]\d\d|[3-9]\d{3})\b"
_RETIRED_ON = (("retirement", "date"), ("date", "retirement"), ("retirement",), ("dor",))
_DATE_FORMATS = (
    "%Y-%m-%d",
    "%Y-%m-%d %H:%M:%S",
    "%m/%d/%Y",
    "%d/%m/%Y",
    "%d.%m.%Y",
    "%d-%b-%Y",
    "%Y%m%d",
)


def propose_strangers(proposal: Proposal, split_by: str | None) -> None:
    """Propose fills or doubts for rows whose status, membership or dates do not fit their kind.

    `split_by` is the header that already splits the file's rows among the kinds.
    """
    sample = proposal.sample
    for header in sample.table.headers:
        header_words, values = set(words(in_english(header))), sample.codes(header)
        if header == split_by or (
            "status" in header_words and not header_words & {"marital", "vested", "vesting"}
        ):
            _by_status(proposal, header, values, is_split=header == split_by)
        elif (
            (meant := flag_means(header)) and values[1:] and sample.readable(header, "vested") == 1
        ):
            _by_flag(proposal, header, meant)
        elif (
            header_words & {*_MEMBERSHIP, "pension"}
            and len(values) == 2
            and sample.readable(header, "vested") == 1
        ):
            _by_membership(proposal, header, header_words)
    if proposal.reading.kind == "retiree":
        _by_end_of_benefit(proposal)
    elif proposal.reading.kind == "active":
        _by_leaving_date(proposal)
        _by_dates_passed_over(proposal)
        _by_leaving_reason(proposal)
        _by_vacancy(proposal)


def _by_status(proposal: Proposal, header: str, values: list[str], *, is_split: bool) -> None:
    kind, column = proposal.reading.kind, proposal.in_sql(header)
    gone = [value for value in values if is_owed_nothing(value, kind)]
    unclear = [value for value in values if is_unclear(value, kind, values) and len(values) > 1]
    if gone and (is_split or share(proposal.sample.texts(header).is_in(gone)) < 0.5):
        _exclude(proposal, f"{kind}-gone-by-{column}", _sql_in(column, gone), _whose(header, gone))
    else:
        unclear += gone
    if is_split:
        return
    later_kinds: tuple[Kind, ...] = ("inactive", "retiree") if kind == "active" else ()
    for to in later_kinds:
        if own := [each for each in values if kind_of_status(each) == to and each not in gone]:
            _move(proposal, f"{to}-by-{column}", _sql_in(column, own), to, _whose(header, own))
    if unclear:
        proposal.doubt("kind", f"{_whose(header, unclear)} are read as {kind}")


def _by_flag(proposal: Proposal, header: str, meant: str) -> None:
    """Propose moving or excluding those whom a yes/no column gives another status."""
    sample, kind, column = proposal.sample, proposal.reading.kind, proposal.in_sql(header)
    to = kind_of_status(meant)
    yes = sample.typed(header, "vested")["value"]
    marked = sample.texts(header).filter(~yes if to == "active" else yes).unique().to_list()
    where, whom = _sql_in(column, marked), _whose(header, marked)
    if is_owed_nothing(meant, kind) or (kind, to) == ("retiree", "active"):
        _exclude(proposal, f"{kind}-gone-by-{column}", where, whom)
    elif kind == "active" and to == "retiree":  # they may be at work again
        proposal.doubt("kind", f"{whom} are read as active")
    elif kind == "active":
        _move(proposal, f"inactive-by-{column}", where, "inactive", whom)


def _by_vacancy(proposal: Proposal) -> None:
    names = proposal.sample.name_columns
    if any(proposal.sample.whole([h])[h].str.contains(_VACANT).any() for h in names):
        where = f"regexp_matches(name, {sql_text(_VACANT)})"
        _exclude(proposal, "vacant-posts", where, "the posts that are named as vacant")


def _by_leaving_reason(proposal: Proposal) -> None:
    """Record a doubt if some have a reason for leaving, and nothing else has said who left."""
    sample = proposal.sample
    if "kind" in proposal.unconfirmed or "termination_date" in proposal.reading.choices:
        return
    for header in sample.table.headers:
        is_reason = {"termination", "reason"} <= set(words(in_english(header)))
        if is_reason and sample.texts(header).n_unique() > 1:
            proposal.doubt("kind", f"all are read as active, though some have a '{header}'")


def _by_membership(proposal: Proposal, header: str, header_words: set[str]) -> None:
    """Propose excluding the non-members that a yes/no column marks.

    Only record a doubt if the header may be about something else, such as a union or dental plan.
    """
    if not header_words <= _MEMBERSHIP | _OF_THE_PLAN:
        proposal.doubt("kind", f"all are read as members, though '{header}' says no of some")
        return
    sample, column = proposal.sample, proposal.in_sql(header)
    noes = sample.texts(header).filter(~sample.typed(header, "vested")["value"]).unique().to_list()
    _exclude(
        proposal,
        f"{proposal.reading.kind}-non-members",
        _sql_in(column, noes),
        _whose(header, noes),
    )


def _by_end_of_benefit(proposal: Proposal) -> None:
    header = proposal.reading.header("benefit_end_date")
    if header is None:
        return
    ended = (proposal.sample.numbers(header, "benefit_end_date") > 0).fill_null(False)
    whom = f"those whose '{header}' has passed"
    if share(ended) >= 0.5:  # it may be the end of the period paid for
        proposal.doubt("kind", f"{whom} are read as payees")
    elif ended.any():
        _exclude(proposal, "benefit-ended", "benefit_end_date < valuation_date", whom)


def _by_leaving_date(proposal: Proposal) -> None:
    sample, header = proposal.sample, proposal.reading.header("termination_date")
    if header is None or not sample.unsampled.share_passed(header):
        return
    starts = ["hire_date"] if "hire_date" in proposal.reading.choices else []
    if sample.rehire_column:
        starts.append(_as_date(proposal, sample.rehire_column))
    not_back = (f"NOT coalesce({start} > termination_date, false)" for start in starts)
    where = " AND ".join(["termination_date <= valuation_date", *not_back])
    _move(proposal, "leavers", where, "inactive", f"those whose '{header}' has passed")


def _by_dates_passed_over(proposal: Proposal) -> None:
    """Record a doubt about each unmapped column whose dates may mean that some have gone."""
    sample, reading = proposal.sample, proposal.reading
    staying = pl.repeat(True, sample.cells.height, eager=True)
    if left := reading.header("termination_date"):
        staying = (sample.numbers(left, "termination_date") < 0).fill_null(True)
    used = {*proposal.ignored, *(each.header for each in reading.choices.values())}
    for header in (each for each in sample.table.headers if each not in used):
        found = evidence(header, "termination_date", "active") or BY_CONTENTS
        is_exit = found != BY_CONTENTS or words(in_english(header)) in _RETIRED_ON
        texts = sample.texts(header)
        if not texts.str.contains(DATE).any():
            continue
        passed = (sample.numbers(header, "termination_date") >= 0).fill_null(False)
        # One far-off date for all the rest is how systems say that something has not ended.
        is_open_ended = share(texts.filter(~passed).str.contains(_FAR_OFF)) > 0.9
        if (is_exit or is_open_ended) and (passed & staying).any() and not passed.all():
            proposal.doubt("kind", f"those whose '{header}' has passed are read as active")


def _as_date(proposal: Proposal, header: str) -> str:
    """Return SQL that parses an unmapped column's dates, and raises on any in another format."""
    texts, dates = (
        proposal.sample.texts(header),
        proposal.sample.typed(header, "hire_date")["value"],
    )
    fitting = max(
        _DATE_FORMATS, key=lambda each: (texts.str.to_date(each, strict=False) == dates).sum()
    )
    return f"strptime({proposal.in_sql(header)}, '{fitting}')::DATE"


def sql_text(value: str) -> str:
    return "'" + value.replace("'", "''") + "'"


def _sql_in(column: str, values: list[str]) -> str:
    return f"{column} IN ({', '.join(map(sql_text, sorted(values)))})"


def _whose(header: str, values: list[str]) -> str:
    return f"those whose '{header}' is {' or '.join(sorted(values))}"


def _move(proposal: Proposal, name: str, where: str, to: Kind, whom: str) -> None:
    reason = f"They are {to}, by the file's own account."
    proposal.fill(name, reason, method="move", where=where, to=to)
    proposal.doubt("kind", f"a fill makes {whom} {to}")


def _exclude(proposal: Proposal, name: str, where: str, whom: str) -> None:
    reason = "They are owed nothing, by the file's own account."
    proposal.fill(name, reason, method="exclude", where=where)
    proposal.doubt("kind", f"a fill leaves out {whom}")
