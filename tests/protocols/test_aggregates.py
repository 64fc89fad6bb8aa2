"""Aggregates over time, against xarray and NumPy."""

import csv
import io

import numpy as np
import pytest
import rasterio
import xarray
from affine import Affine
from lxml import etree

from tests.support import jobs, xml_requests
from tests.support.files import LAT, LON, archive, noise, write_netcdf, write_tiff
from tests.support.grib import VALUES, message, write_grib
from tests.support.wcs import Answer, add, find, same

METHODS = "mean", "min", "max", "sum", "count"
FREQUENCIES = {"month": "MS", "year": "YS"}
CODER = xarray.coders.CFDatetimeCoder(use_cftime=True)
NETCDF = "application/netcdf"


def opened(answer):
    return xarray.load_dataset(xarray.backends.NetCDF4DataStore(answer.netcdf), decode_times=CODER)


def aggregate(wcs, method, *subsets, by=None, **more):
    return opened(wcs.get(*subsets, aggregate=method, aggregateBy=by, format=NETCDF, **more))


def reduced(array, method, by=None):
    options = {"min_count": 1} if method == "sum" else {}
    array = array.astype(float)
    if not by:
        return getattr(array, method)("time", **options).expand_dims("time")
    periods = getattr(array.resample(time=FREQUENCIES[by]), method)(**options)
    return periods[array.time.resample(time=FREQUENCIES[by]).count().values > 0]


def days(times):
    return [time.strftime("%Y-%m-%d").zfill(10) for time in np.ravel(times)]


def add_cube(folder, cells, times, units="days since 2020-01-01", ends=None, time=(), **attributes):
    """Its cells are by step alone, or by step, row and column."""
    cells = np.asarray(cells)
    cells = np.broadcast_to(cells[:, None, None], (len(cells), 4, 5)) if cells.ndim == 1 else cells
    variables = {"v": (("time", "lat", "lon"), cells, attributes)}
    time = {"units": units, **dict(time)}
    if ends is not None:
        variables["ends"] = (("time", "two"), np.asarray(ends, float), {})
        time |= {} if "climatology" in time else {"bounds": "ends"}
    coordinates = {"time": (np.asarray(times, float), time), "lat": LAT, "lon": LON}
    add(write_netcdf(folder / "c.nc", coordinates, variables))


@pytest.mark.parametrize(
    ("name", "options", "by"),
    [
        ("../rasters/cf_time_2vars_bcsd.nc", (), "year"),
        ("../rasters/cf_time_level_era_wind.nc", (), None),
        ("../rasters/cf_time_level_lon360_oisst.nc", (), "month"),
        ("netcdf/tas_Amon_CanESM2_rcp85_r1i1p1_200701-200712.nc", (), "year"),
        ("era5_packed", ("--series",), None),
    ],
)
def test_real_files_give_what_xarray_does(wcs, name, options, by):
    path = archive(name)
    add(path, *options, "--id", "c")
    paths = sorted(path.iterdir()) if path.is_dir() else [path]
    source = xarray.concat(
        [xarray.load_dataset(each, decode_times=CODER) for each in paths], "time", "minimal"
    )
    for method in METHODS:
        answer = aggregate(wcs, method, by=by)
        fields = [name for name, array in source.items() if array.ndim > 2]
        assert fields
        for name in fields:
            expected = reduced(source[name], method, by)
            np.testing.assert_allclose(answer[name], expected, rtol=2e-6, atol=1e-6, strict=False)
            assert answer[name].shape == expected.shape
            assert "scale_factor" not in answer[name].encoding


def test_a_stack_of_real_files(wcs):
    add(archive("nclimgrid"), "--stack", "--id", "c")
    answer = aggregate(wcs, "mean", "Lat(25,30)", "Lon(-84,-79)")
    for name in ("tavg", "tmax"):
        with xarray.open_dataset(archive(f"nclimgrid/nclimgrid_{name}.nc")) as source:
            part = source[name].sel(lat=answer.lat, lon=answer.lon, method="nearest")
            np.testing.assert_allclose(answer[name], reduced(part, "mean"), rtol=1e-6)


def test_a_series_of_forecasts(wcs):
    add(archive("forecast"), "--series", "--id", "c")
    steps, answer = opened(wcs.get(format=NETCDF)), aggregate(wcs, "max", by="month")
    for name in ("T_850-ISBL", "T_300-ISBL"):
        same(answer[name].values, steps[name].max("time", keepdims=True).values)


def test_years_of_360_days_keep_their_bounds_and_methods(wcs, real):
    source = xarray.load_dataset(real("cf_360day"), decode_times=CODER).air_temperature
    answer = aggregate(wcs, "mean", 'ansi("1961","1990")')
    expected = reduced(source.sel(time=slice("1961", "1990")), "mean")
    np.testing.assert_allclose(answer.air_temperature, expected, rtol=1e-7)
    assert answer.air_temperature.cell_methods == "time: mean (interval: 6 hour) time: mean"
    assert days(answer.time_bounds) == ["1960-12-01", "1990-12-01"]
    assert answer.time.values[0].calendar == "360_day"
    assert answer.history.endswith("1961-06-01T00:00:00Z to 1990-06-01T00:00:00Z; mean over time")
    assert "forecast_period" not in answer.variables
    assert answer.height == 1.5


@pytest.mark.parametrize("calendar", ["standard", "360_day", "noleap", "all_leap", "julian"])
def test_months_are_the_calendars_and_none_is_invented(wcs, tmp_path, calendar):
    times = np.r_[9:70, 130:400] + 0.5
    cells = noise((len(times), 4, 5))
    add_cube(tmp_path, cells, times, "days since 0900-01-01", time={"calendar": calendar})
    source = xarray.load_dataset(tmp_path / "c.nc", decode_times=CODER).v
    for by in FREQUENCIES:
        answer, expected = aggregate(wcs, "sum", by=by), reduced(source, "sum", by)
        same(answer.v.values, expected.values)
        assert [day[:4] for day in days(answer.time)] == [day[:4] for day in days(expected.time)]
        ends = answer.time_bounds.values
        assert (ends[0, 0], ends[-1, 1]) == tuple(source.time.values[[0, -1]])
        assert ((ends[:, 0] <= answer.time) & (answer.time < ends[:, 1])).all()
    months = aggregate(wcs, "sum", by="month")
    assert days(months.time_bounds[1]) == ["0900-02-01", "0900-03-01"]
    assert [day[5:7] for day in days(months.time)[:5]] == ["01", "02", "03", "05", "06"]


def test_a_step_stamped_at_its_end_counts_where_its_bounds_are(wcs, tmp_path):
    edges = np.array([-61, -31, 0, 31, 60])
    add_cube(tmp_path, [1.0, 2, 4, 8], edges[1:], ends=np.c_[edges[:-1], edges[1:]])
    years = aggregate(wcs, "sum", by="year")
    assert years.v[:, 0, 0].values.tolist() == [3, 12]
    assert days(years.time) == ["2019-11-01", "2020-01-01"]
    assert days(years.time_bounds) == ["2019-11-01", "2020-01-01", "2020-01-01", "2020-03-01"]
    months = aggregate(wcs, "sum", by="month")
    assert days(months.time) == ["2019-11-01", "2019-12-01", "2020-01-01", "2020-02-01"]


def test_totals_since_one_start_count_where_they_last_grew(wcs, tmp_path):
    add_cube(tmp_path, [1.0, 2, 4], [30, 31, 32], ends=[[0, 30], [0, 31], [0, 32]])
    assert aggregate(wcs, "max", by="month").v[:, 0, 0].values.tolist() == [2, 4]


def test_bounds_that_were_never_written_are_ignored(wcs, tmp_path):
    add_cube(tmp_path, [1.0, 2], [3, 4], ends=np.full((2, 2), 9.97e36))
    assert days(aggregate(wcs, "max").time_bounds) == ["2020-01-04", "2020-01-05"]


def test_grib_sums_and_instants_fall_on_either_side_of_midnight(wcs, tmp_path):
    run, messages = {"sample": "regular_ll_sfc_grib2", "dataDate": 20240531}, []
    for end in (12, 24, 36):
        span = {"stepType": "accum", "shortName": "tp", "stepRange": f"{end - 12}-{end}"}
        messages += [message(VALUES * 0 + end, **run, **span)]
        messages += [message(VALUES * 0 + end, **run, shortName="sp", step=end)]
    add(write_grib(tmp_path / "c.grib2", *messages))
    rain = aggregate(wcs, "sum", by="month", rangeSubset="tp").tp
    assert rain[:, 0, 0].values.tolist() == [12 + 24, 36]
    assert "GRIB_periodInSeconds" not in rain.attrs
    pressure = aggregate(wcs, "sum", by="month", rangeSubset="sp").sp
    assert pressure[:, 0, 0].values.tolist() == [12, 24 + 36]
    both = wcs.get(aggregate="sum", aggregateBy="month")
    assert both.exception == (400, "InvalidParameterValue", "aggregateBy")
    computed = wcs.get(aggregate="sum", aggregateBy="month", expression="a=tp*2;b=sp*2")
    assert computed.exception == both.exception
    assert aggregate(wcs, "sum", by="year").tp[0, 0, 0] == 72


def test_a_climatology_stays_one(wcs, tmp_path):
    ends = [[0, 10_623], [31, 10_651]]
    units, time = "days since 1961-01-01", {"climatology": "ends"}
    add_cube(tmp_path, [1.0, 3], [15, 45], units, ends, time)
    answer = wcs.get(aggregate="mean", aggregateBy="year", format=NETCDF).netcdf
    assert answer[answer["time"].climatology][:].tolist() == [[0, 10_651]]
    assert (answer["time"][:].tolist(), answer["v"][0, 0, 0]) == ([15], 2)


@pytest.mark.parametrize("dtype", ["int8", "uint16", "int64", "uint64"])
def test_integers_neither_overflow_nor_round(wcs, tmp_path, dtype):
    top = int(np.iinfo(dtype).max) - 4
    add_cube(tmp_path, np.array([top, top - 2, top - 1], dtype), [0, 1, 2])
    got = {each: wcs.get(aggregate=each, format=NETCDF).netcdf["v"][0, 0, 0] for each in METHODS}
    assert (got["min"].item(), got["max"].item(), got["max"].dtype) == (top - 2, top, dtype)
    assert (got["sum"], got["mean"]) == (float(3 * top - 3), pytest.approx(top - 1, rel=1e-15))


def test_packed_cells_give_real_values_and_leave_their_words_behind(wcs, tmp_path):
    cells = noise((6, 4, 5))
    cells[:, 0, 0], cells[::2, 1], cells[1, 2] = -9, -9, 200
    attributes = {"scale_factor": -0.5, "add_offset": 10.0, "_FillValue": -9}
    attributes |= {"valid_range": np.int16([0, 150]), "actual_range": [1.0, 2]}
    add_cube(tmp_path, cells, range(6), standard_name="air_temperature", **attributes)
    real = np.where((cells < 0) | (cells > 150), np.nan, cells * -0.5 + 10)
    source = xarray.DataArray(real, dims=("time", "lat", "lon"))
    for method in METHODS:
        answer = aggregate(wcs, method).v
        np.testing.assert_allclose(answer, reduced(source, method), rtol=1e-7)
        assert not {"valid_range", "actual_range"} & set(answer.attrs)
    assert (answer.dtype, answer.units, answer[0, 0, 0]) == ("int32", "1", 0)
    assert "standard_name" not in answer.attrs


def test_codes_are_skipped_and_classes_stay_only_with_picked_values(wcs, tmp_path):
    cells = np.full((2, 4, 5), 251, "uint8")
    cells[0, 1:], cells[1, 2:] = 1, 4
    flags = {"flag_values": np.uint8([1, 251]), "flag_meanings": "trace land"}
    add_cube(tmp_path, cells, [0, 1], valid_range=np.uint8([0, 100]), **flags)
    mean, most = aggregate(wcs, "mean").v, aggregate(wcs, "max").v
    np.testing.assert_array_equal(mean[0, :, 0], [np.nan, 1, 2.5, 2.5])
    np.testing.assert_array_equal(most[0, :, 0], [np.nan, 1, 4, 4])
    assert aggregate(wcs, "max", scaleFactor=2, interpolation="cubic").v.max() < 5
    assert (mean.attrs.get("flag_meanings"), most.flag_meanings) == (None, "trace")


@pytest.mark.parametrize("how", ["mask", "alpha"])
def test_hidden_cells_are_skipped(wcs, tmp_path, how):
    cells, shown = noise((3, 3, 6, 8), "uint8"), noise((3, 6, 8), seed=1) > 60
    for day, (bands, mask) in enumerate(zip(cells, shown, strict=True), 1):
        path = tmp_path / f"day_2020-01-0{day}.tif"
        if how == "mask":
            write_tiff(path, bands, edit=lambda file, mask=mask: file.write_mask(mask))
        else:
            write_tiff(path, np.vstack([bands, mask[None] * np.uint8(255)]), alpha="yes")
    add(tmp_path, "--series", "--id", "c")
    source = np.ma.array(cells, mask=np.broadcast_to(~shown[:, None], cells.shape))
    for format in ("image/tiff", "image/png"):
        least = wcs.get(aggregate="min", format=format).raster
        same(least.mask[0] > 0, shown.any(0))
        same(least.cells[:3] * shown.any(0), source.min(0).filled(0))
    mean = wcs.get(aggregate="mean", format="image/tiff").raster
    np.testing.assert_allclose(mean.cells, source.mean(0).filled(np.nan), rtol=1e-7)
    count = wcs.get(aggregate="count", format="image/tiff").raster
    assert (count.cells == shown.sum(0)).all()
    assert count.mask.all()


@pytest.mark.parametrize(
    "how",
    [
        {},
        {"expression": "wet=pr/tas;warm=tas>15"},
        {"scaleFactor": 1.5, "interpolation": "linear", "expression": "f=tas*1.8"},
        {"outputCrs": "EPSG:3857"},
    ],
)
def test_it_comes_after_every_other_step(wcs, real, how):
    real("cf_time_2vars")
    how = how | {"cutline": "POLYGON((-80 33.2,-75.2 33.4,-77 36.9,-80 33.2))"}
    steps = opened(wcs.get(format=NETCDF, **how))
    inside = opened(wcs.get(format=NETCDF, aggregate="count", **how))
    answer = aggregate(wcs, "mean", by="year", **how)
    for name in set(steps) - {"crs"}:
        np.testing.assert_allclose(answer[name], reduced(steps[name], "mean"), rtol=1e-6)
        same(inside[name].fillna(0).values, reduced(steps[name], "count").values.astype(float))
        # Outside the triangle, and in the sea within it.
        assert 0.4 < inside[name].isnull().mean() < 0.6
        assert (inside[name] == 0).any()


def test_a_cutline_masks_the_least_of_integers_without_nodata(wcs, tmp_path):
    cells = noise((2, 1, 30, 40), "uint8")
    for day, bands in enumerate(cells, 1):
        write_tiff(
            tmp_path / f"day_2020-01-0{day}.tif", bands, Affine(1, 0, 0, 0, -1, 30), "EPSG:4326"
        )
    add(tmp_path, "--series", "--id", "c")
    how = {"cutline": "POLYGON((0 30,20.2 30,0 9.8,0 30))", "format": "image/tiff"}
    inside = np.add(*np.indices((20, 20))) < 20
    least = wcs.get(aggregate="min", **how).raster
    same(least.mask[0] > 0, inside)
    same(least.cells[0][inside], cells.min(0)[0, :20, :20][inside])
    count = wcs.get(aggregate="count", **how).raster
    assert (count.nodata, count.cells[0].tolist()) == (-1, np.where(inside, 2, -1).tolist())


def test_every_format_has_the_periods_dates(wcs, tmp_path):
    add_cube(tmp_path, [1.0, 2, 4, 8], [29, 30, 31, 32])
    how = {"aggregate": "sum", "aggregateBy": "month"}
    dates = ["2020-01-30T00:00:00Z", "2020-02-01T00:00:00Z"]
    text = wcs.get("Lat(41.5)", "Lon(11.5)", format="text/csv", **how).ok.decode()
    rows = [(row["ansi"], row["v"]) for row in csv.DictReader(io.StringIO(text))]
    assert rows == list(zip(dates, ("3.0", "12.0"), strict=True))
    quoted = " ".join(f'"{date}"' for date in dates)
    assert quoted in find(wcs.get(format="application/gml+xml", **how).xml, "coefficients")
    gml, _ = wcs.get(format=NETCDF, mediaType="multipart/related", **how).parts
    assert quoted in find(etree.fromstring(gml.get_payload(decode=True)), "coefficients")

    assert 'subset=ansi("2020-01","2020-01")' in wcs.get(format="image/tiff", **how).text.replace(
        "&quot;", '"'
    )
    february = wcs.get('ansi("2020-02","2020-02")', format="image/tiff", **how)
    with rasterio.open(io.BytesIO(february.ok)) as file:
        assert (file.read() == 12).all()
        assert (file.tags()["time_coverage_start"], file.tags(1)["cell_methods"]) == (
            dates[1],
            "time: sum",
        )


def test_xml_and_soap_ask_for_the_same(wcs, real):
    expected = reduced(xarray.load_dataset(real("cf_time_2vars")).pr[5:8], "sum")
    tag, trim = xml_requests.tag, xml_requests.trim("ansi", "1999-06", "1999-08")
    extension = tag("Extension", tag("aggregate", "sum"), tag("aggregateBy", "year"))
    body = xml_requests.get_coverage(extension + trim + tag("format", NETCDF))
    np.testing.assert_allclose(opened(wcs.post(body)).pr, expected)
    _, attached = wcs.post(xml_requests.envelope(body), "application/soap+xml").parts
    np.testing.assert_allclose(
        opened(Answer(200, {}, attached.get_payload(decode=True))).pr, expected
    )


def test_wcs_1_takes_all_steps_unless_told(wcs, tmp_path):
    add_cube(tmp_path, [1.0, 2, 4], range(3))
    query = "service=WCS&version=1.0.0&request=GetCoverage&coverage=c&format=GeoTIFF&aggregate=sum"
    query += "&crs=EPSG:4326&bbox=10,40,15,44&width=1&height=1"
    assert wcs.raw(query).raster.cells.item() == 7
    assert wcs.raw(f"{query}&time=2020-01-01/2020-01-02").raster.cells.item() == 3


def test_a_coverage_without_time_is_refused(wcs, tmp_path):
    add(write_tiff(tmp_path / "c.tif"))
    answer = wcs.get(aggregate="mean")
    assert answer.exception == (400, "InvalidParameterValue", "aggregate")
    assert "no time axis" in answer.text


@pytest.mark.parametrize("how", [{}, {"scaleFactor": 20}])
def test_a_small_answer_costs_all_its_steps(wcs, tmp_path, settings, how):
    add_cube(tmp_path, np.zeros(2000 if not how else 20), range(2000 if not how else 20))
    settings.INLINE_LIMIT = settings.WAITING_LIMIT = 200_000
    assert wcs.get('ansi("2020-01-01","2020-01-02")', aggregate="mean", **how).ok
    assert wcs.get(aggregate="mean", **how).exception[1] == "SizeLimitExceeded"


def test_an_export_gives_the_same(live, rasters):
    order = {"coverage": "cf_time_2vars_bcsd", "aggregate": "max", "format": "image/tiff"}
    source = xarray.load_dataset(rasters / "cf_time_2vars_bcsd.nc")
    answer = jobs.result_of(jobs.export(live, order | {"rangeSubset": "tas"}))
    cells = np.where(answer.mask, answer.cells, np.nan)
    same(cells[0], source.tas.max("time").values[::-1])
