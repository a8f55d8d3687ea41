"""Tells people how a scheduled run ended: in the log, at a webhook, and through Apprise."""

import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from functools import partial
from pathlib import Path

import apprise
import httpx
import truststore

from rollcheck.errors import RollcheckError
from rollcheck.flows.outcome import Outcome
from rollcheck.ssns import hide

# These addresses hold secrets, so they travel in the environment and not as a flow's parameters.
_WEBHOOK, _SERVICES = "ROLLCHECK_WEBHOOK", "ROLLCHECK_NOTIFY"
_PAUSES = (0, 1, 4)  # seconds before each try
_STEPS_SENT = 5
_NOTIFY_TYPES = {"ready": "success", "attention": "warning", "failed": "failure"}


def send_notices_to(webhook: str | None, services: Sequence[str]) -> None:
    for number, url in enumerate(services, start=1):
        if not apprise.Apprise().add(url):
            raise RollcheckError(
                f"--notify: address {number} is not one that Apprise knows. Write it as in "
                "slack://TOKEN/#channel or mailtos://USER:PASSWORD@example.org."
            )
    os.environ[_WEBHOOK], os.environ[_SERVICES] = webhook or "", "\n".join(services)


def log(plan: Path | str, text: str) -> None:
    now = datetime.now().astimezone().isoformat(timespec="seconds")
    print(hide(f"{now} {plan}: {text}"), flush=True)


def tell(outcome: Outcome) -> None:
    """Log an outcome, and send it to the webhook and the Apprise services.

    A notice that cannot be sent is logged, and does not fail the run.
    """
    log(outcome.plan, f"{outcome.verdict}. {outcome.error or ''}".strip())
    senders = {
        f"Address {number} of --notify": partial(_through_apprise, url, outcome)
        for number, url in enumerate(os.environ.get(_SERVICES, "").splitlines(), start=1)
    }
    if url := os.environ.get(_WEBHOOK):
        senders["The webhook"] = partial(_post, url, outcome)
    with _system_certificates():
        for name, send in senders.items():
            if problem := _send_with_retries(send):
                log(outcome.plan, f"{name} could not be notified ({problem}).")


@contextmanager
def _system_certificates() -> Iterator[None]:
    """Use the operating system's certificate store within the block.

    An employer's private certificate authority is there, and not in Python's store.
    """
    truststore.inject_into_ssl()
    try:
        yield
    finally:
        truststore.extract_from_ssl()


def _send_with_retries(send: Callable[[], str | None]) -> str | None:
    for pause in _PAUSES:
        time.sleep(pause)
        if not (problem := send()):
            break
    return problem


def _payload(outcome: Outcome) -> dict[str, object]:
    summary = outcome.summary
    name = summary.get("plan", outcome.plan.name)
    return {
        "text": f"rollcheck: {name}: {outcome.verdict}",  # what chat services show
        "plan": name,
        "valuation_date": summary.get("valuation_date"),
        "verdict": outcome.verdict,
        "exceptions": summary.get("exceptions"),
        "totals_failed": sum(not total["passed"] for total in summary.get("totals", [])),
        "error": outcome.error,
        "evidence": summary.get("evidence"),
        "hold_ups": _first_few([each["text"] for each in summary.get("hold_ups", [])]),
    }


def _first_few(lines: Sequence[str]) -> list[str]:
    more = len(lines) - _STEPS_SENT
    return [*lines[:_STEPS_SENT], *[f"And {more:,} more, in the report."] * (more > 0)]


def _post(url: str, outcome: Outcome) -> str | None:
    try:
        httpx.post(url, json=_payload(outcome), timeout=15).raise_for_status()
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        return type(error).__name__
    return None


def _through_apprise(url: str, outcome: Outcome) -> str | None:
    lines = [outcome.error or f"Valuation date: {outcome.summary['valuation_date']}"]
    if outcome.verdict == "ready":
        lines.append(f"{outcome.headline}.")
    lines += _first_few(outcome.next_steps)
    lines += [f"Report: {outcome.out / 'report.html'}"] if outcome.out else []
    is_sent = apprise.Apprise(url).notify(
        title=str(_payload(outcome)["text"]),
        body=hide("\n".join(lines)),
        notify_type=_NOTIFY_TYPES[outcome.verdict],
        body_format="text",
    )
    return None if is_sent else "it refused, or did not answer"
