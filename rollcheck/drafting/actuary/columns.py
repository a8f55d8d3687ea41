"""Maps the actuary's columns and codes to ours by comparing the values of linked records."""

from collections.abc import Iterator, Sequence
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
from rollcheck.intake.values.labels import by_own_words
from rollcheck.liability.valued_fields import not_accounted_for
from rollcheck.schemas.fields import FIELDS, Kind, Type, fields_of, same_fact
from rollcheck.schemas.frames.records import Records
from rollcheck.schemas.plan import Plan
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
    contradicted: Sequence[str] = ()  # what our data says of codes whose own words say otherwise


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
    plan: Plan,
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
    # The actuary may have put one field in another's place, so its header is believed first.
    others = {each.header: other for each in matches if (other := _field_named_instead(each, kind))}
    against = [each for each in matches if each.header in others]
    matches = [m for m in matches if m not in against or not ours[others[m.header]].count()]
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
    for each in against:
        grounds = f"'{each.header}' has the values of our {FIELDS[each.field].label}"
        proposal.doubt(
            others[each.header] if each not in matches else each.field,
            f"{grounds}, though its header names another field",
        )
    if missing := not_accounted_for(plan, kind, ours, by_field):
        proposal.offer("absent", missing, "no column shares these: map them, or accept that")
    return proposal


def _propose_match(proposal: Proposal, match: Match) -> None:
    name = match.field
    if match.is_sure or (_header_names_field(match, proposal.reading.kind) and not match.codes):
        proposal.settings.append(Setting(f"columns.{name}", match.header, match.grounds))
    else:
        proposal.guess(f"columns.{name}", match.header, name, f"'{match.header}': {match.grounds}")
    stated = period_in(match.header)
    if match.period and match.period != (stated or "year"):
        remark = f"ours is {periods_for(name)[match.period]:.3g} times as much"
        proposal.settings.append(Setting(f"per.{name}", match.period, remark, offered=bool(stated)))
        if stated:
            proposal.doubt(name, f"'{match.header}' says that it is by the {stated}, but {remark}")
    if match.contradicted:
        proposal.doubt(name, f"{'; '.join(match.contradicted)}. Each code is read by its own words")
    if "hour" in (match.period, stated):
        proposal.state("hours_per_year", HOURS_PER_YEAR)
    if match.codes:
        proposal.state(f"codes.{name}", match.codes)


def _field_named_instead(match: Match, kind: Kind) -> str | None:
    """Return the field that a matched column's header names, if that is not the matched one."""
    found = meaning(match.header, kind)
    if found is None or found.field in same_fact(match.field) or found.field not in fields_of(kind):
        return None
    both = (FIELDS[found.field], FIELDS[match.field])
    is_alike = both[0].type is both[1].type and (both[0].numeric or both[0].type is Type.DATE)
    return found.field if is_alike else None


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
        kept, wrong = by_own_words(name, dict(sorted(meanings.items())), ours.drop_nulls().unique())
        grounds = "each code means what its members are in our file"
        yield Match(header, name, purity, grounds, codes=kept, contradicted=wrong)
