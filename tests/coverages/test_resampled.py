"""Files on other grids, against what gdalwarp makes of them."""

import subprocess

import numpy as np
import pytest
from affine import Affine

from tests.support.files import UTM, archive, noise, program, write_tiff
from tests.support.wcs import add, find, read_raster, real_values, same

METHODS = {"nearest": "near", "linear": "bilinear", "cubic": "cubic", "average": "average"}
CRS = "http://www.opengis.net/def/crs/EPSG/0/"
INNER = np.s_[..., 12:-12, 12:-12]  # at a file's edge, gdalwarp's cubic turns linear


def warped(paths, like, method):
    """The files on the grid of an answer, as floats with NaN for gaps."""
    out, (height, width) = paths[0].parent / "warped.out", like.cells.shape[1:]
    options = f"-q -overwrite -of GTiff -et 0 -ot Float64 -dstnodata nan -r {METHODS[method]}"
    grid = "-t_srs", like.crs.to_string(), "-te", *like.bounds, "-ts", width, height
    subprocess.run(
        [program("gdalwarp"), *options.split(), *map(str, [*grid, *paths, out])], check=True
    )
    cells = read_raster(out).cells
    out.unlink()
    return cells


def values(raster):
    return np.where(raster.mask, raster.cells.astype(float), np.nan)


def assert_close(cells, expected, tolerance=1e-3):
    np.testing.assert_allclose(cells, expected, rtol=0, atol=tolerance)


def write_band(folder, band, size, day=15):
    side = 720 // size
    return write_tiff(
        folder / f"R{size}m/T33UUP_202003{day}T101031_{band}_{size}m.tif",
        noise((1, side, side), "uint16", [size, day]) * 50,
        UTM @ Affine.scale(size / 10),
        nodata=0,
    )


@pytest.fixture
def bands(tmp_path):
    sizes = {"B02": 10, "B05": 20, "B09": 60}
    return {f"{band}_{size}m": write_band(tmp_path, band, size) for band, size in sizes.items()}


@pytest.mark.parametrize("method", METHODS)
def test_sentinel_bands_meet_on_the_finest_grid(wcs, tmp_path, bands, method):
    add(tmp_path, "--id", "c", "--stack", "--resample", method)
    assert find(wcs.describe().xml, "field/@name") == list(bands)
    answer, (fine, *coarse) = wcs.get().raster, bands.values()
    assert (answer.transform, answer.crs, answer.nodata) == (UTM, "EPSG:32633", 0)
    same(answer.cells[:1], read_raster(fine).cells)
    for cells, path in zip(answer.cells[1:], coarse, strict=True):
        here = INNER if method == "cubic" else ...
        expected = warped([path], answer, method)[0].clip(1)
        assert_close(cells[here], expected[here], 1)
    trim = wcs.get("E(400130,400410)", "N(4999410,4999950)", rangesubset="B09_60m").raster
    same(trim.cells[0], answer.cells[2, 5:59, 13:41])
    netcdf = wcs.get(format="application/netcdf").netcdf
    same(real_values(netcdf["B05_20m"]), values(answer)[1])
    assert "resampled" in wcs.describe().text
    assert "resampled" in wcs.raw("", "/coverages/c/").text.lower()


@pytest.mark.parametrize(
    "asked",
    [{"outputCrs": f"{CRS}4326"}, {"scaleSize": "E(101),N(95)"}, {"scaleSize": "E(50),N(50)"}],
    ids=str,
)
@pytest.mark.parametrize("method", ["nearest", "linear"])
def test_files_go_straight_to_the_answers_grid(wcs, tmp_path, method, asked):
    write_band(tmp_path, "B02", 10)
    place = UTM @ Affine.translation(0.37, 0.21) @ Affine.scale(2.3)
    path = write_tiff(tmp_path / "other.tif", noise((1, 31, 31), "float32"), place)
    add(tmp_path, "--id", "c", "--stack", "--resample", method)
    answer = wcs.get(rangesubset="other", **asked).raster
    assert_close(values(answer), warped([path], answer, method), 0.05)


def test_a_finer_file_that_comes_later_sets_the_grid(wcs, bands):
    for path in reversed(bands.values()):
        add(path, "--id", "c", "--stack", "--resample", "nearest")
        assert wcs.get().raster.transform == read_raster(path).transform
    coarse, middle, fine = wcs.get().raster.cells
    for cells, path, factor in zip((fine, middle, coarse), bands.values(), (1, 2, 6), strict=True):
        same(cells, read_raster(path).cells[0].repeat(factor, 0).repeat(factor, 1))


def test_a_series_of_stacks_at_a_chosen_resolution(wcs, tmp_path, bands):
    later = write_band(tmp_path, "B02", 10, day=20)
    add(tmp_path, "--id", "c", "--stack", "--series", "--resample", "average", "--resolution", 20)
    first = wcs.get('ansi("2020-03-15T10:10:31Z")', format="image/tiff").raster
    assert first.transform == UTM @ Affine.scale(2)
    same(first.cells[1], read_raster(bands["B05_20m"]).cells[0])
    answer = wcs.get().netcdf
    expected = [warped([path], first, "average")[0] for path in (bands["B02_10m"], later)]
    assert_close(real_values(answer["B02_10m"]), expected, 0.5)
    assert np.isnan(real_values(answer["B09_60m"])).mean(axis=(1, 2)).tolist() == [0, 1]
    assert read_raster(wcs.raw("", "/coverages/c/preview.png").ok).cells.std() > 1


@pytest.fixture
def zones(tmp_path):
    """They overlap at 18 degrees east, where zone 33 ends."""
    west, east = (
        Affine(30, 0, 734_400, 0, -30, 5_000_100),
        Affine(30, 0, 263_700, 0, -30, 4_999_800),
    )
    return [
        write_tiff(tmp_path / "a.tif", noise((1, 60, 70), seed=1), west, "EPSG:32633"),
        write_tiff(tmp_path / "b.tif", noise((1, 60, 70), seed=2), east, "EPSG:32634"),
    ]


@pytest.mark.parametrize(
    ("options", "crs", "size"),
    [
        ("", "EPSG:32633", 30),
        ("--grid-crs EPSG:32634", "EPSG:32634", 30),
        ("--grid-crs EPSG:3035", "EPSG:3035", 30),
        ("--resolution 25", "EPSG:32633", 25),
        ("--grid-crs EPSG:4326 --resolution 0.0002", "EPSG:4326", 0.0002),
    ],
)
def test_a_mosaic_of_two_zones(wcs, zones, options, crs, size):
    add(*zones, "--id", "c", "--mosaic", "--resample", "nearest", *options.split())
    answer = wcs.get().raster
    assert (answer.crs, answer.transform.a, answer.transform.e) == (crs, size, -size)
    expected = warped(zones, answer, "nearest")
    assert (~np.isclose(values(answer), expected, equal_nan=True)).mean() < 0.001
    answer.cells = np.pad(answer.cells, ((0, 0), (2, 2), (2, 2)))
    answer.bounds = np.add(answer.bounds, np.array([-2, -2, 2, 2]) * size)
    assert np.isfinite(warped(zones, answer, "nearest")).sum() == np.isfinite(expected).sum()


def test_a_file_is_exact_when_it_is_asked_for_in_its_own_crs_and_cells(wcs, zones):
    add(*zones, "--id", "c", "--mosaic", "--resample", "linear")
    file = read_raster(zones[1])
    query = "service=WCS&version=1.0.0&request=GetCoverage&coverage=c&format=GeoTIFF&crs=EPSG:32634"
    answer = wcs.raw(f"{query}&bbox={','.join(map(str, file.bounds))}&width=70&height=60").raster
    same(answer.cells, file.cells)


def test_heights_of_two_cell_sizes(wcs, tmp_path):
    paths = [tmp_path / path.name for path in sorted(archive("dem_30_and_90").iterdir())]
    for path in paths:
        path.write_bytes((archive("dem_30_and_90") / path.name).read_bytes())
    add(*paths, "--id", "c", "--mosaic", "--resample", "bilinear")
    answer, fine = wcs.get().raster, read_raster(paths[0])
    assert_close(values(answer), warped(paths, answer, "linear"), 0.01)
    col, row = np.round(~answer.transform @ (fine.transform @ (0, 0))).astype(int)
    same(answer.cells[:, row : row + 361, col : col + 179], fine.cells[:, :, :179])


@pytest.mark.parametrize(
    ("kind", "other"),
    [
        ("--stack", {"transform": UTM @ Affine.scale(2)}),
        ("--series", {"transform": UTM @ Affine.translation(0.5, 0)}),
        ("--mosaic", {"crs": "EPSG:32634"}),
    ],
)
def test_without_the_option_the_refusal_names_it(db, tmp_path, kind, other):
    paths = write_tiff(tmp_path / "a_2020.tif"), write_tiff(tmp_path / "b_2021.tif", **other)
    assert "--resample" in add(*paths, "--id", "c", kind, fails=True)


@pytest.mark.parametrize("options", ["--resolution 1e-9", "--grid-crs EPSG:4326 --resolution 30"])
def test_a_resolution_in_the_wrong_unit_is_refused(db, zones, options):
    said = add(*zones, "--id", "c", "--resample", "nearest", *options.split(), fails=True)
    assert "Give --resolution in the unit" in said


def test_the_command_warns_of_mixing_classes(db, tmp_path, bands):
    write_tiff(
        tmp_path / "SCL.tif",
        noise((1, 36, 36), "uint8"),
        UTM @ Affine.scale(2),
        edit=lambda file: file.write_colormap(1, {1: (255, 0, 0, 255)}),
    )
    assert "SCL.tif: It holds classes" in add(
        tmp_path, "--id", "c", "--stack", "--resample", "cubic"
    )


def test_sentinel_bands_of_two_zones(wcs, tmp_path):
    paths = {"B02_10m": [], "B09_60m": []}
    for zone, east in ((33, 734_400), (34, 263_700)):
        for band, size in zip(paths, (10, 60), strict=True):
            cells = noise((1, 1200 // size, 1200 // size), "uint16", zone)
            place = Affine(size, 0, east, 0, -size, 5_000_100)
            path = tmp_path / f"T{zone}TXL_20200315T101031_{band}.jp2"
            paths[band].append(write_tiff(path, cells, place, f"EPSG:326{zone}", "JP2OpenJPEG"))
    add(tmp_path, "--id", "c", "--stack", "--mosaic", "--resample", "nearest")
    answer = wcs.get(rangesubset=",".join(paths)).raster
    assert answer.cells.dtype == "uint16"
    expected = np.concatenate([warped(files, answer, "nearest") for files in paths.values()])
    assert (~np.isclose(values(answer), expected, equal_nan=True)).mean() < 0.001


def test_a_band_with_other_edges_is_one_field_in_every_tile(wcs, tmp_path):
    for col in (0, 40):
        place = UTM @ Affine.translation(col, 0)
        write_tiff(tmp_path / f"t{col}_B4.tif", noise(), place, nodata=0)
        inset = place @ Affine.translation(0.25, 0.25) @ Affine.scale(0.5)
        write_tiff(tmp_path / f"t{col}_B8.tif", noise((1, 59, 79)), inset, nodata=0)
    add(tmp_path, "--id", "c", "--stack", "--mosaic", "--resample", "nearest")
    assert find(wcs.describe().xml, "field/@name") == ["B4", "B8"]


@pytest.mark.parametrize("factor", [1, 2])
def test_global_files_may_start_at_different_meridians(wcs, tmp_path, factor):
    first, cells = Affine(10, 0, -180, 0, -10, 90), noise((1, 18 // factor, 36 // factor), seed=1)
    write_tiff(tmp_path / "a.tif", noise((1, 18, 36)), first, "EPSG:4326")
    second = Affine.translation(180, 0) @ first @ Affine.scale(factor)
    write_tiff(tmp_path / "b.tif", cells, second, "EPSG:4326")
    add(tmp_path, "--id", "c", "--stack", "--resample", "nearest")
    answer = wcs.get(rangesubset="b").raster
    assert answer.transform == first
    same(answer.cells, np.roll(cells.repeat(factor, 1).repeat(factor, 2), 18, axis=2))
    same(wcs.get("Lon(-100,-50)", rangesubset="b").raster.cells, answer.cells[:, :, 8:13])
