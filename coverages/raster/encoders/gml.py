"""GML coverages. DescribeCoverage and WQS use the same parts, so all of them agree."""

import itertools
import re
import zlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from urllib.parse import urlencode

import numpy as np

from ..geometry.crs import INDEX_2D, OGC_CRS
from ..geometry.grid import Grid, Window
from ..geometry.mesh import Mesh
from ..geometry.vectors import Line, Vectors
from ..model import Axis, Block, Raster
from ..reading import BlockReader
from ..text import escape, number
from .csv import TEXT_BLOCK, centres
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
        return subtype(self._raster.grid, bool(self._further))

    @property
    def is_mesh(self) -> bool:
        return isinstance(self._raster.grid.placement, Mesh)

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

    def domain_set(self, attached: str = "") -> str:
        """Of bounded size: a mesh refers to a file for its positions, the `attached` if any."""
        name, placement = self._by_reference(attached) if self.is_mesh else self._placement()
        return placement.join(self._around_placement(name))

    def whole_domain_set(self, windows: Callable[[], Iterable[Window]]) -> Iterator[str]:
        """With every position of a mesh, in pieces."""
        if not self.is_mesh:
            yield self.domain_set()
            return
        before, after = self._around_placement("gmlrgrid:ReferenceableGridByArray")
        yield f'{before}<gml:posList {self._srs()} srsDimension="{self.dimension}">'
        separator = ""
        for backwards in itertools.product(*map(_steps, reversed(self._raster.axes))):
            for window in windows():
                x, y = (side.ravel().tolist() for side in centres(self._raster.grid, window))
                yield separator + " ".join(
                    self._position([*map(number, place), *backwards[::-1]])
                    for place in zip(x, y, strict=True)
                )
                separator = " "
        order = " ".join(f"+{axis + 1}" for axis in range(self.dimension))
        rule = f'<gmlrgrid:sequenceRule axisOrder="{order}">Linear</gmlrgrid:sequenceRule>'
        yield f"</gml:posList>{rule}{after}"

    def _around_placement(self, name: str) -> tuple[str, str]:
        grid, axes = self._raster.grid, self._raster.axes
        sizes = [grid.width, grid.height, *map(len, axes)]
        is_cropped_image = (
            not grid.crs and grid.is_even and grid.transform.a == grid.transform.e == 1
        )
        starts = [round(start) for start in grid.place(0.5, 0.5)] if is_cropped_image else [0, 0]
        starts += [0] * len(axes)
        low = " ".join(str(starts[axis]) for axis in self._in_grid)
        high = " ".join(str(starts[axis] + sizes[axis] - 1) for axis in self._in_grid)
        labels = " ".join(self._labels[axis] for axis in self._in_grid)
        return (
            f'<gml:domainSet><{name} gml:id="{self._id}.grid" dimension="{self.dimension}">'
            f"<gml:limits><gml:GridEnvelope><gml:low>{low}</gml:low><gml:high>{high}</gml:high>"
            "</gml:GridEnvelope></gml:limits>"
            f"<gml:axisLabels>{labels}</gml:axisLabels>",
            f"</{name}></gml:domainSet>",
        )

    def range_type(self) -> str:
        fields = "".join(map(swe_field, self._raster.fields))
        return f"<gmlcov:rangeType><swe:DataRecord>{fields}</swe:DataRecord></gmlcov:rangeType>"

    def around_sets(self) -> tuple[str, str]:
        """The coverage before its domain set and after its range set."""
        root = f"gmlcov:{self.subtype}"
        return (
            f'<{root} {XMLNS} gml:id="{self._about.identifier}">{self.bounded_by()}',
            f"{self.range_type()}{self._metadata()}</{root}>",
        )

    def _metadata(self) -> str:
        if content := provenance(self._raster, self._about) + self.steps_of_mesh():
            return (
                f"<gmlcov:metadata><gmlcov:Extension>{content}</gmlcov:Extension></gmlcov:metadata>"
            )
        return ""

    def referring_to(self, reference: str, media_type: str) -> str:
        """The coverage with its cells in an attached file."""
        before, after = self.around_sets()
        return (
            f"{before}{self.domain_set(reference)}<gml:rangeSet><gml:File>"
            f'<gml:rangeParameters xlink:href="{reference}" xlink:arcrole="fileReference"/>'
            f"<gml:fileReference>{reference}</gml:fileReference><gml:fileStructure/>"
            f"<gml:mimeType>{media_type}</gml:mimeType></gml:File></gml:rangeSet>{after}"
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

    def _by_reference(self, attached: str) -> tuple[str, str]:
        """A mesh's element and its content. GML has no place in it for the further axes' steps."""
        query = {"service": "WCS", "version": "2.0.1", "request": "GetCoverage"}
        query |= {"coverageId": self._about.identifier, "format": "netCDF"}
        address = attached or f"{self._about.site}/wcs?{urlencode(query)}"
        return (
            "gmlrgrid:ReferenceableGridByTransformation",
            f'<gmlrgrid:transformation xlink:href="{escape(address)}" '
            'xlink:title="The longitude and latitude of each cell"/>',
        )

    def steps_of_mesh(self) -> str:
        """For a `gmlcov:Extension`: the further axes, as a grid by vectors would list them."""
        if not self.is_mesh:
            return ""
        return "".join(
            _general_axis(
                self._labels[axis],
                self._srs(),
                self._position([str(int(other == axis)) for other in range(len(self._labels))]),
                " ".join(_steps(self._raster.axes[axis - 2])),
            )
            for axis in self._in_grid[2:]
        )

    def _placement(self) -> tuple[str, str]:
        """The grid's element, and what ties its cells to the CRS."""
        if self.subtype == "GridCoverage":
            return "gml:Grid", ""
        grid, axes, srs = self._raster.grid, self._raster.axes, self._srs()
        steps = np.identity(len(self._labels))
        coefficients = ["", "", *(" ".join(_steps(axis)) for axis in axes)]
        if isinstance(grid.placement, Vectors):
            for axis, line in enumerate((grid.placement.x, grid.placement.y)):
                steps[axis, axis], coefficients[axis] = _spacing(line)
        else:
            a, b, _, d, e, _ = grid.transform
            steps[:2, :2] = (a, d), (b, e)
        # A level's origin is 0, so that its coefficients are the levels themselves.
        origin = [
            *(number(side.item()) for side in centres(grid, Window(0, 0, 1, 1))),
            *(f'"{axis.dates[0]}"' if axis.is_time else "0" for axis in axes),
        ]
        point = (
            f'<gml:Point gml:id="{self._id}.origin" {srs}><gml:pos>'
            f"{self._position(origin)}</gml:pos></gml:Point>"
        )
        vectors = {
            axis: self._position([number(step) for step in steps[axis].tolist()])
            for axis in self._in_grid
        }
        if self.subtype == "RectifiedGridCoverage":
            offsets = "".join(
                f"<gml:offsetVector {srs}>{vector}</gml:offsetVector>"
                for vector in vectors.values()
            )
            return "gml:RectifiedGrid", f"<gml:origin>{point}</gml:origin>{offsets}"
        general = "".join(
            _general_axis(self._labels[axis], srs, vector, coefficients[axis])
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


def subtype(grid: Grid, has_further_axes: bool) -> str:
    if has_further_axes or not grid.is_even:
        return "ReferenceableGridCoverage"
    return "RectifiedGridCoverage" if grid.crs else "GridCoverage"


def _spacing(line: Line) -> tuple[float, str]:
    """The mean step, which suits clients that read no coefficients, and its multiples."""
    centres = np.asarray(line.centres, float)
    if len(centres) == 1:
        return float(line.edges[1] - line.edges[0]), "0"
    step = float(centres[-1] - centres[0]) / (len(centres) - 1)
    return step, " ".join(map(number, ((centres - centres[0]) / step).tolist()))


def _general_axis(label: str, srs: str, vector: str, coefficients: str) -> str:
    return (
        "<gmlrgrid:generalGridAxis><gmlrgrid:GeneralGridAxis>"
        f"<gmlrgrid:offsetVector {srs}>{vector}</gmlrgrid:offsetVector>"
        f"<gmlrgrid:coefficients>{coefficients}</gmlrgrid:coefficients>"
        f"<gmlrgrid:gridAxesSpanned>{label}</gmlrgrid:gridAxesSpanned>"
        '<gmlrgrid:sequenceRule axisOrder="+1">Linear</gmlrgrid:sequenceRule>'
        "</gmlrgrid:GeneralGridAxis></gmlrgrid:generalGridAxis>"
    )


def _steps(axis: Axis) -> list[str]:
    return [f'"{date}"' for date in axis.dates] or [number(value) for value in axis.values]


def _unit_label(axis: Axis) -> str:
    return re.sub(r"^(?![A-Za-z])|[^A-Za-z0-9]+", "_", axis.unit) if axis.unit else "GridSpacing"


def write(reader: BlockReader, path: Path, about: About, layout: TiffLayout) -> None:
    """With no XML declaration, so that a SOAP envelope can hold the file as it is."""
    gml = Gml(reader.result, about, reader.plan.sliced)
    before, after = gml.around_sets()
    with path.open("w", encoding="utf-8") as file:
        file.write(before)
        file.writelines(gml.whole_domain_set(lambda: reader.windows(size=TEXT_BLOCK)))
        file.write("<gml:rangeSet><gml:DataBlock><gml:rangeParameters/><gml:tupleList>")
        separator = ""
        # The first grid axis runs fastest, so the last runs slowest.
        for _, block in reader.in_order(TEXT_BLOCK, path.parent, backwards=True):
            file.write(separator + _tuples(reader.result, block))
            separator = " "
        file.write(f"</gml:tupleList></gml:DataBlock></gml:rangeSet>{after}")


def _tuples(result: Raster, block: Block) -> str:
    further = len(result.axes)
    backwards = *reversed(range(further)), further, further + 1
    columns = []
    for field, cells in zip(result.fields, block.cells, strict=True):
        values = cells.astype(field.dtype).transpose(backwards).ravel().tolist()
        texts = list(map(number if field.is_float else str, values))
        if block.valid is not None:
            for index in np.flatnonzero(~block.valid.transpose(backwards)).tolist():
                texts[index] = "NaN" if field.nodata is None else number(field.nodata)
        columns.append(texts)
    return " ".join(map(",".join, zip(*columns, strict=True)))
