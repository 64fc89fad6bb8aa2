"""A VRT that only places whole files, read as a list of them. GDAL never opens it."""

import math
import os
from dataclasses import dataclass
from typing import Any, NamedTuple

from lxml import etree

from ..errors import Unusable
from ..geometry.crs import identify
from ..geometry.grid import Grid, Transform
from ..model import Field, Raster, nodata_value
from .source import Scan

MAX_BYTES = 2**28
TOLERANCE = 1e-3  # of a cell

# The elements that change no cell, or that `Listing.check` compares with the files.
_OF_DATASET = {"SRS", "GeoTransform", "VRTRasterBand", "MaskBand", "Metadata", "OverviewList"}
_OF_BAND = {
    *("SimpleSource", "ComplexSource", "NoDataValue", "Scale", "Offset", "UnitType", "Description"),
    *("ColorInterp", "ColorTable", "CategoryNames", "GDALRasterAttributeTable"),
    *("Metadata", "Histograms"),
}
_OF_SOURCE = {
    *("SourceFilename", "SourceBand", "SourceProperties", "SrcRect", "DstRect"),
    *("NODATA", "UseMaskBand"),
}
_DEEDS = {
    "VRTWarpedDataset": "warps its files",
    "VRTPansharpenedDataset": "pansharpens its files",
    "VRTProcessedDataset": "computes new values",
    "VRTDerivedRasterBand": "computes its cells with a pixel function",
    "VRTRawRasterBand": "reads a raw band from the bytes of a file",
    "AveragedSource": "resamples its files",
    "KernelFilteredSource": "filters its files",
    "ScaleOffset": "rescales the values",
    "ScaleRatio": "rescales the values",
    "Exponent": "rescales the values",
    "LUT": "maps the values to others",
    "ColorTableComponent": "expands a palette",
    "HideNoDataValue": "overrides nodata",
    "GCPList": "places its cells by control points",
    "Overview": "names other files as its overviews",
    "OpenOptions": "opens its files with options",
    "MaskBand": "gives a band a mask of its own",
    "Group": "holds multidimensional arrays",
}

Rectangle = tuple[float, ...]  # column, row, width and height


class Placement(NamedTuple):
    path: str
    band: str  # a number, or "mask,1"
    taken: Rectangle | None
    placed: Rectangle | None
    nodata: str | None


class Band(NamedTuple):
    placements: tuple[Placement, ...]
    dtype: str
    nodata: str | None
    scale: float
    offset: float
    unit: str
    label: str
    palette: tuple[tuple[int, ...], ...]


@dataclass(frozen=True)
class Listing:
    paths: tuple[str, ...]  # later ones lie on top
    is_separate: bool  # each file gives bands of its own, as with `gdalbuildvrt -separate`
    size: tuple[int, int]
    transform: Transform | None
    crs: str
    bands: tuple[Band, ...]
    mask: tuple[Placement, ...]

    def check(self, scans: dict[str, list[Scan]]) -> None:
        """Raises Unusable unless the VRT says just what its files say themselves."""
        rasters = {path: _only_raster(path, scans.get(path, [])) for path in self.paths}
        self._check_band_order(rasters)
        places = {path: self._place(path, raster.grid) for path, raster in rasters.items()}
        for band in self.bands:
            for placement in band.placements:
                raster = rasters[placement.path]
                self._check_place(placement, raster.grid, places[placement.path])
                _check_values(band, placement, raster)
        for placement in self.mask:
            if placement.band != "mask,1" or placement.path not in rasters:
                raise _refusal("adds a mask that is not its files' own")
            self._check_place(placement, rasters[placement.path].grid, places[placement.path])
        self._check_extent(list(places.values()))

    def _check_band_order(self, rasters: dict[str, Raster]) -> None:
        taken: dict[str, list[str]] = {path: [] for path in rasters}
        for band in self.bands:
            for placement in band.placements:
                taken[placement.path].append(placement.band)
        for path, raster in rasters.items():
            if any(band.startswith("mask") for band in taken[path]):
                raise _refusal("makes a band of the mask of", path)
            every = [str(number + 1) for number in range(len(raster.fields))]
            # Before GDAL 3.8, -separate took only the first band of each file.
            if taken[path] != every and not (self.is_separate and taken[path] == ["1"]):
                raise _refusal("picks, repeats or reorders the bands of", path)

    def _place(self, path: str, grid: Grid) -> Rectangle:
        """Where the file itself says that it lies, in the VRT's cells."""
        if self.crs and identify(self.crs) != grid.crs:
            raise _refusal("overrides the CRS of", path)
        if (self.transform is None) != (grid.crs is None):
            raise _refusal("overrides the georeferencing of", path)
        if self.transform is None:
            return tuple(grid.whole)
        corners = (0, 0), (grid.width, 0), (0, grid.height)
        origin, right, bottom = (self.transform.cell(*grid.transform.place(*at)) for at in corners)
        col, row = origin
        if not _is_close((*right, *bottom), (col + grid.width, row, col, row + grid.height)):
            raise _refusal("resamples, to another cell size,", path)
        if not _is_close(origin, (round(col), round(row))):
            raise _refusal("resamples, by a part of a cell,", path)
        return col, row, grid.width, grid.height

    def _check_place(self, placement: Placement, grid: Grid, place: Rectangle) -> None:
        if not _is_close(placement.taken or grid.whole, grid.whole):
            raise _refusal("crops", placement.path)
        if not _is_close(placement.placed or grid.whole, place):
            raise _refusal("moves or stretches", placement.path)

    def _check_extent(self, places: list[Rectangle]) -> None:
        margins = (
            min(col for col, _, _, _ in places),
            min(row for _, row, _, _ in places),
            self.size[0] - max(col + width for col, _, width, _ in places),
            self.size[1] - max(row + height for _, row, _, height in places),
        )
        if min(margins) < -0.5:
            raise _refusal("crops its files")
        if max(margins) > 0.5:
            raise _refusal("adds a margin around its files")


def is_vrt(path: str) -> bool:
    if not os.path.isfile(path):
        return False
    try:
        with open(path, "rb") as file:
            return b"<VRTDataset" in file.read(1024)
    except OSError:
        return False


def read_listing(path: str) -> Listing:
    """Touches no other file, so the caller can judge the paths first."""
    root = _parse(path)
    _allow_only(root, _OF_DATASET)
    folder = os.path.dirname(os.path.realpath(path))  # GDAL too follows a link to the VRT
    try:
        bands = tuple(_band(element, folder) for element in root.findall("VRTRasterBand"))
        masks = [_band(element, folder) for element in root.findall("MaskBand/VRTRasterBand")]
        size = int(root.get("rasterXSize", "")), int(root.get("rasterYSize", ""))
        transform = _transform(root.findtext("GeoTransform"))
    except (ValueError, TypeError):
        raise Unusable(
            "This VRT has a missing or unreadable number. Build it again with gdalbuildvrt."
        ) from None
    lists = [tuple(placement.path for placement in band.placements) for band in bands]
    if not lists or not all(lists):
        raise _refusal("has no band, or a band without a file")
    is_separate = len(set(lists)) > 1
    if is_separate and any(len(paths) > 1 for paths in lists):
        raise _refusal("makes each band of another set of files")
    return Listing(
        tuple(dict.fromkeys(path for paths in lists for path in paths)),
        is_separate,
        size,
        transform,
        root.findtext("SRS", "").strip(),
        bands,
        tuple(placement for mask in masks for placement in mask.placements),
    )


def _refusal(deed: str, path: str = "") -> Unusable:
    deed = f"{deed} {os.path.basename(path)}".strip()
    return Unusable(
        f"This VRT {deed}, and only one that places whole files is read. "
        "Add the files themselves, or write it out with gdal_translate."
    )


def _parse(path: str) -> Any:
    parser = etree.XMLParser(resolve_entities=False, remove_comments=True, remove_pis=True)
    try:
        if os.path.getsize(path) > MAX_BYTES:
            raise Unusable("This VRT is too large. Add the folder of its files, with --mosaic.")
        with open(path, "rb") as file:
            root = etree.fromstring(file.read(MAX_BYTES), parser)
    except OSError as error:
        raise Unusable(f"The VRT cannot be read: {error.strerror}.") from None
    except etree.XMLSyntaxError:
        raise Unusable("This VRT is damaged or incomplete. Build it again.") from None
    if root.getroottree().docinfo.doctype or root.tag != "VRTDataset":
        raise _refusal("has a document type, or lies within another document")
    return root


def _allow_only(element: Any, children: set[str]) -> None:
    kind = element.get("subClass", "VRTSourcedRasterBand")
    others = [child.tag for child in element if child.tag not in children]
    if kind != "VRTSourcedRasterBand":
        others.insert(0, kind)
    if others:
        raise _refusal(_DEEDS.get(others[0], f"uses {others[0][:40]!r}"))


def _transform(text: str | None) -> Transform | None:
    if text is None:
        return None
    c, a, b, f, d, e = map(float, text.split(","))
    if not math.isfinite(a + b + c + d + e + f) or a * e == b * d:
        raise ValueError(text)
    return Transform(a, b, c, d, e, f)


def _band(element: Any, folder: str) -> Band:
    _allow_only(element, _OF_BAND)
    sources = element.iterchildren("SimpleSource", "ComplexSource")
    return Band(
        tuple(_placement(source, folder) for source in sources),
        element.get("dataType", "Byte").lower().replace("byte", "uint8"),
        element.findtext("NoDataValue"),
        float(element.findtext("Scale", "1")),
        float(element.findtext("Offset", "0")),
        element.findtext("UnitType", ""),
        element.findtext("Description", ""),
        tuple(
            tuple(int(entry.get(part)) for part in ("c1", "c2", "c3"))
            for entry in element.findall("ColorTable/Entry")
        ),
    )


def _placement(source: Any, folder: str) -> Placement:
    _allow_only(source, _OF_SOURCE)
    name = source.findtext("SourceFilename", "")
    if "://" in name or name.startswith("/vsi"):
        raise _refusal("reads a URL or a /vsi path")
    if name.lower().endswith(".vrt") or "<VRTDataset" in name:
        raise _refusal("reads a nested VRT")
    if not name or (name.partition(":")[0].isupper() and ":" in name.partition("/")[0]):
        raise _refusal("reads a subdataset, or a path of another system")
    # GDAL takes a name that is not relative to the VRT from the working folder, which is unknown.
    return Placement(
        os.path.normpath(os.path.join(folder, name)),
        source.findtext("SourceBand", "1").strip(),
        _rectangle(source.find("SrcRect")),
        _rectangle(source.find("DstRect")),
        source.findtext("NODATA"),
    )


def _rectangle(element: Any) -> Rectangle | None:
    if element is None:
        return None
    return tuple(float(element.get(name)) for name in ("xOff", "yOff", "xSize", "ySize"))


def _is_close(these: Rectangle, those: Rectangle) -> bool:
    return all(abs(this - that) <= TOLERANCE for this, that in zip(these, those, strict=True))


def _only_raster(path: str, scans: list[Scan]) -> Raster:
    if not scans:
        raise _refusal("lists the unreadable file", path)
    if len(scans) > 1 or scans[0].raster.planes > 1:
        raise _refusal("takes one of several rasters, or makes bands of the steps, in", path)
    return scans[0].raster


def _check_values(band: Band, placement: Placement, raster: Raster) -> None:
    field, path = raster.fields[int(placement.band) - 1], placement.path
    if band.dtype != field.dtype:
        raise _refusal("changes the cell type of", path)
    if not (_is_nodata_of(field, band.nodata) and _is_nodata_of(field, placement.nodata, band)):
        raise _refusal("overrides the nodata of", path)
    packing = (band.scale, field.scale), (band.offset, field.offset)
    if not all(math.isclose(*pair, rel_tol=1e-12) for pair in packing):
        raise _refusal("overrides the scale or offset of", path)
    if band.unit not in ("", field.unit) or band.label not in ("", field.label, field.name):
        raise _refusal("gives another name or unit to a band of", path)
    colours = tuple(colour[:3] for colour in raster.palette)
    if band.palette and band.palette != colours:
        raise _refusal("overrides the palette of", path)


def _is_nodata_of(field: Field, text: str | None, band: Band | None = None) -> bool:
    if text is None and band and len(band.placements) == 1:
        return True  # with nothing beneath it, the file need not be transparent
    try:
        value = None if text is None else nodata_value(text, field.dtype)
    except (ValueError, OverflowError):
        value = None  # no cell can hold it, as with -10000 in bytes
    if value is None or field.nodata is None:
        return value is None and field.nodata is None
    return value == field.nodata or (math.isnan(value) and math.isnan(field.nodata))
