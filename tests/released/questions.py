"""What each release is asked about the stored folder, and the meaning of its answers."""

import json

import netCDF4
import numpy as np
import requests
from lxml import etree

from tests.support.server import until
from tests.support.wcs import find, numbers, read_raster

RASTERS = "/srv/rasters"  # stands for the folder of source files in the SQL
PASSWORD = "only for this test"

_WCS1 = "wcs?service=WCS&version=1.0.0&request="
_WCS2 = "wcs?service=WCS&version=2.0.1&request="
_GET = f"{_WCS2}GetCoverage&coverageId="
_PUBLIC = ("heights", "scan", "rain", "tiles", "cube", "forecast")
_HIDDEN = [f"{_GET}private", f"{_GET}draft"]
_LISTS = ["api/coverages/", f"{_WCS2}GetCapabilities"]

QUESTIONS = {
    "anybody": [
        *_LISTS,
        *_HIDDEN,
        *(f"{_WCS2}DescribeCoverage&coverageId={name}" for name in _PUBLIC),
        *(f"{_GET}{name}" for name in _PUBLIC),
        f"{_GET}heights&rangeSubset=height&subset=E(400010,400030)&format=application/netcdf",
        f"{_GET}rain&subset=ansi(2024-02-01)&format=image/tiff",
        f"{_GET}tiles&subset=E(400020,400060)",
        f"{_GET}cube&subset=ansi(2020-01-02)&subset=level(850)&format=image/tiff",
        f"{_GET}forecast&rangeSubset=warmth&subset=Lon(11,13)",
        f"{_WCS1}GetCoverage&coverage=rain&time=2024-03-01&crs=EPSG:32633&format=GeoTIFF"
        "&bbox=400000,4999970,400040,5000000&width=4&height=3",
    ],
    "member": [*_LISTS, *_HIDDEN],
    "outsider": [f"{_GET}private"],
    "revoked": [f"{_GET}private"],
    "curator": ["api/coverages/", f"{_GET}draft"],
}

_TEXTS = (
    "ServiceIdentification/Title",
    "ProviderName",
    "CoverageId",
    "CoverageSubtype",
    "nativeFormat",
    "Envelope/@srsName",
    "Envelope/@axisLabels",
    "field/@name",
    "coefficients",
    "Exception/@exceptionCode",
)
_ATTRIBUTES = ("units", "scale_factor", "add_offset", "_FillValue")


def ask(server, tokens):
    """The meaning of every answer, by who asked and what."""
    return {
        f"{who}: {question}": _meaning(server, question, tokens.get(who))
        for who, questions in QUESTIONS.items()
        for question in questions
    }


def finished_job(server, job, token):
    """Waits for a worker to run the job. Returns what its owner and others then get."""
    path = f"api/exports/{job}/"
    until(lambda: _meaning(server, path, token)["json"]["status"] not in ("accepted", "running"))
    record = _meaning(server, path, token)["json"]
    return {
        "record": {key: record[key] for key in ("id", "coverage", "format", "status", "error")},
        "result": _meaning(server, f"{path}result/", token),
        "anybody": _meaning(server, f"{path}result/", None)["status"],
    }


def sign_in(server):
    """The curator's session in the admin."""
    session, url = requests.Session(), f"{server.url}/admin/login/"
    session.get(url)
    form = {"username": "curator", "password": PASSWORD}
    session.post(url, form | {"csrfmiddlewaretoken": session.cookies["csrftoken"]})
    assert "sessionid" in session.cookies
    return session


def _meaning(server, path, token):
    headers = {"Authorization": f"Bearer {token}"} if token else {}
    response = requests.get(f"{server.url}/{path}", headers=headers, timeout=120)
    readers = {"json": json.loads, "tiff": _tiff, "netcdf": _netcdf, "xml": _xml}
    [kind] = [kind for kind in readers if kind in response.headers["Content-Type"]]
    meaning = {"status": response.status_code, kind: readers[kind](response.content)}
    text = json.dumps(meaning, default=lambda array: array.tolist())
    return json.loads(text.replace(server.url, ""))


def _tiff(body):
    raster = read_raster(body)
    return {
        "type": raster.cells.dtype.name,
        "cells": np.where(raster.mask, raster.cells, None),
        "transform": raster.transform[:6],
        "crs": raster.crs.to_proj4(),
        "nodata": raster.nodata,
        "scales": raster.scales,
        "offsets": raster.offsets,
        "units": [unit or "" for unit in raster.units],
        "descriptions": [text or "" for text in raster.descriptions],
    }


def _netcdf(body):
    with netCDF4.Dataset("answer", memory=body) as file:
        file.set_auto_maskandscale(False)
        return {name: _variable(each) for name, each in file.variables.items() if each.ndim}


def _variable(variable):
    attributes = variable.__dict__
    if " since " in attributes.get("units", ""):
        calendar = attributes.get("calendar", "standard")
        return [str(date) for date in netCDF4.num2date(variable[:], variable.units, calendar)]
    return {
        "type": variable.dtype.name,
        "dimensions": variable.dimensions,
        "cells": variable[:],
        **{name: attributes[name] for name in _ATTRIBUTES if name in attributes},
    }


def _xml(body):
    root = etree.fromstring(body)
    found = {path: find(root, path) for path in _TEXTS}
    found |= {path: numbers(root, path) for path in ("high", "offsetVector", "nilValue")}
    for corner in ("lowerCorner", "upperCorner"):
        found[corner] = [
            word if '"' in word else float(word)
            for text in find(root, corner)
            for word in text.split()
        ]
    return {path: values for path, values in found.items() if values}
