"""What the migrations mend in rows of earlier releases."""

import sqlite3
from contextlib import closing

import pytest
from affine import Affine

from tests.support.files import write_tiff

ROTATED = "+proj=ob_tran +o_proj=longlat +o_lon_p=0 +o_lat_p=6.55 +lon_0=180 +datum=WGS84"


def test_a_polar_box_is_measured_again_and_files_in_roots_are_fenced(start, tmp_path):
    server = start(ROOTS=tmp_path / "root")
    polar = write_tiff(tmp_path / "polar.tif", transform=Affine(1, 0, -20, 0, -1, 15), crs=ROTATED)
    (link := tmp_path / "root" / "link.tif").parent.mkdir()
    link.symlink_to(write_tiff(tmp_path / "elsewhere.tif"))
    server.run("add", polar, link, write_tiff(tmp_path / "root" / "inside.tif"))
    server.run("migrate", "coverages", "0001")
    with closing(sqlite3.connect(server.data / "gridhouse.sqlite3", isolation_level=None)) as rows:
        rows.execute("UPDATE coverages_coverage SET lonlat = '[-180, 60, 180, 86]'")
        server.run("migrate")
        [(north,)] = rows.execute(
            "SELECT lonlat ->> 3 FROM coverages_coverage WHERE identifier = 'polar'"
        )
        fenced = rows.execute("SELECT path FROM coverages_source WHERE is_fenced").fetchall()
    assert north == pytest.approx(90)
    assert fenced == [(str(tmp_path / "root" / "inside.tif"),)]
