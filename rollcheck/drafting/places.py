"""Proposes where a kind's table is: its files, sheets and rows."""

import glob
import re
from collections.abc import Sequence
from pathlib import Path

from rollcheck.drafting.evidence.readings import best_reading
from rollcheck.drafting.parts import Part
from rollcheck.drafting.proposal import Proposal
from rollcheck.errors import RollcheckError
from rollcheck.paths import relative_path
from rollcheck.ssns import hide, hide_in_path


def year_in(path: Path) -> str | None:
    return next(reversed(re.findall(r"20\d\d", path.name)), None)


def of_the_latest_year(parts: list[Part]) -> list[Part]:
    """Drop the parts that are named for an earlier year and overlap the latest year's people."""
    newest = max(year_in(part.path) or "" for part in parts)
    latest = [part for part in parts if year_in(part.path) in (newest, None)]
    if len(latest) == len(parts):
        return parts
    people = set().union(*map(_people_in, latest))
    return [
        part
        for part in parts
        if part in latest or len(people & (own := _people_in(part))) * 3 <= len(own)
    ]


def _people_in(part: Part) -> set[tuple[str, ...]]:
    sample, reading = part.sample, best_reading(part.sample, part.judged.kind)
    header = reading.header("member_id") or reading.header("ssn")
    headers = [header] if header else sample.name_columns
    return set(sample.whole(headers).rows()) if headers else set()


def propose_place(proposal: Proposal, parts: list[Part], out: Path, given: list[Path]) -> None:
    first = parts[0]
    for key, value in origin_of(parts, out, given).items():
        proposal.state(key, value)
    if first.origin_doubt:
        proposal.doubt("query", first.origin_doubt)
    for grounds in dict.fromkeys(part.judged.grounds for part in parts if not part.judged.sure):
        proposal.doubt("kind", f"these are taken to be {first.judged.kind}, {grounds}")
    if len(set(map(year_in, given)) - {None}) > 1:
        proposal.doubt(
            "path", "the files are all read as this year's, but their names differ in year"
        )
    sheets = list(dict.fromkeys(part.sheet for part in parts if part.sheet))
    sheet = sheets[0] if len(sheets) == 1 else sheets
    if first.earlier_sheets:
        proposal.guess("sheet", sheet, "sheet", "the sheet of the latest year is read")
        proposal.state("ignore_sheets", list(first.earlier_sheets))
    elif sheets and given.count(first.path) > 1:
        proposal.guess("sheet", sheet, "sheet", "each of these sheets is taken to list others")
    elif sheets:
        proposal.state("sheet", sheet)
    if any(hide(each) != each for each in (*sheets, *first.earlier_sheets)):
        raise RollcheckError(
            f"{first.path}: a sheet's name may hold an SSN, and a plan must not. Rename it."
        )
    if first.headless:
        proposal.guess("header_row", 0, None, "the first line looks like a member, not a header")
    if first.carried:
        grounds = "a row that names nobody is taken to continue the one above"
        proposal.guess("carry_down", list(first.carried), "combine", grounds)
    if period := first.period:
        grounds = f"only the rows whose '{period.column}' is {period.values[0]} are read"
        proposal.guess("only", {period.column: period.values}, "only", grounds)
    if first.select:
        values = sorted({value for part in parts if part.select for value in part.select.values})
        selection = first.select.model_copy(update={"values": values})
        proposal.state("select", selection.model_dump(exclude_defaults=True))


def origin_of(parts: Sequence[Part], out: Path, given: Sequence[Path]) -> dict[str, object]:
    """Return the plan keys that say where some parts come from."""
    if parts[0].origin:
        return dict(parts[0].origin)
    paths = list(dict.fromkeys(path_to(part.path, out.parent, given) for part in parts))
    keys: dict[str, object] = {"path": paths if len(paths) > 1 else paths[0]}
    password = next((part.password for part in parts if part.password), None)
    return keys | {"password": password} if password else keys


def path_to(path: Path, folder: Path, given: Sequence[Path]) -> str:
    """Return a path relative to `folder`, with wildcards in place of any SSN.

    Raise an error if the wildcards would match a file that was not given.
    """
    whole = str(path.resolve())
    found = glob.glob(hide_in_path(whole)) if hide(whole) != whole else []  # noqa: PTH207
    written = relative_path(path, folder)
    if hide(written) != written and set(map(Path, found)) - {each.resolve() for each in given}:
        raise RollcheckError(f"{path}: its name may hold an SSN, and a plan must not. Rename it.")
    return hide_in_path(written)
