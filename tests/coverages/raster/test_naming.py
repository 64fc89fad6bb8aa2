"""Identifiers from file names, and dates in them."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

from coverages.raster.errors import Unusable
from coverages.raster.joining.naming import date_in_name
from coverages.raster.text import ncname

NCNAME = etree.XMLSchema(
    etree.fromstring(
        '<schema xmlns="http://www.w3.org/2001/XMLSchema"><element name="n" type="NCName"/>'
        "</schema>"
    )
)


@given(st.text(st.characters(max_codepoint=0x500)) | st.text())
def test_any_text_becomes_an_ncname(text):
    element = etree.Element("n")
    element.text = ncname(text, "fallback")
    assert NCNAME.validate(element)
    assert ncname(element.text, "other") == element.text


@pytest.mark.parametrize(
    ("name", "date"),
    [
        ("ndvi_2020-03-15.tif", "2020-03-15T00:00:00Z"),
        ("chirps-v2.0.2020.03.15.tif", "2020-03-15T00:00:00Z"),
        ("T33UUP_20200315T101031_B04.jp2", "2020-03-15T10:10:31Z"),
        ("radar_202003151045.tif", "2020-03-15T10:45:00Z"),
        ("gfs_2020031506.grib2", "2020-03-15T06:00:00Z"),
        ("MOD13Q1.A2020075.h18v04.tif", "2020-03-15T00:00:00Z"),
        ("rain 15.03.2020.tif", "2020-03-15T00:00:00Z"),
        ("rain_2020-3-5.tif", "2020-03-05T00:00:00Z"),
        ("sst_2020_03.tif", "2020-03-01T00:00:00Z"),
        ("sst_202003.tif", "2020-03-01T00:00:00Z"),
        ("cover_2020_v2.tif", "2020-01-01T00:00:00Z"),
        ("x_20200315_0001.tif", "2020-03-15T00:01:00Z"),
    ],
)
def test_common_spellings_of_a_date(name, date):
    assert date_in_name(f"/1999/{name}") == date


@pytest.mark.parametrize(
    "name", ["a_01-02-2020.tif", "a_01022020.tif", "LC08_20200315_20200822.tif", "a_2019_2020.tif"]
)
def test_an_ambiguous_date_is_an_error(name):
    with pytest.raises(Unusable, match=r"ambiguous.*--date-pattern"):
        date_in_name(name)


@pytest.mark.parametrize(
    "name", ["tile.tif", "a_2020-13-45.tif", "a_15Mar2020.tif", "a_2020_March.tif"]
)
def test_a_date_is_not_guessed(name):
    with pytest.raises(Unusable, match="no date"):
        date_in_name(name)


def test_a_pattern_settles_it():
    assert date_in_name("a_01-02-2020.tif", "%d-%m-%Y") == "2020-02-01T00:00:00Z"
    assert date_in_name("a_15Mar2020.tif", "%d%b%Y") == "2020-03-15T00:00:00Z"
    assert date_in_name("LC08_20200315_20200822.tif", "LC08_%Y%m%d") == "2020-03-15T00:00:00Z"
