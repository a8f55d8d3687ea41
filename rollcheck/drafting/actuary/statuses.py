"""Assigns each row to a kind, in an actuary's file that holds every status."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from rollcheck.drafting.actuary.likeness import beyond, our_values, their_values
from rollcheck.drafting.actuary.linking import Links, link
from rollcheck.drafting.evidence.sample import Sample
from rollcheck.drafting.evidence.statuses import is_owed_nothing, kind_of_status
from rollcheck.intake.formats.grid import trimmed
from rollcheck.schemas.fields import Kind
from rollcheck.schemas.frames.records import Census, Records

_MOST_STATUSES = 40


@dataclass(frozen=True)
class Statuses:
    header: str
    kinds: dict[str, Kind]  # by code; a blank is ""
    unknown: list[str]
    is_sure: bool = True

    def selection(self, kind: Kind) -> dict[str, object]:
        codes = sorted(code for code, own in self.kinds.items() if own == kind)
        blank = {"blank": True} if "" in codes else {}
        return {"column": self.header, "values": [code for code in codes if code], **blank}

    def rows(self, sample: Sample, kind: Kind) -> pl.Series:
        codes = [code for code, own in self.kinds.items() if own == kind]
        return status_cells(sample, self.header).is_in(codes)


def statuses_by_links(sample: Sample, links: Mapping[Kind, Links]) -> Statuses | None:
    """Find the status column that best predicts which of our files each linked row is in."""
    known = pl.concat(
        pl.DataFrame({"place": own.their_places}).with_columns(kind=pl.lit(kind))
        for kind, own in links.items()
    ).unique("place", keep="none")
    if known["kind"].n_unique() < 2:
        return None
    found = []
    for header in (h for h in sample.table.headers if sample.codes(h, _MOST_STATUSES)):
        cells = status_cells(sample, header)
        counts = (
            known.with_columns(code=cells.gather(known["place"])).group_by("code", "kind").len()
        )
        usual = counts.sort("len", "kind").unique("code", keep="last")
        predictive_power = beyond(
            int(usual["len"].sum()) / known.height,
            max(known["kind"].unique_counts()) / known.height,
        )
        if predictive_power >= 0.6:
            kinds = dict(usual.select("code", "kind").rows())
            # A spelled-out status keeps its meaning, whichever of our files its members are in.
            kinds = {
                code: kind
                for code, kind in kinds.items()
                if len(code) < 3
                or (kind_of_status(code) in (None, kind) and not is_owed_nothing(code))
            }
            others = sorted(set(cells) - set(kinds))
            kinds |= {c: kind for c in others if len(c) > 2 and (kind := kind_of_status(c))}
            statuses = Statuses(header, kinds, [code for code in others if code not in kinds])
            found.append(
                (
                    predictive_power + 0.03 * _is_status_header(header) - 0.02 * ("" in kinds),
                    statuses,
                )
            )
    return max(found, key=lambda each: each[0])[1] if found else None


def with_each_status_tried(sample: Sample, census: Census, statuses: Statuses) -> Statuses:
    """Try each status that no linked row has against each kind.

    Its members may lack the columns that linked the others, as the non-vested lack a pension.
    """
    found: dict[str, Kind] = {}
    for code in (each for each in statuses.unknown if not is_owed_nothing(each)):
        own = sample.of(sample.cells.filter(status_cells(sample, statuses.header) == code))
        shares = {kind: _share_found(own, kind, records) for kind, records in census.items()}
        *others, best = sorted(shares, key=lambda kind: shares[kind])
        if shares[best] > 0.5 and all(shares[kind] < shares[best] / 2 for kind in others):
            found[code] = best
    unknown = [code for code in statuses.unknown if code not in found]
    return replace(statuses, kinds=statuses.kinds | found, unknown=unknown)


def _share_found(sample: Sample, kind: Kind, records: Records) -> float:
    if links := link(sample, kind, records):
        return len(links.their_places) / sample.cells.height
    # A birth date alone may be shared by chance, as often as the day after it is.
    ours = our_values("birth_date", records["birth_date"])
    columns = (their_values(sample, header, "birth_date") for header in sample.table.headers)
    return max(beyond(np.isin(own, ours).mean(), np.isin(own + 1, ours).mean()) for own in columns)


def status_cells(sample: Sample, header: str) -> pl.Series:
    return sample.cells.select(trimmed(pl.col(header)).fill_null("")).to_series()


def _is_status_header(header: str) -> bool:
    return bool(re.search(r"(?i)st(a?t|s)?\b|stat|type|cat", header))
