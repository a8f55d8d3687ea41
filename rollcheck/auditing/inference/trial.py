"""Applies suggestions with the real fill code, as if they were appended to the plan."""

from dataclasses import dataclass, field, replace
from typing import Any

import polars as pl

from rollcheck.auditing.actuary_file import TheirFiles
from rollcheck.auditing.inference.suggestion import Suggestion, name_for
from rollcheck.auditing.pairing.ids import Pairing
from rollcheck.auditing.tolerance import agrees
from rollcheck.fills.apply import FillResult, apply_fill
from rollcheck.fills.ledger import Ledger
from rollcheck.fills.method import FillContext
from rollcheck.pipeline.run import Run
from rollcheck.schemas.fields import Kind
from rollcheck.schemas.lookups import beside, only_with
from rollcheck.schemas.plan import Fill

MOST_SPARED = 25


@dataclass
class Trial:
    run: Run
    theirs: TheirFiles
    pairing: Pairing
    ledger: Ledger
    found: list[Suggestion] = field(default_factory=list)

    def copy(self) -> "Trial":
        return replace(self, ledger=self.ledger.copy(), found=list(self.found))

    def fill(self, kind: Kind, words: str, statement: str, **keys: Any) -> Fill:
        taken = {fill.name for fill in (*self.run.plan.fills, *(each.fill for each in self.found))}
        given = {key: value for key, value in keys.items() if value is not None}
        reason = f"Inferred from the actuary's file. {statement}"
        return Fill(name=name_for(words, taken, kind), file=kind, reason=reason, **given)

    def apply(self, fill: Fill) -> FillResult:
        run = self.run
        return apply_fill(
            FillContext(fill, run.plan, self.ledger, run.faults, run.with_prior, run.registers)
        )

    def their_values(self, kind: Kind, name: str, rows: pl.Series) -> pl.DataFrame:
        """Return the actuary's value (`theirs`) for each of our rows, and if it is `compared`."""
        stated = self.theirs[kind].stating(name).select(their_row="row", theirs=name)
        values = only_with(self.pairing.ours.select("row", "their_row"), stated, "their_row")
        return beside(rows.to_frame("row"), values).select(
            "theirs", compared=pl.col("their_row").is_not_null()
        )

    def beside_theirs(self, kind: Kind, name: str) -> pl.DataFrame:
        """Return our records with `ours`, `theirs`, `compared` and `differs` for one field."""
        records = self.ledger.census[kind]
        same = agrees(name, pl.col("ours"), pl.col("theirs"), self.theirs[kind].options)
        return (
            records.select("row", "member_id", "line", ours=name)
            .hstack(self.their_values(kind, name, records["row"]))
            .with_columns(differs=pl.col("compared") & ~same)
        )
