"""Prepares the actuary's files, and pairs their records with ours."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from rollcheck.auditing.actuary_file import TheirFile, their_file
from rollcheck.auditing.caveats import Caveats
from rollcheck.auditing.comparing.codes import with_codes_learnt
from rollcheck.auditing.pairing.ids import Pairing, pair
from rollcheck.pipeline.run import Run
from rollcheck.schemas.fields import Kind
from rollcheck.schemas.frames.audit import THEIR_RECORDS, TheirRecords
from rollcheck.schemas.lookups import beside
from rollcheck.schemas.received import TheirTable
from rollcheck.schemas.records import among, stack


@dataclass(frozen=True)
class Paired:
    files: dict[Kind, TheirFile]
    pairing: Pairing
    caveats: Caveats

    @property
    def by_record(self) -> dict[Kind, TheirFile]:
        return {kind: own for kind, own in self.files.items() if not own.is_grouped}

    def records(self, run: Run) -> TheirRecords:
        """List each of the actuary's records with its pair, or the reason that it has none.

        Records that the actuary marked as excluded are listed too, and labelled so.
        """
        if not self.files:
            return THEIR_RECORDS.to_frame()
        received = {kind: own.received.records for kind, own in self.files.items()}
        valued = pl.concat(own.records["row"] for own in self.files.values())
        theirs = stack(received, ["row", "member_id", "source", "line"]).select(
            "file",
            their_row="row",
            actuary_id="member_id",
            actuary_source="source",
            actuary_line="line",
        )
        ours = self.pairing.ours.select("row", "their_row", "member_id", "paired_by")
        places = stack(run.raw_census, ["row", "source", "line"]).drop("file")
        grouped = [kind for kind, own in self.files.items() if own.is_grouped]
        unpaired = (
            pl.when(~among(valued, "their_row"))
            .then(pl.lit("not paired: marked as excluded"))
            .when(pl.col("file").is_in(grouped))
            .then(pl.lit("cell"))
            .otherwise(pl.lit("not paired"))
        )
        return (
            beside(beside(theirs, ours, "their_row"), places)
            .with_columns(pl.col("paired_by").fill_null(unpaired))
            .select(THEIR_RECORDS.names())
        )


def pair_files(run: Run, tables: Sequence[TheirTable]) -> Paired:
    caveats = Caveats()
    files = {each.received.kind: their_file(run, each, caveats) for each in tables}
    by_record = {kind: own for kind, own in files.items() if not own.is_grouped}
    pairing = pair(run.raw_census, run.valued, by_record)
    learnt = {
        kind: with_codes_learnt(run, own, pairing, caveats) for kind, own in by_record.items()
    }
    if any(learnt[kind] is not own for kind, own in by_record.items()):
        pairing = pair(run.raw_census, run.valued, learnt)  # the codes may tell more records apart
    caveats.doubts += (
        f"The actuary's {kind} ids match ours only by chance, so records were paired by contents."
        for kind in pairing.renumbered
    )
    return Paired(files | learnt, pairing, caveats)
