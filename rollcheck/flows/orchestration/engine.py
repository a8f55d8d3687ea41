"""Connects to a Prefect server, and runs a flow there for the command line."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import httpx
from prefect.client.orchestration import get_client
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogHandler
from prefect.settings import PREFECT_API_AUTH_STRING, PREFECT_API_URL, temporary_settings

from rollcheck.errors import RetryableError, RollcheckError
from rollcheck.flows.audit import audit
from rollcheck.flows.census import census
from rollcheck.flows.orchestration.environment import with_variables
from rollcheck.flows.outcome import Outcome
from rollcheck.flows.reporting import ON_STORED, RECORDING_SECONDS


@contextmanager
def connected(url: str | None = None, password: str | None = None) -> Iterator[None]:
    """Point Prefect, and any process that it starts, at a local server; or check the user's."""
    if url is None or password is None:
        with get_client(sync_client=True) as client:
            if client.api_healthcheck():
                raise RetryableError(
                    f"No Prefect server answers at {client.api_url.host}, which PREFECT_API_URL, "
                    "the active profile or prefect.toml names. Start it, or use --direct."
                )
        yield
        return
    with with_variables({"PREFECT_API_URL": url, "PREFECT_API_AUTH_STRING": password}):
        try:
            with temporary_settings({PREFECT_API_URL: url, PREFECT_API_AUTH_STRING: password}):
                yield
        finally:
            # Whatever is still queued must go now: at exit it would be retried for minutes.
            APILogHandler().flush()
            EventsWorker.drain_all(timeout=RECORDING_SECONDS)


def run_flow(plan: Path, out: Path | None, *, is_audit: bool) -> Outcome:
    """Run a flow, and return its outcome if it was stored, whatever Prefect did afterwards."""
    stored: list[Outcome] = []
    token = ON_STORED.set(stored.append)
    try:
        (audit if is_audit else census)(plan, out)
    except Exception as error:
        if not stored:
            raise _in_plain_words(error) from None
    finally:
        ON_STORED.reset(token)
    return stored[0]


def _in_plain_words(error: Exception) -> Exception:
    """Restate a Prefect HTTP error for the user, and return any other error unchanged."""
    cause: BaseException | None = error
    while cause and not isinstance(cause, httpx.HTTPError):
        cause = cause.__cause__ or cause.__context__
    if isinstance(error, RollcheckError) or cause is None:
        return error
    if isinstance(cause, httpx.HTTPStatusError) and cause.response.status_code in (401, 403):
        return RollcheckError(
            "The Prefect server refused the key or password in your settings. Log in again, or "
            "use --direct."
        )
    return RetryableError("The Prefect server stopped answering. Try again, or use --direct.")
