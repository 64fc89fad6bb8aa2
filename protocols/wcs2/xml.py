"""The XML/POST binding's decoder, for the published vocabulary and the draft's.

Names match in any case and elements in any order: OGC's own suite departs from the XSD in both.
"""

from coverages.raster.errors import Refusal
from coverages.raster.request import Scale, Subset

from ..ows.body import Element, name_of, namespace_of
from ..ows.errors import syntax_error
from ..ows.kvp import Kvp, limited
from ..ows.namespaces import OGC, WCS
from . import operations
from .operations import DescribeCoverage, GetCapabilities, GetCoverage

_IDS = ("coverageid", "id")
_TRIMS, _SLICES = ("dimensiontrim", "trimdimension"), ("dimensionslice", "slicedimension")
_SCALINGS = ("scalebyfactor", "scaleaxesbyfactor", "scaletosize", "scaletoextent")
_PLAIN = {name: name for name in (*operations.TIFF_PARAMETERS, "subsettingcrs", "outputcrs")} | {
    "globalinterpolation": "interpolation"
}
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
    children = children_of(root, *_IDS, "extension")
    return operations.describe_coverage(
        [_identifier(child) for key, child in children if key in _IDS]
    )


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


def _unknown(child: Element, parent: Element) -> Refusal:
    return syntax_error(
        f"{name_of(child)} has no place in {name_of(parent)}. Check its spelling.", name_of(child)
    )


def _texts(parent: Element, *names: str, default: str | None = None) -> list[str]:
    """The text of each named child. Only the first must be there when there is a default."""
    found: dict[str, str] = {}
    for key, child in children_of(parent, *map(str.lower, names)):
        if key in found:
            raise syntax_error(
                f"{name_of(parent)} has {name_of(child)} twice. Keep one.", name_of(child)
            )
        found[key] = text_of(child)
    for name in names if default is None else names[:1]:
        if not found.get(name.lower()):
            raise syntax_error(f"{name_of(parent)} needs a {name}.", name_of(parent))
    return [found.get(name.lower()) or default or "" for name in names]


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
    lists = {
        key: [text_of(item) for _, item in children_of(child, items[key])]
        for key, child in children_of(root, *items, "extension")
        if key in items
    }
    return operations.get_capabilities(
        root.get("service"), lists.get("acceptversions", []), lists.get("sections") or None
    )


def _get_coverage(root: Element) -> GetCoverage:
    values: list[tuple[str, str]] = []
    subsets: list[Subset] = []
    intervals: list[tuple[str, str]] = []
    methods: list[list[Scale]] = []

    def extend(parent: Element) -> None:
        for child in parent:
            key = name_of(child).lower()
            if key in _PLAIN:
                values.append((_PLAIN[key], text_of(child)))
            elif key in _WRAPPERS:
                extend(child)
            elif key in _SCALINGS:
                methods.append(_scales(key, child))
            elif key == "rangesubset":
                intervals.extend(_intervals(child))
            elif not namespace_of(child) or namespace_of(child).startswith(OGC):
                raise _unknown(child, parent)  # a vendor's may pass

    for key, child in children_of(
        root, *_IDS, *_TRIMS, *_SLICES, "format", "mediatype", "extension"
    ):
        if key in _IDS:
            values.append(("coverageId", _identifier(child)))
        elif key in _TRIMS:
            subsets.append(
                operations.trim(*_texts(child, "Dimension", "TrimLow", "TrimHigh", default="*"))
            )
        elif key in _SLICES:
            subsets.append(operations.slice_at(*_texts(child, "Dimension", "SlicePoint")))
        elif key == "extension":
            extend(child)
        else:
            values.append((key, text_of(child)))
    return operations.get_coverage(Kvp(values), subsets, intervals, operations.one_scaling(methods))


def _intervals(subset: Element) -> list[tuple[str, str]]:
    intervals = []
    for _, item in children_of(subset, "rangeitem"):
        for key, choice in children_of(item, "rangecomponent", "rangeinterval"):
            names = (
                [text_of(choice)]
                if key == "rangecomponent"
                else _texts(choice, "startComponent", "endComponent")
            )
            intervals.append((names[0], names[-1]))
    limited([first for first, _ in intervals] or [""], "rangeSubset")
    return intervals


def _scales(key: str, method: Element) -> list[Scale]:
    if key == "scalebyfactor":
        return [operations.by_factor(None, *_texts(method, "scaleFactor"))]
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
