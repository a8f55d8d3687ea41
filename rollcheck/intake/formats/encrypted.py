"""Opens workbooks and zip files that have a password, in memory."""

import io
import zlib
from collections.abc import Iterable

from rollcheck.errors import RollcheckError
from rollcheck.intake.variables import UnsetVariableError, expand


class NeedsPasswordError(RollcheckError):
    """A file is encrypted, and no password was given for it."""


def needs_password(name: str) -> RollcheckError:
    return NeedsPasswordError(
        f"{name}: it is encrypted with a password. Put that in an environment variable, and name "
        'it in the file\'s table of the plan: password = "${EXTRACT_PASSWORD}". For `init`, give '
        "the variable's name with --password-variable."
    )


def decrypt_workbook(name: str, data: bytes, password: str | None) -> bytes:
    """Return an Office file's bytes without encryption, whether or not it has any."""
    if password is None and "EncryptedPackage".encode("utf-16-le") not in data:
        return data
    import msoffcrypto

    try:
        book = msoffcrypto.OfficeFile(io.BytesIO(data))
        if not book.is_encrypted():
            return data
        book.load_key(password=_value_of(name, password))
        book.decrypt(opened := io.BytesIO())
    except RollcheckError:
        raise
    except Exception:  # the library fails in many ways on a wrong key or a damaged file
        raise _not_opened(name) if password else needs_password(name) from None
    return opened.getvalue()


def decrypt_zip(
    name: str, data: bytes, members: Iterable[str], password: str | None
) -> dict[str, bytes]:
    """Read members of a zip file that is encrypted with AES or with the older ZipCrypto."""
    import pyzipper

    key = _value_of(name, password).encode()
    try:
        with pyzipper.AESZipFile(io.BytesIO(data)) as archive:
            return {each: archive.read(each, key) for each in members}
    except (RuntimeError, pyzipper.BadZipFile, zlib.error):
        raise _not_opened(name) from None


def _value_of(name: str, password: str | None) -> str:
    if password is None:
        raise needs_password(name)
    try:
        return expand(password)
    except UnsetVariableError as error:
        raise UnsetVariableError(f"{name}: {error}") from None


def _not_opened(name: str) -> RollcheckError:
    return RollcheckError(
        f"{name}: the password is wrong, or the file is damaged. Check `password`."
    )
