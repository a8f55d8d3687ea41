"""Proves that an output folder is unaltered and follows from its inputs."""

import glob
import json
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from importlib.metadata import version
from pathlib import Path
from typing import Any

import polars as pl

from rollcheck.errors import RollcheckError
from rollcheck.exceptions.decisions.log import load_log
from rollcheck.flows.audit import compute_audit
from rollcheck.flows.census import check_census
from rollcheck.flows.files import write_data
from rollcheck.intake.inputs import MissingFileError, sha256_of
from rollcheck.intake.variables import UnsetVariableError
from rollcheck.pipeline.fetching import fetches
from rollcheck.pipeline.input_files import changes_since
from rollcheck.pipeline.plan.chain import load_chain
from rollcheck.pipeline.plan.loading import load_plan
from rollcheck.pipeline.settings import Settings
from rollcheck.reports.exports.writing import write_exports
from rollcheck.reports.folder import SIGN_OFF
from rollcheck.reports.manifest import MANIFEST, hashes_in
from rollcheck.reports.outbox import Outbox
from rollcheck.reports.rendering.exhibit import plural
from rollcheck.reports.valuation_files import write_valuation_file
from rollcheck.schemas.frames.audit import FINDING_DECISIONS, FindingDecisions
from rollcheck.schemas.origins import is_remote
from rollcheck.schemas.plan import Plan
from rollcheck.sql.history import StoredRun, runs_anywhere
from rollcheck.sql.warehouse import reading
from rollcheck.ssns import hide
from rollcheck.stewarding.log_files import read_decisions


@dataclass
class Verification:
    confirmed: list[str] = field(default_factory=list)
    differences: list[str] = field(default_factory=list)
    unchecked: list[str] = field(default_factory=list)
    has_same_inputs: bool = False
    is_recomputed: bool = False

    @property
    def conclusion(self) -> str:
        if self.differences:
            return "Not verified."
        if self.is_recomputed:
            return "Verified."
        if self.has_same_inputs:
            return "Verified by hash alone."
        return "The files are unaltered, but could not be checked against their inputs."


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

    if SIGN_OFF in actual and actual[SIGN_OFF] == manifest["outputs"].get(SIGN_OFF):
        signed = json.loads((folder / SIGN_OFF).read_bytes())
        result.confirmed.append(f"Signed off by {signed['signed_by']} at {signed['signed_at']}.")
    about = manifest["plan"]
    plan_path = plan_path or _find(folder, about["path"], about["sha256"]).resolve()
    plan = _with_same_inputs(plan_path, manifest, result)
    if plan is None:
        return result
    if (writer := manifest["versions"].get("rollcheck")) != version("rollcheck"):
        result.unchecked.append(
            f"The outputs were not recomputed, as rollcheck {writer} wrote them and this is "
            f"{version('rollcheck')}. That version can recompute them."
        )
    elif actual.get("decisions.csv") == manifest["outputs"].get("decisions.csv"):
        _recompute(folder, plan, manifest, actual, result)
    return result


def _with_same_inputs(path: Path, manifest: dict[str, Any], result: Verification) -> Plan | None:
    """Load the plan if it and its files are as the run read them, or else record what differs."""
    local = {name: digest for name, digest in manifest["inputs"].items() if not is_remote(name)}
    read = {_find(path.parent, *entry): entry[1] for entry in local.items()}
    if path.is_file() and sha256_of(path) != manifest["plan"]["sha256"]:
        result.differences.append(f"The input {hide(path.name)} has changed since the run.")
        return None
    absent = [hide(each.name) for each in (path, *read) if not each.is_file()]
    if absent:
        result.unchecked.append(
            f"The outputs were not recomputed, as these files are missing: {', '.join(absent)}."
        )
    if not path.is_file():
        return None
    day = manifest.get("valuation_date")
    plan = load_plan(path, thorough=not absent, latest=day and date.fromisoformat(day))
    changes = changes_since(plan, read, is_audit=manifest["command"] == "audit")
    result.differences += changes
    if absent or changes:
        return None
    if len(local) < len(manifest["inputs"]):
        if _stored_run(load_chain(plan), manifest) is None:
            result.unchecked.append(
                "The outputs were not recomputed, as the warehouse does not have what this run "
                "fetched. It may have been pruned."
            )
            return None
        result.confirmed.append("What the run fetched is taken from the warehouse, as it landed.")
    result.confirmed.append(f"The plan and its {plural(len(read), 'input')} are unchanged.")
    result.has_same_inputs = True
    return plan


def _stored_run(chain: Sequence[Plan], manifest: dict[str, Any]) -> StoredRun | None:
    """Find a run that read exactly the manifest's inputs."""
    for run in reversed(runs_anywhere(chain[0], chain)):
        with reading(run["warehouse"]) as store:
            digests = set(store.inputs_of(run["run_id"])["sha256"])
        if digests == set(manifest["inputs"].values()):
            return run
    return None


def _find(folder: Path, name: str, digest: str) -> Path:
    """Resolve a manifest's file name to a path, preferring a file with this digest.

    A name that could hold an SSN is stored as a glob.
    """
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


def _decided_findings(folder: Path) -> FindingDecisions:
    if not (path := folder / "findings.csv").is_file():
        return FINDING_DECISIONS.to_frame()
    return pl.read_csv(path, columns=FINDING_DECISIONS.names(), infer_schema=False)


def _recompute(
    folder: Path,
    plan: Plan,
    manifest: dict[str, Any],
    actual: dict[str, str],
    result: Verification,
) -> None:
    try:
        chain = load_chain(plan)
        # The folder says which decisions applied. The warehouse has them unmasked, if it is here.
        listed = read_decisions(folder / "decisions.csv")
        texts = ["member_id", "subject", "value", "corrected_value", "replaces", "note"]
        decisions = listed.update(load_log(chain).select("decision_id", *texts), on="decision_id")
        settings = Settings(
            chain,
            decisions=decisions.sort("valuation_date", "decided_at"),
            repeated=_stored_run(chain, manifest) if fetches(plan) else None,
        )
        audit = None
        if manifest["command"] == "audit":
            run, audit = compute_audit(settings, _decided_findings(folder))
        else:
            run = check_census(settings)
    except (MissingFileError, UnsetVariableError) as error:
        result.unchecked.append(f"The outputs were not recomputed. {error}")
        return
    with tempfile.TemporaryDirectory() as scratch:
        for kind, records in run.valued.items():
            write_valuation_file(records, kind, Outbox(Path(scratch), run.mask))
        run = write_exports(run, Path(scratch))
        write_data(run, audit, Path(scratch), copies=False)
        recomputed = hashes_in(Path(scratch))
    differing = [name for name, digest in recomputed.items() if actual.get(name) != digest]
    result.is_recomputed = True
    if not differing:
        result.confirmed.append(
            f"Recomputing gives the same {len(recomputed)} data files, byte for byte."
        )
    if run.years and run.years.prior.fingerprint != manifest["prior_fingerprint"]:
        result.differences.append(
            "Last year's plan, files or decisions are not those that the run saw."
        )
    result.differences += [f"{name} is not what the inputs give." for name in differing]
