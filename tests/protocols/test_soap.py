"""The SOAP 1.2 binding."""

import json
import re
import subprocess

import pytest
import zeep
from lxml import etree

from tests.support.files import TOP, need, noise, program, write_cube, write_tiff
from tests.support.schemas import violations
from tests.support.server import Server
from tests.support.wcs import add, find, numbers, read_raster, same
from tests.support.xml_requests import SOAP, envelope, get_coverage, request, tag

SOAP_1_1 = "http://schemas.xmlsoap.org/soap/envelope/"
CLIENTS = TOP / "tests" / "support" / "soap_clients"
GML = "application/gml+xml"
# A coverage of each kind, the operation that names its element, and its cells in GML's order.
KINDS = {
    "map": ("GetCoverageOperation", noise((1, 2, 3), seed=1).ravel().tolist()),
    "photo": ("GetGridCoverageOperation", noise((1, 2, 3), seed=2).ravel().tolist()),
    "cube": (
        "GetReferenceableGridCoverageOperation",
        [40 * t + i for t in range(3) for i in range(20)],
    ),
}


@pytest.fixture
def soap(wcs, tmp_path):
    add(write_tiff(tmp_path / "c.tif"))
    return lambda *parts: wcs.post(envelope(*parts), "application/soap+xml")


def only_child_of_body(document):
    root = etree.fromstring(document)
    assert root.tag == f"{{{SOAP}}}Envelope"
    [body] = root.findall(f"{{{SOAP}}}Body")
    [child] = body
    return child


def test_the_binding_is_advertised(wcs):
    root = wcs.capabilities().xml
    assert "http://www.opengis.net/spec/WCS_protocol-binding_soap/1.0" in find(root, "Profile")
    assert "SOAP" in find(root, "Constraint/AllowedValues/Value")


@pytest.mark.parametrize(
    ("body", "name"),
    [
        (request("GetCapabilities"), "Capabilities"),
        (request("DescribeCoverage", tag("CoverageId", "c")), "CoverageDescriptions"),
        (get_coverage(tag("format", "application/gml+xml")), "RectifiedGridCoverage"),
    ],
)
def test_documents_and_gml_go_inline_in_one_body(soap, body, name):
    answer = soap(body)
    assert answer.headers["Content-Type"].startswith("application/soap+xml")
    child = only_child_of_body(answer.ok)
    assert etree.QName(child).localname == name
    assert violations(etree.tostring(child)) == []


def test_a_file_is_an_attachment_of_the_coverage(soap):
    answer = soap(get_coverage())
    assert 'type="application/soap+xml"' in answer.headers["Content-Type"]
    root, file = answer.parts
    coverage = only_child_of_body(root.get_payload(decode=True))
    assert (etree.QName(coverage).localname, numbers(coverage, "high")) == (
        "RectifiedGridCoverage",
        [39, 29],
    )
    assert find(coverage, "fileReference") == [f"cid:{file['Content-ID'][1:-1]}"]
    same(read_raster(file.get_payload(decode=True)).cells, noise())


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        (get_coverage(coverage="x"), (404, "NoSuchCoverage", "x")),
        (request("DescribeCoverage"), (400, "MissingParameterValue", "coverageId")),
        (request("GetCapabilities", "<Odd/>"), (400, "InvalidEncodingSyntax", "Odd")),
        (request("GetCapabilities") * 2, (400, "InvalidEncodingSyntax", "Body")),
        ("", (400, "InvalidEncodingSyntax", "Body")),
        ("</s:Body><s:Body>", (400, "InvalidEncodingSyntax", "Body")),
        ("<open>", (400, "InvalidEncodingSyntax", "open")),
    ],
)
def test_faults_carry_the_exception_report(soap, body, expected):
    answer = soap(body)
    assert answer.exception == expected
    fault = only_child_of_body(answer.body)
    assert (find(fault, "Code/Value"), find(fault, "Reason/Text")) == (
        ["soap:server"],
        ["Server exception was encountered."],
    )
    assert len(find(fault, "Fault/Detail/ExceptionReport")) == 1


def test_soap_1_1_is_told_to_upgrade_in_its_own_terms(soap):
    answer = soap(request("GetCapabilities"), "", SOAP_1_1)
    root = etree.fromstring(answer.body)
    assert (answer.status, root.nsmap["soap"], find(root, "faultcode")) == (
        500,
        SOAP_1_1,
        ["soap:VersionMismatch"],
    )
    assert root.find(f".//{{{SOAP}}}SupportedEnvelope") is not None


def test_a_header_that_must_be_understood(soap):
    def with_header(attributes):
        return soap(
            request("GetCapabilities"), f'<s:Header><Lock xmlns="urn:x" {attributes}/></s:Header>'
        )

    answer = with_header('s:mustUnderstand="true"')
    root = etree.fromstring(answer.body)
    assert (answer.status, find(root, "Code/Value"), find(root, "NotUnderstood/@qname")) == (
        500,
        ["soap:MustUnderstand"],
        ["h:Lock"],
    )
    assert (
        with_header('s:mustUnderstand="false"').status
        == with_header('s:mustUnderstand="1" s:role="urn:other"').status
        == 200
    )


def test_zeep_drives_every_operation_from_the_wsdl(live, rasters):
    client = zeep.Client(f"{live.url}/wcs?wsdl")
    assert "{http://www.opengis.net/wcs/2.0}WcsSoapBinding" in client.wsdl.bindings
    assert "{http://www.opengis.net/wcs/2.0}WcsPortType" in client.wsdl.port_types
    service, name = client.service, "jp2_sentinel2_utm33"
    common = {"service": "WCS", "version": "2.0.1"}
    assert name in find(service.GetCapabilitiesOperation(service="WCS")._value_1[-1], "CoverageId")
    assert find(
        service.DescribeCoverageOperation(CoverageId=[name], **common)._value_1[0], "CoverageId"
    ) == [name]
    answer = service.GetCoverageOperation(
        CoverageId=name, DimensionTrim=[{"Dimension": "E", "TrimHigh": "549950"}], **common
    )
    same(
        read_raster(answer.attachments[0].content).cells,
        read_raster(rasters / f"{name}.jp2").cells[:, :, :10],
    )
    assert service.QueryOperation(query="count(//coverage)")._value_1[0].text == "19"
    with pytest.raises(zeep.exceptions.Fault) as fault:
        service.DescribeCoverageOperation(CoverageId=["nope"], **common)
    assert find(fault.value.detail, "Exception/@exceptionCode") == ["NoSuchCoverage"]


@pytest.fixture(scope="module")
def wsdl(tmp_path_factory):
    """Of a server with a coverage of each kind."""
    server = Server(tmp_path_factory.mktemp("kinds"))
    files = server.folder / "files"
    write_tiff(files / "map.tif", noise((1, 2, 3), seed=1))
    write_tiff(files / "photo.tif", noise((1, 2, 3), seed=2), None, None)
    write_cube(files / "cube.nc", 3)
    yield server.serve(files, "--no-worker").url + "/wcs?wsdl"
    server.close()


def call(command, script, wsdl):
    """What a client makes of each kind of coverage in GML, and of the other answers."""
    calls = [
        (operation, {"CoverageId": name, "format": GML}) for name, (operation, _) in KINDS.items()
    ]
    calls += [
        ("GetCapabilitiesOperation", {}),
        ("DescribeCoverageOperation", {"CoverageId": ["cube"]}),
    ]
    done = subprocess.run(
        [program(command), CLIENTS / script, wsdl, json.dumps(calls)],
        capture_output=True,
        text=True,
        timeout=90,
    )
    assert done.returncode == 0, (done.stdout + done.stderr)[:2000]
    *coverages, capabilities, description = json.loads(done.stdout)
    assert "photo" in json.dumps(capabilities)
    assert "2020-02-01" in json.dumps(description)
    return dict(zip(KINDS, coverages, strict=True))


def test_php_gets_each_kind_of_gml_coverage(wsdl):
    for name, coverage in call("php", "call.php", wsdl).items():
        cells = re.search(r"<gml:tupleList[^>]*>([^<]*)", coverage["any"])[1]
        assert list(map(int, cells.split())) == KINDS[name][1]


def test_npm_soap_gets_each_kind_of_gml_coverage(wsdl):
    need((CLIENTS / "node_modules" / "soap").is_dir(), f"run npm install in {CLIENTS}")
    for name, coverage in call("node", "call.js", wsdl).items():
        cells = coverage["rangeSet"]["DataBlock"]["tupleList"]
        assert list(map(int, cells.split())) == KINDS[name][1]


def test_zeep_gets_each_kind_of_gml_coverage_from_the_one_operation(wsdl):
    service = zeep.Client(wsdl).service
    for name, (_, cells) in KINDS.items():
        answer = service.GetCoverageOperation(
            CoverageId=name, format=GML, service="WCS", version="2.0.1"
        )
        assert numbers(answer._value_1[0], "tupleList") == cells
