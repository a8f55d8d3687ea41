"""The joins by array give what polars' own joins give."""

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from rollcheck.schemas.lookups import beside, distinct_rows, only_with

KEYS = st.none() | st.integers(0, 12)


def numbered(keys, *names):
    frame = pl.DataFrame({"row": pl.Series(keys, dtype=pl.Int64)})
    return frame.with_columns(
        pl.format(f"{name} {{}}", pl.int_range(pl.len())).alias(name) for name in names
    )


@given(st.lists(KEYS), st.lists(KEYS) | st.lists(KEYS, unique=True) | st.none())
def test_they_agree_with_polars_on_blank_missing_repeated_and_equal_keys(ours, theirs):
    frame = numbered(ours, "own", "shared")
    details = numbered(ours if theirs is None else theirs, "shared", "other")
    for join, how in ((beside, "left"), (only_with, "inner")):
        found = join(frame, details)
        wanted = frame.join(details, on="row", how=how, maintain_order="left")
        assert found["own"].to_list() == wanted["own"].to_list()
        assert_frame_equal(found, wanted, check_row_order=False)


@pytest.mark.parametrize("hashes_collide", [False, True])
@given(st.lists(st.tuples(KEYS, st.sampled_from(["a", "", None]))))
def test_distinct_rows_give_back_every_row(hashes_collide, rows):
    frame = pl.DataFrame(rows, schema={"number": pl.Int64, "text": pl.String}, orient="row")
    if hashes_collide:
        frame.hash_rows = lambda: pl.zeros(len(rows), pl.UInt64, eager=True)
    distinct, places = distinct_rows(frame)
    assert [distinct.row(int(place)) for place in places] == rows
    assert hashes_collide or distinct.height == len(set(rows))
