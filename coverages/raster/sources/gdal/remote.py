"""Scanning a GeoTIFF or a JPEG 2000 in a store, with the sidecars that lie beside it."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace

from rasterio.io import DatasetReader

from ...errors import NotRaster, Unavailable, Unusable
from ...geometry.crs import Crs
from ...remote import objects
from ...remote.objects import Stamp
from .. import names
from ..glance import Beside, listed, stem_of
from ..source import Scan, usual_sidecars
from . import dataset as gdal
from .location import Location
from .mounts import Mount
from .scan import has_own_crs, scan_raster

_JPEG_2000 = b"\0\0\0\x0cjP  \r\n\x87\n", b"\xff\x4f\xff\x51"
_CURE = "Convert it with gdal_translate -of COG, or add it from a disk."
_REFUSED = {
    b"PK\3\4": "A zip cannot be read by ranges. Unpack it into the store, or add it from a disk.",
    b"\x1f\x8b": "A gzipped file cannot be read by ranges. Unpack it, or add it from a disk.",
    b"SQLite format 3": f"A GeoPackage or MBTiles file is not read by ranges. {_CURE}",
    b"\x89PNG": f"A PNG cannot be read by ranges. {_CURE}",
    b"\xff\xd8\xff": f"A JPEG cannot be read by ranges. {_CURE}",
}


def recognises(start: bytes) -> bool:
    return start.startswith((*gdal.TIFF, *_JPEG_2000))


def refusal(address: str, start: bytes) -> Unusable:
    """For an object that no reader recognises."""
    for signature, reason in _REFUSED.items():
        if start.startswith(signature):
            return Unusable(reason)
    if b"<VRTDataset" in start:
        return Unusable("A VRT only points to other files. Add those, with --mosaic or --series.")
    if start.lstrip().lower().startswith((b"<!doctype html", b"<html")):
        return NotRaster("This is a web page. Give the address of the file itself.")
    kind = Unusable if address.lower().endswith(names.RASTERS) else NotRaster
    return kind(
        "This is not a GeoTIFF, JPEG 2000, Zarr, GRIB or netCDF-4 file, and only those are read "
        f"by ranges. {_CURE}"
    )


def scan(address: str, crs: Crs | None, beside: Beside | None) -> list[Scan]:
    own = {address: objects.stamp(address)}
    stamps = {**_sidecars(address, own, beside), **own}
    mount = Mount(address, stamps)
    with mount.checked():
        found = scan_raster(Location(mount.name), mount.name, crs)
    # Also those that GDAL has no use for, or a sync would take them for new each time.
    sidecars = tuple(sorted(mount.opened - {address} | stamps.keys() & usual_sidecars(address)))
    stamp = sum((stamps[each] for each in (address, *sidecars)), ())
    source = replace(found.source, path=address, sidecars=sidecars, stamp=stamp)
    return [replace(found, source=source)]


def _sidecars(address: str, own: Mapping[str, Stamp], beside: Beside | None) -> dict[str, Stamp]:
    if beside is None and (beside := listed(stem_of(address))) is None:
        found = _probed(_candidates(address, own))
        # Overviews and masks can have overviews and masks in turn.
        layers = [each for each in found if each.lower().endswith((".ovr", ".msk"))]
        while layers and len(found) < 32:
            more = _probed(each + ending for each in layers for ending in (".ovr", ".msk"))
            found, layers = found | more, list(more)
        tables = [each for each in found if each.lower().endswith(".dbf")]
        return found | _probed(each[:-3] + ending for each in tables for ending in ("cpg", "CPG"))
    return {
        each: stamp
        for each, stamp in beside.items()
        if names.is_sidecar(each) or each.lower().endswith(".tab")
    }


def _candidates(address: str, own: Mapping[str, Stamp]) -> list[str]:
    """Each costs a fetch, so only the sidecars that would add to what the file says itself."""
    mount = Mount(address, own)
    with mount.checked(), gdal.inspect(mount.name) as dataset:
        is_cog = dataset.tags(ns="IMAGE_STRUCTURE").get("LAYOUT") == "COG"
        stem, suffix = os.path.splitext(address)
        after_name, after_stem = _endings(dataset, suffix.lower(), is_cog)
    spellings = (str.lower,) if is_cog and not after_stem else (str.lower, str.upper)
    return [
        start + spell(ending)
        for start, endings in ((address, after_name), (stem, after_stem))
        for ending in endings
        for spell in spellings
    ]


def _endings(dataset: DatasetReader, suffix: str, is_cog: bool) -> tuple[list[str], list[str]]:
    """Those that follow the file's name, and those that follow its stem."""
    after_name = [".aux.xml"]
    after_stem: list[str] = []
    if not gdal.has_mask(dataset):
        after_name.append(".msk")
    if not (is_cog or (dataset.overviews(1) and dataset.driver == "GTiff")):
        after_name.append(".ovr")
    if not is_cog or (dataset.count == 1 and "int" in dataset.dtypes[0]):
        after_name.append(".vat.dbf")
    if dataset.transform.is_identity or not has_own_crs(dataset):
        after_name += ".aux", ".xml"
        after_stem += ".prj", ".aux", ".xml", ".tab", ".wld", ".tfw", ".tifw", ".j2w"
        after_stem += [f"{suffix}w", f"{suffix[:2]}{suffix[-1]}w"] if suffix else []
    return after_name, after_stem


def _probed(addresses: Iterable[str]) -> dict[str, Stamp]:
    """Those that are there, in one round trip."""
    asked = {each: objects.threads(each).submit(_probe, each) for each in set(addresses)}
    return {each: stamp for each, answer in asked.items() if (stamp := answer.result())}


def _probe(address: str) -> Stamp:
    try:
        return objects.stamp_if_shown(address, 0)
    except Unavailable:
        raise
    except Unusable as problem:
        ending = os.path.splitext(address)[1]
        raise Unusable(f"Whether it has a {ending} sidecar cannot be told. {problem}") from None
