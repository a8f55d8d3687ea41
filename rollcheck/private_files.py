"""Makes files that only their owner can read: the warehouse, its log and the id key."""

import getpass
import os
import subprocess
import sys
from pathlib import Path

from rollcheck.errors import RollcheckError

WAIVER = "ROLLCHECK_NO_ACL"


def create_private(path: Path) -> None:
    """Create an empty file that only its owner can read.

    It starts empty so that it holds no data before it is protected.
    """
    path.touch(mode=0o600)
    try:
        restrict(path)
    except RollcheckError:
        path.unlink()
        raise


def restrict(path: Path) -> None:
    """Limit a file's access list to the current user, on Windows.

    Windows ignores a file's mode, and gives it the folder's access list.
    """
    if not _has_access_lists() or os.environ.get(WAIVER):
        return
    user = "\\".join(filter(None, (os.environ.get("USERDOMAIN"), getpass.getuser())))
    try:
        subprocess.run(
            ["icacls", str(path), "/inheritance:r", "/grant:r", f"{user}:F"],
            capture_output=True,
            check=True,
        )
    except (OSError, subprocess.CalledProcessError):
        raise RollcheckError(
            f"{path.parent}: icacls could not keep a file here to {user} alone, so no member's "
            f"data was put in it. Use a folder on an NTFS drive, or set {WAIVER}=1 if the folder "
            "is protected in another way."
        ) from None


def _has_access_lists() -> bool:
    return sys.platform == "win32"
