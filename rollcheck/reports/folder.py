"""Replaces an output folder's files as a set, and touches nothing that rollcheck did not write."""

import json
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rollcheck.errors import RetryableError, RollcheckError
from rollcheck.intake.inputs import sha256_of
from rollcheck.reports.workspace import workspace_in

SIGN_OFF = "sign-off.json"  # marks a folder as frozen


class Draft:
    """New output files, staged in a hidden folder and moved in only when all are complete."""

    def __init__(self, folder: Path, manifest: str, workspace: Path) -> None:
        self.folder, self._manifest = folder, manifest
        self.path, self._old = workspace / "n", workspace / "o"  # new and old, in few characters
        self._journal = folder / f".{manifest}.replacing"
        self._moves: list[tuple[Path, Path]] = []
        self.kept: dict[str, Path] = {}  # where each file that a person had edited is now
        self.removed: set[str] = set()  # files of the old set that the new one lacks
        self.private: set[str] = set()  # new files that stay readable by their owner only
        self.path.mkdir(parents=True)

    def swap(self) -> None:
        """Replace the folder's old files with those that the manifest in `path` lists."""
        owned = self._listed(self._journal, self.folder / self._manifest)
        new = self._listed(self.path / self._manifest)
        for name in new.keys() - owned.keys():
            if (self.folder / name).exists():
                raise RollcheckError(
                    f"{self.folder / name}: it is in the way, and rollcheck did not write it. "
                    "Move it, or choose another folder with --out."
                )
        # Should the process die from here on, the journal tells the next run which files are ours.
        both = {name: [*owned.get(name, []), *new.get(name, [])] for name in owned | new}
        self._journal.write_text(json.dumps({"outputs": both}), encoding="utf-8")
        # The manifest leaves first and arrives last, so a half-replaced set never verifies.
        for name in sorted(owned, key=lambda name: name != self._manifest):
            if (path := self.folder / name).is_file():
                self._move(path, self._destination(name, owned[name]))
        for name in sorted(new, key=lambda name: name == self._manifest):
            (self.path / name).chmod(0o600 if name in self.private else self._mode & 0o666)
            self._move(self.path / name, self.folder / name)
        self._journal.unlink()
        self.removed = owned.keys() - new.keys()
        for folder in sorted({p for name in self.removed for p in Path(name).parents[:-1]})[::-1]:
            with suppress(OSError):  # it still holds something
                (self.folder / folder).rmdir()

    def notices(self) -> list[str]:
        return [
            f"{name} had been edited, so it was kept as {to}." for name, to in self.kept.items()
        ]

    def undo(self) -> None:
        for origin, target in reversed(self._moves):
            origin.parent.mkdir(parents=True, exist_ok=True)
            target.replace(origin)
        if (self.folder / self._manifest).exists():
            self._journal.unlink(missing_ok=True)

    @property
    def _mode(self) -> int:
        """Return the folder's permissions, plus full access for the owner.

        Whoever may use the folder may use its files. The owner's access is added because OneDrive
        marks its folders read-only.
        """
        return self.folder.stat().st_mode & 0o7777 | 0o700

    def _listed(self, *listings: Path) -> dict[str, list[str]]:
        """Return the files that manifests and journals name, with the hashes recorded for each."""
        files: dict[str, list[str]] = defaultdict(list)
        for listing in listings:
            with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
                for name, hashes in json.loads(listing.read_bytes())["outputs"].items():
                    files[name] += [hashes] if isinstance(hashes, str) else hashes
                files[self._manifest] += []
        inside = self.folder.resolve()
        return {n: sha for n, sha in files.items() if (inside / n).resolve().is_relative_to(inside)}

    def _destination(self, name: str, written: list[str]) -> Path:
        """Choose where to move an old file: to `kept` if it was edited, or else to the workspace.

        An edited file may be the only copy of someone's work.
        """
        path = self.folder / name
        if name != self._manifest and (now := sha256_of(path)) not in written:
            self.kept[name] = self.folder / "kept" / f"{path.stem}-{now[:8]}{path.suffix}"
            return self.kept[name]
        return self._old / name

    def _move(self, origin: Path, target: Path) -> None:
        if not target.parent.exists():
            target.parent.mkdir(parents=True)
            target.parent.chmod(self._mode)
        try:
            origin.replace(target)
        except PermissionError:
            busy = target if origin.is_relative_to(self.path) else origin
            raise RetryableError(
                f"{busy}: it cannot be replaced, perhaps because it is open in Excel. Close it, "
                "and run again. Nothing was changed."
            ) from None
        self._moves.append((origin, target))


@contextmanager
def replacing(folder: Path, manifest: str) -> Iterator[Draft]:
    """Yield a draft of a folder's new files, and restore the old files if the block fails.

    Write the files into the draft's `path`, then call its `swap`.
    """
    if folder.exists() and not folder.is_dir():
        raise RollcheckError(f"{folder}: it is a file, not a folder. Choose another with --out.")
    refuse_if_signed(folder)
    folder.mkdir(parents=True, exist_ok=True)
    with workspace_in(folder) as workspace:
        draft = Draft(folder, manifest, workspace)
        try:
            yield draft
        except BaseException:
            draft.undo()
            raise


def refuse_if_signed(path: Path) -> None:
    """Raise an error if a path is in the folder of a signed run. Call this before any write."""
    for folder in (path.resolve(), *path.resolve().parents):
        if (folder / SIGN_OFF).exists():
            raise RollcheckError(
                f"{folder}: it holds a signed run, which is never replaced. Choose another place."
            )
