"""What search engines are told."""

import json

import pytest
from affine import Affine
from django.contrib.auth.models import User
from lxml import etree, html

from coverages import revisions
from coverages.models import Coverage, Service
from protocols.pages import crawlers
from tests.support.files import write_cube, write_tiff
from tests.support.wcs import add

pytestmark = pytest.mark.django_db


def markup(client, identifier):
    page = html.fromstring(client.get(f"/coverages/{identifier}/").text)
    return [json.loads(text) for text in page.xpath("//script[@type='application/ld+json']/text()")]


def edit(identifier, **changes):
    revisions.touch(Coverage.objects.filter(identifier=identifier), **changes)


def test_a_public_coverage_is_a_dataset(client, tmp_path):
    write_cube(tmp_path / "cube.nc")
    write_tiff(tmp_path / "fiji.tif", transform=Affine(0.1, 0, 178, 0, -0.1, -16), crs="EPSG:4326")
    add(tmp_path)
    Service.objects.update(provider="The Survey")
    title, abstract = "Rain </script><!-- & snow", "Daily totals, from gauges. " * 3
    edit("cube", title=title, abstract=abstract, keywords="rain, snow", licence="CC-BY-4.0")
    edit("fiji", licence="https://a.example/terms")

    [cube] = markup(client, "cube")
    assert (cube["@context"], cube["@type"]) == ("https://schema.org/", "Dataset")
    assert (cube["name"], cube["description"]) == (title, abstract)
    assert (cube["url"], cube["keywords"]) == (
        "http://testserver/coverages/cube/",
        ["rain", "snow"],
    )
    assert (cube["license"]["name"], cube["publisher"]["name"]) == ("CC-BY-4.0", "The Survey")
    assert cube["spatialCoverage"]["geo"]["box"] == "40 10 44 15"
    assert cube["temporalCoverage"] == "2020-01-01/2020-02-01"
    assert [each["name"] for each in cube["variableMeasured"]] == ["v"]
    [download] = cube["distribution"]
    assert client.get(download["contentUrl"])["Content-Type"] == download["encodingFormat"]

    [fiji] = markup(client, "fiji")
    assert fiji["spatialCoverage"]["geo"]["box"] == "-19 178 -16 -178"
    assert fiji["license"] == "https://a.example/terms"
    assert len(fiji["description"]) >= 50
    assert not {"temporalCoverage", "keywords"} & set(fiji)


def test_only_public_coverages_are_announced_whoever_asks(client, tmp_path, monkeypatch):
    def mapped(address):
        return etree.fromstring(client.get(address).content).xpath("//*[local-name()='loc']/text()")

    for name in ("a", "b", "draft", "restricted", "рельеф"):
        write_tiff(tmp_path / f"{name}.tif")
    add(tmp_path)
    client.force_login(User.objects.create_user("curator", is_staff=True))
    for name in ("draft", "restricted"):
        edit(name, visibility=name)
        assert client.get(f"/coverages/{name}/").status_code == 200
        assert markup(client, name) == []

    monkeypatch.setattr(crawlers, "SITEMAP_SIZE", 2)
    robots = client.get("/robots.txt").text.splitlines()
    assert {"Disallow: /wcs", "Disallow: /coverages/*/tiles/"} < set(robots)
    sitemaps = [line.removeprefix("Sitemap: ") for line in robots if line.startswith("Sitemap")]
    pages = [address for sitemap in sitemaps for address in mapped(sitemap)]
    names = [markup(client, address.split("/")[-2])[0]["name"] for address in pages]
    assert (len(sitemaps), names) == (2, ["a", "b", "рельеф"])
    assert all(address.isascii() for address in pages)
    assert client.get("/sitemap.xml?page=3").status_code == 404
