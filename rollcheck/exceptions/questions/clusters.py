"""Causes that many records share, as the rules on groups and the proposals have found them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import polars as pl

from rollcheck.exceptions.groups import Group
from rollcheck.exceptions.proposals.shared_slips import within
from rollcheck.schemas.fields import FIELDS
from rollcheck.schemas.frames.questions import Proposals
from rollcheck.schemas.frames.records import Census, Records
from rollcheck.schemas.records import NO_ROWS

# These name a column and no records, and yet are about the values in it.
_COLUMN_RULES = ("period-unknown", "date-order-conflict", "column-implausible")


@dataclass(frozen=True)
class Cluster:
    key: str
    cause: str
    kind: str
    fields: frozenset[str]
    rows: pl.Series | None  # None is a whole column
    prior_rows: pl.Series
    groups: tuple[Group, ...] = ()  # the exceptions that are about it as a whole
    bounds: pl.Series | None = None  # the rows of its employer or division; it includes no others

    def overlaps(self, other: "Cluster") -> bool:
        suspects = other.fields.union(*(group.judged_against for group in other.groups))
        if self.kind != other.kind or not self.fields & suspects:
            return False
        if self.rows is None or other.rows is None:
            return True
        shared = self.rows.is_in(other.rows.implode()).sum()
        return shared * 2 > min(self.rows.len(), other.rows.len())

    def joined_with(self, other: "Cluster") -> "Cluster":
        known = [each.rows for each in (self, other) if each.rows is not None]
        rows = pl.concat(known).unique() if known else None
        if rows is not None and self.bounds is not None:
            rows = rows.filter(rows.is_in(self.bounds.implode()))
        return replace(
            self,
            fields=self.fields | other.fields,
            rows=rows,
            groups=self.groups + other.groups,
        )


def clusters_of(groups: Sequence[Group], proposals: Proposals, census: Census) -> list[Cluster]:
    """Merge overlapping group findings and shared slips into one cluster per cause.

    A shared slip explains the most, so those come first.
    """
    clusters = list(_of_slips(proposals, census))
    found = [cluster for group in groups if (cluster := _of_group(group, census))]
    found.sort(key=_most_informative_first)
    for cluster in found:
        same = next((n for n, each in enumerate(clusters) if each.overlaps(cluster)), None)
        if same is None:
            clusters.append(cluster)
        else:
            clusters[same] = clusters[same].joined_with(cluster)
    return clusters


def _most_informative_first(cluster: Cluster) -> tuple[bool, int, bool, bool]:
    may_be_a_symptom = any(group.judged_against for group in cluster.groups)
    return cluster.rows is None, -len(cluster.fields), cluster.bounds is None, may_be_a_symptom


def _bounds(records: Records | None, scope: str | None) -> pl.Series | None:
    rows = NO_ROWS if records is None else records.filter(within(scope or ""))["row"]
    return rows if rows.len() else None


def _of_slips(proposals: Proposals, census: Census) -> Iterator[Cluster]:
    shared = proposals.drop_nulls("scope").sort("file", "scope", "slip")
    for (kind, scope, slip), own in shared.group_by("file", "scope", "slip", maintain_order=True):
        cause = f"{slip}, for {scope}"
        fields, rows = frozenset(own["field"]), own["row"].unique()
        bounds = _bounds(census[kind], scope)
        yield Cluster(f"{kind} {cause}", cause, kind, fields, rows, NO_ROWS, (), bounds)


def _of_group(group: Group, census: Census) -> Cluster | None:
    finding = group.finding
    key = f"{group.kind} {group.rule} {finding.field} {finding.value}"
    if finding.prior_rows is not None:
        return Cluster(
            key, group.rule, group.kind, frozenset(), NO_ROWS, finding.prior_rows, (group,)
        )
    if finding.field is None or (finding.rows is None and group.rule not in _COLUMN_RULES):
        return None
    fields = {finding.field, *({finding.value} & FIELDS.keys())}  # two, if they are swapped
    bounds = _bounds(next((v for k, v in census.items() if k == group.kind), None), finding.value)
    return Cluster(
        key, group.rule, group.kind, frozenset(fields), finding.rows, NO_ROWS, (group,), bounds
    )
