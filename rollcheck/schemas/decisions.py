"""The words in which stewards decide."""

import polars as pl

EXITS = ("died", "refunded", "terminated", "transferred")  # why someone who has vanished left
REMARKS = ("asked", "note")  # they leave their question open
# What a steward may say of a question. `proposed` goes into the log as corrections or a match.
ANSWERS = ("proposed", "accept", "correct", "exclude", "asked", *EXITS)
STATE_AFTER = {
    **dict.fromkeys(("accept", *EXITS), "accepted"),
    **dict.fromkeys(("correct", "match", "add"), "corrected"),
    "exclude": "excluded",
}
LOGGED = (*STATE_AFTER, *REMARKS, "undo")
IS_REMARK = pl.col("decision").is_in(REMARKS)

# In place of a rule's name, in decisions that answer no exception.
UNPROMPTED, ADDED = "no-exception", "added-member"
PRIOR_ID = "prior_id"  # the `field` under which the ledger logs a match that a steward confirmed
CONFIRMED = "a steward"  # the `matched_by` of such a match
