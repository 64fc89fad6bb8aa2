"""The download form's request, for other programs."""

import shlex
from urllib.parse import parse_qsl

from coverages.facts import wcs_link
from coverages.raster.extraction import Extraction

from .area import Pairs

_JOB = "# This starts a job. Its answer has the address to follow.\n"


def recipes(
    site: str, pairs: Pairs, extraction: Extraction, *, needs_export: bool
) -> dict[str, str]:
    url, name = wcs_link(site, "GetCoverage", *pairs), extraction.file_name
    if needs_export:
        return {
            "curl": f"{_JOB}curl -H 'Prefer: respond-async' {shlex.quote(url)}",
            "gdal": "# Too large for a direct answer: export it, then open the file.",
            "python": (
                "import requests\n\n"
                f"{_JOB}job = requests.get({url!r}, headers={{'Prefer': 'respond-async'}}).json()"
            ),
        }
    return {
        "curl": f"curl --fail-with-body -o {shlex.quote(name)} {shlex.quote(url)}",
        "gdal": f"gdal_translate {shlex.quote(url)} {shlex.quote(extraction.about.identifier)}.tif"
        if extraction.format.is_tiff
        else "# GDAL reads from this address when the format is GeoTIFF.",
        "python": f"from urllib.request import urlretrieve\n\nurlretrieve({url!r}, {name!r})",
    }


def posting_recipes(
    site: str, pairs: Pairs, extraction: Extraction, *, needs_export: bool
) -> dict[str, str]:
    """For a polygon that is too long for an address, and so comes from the visitor's file."""
    others = [pair for pair in pairs if pair[0] != "cutline"]
    url, _, form = wcs_link(site, "GetCoverage", *others).partition("?")
    name = extraction.file_name
    start = (
        f"{_JOB}curl -H 'Prefer: respond-async'"
        if needs_export
        else f"curl --fail-with-body -o {shlex.quote(name)}"
    )
    headers = ", headers={'Prefer': 'respond-async'}" if needs_export else ""
    end = (
        f"{_JOB}job = answer.json()"
        if needs_export
        else f"open({name!r}, 'wb').write(answer.content)"
    )
    return {
        "curl": f"{start} {shlex.quote(url)} -d {shlex.quote(form)} "
        "--data-urlencode cutline@area.geojson",
        "gdal": "# The polygon is too long for an address: download the file, then open it.",
        "python": (
            "import requests\n\n"
            f"form = {parse_qsl(form)!r}\n"
            "form.append(('cutline', open('area.geojson', encoding='utf-8').read()))\n"
            f"answer = requests.post({url!r}, form{headers})\n"
            f"answer.raise_for_status()\n{end}"
        ),
    }
