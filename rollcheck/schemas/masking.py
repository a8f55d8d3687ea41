"""Masks SSNs in outputs. Every file, page and printout passes through a `Mask`."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import fields, is_dataclass, replace
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np
import polars as pl

from rollcheck.schemas.fields import FIELDS
from rollcheck.schemas.frames.columns import TEXT, AnyFrame
from rollcheck.schemas.people import NEVER_ISSUED
from rollcheck.schemas.records import column_or_null
from rollcheck.ssns import LOOSELY_NINE_DIGITS, NINE_DIGITS, WRITTEN_AS_SSN, hide, hide_known

T = TypeVar("T")

_CODES = [name for name, field in FIELDS.items() if field.categorical]
NUMBERED_COLUMNS = ["member_id", "original_member_id", "ssn", *_CODES]
_DIGESTS = ("exception_id", "decision_id", "question_id", "basis", "question_key", "as_written")
_MIN_RECORDS_PER_CODE = 5
_SHORTEST_SSN = 9
_NO_NAME = "(name withheld)"


class Mask:
    """A filter that masks any nine digits as an SSN, unless they are a known id or code."""

    def __init__(
        self, records: Callable[[], Iterable[AnyFrame]] = tuple, figures: Sequence[str] = ()
    ) -> None:
        self.figures = figures  # such as a file's own total of pay
        self.records = records  # called only once something looks like an SSN

    def __call__(self, thing: T) -> T:
        """Return a masked copy of text, a frame, or any collection or dataclass that nests them."""
        return cast(T, self._masked(thing))

    def without_names(self, thing: T) -> T:
        """Return a masked copy that also leaves out every name that the records have."""
        texts: dict[str, str] = {}
        _EachText(lambda text: texts.setdefault(text, text))(thing)
        known = [frame["name"] for frame in self.records() if "name" in frame.columns]
        names = pl.concat([pl.Series(dtype=TEXT), *known]).drop_nulls().unique()
        names = pl.concat(
            [names, names.str.replace(r"^(.+?), *(.+)$", "$2 $1")]
        )  # first name first
        found = pl.Series(["\n".join(texts)]).str.extract_many(names.implode(), overlapping=True)
        longest_first = sorted(set(found[0]), key=len, reverse=True) or [_NO_NAME]
        pattern = re.compile(rf"(?<!\w)(?:{'|'.join(map(re.escape, longest_first))})(?!\w)")
        return self(_EachText(lambda text: pattern.sub(_NO_NAME, text))(thing))

    def __contains__(self, digits: object) -> bool:
        return digits in self._ids_as_set

    def _masked(self, thing: Any) -> Any:
        if isinstance(thing, str):
            return thing if hasattr(thing, "__html__") else self._text(thing)
        if isinstance(thing, pl.DataFrame):
            return self._frame(thing)
        if isinstance(thing, Mapping):
            return {self._masked(key): self._masked(value) for key, value in thing.items()}
        if isinstance(thing, list | tuple):
            return [self._masked(each) for each in thing]
        if is_dataclass(thing) and not isinstance(thing, type):
            return replace(
                thing, **{f.name: self._masked(getattr(thing, f.name)) for f in fields(thing)}
            )
        return thing

    def _text(self, text: str) -> str:
        return hide_known(hide(text, self), self._ssns)

    def _frame(self, frame: pl.DataFrame) -> pl.DataFrame:
        names = [c.name for c in frame if c.dtype == TEXT and c.count() and c.name not in _DIGESTS]
        # By position, as polars would take a header such as ^a$ for a pattern.
        found = frame.select(_ssn_candidates(frame.get_column_index(name), name) for name in names)
        return frame.with_columns(self._column(frame[name], found[name][0]) for name in names)

    def _column(self, texts: pl.Series, candidates: pl.Series) -> pl.Series:
        if candidates.len():
            candidates = candidates.filter(~candidates.is_in(self._ids.implode()))
        if candidates.is_empty():
            return texts
        return texts.replace(candidates, [self._text(text) for text in candidates])

    @cached_property
    def _ssns(self) -> "_KnownSsns":
        return _KnownSsns(self.records)

    @cached_property
    def _ids(self) -> pl.Series:
        nothing = pl.Series(dtype=TEXT)
        ids, ssns, shared = [pl.Series(self.figures, dtype=TEXT)], [nothing], [nothing]
        members, links = [nothing], [nothing]
        for frame in self.records():
            columns = frame.select(column_or_null(frame, name) for name in NUMBERED_COLUMNS)
            ssns.append(columns["ssn"].drop_nulls())
            # An id that is made from a key holds whatever its fields did.
            own = frame["own_id"] if "own_id" in frame.columns else True
            members += [*columns.select("member_id").filter(own)]
            links.append(columns["original_member_id"])
            codes = [
                n
                for n in _CODES
                if _long_enough(columns[n]).unique().str.contains(NINE_DIGITS).any()
            ]
            ids += [columns[name].unique() for name in codes if _holds_codes(columns[name])]
            shared += [_widely_shared(frame, name) for name in codes]
        own_ids, linked = _nine_digits(members), _nine_digits(links)
        # A dead member may be in no file, so a survivor's link is an id if it starts as ids do.
        like_ids = linked.str.head(1).is_in(own_ids.str.head(1).unique().implode())
        linked = linked.filter(like_ids | linked.str.contains(r"^(?:000|666|9)\d+$"))
        found = pl.concat([_nine_digits(ids), own_ids, linked]).unique()
        if found.is_empty():
            return found
        is_known = found.str.replace_all(r"\D", "").str.tail(9).is_in(pl.concat(ssns).implode())
        is_code = found.is_in(pl.concat(shared).implode())
        return found.filter(~is_known & (is_code | ~found.str.contains(WRITTEN_AS_SSN)))

    @cached_property
    def _ids_as_set(self) -> frozenset[str]:
        return frozenset(self._ids)


class NoMask(Mask):
    """The filter for an export, whose records were masked before they were formatted."""

    def __call__(self, thing: T) -> T:
        return thing


class _EachText(Mask):
    """A filter that applies a function to each text."""

    def __init__(self, function: Callable[[str], str]) -> None:
        self._function = function

    def _text(self, text: str) -> str:
        return self._function(text)


class _KnownSsns:
    """The set of the members' SSNs, which is loaded on the first lookup."""

    def __init__(self, records: Callable[[], Iterable[AnyFrame]]) -> None:
        self._records = records

    def __contains__(self, digits: object) -> bool:
        if not isinstance(digits, str) or not digits.isascii() or re.search(NEVER_ISSUED, digits):
            return False
        place = self._all.searchsorted(int(digits))
        return bool(place < len(self._all) and self._all[place] == int(digits))

    @cached_property
    def _all(self) -> np.ndarray:
        known = [frame["ssn"] for frame in self._records() if "ssn" in frame.columns]
        numbers = pl.concat([pl.Series(dtype=TEXT), *known]).cast(pl.Int64, strict=False)
        return numbers.drop_nulls().sort().to_numpy()


def _ssn_candidates(place: int, name: str) -> pl.Expr:
    """Build an expression that lists a column's distinct texts that could hold an SSN."""
    pattern = NINE_DIGITS if name == "member_id" else f"{NINE_DIGITS}|{LOOSELY_NINE_DIGITS}"
    long = pl.nth(place).filter(pl.nth(place).str.len_bytes() >= _SHORTEST_SSN)
    return long.filter(long.str.contains(pattern)).unique().implode()


def _nine_digits(columns: list[pl.Series]) -> pl.Series:
    """Return every run of nine digits in the columns."""
    return _long_enough(pl.concat(columns)).str.extract_all(NINE_DIGITS).explode().drop_nulls()


def _long_enough(texts: pl.Series) -> pl.Series:
    """Keep the texts that are long enough to hold nine digits.

    A length is far quicker to test than a pattern.
    """
    return texts.filter(texts.str.len_bytes() >= _SHORTEST_SSN)


def _widely_shared(frame: AnyFrame, name: str) -> pl.Series:
    """Return a column's SSN-shaped values that are in too many records to be SSNs.

    An example is an account code, 100-20-3000.
    """
    written = frame.filter(pl.col(name).str.contains(WRITTEN_AS_SSN))
    return written.filter(pl.col("row").n_unique().over(name) >= _MIN_RECORDS_PER_CODE)[
        name
    ].unique()


def _holds_codes(column: pl.Series) -> bool:
    """Return whether a column holds nine-digit codes, such as employers' tax numbers.

    It does if most cells have nine digits, and some of those repeat.
    """
    numbered = column.filter(column.str.contains(NINE_DIGITS))
    return numbered.len() * 2 > column.count() and numbered.n_unique() < numbered.len()
