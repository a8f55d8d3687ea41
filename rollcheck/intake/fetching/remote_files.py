"""Lists and reads the files that a remote path or glob names, through fsspec."""

import glob
import io
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from rollcheck.errors import ConnectionFaultError, RollcheckError, missing_extra
from rollcheck.intake.formats import limits
from rollcheck.intake.inputs import Stamp, in_either_case
from rollcheck.intake.variables import expand, expand_url, scrub, without_user
from rollcheck.schemas.origins import Origin

SCHEMES = ("sftp", "s3")


@dataclass(frozen=True)
class RemoteFiles:
    """The files that match one pattern. Their names hold no user and no variable's value."""

    stamps: dict[str, Stamp]
    _paths: dict[str, str]
    _system: Any

    def read(self, name: str) -> bytes:
        size, _ = self.stamps[name]
        limits.check_fetched(size)
        if ftp := getattr(self._system, "ftp", None):
            ftp.getfo(self._paths[name], received := io.BytesIO())  # ten times as fast as cat_file
            data = received.getvalue()
        else:
            data = self._system.cat_file(self._paths[name])
        if len(data) != size:
            raise ConnectionFaultError(f"{name} changed while it was being read. Try again.")
        return data


@contextmanager
def remote_files(pattern: str, origin: Origin, folder: Path) -> Iterator[RemoteFiles]:
    """Connect to a pattern's server, and list the files that match it now."""
    fixed, rest = _split(pattern)
    system, base = _connect(expand_url(fixed), origin, folder)
    try:
        found = _search(system, base, expand(rest))
        paths = {
            without_user(fixed) + scrub(path[len(base) :], [rest]): path for path in sorted(found)
        }
        yield RemoteFiles({name: _stamp(found[p]) for name, p in paths.items()}, paths, system)
    except RollcheckError:
        raise
    except Exception as error:
        raise _failed(error) from None
    finally:
        if hasattr(system, "ftp"):
            system.client.close()


def names_like(pattern: str, names: Iterable[str]) -> list[str]:
    """Select the names, as `RemoteFiles` gives them, that a pattern would match."""
    from fsspec.utils import glob_translate

    fixed, rest = _split(pattern)
    start, end = without_user(fixed), re.compile(glob_translate(rest) if rest else "$", re.I)
    return sorted(
        each for each in names if each.startswith(start) and end.match(each[len(start) :])
    )


def _split(pattern: str) -> tuple[str, str]:
    """Split a pattern before its first folder or name that has a wildcard."""
    pattern = pattern.replace("\\", "/")
    start = re.match(r".*://(?:.*@)?[^/]*|", pattern)
    assert start is not None
    wild = re.compile(r"[^/]*[*?\[]").search(pattern, start.end())
    return (pattern[: wild.start()], pattern[wild.start() :]) if wild else (pattern, "")


def _connect(url: str, origin: Origin, folder: Path) -> tuple[Any, str]:
    """Return a file system, and the URL's path within it."""
    scheme, is_url, rest = url.partition("://")
    if not is_url:
        from fsspec.implementations.local import LocalFileSystem

        path = (folder / url).resolve().as_posix()
        return LocalFileSystem(), path + "/" * (not url or url.endswith("/"))
    if scheme not in SCHEMES:
        raise RollcheckError("a remote `path` must start with sftp:// or s3://. Correct it.")
    try:
        if scheme == "s3":
            from s3fs import S3FileSystem

            # A cached listing would miss a file that has just arrived.
            return S3FileSystem(skip_instance_cache=True, use_listings_cache=False), rest
        from rollcheck.intake.fetching import sftp
    except ImportError:
        raise missing_extra(f"a path that starts with {scheme}://", scheme) from None
    server, _, path = rest.partition("/")
    try:
        address = urlsplit(f"sftp://{server}")
        _ = address.port
    except ValueError:
        raise RollcheckError(
            "`path` is not an address. Write it like sftp://user:${PASSWORD}@host/folder/file.csv."
        ) from None
    return sftp.connect(address, origin, folder), f"/{path}"


def _search(system: Any, base: str, pattern: str) -> dict[str, dict[str, Any]]:
    try:
        if not pattern:
            found = {base: system.info(base)}
        else:
            # A search would take a folder that may not be read for an empty one.
            system.ls(base)
            wanted = glob.escape(base) + in_either_case(pattern)
            found = system.glob(wanted, detail=True, on_error="raise")
    except FileNotFoundError:
        return {}
    found = {p: system.info(p) if own["type"] == "link" else own for p, own in found.items()}
    return {path: own for path, own in found.items() if own["type"] == "file" and "/~$" not in path}


def _stamp(details: dict[str, Any]) -> Stamp:
    changed = details.get("mtime") or details["LastModified"]
    seconds = changed if isinstance(changed, float) else changed.timestamp()
    # S3 gives a time to the second in one call, and to the millisecond in another.
    return details["size"], int(seconds) * 10**9


def _failed(error: Exception) -> RollcheckError:
    """Describe a server's fault, without its message, which may hold a variable's value."""
    if isinstance(error, PermissionError) or "Credentials" in type(error).__name__:
        return RollcheckError(
            "access was refused. Check the credentials, and that they may list and read the files."
        )
    return ConnectionFaultError(
        f"the connection to the server failed ({type(error).__name__}). Nothing was stored. Check "
        "its address, and try again."
    )
