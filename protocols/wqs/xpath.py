"""XPath as the WQS paper writes it, without prefixes, into XPath for a document with namespaces."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from lxml import etree

from coverages.raster.errors import Refusal

_NAME = r"[^\W\d][\w.\-\xb7]*"
_TOKEN = re.compile(
    rf"""(?P<literal>"[^"]*"|'[^']*'|[0-9]+(?:\.[0-9]*)?|\.[0-9]+)|(?P<name>{_NAME}(?::(?:{_NAME}|\*))?|\*)"""
    r"|(?P<sign>//|::|\.\.|!=|<=|>=|[-/()\[\].@,|+=<>])|(?P<space>[ \t\r\n]+)|(?P<other>.)",
    re.DOTALL,
)
_OPERATOR_NAMES = {"and", "or", "div", "mod", "*"}
_FUNCTIONS = {
    *("node", "text", "comment", "processing-instruction", "last", "position", "count", "id"),
    *("local-name", "namespace-uri", "name", "string", "concat", "starts-with", "contains"),
    *("substring-before", "substring-after", "substring", "string-length", "normalize-space"),
    *(
        "translate",
        "boolean",
        "not",
        "true",
        "false",
        "lang",
        "number",
        "sum",
        "floor",
        "ceiling",
        "round",
    ),
}
_CELLS = {"rangeSet", "DataBlock", "tupleList"}
_OTHER_ROOTS = {"CoverageOffering": "*", "Capabilities": "*/wcs:Capabilities"}
_ROOT_NAMES = {"CoverageOfferings", "wcs:CoverageOfferings", "CoverageOffering"}


def invalid(cause: str, position: int) -> Refusal:
    return Refusal(
        "InvalidQuery",
        f"This is not XPath 1.0, at character {position + 1}: {cause}.",
        str(position + 1),
    )


class Vocabulary:
    """The names in a document."""

    def __init__(self, root: Any) -> None:
        self.prefixes: dict[str, str] = dict(root.nsmap)
        prefix_of = {uri: prefix for prefix, uri in self.prefixes.items()}
        self._elements = defaultdict(list)
        for tag in {element.tag for element in root.iter()}:
            name = etree.QName(tag)
            self._elements[name.localname].append(prefix_of.get(name.namespace or ""))

    def element(self, name: str) -> str:
        """A prefix is several times quicker than local-name(), where one will do."""
        prefixes = self._elements.get(name, ["wcs"])
        return (
            f"{prefixes[0]}:{name}"
            if len(prefixes) == 1 and prefixes[0]
            else f"*[local-name()='{name}']"
        )

    @staticmethod
    def attribute(name: str) -> str:
        return "xlink:href" if name == "href" else name  # `id` is a coverage's, not any gml:id


class Translation:
    def __init__(self, expression: str, vocabulary: Vocabulary) -> None:
        self._vocabulary = vocabulary
        self._tokens = [
            token for token in _TOKEN.finditer(expression) if token.lastgroup != "space"
        ]
        self._pieces = list(self._translate())
        self._admit_relative_root()
        try:
            etree.XPath(expression, regexp=False)
        except etree.XPathSyntaxError as error:
            column = error.error_log[0].column if error.error_log else 0
            raise invalid(
                str(error).lower(), len(expression.encode()[:column].decode(errors="ignore"))
            ) from None
        except ValueError:
            raise invalid("it has a control character", 0) from None
        if any(token["name"] and token[0].rpartition(":")[2] in _CELLS for token in self._tokens):
            raise Refusal(
                "ExcessiveResultVolume",
                "A query does not reach the cells. Ask for them with GetCoverage.",
            )
        self.text = " ".join(self._pieces)

    def steps(self) -> Iterator[tuple[int, str]]:
        """Where each step of the outermost path starts, and the path as far as its end."""
        depth = start = 0
        for index, token in enumerate(self._tokens):
            depth += (token[0] in ("(", "[")) - (token[0] in (")", "]"))
            if not depth and token[0] in ("/", "//"):
                if index:
                    yield start, " ".join(self._pieces[:index])
                start = token.end()
        yield start, self.text

    def _translate(self) -> Iterator[str]:
        texts = ["", "", *(token[0] for token in self._tokens), ""]
        # XPath tells `div` the operator from `div` the element by whether an operand has
        # just ended.
        after_operand = at_root = False
        depth = 0
        for index, token in enumerate(self._tokens):
            axis, before, text, following = texts[index : index + 4]
            is_operator = after_operand and text in _OPERATOR_NAMES
            depth += (text in ("(", "[")) - (text in (")", "]"))
            if token["other"] or (after_operand and not is_operator and not token["sign"]):
                raise invalid(f"'{text}' has no place there", token.start())
            if is_operator or not token["name"] or following == "::":
                yield text
            elif following == "(":
                if text not in _FUNCTIONS:
                    raise invalid(f"there is no function {text}", token.start())
                yield text
            else:
                axis = "attribute" if before == "@" else axis if before == "::" else "child"
                yield (
                    _OTHER_ROOTS[text]
                    if at_root and text in _OTHER_ROOTS
                    else self._name_test(token, axis)
                )
            at_root = text == "/" and not after_operand
            after_operand = not is_operator and (not token["sign"] or text in (")", "]", ".", ".."))
        if depth > 0:
            raise invalid("a bracket is left open", self._tokens[-1].end())

    def _admit_relative_root(self) -> None:
        """Relative paths start at the root element, so one that names it first stays there."""
        texts = [token[0] for token in self._tokens]
        predicates = 0
        for index, text in enumerate(texts):
            predicates += (text == "[") - (text == "]")
            if predicates or text not in _ROOT_NAMES:
                continue
            has_axis = texts[:index][-2:] == ["child", "::"]
            start = index - 2 if has_axis else index
            lead = texts[:start]
            while lead[-2:] in ([".", "/"], [".", "//"]):
                del lead[-2:]
            if not lead or lead[-1] not in ("/", "//", "::", "@"):
                self._pieces[start:index] = [""] * (index - start)
                self._pieces[index] = "self::wcs:CoverageOfferings"

    def _name_test(self, token: re.Match[str], axis: str) -> str:
        prefix, _, name = token[0].rpartition(":")
        if prefix and prefix != "xml" and prefix not in self._vocabulary.prefixes:
            raise invalid(f"the prefixes are {', '.join(self._vocabulary.prefixes)}", token.start())
        if prefix or name == "*" or axis == "namespace":
            return token[0]
        return (
            self._vocabulary.attribute(name)
            if axis == "attribute"
            else self._vocabulary.element(name)
        )
