"""XML from outside: no entities, no fetching, and a limit on depth."""

import io
import re
from collections.abc import Iterator
from typing import IO
from xml.etree.ElementTree import Element, ParseError, iterparse

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse as guarded_iterparse
from django.utils.translation import gettext as _

from backoffice.errors import Refusal
from backoffice.intake import limits


def is_xml(data: bytes) -> bool:
    return data[:400].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").startswith(b"<")


def root_name(data: bytes) -> str:
    """The first element's name without its prefix, from the start alone; "" if this is no markup."""
    head = re.sub(rb"(?s)<!--.*?(-->|$)", b"", data[:8000].replace(b"\0", b"")) if is_xml(data) else b""
    found = re.search(rb"<(?:[\w.-]+:)?(\w[\w.-]*)", head)
    return found[1].decode() if found else ""


def attributes(element: Element) -> dict[str, str]:
    """Without their namespaces."""
    return {name.rpartition("}")[2]: value for name, value in element.items()}


def elements(stream: IO[bytes]) -> Iterator[Element]:
    """Each element as it closes, without its namespace; the root comes last."""
    depth = 0
    try:
        # A DTD can stand only before the root, so the slow, guarded parser need read no further.
        next(guarded_iterparse(stream, ("start",), forbid_dtd=True))
        stream.seek(0)
        for event, element in iterparse(stream, ("start", "end")):
            depth += 1 if event == "start" else -1
            if depth > limits.XML_DEPTH:
                raise Refusal(_("The XML is nested deeper than the limit of {limit} levels."), limit=limits.XML_DEPTH)
            if event == "end":
                element.tag = element.tag.rpartition("}")[2]
                yield element
    except DefusedXmlException:
        raise Refusal(_("The XML declares a DTD or entities, which are never read.")) from None
    except ParseError as error:
        line, column = map(str, error.position)
        cause = _("The XML is damaged or cut short at line {line}, character {column}.")
        raise Refusal(cause, line=line, column=column) from None
    except (LookupError, ValueError):
        raise Refusal(_("The XML is damaged, or declares an encoding that cannot be read.")) from None


def parse(data: bytes) -> Element:
    limits.check_size(len(data), limits.DOCUMENT_BYTES)
    *_inner, root = elements(io.BytesIO(data.lstrip(b" \t\r\n")))
    return root
