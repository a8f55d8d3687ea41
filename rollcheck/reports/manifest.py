"""Writes manifest.json, which lists a folder's files and the inputs that they were made from."""

import hashlib
import platform
from importlib.metadata import version
from pathlib import Path

from rollcheck.intake.inputs import in_one_order, sha256_of
from rollcheck.paths import relative_path
from rollcheck.pipeline.run import Run
from rollcheck.reports.rendering.text_files import to_json, write_text
from rollcheck.ssns import hide_in_path
from rollcheck.threads import for_each

MANIFEST = "manifest.json"
_LIBRARIES = ("rollcheck", "polars", "duckdb", "pandera", "great-expectations", "prefect")


def write_manifest(run: Run, command: str, folder: Path, destination: Path) -> None:
    """Write manifest.json for the finished files in `folder`.

    The plan's path is recorded relative to `destination`, where the files will be moved.
    """
    plan = run.plan
    decided = "\n".join(sorted(run.decisions["decision_id"]))
    manifest = {
        "format": 1,
        "command": command,
        "valuation_date": plan.valuation_date,
        "versions": {"python": platform.python_version(), **{n: version(n) for n in _LIBRARIES}},
        "plan": {
            "path": hide_in_path(relative_path(plan.path, destination)),
            "sha256": plan.sha256,
        },
        "inputs": _inputs(run),
        "decisions": {
            "count": run.decisions.height,
            "sha256": hashlib.sha256(decided.encode()).hexdigest(),
        },
        "fingerprint": run.fingerprint,
        "prior_fingerprint": run.years.prior.fingerprint if run.years else None,
        "outputs": hashes_in(folder),
        "owner_only": [each.name for each in plan.exports if each.full_ssn],
    }
    write_text(folder / MANIFEST, to_json(manifest))


def _inputs(run: Run) -> dict[str, str]:
    inputs: dict[str, str] = {}
    for path, digest in run.inputs.items():
        name = hide_in_path(path)
        while name in inputs:  # two names that differ only in their hidden digits
            name += "*"
        inputs[name] = digest
    return inputs


def hashes_in(folder: Path) -> dict[str, str]:
    files = sorted((path for path in folder.rglob("*") if path.is_file()), key=in_one_order)
    hashes = for_each(files, sha256_of)
    return {path.relative_to(folder).as_posix(): digest for path, digest in hashes.items()}
