"""Writes an auditor's samples, test lives and completeness findings."""

from dataclasses import asdict, replace
from pathlib import Path

import polars as pl

from rollcheck.auditing.comparing.paired import Paired
from rollcheck.auditing.liabilities.workings import workings
from rollcheck.auditing.samples.completeness import check_completeness
from rollcheck.auditing.samples.design import Design
from rollcheck.auditing.samples.drawing import ALSO_VOUCHED, VOUCHED, covering_lives, draw
from rollcheck.auditing.samples.evaluating import DRAWN_BY, keep_drawn
from rollcheck.auditing.samples.vouching import as_received, with_values_beside
from rollcheck.pipeline.run import Run
from rollcheck.reports.folder import replacing
from rollcheck.reports.manifest import hashes_in
from rollcheck.reports.outbox import Outbox
from rollcheck.reports.rendering.exhibit import Exhibit
from rollcheck.reports.rendering.text_files import to_json, write_text
from rollcheck.schemas.masking import Mask
from rollcheck.schemas.received import Received
from rollcheck.schemas.records import stack

_MANIFEST = "sample.json"
_FINDINGS = ("deviation", "evidence")


def write_samples(
    run: Run, paired: Paired | None, design: Design, outside: Received | None, out: Path
) -> tuple[list[str], bool]:
    """Draw the samples and test lives, and write them to `out`.

    Return a description of what was drawn, and whether the outside list agrees with the census.
    """
    # As received: a record that was wrongly left out must have its chance of being drawn.
    real = {kind: records.drop_nulls("line") for kind, records in run.raw_census.items()}
    drawn = {
        kind: draw(rows, kind, design.size, design.seed, design.by_employer)
        for kind, rows in real.items()
    }
    columns = ["line", "member_id", "source", *VOUCHED]
    chosen = stack(drawn, ["row"])
    received = as_received(run, chosen["row"], VOUCHED).drop("file")
    sample = chosen.join(received, on="row", maintain_order="left").with_columns(
        pl.lit(None, pl.String).alias(name) for name in _FINDINGS
    )
    sample = with_values_beside(run, paired, sample, VOUCHED, ALSO_VOUCHED).drop("row")
    changes = run.ledger.changes
    lives = covering_lives(
        run.valued, {f.name: changes.filter(by=f.name)["row"] for f in run.plan.fills}
    )
    everyone = stack(run.valued, ["row", *columns, "tier", "division"])
    lives, sheets = _with_liabilities(run, everyone.join(lives, on="row", maintain_order="left"))
    files = {"sample": sample, "test-lives": lives.drop("row")}
    messages = [
        f"{kind}: {rows.height:,} of {real[kind].height:,} records drawn."
        for kind, rows in drawn.items()
    ]
    messages.append(
        f"{lives.height:,} test lives cover every kind, tier, division, option and fill."
    )
    if outside is not None:
        files["completeness"] = findings = check_completeness(run, paired, outside)
        counts = findings.group_by("status").agg(pl.col("line").n_unique()).sort("status").rows()
        listed = ", ".join(f"{count:,} {status}" for status, count in counts) or "all agree"
        messages.append(f"Of {outside.read:,} on the outside list: {listed}.")

    with replacing(out, _MANIFEST) as draft:
        listed_too = [outside.records] if outside else []
        outbox = Outbox(draft.path, Mask(lambda: [*run.mask.records(), *listed_too]))
        with outbox.workbook("sample.xlsx") as book:
            for name, rows in files.items():
                outbox.csv(f"{name}.csv", rows)
                rows = _side_by_side(rows) if name == "sample" else rows
                sheet = book.write_list(
                    name, rows, {"name": 26, "evidence": 36, "covers": 90}, _FINDINGS
                )
                if name == "sample":
                    column = rows.columns.index("deviation")
                    choices = {"validate": "list", "source": ["no", "yes"]}
                    sheet.data_validation(1, column, max(1, rows.height), column, choices)
            sizes = {kind: records.height for kind, records in real.items()}
            keep_drawn(book, sample.select(*DRAWN_BY, out_of=pl.col("file").replace_strict(sizes)))
            for name, exhibits in sheets.items():
                book.write_exhibits(name, exhibits)
        about = {**asdict(design), "size": design.size, "fingerprint": run.fingerprint}
        write_text(draft.path / _MANIFEST, to_json({**about, "outputs": hashes_in(draft.path)}))
        draft.swap()
    messages += draft.notices()
    return messages, outside is None or files["completeness"].is_empty()


def _side_by_side(sample: pl.DataFrame) -> pl.DataFrame:
    """Reorder columns for the workbook, so that each field's versions are adjacent.

    The CSV file cannot use this order, because its newer columns must come last.
    """
    own = [
        n for n in sample.columns if not n.endswith(("_valued", "_actuary")) and n not in _FINDINGS
    ]
    order = [f"{name}{part}" for name in own for part in ("", "_valued", "_actuary")]
    return sample.select(*(name for name in order if name in sample.columns), *_FINDINGS)


def _with_liabilities(
    run: Run, lives: pl.DataFrame
) -> tuple[pl.DataFrame, dict[str, list[Exhibit]]]:
    """Add each test life's liabilities and `sheet` name, and return those sheets too."""
    if run.liabilities is None or not (valuation := run.liabilities.valuation).lives:
        return lives, {}
    values = pl.concat(valuation.values(kind) for kind in valuation.lives)
    lives = lives.join(values, on="row", how="left", maintain_order="left").with_columns(
        sheet=pl.when(pl.col("pvb").is_not_null()).then(
            pl.format("Life {}", pl.int_range(1, pl.len() + 1))
        )
    )
    sheets = {}
    for life in lives.drop_nulls("sheet").iter_rows(named=True):
        kind = life["file"]
        own = workings(valuation.valuer.basis, kind, valuation.lives[kind].filter(row=life["row"]))
        who = life["member_id"] or f"Line {life['line']}"
        sheets[life["sheet"]] = [
            replace(own.summary, title=f"{who}, {kind}. {own.summary.title}"),
            *own.years,
        ]
    return lives, sheets
