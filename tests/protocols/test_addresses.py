"""What an address carries: login, unpack, and the keys of a request that was pasted."""

import subprocess
import urllib.request

import numpy as np
import pytest
import rasterio
from lxml import etree
from owslib.wcs import WebCoverageService

from tests.support.files import noise, program, write_tiff
from tests.support.schemas import violations
from tests.support.wcs import Answer, Wcs, add, find, query_string, read_raster
from tests.support.xml_requests import envelope, get_coverage, request

CELLS = noise()
REAL = np.where(CELLS == 5, np.nan, CELLS * 0.25 + 10)
FRAME = {
    "version": "1.0.0",
    "coverage": "c",
    "crs": "EPSG:32633",
    "bbox": "400000,4999700,400400,5000000",
    "width": 40,
    "height": 30,
    "format": "GeoTIFF",
}
BINDINGS = {
    "wsdl": ("wsdl", ""),
    "capabilities": (query_string("GetCapabilities"), ""),
    "2.0": (query_string("GetCoverage", coverageId="c"), ""),
    "1.0": (query_string("GetCoverage", **FRAME), ""),
    "form": ("", query_string("GetCoverage", coverageId="c")),
    "xml": ("", get_coverage()),
    "soap": ("", envelope(get_coverage())),
    "wqs": ("service=WQS&request=Query&query=count(//*)", ""),
}


def write_packed(path):
    def pack(file):
        file.scales, file.offsets = [0.25], [10]

    return write_tiff(path, CELLS, nodata=5, edit=pack)


@pytest.fixture
def packed(wcs, tmp_path):
    add(write_packed(tmp_path / "c.tif"))


def send(wcs, query, body=""):
    if not body:
        return wcs.raw(query)
    return Answer.of(wcs.client.generic("POST", f"/wcs?{query}", body, headers=wcs.headers))


@pytest.mark.parametrize("binding", BINDINGS)
def test_login_challenges(wcs, packed, token_for, binding):
    query, body = BINDINGS[binding]
    refused = send(wcs, f"{query}&LOGIN=True", body)
    assert refused.exception == (401, "Unauthorized", "login")
    assert refused.headers["WWW-Authenticate"].startswith("Basic ")
    root = {"1.0": "ServiceExceptionReport", "soap": "Envelope"}.get(binding, "ExceptionReport")
    assert etree.QName(etree.fromstring(refused.body)).localname == root
    user = Wcs(wcs.client, Authorization=f"Bearer {token_for('user')}")
    assert send(user, f"{query}&login=true", body).status == 200
    assert send(wcs, f"{query}&login=0", body).status == 200


@pytest.mark.parametrize("flags", ["login=yes", "unpack=", "unpack=1&unpack=false"])
def test_a_flag_is_true_or_false(wcs, flags):
    answer = wcs.raw(f"{query_string('GetCapabilities')}&{flags}")
    assert answer.exception == (400, "InvalidParameterValue", flags.partition("=")[0])


def test_the_advertised_addresses_carry_the_flags(wcs, token_for):
    user = Wcs(wcs.client, Authorization=f"Bearer {token_for('user')}")
    for flags, carried in [
        ("", ""),
        ("unpack=1&login=TRUE", "?login=true&unpack=true"),
        ("unpack=true&login=false", "?unpack=true"),
        ("", ""),
    ]:
        post = f"http://testserver/wcs{carried}"
        get = post + ("&" if carried else "?")
        for answer in (
            user.raw(f"{flags}&{query_string('GetCapabilities')}"),
            send(user, flags, envelope(request("GetCapabilities"))),
            user.raw(f"{flags}&service=WQS&request=Query&query=//ows:HTTP"),
        ):
            assert {url for each in answer.xml.iter("{*}HTTP") for url in hrefs(each)} == {
                get,
                post,
            }
        older = user.raw(f"{flags}&{query_string('GetCapabilities', version='1.0.0')}")
        assert set(hrefs(older.xml)) == {get}
        assert find(user.raw(f"wsdl&{flags}").xml, "address/@location") == [post]


def hrefs(element):
    return element.xpath(".//@*[local-name()='href']")


@pytest.mark.parametrize("binding", ["2.0", "1.0", "form", "xml", "soap"])
def test_unpack_in_the_address_applies_to_every_binding(wcs, packed, binding):
    query, body = BINDINGS[binding]
    answer = send(wcs, f"unpack=true&{query}", body)
    file = answer.parts[1].get_payload(decode=True) if binding == "soap" else answer.ok
    np.testing.assert_array_equal(read_raster(file).cells, REAL)


def test_descriptions_follow_unpack(wcs, packed):
    for unpack, nodata, packing in [(None, "5", 1), ("true", "NaN", 0), (None, "5", 1)]:
        older = wcs.raw(query_string("DescribeCoverage", version="1.0.0", unpack=unpack))
        newer = wcs.describe(unpack=unpack)
        assert violations(older.ok) == violations(newer.ok) == []
        assert find(older.xml, "nullValues/singleValue") == [nodata]
        for root in (newer.xml, wcs.query("//swe:field", unpack=unpack).xml):
            assert (find(root, "nilValue"), len(find(root, "Packing"))) == ([nodata], packing)
            assert ("float" in find(root, "Quantity/@definition")[0]) == bool(unpack)


def test_real_clients_log_in_and_unpack(start, tmp_path):
    server = start()
    server.run("add", write_packed(tmp_path / "c.tif"), "--draft")
    server.serve("--no-worker")
    token = server.run("token", "admin").stdout.split()[-1]
    address = f"{server.url}/wcs?login=true&unpack=true"
    url = f"{address}&{query_string('GetCoverage', coverageId='c')}"

    passwords = urllib.request.HTTPPasswordMgrWithDefaultRealm()
    passwords.add_password(None, server.url, "anyone", token)
    opener = urllib.request.build_opener(urllib.request.HTTPBasicAuthHandler(passwords))
    curl = [program("curl"), "-sf", "--anyauth", "-u", f"anyone:{token}"]
    owslib = WebCoverageService(address, "2.0.1", headers={"Authorization": f"Bearer {token}"})
    for file in (
        opener.open(url).read(),
        subprocess.check_output([*curl, url]),
        subprocess.check_output([*curl, "-d", get_coverage(), address]),
        owslib.getCoverage(identifier="c").read(),
    ):
        np.testing.assert_array_equal(read_raster(file).cells, REAL)
    with rasterio.Env(GDAL_HTTP_USERPWD=f"anyone:{token}"):
        # The WCS driver passes on only one key that it does not know.
        driver = f"WCS:{server.url}/wcs?unpack=true&coverage=c"
        names = [f"{driver}&version={version}" for version in ("1.0.0", "2.0.1")]
        for name in (url, *names):
            with rasterio.open(name, cache=str(tmp_path / "cache")) as remote:
                np.testing.assert_array_equal(remote.read(), REAL)


@pytest.mark.parametrize(
    "pasted",
    [
        "version=2.0.1",
        "service=wcs&request=GetCapabilities&version=2.0.1",
        "SERVICE=WCS&REQUEST=GetCapabilities&AcceptVersions=2.0.1&sections=All",
    ],
)
def test_what_qgis_appends_to_a_pasted_address_wins(wcs, packed, pasted):
    own = f"{pasted}&SERVICE=WCS&VERSION=1.0.0&REQUEST="
    assert wcs.raw(f"{own}GetCapabilities").xml.get("version") == "1.0.0"
    assert find(wcs.raw(f"{own}DescribeCoverage&COVERAGE=c").xml, "CoverageOffering/name") == ["c"]
    assert wcs.raw(f"{pasted}&{BINDINGS['1.0'][0]}").raster.cells.shape == CELLS.shape
    assert wcs.raw(f"version=1.0.0&{BINDINGS['2.0'][0]}").raster.cells.shape == CELLS.shape


@pytest.mark.parametrize("prefix", ["soap-env", "SOAP.ENV", "é"])
def test_a_malformed_envelope_gets_a_fault_whatever_its_prefix(wcs, prefix):
    answer = wcs.post(f"<{prefix}:Envelope><{prefix}:Body>".encode())
    assert answer.exception[:2] == (400, "InvalidEncodingSyntax")
    assert find(etree.fromstring(answer.body), "Fault/Code/Value") == ["soap:server"]


def test_the_profiles_of_gml_and_gridded_coverages(wcs):
    assert {
        "http://www.opengis.net/spec/GMLCOV/1.0/conf/gml-coverage",
        "http://www.opengis.net/spec/WCS_service-extension_crs/1.0/conf/crs-gridded-coverage",
    } <= set(find(wcs.capabilities().xml, "Profile"))
