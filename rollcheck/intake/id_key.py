"""Manages the secret key with which SSNs are hashed into ids."""

import secrets
from collections.abc import Callable
from pathlib import Path

from rollcheck.errors import RollcheckError
from rollcheck.private_files import create_private
from rollcheck.schemas.plan import Plan

# Loads the secret lazily. It returns None where no key may be created.
KeySource = Callable[[], str | None]


def ensure_key(path: Path, inherited: Path | None) -> None:
    """Create the key file if it is missing.

    Last year's key is copied if there is one, so that ids stay the same.
    """
    if path.exists():
        return
    secret = inherited.read_bytes() if inherited else f"{secrets.token_hex(32)}\n".encode()
    draft = path.with_name(f".{path.name}.{secrets.token_hex(3)}")
    create_private(draft)
    draft.write_bytes(secret)
    if path.exists():
        draft.unlink()
    else:
        draft.replace(path)


def parse_key(path: Path, data: bytes) -> str:
    secret = data.decode("utf-8-sig", errors="replace").strip()
    if len(secret) < 16:
        raise RollcheckError(f"{path}: the key is too short. Restore the file from a backup.")
    return secret


def key_of(plan: Plan | None) -> KeySource:
    """Return a source of the plan's key, for a reading that stores nothing and so makes none."""
    path = plan.locate(plan.plan.id_key) if plan else None
    return lambda: parse_key(path, path.read_bytes()) if path and path.exists() else None
