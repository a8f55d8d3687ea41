"""Hides SSNs on the way out. Every file, page and printout passes through a `Mask`."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import fields, is_dataclass, replace
from functools import cached_property
from typing import Any, TypeVar, cast

import polars as pl

from rollcheck.schemas.fields import FIELDS
from rollcheck.schemas.frames.columns import TEXT, AnyFrame
from rollcheck.schemas.records import column_or_null
from rollcheck.ssns import NINE_DIGITS, WRITTEN_AS_SSN, hide

T = TypeVar("T")

_CODES = [name for name, field in FIELDS.items() if field.categorical]
NUMBERED_COLUMNS = ["member_id", "original_member_id", "ssn", *_CODES]
_DIGESTS = ("exception_id", "decision_id", "basis", "question_key")


class Mask:
    """Nine digits are taken for an SSN wherever they stand, unless they are an id or a code."""

    def __init__(
        self, records: Callable[[], Iterable[AnyFrame]] = tuple, figures: Sequence[str] = ()
    ) -> None:
        self.figures = figures  # such as a file's own total of pay
        self.records = records  # asked for only once something looks like an SSN

    def __call__(self, thing: T) -> T:
        """A copy of text, a frame, or any nesting of them in collections and dataclasses."""
        return cast(T, self._masked(thing))

    def __contains__(self, digits: object) -> bool:
        return digits in self._ids_as_set

    def _masked(self, thing: Any) -> Any:
        if isinstance(thing, str):
            return thing if hasattr(thing, "__html__") else hide(thing, self)
        if isinstance(thing, pl.DataFrame):
            return thing.with_columns(self._column(each) for each in thing if each.dtype == TEXT)
        if isinstance(thing, Mapping):
            return {self._masked(key): self._masked(value) for key, value in thing.items()}
        if isinstance(thing, list | tuple):
            return [self._masked(each) for each in thing]
        if is_dataclass(thing) and not isinstance(thing, type):
            return replace(
                thing, **{f.name: self._masked(getattr(thing, f.name)) for f in fields(thing)}
            )
        return thing

    def _column(self, texts: pl.Series) -> pl.Series:
        if texts.name in _DIGESTS or not texts.count():
            return texts
        suspects = texts.filter(texts.str.contains(NINE_DIGITS)).unique()
        if suspects.is_empty():
            return texts
        suspects = suspects.filter(~suspects.is_in(self._ids.implode()))
        return (
            texts.replace(suspects, [hide(text, self) for text in suspects])
            if suspects.len()
            else texts
        )

    @cached_property
    def _ids(self) -> pl.Series:
        nothing = pl.Series(dtype=TEXT)
        ids, ssns = [pl.Series(self.figures, dtype=TEXT)], [nothing]
        for frame in self.records():
            columns = frame.select(column_or_null(frame, name) for name in NUMBERED_COLUMNS)
            ssns.append(columns["ssn"].drop_nulls())
            # An id that is made from a key holds whatever its fields did.
            own = frame["own_id"] if "own_id" in frame.columns else True
            ids += [columns.filter(own)["member_id"], columns["original_member_id"]]
            ids += [columns[name].unique() for name in _CODES if _holds_codes(columns[name])]
        found = pl.concat(ids).str.extract_all(NINE_DIGITS).explode().drop_nulls().unique()
        is_known = found.str.replace_all(r"\D", "").str.tail(9).is_in(pl.concat(ssns).implode())
        return found.filter(~is_known & ~found.str.contains(WRITTEN_AS_SSN))

    @cached_property
    def _ids_as_set(self) -> frozenset[str]:
        return frozenset(self._ids)


def _holds_codes(column: pl.Series) -> bool:
    """Such as employers' tax numbers: most cells have nine digits, and people share them."""
    numbered = column.filter(column.str.contains(NINE_DIGITS))
    return numbered.len() * 2 > column.count() and numbered.n_unique() < numbered.len()
