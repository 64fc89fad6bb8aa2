"""Answers on uneven and curvilinear grids hold the untouched cells, in their own places."""

import csv
import io

import numpy as np
import pytest
from lxml import etree

from ..support.files import DAYS, LEVELS, write_netcdf
from ..support.grids import EAST, NORTH
from ..support.schemas import violations
from ..support.wcs import add, find, numbers, same

X, Y = np.array([10.0, 11, 13, 16, 20]), np.array([40.0, 41, 43, 47])
X_EDGES, Y_EDGES = np.array([9.5, 10.5, 12, 15, 18, 22]), np.array([39, 40.5, 42, 44, 50])
CELLS = np.arange(40, dtype="int16").reshape(2, 4, 5)
REFERENCEABLE = "ReferenceableGridCoverage"


def bent(cols, rows):
    return 10 + cols + 0.2 * rows + 0.02 * cols**2, 40 + rows - 0.1 * cols


def write_vectors(path, has_levels=True):
    coordinates = {"level": LEVELS} if has_levels else {}
    coordinates |= {"lat": (Y, NORTH | {"bounds": "yb"}), "lon": (X, EAST | {"bounds": "xb"})}
    variables = {
        "v": (coordinates, CELLS if has_levels else CELLS[0], {}),
        "xb": (("lon", "two"), np.c_[X_EDGES[:-1], X_EDGES[1:]], {}),
        "yb": (("lat", "two"), np.c_[Y_EDGES[:-1], Y_EDGES[1:]], {}),
    }
    add(write_netcdf(path, coordinates, variables))
    return np.meshgrid(X, Y)


def mesh_corners(width=5, height=4):
    rows, cols = np.indices((height, width))[..., None]
    return bent(cols + np.array([-0.5, 0.5, 0.5, -0.5]), rows + np.array([-0.5, -0.5, 0.5, 0.5]))


def write_mesh(path, axis=("level", LEVELS), width=5, height=4):
    (lon, lat), corners = bent(*np.indices((height, width))[::-1]), mesh_corners(width, height)
    name, steps = axis
    cells = np.resize(CELLS, (len(steps[0]), height, width))
    variables = {
        "v": ((name, "j", "i"), cells, {"coordinates": "lon lat"}),
        "lon": ("ji", lon, EAST | {"bounds": "lonb"}),
        "lat": ("ji", lat, NORTH | {"bounds": "latb"}),
        "lonb": ("jik", corners[0], {}),
        "latb": ("jik", corners[1], {}),
    }
    add(write_netcdf(path, {name: steps}, variables))
    return lon, lat


def gml_positions(root):
    """Latitude, longitude and level, in the order of the tuples, by GML 3.3's rules."""
    if listed := numbers(root, "posList"):
        return np.reshape(listed, (-1, 3))
    vectors = np.reshape(numbers(root, "offsetVector"), (3, 3))
    multiples = [np.array(text.split(), float) for text in find(root, "coefficients")]
    steps = np.stack(np.meshgrid(*multiples[::-1], indexing="ij")[::-1], -1).reshape(-1, 3)
    return numbers(root, "pos") + steps @ vectors


@pytest.mark.parametrize("write", [write_vectors, write_mesh])
def test_text_formats_give_each_cell_its_own_place(wcs, tmp_path, write):
    lon, lat = write(tmp_path / "c.nc")
    truth = np.stack(np.broadcast_arrays(lat, lon, np.reshape(LEVELS[0], (2, 1, 1))), -1)
    truth = truth.reshape(-1, 3)  # by the cell's value
    for subsets in ((), ("Lon(11.2,12.9)", "Lat(41.1,42.4)")):
        answer = wcs.get(*subsets, format="GML")
        assert (etree.QName(answer.xml).localname, violations(answer.ok)) == (REFERENCEABLE, [])
        values = np.array(numbers(answer.xml, "tupleList"), int)
        assert len(values) == CELLS.size if not subsets else 4 <= len(values) < CELLS.size
        np.testing.assert_allclose(gml_positions(answer.xml), truth[values], rtol=1e-13)

        rows = list(csv.DictReader(io.StringIO(wcs.get(*subsets, format="CSV").ok.decode())))
        assert [int(row["v"]) for row in rows] == values.tolist()
        places = [[float(row[name]) for name in ("Lat", "Lon", "level")] for row in rows]
        np.testing.assert_allclose(places, truth[values], rtol=1e-13)


@pytest.mark.parametrize("write", [write_vectors, write_mesh])
def test_every_document_has_a_valid_referenceable_grid(wcs, tmp_path, write):
    lon, lat = write(tmp_path / "c.nc")
    for answer in (wcs.capabilities(), wcs.describe()):
        assert (find(answer.xml, "CoverageSubtype"), violations(answer.ok)) == ([REFERENCEABLE], [])
    assert find(answer.xml, "coefficients")[-1] == "1000 850"
    subtype = wcs.query("//coverage//CoverageSubtype/text()", format="text/plain")
    assert subtype.text.strip() == REFERENCEABLE
    point = f"Lon({lon[1, 2]})", f"Lat({lat[1, 2]})", "level(850)"
    for subsets in (point, point[1:], point[:2]):
        assert violations(wcs.get(*subsets, format="GML").ok) == []
    assert numbers(wcs.get(*point, format="GML").xml, "tupleList") == [CELLS[1, 1, 2]]
    description, _ = wcs.get(format="netCDF", mediaType="multipart/related").parts
    assert violations(description.get_payload(decode=True)) == []


def test_netcdf_keeps_uneven_coordinates_and_bounds(wcs, tmp_path):
    write_vectors(tmp_path / "c.nc", has_levels=False)
    assert find(wcs.capabilities().xml, "CoverageSubtype") == [REFERENCEABLE]
    row = wcs.get("Lon(10.6,14)", "Lat(45)", format="netCDF").netcdf
    same(np.asarray(row["v"][:]), CELLS[0, 3, 1:3])
    assert (row["lon"][:].tolist(), row["lat"][...], row["v"].coordinates) == ([11, 13], 47, "lat")
    assert row[row["lon"].bounds][:].tolist() == [[10.5, 12], [12, 15]]
    assert row[row["lat"].bounds][:].tolist() == [44, 50]
    whole = wcs.get(format="netCDF").netcdf
    same(np.asarray(whole["v"][:]), CELLS[0])
    same(np.asarray(whole[whole["lat"].bounds][:]), np.c_[Y_EDGES[:-1], Y_EDGES[1:]])
    assert "GeoTransform" not in whole["crs"].ncattrs()


def test_netcdf_keeps_a_mesh_and_its_corners(wcs, tmp_path):
    lon, lat = write_mesh(tmp_path / "c.nc")
    point = f"Lon({lon[1, 2] + 0.1})", f"Lat({lat[1, 2]})"
    for subsets, kept in (((), np.s_[:, :]), (point, np.s_[1:2, 2:3])):
        file = wcs.get(*subsets, format="netCDF").netcdf
        assert (file["v"].dimensions, file["v"].coordinates) == (("level", "j", "i"), "lon lat")
        same(np.asarray(file["v"][:]), CELLS[:, *kept])
        for name, centres, corners in zip(("lon", "lat"), (lon, lat), mesh_corners(), strict=True):
            same(np.asarray(file[name][:]), centres[kept])
            same(np.asarray(file[file[name].bounds][:]), corners[kept])


def test_a_mesh_is_described_by_its_dates_and_an_address_of_its_places(wcs, tmp_path):
    lon, _ = write_mesh(tmp_path / "c.nc", ("time", DAYS), width=40, height=30)
    description = wcs.describe()
    assert len(description.ok) < 4000
    assert [date[1:11] for date in find(description.xml, "coefficients")[0].split()] == [
        *("2020-01-01", "2020-01-02", "2020-02-01")
    ]
    [address] = description.xml.xpath("//*[local-name()='transformation']/@*[local-name()='href']")
    same(np.asarray(wcs.raw(address.partition("?")[2]).netcdf["lon"][:]), lon)
