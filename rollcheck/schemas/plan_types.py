"""The base model and value types for every table of a plan file."""

from decimal import Decimal
from typing import Annotated

from pydantic import BaseModel, BeforeValidator, ConfigDict, StringConstraints
from pydantic import Field as Key


def as_list(value: object) -> object:
    """Let a plan write one text or one table where it could write a list of them."""
    return [value] if isinstance(value, str | dict | BaseModel) else value


def _delimiter(value: object) -> object:
    return "\t" if value in ("tab", "\\t") else value


Delimiter = Annotated[str, Key(min_length=1, max_length=1), BeforeValidator(_delimiter)]
Text = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]
Texts = Annotated[list[Text], BeforeValidator(as_list)]
Share = Annotated[Decimal, Key(ge=0, le=1)]
Positive = Annotated[Decimal, Key(gt=0)]
Count = Annotated[int, Key(ge=1)]


class PlanTable(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)
