"""Maps the actuary's columns and codes to ours by comparing the values of linked records."""

from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from rollcheck.drafting.actuary.likeness import (
    beyond,
    is_measured,
    likeness,
    our_values,
    periods_for,
    their_values,
)
from rollcheck.drafting.actuary.linking import Links
from rollcheck.drafting.evidence.readings import Choice, Reading
from rollcheck.drafting.evidence.sample import HOURS_PER_YEAR, Sample
from rollcheck.drafting.proposal import Proposal, Setting
from rollcheck.intake.layout.headers import meaning, name_parts, period_in
from rollcheck.intake.layout.mapping import candidates
from rollcheck.schemas.fields import AT_STAKE, FIELDS, NEEDED, Kind, fields_of, same_fact
from rollcheck.schemas.frames.records import Records
from rollcheck.schemas.records import among

_EQUAL, _NEAR, _SURELY_NEAR, _PURE = 0.5, 0.6, 0.85, 0.7
_HEADER_AGREES = 0.2
_MOST_CODES = 300


@dataclass(frozen=True)
class Match:
    header: str
    field: str
    score: float
    grounds: str
    is_sure: bool = True
    period: str | None = None
    codes: dict[str, object] | None = None


def matches_by_values(sample: Sample, kind: Kind, links: Links) -> list[Match]:
    """Return the best-matching column for each field, with no column used twice."""
    found: list[Match] = []
    for name in (each for each in fields_of(kind) if links.ours[each].count()):
        for header in sample.table.headers:
            judge = _by_measure if is_measured(name) else _by_code
            found += judge(sample, header, name, links)
    return best_of(found, kind)


def best_of(found: list[Match], kind: Kind) -> list[Match]:
    chosen: list[Match] = []
    for match in sorted(
        found, key=lambda each: -each.score - _HEADER_AGREES * _header_names_field(each, kind)
    ):
        if not any(match.header == each.header or match.field == each.field for each in chosen):
            chosen.append(match)
    return chosen


def propose_matches(
    sample: Sample,
    kind: Kind,
    ours: Records,
    matches: list[Match],
    *,
    rows: pl.Series,
    taken: set[str],
) -> Proposal:
    """Propose column settings from matches by value, falling back on headers.

    `rows` marks the sample's rows of this kind, and `taken` has the columns with another use.
    """
    by_field, taken = {each.field: each for each in matches}, taken | {m.header for m in matches}
    unused = []
    for name, headers in candidates(sample.table.headers, kind).items():
        for header in (each for each in headers if name not in by_field):
            cells = sample.texts(header).filter(rows)
            # Keep a column that merely disagrees with ours: the audit should report that.
            if header in taken or cells.str.contains(r"^[0.,]*$").fill_null(True).all():
                unused.append(header)
            else:
                by_field[name] = Match(header, name, 0, "by its header")
    unused = [each for each in unused if each not in {match.header for match in matches}]
    choices = {name: Choice(each.header, each.score, None) for name, each in by_field.items()}
    proposal = Proposal(sample, Reading(kind, choices))
    for match in (by_field[name] for name in fields_of(kind) if name in by_field):
        if match.field != "name" or not name_parts(sample.table.headers):
            _propose_match(proposal, match)
    if unused:
        proposal.state("ignore", unused)
    known = {each for name in by_field for each in same_fact(name)} | {"member_id"}
    wanted = dict.fromkeys([*NEEDED[kind], AT_STAKE[kind]])
    if missing := [
        n for n in wanted if n not in known and any(ours[f].count() for f in same_fact(n))
    ]:
        proposal.offer("absent", missing, "no column shares these: map them, or accept that")
    return proposal


def _propose_match(proposal: Proposal, match: Match) -> None:
    name = match.field
    if match.is_sure or (_header_names_field(match, proposal.reading.kind) and not match.codes):
        proposal.settings.append(Setting(f"columns.{name}", match.header, match.grounds))
    else:
        proposal.guess(f"columns.{name}", match.header, name, f"'{match.header}': {match.grounds}")
    if match.period and match.period != (period_in(match.header) or "year"):
        remark = f"ours is {periods_for(name)[match.period]:.3g} times as much"
        proposal.settings.append(Setting(f"per.{name}", match.period, remark))
    if match.period == "hour":
        proposal.state("hours_per_year", HOURS_PER_YEAR)
    if match.codes:
        proposal.state(f"codes.{name}", match.codes)


def _header_names_field(match: Match, kind: Kind) -> bool:
    found = meaning(match.header, kind)
    return found is not None and found.field == match.field


def _by_measure(sample: Sample, header: str, name: str, links: Links) -> Iterator[Match]:
    theirs = their_values(sample, header, name)[links.their_places]
    like = likeness(name, our_values(name, links.ours[name]), theirs)
    period = like.period if len(periods_for(name)) > 1 else None
    if like.equal >= _EQUAL:
        yield Match(header, name, like.score, "it shares our values", period=period)
    elif like.near >= _NEAR:
        is_sure = like.near >= _SURELY_NEAR and period not in ("biweek", "semimonth")
        yield Match(header, name, like.score, "its values are near ours", is_sure, period)


def _by_code(sample: Sample, header: str, name: str, links: Links) -> Iterator[Match]:
    declared, ours = FIELDS[name], links.ours[name]
    read = sample.typed(header, name)["value"].gather(links.their_places)
    same = int((read == ours).sum()) / ours.count()
    if same >= 0.8 and (
        ours.n_unique() > 1 or _header_names_field(Match(header, name, 0, ""), "retiree")
    ):
        yield Match(header, name, 1 + same, "it shares our values")
        return
    pairs = pl.DataFrame({"code": sample.texts(header).gather(links.their_places), "ours": ours})
    counts = pairs.drop_nulls().group_by("code", "ours").len().sort("len", "code", "ours")
    codes, total = counts["code"].n_unique(), int(counts["len"].sum())
    if declared.personal or not 1 < codes <= min(_MOST_CODES, total / 2):
        return
    purities = [
        beyond(
            int(counts.unique(given, keep="last")["len"].sum()) / total,
            max(counts.group_by(told).agg(pl.sum("len"))["len"]) / total,
        )
        for given, told in (("code", "ours"), ("ours", "code"))
    ]
    # Check both directions: each employer is in one division, but is not a code for it.
    purity = purities[0] if name == "payee_type" else min(purities)
    if purity >= _PURE:
        usual = counts.unique("code", keep="last", maintain_order=True)
        if name != "payee_type":
            usual = usual.unique("ours", keep="last")
        unknown = pairs.group_by("code").agg(pl.col("ours").is_null().mean() > 0.5).filter("ours")
        # A code that is one of our own values keeps its meaning, however many disagree.
        plain = pairs["code"].filter(read.is_in(ours.drop_nulls().unique().implode()))
        meanings = dict(usual.filter(~among(plain, "code")).select("code", "ours").rows())
        meanings |= dict.fromkeys(unknown["code"].drop_nulls(), "")
        grounds = "each code means what its members are in our file"
        yield Match(header, name, purity, grounds, codes=dict(sorted(meanings.items())))
