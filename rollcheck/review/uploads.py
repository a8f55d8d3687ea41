"""Puts uploaded files into a folder, and lists the data files that it holds."""

import re
import shutil
from collections.abc import Sequence
from itertools import count
from pathlib import Path, PureWindowsPath

from starlette.datastructures import FormData, UploadFile

from rollcheck.errors import RollcheckError
from rollcheck.private_files import create_private

MOST_MEGABYTES = 500  # in one upload
REPLACED = "replaced"
_NOT_DATA = (
    ".toml",
    ".duckdb",
    ".wal",
    ".key",
    ".py",
    ".pth",
    ".exe",
    ".dll",
    ".bat",
    ".cmd",
    ".lnk",
)
_RESERVED = r"(?i)(con|prn|aux|nul|com\d|lpt\d)(\..*)?"


def data_files(folder: Path) -> list[str]:
    files = (each for each in folder.iterdir() if each.is_file())
    return sorted((each.name for each in files if _is_data(each.name)), key=str.lower)


def uploads_in(form: FormData) -> dict[str, UploadFile]:
    """Return a form's files by the name that each is to have."""
    found: dict[str, UploadFile] = {}
    for each in form.getlist("files"):
        if isinstance(each, UploadFile) and each.filename:
            # The brackets and stars would be read as a pattern in the plan.
            name = re.sub(r'[<>:"|?*\[\]{}$\x00-\x1f]', "_", PureWindowsPath(each.filename).name)
            name = name.strip(" ").rstrip(".")
            if not _is_data(name) or re.fullmatch(_RESERVED, name) or len(name) > 150:
                raise RollcheckError(f"'{name}' cannot be taken as a data file. Rename it.")
            found[unused_name(name, list(found))] = each
    return found


def save(files: dict[str, UploadFile], folder: Path, *, replacing: bool = False) -> list[Path]:
    """Save all the files or none. One that is replaced is kept in a folder below."""
    folder.mkdir(exist_ok=True)
    there = {each.name.lower(): each for each in folder.iterdir()}  # as Windows compares them
    clashes = [there[name.lower()] for name in files if name.lower() in there]
    if clashes and not (replacing and all(each.is_file() for each in clashes)):
        raise RollcheckError(
            f"Nothing was uploaded: the folder already has {', '.join(c.name for c in clashes)}. "
            "To replace it, tick the box and choose the files again."
        )
    saved = []
    for name, upload in files.items():
        target, draft = there.get(name.lower(), folder / name), folder / f".{name}.part"
        draft.unlink(missing_ok=True)
        create_private(draft)
        with draft.open("wb") as file:
            shutil.copyfileobj(upload.file, file)
        if target in clashes:
            (kept := folder / REPLACED).mkdir(exist_ok=True)
            target.rename(kept / unused_name(target.name, [each.name for each in kept.iterdir()]))
        saved.append(draft.rename(target))
    return saved


def unused_name(name: str, taken: Sequence[str]) -> str:
    path, lowered = Path(name), {each.lower() for each in taken}
    names = (f"{path.stem}-{n}{path.suffix}" if n > 1 else name for n in count(1))
    return next(each for each in names if each.lower() not in lowered)


def _is_data(name: str) -> bool:
    return bool(name) and not name.startswith((".", "~$")) and not name.lower().endswith(_NOT_DATA)
