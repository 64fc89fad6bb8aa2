"""GML coverages. DescribeCoverage and WQS use the same parts, so all of them agree."""

import re
import zlib
from pathlib import Path

import numpy as np

from ..geometry.crs import INDEX_2D, OGC_CRS
from ..model import Axis, Block, Raster
from ..reading import BlockReader
from ..text import escape, number
from .csv import TEXT_BLOCK
from .format import About
from .gml_fields import swe_field
from .tiff_layout import TiffLayout

NAMESPACES = {
    "gml": "http://www.opengis.net/gml/3.2",
    "gmlcov": "http://www.opengis.net/gmlcov/1.0",
    "gmlrgrid": "http://www.opengis.net/gml/3.3/rgrid",
    "swe": "http://www.opengis.net/swe/2.0",
    "xlink": "http://www.w3.org/1999/xlink",
}
XMLNS = " ".join(f'xmlns:{prefix}="{uri}"' for prefix, uri in NAMESPACES.items())

_VOCABULARIES = {
    "dc": "http://purl.org/dc/elements/1.1/",
    "dcterms": "http://purl.org/dc/terms/",
    "gridhouse": "urn:gridhouse",
}


class Gml:
    """A raster's description. Lists here are by axis: x, y, then the further axes."""

    def __init__(self, raster: Raster, about: About, sliced: frozenset[int] = frozenset()) -> None:
        self._raster, self._about = raster, about
        grid, axes = raster.grid, raster.axes
        self._labels = [*grid.labels, *(axis.label for axis in axes)]
        # GML has no grid of no dimensions, so one cell keeps its two.
        self._in_grid = [axis for axis in range(len(self._labels)) if axis not in sliced] or [0, 1]
        swapped = {0: 1, 1: 0} if grid.crs and grid.crs.northing_first else {}
        self._in_crs = sorted(self._in_grid, key=lambda axis: swapped.get(axis, axis))
        self._further = [axes[axis - 2] for axis in self._in_grid if axis > 1]
        # Unlike any coverage's identifier, which is a gml:id in the same document.
        self._id = f"{about.identifier}.{zlib.crc32(about.identifier.encode()):08x}"

    @property
    def dimension(self) -> int:
        return len(self._in_grid)

    @property
    def subtype(self) -> str:
        return subtype(bool(self._raster.grid.crs), bool(self._further))

    def bounded_by(self) -> str:
        grid, axes = self._raster.grid, self._raster.axes
        west, south, east, north = grid.bounds
        inset = 0 if grid.crs else 0.5  # an image's cells are at whole numbers
        ends = [
            (number(west + inset), number(east - inset)),
            (number(south + inset), number(north - inset)),
        ]
        ends += [
            (f'"{a.dates[0]}"', f'"{a.dates[-1]}"')
            if a.is_time
            else (number(min(a.values)), number(max(a.values)))
            for a in axes
        ]
        unit = grid.crs.unit if grid.crs else "GridSpacing"
        units = [unit, unit, *("d" if axis.is_time else _unit_label(axis) for axis in axes)]
        lower, upper = (self._position([end[side] for end in ends]) for side in (0, 1))
        return (
            f"<gml:boundedBy><gml:Envelope {self._srs()} "
            f'axisLabels="{self._position(self._labels)}"'
            f' uomLabels="{self._position(units)}" srsDimension="{self.dimension}">'
            f"<gml:lowerCorner>{lower}</gml:lowerCorner><gml:upperCorner>{upper}</gml:upperCorner>"
            "</gml:Envelope></gml:boundedBy>"
        )

    def domain_set(self) -> str:
        grid, axes = self._raster.grid, self._raster.axes
        sizes = [grid.width, grid.height, *map(len, axes)]
        is_cropped_image = not grid.crs and grid.transform.a == grid.transform.e == 1
        starts = (
            [round(start) for start in grid.transform.place(0.5, 0.5)]
            if is_cropped_image
            else [0, 0]
        )
        starts += [0] * len(axes)
        low = " ".join(str(starts[axis]) for axis in self._in_grid)
        high = " ".join(str(starts[axis] + sizes[axis] - 1) for axis in self._in_grid)
        labels = " ".join(self._labels[axis] for axis in self._in_grid)
        name, placement = self._placement()
        return (
            f'<gml:domainSet><{name} gml:id="{self._id}.grid" dimension="{self.dimension}">'
            f"<gml:limits><gml:GridEnvelope><gml:low>{low}</gml:low><gml:high>{high}</gml:high>"
            "</gml:GridEnvelope></gml:limits>"
            f"<gml:axisLabels>{labels}</gml:axisLabels>"
            f"{placement}</{name}></gml:domainSet>"
        )

    def range_type(self) -> str:
        fields = "".join(map(swe_field, self._raster.fields))
        return f"<gmlcov:rangeType><swe:DataRecord>{fields}</swe:DataRecord></gmlcov:rangeType>"

    def around_range_set(self) -> tuple[str, str]:
        """The coverage before and after the content of its range set."""
        root = f"gmlcov:{self.subtype}"
        return (
            f'<{root} {XMLNS} gml:id="{self._about.identifier}">'
            f"{self.bounded_by()}{self.domain_set()}<gml:rangeSet>",
            f"</gml:rangeSet>{self.range_type()}{self._metadata()}</{root}>",
        )

    def _metadata(self) -> str:
        if content := provenance(self._raster, self._about):
            return (
                f"<gmlcov:metadata><gmlcov:Extension>{content}</gmlcov:Extension></gmlcov:metadata>"
            )
        return ""

    def referring_to(self, reference: str, media_type: str) -> str:
        """The coverage with its cells in an attached file."""
        before, after = self.around_range_set()
        return (
            f"{before}<gml:File>"
            f'<gml:rangeParameters xlink:href="{reference}" xlink:arcrole="fileReference"/>'
            f"<gml:fileReference>{reference}</gml:fileReference><gml:fileStructure/>"
            f"<gml:mimeType>{media_type}</gml:mimeType></gml:File>{after}"
        )

    def _position(self, by_axis: list[str]) -> str:
        return " ".join(by_axis[axis] for axis in self._in_crs)

    def _srs(self) -> str:
        crs = self._raster.grid.crs
        parts = [crs.uri(self._about.site) if crs else INDEX_2D] if self._in_grid[0] < 2 else []
        parts += [
            f"{OGC_CRS}/OGC/0/{'AnsiDate' if axis.is_time else 'Index1D'}" for axis in self._further
        ]
        compound = f"{OGC_CRS}-compound?" + "&".join(
            f"{n}={part}" for n, part in enumerate(parts, 1)
        )
        return f'srsName="{escape(compound if parts[1:] else parts[0])}"'

    def _placement(self) -> tuple[str, str]:
        """The grid's element, and what ties its cells to the CRS."""
        if self.subtype == "GridCoverage":
            return "gml:Grid", ""
        transform, axes, srs = self._raster.grid.transform, self._raster.axes, self._srs()
        # A level's origin is 0, so that its coefficients are the levels themselves.
        origin = [
            *map(number, transform.place(0.5, 0.5)),
            *(f'"{a.dates[0]}"' if a.is_time else "0" for a in axes),
        ]
        point = (
            f'<gml:Point gml:id="{self._id}.origin" {srs}><gml:pos>'
            f"{self._position(origin)}</gml:pos></gml:Point>"
        )
        steps = np.identity(len(self._labels))
        steps[:2, :2] = (transform.a, transform.d), (transform.b, transform.e)
        vectors = {
            axis: self._position([number(step) for step in steps[axis].tolist()])
            for axis in self._in_grid
        }
        if not self._further:
            offsets = "".join(
                f"<gml:offsetVector {srs}>{vector}</gml:offsetVector>"
                for vector in vectors.values()
            )
            return "gml:RectifiedGrid", f"<gml:origin>{point}</gml:origin>{offsets}"
        general = "".join(
            "<gmlrgrid:generalGridAxis><gmlrgrid:GeneralGridAxis>"
            f"<gmlrgrid:offsetVector {srs}>{vector}</gmlrgrid:offsetVector>"
            "<gmlrgrid:coefficients>"
            f"{_coefficients(axes[axis - 2]) if axis > 1 else ''}</gmlrgrid:coefficients>"
            f"<gmlrgrid:gridAxesSpanned>{self._labels[axis]}</gmlrgrid:gridAxesSpanned>"
            '<gmlrgrid:sequenceRule axisOrder="+1">Linear</gmlrgrid:sequenceRule>'
            "</gmlrgrid:GeneralGridAxis></gmlrgrid:generalGridAxis>"
            for axis, vector in vectors.items()
        )
        return (
            "gmlrgrid:ReferenceableGridByVectors",
            f"<gmlrgrid:origin>{point}</gmlrgrid:origin>{general}",
        )


def provenance(raster: Raster, about: About) -> str:
    """Whose the cells are, and how they came onto the grid, for a `gmlcov:Extension`."""
    entries = (
        ("dc", "rights", about.attribution),
        ("dcterms", "license", about.licence),
        *(("dcterms", "references", link) for link in about.links),
        ("gridhouse", "Contact", about.contact),
        ("gridhouse", "Resampling", resampling_note(raster)),
    )
    return "".join(
        f'<{prefix}:{name} xmlns:{prefix}="{_VOCABULARIES[prefix]}">'
        f"{escape(text)}</{prefix}:{name}>"
        for prefix, name, text in entries
        if text
    )


def resampling_note(raster: Raster) -> str:
    if not raster.resampling:
        return ""
    method = raster.resampling
    return f"Files that are not on the coverage's grid are resampled by the {method} method."


def subtype(has_crs: bool, has_further_axes: bool) -> str:
    return (
        "ReferenceableGridCoverage"
        if has_further_axes
        else "RectifiedGridCoverage"
        if has_crs
        else "GridCoverage"
    )


def _coefficients(axis: Axis) -> str:
    return " ".join([f'"{date}"' for date in axis.dates] or map(number, axis.values))


def _unit_label(axis: Axis) -> str:
    return re.sub(r"^(?![A-Za-z])|[^A-Za-z0-9]+", "_", axis.unit) if axis.unit else "GridSpacing"


def write(reader: BlockReader, path: Path, about: About, layout: TiffLayout) -> None:
    """With no XML declaration, so that a SOAP envelope can hold the file as it is."""
    before, after = Gml(reader.result, about, reader.plan.sliced).around_range_set()
    with path.open("w", encoding="utf-8") as file:
        file.write(f"{before}<gml:DataBlock><gml:rangeParameters/><gml:tupleList>")
        separator = ""
        # The first grid axis runs fastest, so the last runs slowest.
        for backwards in np.ndindex(*(len(axis) for axis in reversed(reader.result.axes))):
            for window in reader.windows(size=TEXT_BLOCK):
                file.write(separator + _tuples(reader.result, reader.read(window, backwards[::-1])))
                separator = " "
        file.write(f"</gml:tupleList></gml:DataBlock>{after}")


def _tuples(result: Raster, block: Block) -> str:
    columns = []
    for field, plane in zip(result.fields, block.cells, strict=True):
        texts = list(
            map(number if field.is_float else str, plane.astype(field.dtype).ravel().tolist())
        )
        if block.valid is not None:
            for index in np.flatnonzero(~block.valid).tolist():
                texts[index] = "NaN" if field.nodata is None else number(field.nodata)
        columns.append(texts)
    return " ".join(map(",".join, zip(*columns, strict=True)))
