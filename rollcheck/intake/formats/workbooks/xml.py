"""Parses XML with network access and entity expansion disabled."""

from collections.abc import Iterator
from typing import IO

from lxml import etree

Element = etree._Element
MalformedError = etree.XMLSyntaxError


class EntityError(Exception):
    """The document declares entities, whose text would be missing from its cells."""


def parse(file: IO[bytes]) -> Element:
    parser = etree.XMLParser(resolve_entities=False, no_network=True, load_dtd=False)
    return _checked(etree.parse(file, parser).getroot())


def stream(file: IO[bytes], *names: str) -> Iterator[Element]:
    """Yield the elements with these names, in any namespace, freeing each after use."""
    tags = [f"{{*}}{name}" for name in names]
    events = etree.iterparse(file, tag=tags, resolve_entities=False, no_network=True)
    for number, (_, element) in enumerate(events):
        yield element if number else _checked(element)
        element.clear()
        while element.getprevious() is not None:
            del element.getparent()[0]


def name_of(element: Element) -> str:
    return str(element.tag).rpartition("}")[2]


def attributes(element: Element) -> dict[str, str]:
    """Return an element's attributes, without their namespaces."""
    return {str(key).rpartition("}")[2]: str(value) for key, value in element.items()}


def text_of(element: Element) -> str:
    return "".join(map(str, element.itertext()))


def _checked(element: Element) -> Element:
    if element.getroottree().docinfo.internalDTD is not None:
        raise EntityError
    return element
