"""Puts candidates into a copy of the census, to see whether the rules then pass."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import polars as pl

from rollcheck.checks.rule import Rule
from rollcheck.exceptions.involved import involved
from rollcheck.exceptions.proposals.slips import DIGITS_SWAPPED
from rollcheck.exceptions.register import Screen
from rollcheck.fills.ledger import Ledger
from rollcheck.schemas.fields import FIELDS
from rollcheck.schemas.frames.exceptions import IS_LIVE, IS_OPEN, Exceptions, Flags
from rollcheck.schemas.records import among

FAULT = ["row", "rule", "field"]
_ROUNDS = 3  # a member's second slip, or second guess, waits for the next


def edits_of(candidates: pl.DataFrame) -> pl.DataFrame:
    """Expand candidates to one row per changed `field`, with its `new` value."""
    second = candidates.drop_nulls("other").with_columns(field="other", new="other_new")
    return pl.concat([candidates.with_columns(field="blamed"), second])


def _evidence_of(column: str) -> pl.Expr:
    """Map fields that are evidence for each other to one name.

    Once either field has changed, that evidence is void.
    """
    return pl.col(column).replace({"hire_date": "service", "contributions": "annual_pay"})


@dataclass(frozen=True)
class Trial:
    ledger: Ledger
    screen_for: Callable[[Ledger], Screen]
    rules: Mapping[str, Rule]
    exceptions: Exceptions
    flags: Flags

    def passing(self, candidates: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
        """Apply candidates to a copy of the census, and return those that pass the rules.

        Also return each fault that they clear, with the field `blamed`.
        """
        passed, cleared = candidates.clear(), self.flags.clear().with_columns(blamed=pl.lit(""))
        waiting = candidates.sort(-pl.col("support"), "misfit", "blamed", "other")
        for _ in range(_ROUNDS):
            trying = waiting.unique("row", keep="first", maintain_order=True)
            if trying.is_empty():
                break
            held, cured = self._try(trying, passed, cleared)
            passed, cleared = pl.concat([passed, held]), pl.concat([cleared, cured])
            waiting = waiting.filter(~pl.col("row").is_first_distinct())
            for column in ("blamed", "other"):
                waiting = waiting.join(
                    edits_of(passed).select("row", evidence_of=_evidence_of("field")),
                    left_on=["row", _evidence_of(column)],
                    right_on=["row", "evidence_of"],
                    how="anti",
                    maintain_order="left",
                )
        return passed, cleared

    def _try(
        self, trying: pl.DataFrame, passed: pl.DataFrame, cleared: pl.DataFrame
    ) -> tuple[pl.DataFrame, pl.DataFrame]:
        rows, changed = trying["row"], edits_of(trying).select("row", "field")
        live = self.exceptions.filter(IS_LIVE, among(rows))
        before = live.filter(IS_OPEN).join(cleared, on=FAULT, how="anti", nulls_equal=True)
        # A rule that looks across records is sound on a few only if it asks about a changed value.
        asking = set(before.join(changed, on=["row", "field"])["rule"])
        rules = [
            r for r in self.rules.values() if not r.once and (not r.across or r.name in asking)
        ]
        ledger = self._ledger_with(pl.concat([passed.filter(among(rows)), trying]))
        after = self.screen_for(ledger)(rules, rows).exceptions

        concerned = involved(after, self.rules).join(
            changed, left_on=["row", "involved"], right_on=["row", "field"]
        )
        is_new = concerned.join(live, on=FAULT, how="anti", nulls_equal=True)
        still_open = after.join(changed, on=["row", "field"]).join(before, on=FAULT, how="semi")
        cured = (
            involved(before.filter(pl.col("rule").is_in([rule.name for rule in rules])), self.rules)
            .join(changed, left_on=["row", "involved"], right_on=["row", "field"])
            .join(after, on=FAULT, how="anti", nulls_equal=True)
        )
        in_a_group = self.flags.join(self.exceptions, on=FAULT, how="anti").join(
            changed, on=["row", "field"]
        )
        held = trying.filter(
            among(cured["row"])
            | (among(in_a_group["row"]) & ~pl.col("slip").str.ends_with(DIGITS_SWAPPED)),
            ~among(is_new["row"]),
            ~among(still_open["row"]),
        )
        return held, cured.select(FAULT).unique().join(held.select("row", "blamed"), on="row")

    def _ledger_with(self, candidates: pl.DataFrame) -> Ledger:
        ledger = self.ledger.copy()
        ledger.step += 1
        author = {name: pl.lit("decision") for name in ("by", "reason", "cause")}
        for (kind, name), own in edits_of(candidates).group_by("file", "field"):
            dtype = FIELDS[name].dtype
            new = (
                pl.col("new").str.to_date("%Y-%m-%d")
                if dtype == pl.Date
                else pl.col("new").cast(dtype)
            )
            ledger.set_values(kind, name, own.select("row", new, **author))
        return ledger
