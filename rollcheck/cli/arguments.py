"""Arguments that several commands share."""

from datetime import date, datetime
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer


class KindName(StrEnum):
    active = "active"
    inactive = "inactive"
    retiree = "retiree"


PlanPath = Annotated[Path, typer.Argument(metavar="PLAN", help="The plan file.")]
PlanPaths = Annotated[list[Path], typer.Argument(metavar="PLAN...", help="One or more plan files.")]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="The output folder. Default: out, beside the plan."),
]
Direct = Annotated[
    bool, typer.Option("--direct", help="Run the same steps with no Prefect engine.")
]
Confidence = Annotated[float, typer.Option(help="As a share.")]
DATE_OPTION = typer.Option(formats=["%Y-%m-%d"], metavar="YYYY-MM-DD", help="The valuation date.")


def day(moment: datetime | None) -> date | None:
    return moment.date() if moment else None
