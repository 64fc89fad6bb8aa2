"""The Web Query Service."""

import json

import psutil
import pytest
from lxml import etree

from coverages.models import Coverage
from tests.support.files import write_cube, write_tiff
from tests.support.schemas import violations
from tests.support.wcs import add, find, numbers
from tests.support.xml_requests import envelope


@pytest.fixture(autouse=True)
def _coverages(db, tmp_path):
    add(write_tiff(tmp_path / "X.tif"), "--title", "/Capabilities/a or <b>")
    write_cube(tmp_path / "cube.nc", 3)
    add(tmp_path / "cube.nc")


def lines(wcs, expression):
    return wcs.query(expression, format="text/plain").ok.decode().splitlines()


def test_the_profile_and_operation_are_advertised(wcs):
    for service in ("WQS", "WCS"):
        root = wcs.capabilities(service=service).xml
        assert "http://www.opengis.net/spec/WQS/1.0/conf/query" in find(root, "Profile")
        assert "Query" in find(root, "Operation/@name")
    assert (
        wcs.query("1", service="WCS", version="2.0.1").status
        == wcs.capabilities(service="WQS", version="1.0").status
        == 200
    )


def test_the_papers_examples(wcs):
    capabilities = wcs.capabilities().xml
    assert violations(wcs.query("/CoverageOfferings/Capabilities").ok) == []
    assert wcs.query("CoverageOfferings/Capabilities").ok == wcs.query("/Capabilities").ok
    assert (
        find(wcs.query("//formatSupported").xml, "formatSupported")
        == lines(wcs, "//formatSupported/text()")
        == find(capabilities, "formatSupported")
    )
    assert (
        lines(wcs, "/CoverageOffering/Capabilities/ServiceIdentification/Profile/text()")
        == lines(wcs, "//Profile/text()")
        == find(capabilities, "Profile")
    )
    assert (
        lines(wcs, "/CoverageOffering/Capabilities/Contents/CoverageSummary/CoverageId/text()")
        == lines(wcs, "//CoverageId/text()")
        == ["X", "cube"]
    )
    assert find(
        wcs.query(
            "/Capabilities/Contents/CoverageSummary/CoverageId", format="application/gml+xml"
        ).xml,
        "CoverageId",
    ) == ["X", "cube"]
    [bounds] = wcs.query('//coverage[@id="X"]/boundedBy').xml
    assert (bounds.tag, numbers(bounds, "lowerCorner")) == (
        "{http://www.opengis.net/gml/3.2}boundedBy",
        [400000, 4999700],
    )
    assert lines(wcs, '//coverage[@id="X"]/boundedBy/Envelope/@srsName') == [
        "http://www.opengis.net/def/crs/EPSG/0/32633"
    ]
    assert find(wcs.query("//coverage[@srsDimension=3]/boundedBy").xml, "Envelope/@axisLabels") == [
        "Lat Lon ansi"
    ]


def test_the_papers_two_faulty_examples(wcs):
    assert wcs.query("//coverage/[@srsDimension=3]/boundedBy").exception == (
        404,
        "InvalidQuery",
        "12",
    )
    long = "/CoverageOfferings/Capabilities/ServiceIdentification"
    long += "/ServiceMetadata/formatSupported/text()"
    assert wcs.query(long).exception == (404, "NoMatch", str(long.index("ServiceMetadata") + 1))


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("count(//coverage)*2 div 4 + 7 mod 4", ["4"]),
        ("count(//wcs:coverage/gml:boundedBy | //ows:Nothing) = 2 and not(false())", ["true"]),
        ("//coverage[last()]/@id", ["cube"]),
        ("//coverage[.//Title = '/Capabilities/a or <b>']/attribute::id", ["X"]),
        ("//swe:field[@name='v']/ancestor::coverage/preceding-sibling::*[1]/@id", ["X"]),
        ("count(//origin) + count(//div | //or | //text)", ["2"]),
        (
            "concat(local-name(/*), ' ', count(/Capabilities/*), \" it's\")",
            ["CoverageOfferings 5 it's"],
        ),
        ("(//Get/@href)[1]", ["http://testserver/wcs?"]),
        ("-1 div 0", ["-Infinity"]),
        ("0.1 div 1000000", ["0.00000010000000000000001"]),
        ("count(//coverage[@id = /Capabilities//CoverageId])", ["2"]),
        ("CoverageOfferings/Capabilities/Contents/*/CoverageId", ["X", "cube"]),
        ("CoverageOffering/coverage/@id", ["X", "cube"]),
        ("./child::wcs:CoverageOfferings[coverage]/coverage[2]/@id", ["cube"]),
        ("count(CoverageOfferings/coverage | .//CoverageOfferings)", ["3"]),
        ("Capabilities/Contents/*/CoverageId | ./coverage[1]/@id", ["X", "cube", "X"]),
        ("count(*[CoverageOfferings] | coverage/./CoverageOfferings)", ["0"]),
        ("count(CoverageOfferings/CoverageOfferings | @CoverageOfferings)", ["0"]),
    ],
)
def test_xpath(wcs, expression, expected):
    assert lines(wcs, expression) == expected


@pytest.mark.parametrize(
    ("expression", "kind", "text", "value"),
    [
        ("//CoverageId[1]/text()", "text", "X", ["X", "cube"]),
        ("//coverage[1]/@id", "attribute", "X", ["X"]),
        ("(//CoverageId)[1]", "CoverageId", "X", ["X"]),
        ("1.5", "number", "1.5", 1.5),
        ("'<&'", "string", "<&", "<&"),
        ("1 = 2", "boolean", "false", False),
    ],
)
def test_each_kind_of_result_in_each_format(wcs, expression, kind, text, value):
    first = wcs.query(expression).xml[0]
    assert (etree.QName(first).localname, first.text, lines(wcs, expression)[0]) == (
        kind,
        text,
        text,
    )
    answer = wcs.query(expression, format="application/json")
    assert (json.loads(answer.ok), answer.headers["Content-Type"]) == (
        {"result": value},
        "application/json; charset=utf-8",
    )


@pytest.mark.parametrize(
    "body",
    [
        "<Query>count(//coverage)</Query>",
        '<wis:query xmlns:wis="urn:any" service="WQS" version="1.0"><wis:query>'
        "count(//coverage)</wis:query><wis:Format>text/xml</wis:Format></wis:query>",
    ],
)
def test_xml_and_soap(wcs, body):
    assert (
        find(wcs.post(body).xml, "QueryResult/number")
        == find(wcs.post(envelope(body)).xml, "Body/QueryResult/number")
        == ["2"]
    )


def test_the_offering_follows_the_catalogue_at_once(wcs):
    assert lines(wcs, "//coverage/@id") == ["X", "cube"]
    Coverage.objects.get(identifier="X").delete()
    assert lines(wcs, "//coverage/@id") == ["cube"]
    assert len(wcs.query("/").xml[0]) == 2


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("//a b", (404, "InvalidQuery", "5")),
        ("//a[1", (404, "InvalidQuery", "6")),
        ("1 + document('x')", (404, "InvalidQuery", "5")),
        ("re:test('a', 'a')", (404, "InvalidQuery", "1")),
        ("$v", (404, "InvalidQuery", "1")),
        ("//no:name", (404, "InvalidQuery", "3")),
        ("count(1, 2)", (404, "InvalidQuery", "1")),
        ("1" + " " * 4095 + "+1", (404, "InvalidQuery", "4097")),
        ("//coverage[@id='no']/boundedBy", (404, "NoMatch", "3")),
        ("", (400, "MissingParameterValue", "query")),
    ],
    ids=lambda value: str(value)[:30],
)
def test_exceptions(wcs, expression, expected):
    assert wcs.query(expression).exception == expected


def test_invalid_format(wcs):
    assert wcs.query("1", format="image/tiff").exception == (404, "InvalidFormat", "image/tiff")


def test_cells_are_for_get_coverage(wcs):
    answer = wcs.query('//coverage[@id="X"]/rangeSet')
    assert answer.exception == (404, "ExcessiveResultVolume", None)
    assert "GetCoverage" in answer.text


def test_an_endless_query_is_killed_and_the_next_one_works(wcs):
    wcs.query("1")
    [evaluator] = [
        child
        for child in psutil.Process().children()
        if "protocols.wqs.evaluator" in child.cmdline()
    ]
    assert wcs.query("count(//*[" * 6 + "1" + "])" * 6).exception == (
        404,
        "ExcessiveResultVolume",
        None,
    )
    assert not evaluator.is_running()
    assert lines(wcs, "count(//coverage)") == ["2"]


def test_a_large_result_is_refused(wcs):
    coverage = Coverage.objects.get(identifier="X")
    coverage.abstract = "long " * 400_000
    coverage.save()
    assert wcs.query("//Abstract").status == 200
    assert "10 MiB" in wcs.query("//*").text
    assert "memory" in wcs.query(f"string-length(concat({','.join(['/'] * 400)}))").text
