"""Expands ${NAME} from the environment, and keeps the values out of messages."""

import os
import re
from collections.abc import Callable, Iterable
from functools import partial
from urllib.parse import quote, unquote

from rollcheck.errors import RollcheckError
from rollcheck.schemas.origins import VARIABLE

# From the scheme to the last @ before the host. A password that is written out may hold a slash.
_USER = re.compile(r"(?<=://)(?:[^/@:]*:[^@]*|[^/@]*)(?:@[^/@]*)*@")


class UnsetVariableError(RollcheckError):
    """A plan names an environment variable that is not set."""


def expand(text: str, escaped: Callable[[str], str] = str) -> str:
    def value_of(found: re.Match[str]) -> str:
        if not (value := os.environ.get(found[1])):
            raise UnsetVariableError(
                f"the environment variable {found[1]} is not set. Set it, and run again."
            )
        return escaped(value)

    return VARIABLE.sub(value_of, text)


def expand_url(url: str) -> str:
    """Expand a URL's variables, so that a password may hold any character, such as @ or /."""
    return expand(_USER.sub(lambda user: expand(user[0], partial(quote, safe="")), url, count=1))


def without_user(url: str) -> str:
    """Return a URL with neither its user nor its password."""
    return _USER.sub("", url, count=1)


def scrub(message: str, written: Iterable[str | None]) -> str:
    """Take out of a message the variables' values and the passwords of these plan settings."""
    hidden: dict[str, str] = {}
    for text in filter(None, written):
        values = {os.environ.get(name, ""): f"${{{name}}}" for name in VARIABLE.findall(text)}
        users = (user[0] for each in (text, *values) if (user := _USER.search(each)))
        passwords = (unquote(user[:-1].partition(":")[2]) for user in users)
        hidden |= {each: "***" for each in passwords if not VARIABLE.search(each)} | values
    # A database may quote just the word at which it stopped.
    hidden = {
        w: n
        for value, n in hidden.items()
        for w in re.findall(r"\w{3,}", value)
        if "://" not in value
    } | hidden
    hidden |= {quote(value, safe=""): name for value, name in hidden.items()}
    secrets = sorted(filter(None, hidden), key=len, reverse=True)
    if not secrets:
        return message
    return re.sub("|".join(map(re.escape, secrets)), lambda found: hidden[found[0]], message)
