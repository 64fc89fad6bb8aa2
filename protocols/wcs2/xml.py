"""The XML/POST binding's decoder, for the published vocabulary and the draft's.

Names match in any case and elements in any order: OGC's own suite departs from the XSD in both.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from coverages.raster.errors import Refusal
from coverages.raster.request import Scale, Subset

from ..ows import processing
from ..ows.body import Element, name_of, namespace_of
from ..ows.errors import syntax_error
from ..ows.kvp import Kvp, limited
from ..ows.namespaces import OGC, WCS
from . import operations
from .operations import DescribeCoverage, GetCapabilities, GetCoverage

_IDS = ("coverageid", "id")
_TRIMS, _SLICES = ("dimensiontrim", "trimdimension"), ("dimensionslice", "slicedimension")
_SCALINGS = ("scalebyfactor", "scaleaxesbyfactor", "scaletosize", "scaletoextent")
_PLAIN = {
    name: name
    for name in (
        *operations.TIFF_PARAMETERS,
        *("subsettingcrs", "outputcrs", "unpack", "overviews"),
        *map(str.lower, processing.PARAMETERS),
    )
} | {"globalinterpolation": "interpolation"}
# What the GeoTIFF schemas make of an empty element.
_DEFAULTS = {"compression": "None", "predictor": "None", "interleave": "pixel"}
_WRAPPERS = ("parameters", "scaling", "interpolation")


def decode(root: Element) -> GetCapabilities | DescribeCoverage | GetCoverage:
    name = name_of(root)
    if namespace_of(root) not in ("", WCS) or name not in (
        "GetCapabilities",
        "DescribeCoverage",
        "GetCoverage",
    ):
        raise syntax_error(f"{name} is not a request of WCS 2.0, in the namespace {WCS}.", name)
    if name == "GetCapabilities":
        return _get_capabilities(root)
    operations.check_service(root.get("service"), "WCS")
    operations.check_version(root.get("version"))
    if name == "GetCoverage":
        return _get_coverage(root)
    identifiers = [child for key, child in _request_parts(root, *_IDS) if key in _IDS]
    texts = [_identifier(child) for child in identifiers]
    with _located({"coverageid": identifiers[0]} if identifiers else {}):
        return operations.describe_coverage(texts)


def children_of(parent: Element, *allowed: str) -> list[tuple[str, Element]]:
    """The children with their names in lower case. One that is not allowed is an error."""
    children = [(name_of(child).lower(), child) for child in parent]
    for key, child in children:
        if key not in allowed:
            raise _unknown(child, parent)
    return children


def text_of(element: Element) -> str:
    children_of(element)
    return (element.text or "").strip()


def refuse_text(wrapper: Element) -> None:
    """For an element that holds only others: its text would be dropped without a word."""
    for text in (wrapper.text, *(child.tail for child in wrapper)):
        if text and text.strip():
            name = name_of(wrapper)
            place = "globalInterpolation" if name.lower() == "interpolation" else "its own element"
            raise syntax_error(
                f"{name} holds elements, not the text '{text.strip()}'. "
                f"Put the value in {place}, or remove it.",
                name,
            )


def _parts(wrapper: Element, *allowed: str) -> list[tuple[str, Element]]:
    refuse_text(wrapper)
    return children_of(wrapper, *allowed)


def _request_parts(root: Element, *allowed: str) -> list[tuple[str, Element]]:
    parts = _parts(root, *allowed, "extension")
    for key, child in parts:
        if key == "extension":
            refuse_text(child)
    return parts


@contextmanager
def _located(elements: dict[str, Element]) -> Iterator[None]:
    """The shared rules name a bad value by its KVP key. Here it is named by its element."""
    try:
        yield
    except Refusal as refusal:
        element = elements.get((refusal.locator or "").lower())
        # The standards give every other code a locator of its own, such as the axis or value.
        names_parameter = refusal.code in ("InvalidEncodingSyntax", "InvalidParameterValue")
        if element is not None and names_parameter:
            refusal.locator = name_of(element)
        raise


def _unknown(child: Element, parent: Element) -> Refusal:
    return syntax_error(
        f"{name_of(child)} has no place in {name_of(parent)}. Check its spelling.", name_of(child)
    )


def _values(parent: Element, *required: str, optional: tuple[str, ...] = ()) -> dict[str, Element]:
    """The children that hold a value each, by their names in lower case."""
    found: dict[str, Element] = {}
    for key, child in _parts(parent, *map(str.lower, required + optional)):
        if key in found:
            raise syntax_error(
                f"{name_of(parent)} has {name_of(child)} twice. Keep one.", name_of(child)
            )
        found[key] = child
    for name in required:
        if name.lower() not in found:
            raise syntax_error(f"{name_of(parent)} needs a {name}.", name_of(parent))
        _filled(found[name.lower()])
    return found


def _texts(parent: Element, *names: str) -> list[str]:
    found = _values(parent, *names)
    return [text_of(found[name.lower()]) for name in names]


def _filled(element: Element) -> str:
    if text := text_of(element):
        return text
    raise syntax_error(f"{name_of(element)} is empty. Give it a value.", name_of(element))


def _identifier(element: Element) -> str:
    return text_of(element) or next(
        (
            str(value).strip()
            for key, value in element.items()
            if str(key).rpartition("}")[2] == "id"
        ),
        "",
    )


def _get_capabilities(root: Element) -> GetCapabilities:
    items = {
        "acceptversions": "version",
        "sections": "section",
        "acceptformats": "outputformat",
        "acceptlanguages": "language",
    }
    wrappers = {key: child for key, child in _request_parts(root, *items) if key in items}
    lists = {
        key: [text_of(item) for _, item in _parts(wrapper, items[key])]
        for key, wrapper in wrappers.items()
    }
    with _located(wrappers):
        return operations.get_capabilities(
            root.get("service"), lists.get("acceptversions", []), lists.get("sections") or None
        )


def _get_coverage(root: Element) -> GetCoverage:
    values: list[tuple[str, str]] = []
    subsets: list[Subset] = []
    intervals: list[tuple[str, str]] = []
    methods: list[list[Scale]] = []
    elements: dict[str, Element] = {}  # by KVP key

    def take(key: str, element: Element, text: str) -> None:
        values.append((key, text))
        elements[key] = element

    def extend(parent: Element) -> None:
        refuse_text(parent)
        for child in parent:
            key = name_of(child).lower()
            if key == "jpeg_quality" and not text_of(child):
                continue  # the schemas' 75 is the encoder's too, and only JPEG may be given one
            if key in _PLAIN:
                take(_PLAIN[key], child, text_of(child) or _DEFAULTS.get(key, ""))
            elif key in _WRAPPERS:
                extend(child)
            elif key in _SCALINGS:
                methods.append(_scales(key, child))
                elements["scaling"] = child
            elif key == "rangesubset":
                intervals.extend(_intervals(child))
            elif not namespace_of(child) or namespace_of(child).startswith(OGC):
                raise _unknown(child, parent)  # a vendor's may pass

    for key, child in _request_parts(root, *_IDS, *_TRIMS, *_SLICES, "format", "mediatype"):
        if key in _IDS:
            take("coverageid", child, _identifier(child))
        elif key in _TRIMS:
            subsets.append(_trim(child))
        elif key in _SLICES:
            subsets.append(_slice(child))
        elif key == "extension":
            extend(child)
        else:
            take(key, child, text_of(child))
    with _located(elements):
        scales = operations.one_scaling(methods)
        return operations.get_coverage(Kvp(values), subsets, intervals, scales)


def _trim(trim: Element) -> Subset:
    found = _values(trim, "Dimension", optional=("TrimLow", "TrimHigh"))
    axis = text_of(found["dimension"])
    ends = {key: text_of(child) or "*" for key, child in found.items() if key != "dimension"}
    for key, end in ends.items():  # each alone, to learn which is at fault
        with _located({"subset": found[key]}):
            operations.trim(axis, end, "*")
    return operations.trim(axis, ends.get("trimlow", "*"), ends.get("trimhigh", "*"))


def _slice(element: Element) -> Subset:
    found = _values(element, "Dimension", "SlicePoint")
    with _located({"subset": found["slicepoint"]}):
        return operations.slice_at(text_of(found["dimension"]), text_of(found["slicepoint"]))


def _intervals(subset: Element) -> list[tuple[str, str]]:
    intervals = []
    for _, item in _parts(subset, "rangeitem"):
        choices = _parts(item, "rangecomponent", "rangeinterval")
        if not choices:
            raise syntax_error(
                f"{name_of(item)} needs a RangeComponent or a RangeInterval.", name_of(item)
            )
        for key, choice in choices:
            names = (
                [_filled(choice)]
                if key == "rangecomponent"
                else _texts(choice, "startComponent", "endComponent")
            )
            intervals.append((names[0], names[-1]))
    limited([first for first, _ in intervals] or [""], name_of(subset))
    return intervals


def _scales(key: str, method: Element) -> list[Scale]:
    if key == "scalebyfactor":
        return [operations.by_factor(None, *_texts(method, "scaleFactor"))]
    refuse_text(method)
    if not len(method):
        raise syntax_error(f"{name_of(method)} names no axis.", name_of(method))
    if key == "scaleaxesbyfactor":
        return [
            operations.by_factor(*_texts(axis, "axis", "scaleFactor"))
            for _, axis in children_of(method, "scaleaxis")
        ]
    if key == "scaletosize":
        return [
            operations.to_size(*_texts(axis, "axis", "targetSize"))
            for _, axis in children_of(method, "targetaxissize")
        ]
    return [
        operations.to_extent(*_texts(axis, "axis", "low", "high"))
        for _, axis in children_of(method, "targetaxisextent")
    ]
