"""Finds the key that makes ids from SSNs, and refuses one that earlier runs did not use."""

import hashlib
from collections.abc import Sequence, Set
from functools import partial
from pathlib import Path

from rollcheck.errors import RollcheckError
from rollcheck.intake.id_key import KeySource, ensure_key, parse_key
from rollcheck.intake.inputs import Inputs
from rollcheck.pipeline.input_files import key_path
from rollcheck.pipeline.safeguards import key_digests
from rollcheck.schemas.plan import Plan
from rollcheck.threads import Shared


def key_source(
    chain: Sequence[Plan], inputs: Inputs, folders: Sequence[Path], *, make_key: bool
) -> KeySource:
    """Return a function that finds or creates the key that makes ids from SSNs.

    All years share one key, whichever of them is run first.
    """

    def find_or_make() -> str:
        own, *earlier = [key_path(plan) for plan in chain if not plan.archived]
        # To repeat an old run, its own key is needed, and the manifest has verified that key.
        used = key_digests(chain, folders) if make_key else set()
        if not own.exists():
            fitting = [path for path in earlier if path.exists() and _matches_digest(path, used)]
            if not make_key or (used and not fitting):
                raise _wrong_key(own, "is missing")
            ensure_key(own, next(iter(fitting), None))
        if not _matches_digest(own, used):
            raise _wrong_key(own, "is not the one that earlier runs used")
        for path in earlier if make_key else []:
            ensure_key(path, own)
        return parse_key(own, inputs.read(own))

    return partial(Shared().once, "key", find_or_make)  # the kinds are read in parallel


def _matches_digest(key: Path, digests: Set[str]) -> bool:
    """Tell whether a key file matches one of the digests, or there are no digests.

    Line endings are ignored, as an editor may have changed them.
    """
    data = key.read_bytes()
    forms = (data, f"{parse_key(key, data)}\n".encode())
    return not digests or any(hashlib.sha256(form).hexdigest() in digests for form in forms)


def _wrong_key(path: Path, problem: str) -> RollcheckError:
    return RollcheckError(
        f"{path}: the key that makes ids from SSNs {problem}. With another, every id would change "
        "and no decision would match. Restore it from a backup, or from another year's folder. To "
        "start afresh, move the warehouse and the output folder away, and remove plan.prior."
    )
