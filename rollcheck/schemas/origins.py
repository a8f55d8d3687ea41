"""The plan keys that say where a table comes from: a file, a server, a database or a query."""

import re

from pydantic import Field as Key

from rollcheck.schemas.plan_types import Count, PlanTable, Text, Texts

VARIABLE = re.compile(r"\$\{(\w+)\}")
_LITERAL_PASSWORD = re.compile(
    r"""(://[^:/@\s"']*:)(?!\$\{)[^\s"']+(?=@)"""
    r"""|(\bpassword *= *")(?!\$\{)(?:[^"\\\n]|\\.)+|(\bpassword *= *')(?!\$\{)[^'\n]+"""
    r"""|(\b(?i:password|pwd)=)(?![$"'])[^&;\s"']+"""
)


class Access(PlanTable):
    """The keys that reach a database or a server, or open an encrypted file."""

    url: Text | None = Key(None, repr=False)
    query: Text | None = None
    password: str | None = Key(None, repr=False)
    max_rows: Count = 20_000_000  # of a query's result
    known_hosts: Text = "~/.ssh/known_hosts"
    key_file: Text | None = None


class Origin(Access):
    path: Texts = []
    table: Text | None = None  # in the database at `url`

    @property
    def queries_sources(self) -> bool:
        return self.query is not None and self.url is None


def is_remote(path: str) -> bool:
    """Tell whether a path is fetched and kept in the warehouse, instead of being read in place.

    So is a path with a variable, whose value must not be stored as part of a file's name.
    """
    return "://" in path or bool(VARIABLE.search(path))


def without_passwords(text: str) -> str:
    """Replace the passwords that are written out in a plan's text."""
    return _LITERAL_PASSWORD.sub(lambda found: f"{found[found.lastindex or 0]}***", text)
