"""Reads XTbML, the format in which the Society of Actuaries publishes its tables."""

import re
from collections.abc import Iterator

from lxml import etree

from rollcheck.liability.tables.rates import Entry, RateTable, TableError, table_of
from rollcheck.schemas.assumptions import Role

Element = etree._Element
_MORTALITY_CONTENT = r"(?i)mortality|life|CSO|CET"
# A file such as RP-2014's holds a table for each role.
_DESCRIBED_AS: dict[Role | None, str] = {
    "active": "employee",
    "retiree": "healthy",
    "survivor": "healthy",
    "disabled": "disabled",
    None: "",
}


def read_xtbml(name: str, data: bytes, role: Role | None) -> RateTable:
    """Read an XTbML file as a role's mortality table or, with no role, as an improvement scale."""
    try:
        root = etree.fromstring(data, etree.XMLParser(resolve_entities=False, no_network=True))
    except etree.XMLSyntaxError as error:
        raise TableError(f"line {error.lineno} is not valid XML. Download it again.") from None
    content = _text(root, "ContentType")
    if content and not re.search(_MORTALITY_CONTENT if role else "(?i)scale|improvement", content):
        wanted = "death rates" if role else "an improvement scale"
        raise TableError(f"it holds '{content}', and not {wanted}. Name another table.")
    table = _choose_table(root.findall(".//{*}Table"), role)
    if _text(table, "ScalingFactor") not in ("", "0"):
        raise TableError("its rates are scaled. Give them unscaled, with a ScalingFactor of 0.")
    found = table_of(_text(root, "TableName") or name, _entries(table), is_scale=role is None)
    stated = _text(table, "MaxScaleValue")
    if stated.isdecimal() and int(stated) > found.last_age:
        raise TableError(f"it has a gap: there is no rate for age {found.last_age + 1}. Add it.")
    return found


def _text(element: Element, tag: str) -> str:
    return (element.findtext(f".//{{*}}{tag}") or "").strip()


def _choose_table(tables: list[Element], role: Role | None) -> Element:
    def is_by_age(table: Element) -> bool:
        axes = [(axis.get("id") or "").strip().lower() for axis in table.findall(".//{*}AxisDef")]
        return axes in ([], ["age"], ["attained age"], ["age", "year"])

    usable = list(filter(is_by_age, tables))  # of select and ultimate rates, the ultimate
    if len(usable) > 1:
        usable = [t for t in usable if _DESCRIBED_AS[role] in _text(t, "TableDescription").lower()]
    if len(usable) != 1:
        raise TableError("it does not hold one table of rates by age. Give such a table by itself.")
    return usable[0]


def _entries(table: Element) -> Iterator[Entry]:
    for cell in table.iterfind(".//{*}Y"):
        ages = [axis.get("t") for axis in cell.iterancestors("{*}Axis") if axis.get("t")]
        if text := (cell.text or "").strip():
            try:
                age, *year = (int(each or "") for each in (*ages, cell.get("t")))
                yield age, next(iter(year), None), float(text)
            except ValueError:
                raise TableError(
                    f"line {cell.sourceline} does not have a whole age and a rate. Correct it."
                ) from None
