"""Files that hold different fields, alone and with series and mosaics."""

import csv
import io
import shutil

import netCDF4
import numpy as np
import pytest
from affine import Affine

from coverages.exports import tasks
from tests.support.files import UTM, archive, noise, write_tiff
from tests.support.wcs import Answer, add, find, read_raster, real_values, same

SCENE = "LC08_L2SP_008059_20191201_20200825_02_T1"


def fields(wcs):
    return find(wcs.describe().xml, "field/@name")


def variables(wcs, *subsets, **more):
    answer = wcs.get(*subsets, format="application/netcdf", **more).netcdf
    return {name: real_values(answer[name]) for name in fields(wcs)}


def test_landsat_bands_keep_their_cells_and_nodata(wcs):
    folder = archive("landsat")
    add(folder, "--id", "c", "--stack")
    names = ["QA_PIXEL", "SR_B2", "SR_B3", "SR_B4", "SR_B5", "ST_B10"]
    assert fields(wcs) == names
    files = {name: read_raster(folder / f"{SCENE}_{name}.TIF") for name in names}
    for name, file in files.items():
        answer = wcs.get(rangesubset=name).raster
        same(answer.cells, file.cells)
        assert (answer.crs, answer.nodata) == (file.crs, file.nodata)
        assert answer.transform.almost_equals(file.transform)
    whole, cells = wcs.get().raster, np.concatenate([file.cells for file in files.values()])
    masks = np.concatenate([file.mask for file in files.values()])
    same(whole.mask, masks)
    assert (whole.cells == cells)[masks > 0].all()
    picture = read_raster(wcs.get(rangesubset="SR_B4,SR_B3,SR_B2", format="image/png").ok)
    assert picture.cells.shape[1:] == (512, 512)
    assert read_raster(wcs.raw("", "/coverages/c/preview.png").ok).cells.std() > 1


def test_a_band_is_added_later(wcs):
    paths = {name: archive("landsat") / f"{SCENE}_SR_{name}.TIF" for name in ("B3", "B4", "B2")}
    add(paths["B3"], paths["B4"], "--id", "c", "--stack")
    assert fields(wcs) == ["B3", "B4"]
    add(paths["B2"], "--id", "c", "--stack")
    assert fields(wcs) == list(paths)
    same(wcs.get().raster.cells, np.concatenate([read_raster(at).cells for at in paths.values()]))


def test_only_the_files_of_the_asked_fields_are_opened(wcs, tmp_path):
    for seed, name in enumerate(("red", "nir")):
        write_tiff(tmp_path / f"scene_{name}.tif", noise(seed=seed))
    add(tmp_path, "--id", "c", "--stack")
    (tmp_path / "scene_nir.tif").unlink()
    same(wcs.get(rangesubset="red").raster.cells, noise(seed=0))
    assert wcs.get(rangesubset="nir").status >= 500


def test_types_and_nodata_may_differ(wcs, tmp_path):
    kinds = {"a": ("uint8", 7), "b": ("int16", 9), "c": ("float32", 11), "d": ("uint16", None)}
    expected = {}
    for seed, (name, (dtype, nodata)) in enumerate(kinds.items()):
        cells = noise(dtype=dtype, seed=seed)
        write_tiff(tmp_path / f"x_{name}.tif", cells, nodata=nodata)
        expected[name] = np.where(cells[0] == nodata, np.nan, cells[0].astype(float))
    add(tmp_path, "--id", "c", "--stack")
    np.testing.assert_equal(variables(wcs), expected)
    answer = wcs.get(format="application/netcdf").netcdf
    assert [answer[name].dtype for name in kinds] == [dtype for dtype, _ in kinds.values()]
    for names in ("abcd", "ab", "ad", "db"):
        tiff = wcs.get(rangesubset=",".join(names)).raster
        same(
            np.where(tiff.mask, tiff.cells.astype(float), np.nan),
            np.stack([expected[name] for name in names]),
        )
    rows = list(csv.DictReader(io.StringIO(wcs.get(format="text/csv").ok.decode())))
    for name, cells in expected.items():
        same(np.array([float(row[name] or "nan") for row in rows]), cells.ravel())


def test_a_bands_own_name_comes_before_the_files(wcs, tmp_path):
    for name, label in (("a", "VV"), ("b", "VH")):
        write_tiff(
            tmp_path / f"{name}.tif",
            edit=lambda file, label=label: file.set_band_description(1, label),
        )
    write_tiff(tmp_path / "c.tif", noise((2, 30, 40)))
    add(tmp_path, "--id", "c", "--stack")
    assert fields(wcs) == ["VV", "VH", "c_band1", "c_band2"]


def test_a_file_for_each_variable(wcs):
    folder = archive("nclimgrid")
    add(folder, "--id", "c", "--stack")
    answer = wcs.get("Lat(40.01,41.99)", "Lon(-125,-120.01)").netcdf
    for name in ("tavg", "tmax"):
        with netCDF4.Dataset(folder / f"nclimgrid_{name}.nc") as file:
            rows = np.flatnonzero((file["lat"][:] > 40) & (file["lat"][:] < 42))
            cols = np.flatnonzero(file["lon"][:] < -120)
            same(real_values(answer[name]), real_values(file[name])[:, rows][:, :, cols])
            np.testing.assert_allclose(answer["lat"][:], file["lat"][rows], atol=1e-4)
            np.testing.assert_allclose(answer["lon"][:], file["lon"][cols], atol=1e-4)
            assert answer[name].units == file[name].units


def scene(folder, day, band, col=0, craft="LC08"):
    """Returns the cells."""
    cells = noise(dtype="uint16", seed=[day, col, *band.encode()])
    name = f"{craft}_L2SP_{col:03}059_201912{day:02}_202008{day:02}_02_T1_{band}.TIF"
    nodata = None if band == "QA_PIXEL" else 0
    write_tiff(folder / name, cells, UTM @ Affine.translation(col, 0), nodata=nodata)
    return cells[0].astype(float)


GAP = np.full((30, 40), np.nan)


@pytest.mark.parametrize("is_added_later", [False, True])
def test_a_field_that_lacks_a_step_is_nodata_there(wcs, tmp_path, is_added_later):
    bands = "QA_PIXEL", "SR_B2", "ST_B10"
    expected = {band: [] for band in bands}
    for day, present in {9: bands, 10: bands[1:], 11: ["SR_B2"], 12: ["QA_PIXEL"]}.items():
        for band in bands:
            craft = f"LC0{8 + day % 2}"
            expected[band].append(scene(tmp_path, day, band, 0, craft) if band in present else GAP)
        if is_added_later or day == 12:
            add(tmp_path, "--id", "c", "--stack", "--series")
    np.testing.assert_equal(variables(wcs), {band: np.stack(expected[band]) for band in bands})
    tiff = wcs.get("ansi(2019-12-10)", format="image/tiff").raster
    assert tiff.mask.all(axis=(1, 2)).tolist() == [False, True, True]
    assert not tiff.mask[0].any()


def test_a_stack_may_start_with_one_band_of_several_dates(wcs, tmp_path):
    first = [scene(tmp_path, 1, "SR_B2"), scene(tmp_path, 2, "SR_B2", craft="LC09")]
    add(tmp_path, "--id", "c", "--stack", "--series")
    second = [GAP, scene(tmp_path, 2, "SR_B3", craft="LC09")]
    add(tmp_path, "--id", "c", "--stack", "--series")
    np.testing.assert_equal(variables(wcs), {"B2": np.stack(first), "B3": np.stack(second)})


@pytest.mark.parametrize(
    "spelling", ["{band}_2020-01-0{day}", "2020010{day}_{band}", "{band}/2020-01-0{day}"]
)
def test_a_date_never_names_a_field_of_a_series(wcs, tmp_path, spelling):
    for band in ("ndvi", "evi"):
        for day in (1, 2):
            write_tiff(
                tmp_path / f"{spelling.format(band=band, day=day)}.tif",
                noise(seed=[day, len(band)]),
            )
        add(tmp_path, "--id", "c", "--stack", "--series")
    assert fields(wcs) == ["ndvi", "evi"]
    for band, cells in variables(wcs).items():
        same(cells, np.concatenate([noise(seed=[day, len(band)]) for day in (1, 2)], dtype=float))


@pytest.mark.parametrize("is_added_later", [False, True])
def test_stack_series_and_mosaic_at_once(wcs, tmp_path, is_added_later):
    expected = {band: np.full((2, 30, 70), np.nan) for band in ("QA_PIXEL", "SR_B2")}
    for col in (30, 0):
        for step in (1, 0):
            for band, cells in expected.items():
                if (col, step, band) != (30, 0, "QA_PIXEL"):
                    place = cells[step, :, col : col + 40]
                    np.copyto(place, scene(tmp_path, step + 1, band, col), where=np.isnan(place))
            if is_added_later or (col, step) == (0, 0):
                add(tmp_path, "--id", "c", "--stack", "--series", "--mosaic")
    np.testing.assert_equal(variables(wcs), expected)
    answer = wcs.get("ansi(2019-12-02)", "E(400250,*)", rangesubset="SR_B2", format="image/tiff")
    same(answer.raster.cells[0], expected["SR_B2"][1, :, 25:].astype("uint16"))
    assert answer.raster.transform == UTM @ Affine.translation(25, 0)


def test_a_mosaic_of_bands_points_to_stack(wcs, tmp_path):
    for band in ("B2", "B3", "B4", "B5"):
        scene(tmp_path, 1, band)
    said = add(tmp_path, "--id", "c", "--mosaic")
    assert "B2.TIF and 2 more" in said
    assert "B5.TIF hides it wholly" in said
    assert "--stack" in said
    add(tmp_path, "--id", "c", "--stack")
    assert fields(wcs) == ["B2", "B3", "B4", "B5"]
    np.testing.assert_equal(variables(wcs)["B3"], scene(tmp_path / "again", 1, "B3"))


def test_the_same_variable_twice_is_told_apart_by_its_files(wcs, tmp_path):
    for model in ("one", "two"):
        shutil.copy(archive("era5_packed") / "era5_2t_1.nc", tmp_path / f"t_{model}.nc")
    add(tmp_path, "--id", "c", "--stack")
    with netCDF4.Dataset(tmp_path / "t_one.nc") as file:
        cells = real_values(file["t2m"])
    np.testing.assert_equal(variables(wcs), {"one": cells, "two": cells})


@pytest.mark.parametrize("spelling", ["{band}_{year}", "{year}_{band}", "x_{band}_{year}_v1"])
def test_a_name_may_be_a_part_of_another(wcs, tmp_path, spelling):
    for year, options in ((2020, ["--id", "one"]), (2021, ["--id", "c", "--series"])):
        for band in ("ndvi", "ndvi_max"):
            write_tiff(tmp_path / f"{spelling.format(band=band, year=year)}.tif")
        add(tmp_path, "--stack", *options)
        names = find(wcs.describe(options[1]).xml, "field/@name")
        assert sorted(names) == ["ndvi", "ndvi_max"]


def test_a_mosaic_of_bands_with_other_nodata_points_to_stack(db):
    assert "--stack" in add(archive("landsat"), "--id", "c", "--mosaic")


def test_an_export_of_every_kind_of_join(wcs, tmp_path, client):
    expected = {"B2": np.full((2, 30, 80), np.nan), "B3": np.full((2, 30, 80), np.nan)}
    for step, col in ((0, 0), (1, 40)):
        expected["B2"][step, :, col : col + 40] = scene(tmp_path, step + 1, "SR_B2", col)
    coarse = noise((1, 15, 20), "uint16")
    name = "LC08_L2SP_000059_20191201_20200801_02_T1_SR_B3.TIF"
    write_tiff(tmp_path / name, coarse, UTM @ Affine.scale(2), nodata=0)
    expected["B3"][0, :, :40] = coarse[0].repeat(2, 0).repeat(2, 1)
    add(tmp_path, "--id", "c", "--stack", "--series", "--mosaic", "--resample", "near")
    job = client.post("/api/exports/", {"coverage": "c"}, "application/json").json()
    tasks.run(job["id"])
    result = Answer.of(client.get(f"{job['url']}result/")).netcdf
    np.testing.assert_equal({name: real_values(result[name]) for name in expected}, expected)


@pytest.mark.parametrize("spelling", ["{tile}_{band}", "{band}_{tile}"])
def test_a_mosaic_is_stacked_band_by_band(wcs, tmp_path, spelling):
    expected = {}
    for band in ("red", "nir"):
        expected[band] = np.full((30, 90), np.nan)
        for tile, col in (("west", 0), ("east", 50)):
            cells, name = noise(seed=[col, *band.encode()]), spelling.format(tile=tile, band=band)
            write_tiff(tmp_path / f"{name}.tif", cells, UTM @ Affine.translation(col, 0))
            expected[band][:, col : col + 40] = cells[0]
        add(tmp_path, "--id", "c", "--stack", "--mosaic")
    np.testing.assert_equal(variables(wcs), expected)
    answer = wcs.get().raster  # the fields have the same gaps, so a mask spares their type
    assert answer.cells.dtype == "int16"
    same(answer.mask > 0, np.isfinite(list(expected.values())))


@pytest.mark.parametrize(("day", "col"), [(2, 0), (1, 40)])
def test_bands_that_never_meet_stay_apart(wcs, tmp_path, day, col):
    scene(tmp_path, 1, "SR_B2")
    scene(tmp_path, day, "SR_B3", col)
    add(tmp_path, "--id", "c", "--stack", "--series", "--mosaic")
    assert fields(wcs) == ["B2", "B3"]
