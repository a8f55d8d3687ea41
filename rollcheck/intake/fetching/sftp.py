"""Connects to an SFTP server whose host key is known."""

from pathlib import Path
from typing import Any
from urllib.parse import SplitResult, unquote

import paramiko
from fsspec.implementations.sftp import SFTPFileSystem

from rollcheck.errors import ConnectionFaultError, RollcheckError
from rollcheck.intake.variables import expand
from rollcheck.schemas.origins import Origin

_WAIT_SECONDS = 30


def connect(address: SplitResult, origin: Origin, folder: Path) -> Any:
    def local(path: str) -> Path:
        return folder / Path(expand(path)).expanduser()

    if origin.key_file and not local(origin.key_file).is_file():
        raise RollcheckError(f"there is no key at {origin.key_file}. Correct `key_file`.")
    policy = _KnownHostsOnly(local(origin.known_hosts), origin.known_hosts)
    try:
        files = SFTPFileSystem(
            address.hostname,
            port=address.port or 22,
            username=unquote(address.username or "") or None,
            password=unquote(address.password or "") or None,
            key_filename=origin.key_file and str(local(origin.key_file)),
            look_for_keys=not (address.password or origin.key_file),
            allow_agent=not (address.password or origin.key_file),
            host_key_policy=policy,
            transport_factory=policy.transport_to(address),
            timeout=_WAIT_SECONDS,
            skip_instance_cache=True,
        )
    except (paramiko.SSHException, OSError, EOFError) as error:
        if policy.has_passed and not isinstance(error, OSError | EOFError):
            raise RollcheckError(
                "the server refused the user, the password or the key. Check them."
            ) from None
        raise ConnectionFaultError(
            "no connection could be made to the server. Check its name and its port."
        ) from None
    files.ftp.get_channel().settimeout(_WAIT_SECONDS * 4)
    return files


class _KnownHostsOnly(paramiko.MissingHostKeyPolicy):  # type: ignore[misc]
    """A check of the server's key against a known_hosts file, which fsspec does not load."""

    def __init__(self, path: Path, as_written: str) -> None:
        self.keys = paramiko.HostKeys(str(path) if path.is_file() else None)
        self.as_written, self.has_passed = as_written, False

    def missing_host_key(self, client: Any, hostname: str, key: Any) -> None:
        self.has_passed = self.keys.check(hostname, key)
        if not self.has_passed:
            client.close()
            state = "differs from the one" if self.keys.lookup(hostname) else "is not"
            raise RollcheckError(
                f"the server's host key, {key.fingerprint}, {state} in {self.as_written}, so no "
                "password was sent. Confirm the key with the server's owner, and add it there."
            )

    def transport_to(self, address: SplitResult) -> Any:
        """Return a factory for a transport that asks first for the types of key that are known."""
        host = address.hostname
        name = host if address.port in (None, 22) else f"[{host}]:{address.port}"
        known = {kind.removeprefix("ssh-") for kind in self.keys.lookup(name) or ()}

        def transport(*arguments: Any, **options: Any) -> Any:
            made = paramiko.Transport(*arguments, **options)
            security = made.get_security_options()
            security.key_types = sorted(
                security.key_types, key=lambda kind: not any(each in kind for each in known)
            )
            return made

        return transport
