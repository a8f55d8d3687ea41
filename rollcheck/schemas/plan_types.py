"""The base model and value types for every table of a plan file."""

from decimal import Decimal
from typing import Annotated

from pydantic import BaseModel, ConfigDict, StringConstraints
from pydantic import Field as Key

Text = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]
Share = Annotated[Decimal, Key(ge=0, le=1)]
Positive = Annotated[Decimal, Key(gt=0)]
Count = Annotated[int, Key(ge=1)]


class PlanTable(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)
