"""The vocabulary of stewards' decisions."""

import polars as pl

from rollcheck.schemas.fields import Kind

EXITS = ("died", "refunded", "terminated", "transferred", "retired")  # what became of a member
# The kind that each of these moves a record to, and its date field. Other exits exclude the record.
MOVES: dict[str, tuple[Kind, str]] = {
    "terminated": ("inactive", "termination_date"),
    "retired": ("retiree", "retirement_date"),
}
GONE_RULES = ("vanished", "group-gone", "range-gone")
OUTLIVED = "exclusion-outlived"
REMARKS = ("asked", "note")  # they leave their question open
# A steward's possible answers. `proposed` goes into the log as corrections or a match.
ANSWERS = ("proposed", "accept", "correct", "exclude", "asked", *EXITS, "restore")
STATE_AFTER = {
    **dict.fromkeys(("accept", *EXITS), "accepted"),
    **dict.fromkeys(("correct", "match", "add", "restore"), "corrected"),
    "exclude": "excluded",
}
LOGGED = (*STATE_AFTER, *REMARKS, "undo")
MOVES_TO = pl.col("decision").replace_strict(
    {word: kind for word, (kind, _) in MOVES.items()}, default=None, return_dtype=pl.String
)
IS_REMARK = pl.col("decision").is_in(REMARKS)

# In place of a rule's name, in decisions that answer no exception.
UNPROMPTED, ADDED = "no-exception", "added-member"
PRIOR_ID = "prior_id"  # the `field` under which the ledger logs a match that a steward confirmed
CONFIRMED = "a steward"  # the `matched_by` of such a match
# About someone who has no record in the valuation. To say why they left is to accept that.
UNVALUED_RULES = ("unread-members", "paid-not-in-census", "excluded-but-paid")
