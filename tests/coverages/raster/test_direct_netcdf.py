"""Chunks that are decoded here, against the netCDF library."""

import zlib

import h5py
import netCDF4
import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from coverages.raster.errors import Damaged
from coverages.raster.geometry.grid import Window
from coverages.raster.sources.netcdf import dataset, direct
from coverages.raster.sources.netcdf.layout import layout_of
from coverages.raster.sources.source import NETCDF, Selection, Source
from tests.support.files import noise

TYPES = st.builds(
    lambda order, kind: np.dtype(order + kind),
    st.sampled_from("<>"),
    st.sampled_from(["i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8"]),
)
MEANINGS = st.fixed_dictionaries(
    {},
    optional={
        "missing_value": st.sampled_from([5, [5, 6], "7", "none"]),
        "valid_range": st.just([10, 100]),
        "valid_min": st.sampled_from([20, 20.5]),
        "scale_factor": st.just(0.5),
        "_Unsigned": st.sampled_from(["true", "false", ""]),
    },
)


def spans(draw, shape):
    starts = [draw(st.integers(0, size - 1)) for size in shape]
    return [
        range(start, size - draw(st.integers(0, size - start - 1)))
        for start, size in zip(starts, shape, strict=True)
    ]


def selection_of(path, name, dimensions, wanted, flipped=()):
    source = Source(
        str(path),
        NETCDF,
        Window(0, 0, 1, 1),
        (name,),
        (1,),
        dimensions=dimensions,
        reversed=flipped,
    )
    cols, rows, *steps = (wanted[dimensions.index(axis)] for axis in range(len(wanted)))
    window = Window(cols.start, rows.start, len(cols), len(rows))
    return Selection(source, source.version(), (name,), (3,), tuple(steps), window, None, False)


def read(how, selection, dtype):
    window = selection.window
    out = np.zeros((1, *map(len, selection.steps), window.height, window.width), dtype)
    how(selection, out)
    return out


def assert_twins(draw, path, name, shape, dtype):
    dimensions = tuple(draw(st.permutations(range(len(shape)))))
    flipped = tuple(draw(st.sets(st.sampled_from(dimensions))))
    with pytest.MonkeyPatch.context() as patch:
        for limit in ("FETCH_BYTES", "SHARED_BYTES", "GAP_BYTES"):
            patch.setattr(direct, limit, draw(st.sampled_from([16, 2**20])))
        for wanted in (spans(draw, shape), list(map(range, shape))):
            selection = selection_of(path, name, dimensions, wanted, flipped)
            ours, theirs = (
                read(how, selection, dtype.newbyteorder("="))
                for how in (dataset.read, dataset.read_by_library)
            )
            np.testing.assert_array_equal(ours, theirs)


@pytest.mark.filterwarnings("ignore:endian-ness")
@settings(phases=[Phase.generate])  # shrinking takes minutes
@given(st.data(), TYPES, st.lists(st.integers(1, 9), min_size=2, max_size=4), MEANINGS)
def test_what_netcdf_wrote_is_read_alike(tmp_path_factory, data, dtype, shape, meaning):
    draw, path = data.draw, tmp_path_factory.mktemp("direct") / "cube.nc"
    names, is_chunked = "abcd"[: len(shape)], draw(st.integers(0, 3)) > 0
    storage = {"contiguous": True}
    if is_chunked:
        storage = {key: draw(st.booleans()) for key in ("zlib", "shuffle", "fletcher32")}
        storage["chunksizes"] = [draw(st.integers(1, size)) for size in shape]
    with netCDF4.Dataset(path, "w") as file:
        for name, size in zip(names, shape, strict=True):
            file.createDimension(name, None if is_chunked and draw(st.booleans()) else size)
        file.createVariable("longest", "i1", tuple(names))[:] = noise(shape)
        name = draw(st.sampled_from(["v", "/inner/v", "b"]))
        variable = file.createVariable(
            name,
            dtype,
            tuple(names),
            endian={">": "big"}.get(dtype.byteorder, "native"),
            fill_value=draw(st.sampled_from([None, 99])),
            **storage,
        )
        variable.set_auto_maskandscale(False)
        variable.setncatts(meaning)
        written = spans(draw, shape)
        # The library misplaces the cells of a variable that has fewer records than others.
        for axis, dimension in enumerate(variable.get_dims()):
            if dimension.isunlimited():
                written[axis] = range(written[axis].start, shape[axis])
        cells = noise([len(span) for span in written], dtype) * 77
        variable[*(slice(span.start, span.stop) for span in written)] = cells
    assert layout_of(str(path), name) or storage.get("zlib")
    assert_twins(draw, path, name, shape, dtype)


@given(st.data(), TYPES, st.lists(st.integers(1, 9), min_size=2, max_size=3))
def test_what_hdf5_wrote_is_read_alike(tmp_path_factory, data, dtype, shape):
    """It has other orders of filters, other indexes of chunks, and chunks that skip a filter."""
    draw, path = data.draw, tmp_path_factory.mktemp("direct") / "cube.nc"
    chunk = tuple(draw(st.integers(1, size)) for size in shape)
    with h5py.File(path, "w", libver=draw(st.sampled_from(["earliest", ("v110", "v110")]))) as file:
        variable = file.create_dataset(
            "v",
            data=noise(shape, dtype),
            chunks=chunk,
            maxshape=[draw(st.sampled_from([size, None])) for size in shape],
            compression="gzip",
            shuffle=True,
            fletcher32=(is_summed := draw(st.booleans())),
        )
        plain = noise(chunk, dtype, seed=1).tobytes()
        content, skipped = draw(st.sampled_from([(plain, 0b11), (zlib.compress(plain), 0b01)]))
        variable.id.write_direct_chunk((0,) * len(shape), content, skipped | is_summed << 2)
    assert_twins(draw, path, "v", shape, dtype)


@pytest.mark.parametrize("flipped", [(), (2,), (0, 1, 2)])
def test_records_that_only_other_variables_have_are_missing(tmp_path, flipped):
    expected = np.full((5, 4, 3), 99, "i2")
    expected[:3, :2] = noise((3, 2, 3))
    with netCDF4.Dataset(path := tmp_path / "short.nc", "w") as file:
        for name, size in (("t", None), ("y", None), ("x", 3)):
            file.createDimension(name, size)
        file.createVariable("longest", "i1", ("t", "y"))[:] = noise((5, 4))
        short = file.createVariable("v", "i2", tuple("tyx"), fill_value=99, chunksizes=(2, 3, 2))
        short[:3, :2] = expected[:3, :2]
    selection = selection_of(path, "v", (2, 1, 0), list(map(range, expected.shape)), flipped)
    cells = read(dataset.read, selection, "i2")[0]
    np.testing.assert_array_equal(cells, np.flip(expected, [2 - axis for axis in flipped]))


def write_plane(path, **storage):
    cells = noise((40, 50), "f4")
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("y", 40)
        file.createDimension("x", 50)
        file.createVariable("v", "f4", ("y", "x"), chunksizes=(40, 50), **storage)[:] = cells
    return cells


def test_another_filter_is_left_to_the_library(tmp_path):
    cells = write_plane(path := tmp_path / "plane.nc", compression="szip")
    assert layout_of(str(path), "v") is None
    selection = selection_of(path, "v", (1, 0), [range(40), range(50)])
    np.testing.assert_array_equal(read(dataset.read, selection, "f4")[0], cells)


@pytest.mark.parametrize("storage", [{"zlib": True, "shuffle": False}, {"fletcher32": True}])
def test_damage_is_seen_even_past_the_wanted_cell(tmp_path, storage):
    write_plane(path := tmp_path / "plane.nc", **storage)
    start, length, _ = layout_of(str(path), "v").chunks[0, 0]
    content = bytearray(path.read_bytes())
    content[start + length - 20] ^= 1
    path.write_bytes(content)
    with pytest.raises(Damaged):
        read(dataset.read, selection_of(path, "v", (1, 0), [range(1), range(1)]), "f4")
