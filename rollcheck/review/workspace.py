"""The folder that the app serves, and the year's plan that is open in it."""

import tomllib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from rollcheck.errors import RollcheckError
from rollcheck.pipeline.plan.chain import load_chain
from rollcheck.pipeline.plan.loading import decode, load_plan
from rollcheck.review.latest_run import LatestRun
from rollcheck.review.rerun import Rerun

PLAN = "plan.toml"


@dataclass
class Workspace:
    root: Path
    plan: Path  # it may not exist yet
    out: Path | None
    rerun: Rerun

    @classmethod
    def of_folder(cls, folder: Path, *, direct: bool) -> "Workspace":
        """Open a folder at its latest year's plan, making the folder if there is none."""
        if folder.is_file():
            raise RollcheckError(f"{folder}: it is a file. Give the folder that it is in.")
        folder.mkdir(parents=True, exist_ok=True)
        root = folder.resolve()
        years = _plans_in(root)
        latest = max(years, key=years.__getitem__, default=root / PLAN)
        return cls(root, latest, None, Rerun(direct=direct))

    @classmethod
    def of_plan(cls, plan: Path, out: Path | None, *, direct: bool) -> "Workspace":
        LatestRun.open(load_chain(load_plan(plan)))  # refuses a plan that has not been run
        return cls(plan.resolve().parent, plan.resolve(), out, Rerun(direct=direct))

    @property
    def folder(self) -> Path:
        return self.plan.parent

    @property
    def name(self) -> str:
        """Name the open plan, as each form does, so that none is taken for another year's."""
        return self.plan.relative_to(self.root).as_posix()

    def years(self) -> dict[str, date]:
        found = _plans_in(self.root).items()
        return dict(sorted((p.relative_to(self.root).as_posix(), day) for p, day in found))

    def open(self, plan: Path) -> None:
        if self.rerun.step:
            raise RollcheckError("A run is going on. Wait for it to end.")
        self.plan, self.out, self.rerun.error = plan, None, None


def _plans_in(root: Path) -> dict[Path, date]:
    """Find the plans in a folder, and later years' in the folders below it."""
    own = sorted(root.glob("*.toml"), key=lambda path: (path.name != PLAN, path.name))
    years = dict(_dated([*own, *sorted(root.glob(f"*/{PLAN}"))]))
    if (root / PLAN).is_file():  # one that cannot be read is opened too, to show why
        years.setdefault(root / PLAN, date.min)
    return years


def _dated(paths: list[Path]) -> Iterator[tuple[Path, date]]:
    for path in paths:
        with suppress(OSError, ValueError, KeyError, TypeError):
            day = tomllib.loads(decode(path.read_bytes()))["plan"]["valuation_date"]
            yield path, date.fromisoformat(str(day))
