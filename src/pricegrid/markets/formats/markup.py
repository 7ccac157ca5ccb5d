"""XML, parsed within limits and without its namespaces."""

import io
from collections.abc import Iterator
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from pricegrid import limits
from pricegrid.errors import InputError


def elements(data: bytes, place: str) -> Iterator[Element]:
    """Each element as it closes, so the root comes last."""
    limits.check(data.count(b"<"), limits.XML_TAGS, f"{place}: its tags", "Download a shorter time.")
    try:
        for _, element in ElementTree.iterparse(io.BytesIO(data.lstrip())):
            element.tag = element.tag.rpartition("}")[2]
            yield element
    except DefusedXmlException:
        raise InputError(f"{place}: XML that declares entities is not read. Ask for a plain file.") from None
    except (ParseError, LookupError, ValueError) as error:
        raise InputError(f"{place}: this XML or HTML cannot be read ({error}). Download it again, or as CSV.") from None


def root(data: bytes, place: str) -> Element:
    *_, last = elements(data, place)
    return last


def leaves(element: Element) -> dict[str, str]:
    """The texts of the children that have none of their own, by tag."""
    return {child.tag: (child.text or "").strip() for child in element if not len(child)}


def texts(element: Element) -> dict[str, str]:
    """The texts at any depth, by tag."""
    return {each.tag: (each.text or "").strip() for each in element.iter()}
