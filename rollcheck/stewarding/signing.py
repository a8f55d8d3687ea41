"""Records who approved a run, and freezes a copy of its outputs."""

import hashlib
import json
import secrets
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import polars as pl

from rollcheck.errors import RollcheckError
from rollcheck.intake.inputs import sha256_of
from rollcheck.paths import relative_path
from rollcheck.private_files import create_private
from rollcheck.reports.folder import SIGN_OFF, refuse_if_signed
from rollcheck.reports.manifest import MANIFEST
from rollcheck.reports.outbox import Outbox
from rollcheck.reports.rendering.text_files import to_json, write_text
from rollcheck.schemas.masking import Mask
from rollcheck.schemas.plan import Plan
from rollcheck.sql import history
from rollcheck.sql.history import StoredRun
from rollcheck.sql.warehouse import reading, writing
from rollcheck.ssns import hide_in_path
from rollcheck.stewarding.reservations import reservations


class NotReadyError(RollcheckError):
    """The run has reservations, and no reason was given for signing it off despite them."""


@dataclass(frozen=True)
class Signed:
    run_id: int
    folder: Path
    reservations: list[str]  # what it was signed in spite of


def as_shown(run: StoredRun, against: Sequence[str]) -> str:
    """Return a digest of a run and its reservations, for a page to carry as `seen`."""
    return hashlib.sha256(repr((run["run_id"], *against)).encode()).hexdigest()[:16]


def sign_off(
    chain: Sequence[Plan],
    by: str,
    despite: str | None,
    folder: Path | None,
    seen: str | None = None,
) -> Signed:
    plan = chain[0]
    folder = folder or plan.folder(None, "signed")
    by, despite = " ".join(by.split()), (despite or "").strip() or None
    if not by:
        raise RollcheckError("A sign-off needs a name. Say who is signing.")
    with reading(plan.warehouse) as store:
        run = history.latest_run(store, plan)
    refuse_if_signed(folder)
    against = reservations(chain, run)
    if seen not in (None, as_shown(run, against)):
        raise NotReadyError(
            "Nothing was signed: there is a newer run, or something has changed, since your page "
            "was made. Read it again as it now stands."
        )
    if against and despite is None:
        raise NotReadyError(
            f"The last run was not signed. {' '.join(against)} Deal with that and run again, or "
            "say why it may stand with --despite."
        )
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise RollcheckError(f"{folder}: it is not empty. Choose another folder with --out.")
    out = history.out_folder(plan, run)
    manifest, now = _manifest_of(run, out), datetime.now(UTC).replace(tzinfo=None)
    signature = {"signed_at": now, "signed_by": by, "despite": despite}
    draft = folder.with_name(f".{folder.name}-{secrets.token_hex(4)}")
    try:
        _copy(manifest, out, draft)
        about = {
            "plan": run["plan"],
            "valuation_date": run["valuation_date"],
            "run": run["run_id"],
            "verdict": run["verdict"],
            "reservations": against,
        }
        Outbox(draft, Mask()).json(
            SIGN_OFF, {"format": 1, **about, **signature, "signed_at": f"{now:%Y-%m-%dT%H:%M:%SZ}"}
        )
        manifest["outputs"][SIGN_OFF] = sha256_of(draft / SIGN_OFF)
        manifest["plan"]["path"] = hide_in_path(relative_path(plan.path, folder))
        write_text(draft / MANIFEST, to_json(manifest))
        with writing(plan.warehouse) as store:
            place = relative_path(folder, plan.warehouse.parent)
            store.append("sign_offs", pl.DataFrame([signature]), run_id=run["run_id"], folder=place)
            if folder.exists():
                folder.rmdir()
            draft.rename(folder)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    return Signed(run["run_id"], folder, against)


def _manifest_of(run: StoredRun, out: Path) -> dict[str, Any]:
    try:
        manifest: dict[str, Any] = json.loads((out / MANIFEST).read_bytes())
        if manifest["fingerprint"] == run["fingerprint"]:
            return manifest
    except (OSError, ValueError, KeyError, TypeError):
        pass
    raise RollcheckError(f"{out}: it does not hold the last run's files. Run again, and then sign.")


def _copy(manifest: dict[str, Any], out: Path, draft: Path) -> None:
    for name, digest in manifest["outputs"].items():
        if (out / name).is_file() and (draft / name).resolve().is_relative_to(draft.resolve()):
            (draft / name).parent.mkdir(parents=True, exist_ok=True)
            if name in manifest.get("owner_only", ()):
                create_private(draft / name)
            shutil.copy(out / name, draft / name)
        if not (draft / name).is_file() or sha256_of(draft / name) != digest:
            raise RollcheckError(
                f"{out / name}: it is not as the run wrote it. Run again, and then sign."
            )
