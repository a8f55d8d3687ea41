"""Settings that must be in place before Prefect is imported, and whose server is to be used."""

import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

_NO_TELEMETRY = {
    "DO_NOT_TRACK": "1",
    "GX_ANALYTICS_ENABLED": "false",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    "PREFECT_RESULTS_PERSIST_BY_DEFAULT": "false",
}
_QUIET = {
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",
    "PREFECT_LOGGING_INTERNAL_LEVEL": "CRITICAL",
    "PREFECT_SERVER_LOGGING_LEVEL": "CRITICAL",
}


@contextmanager
def with_variables(variables: Mapping[str, str]) -> Iterator[None]:
    """Set environment variables within the block, and then put back what was there."""
    before = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


@contextmanager
def prepared() -> Iterator[Path | None]:
    """Yield the home for a private server, or None if the user's settings name a server."""
    quiet = {name: value for name, value in _QUIET.items() if name not in os.environ}
    with with_variables(_NO_TELEMETRY | quiet):
        if (home := _private_home()) is None:
            yield None
            return
        home.mkdir(mode=0o700, parents=True, exist_ok=True)
        # Where both are set, the lower-case one alone counts, so each gets the user's whole list.
        theirs = os.environ.get("no_proxy", os.environ.get("NO_PROXY"))
        hosts = theirs if theirs == "*" else ",".join(filter(None, (theirs, "127.0.0.1")))
        own = dict.fromkeys(("NO_PROXY", "no_proxy"), hosts)
        if "prefect" not in sys.modules:
            own["PREFECT_HOME"] = os.environ.get("PREFECT_HOME") or str(home)
        with with_variables(own):
            yield home


def _private_home() -> Path | None:
    # A home of its own, so that another Prefect version's database is never migrated.
    home = Path(os.environ.get("PREFECT_HOME") or "~/.rollcheck/prefect").expanduser().resolve()
    written = _written_settings()
    if "prefect" in sys.modules or any(word in written for word in ("api", "database", "profile")):
        from prefect.settings import get_current_settings  # slow, so only if they may say anything

        settings = get_current_settings()
        if settings.api.url:
            return None
        url = settings.server.database.connection_url
        named = url.get_secret_value() if url and "database" in written else ""
        if (home / "prefect.db").as_posix() in named.replace("\\", "/"):
            home /= "rollcheck"
    return home


def private_settings(home: Path) -> dict[str, str]:
    """Build a private server's environment, without any of the user's Prefect settings."""
    others = {n: value for n, value in os.environ.items() if not n.upper().startswith("PREFECT_")}
    own = {
        "PREFECT_HOME": str(home),
        "PREFECT_PROFILES_PATH": str(home / "no-profiles.toml"),
        "PREFECT_SERVER_DATABASE_CONNECTION_URL": f"sqlite+aiosqlite:///{home / 'prefect.db'}",
    }
    return others | _NO_TELEMETRY | _QUIET | own


def _written_settings() -> str:
    """Return, in lower case, the names of Prefect's variables and the text of its config files."""
    texts = [name for name in os.environ if name.upper().startswith("PREFECT_")]
    home = Path(os.environ.get("PREFECT_HOME") or "~/.prefect").expanduser()
    for path in (
        home / "profiles.toml",
        Path("prefect.toml"),
        Path(".env"),
        Path("pyproject.toml"),
    ):
        with suppress(OSError):
            text = path.read_text(encoding="utf-8", errors="replace")
            texts.append(text if path.name != "pyproject.toml" or "tool.prefect" in text else "")
    return " ".join(texts).lower()
