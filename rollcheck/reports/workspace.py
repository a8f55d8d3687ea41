"""A hidden temporary folder for unfinished files, which a later run removes after a crash."""

import hashlib
import secrets
import shutil
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock

_PREFIX = ".~"  # short, as a path on Windows has 260 characters
_OLDER_PREFIX = ".rollcheck-draft-"
_ABANDONED_SECONDS = 24 * 3600


@contextmanager
def workspace_in(folder: Path) -> Iterator[Path]:
    """Yield a locked temporary folder inside `folder`, and remove it afterwards.

    `tempfile` is not used, as on Windows its files keep their private permissions after a move.
    """
    _clear_leftovers(folder)
    path = folder / f"{_own_prefix()}{secrets.token_hex(2)}"
    try:
        with FileLock(_lock_of(path)):
            path.mkdir()
            yield path
    finally:
        _remove(path)


def _own_prefix() -> str:
    return _PREFIX + hashlib.sha256(socket.gethostname().encode()).hexdigest()[:4]


def _lock_of(path: Path) -> Path:
    return path.with_name(f"{path.name}.lock")


def _clear_leftovers(folder: Path) -> None:
    """Remove the unlocked workspaces that earlier runs left behind.

    Another machine's lock may not show on a network share, so its folders are kept for a day.
    """
    ours = [*folder.glob(_PREFIX + "[0-9a-f]" * 8), *folder.glob(f"{_OLDER_PREFIX}*")]
    for path in ours:
        with suppress(OSError):  # it is in use, or has just gone
            is_old = time.time() - path.stat().st_mtime > _ABANDONED_SECONDS
            if is_old or path.name.startswith(_own_prefix()):
                with FileLock(_lock_of(path), blocking=False):
                    pass
                _remove(path)


def _remove(path: Path) -> None:
    for each in path.rglob("*"):
        with suppress(OSError):
            each.chmod(0o700)  # Windows deletes no read-only file
    shutil.rmtree(path, ignore_errors=True)
    with suppress(OSError):
        _lock_of(path).unlink()
