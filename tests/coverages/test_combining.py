"""Series and mosaics."""

import numpy as np
import pytest
from affine import Affine
from rasterio.enums import Resampling

from coverages.models import Coverage
from tests.support.files import DAYS, LAT, LEVELS, LON, UTM, noise, write_netcdf, write_tiff
from tests.support.wcs import add, find, same

WHOLE = noise((2, 32, 48))


def tile(folder, col, row, name="", cells=WHOLE, **profile):
    part = cells[:, row : row + 16, col : col + 24]
    return write_tiff(
        folder / f"tile{name}_c{col}_r{row}.tif",
        part,
        UTM @ Affine.translation(col, row),
        **profile,
    )


def dates(wcs):
    return [date[1:11] for date in find(wcs.describe().xml, "coefficients")[2].split()]


def test_a_series_takes_dates_from_names_and_grows(wcs, tmp_path):
    for day in (20, 10):
        write_tiff(tmp_path / f"ndvi_202003{day}.tif", noise(seed=day))
    add(tmp_path, "--id", "c", "--series")
    assert dates(wcs) == ["2020-03-10", "2020-03-20"]
    write_tiff(tmp_path / "other_2020-03-15.tif", noise(seed=15))
    assert "1 added, 2 unchanged" in add(tmp_path, "--id", "c", "--series")
    assert dates(wcs) == ["2020-03-10", "2020-03-15", "2020-03-20"]
    same(
        np.asarray(wcs.get().netcdf["band1"][:]),
        np.concatenate([noise(seed=day) for day in (10, 15, 20)]),
    )
    answer = wcs.get("ansi(2020-03-15)", "E(400100,*)", format="image/tiff").raster
    same(answer.cells, noise(seed=15)[:, :, 10:])
    assert answer.transform == UTM @ Affine.translation(10, 0)


def test_a_file_with_its_bands_in_another_order_is_refused(wcs, tmp_path):
    def write(year, *names):
        path = tmp_path / f"{year}.tif"
        return write_tiff(path, WHOLE, edit=lambda file: setattr(file, "descriptions", names))

    paths = write(2020, "VV", "VH"), write(2021, "VH", "VV"), write(2022, "VV 2022", "VH 2022")
    assert "order of fields is VH, VV" in add(*paths, "--id", "c", "--series", fails=True)
    assert dates(wcs) == ["2020-01-01", "2022-01-01"]


def test_an_ambiguous_date_needs_a_pattern(wcs, tmp_path):
    write_tiff(tmp_path / "a_01-02-2020.tif")
    assert "ambiguous" in add(tmp_path, "--id", "c", "--series", fails=True)
    add(tmp_path, "--id", "c", "--series", "--date-pattern", "%d-%m-%Y")
    write_tiff(tmp_path / "a_03-04-2020.tif")
    add(tmp_path, "--id", "c", "--series")
    assert dates(wcs) == ["2020-02-01", "2020-04-03"]


def test_a_series_takes_the_files_own_times(wcs, tmp_path):
    cells = noise((6, 2, 4, 5))
    for name, time, part in (
        ("b", DAYS, cells[:3]),
        ("a", ([0, 24, 48], {"units": "hours since 2021-01-01"}), cells[3:]),
    ):
        coordinates = {"time": time, "level": LEVELS, "lat": LAT, "lon": LON}
        write_netcdf(tmp_path / f"{name}.nc", coordinates, {"v": (tuple(coordinates), part, {})})
    add(tmp_path, "--id", "c", "--series")
    assert dates(wcs)[2:4] == ["2020-02-01", "2021-01-01"]
    same(
        np.asarray(wcs.get("ansi(2020-01-02,2021-01-02)", "level(850)").netcdf["v"][:]),
        cells[1:5, 1],
    )


def test_a_series_of_files_with_levels_and_no_time(wcs, tmp_path):
    cells, coordinates = noise((2, 2, 4, 5)), {"level": LEVELS, "lat": LAT, "lon": LON}
    for step in (0, 1):
        write_netcdf(
            tmp_path / f"v_202{step}.nc", coordinates, {"v": (tuple(coordinates), cells[step], {})}
        )
    add(tmp_path, "--id", "c", "--series")
    same(np.asarray(wcs.get().netcdf["v"][:]), cells)


def test_a_mosaic_grows_in_any_direction(wcs, tmp_path):
    add(tile(tmp_path, 24, 16, nodata=-1), "--id", "c", "--mosaic")
    add(tile(tmp_path, 0, 0, nodata=-1), tile(tmp_path, 24, 0, nodata=-1), "--id", "c", "--mosaic")
    expected = WHOLE.copy()
    expected[:, 16:, :24] = -1
    answer = wcs.get().raster
    same(answer.cells, expected)
    assert (answer.transform, answer.nodata) == (UTM, -1)
    same(
        wcs.get("E(400200,400300)", "N(4999800,4999900)", rangeSubset="band2").raster.cells,
        expected[1:, 10:20, 20:30],
    )
    same(wcs.get(scaleSize="E(24),N(16)").raster.cells, expected[:, 1::2, 1::2])


@pytest.mark.parametrize("dtype", ["int16", "float32"])
def test_gaps_are_marked_even_when_the_tiles_have_no_nodata(wcs, tmp_path, dtype):
    add(
        *(tile(tmp_path, *at, cells=WHOLE.astype(dtype)) for at in ((0, 0), (24, 16))),
        "--id",
        "c",
        "--mosaic",
    )
    same(wcs.get().raster.mask[0] > 0, np.kron(np.identity(2), np.ones((16, 24))) > 0)
    add(
        *(tile(tmp_path, *at, cells=WHOLE.astype(dtype)) for at in ((24, 0), (0, 16))),
        "--id",
        "c",
        "--mosaic",
    )
    same(wcs.get().raster.cells, WHOLE.astype(dtype))
    assert wcs.get().raster.mask.all()


def test_where_tiles_overlap_the_later_name_wins_unless_it_has_no_data(wcs, tmp_path):
    upper = np.where(WHOLE > 60, WHOLE + 1000, -1).astype("int16")
    add(
        tile(tmp_path, 10, 0, "B", upper, nodata=-1),
        tile(tmp_path, 0, 0, "A", nodata=-1),
        "--id",
        "c",
        "--mosaic",
    )
    overlap = np.s_[:, :16, 10:24]
    same(wcs.get().raster.cells[overlap], np.where(upper == -1, WHOLE, upper)[overlap])


def test_a_series_of_mosaics(wcs, tmp_path):
    for col, year in ((0, 2020), (24, 2020), (24, 2021)):
        tile(tmp_path, col, 0, f"_{year}", WHOLE + (year - 2020), nodata=-1)
    add(tmp_path, "--id", "c", "--series", "--mosaic")
    expected = np.stack([WHOLE[0, :16], WHOLE[0, :16] + 1])
    expected[1, :, :24] = -1
    same(wcs.get().netcdf["band1"][:].filled(), expected)


def test_a_mosaic_is_scaled_from_its_tiles_overviews(wcs, tmp_path):
    cells = WHOLE.astype("float32")
    for at in ((0, 0), (24, 0), (0, 16), (24, 16)):
        tile(
            tmp_path,
            *at,
            cells=cells,
            edit=lambda file: file.build_overviews([2], Resampling.average),
        )
    add(tmp_path, "--id", "c", "--mosaic")
    same(
        wcs.get(scaleSize="E(24),N(16)").raster.cells,
        cells.reshape(2, 16, 2, 24, 2).mean(axis=(2, 4)),
    )


@pytest.mark.parametrize(
    ("difference", "said"),
    [
        ({"crs": "EPSG:32632"}, "CRS is WGS 84 / UTM zone 32N"),
        ({"transform": UTM @ Affine.scale(2)}, "cell size"),
        ({"transform": UTM @ Affine.translation(40.25, 0)}, "0.25 of a cell"),
        ({"cells": noise(dtype="uint8")}, "cell type is uint8"),
        ({"cells": noise((2, 30, 40))}, "number of fields"),
        ({"nodata": 3}, "nodata is 3"),
    ],
)
def test_a_file_that_does_not_fit_is_refused_naming_the_difference(wcs, tmp_path, difference, said):
    assert said in add(
        write_tiff(tmp_path / "a.tif"),
        write_tiff(tmp_path / "b.tif", **difference),
        "--id",
        "c",
        "--mosaic",
        fails=True,
    )
    same(wcs.get().raster.cells, noise())


def test_a_series_refuses_another_area_and_a_repeated_date(db, tmp_path):
    write_tiff(tmp_path / "a_2020.tif"), write_tiff(tmp_path / "b_2020.tif")
    write_tiff(tmp_path / "c_2021.tif", transform=UTM @ Affine.translation(1, 0))
    printed = add(tmp_path, "--id", "c", "--series")
    assert "already has a file for 2020" in printed
    assert "another area" in printed
    assert "is a series" in add(tmp_path, "--id", "c", "--mosaic", fails=True)
    assert Coverage.objects.get().sources.count() == 1


def test_a_tile_that_moved_is_placed_again_and_a_missing_one_fails_alone(wcs, tmp_path):
    first, second = tile(tmp_path, 0, 0), tile(tmp_path, 24, 0)
    add(tmp_path, "--id", "c", "--mosaic")
    assert wcs.get().raster.cells.shape == (2, 16, 48)
    tile(tmp_path, 0, 16).replace(second)
    same(wcs.get().raster.cells, WHOLE[:, :, :24])
    first.unlink()
    assert wcs.get().exception == (500, "NoApplicableCode", "c")
    same(wcs.get("N(*,4999840)").raster.cells, WHOLE[:, 16:, :24])
