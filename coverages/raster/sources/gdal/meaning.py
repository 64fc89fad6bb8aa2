"""The classes and descriptive tags of a file that GDAL reads."""

from dataclasses import replace
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import rasterio
import rasterio.shutil
from rasterio.io import DatasetReader

from ... import classes, tags
from ...model import Classes, Field, Tags
from ...text import printable
from ..meaning import explained
from ..names import without_gz
from ..source import Scan
from . import tables, vsi
from .dataset import ERRORS
from .location import Location


def with_meaning(scan: Scan, dataset: DatasetReader, location: Location) -> Scan:
    raster, notes = scan.raster, list(scan.notes)
    shared = _tags(dataset, 0)
    is_single = len(raster.fields) == 1
    # Some programs put on the file what belongs to its bands.
    of_bands: tuple[str, ...] = ("units", "unit", "long_name", "standard_name")
    of_bands += ("flag_values", "flag_masks", "flag_meanings", "flag_colors")
    inherited = of_bands if is_single else ("units", "unit")
    handed_down = tuple(pair for pair in shared if pair[0].lower() in inherited)

    source, dbase = scan.source, _dbase_beside(location.name)
    if dbase and vsi.is_file(code_page := tables.code_page_file(dbase)):
        source = replace(source, sidecars=(*source.sidecars, code_page))

    bands, fields = _bands(dataset), []
    for index, field in enumerate(raster.fields, 1):
        own = _tags(dataset, index)
        if field.colour != "alpha":
            own = (*tags.without(handed_down, *(name.lower() for name, _ in own)), *own)
        in_tags, own = classes.in_tags(own, field.dtype, field.nodata)
        legend = tags.find((*shared, *own) if is_single else own, "legend")[1]
        found = _best(
            *_listed(field, bands.get(index), dbase if index == 1 else None, notes),
            in_tags,
            classes.in_legend(legend, field.dtype),
        )
        if index == 1 and raster.palette:
            is_named = any(each.name for each in found)
            found = classes.coloured_by(found, raster.palette) if is_named else ()
        fields.append(explained(field, own, found, notes))

    kept = tags.descriptive(tags.without(shared, *of_bands))
    return replace(
        scan,
        raster=replace(raster, fields=tuple(fields), tags=kept),
        source=source,
        title=scan.title or tags.find(kept, *tags.ENTRIES["title"])[1],
        abstract=scan.abstract or tags.find(kept, *tags.ENTRIES["abstract"])[1],
        notes=tuple(notes),
    )


def _tags(dataset: DatasetReader, band: int) -> Tags:
    """Of a file that was made from netCDF, only the global attributes: the rest are its axes'."""
    found = ((name.removeprefix("NC_GLOBAL#"), text) for name, text in dataset.tags(band).items())
    return tuple((name, printable(text).strip()) for name, text in found if "#" not in name)


def _bands(dataset: DatasetReader) -> dict[int, Element]:
    """rasterio gives neither category names nor attribute tables, but GDAL writes both in a VRT."""
    if dataset.driver in ("GRIB", "AIG"):  # an ArcInfo grid's table may name any other file
        return {}
    try:
        with rasterio.MemoryFile(ext=".vrt") as memory:
            rasterio.shutil.copy(dataset, memory.name, driver="VRT")
            document = ElementTree.fromstring(printable(tables.decoded(memory.read())))
    except (*ERRORS, ElementTree.ParseError):
        return {}
    return dict(enumerate(document.iterfind("VRTRasterBand"), 1))


def _dbase_beside(path: str) -> str | None:
    name = without_gz(path)
    spellings = f"{name}.vat.dbf", f"{name}.VAT.DBF"
    return next((each for each in spellings if vsi.is_file(each)), None)


def _listed(
    field: Field, band: Element | None, dbase: str | None, notes: list[str]
) -> list[Classes]:
    """The classes in each of a band's tables and in its category names."""
    found = []
    table = None if band is None else band.find("GDALRasterAttributeTable")
    try:
        if table is not None:
            found.append(tables.classes_in(tables.gdal_columns(table), field.dtype))
        if dbase:
            found.append(tables.classes_in(tables.dbase_columns(dbase), field.dtype))
    except (ValueError, OSError) as problem:
        cause = problem.strerror if isinstance(problem, OSError) else problem
        notes.append(f"The attribute table of {field.name} gives no classes: {cause}.")
    if band is not None:
        names = enumerate(band.iterfind("CategoryNames/Category"))
        rows = ((value, name.text or "", "") for value, name in names)
        found.append(classes.gathered(rows, field.dtype))
    return found


def _best(*candidates: Classes) -> Classes:
    """The first with names, in the colours that any gives; failing that, the first of all."""
    named = (found for found in candidates if any(each.name for each in found))
    chosen = next(named, None) or next(filter(None, candidates), ())
    colours = {
        each.value: each.colour for found in reversed(candidates) for each in found if each.colour
    }
    return tuple(
        each._replace(colour=each.colour or colours.get(each.value, "")) for each in chosen
    )
