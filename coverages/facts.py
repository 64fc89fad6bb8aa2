"""A coverage in words, for the admin and the public pages."""

import calendar
import math
from urllib.parse import urlencode

import numpy as np

from . import extent
from .catalogue import Description
from .raster.encoders.gml import resampling_note
from .raster.geometry.crs import Crs
from .raster.geometry.grid import Box, Grid, Window
from .raster.model import TIME, Axis, Raster
from .raster.text import byte_size, number

_METRES_IN_A_DEGREE = 111_200  # of latitude
_CALENDARS = {
    "360_day": "in years of 360 days",
    "noleap": "without leap years",
    "all_leap": "in years of 366 days",
    "julian": "in the Julian calendar",
}


def step_names(axis: Axis) -> list[str]:
    if not axis.is_time:
        return [number(value) for value in axis.values]
    unsaid = next(
        end for end in ("T00:00:00Z", ":00Z", "Z") if all(date.endswith(end) for date in axis.dates)
    )
    return [date.removesuffix(unsaid).replace("T", " ") for date in axis.dates]


def plain_label(axis: Axis) -> str:
    """For requests that people read. WCS's own label for time means nothing to them."""
    return "time" if axis.label == TIME else axis.label


def axis_title(axis: Axis) -> str:
    if axis.label == TIME:
        return "Time"
    attributes = dict(axis.attributes)
    stated = attributes.get("long_name") or attributes.get("standard_name", "")
    name = (stated if 0 < len(stated) <= 24 else axis.label).replace("_", " ")
    name = name[0].upper() + name[1:]
    return name if axis.is_time or axis.unit in ("", "1") else f"{name} ({axis.unit})"


def summary(coverage: Description) -> list[tuple[str, str]]:
    """Place, dates and resolution, as short as a card needs them."""
    raster, footprint = coverage.raster, extent.footprint(coverage)
    facts = [("Place", _place(footprint) if footprint else "Not on the map")]
    if time := extent.time_axis(raster):
        facts.append(("Dates", _dates(time)))
    if raster.grid.crs:
        facts.append(("Resolution", _resolution(raster.grid)))
    return facts


def _place(box: Box) -> str:
    """A small box by its middle, and a large one by its edges."""
    west, south, east, north = box
    if east - west >= 359:
        if north >= 89 and south <= -89:
            return "The whole world"
        if north >= 89 or south <= -89:
            side, edge = ("North", south) if north >= 89 else ("South", north)
            return f"{side} of {_latitude(edge, 0)}"
        return f"{_range(_latitude(south, 0), _latitude(north, 0))}, all longitudes"
    if (span := max(east - west, north - south)) < 5:
        digits = 2 if span < 1 else 1
        return f"{_latitude((south + north) / 2, digits)}, {_longitude((west + east) / 2, digits)}"
    latitudes = _range(_latitude(south, 0), _latitude(north, 0))
    return f"{latitudes}, {_range(_longitude(west, 0), _longitude(east, 0))}"


def _range(first: str, last: str) -> str:
    if first == last:
        return first
    degrees, _, side = first.partition("°")
    return f"{degrees if last.endswith(f'°{side}') else first}\u2013{last}"


def _latitude(degrees: float, digits: int) -> str:
    return _angle(degrees, digits, "N", "S")


def _longitude(degrees: float, digits: int) -> str:
    return _angle(math.remainder(degrees, 360), digits, "E", "W")


def _angle(degrees: float, digits: int, positive: str, negative: str) -> str:
    size = f"{abs(degrees):.{digits}f}"
    side = "" if float(size) in (0, 180) else positive if degrees > 0 else negative
    return f"{size}°{side}"


def _dates(time: Axis) -> str:
    first, last = _day(time.dates[0]), _day(time.dates[-1])
    if first == last:
        return " ".join(first)
    if first[2] == last[2]:
        return " ".join((*first[:2], "to", *last))
    return " ".join((*first[1:], "to", *last[1:]))


def _day(date: str) -> tuple[str, str, str]:
    """Python's own dates lack the days of other calendars."""
    year, month, day = date.partition("T")[0].rsplit("-", 2)
    return str(int(day)), calendar.month_abbr[int(month)], year


def _resolution(grid: Grid) -> str:
    assert grid.crs
    sides, unit = grid.resolution, grid.crs.unit
    if unit == "m" and min(sides) >= 1000:
        sides, unit = (sides[0] / 1000, sides[1] / 1000), "km"
    text = " \u00d7 ".join(dict.fromkeys(_with_unit(_rounded(side, 3), unit) for side in sides))
    if unit == "deg" and extent.is_on_earth(grid.crs):  # few can picture 0.000278 degrees
        metres = sides[1] * _METRES_IN_A_DEGREE
        length = f"{_rounded(metres / 1000, 2)} km" if metres >= 995 else f"{_rounded(metres, 2)} m"
        return f"{text} ≈ {length}"
    return text if grid.is_even else f"About {text}"


def _rounded(value: float, digits: int) -> str:
    return np.format_float_positional(value, digits, fractional=False, trim="-")


def _with_unit(amount: str, unit: str) -> str:
    return f"{amount}°" if unit == "deg" else f"{amount} {unit}"


def grid_facts(raster: Raster) -> list[tuple[str, str]]:
    grid = raster.grid
    facts = [
        (
            "Size",
            f"{grid.width:,} \u00d7 {grid.height:,} cells, {byte_size(raster.nbytes)} uncompressed",
        )
    ]
    if grid.crs is None:
        facts.append(("Coordinates", "None: it is a picture, with columns and rows"))
    else:
        (x, y), (west, south, east, north), unit = _directions(grid.crs), grid.bounds, grid.crs.unit
        across, down = (_with_unit(_rounded(side, 6), unit) for side in grid.resolution)
        facts += [
            ("Coordinates", _crs_name(grid.crs)),
            ("Cell size", f"{across} \u00d7 {down}{_irregularity(grid)}"),
            (x, _between(west, east, unit)),
            (y, _between(south, north, unit)),
        ]
    if raster.resampling:
        facts.append(("Resampling", resampling_note(raster)))
    return facts + [_axis_fact(axis) for axis in raster.axes]


def _crs_name(crs: Crs) -> str:
    if crs.epsg:
        return crs.name
    is_nameless = crs.name.lower() in ("undefined", "unknown", "unnamed")
    name = (crs.method or "Longitude and latitude") if is_nameless else crs.name
    return f"{name} (no EPSG code)"


def _directions(crs: Crs) -> tuple[str, str]:
    if crs.has_rotated_pole:
        return "Rotated longitude", "Rotated latitude"
    return ("Longitude", "Latitude") if crs.is_geographic else ("Easting", "Northing")


def _between(low: float, high: float, unit: str) -> str:
    return " to ".join(_with_unit(_rounded(round(end, 9) + 0.0, 9), unit) for end in (low, high))


def _axis_fact(axis: Axis) -> tuple[str, str]:
    names = step_names(axis)
    span = f"{len(axis):,} steps, {names[0]} to {names[-1]}" if len(axis) > 1 else names[0]
    if not axis.is_time:
        return axis.label, span if axis.unit in ("", "1") else f"{span} {axis.unit}"
    note = _CALENDARS.get(axis.calendar)
    return "Time", f"{span}, {note}" if note else span


def _irregularity(grid: Grid) -> str:
    if grid.is_even:
        return ", rotated" if grid.is_rotated else ""
    return f" as a rule; the grid is {'curvilinear' if grid.is_curvilinear else 'uneven'}"


def wcs_link(site: str, request: str, *pairs: tuple[str, str]) -> str:
    query = urlencode(
        [("service", "WCS"), ("version", "2.0.1"), ("request", request), *pairs], safe="(),/:"
    )
    return f"{site}/wcs?{query}"


def request_links(coverage: Description, site: str) -> list[tuple[str, str]]:
    named = ("coverageId", coverage.identifier)
    grid = coverage.raster.grid
    col, row = grid.width // 2, grid.height // 2
    middle = Window(col, row, min(grid.width - col, 100), min(grid.height - row, 100))
    west, south, east, north = grid.crop(middle).bounds
    piece = (
        ("subset", f"{grid.labels[0]}({west:.12g},{east:.12g})"),
        ("subset", f"{grid.labels[1]}({south:.12g},{north:.12g})"),
    )
    return [
        ("DescribeCoverage", wcs_link(site, "DescribeCoverage", named)),
        ("GetCoverage, a small piece", wcs_link(site, "GetCoverage", named, *piece)),
        ("GetCoverage, whole", wcs_link(site, "GetCoverage", named)),
    ]
