"""Grid arithmetic, against exact fractions and against brute force."""

import math
from fractions import Fraction

import numpy as np
from hypothesis import assume, given
from hypothesis import strategies as st

from coverages.raster.geometry.grid import Box, Grid, Transform, Window, cells

sizes = st.integers(1, 500)
steps = st.sampled_from([0.1, 1 / 3, 30.0, 0.000277777778, 300.0379266750948])
signs = st.sampled_from([1, -1])


@st.composite
def grids(draw):
    dx, dy = draw(steps) * draw(signs), draw(steps) * draw(signs)
    x, y = (abs(step) * draw(st.floats(-1e6, 1e6)) for step in (dx, dy))
    return Grid(draw(sizes), draw(sizes), Transform(dx, 0, x, 0, dy, y), None)


@st.composite
def windows(draw, grid):
    col, row = draw(st.integers(0, grid.width - 1)), draw(st.integers(0, grid.height - 1))
    return Window(
        col, row, draw(st.integers(1, grid.width - col)), draw(st.integers(1, grid.height - row))
    )


@given(grids(), st.data(), st.floats(-5e-7, 5e-7))
def test_bounds_on_cell_edges_give_those_cells_despite_float_noise(grid, data, noise):
    window = data.draw(windows(grid))
    a, _, c, _, e, f = grid.transform
    xs = sorted(c + (col + noise) * a for col in (window.col, window.col + window.width))
    ys = sorted(f + (row - noise) * e for row in (window.row, window.row + window.height))
    assert grid.window(Box(xs[0], ys[0], xs[1], ys[1])) == window


@given(st.fractions(-5, 25, max_denominator=8), st.fractions(Fraction(1, 8), 30, max_denominator=8))
def test_an_interval_takes_every_cell_that_it_overlaps(low, length):
    overlapped = [cell for cell in range(20) if cell < low + length and cell + 1 > low]
    assert list(cells(float(low), float(low + length), 20)) == overlapped


@given(st.fractions(-2, 22, max_denominator=8))
def test_a_point_takes_the_cell_that_holds_it(point):
    holding = [min(math.floor(point), 19)] if 0 <= point <= 20 else []
    assert list(cells(float(point), float(point), 20)) == holding


def test_a_bound_two_millionths_past_an_edge_takes_the_next_cell():
    assert cells(3 - 2e-6, 5 + 2e-6, 20) == range(2, 6)


@given(grids(), st.data())
def test_a_crop_leaves_its_cells_where_they_were(grid, data):
    window = data.draw(windows(grid))
    col, row = grid.transform.cell(*grid.crop(window).transform.place(0.5, 0.5))
    assert np.allclose((col, row), (window.col + 0.5, window.row + 0.5), rtol=0, atol=1e-6)


@given(
    st.floats(0.05, 6.2), st.floats(-25, 25), st.floats(-25, 25), st.floats(1, 30), st.floats(1, 30)
)
def test_a_rotated_grid_gives_the_smallest_window_over_the_box(angle, west, south, width, height):
    cos, sin = math.cos(angle), math.sin(angle)
    grid = Grid(20, 15, Transform(cos, sin, 0, sin, -cos, 0), None)
    x, y = np.meshgrid(
        np.linspace(west, west + width, 300), np.linspace(south, south + height, 300)
    )
    cols, rows = x * cos + y * sin, x * sin - y * cos
    inside = (cols > 0.001) & (cols < 19.999) & (rows > 0.001) & (rows < 14.999)
    assume(inside.sum() > 500)
    window = grid.window(Box(west, south, west + width, south + height))
    for start, count, found in (
        (window.col, window.width, cols[inside]),
        (window.row, window.height, rows[inside]),
    ):
        assert found.min() - 2 < start <= found.min() + 1e-6
        assert found.max() - 1e-6 <= start + count < found.max() + 2
