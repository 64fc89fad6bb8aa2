"""An XPath result as XML, text or JSON."""

import json
import math
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

from lxml import etree

from coverages.raster.text import escape

MAX_BYTES = 10 * 2**20
NAMESPACE = "urn:gridhouse:wqs"


class TooLarge(Exception):
    pass


def encode(result: Any, format: str, in_envelope: bool) -> bytes:
    items = result if isinstance(result, list) else [result]
    if format == "text/plain":
        body = _joined(f"{_plain(item)}\n" for item in items)
    elif format == "application/json":
        values = _joined((json.dumps(_json(item), ensure_ascii=False) for item in items), b", ")
        body = b'{"result": %s}' % (b"[%s]" % values if items is result else values)
    elif (
        len(items) == 1
        and str(getattr(items[0], "tag", "")).endswith("}Capabilities")
        and not in_envelope
    ):
        return _joined([_markup(items[0])])  # the paper promises the standard document
    else:
        return _wrapped(_joined(f"{_xml(item)}\n" for item in items))
    return _wrapped(_xml(body.decode()).encode()) if in_envelope else body


def _wrapped(content: bytes) -> bytes:
    return b'<wqs:QueryResult xmlns:wqs="%s">\n%s</wqs:QueryResult>' % (NAMESPACE.encode(), content)


def _joined(texts: Iterable[str], separator: bytes = b"") -> bytes:
    parts, size = [], 0
    for text in texts:
        parts.append(text.encode())
        size += len(parts[-1])
        if size > MAX_BYTES:
            raise TooLarge
    return separator.join(parts)


def _markup(element: Any) -> str:
    alone = element.__copy__()  # a copy declares only the namespaces that it uses
    return str(etree.tostring(alone, encoding="unicode", with_tail=False))


def _xml(item: Any) -> str:
    if etree.iselement(item):
        return _markup(item)
    kind, name = (
        {bool: "boolean", float: "number", tuple: "namespace"}.get(type(item), "string"),
        "",
    )
    if getattr(item, "is_attribute", False):
        kind, name = "attribute", f' name="{etree.QName(item.attrname).localname}"'
    elif getattr(item, "is_text", False):
        kind = "text"
    return f"<wqs:{kind}{name}>{escape(_plain(item))}</wqs:{kind}>"


def _plain(item: Any) -> str:
    """XPath's own spelling of a value.

    An element is its text if that is all it has, else its XML.
    """
    if etree.iselement(item):
        return _markup(item) if len(item) or item.attrib else str(item.text or "")
    if isinstance(item, bool):
        return str(item).lower()
    if isinstance(item, float):
        return f"{Decimal(repr(item + 0.0)):f}".removesuffix(".0")
    return str(item[1] if isinstance(item, tuple) else item)


def _json(item: Any) -> Any:
    if isinstance(item, float) and math.isfinite(item):
        return int(item) if item.is_integer() else item
    return item if isinstance(item, bool) else _plain(item)
