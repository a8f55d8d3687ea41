"""Declares a frame's columns, as `Annotated[pl.DataFrame, Columns(...)]`.

A test watches a whole run, and fails on a frame that crosses a package boundary without a
declaration, or that does not match its declaration.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated

import polars as pl


@dataclass(frozen=True, eq=False)
class Columns:
    always: Mapping[str, pl.DataType]
    # Columns that may be there too, by regular expression. None allows any type.
    sometimes: Mapping[str, pl.DataType | None] = field(default_factory=dict)

    def breaches(self, frame: pl.DataFrame) -> list[str]:
        """Return the columns that are missing, undeclared or of the wrong type."""
        missing = [name for name in self.always if name not in frame.columns]
        return missing + [n for n, dtype in frame.schema.items() if not self._allows(n, dtype)]

    def _allows(self, name: str, dtype: pl.DataType) -> bool:
        if name in self.always:
            return dtype == self.always[name]
        return any(
            re.fullmatch(pattern, name) and allowed in (None, dtype)
            for pattern, allowed in self.sometimes.items()
        )


ROW = pl.Int64()
TEXT = pl.String()
ANY_OTHERS = {"(?s).*": None}

# For code that works on whatever columns it is given, such as a CSV writer.
AnyFrame = Annotated[pl.DataFrame, Columns({}, ANY_OTHERS)]


# A named query's columns are declared by its own SELECT, in sql/queries.
QueryResult = Annotated[pl.DataFrame, Columns({}, ANY_OTHERS)]
