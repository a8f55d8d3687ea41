"""Fast joins on record or person numbers, which run from 0 and so can index an array.

For a million records that takes a tenth of the time of a hash join.
"""

import numpy as np
import polars as pl

from rollcheck.schemas.frames.columns import AnyFrame

_NOT_FOUND = -1


def beside(frame: AnyFrame, details: AnyFrame, on: str = "row") -> AnyFrame:
    """Join `details` to a frame with a left join, keeping the frame's order."""
    places = _indices_of(frame[on], details[on])
    if places is None:
        return frame.join(details, on=on, how="left", maintain_order="left")
    return _with_columns_of(frame, details.drop(on), places)


def only_with(frame: AnyFrame, details: AnyFrame, on: str = "row") -> AnyFrame:
    """Join `details` to a frame with an inner join, keeping the frame's order."""
    places = _indices_of(frame[on], details[on])
    if places is None:
        return frame.join(details, on=on, maintain_order="left")
    if places.has_nulls():
        frame, places = frame.filter(places.is_not_null()), places.drop_nulls()
    return _with_columns_of(frame, details.drop(on), places)


def distinct_rows(frame: AnyFrame) -> tuple[AnyFrame, np.ndarray]:
    """Deduplicate a frame, and return its distinct rows with each original row's index in them.

    If two different rows' hashes collide, every row is returned.
    """
    hashes = frame.hash_rows().to_frame("hash")
    firsts = hashes["hash"].arg_unique()
    places = hashes.join(
        hashes[firsts].with_row_index(), on="hash", how="left", maintain_order="left"
    )["index"]
    distinct = frame[firsts]
    if all(each.gather(places).equals(frame[each.name]) for each in distinct):
        return distinct, places.to_numpy()
    return frame, np.arange(frame.height)


def _indices_of(wanted: pl.Series, keys: pl.Series) -> pl.Series | None:
    """Return each wanted number's index in `keys`, or null. Return None if a key is repeated."""
    numbers, sought = (each.fill_null(_NOT_FOUND).to_numpy() for each in (keys, wanted))
    # The last slot is for nulls, and for numbers above every key.
    table = np.full(numbers.max(initial=_NOT_FOUND) + 2, _NOT_FOUND, np.int32)
    table[numbers] = np.arange(len(numbers))
    table[-1] = _NOT_FOUND
    if np.count_nonzero(table != _NOT_FOUND) < keys.count():
        return None
    found = pl.Series(table[np.minimum(sought, len(table) - 1)])
    return pl.select(pl.when(found != _NOT_FOUND).then(found)).to_series()


def _with_columns_of(frame: AnyFrame, details: AnyFrame, places: pl.Series) -> AnyFrame:
    if not places.equals(pl.int_range(details.height, eager=True)):
        details = details.select(pl.all().gather(places))
    shared = {name: f"{name}_right" for name in details.columns if name in frame.columns}
    return frame.hstack(details.rename(shared).get_columns())
