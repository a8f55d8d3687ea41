"""Writes the employers' sample, and reads it back once it is vouched."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

import polars as pl

from rollcheck.auditing.actuary_columns import as_floats
from rollcheck.auditing.employers.choosing import choose_employers
from rollcheck.auditing.employers.conclusions import Conclusion, conclude
from rollcheck.auditing.employers.sampling import census_members, register_members, sample_employers
from rollcheck.auditing.samples.design import Design
from rollcheck.auditing.samples.evaluating import check_against_drawn, keep_drawn, read_sheet
from rollcheck.errors import RollcheckError, first_few, suggest
from rollcheck.pipeline.run import Run
from rollcheck.reports.folder import replacing
from rollcheck.reports.manifest import hashes_in
from rollcheck.reports.outbox import Outbox
from rollcheck.reports.rendering.exhibit import Exhibit, figure, plural
from rollcheck.reports.rendering.text_files import to_json, write_text
from rollcheck.schemas.frames.lines import LINE
from rollcheck.schemas.masking import Mask
from rollcheck.schemas.received import Received

_MANIFEST = "employers.json"
WORKBOOK = "employer-sample.xlsx"
_DRAWN_BY = ("employer", "direction", "member_id")
_TO_FILL_IN = ("audited_pay", "evidence")


def write_employer_sample(
    run: Run,
    registers: Sequence[tuple[str | None, Received]],
    design: Design,
    share: float,
    out: Path,
) -> tuple[Exhibit, Conclusion]:
    """Choose employers, sample their pay, and write the sample's files to `out`.

    Each register comes with its employer's name, if one was given. Return a table of the chosen
    employers, and the conclusion.
    """
    if "active" not in run.received or not (run.raw_census["active"]["annual_pay"] > 0).any():
        raise RollcheckError(f"{run.plan.path}: it has no active members' pay to test.")
    census = census_members(run)
    payrolls = census.group_by("employer").agg(members=pl.len(), payroll=pl.sum("census_pay"))
    employers = choose_employers(
        payrolls.filter(pl.col("payroll") > 0), run.plan.valuation_date.year, share
    )
    for name in (name for name, _ in registers if name and name not in employers["employer"]):
        raise RollcheckError(
            f"The census has no employer '{name}'. {suggest(name, employers['employer'])}"
        )
    listed = [register_members(run, own, name, census) for name, own in registers]
    chosen = employers.filter("chosen")
    sample = sample_employers(chosen, census, listed, design)
    conclusion = conclude(sample, employers, design)
    if unused := sorted(
        {name for own in listed for name in own["employer"]} - set(chosen["employer"])
    ):
        conclusion.words.append(f"Not chosen this year, and so not sampled: {first_few(unused)}.")

    mask = Mask(lambda: [*run.mask.records(), *(own.records for _, own in registers)])
    with replacing(out, _MANIFEST) as draft:
        outbox = Outbox(draft.path, mask)
        lists = {
            "sample": sample,
            "employers": employers.with_columns(pl.col("share", "weight").round(6)),
        }
        with outbox.workbook(WORKBOOK) as book:
            for name, rows in lists.items():
                outbox.csv(f"{name}.csv", rows)
                widths = {"direction": 20, "name": 26, "finding": 36, "evidence": 36}
                book.write_list(name, rows, widths, _TO_FILL_IN)
            book.write_exhibits("projection", [conclusion.exhibit])
            keep_drawn(book, sample.select(_DRAWN_BY))
        about = {**asdict(design), "share": share, "fingerprint": run.fingerprint}
        write_text(draft.path / _MANIFEST, to_json({**about, "outputs": hashes_in(draft.path)}))
        draft.swap()
    conclusion.words.extend(draft.notices())
    rows_shown = [
        [
            name,
            members,
            figure(payroll, "dollars"),
            figure(part, "percent"),
            "every year" if every == 1 else f"one year in {every}",
        ]
        for name, members, payroll, part, every in chosen.select(
            "employer", "members", "payroll", "share", "every"
        ).rows()
    ]
    title = f"{chosen.height:,} of {plural(employers.height, 'employer')} chosen"
    return mask(
        Exhibit(title, ["Employer", "Members", "Payroll", "Share", "Tested"], rows_shown)
    ), mask(conclusion)


def evaluate_employers(path: Path, design: Design) -> Conclusion:
    """Evaluate a vouched workbook, whose `audited_pay` is what the source documents showed."""
    numbers = ("census_pay", "register_pay", "audited_pay", "interval", "weight")
    sample = _sheet(path, "sample", ("employer", "direction", "member_id", "finding"), numbers)
    employers = _sheet(path, "employers", ("employer", "chosen"), ("payroll",))
    is_chosen = pl.col("chosen").str.to_lowercase().is_in(["true", "1", "yes"])
    remarks = check_against_drawn(path, _DRAWN_BY)
    conclusion = conclude(sample, employers.with_columns(is_chosen), design)
    conclusion.words.extend(remarks)
    return Mask()(conclusion)


def _sheet(path: Path, name: str, texts: Sequence[str], numbers: Sequence[str]) -> pl.DataFrame:
    cells = read_sheet(path, name, (*texts, *numbers))
    for column in numbers:
        values = as_floats(cells[column])
        if (unread := cells.filter(values.is_null() & pl.col(column).is_not_null())).height:
            raise RollcheckError(
                f"{path}, sheet '{name}', line {first_few(unread[LINE])}: `{column}` is not a "
                "number. Correct it."
            )
        cells = cells.with_columns(values.alias(column))
    return cells
