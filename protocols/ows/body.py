"""A POST's body as text, and as XML that can do no harm."""

import codecs
import re
from contextlib import suppress
from typing import Any, TypeAlias

from django.http import HttpRequest
from lxml import etree

from coverages.raster.errors import Refusal

from .errors import syntax_error

MAX_BODY = 2**20
MAX_WITH_SHAPE = 32 * 2**20  # of a body that may hold a cutline; only that may be so long
SHAPES = ("cutline", "clip")
MAX_DEPTH = 32
MAX_ELEMENTS = 10_000
TOO_LARGE = "gridhouse.too_large"  # in the WSGI environment: the limit that the body passed

Element: TypeAlias = etree._Element

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGE = re.compile(
    r"(?:encoding|charset) ?= ?.?((?:iso|windows|cp|latin|shift|euc|gb|big|koi)[\w-]+)",
    re.IGNORECASE,
)
_DECLARATION = re.compile(r"\A<\?xml\s[^>]*\?>")


def too_long() -> Refusal:
    text = "The request is too large. The limit is 1 MiB, or 32 MiB with its cutline."
    return syntax_error(text, "request")


def read_body(request: HttpRequest) -> str:
    if TOO_LARGE in request.META or len(body := request.read(MAX_WITH_SHAPE + 1)) > MAX_WITH_SHAPE:
        raise too_long()
    try:
        text = decode(body, request.META.get("CONTENT_TYPE", ""))
    except UnicodeError:  # a guess does no harm here: a wrong name finds nothing
        text = body.decode("cp1252", "replace")
    return text.strip("\ufeff \t\r\n\0\x1a")


def decode(body: bytes, content_type: str) -> str:
    """The bytes count for more than a declaration, which editors leave as it was."""
    for mark, encoding in _MARKS.items():
        if body.startswith(mark):
            return body.decode(encoding, "replace")
    if 0 in body[:2]:  # UTF-16 without a mark
        return body.decode("utf-16-le" if body[0] else "utf-16-be", "replace")
    declared = _CODE_PAGE.findall(f"{body[:100].decode('latin-1')} {content_type}")
    for encoding in ("utf-8", *declared):
        with suppress(UnicodeError, LookupError):
            return body.decode(encoding)
    raise UnicodeError


def name_of(element: Element) -> str:
    return str(element.tag).rpartition("}")[2]


def namespace_of(element: Element) -> str:
    return str(element.tag).rpartition("}")[0][1:]


class _GuardedBuilder:
    """Stops the parser at a DOCTYPE, before any entity is declared. Drops comments."""

    def __init__(self) -> None:
        self._tree = etree.TreeBuilder()
        self.open: list[str] = []
        self._count = self._length = 0
        self.root: Any = None

    def doctype(self, *_: Any) -> None:
        raise syntax_error("A request may not have a DOCTYPE. Remove it.", "DOCTYPE")

    def start(self, tag: str, attributes: Any) -> None:
        self.open.append(tag.rpartition("}")[2])
        self._count += 1
        if len(self.open) > MAX_DEPTH or self._count > MAX_ELEMENTS or len(attributes) > 100:
            text = (
                f"A request has {MAX_ELEMENTS} elements at most, nested {MAX_DEPTH} deep, with "
                "100 attributes each."
            )
            raise syntax_error(text, self.open[-1])
        self._measure(len(tag) + sum(len(name) + len(attributes[name]) for name in attributes))
        self._tree.start(tag, attributes)

    def data(self, text: str) -> None:
        if not (self.open and self.open[-1].lower() in SHAPES):
            self._measure(len(text))
        self._tree.data(text)

    def _measure(self, length: int) -> None:
        self._length += length
        if self._length > MAX_BODY:
            raise too_long()

    def end(self, tag: str) -> None:
        self.open.pop()
        self.root = self._tree.end(tag)

    def close(self) -> None:
        pass


def parse_xml(text: str) -> Element:
    builder: Any = _GuardedBuilder()
    # libxml2's own limit on a text is too low for a cutline, and the builder has stricter ones.
    parser = etree.XMLParser(target=builder, no_network=True, load_dtd=False, huge_tree=True)
    try:
        etree.fromstring(_DECLARATION.sub("", text).encode(), parser)
        if problems := parser.error_log.filter_from_errors():  # such as an unknown prefix
            raise ValueError(problems[0].message)
    except (etree.XMLSyntaxError, ValueError) as error:
        hint = " Straighten its curly quotes." if re.search("=[\u201c\u201d]", text) else ""
        cause = getattr(error, "msg", error)
        raise syntax_error(
            f"The body is not well-formed XML: {cause}.{hint}", (builder.open or ["request"])[-1]
        ) from None
    root: Element = builder.root
    return root
