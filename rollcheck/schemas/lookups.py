"""Joins on the numbers of records or people. They run from 0, so an array does for a hash table.

For a million records that takes a tenth of the time.
"""

import numpy as np
import polars as pl

from rollcheck.schemas.frames.columns import AnyFrame

_NOWHERE = -1


def beside(frame: AnyFrame, details: AnyFrame, on: str = "row") -> AnyFrame:
    """A left join, in the frame's order."""
    places = _places(frame[on], details[on])
    if places is None:
        return frame.join(details, on=on, how="left", maintain_order="left")
    return _with_columns_of(frame, details.drop(on), places)


def only_with(frame: AnyFrame, details: AnyFrame, on: str = "row") -> AnyFrame:
    """An inner join, in the frame's order."""
    places = _places(frame[on], details[on])
    if places is None:
        return frame.join(details, on=on, maintain_order="left")
    if places.has_nulls():
        frame, places = frame.filter(places.is_not_null()), places.drop_nulls()
    return _with_columns_of(frame, details.drop(on), places)


def distinct_rows(frame: AnyFrame) -> tuple[AnyFrame, np.ndarray]:
    """With each row's place among them. Should two rows' hashes collide, it gives every row."""
    hashes = frame.hash_rows().to_frame("hash")
    firsts = hashes["hash"].arg_unique()
    places = hashes.join(
        hashes[firsts].with_row_index(), on="hash", how="left", maintain_order="left"
    )["index"]
    distinct = frame[firsts]
    if all(each.gather(places).equals(frame[each.name]) for each in distinct):
        return distinct, places.to_numpy()
    return frame, np.arange(frame.height)


def _places(wanted: pl.Series, keys: pl.Series) -> pl.Series | None:
    """Where each is among the keys, or null. None if a key is repeated."""
    numbers, sought = (each.fill_null(_NOWHERE).to_numpy() for each in (keys, wanted))
    # The last slot is for nulls, and for numbers above every key.
    table = np.full(numbers.max(initial=_NOWHERE) + 2, _NOWHERE, np.int32)
    table[numbers] = np.arange(len(numbers))
    table[-1] = _NOWHERE
    if np.count_nonzero(table != _NOWHERE) < keys.count():
        return None
    found = pl.Series(table[np.minimum(sought, len(table) - 1)])
    return pl.select(pl.when(found != _NOWHERE).then(found)).to_series()


def _with_columns_of(frame: AnyFrame, details: AnyFrame, places: pl.Series) -> AnyFrame:
    if not places.equals(pl.int_range(details.height, eager=True)):
        details = details.select(pl.all().gather(places))
    shared = {name: f"{name}_right" for name in details.columns if name in frame.columns}
    return frame.hstack(details.rename(shared).get_columns())
