"""A coverage in words, for the admin and the public pages."""

from urllib.parse import urlencode

from .catalogue import Description
from .raster.encoders.gml import resampling_note
from .raster.geometry.grid import Grid, Window
from .raster.model import Axis, Raster
from .raster.text import byte_size, number


def step_names(axis: Axis) -> list[str]:
    if not axis.is_time:
        return [number(value) for value in axis.values]
    unsaid = next(
        end for end in ("T00:00:00Z", ":00Z", "Z") if all(date.endswith(end) for date in axis.dates)
    )
    return [date.removesuffix(unsaid).replace("T", " ") for date in axis.dates]


def grid_facts(raster: Raster) -> list[tuple[str, str]]:
    grid = raster.grid
    facts = [
        (
            "Size",
            f"{grid.width:,} \u00d7 {grid.height:,} cells, {byte_size(raster.nbytes)} uncompressed",
        )
    ]
    if grid.crs is None:
        facts.append(("CRS", "None: an image with axes i and j"))
    else:
        (x, y), (west, south, east, north), unit = grid.labels, grid.bounds, grid.crs.unit
        across, down = grid.resolution
        facts += [
            ("CRS", grid.crs.name if grid.crs.epsg else f"{grid.crs.name} (no EPSG code)"),
            ("Cell", f"{across:.6g} \u00d7 {down:.6g} {unit}{_irregularity(grid)}"),
            (x, f"{west:.10g} to {east:.10g} {unit}"),
            (y, f"{south:.10g} to {north:.10g} {unit}"),
        ]
    if raster.resampling:
        facts.append(("Resampling", resampling_note(raster)))
    for axis in raster.axes:
        names = step_names(axis)
        span = f"{len(axis):,} steps, {names[0]} to {names[-1]}" if len(axis) > 1 else names[0]
        note = (
            f"({axis.calendar} calendar)"
            if axis.calendar not in ("", "standard", "proleptic_gregorian")
            else ""
        )
        facts.append(
            (f"Time ({axis.label})", f"{span} {note}")
            if axis.is_time
            else (axis.label, f"{span} {axis.unit}")
        )
    return facts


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
