"""What a series keeps of its files: every variable, real values and time bounds."""

import csv
import io

import netCDF4
import numpy as np
import pytest
from affine import Affine

from tests.support.files import LAT, LON, UTM, archive, noise, write_netcdf, write_tiff
from tests.support.wcs import add, find, read_raster, real_values, same


def dates(wcs, coverage="c"):
    return find(wcs.describe(coverage).xml, "coefficients")[2].replace('"', "").split()


@pytest.mark.parametrize("is_added_later", [False, True])
def test_files_of_different_packing_give_real_values(wcs, is_added_later):
    paths = sorted(archive("era5_packed").iterdir())
    if is_added_later:
        add(paths[1], "--id", "c", "--series")
        assert wcs.get().netcdf["t2m"].dtype == "int16"
    add(*paths, "--id", "c", "--series")
    answer = wcs.get().netcdf
    assert (answer["t2m"].dtype.kind, answer["t2m"].units) == ("f", "K")
    assert "scale_factor" not in answer["t2m"].ncattrs()
    for step, path in enumerate(paths):
        with netCDF4.Dataset(path) as file:
            expected = real_values(file["t2m"])[0]
            for name in ("latitude", "longitude"):
                assert answer[name][:].tolist() == file[name][:].tolist()
        same(real_values(answer["t2m"])[step], expected)
        subset = f'ansi("{dates(wcs)[step]}")'
        tiff = wcs.get(subset, format="image/tiff").raster
        same(tiff.cells[0], expected)
        assert (tiff.scales, tiff.transform) == ((1,), Affine(20, 0, -10, 0, -20, 90))
        rows = csv.DictReader(io.StringIO(wcs.get(subset, format="text/csv").ok.decode()))
        assert [float(row["t2m"]) for row in rows] == expected.ravel().tolist()
    assert read_raster(wcs.raw("", "/coverages/c/preview.png").ok).cells.std() > 1


def test_tiles_of_different_packing_give_real_values(wcs, tmp_path):
    expected = []
    for col, scale in ((0, 0.5), (40, 0.25)):
        cells = noise(seed=col)
        write_tiff(
            tmp_path / f"{col}.tif",
            cells,
            UTM @ Affine.translation(col, 0),
            nodata=7,
            edit=lambda file, scale=scale: setattr(file, "scales", [scale]),
        )
        expected.append(np.where(cells == 7, np.nan, cells * scale))
        add(tmp_path, "--id", "c", "--mosaic")
    same(wcs.get().raster.cells, np.concatenate(expected, axis=2))


def write_half_hour(folder, step):
    """As IMERG: a group, longitude before latitude, and types that differ. Returns the cells."""
    cells = {
        "HQobservationTime": noise((1, 5, 4), "int16", step),
        "precipitation": noise((1, 5, 4), "float32", step + 10),
        "profile": noise((1, 2, 5, 4), "float32", step + 20),
        "land": noise((5, 4), "int8", step + 30),
    }
    dimensions = {2: ("lon", "lat"), 3: ("time", "lon", "lat"), 4: ("time", "level", "lon", "lat")}
    time = {"units": "seconds since 1980-01-06 00:00:00 UTC", "bounds": "time_bnds"}
    coordinates = {
        "time": ([1800 * step], time),
        "level": ([1.0, 2.0], {"units": "km"}),
        "lon": LON,
        "lat": (LAT[0][::-1], LAT[1]),
    }
    with netCDF4.Dataset(folder / f"3B-HHR.MS.MRG.3IMERG.{step}.HDF5", "w") as file:
        group = file.createGroup("Grid")
        for name, (values, attributes) in coordinates.items():
            group.createDimension(name, len(values))
            group.createVariable(name, "f8", (name,)).setncatts(attributes)
            group[name][:] = values
        group.createDimension("nv", 2)
        group.createVariable("time_bnds", "i4", ("time", "nv"))[:] = [
            1800 * step,
            1800 * step + 1800,
        ]
        for name, values in cells.items():
            variable = group.createVariable(
                name, values.dtype, dimensions[values.ndim], fill_value=-99
            )
            variable[:] = values
    return {name: values.swapaxes(-1, -2) for name, values in cells.items()}


@pytest.mark.parametrize("is_added_later", [False, True])
def test_a_series_keeps_every_variable_and_the_time_bounds(wcs, tmp_path, is_added_later):
    steps = []
    for step in range(3):
        steps.append(write_half_hour(tmp_path, step))
        if is_added_later or step == 2:
            add(tmp_path, "--id", "c", "--series")
    served = {}
    for coverage in find(wcs.capabilities().xml, "CoverageId"):
        answer = wcs.get(coverage=coverage).netcdf
        assert dates(wcs, coverage)[1].startswith("1980-01-06T00:30")
        assert answer["lat"][:].tolist() == LAT[0][::-1]
        for name in find(wcs.describe(coverage).xml, "field/@name"):
            served[name] = np.asarray(answer[name][:])
    assert served.keys() == steps[0].keys()
    for name, cells in served.items():
        expected = np.stack([step[name] for step in steps])
        same(cells, expected if name == "land" else expected[:, 0])

    answer = wcs.get('ansi("1980-01-06T00:30:00Z",*)').netcdf
    time = answer[answer["profile"].dimensions[0]]
    bounds = netCDF4.num2date(answer[time.bounds][:], time.units, time.calendar)
    assert [end.strftime("%H:%M") for end in bounds.ravel()] == ["00:30", "01:00", "01:00", "01:30"]


def write_days(path, days, seed, names="v"):
    coordinates = {"time": (days, {"units": "days since 2020-01-01"}), "lat": LAT, "lon": LON}
    cells = noise((len(days), 4, 5), seed=seed)
    cells[:, 0, 0] = -seed
    variables = {name: (tuple(coordinates), cells, {"_FillValue": -2}) for name in names}
    write_netcdf(path, coordinates, variables)
    return np.where(cells == -2, np.nan, cells)


@pytest.mark.parametrize("order", ["ab", "ba"])
def test_the_later_path_wins_where_times_overlap(wcs, tmp_path, order):
    early = write_days(tmp_path / "a.nc", [0, 1, 2], 1)
    late = write_days(tmp_path / "b.nc", [1, 2, 3], 2)
    said = [add(tmp_path / f"{name}.nc", "--id", "c", "--series") for name in order]
    assert "overlaps another file in time, at 2020-01-02" in said[1]
    assert "later path wins" in said[1]
    same(real_values(wcs.get().netcdf["v"]), np.concatenate([early[:1], late]))


def test_a_mosaic_of_series_tells_of_overlapping_times_too(wcs, tmp_path):
    early = write_days(tmp_path / "a.nc", [0, 1, 2], 1)
    late = write_days(tmp_path / "b.nc", [2, 3], 3)
    assert "later path wins" in add(tmp_path, "--id", "c", "--series", "--mosaic")
    same(real_values(wcs.get().netcdf["v"]), np.concatenate([early[:2], late]))


def test_files_may_take_turns_in_time(wcs, tmp_path):
    even = write_days(tmp_path / "a.nc", [0, 2, 4], 1)
    odd = write_days(tmp_path / "b.nc", [1, 3], 2)
    assert "overlaps" not in add(tmp_path, "--id", "c", "--series")
    same(real_values(wcs.get().netcdf["v"]), np.stack([even[0], odd[0], even[1], odd[1], even[2]]))


def test_a_wholly_repeated_file_is_refused(wcs, tmp_path):
    first = write_days(tmp_path / "a.nc", [0, 1], 1)
    write_days(tmp_path / "b.nc", [0, 1], 2)
    said = add(*sorted(tmp_path.iterdir()), "--id", "c", "--series", fails=True)
    assert "b.nc: The series already has a file for 2020-01-01" in said
    same(real_values(wcs.get().netcdf["v"]), first)


def test_a_variable_that_starts_later_is_nodata_before(wcs, tmp_path):
    write_days(tmp_path / "a.nc", [0], 1)
    later = write_days(tmp_path / "b.nc", [1], 2, names="vw")
    add(tmp_path, "--id", "c", "--series")
    same(real_values(wcs.get().netcdf["w"]), np.concatenate([later * np.nan, later]))


@pytest.mark.parametrize(
    ("name", "date"),
    [
        ("LC09_L2SP_008059_20220104_20230501_02_T1_SR_B2.TIF", "2022-01-04T00:00:00"),
        ("LT05_L1TP_044034_19840502_20200918_02_T1_B3.TIF", "1984-05-02T00:00:00"),
        ("T33UUP_20200315T101031_B02_10m.tif", "2020-03-15T10:10:31"),
        ("S2B_MSIL2A_20200315T101031_N0214_R022_T33UUP_20200316T130000.tif", "2020-03-15T10:10:31"),
        (
            "S2A_MSIL1C_20200315T101031_N0209_R022_T33UUP_20200316T1300.SAFE/B02.tif",
            "2020-03-15T10:10:31",
        ),
        ("S2A_33UUP_20200315_0_L2A/B02.tif", "2020-03-15T00:00:00"),
    ],
)
def test_landsat_and_sentinel_names_need_no_pattern(wcs, tmp_path, name, date):
    add(write_tiff(tmp_path / name), "--id", "c", "--series")
    assert [each[:19] for each in dates(wcs)] == [date]


def test_a_pattern_with_a_slash_reads_the_folders(wcs, tmp_path):
    for folder in ("2020/03/15", "2021/01/02"):
        write_tiff(tmp_path / folder / "ndvi.tif")
    add(tmp_path, "--id", "c", "--series", "--date-pattern", "%Y/%m/%d/")
    assert [date[:10] for date in dates(wcs)] == ["2020-03-15", "2021-01-02"]
