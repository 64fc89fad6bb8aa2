"""Coordinate reference systems: their identity, axis order and axis labels."""

import hashlib
import math
import re
from dataclasses import dataclass
from functools import cached_property, lru_cache

import pyproj
from pyproj.crs import CoordinateOperation  # type: ignore[attr-defined]
from pyproj.exceptions import ProjError

from ..errors import NeedsCrs, Unusable
from ..text import NCNAME

OGC_CRS = "http://www.opengis.net/def/crs"
INDEX_2D = f"{OGC_CRS}/OGC/0/Index2D"

# GDAL's WCS driver gives up on a CRS address that it would have to fetch, unless the address has
# this word in it. It then takes the CRS from the first GeoTIFF that it gets.
_FOR_GDAL = "?gdal=:imageCRS"

_EPSG = re.compile(
    r"(?:epsg::?|urn:(?:x-)?ogc:def:crs:epsg:(?:[\d.]*:)?|https?://[^?#\s]+/def/crs/epsg/[\d.]+/"
    r"|https?://www\.opengis\.net/gml/srs/epsg\.xml#)(\d{1,9})/?",
    re.IGNORECASE | re.ASCII,
)
_CRS84 = re.compile(r"(?:\S*ogc[:/](?:[\d.]*[:/])?)?crs:?84", re.IGNORECASE)
_COMPOUND = re.compile(r"\S*crs-compound\?1=([^&]+).*")
_MERCATOR = re.compile(r"(Popular Visualisation Pseudo )?Mercator")
_CYLINDRICAL = re.compile(
    rf"{_MERCATOR.pattern}|(Equidistant|Lambert|Miller) Cylindrical|Gall Stereographic"
)
_UNITS = {"metre": "m", "degree": "deg", "kilometre": "km", "foot": "ft", "us survey foot": "ftUS"}


@dataclass(frozen=True)
class Crs:
    """A CRS. Coordinates are x (east) then y (north) everywhere but in documents."""

    definition: str  # "EPSG:n" when that is exactly it, else WKT

    def __reduce__(self) -> tuple[object, tuple[str]]:
        return known, (self.definition,)

    @cached_property
    def proj(self) -> pyproj.CRS:
        """The horizontal part."""
        whole = pyproj.CRS(self.definition)
        return (whole.sub_crs_list[0] if whole.is_compound else whole).to_2d()

    @cached_property
    def heights(self) -> str:
        """The name of what heights are measured from; empty for a CRS of two dimensions."""
        whole = pyproj.CRS(self.definition)
        vertical = whole.sub_crs_list[-1] if whole.is_compound else whole
        if len(whole.axis_info) < 3:
            return ""
        return vertical.name if whole.is_compound else f"{self.proj.name} ellipsoidal height"

    @cached_property
    def horizontal(self) -> "Crs":
        if not self.heights:
            return self
        return known(f"EPSG:{self.epsg}" if self.epsg else self.proj.to_wkt())

    @cached_property
    def epsg(self) -> int | None:
        """The code of the horizontal part."""
        if self.definition.startswith("EPSG:") and self.proj == pyproj.CRS(self.definition):
            return int(self.definition[5:])
        return _exact_code(self.proj)

    @cached_property
    def is_deprecated(self) -> bool:
        return self.epsg is not None and pyproj.CRS.from_epsg(self.epsg).is_deprecated

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(self.definition.encode()).hexdigest()[:16]

    @cached_property
    def is_geographic(self) -> bool:
        return self.proj.is_geographic

    @cached_property
    def has_rotated_pole(self) -> bool:
        """Whether x and y are angles from another pole than the globe's."""
        return self.is_geographic and bool(self.method)

    @cached_property
    def unrotated(self) -> "Crs":
        """True longitude and latitude on the datum of a rotated pole."""
        unbound = self.proj.source_crs if self.proj.is_bound else self.proj
        assert unbound
        assert unbound.source_crs
        return known(unbound.source_crs.to_wkt())

    @cached_property
    def northing_first(self) -> bool:
        """Whether documents put y first. A CRS of our own is always published x first."""
        return self.epsg is not None and _northing_first(pyproj.CRS.from_epsg(self.epsg))

    @cached_property
    def labels(self) -> tuple[str, str]:
        """The labels of x and y."""
        if self.has_rotated_pole:
            return "rlon", "rlat"
        usual = ("Lon", "Lat") if self.is_geographic else ("E", "N")
        if self.epsg is None:
            return usual
        axes = pyproj.CRS.from_epsg(self.epsg).axis_info
        first, second = (axis.abbrev.partition("(")[0] for axis in axes[:2])
        if first == second or not (NCNAME.match(first) and NCNAME.match(second)):
            return usual
        return (second, first) if self.northing_first else (first, second)

    @cached_property
    def unit(self) -> str:
        name = self.proj.axis_info[0].unit_name.lower()
        return _UNITS.get(name) or re.sub(r"[^a-z]+", "_", name)

    @cached_property
    def period(self) -> float | None:
        """How far x runs once round the globe, where it does so evenly."""
        if self.is_geographic:
            return float(round(math.tau / self.proj.axis_info[0].unit_conversion_factor, 6))
        if not _CYLINDRICAL.match(self.method):
            return None
        x, _ = pyproj.Proj(self.proj)([0.0, 90.0, 179.0], [0.0, 0.0, 0.0])
        return float(max((x[1] - x[0]) * 4, (x[2] - x[1]) * 360 / 89))

    @cached_property
    def _conversion(self) -> CoordinateOperation | None:
        unbound = self.proj.source_crs if self.proj.is_bound else self.proj
        return unbound.coordinate_operation if unbound else None

    @cached_property
    def method(self) -> str:
        """The projection's name, or the rotation's; empty for plain longitude and latitude."""
        return self._conversion.method_name if self._conversion else ""

    @cached_property
    def parameters(self) -> dict[str, float]:
        """Those of the method, by name, in their own units."""
        listed = self._conversion.params if self._conversion else []
        return {each.name: float(each.value) for each in listed}

    @property
    def is_mercator(self) -> bool:
        return bool(_MERCATOR.match(self.method))

    @cached_property
    def origin(self) -> tuple[float, float]:
        """The false easting and northing."""
        unit = self.proj.axis_info[0].unit_conversion_factor
        parameters = self._conversion.params if self._conversion else []
        x, y = (
            sum(
                float(each.value) * each.unit_conversion_factor / unit
                for each in parameters
                if word in each.name.lower()
            )
            for word in ("easting", "northing")
        )
        return x, y

    @cached_property
    def radius(self) -> float:
        """Of the globe, in the unit of the axes."""
        assert self.proj.ellipsoid
        length = 1.0 if self.is_geographic else self.proj.ellipsoid.semi_major_metre
        return float(length / self.proj.axis_info[0].unit_conversion_factor)

    @cached_property
    def name(self) -> str:
        return f"{self.proj.name} (EPSG:{self.epsg})" if self.epsg else self.proj.name

    def uri(self, site: str) -> str:
        if self.epsg:
            return f"{OGC_CRS}/EPSG/0/{self.epsg}"
        return f"{site}/crs/{self.digest}{_FOR_GDAL}"

    def published_wkt(self) -> str:
        """The definition behind `uri`, with its axes in the order that the documents use."""
        return _x_first(self.proj).to_wkt(pretty=True)

    def matches(self, other: "Crs") -> bool:
        """Whether both give a place the same x and y."""
        if self == other or self.epsg or other.epsg:
            return self == other or self.epsg == other.epsg
        return self.proj.equals(other.proj, ignore_axis_order=True)


@lru_cache(maxsize=1024)
def known(definition: str) -> Crs:
    """The shared instance for a stored definition, so that PROJ is asked about it once."""
    return Crs(definition)


WGS84 = known("EPSG:4326")


@lru_cache(maxsize=256)
def identify(text: str) -> Crs:
    """The CRS that a file or a curator gives, as a code, WKT or a PROJ string."""
    code = _code_in(text.strip())
    try:
        crs = pyproj.CRS.from_epsg(code) if code else pyproj.CRS(text)
    except ProjError:
        raise Unusable(
            f"'{text[:80]}' is not a known CRS. Give an EPSG code such as EPSG:4326, or WKT."
        ) from None
    if not (crs.is_geographic or crs.is_projected):
        raise NeedsCrs(
            f"The CRS '{crs.name}' has no place on the globe. "
            "Give a geographic or projected one with --crs."
        )
    code = _exact_code(crs)
    return known(f"EPSG:{code}" if code else crs.to_wkt())


def requested(text: str, native: Crs) -> Crs | None:
    """The CRS that a client names, if usable. Nothing but an integer ever reaches PROJ."""
    text = text.strip()
    if compound := _COMPOUND.fullmatch(text):
        text = compound[1]
    if f"/crs/{native.digest}" in text:
        return native
    code = _code_in(text)
    crs = _from_code(code) if code else None
    if crs is None:
        return None
    if crs.heights and crs.heights != native.heights:  # the values are not in that datum
        crs = crs.horizontal
    return native if crs.matches(native) else crs


def heights_in(text: str) -> str:
    """The `Crs.heights` of a CRS as a client names it."""
    code = _code_in(text.strip())
    crs = _from_code(code) if code else None
    return crs.heights if crs else ""


def _code_in(text: str) -> int | None:
    if match := _EPSG.fullmatch(text):
        return int(match[1])
    return 4326 if _CRS84.fullmatch(text) else None


@lru_cache(maxsize=1024)
def _from_code(code: int) -> Crs | None:
    try:
        return identify(f"EPSG:{code}")
    except Unusable:
        return None


def _exact_code(crs: pyproj.CRS) -> int | None:
    """The EPSG code of this very CRS, axis order aside. A near match gives None."""
    if crs.is_bound and crs.source_crs and "id" in crs.source_crs.to_json_dict():
        crs = crs.source_crs  # TOWGS84 beside a code is only a hint
    # PROJ lets a datum without a name pass for any datum on the same ellipsoid.
    if crs.datum and re.match("unknown|unnamed", crs.datum.name, re.IGNORECASE):
        return crs.to_epsg(min_confidence=100)
    for match in crs.list_authority("EPSG", min_confidence=25)[:20]:
        candidate = pyproj.CRS.from_epsg(match.code)
        if _x_first(candidate).equals(_x_first(crs), ignore_axis_order=True):
            return int(match.code)
    return 4326 if crs.equals("EPSG:4326", ignore_axis_order=True) else None


def _x_first(crs: pyproj.CRS) -> pyproj.CRS:
    if crs.is_compound or not _northing_first(crs):
        return crs
    definition = crs.to_json_dict()
    definition.pop("id", None)
    axes = definition.get("source_crs", definition)["coordinate_system"]["axis"]
    axes[:2] = axes[1::-1]
    return pyproj.CRS.from_json_dict(definition)


def _northing_first(crs: pyproj.CRS) -> bool:
    first, second = crs.axis_info[:2]
    if first.direction == second.direction:  # polar: both run along meridians
        return first.name.lower().startswith("northing")
    return (first.direction, second.direction) == ("north", "east")
