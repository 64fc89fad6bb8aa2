"""The download form as a GetCoverage request, and that request for other programs."""

import shlex

from django.http import QueryDict

from coverages.catalogue import Description
from coverages.facts import wcs_link
from coverages.raster.extraction import Extraction

Pairs = list[tuple[str, str]]


def parameters(form: QueryDict, coverage: Description) -> Pairs:
    def value(name: str) -> str:
        return form.get(name, "").strip()

    raster = coverage.raster
    pairs = [("coverageId", coverage.identifier)]
    for label, ends in zip(raster.grid.labels, (("west", "east"), ("south", "north")), strict=True):
        low, high = (_decimal(value(name)) for name in ends)
        if low or high:
            pairs.append(("subset", f"{label}({low or '*'},{high or '*'})"))
    for index, axis in enumerate(raster.axes):
        quote = '"' * axis.is_time
        first, last = (
            f"{quote}{value(name)}{quote}" if value(name) else ""
            for name in (f"from{index}", f"to{index}")
        )
        if first:
            pairs.append(
                ("subset", f"{axis.label}({first},{last})" if last else f"{axis.label}({first})")
            )
    fields = form.getlist("field")
    if "has_fields" in form and fields != [field.name for field in raster.fields]:
        pairs.append(("rangeSubset", ",".join(fields)))
    if value("scaleFactor") not in ("", "1"):
        pairs.append(("scaleFactor", value("scaleFactor")))
    if crs := value("outputCrs"):
        pairs.append(("outputCrs", f"EPSG:{crs}" if crs.isdecimal() else crs))
    if value("interpolation") not in ("", "nearest"):
        pairs.append(("interpolation", value("interpolation")))
    return [*pairs, ("format", value("format") or coverage.native_format)]


def _decimal(text: str) -> str:
    """As people type numbers: with a decimal comma, or a typographer's minus."""
    return text.replace("\u2212", "-").replace(",", ".")


def recipes(
    site: str, pairs: Pairs, extraction: Extraction, *, needs_export: bool
) -> dict[str, str]:
    url, name = wcs_link(site, "GetCoverage", *pairs), extraction.file_name
    if needs_export:
        note = "# This starts a job. Its answer has the address to follow.\n"
        return {
            "curl": f"{note}curl -H 'Prefer: respond-async' {shlex.quote(url)}",
            "gdal": "# Too large for a direct answer: export it, then open the file.",
            "python": (
                "import requests\n\n"
                f"{note}job = requests.get({url!r}, headers={{'Prefer': 'respond-async'}}).json()"
            ),
        }
    return {
        "curl": f"curl --fail-with-body -o {shlex.quote(name)} {shlex.quote(url)}",
        "gdal": f"gdal_translate {shlex.quote(url)} {shlex.quote(extraction.about.identifier)}.tif"
        if extraction.format.is_tiff
        else "# GDAL reads from this address when the format is GeoTIFF.",
        "python": f"from urllib.request import urlretrieve\n\nurlretrieve({url!r}, {name!r})",
    }
