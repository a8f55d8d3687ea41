"""Proves that an output folder is unaltered and follows from its inputs."""

import glob
import json
import tempfile
from dataclasses import dataclass, field
from datetime import date
from importlib.metadata import version
from pathlib import Path
from typing import Any

from rollcheck.errors import RollcheckError
from rollcheck.exceptions.decisions.log import load_log
from rollcheck.flows.files import write_data
from rollcheck.flows.job import Job
from rollcheck.intake.inputs import MissingFileError, sha256_of
from rollcheck.pipeline.plan.chain import load_chain
from rollcheck.pipeline.plan.loading import load_plan
from rollcheck.reports.folder import SIGN_OFF
from rollcheck.reports.manifest import MANIFEST, hashes_in
from rollcheck.reports.outbox import Outbox
from rollcheck.reports.rendering.exhibit import plural
from rollcheck.reports.valuation_files import write_valuation_file
from rollcheck.ssns import hide
from rollcheck.stewarding.log_files import read_decisions


@dataclass
class Verification:
    confirmed: list[str] = field(default_factory=list)
    differences: list[str] = field(default_factory=list)
    unchecked: list[str] = field(default_factory=list)


def verify(folder: Path, plan_path: Path | None = None) -> Verification:
    manifest, result = _manifest(folder), Verification()
    actual = hashes_in(folder)
    for name, written in manifest["outputs"].items():
        if actual.get(name) != written:
            result.differences.append(
                f"{name} {'has been altered' if name in actual else 'is missing'}."
            )
    if not result.differences:
        result.confirmed.append(f"All {len(manifest['outputs'])} output files match the manifest.")
    if others := sorted(actual.keys() - manifest["outputs"].keys() - {MANIFEST}):
        result.unchecked.append(f"Not written by this run: {hide(', '.join(others[:10]))}.")

    plan = manifest["plan"]
    plan_path = plan_path or _find(folder, plan["path"], plan["sha256"]).resolve()
    sources = {plan_path: plan["sha256"]}
    sources |= {_find(plan_path.parent, *entry): entry[1] for entry in manifest["inputs"].items()}
    absent = [hide(path.name) for path in sources if not path.is_file()]
    changed = [path for path in sources if path.is_file() and sha256_of(path) != sources[path]]
    # Work goes on after a sign-off, and that is no fault in the copy that was frozen.
    is_signed = SIGN_OFF in manifest["outputs"]
    told = result.unchecked if is_signed else result.differences
    told += [f"The input {hide(path.name)} has changed since the run." for path in changed]
    if is_signed and changed:
        result.unchecked.append("So the outputs were not recomputed.")
    if is_signed and actual.get(SIGN_OFF) == manifest["outputs"][SIGN_OFF]:
        signed = json.loads((folder / SIGN_OFF).read_bytes())
        result.confirmed.append(f"Signed off by {signed['signed_by']} at {signed['signed_at']}.")
    if absent:
        result.unchecked.append(
            f"The outputs were not recomputed, as these are not at hand: {', '.join(absent)}."
        )
    elif not changed:
        result.confirmed.append(
            f"The plan and its {plural(len(sources) - 1, 'input')} are unchanged."
        )
        if (writer := manifest["versions"].get("rollcheck")) != version("rollcheck"):
            result.unchecked.append(
                f"The outputs were not recomputed, as rollcheck {writer} wrote them and this is "
                f"{version('rollcheck')}. That version can recompute them."
            )
        elif actual.get("decisions.csv") == manifest["outputs"].get("decisions.csv"):
            _recompute(folder, plan_path, manifest, actual, result)
    return result


def _find(folder: Path, name: str, digest: str) -> Path:
    """A manifest gives a name that could hold an SSN as a glob."""
    if "?" not in name:
        return folder / name
    found = [folder / each for each in sorted(glob.glob(name, root_dir=folder))]  # noqa: PTH207
    unchanged = [path for path in found if path.is_file() and sha256_of(path) == digest]
    return [*unchanged, *found, folder / name][0]


def _manifest(folder: Path) -> dict[str, Any]:
    try:
        manifest: dict[str, Any] = json.loads((folder / MANIFEST).read_bytes())
        if all(
            isinstance(manifest[key], dict) for key in ("outputs", "inputs", "plan", "versions")
        ):
            return manifest
    except (OSError, ValueError, KeyError, TypeError):
        pass
    raise RollcheckError(
        f"{folder / MANIFEST}: it is missing or unreadable. Give the output folder of a run."
    )


def _recompute(
    folder: Path,
    plan_path: Path,
    manifest: dict[str, Any],
    actual: dict[str, str],
    result: Verification,
) -> None:
    try:
        day = manifest.get("valuation_date")
        chain = load_chain(load_plan(plan_path, latest=day and date.fromisoformat(day)))
        # The folder says which decisions applied. The warehouse has them unmasked, if it is here.
        listed = read_decisions(folder / "decisions.csv")
        texts = ["member_id", "subject", "value", "corrected_value", "replaces", "note"]
        decisions = listed.update(load_log(chain).select("decision_id", *texts), on="decision_id")
        job = Job(chain, decisions=decisions.sort("valuation_date", "decided_at"))
        run, audit = job.compute(audit=manifest["command"] == "audit")
    except MissingFileError as error:
        result.unchecked.append(f"The outputs were not recomputed. {error}")
        return
    with tempfile.TemporaryDirectory() as scratch:
        for kind, records in run.valued.items():
            write_valuation_file(records, kind, Outbox(Path(scratch), run.mask))
        write_data(run, audit, Path(scratch), copies=False)
        recomputed = hashes_in(Path(scratch))
    differing = [name for name, digest in recomputed.items() if actual.get(name) != digest]
    other_prior = run.years and run.years.prior.fingerprint != manifest["prior_fingerprint"]
    if not (other_prior and SIGN_OFF in manifest["outputs"]):
        result.differences += [f"{name} is not what the inputs give." for name in differing]
    if not differing:
        result.confirmed.append(
            f"Recomputing gives the same {len(recomputed)} data files, byte for byte."
        )
    elif other_prior:
        result.unchecked.append(
            "The outputs could not be recomputed: last year's plan, files or decisions are not "
            "those that the run saw."
        )
