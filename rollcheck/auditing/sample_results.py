"""Says what came of the samples that were drawn beside a plan."""

import json
from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path

from rollcheck.auditing.employers.employer_files import WORKBOOK, evaluate_employers
from rollcheck.auditing.samples.design import Design
from rollcheck.auditing.samples.evaluating import evaluate_sample
from rollcheck.errors import RollcheckError
from rollcheck.pipeline.run import Run


def describe_samples(run: Run, folder: Path) -> list[str]:
    manifests = sorted([*folder.glob("*/sample.json"), *folder.glob("*/employers.json")])
    return [line for path in manifests for line in _describe(run, path)]


def _describe(run: Run, manifest: Path) -> Iterator[str]:
    about, is_of_members = json.loads(manifest.read_bytes()), manifest.name == "sample.json"
    design = Design(**{each.name: about[each.name] for each in fields(Design)})
    workbook = manifest.with_name("sample.xlsx" if is_of_members else WORKBOOK)
    name = f"{workbook.parent.name}/{workbook.name}"
    what = f"Up to {design.size:,} records of each kind" if is_of_members else "Employers' pay"
    yield (
        f"{name}. {what}: {design.confidence:.0%} confidence, {design.tolerable:.1%} tolerable, "
        f"{design.expected:.1%} expected, seed {design.seed}."
        + " The plan, its files or the decisions have changed since it was drawn."
        * (about["fingerprint"] != run.fingerprint)
    )
    try:
        if is_of_members:
            yield from evaluate_sample(workbook, design)[0]
        else:
            yield from evaluate_employers(workbook, design).words
    except RollcheckError as error:
        yield f"It is not evaluated. {str(error).replace(str(workbook), name)}"
