"""The model of a plan's `[[exports]]`: the valued records in somebody else's layout."""

import re
from pathlib import PurePosixPath
from typing import Annotated, Literal

from pydantic import BeforeValidator
from pydantic import Field as Key

from rollcheck.schemas.fields import Kind
from rollcheck.schemas.plan_types import Count, Delimiter, PlanTable, Text, as_list

Format = Literal["csv", "fixed", "parquet", "xlsx"]
_FORMATS: dict[str, Format] = {
    ".csv": "csv",
    ".tsv": "csv",
    ".dat": "fixed",
    ".txt": "fixed",
    ".parquet": "parquet",
    ".xlsx": "xlsx",
}


class ExportColumn(PlanTable):
    name: Text
    value: Text  # a field, or SQL
    width: Count | None = None
    codes: dict[str, str | int] | None = None
    format: Text | None = None  # of a date, as strftime's
    decimals: Annotated[int, Key(ge=0, le=8)] | None = None
    implied: bool = False  # the decimal point is left out
    align: Literal["left", "right"] | None = None
    pad: Literal[" ", "0"] = " "


class Export(PlanTable):
    path: Text
    file: Annotated[list[Kind], BeforeValidator(as_list), Key(min_length=1)]
    columns: Annotated[list[ExportColumn], Key(min_length=1)]
    format: Format | None = None
    header: bool | None = None  # a line of the columns' names
    header_record: list[ExportColumn] = []
    trailer_record: list[ExportColumn] = []
    delimiter: Delimiter | None = None
    encoding: Text = "utf-8"
    line_end: Literal["lf", "crlf"] = "lf"
    full_ssn: bool = False

    @property
    def name(self) -> str:
        """Return the file's path within the output folder."""
        return str(PurePosixPath("export", self.path.replace("\\", "/")))

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.path).suffix.lower()

    @property
    def file_format(self) -> Format | None:
        return self.format or _FORMATS.get(self.suffix)

    @property
    def separator(self) -> str:
        return self.delimiter or ("\t" if self.suffix == ".tsv" else ",")

    @property
    def has_header(self) -> bool:
        return self.file_format != "fixed" if self.header is None else self.header

    @property
    def totalled(self) -> dict[str, str]:
        """Map the name that each column's sum has in `control_sql` to that column's own name."""
        return {f"sum_{number}": each.name for number, each in enumerate(self.columns, start=1)}

    def control_sql(self, column: ExportColumn) -> str:
        """Rewrite count(*) and sum(COLUMN), in a header or trailer record, as plain names."""
        sql = re.sub(r"(?i)\bcount\(\s*\*\s*\)", "records", column.value)
        for total, name in self.totalled.items():
            sql = re.sub(rf'(?i)\bsum\(\s*"?{re.escape(name)}"?\s*\)', total, sql)
        return sql
