"""Loads a plan file, and reports all its mistakes at once."""

import codecs
import hashlib
import re
import tomllib
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from rollcheck.errors import RollcheckError
from rollcheck.pipeline.plan.file_checks import check_files
from rollcheck.pipeline.plan.mistakes import PlanError, describe, tables
from rollcheck.pipeline.plan.periods import with_dates_resolved
from rollcheck.schemas.plan import Mistake, Plan


def load_plan(
    path: Path | str,
    *,
    thorough: bool = True,
    latest: date | None = None,
    asks_servers: bool = False,
) -> Plan:
    """Load and validate a plan file, and raise one input error that lists all its mistakes.

    `thorough` also checks rules, fills and totals, which reading a file does not need. A plan that
    follows dated files ignores those dated after `latest`. Unless it `asks_servers`, its remote
    files are those that have been run, so that a steward needs no password.
    """
    path = Path(path)
    if not path.is_file():
        raise RollcheckError(
            f"{path}: there is no such plan file. Check the path, or draft one with "
            "`rollcheck init`."
        )
    plan = checked_plan(path, path.read_bytes(), thorough=thorough)
    return with_dates_resolved(plan, latest, asks_servers=asks_servers)


def checked_plan(path: Path, data: bytes, *, thorough: bool = True) -> Plan:
    """Validate the contents that a plan file has, or is about to have."""
    text = decode(data)
    document = parse(path, text)
    plan, mistakes = _validate(document)
    if plan is not None:
        plan.read_from(path, text, hashlib.sha256(data).hexdigest())
    mistakes += check_files(document)
    if thorough:
        from rollcheck.pipeline.plan.step_checks import check_steps  # loads DuckDB and the rules

        mistakes += check_steps(document)
    if plan is None or mistakes:
        raise PlanError(path, mistakes)
    return plan


def archived_plan(path: Path, text: str, sha256: str, day: date | None = None) -> Plan:
    """Rebuild a plan from the text that a run of that `day` stored and had already checked."""
    document = parse(path, text)
    document["plan"] |= {"valuation_date": day} if day else {}
    plan = Plan.model_validate(document)
    plan.read_from(path, text, sha256, archived=True)
    return plan


def decode(data: bytes) -> str:
    """Decode a plan file, and normalise its line endings and spaces.

    Windows editors save with a byte-order mark, as UTF-16, or in the Western code page.
    """
    try:
        marked = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = data.decode("utf-16" if marked else "utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    # Text pasted from a document or a web page brings non-breaking spaces.
    return re.sub(r"\r+\n?", "\n", text.rstrip("\x1a\0")).replace("\u00a0", " ")


def parse(path: Path, text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text, parse_float=Decimal)
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else ""
        remedy = "Correct the TOML there."
        if "\\" in line:
            remedy = "Write paths with / or inside 'single quotes'."
        elif re.search("[\u2018\u2019\u201c\u201d]", line):
            remedy = "Replace curly quotes with straight ones."
        elif re.search(r"= *\$?\d+[,/%]", line):
            remedy = "Write dates as 2025-06-30, numbers with no commas, and shares as 0.02."
        raise RollcheckError(f"{path}: it is not valid TOML: {error}. {remedy}") from None


def _validate(document: dict[str, Any]) -> tuple[Plan | None, list[Mistake]]:
    try:
        return Plan.model_validate(document), []
    except ValidationError as error:
        mistakes = describe(error, Plan)
    # The model has a list of tables for each kind, and most plans write just one.
    listed = (*tables(document, "files"), *tables(document, "registers"))
    for single in (key for key, _, table in listed if isinstance(table, dict)):
        mistakes = [(key.replace(f"{single}[1]", single), problem) for key, problem in mistakes]
    return None, mistakes
