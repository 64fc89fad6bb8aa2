"""Finding coverages: the home page, the API and the map's footprints give one answer."""

import pytest
from affine import Affine
from django.contrib.auth.models import Group, User
from lxml import html

from coverages.models import Collection, Coverage, Field
from tests.support.files import LAT, LON, noise, write_cube, write_netcdf, write_tiff
from tests.support.wcs import add

EVERYTHING = "alps arctic cube fiji mars model monthly pacific photo world"


def degrees(path, west, north, cell=0.1, shape=(1, 30, 40), crs="EPSG:4326"):
    write_tiff(path, noise(shape), Affine(cell, 0, west, 0, -cell, north), crs)


def dated(path, days, bounds=None, **time):
    time |= {"units": "days since 2021-01-01"} | ({"bounds": "ends"} if bounds else {})
    about = {"long_name": "Snow depth", "standard_name": "surface_snow_thickness", "units": "m"}
    variables = {"sd": (("time", "lat", "lon"), noise((len(days), 4, 5)), about)}
    if bounds:
        variables["ends"] = ("time", "two"), bounds, {}
    write_netcdf(path, {"time": (days, time), "lat": LAT, "lon": LON}, variables)


def edit(identifier, **changes):
    row = Coverage.objects.get(identifier=identifier)
    for name, value in changes.items():
        setattr(row, name, value)
    row.save()
    return row


@pytest.fixture
def _catalogue(db, tmp_path):
    write_tiff(tmp_path / "alps.tif")  # 13.7 E, 45.1 N
    write_tiff(tmp_path / "secret.tif")
    write_tiff(tmp_path / "photo.tif", transform=None, crs=None)
    degrees(tmp_path / "fiji.tif", 178, -16)  # to 178 W, 19 S
    degrees(tmp_path / "pacific.tif", 200, 20, cell=0.5)  # 160 W to 140 W, 5 N to 20 N
    degrees(tmp_path / "world.tif", 0, 90, cell=10, shape=(1, 18, 36))
    degrees(tmp_path / "mars.tif", 13, 46, crs="+proj=longlat +R=3396190")
    degrees(tmp_path / "arctic.tif", -1e6, 1e6, cell=1e5, shape=(1, 20, 20), crs="EPSG:3413")
    write_cube(tmp_path / "cube.nc")  # 1 and 2 January and 1 February 2020
    dated(tmp_path / "model.nc", [59.0], calendar="360_day")  # 30 February
    dated(tmp_path / "monthly.nc", [15.0, 45.0], [[0.0, 31.0], [31.0, 59.0]])
    add(tmp_path)
    climate = Collection.objects.create(name="Climate & snow", abstract="See https://a.example/b")
    edit("model", collection=climate)
    edit("monthly", collection=climate)
    edit("fiji", collection=Collection.named("Îles"), keywords="reef, lagoon")
    edit("alps", title="Höhen <b>", abstract="Heights of the Julian Alps")
    hidden = edit("secret", collection=Collection.named("Takeover"), visibility="restricted")
    hidden.groups.add(Group.objects.create(name="board"))


pytestmark = [
    pytest.mark.usefixtures("_catalogue"),
    pytest.mark.filterwarnings("ignore:.*geotrans"),
]


def page(client, query=""):
    return html.fromstring(client.get(f"/?{query}", follow=True).text)


def found(client, query):
    listed = client.get(f"/api/coverages/?{query}").json()["results"]
    cards = page(client, query).xpath("//ul[@class='cards']//a/@href")
    assert cards == [f"/coverages/{each['id']}/" for each in listed]
    drawn = sum(count for *_, count in client.get(f"/footprints.json?{query}").json())
    assert drawn == sum(each["id"] not in ("photo", "mars") for each in listed)
    return " ".join(each["id"] for each in listed)


SEARCHES = {
    "bbox=&datetime=&collection=&q=": EVERYTHING,
    "q=JULIAN+hohen": "alps",
    "search=lagoon&q=iles": "fiji",
    "q=lagoon+julian": "",
    "q=sd": "model monthly",
    "q=depth+thickness": "model monthly",
    "bbox=13,45,14,46": "alps world",
    "bbox=12,42,12,42": "cube model monthly world",
    "bbox=15,44,16,44.5": "cube model monthly world",  # a corner is enough
    "bbox=-179,-18,-178.5,-17": "fiji world",
    "bbox=170,-30,-150,10": "fiji pacific world",
    "bbox=170,-30,210,10": "fiji pacific world",
    "bbox=-150,-30,170,10": "pacific world",
    "bbox=-177,-30,177,0": "world",
    "bbox=100,89,101,90": "arctic world",
    "bbox=-180,-90,180,90": "alps arctic cube fiji model monthly pacific world",
    "datetime=2020": "cube",
    "datetime=2020-01-15": "cube",  # between two steps
    "datetime=2020-02-01T00:00:00Z": "cube",
    "datetime=2020-02-01T00:00:00.001Z": "",
    "datetime=2020-02-01T02:00:00%2B02:00": "cube",
    "datetime=../2019-12-31": "",
    "datetime=/2020-01-01": "cube",
    "datetime=2020-02-02/..": "model monthly",
    "datetime=../..": "cube model monthly",
    "datetime=2021-01-01": "monthly",  # by its bounds
    "datetime=2021-02-28T23:00Z": "monthly",
    "datetime=2021-02": "model monthly",
    "datetime=2021-02-30": "model",
    "datetime=2021-03/": "",
    "collection=CLIMATE+%26++snow": "model monthly",
    "collection=%C3%8Eles&collection=Climate+%26+snow": "fiji model monthly",
    "collection=Climate": "",
    "collection=Climate+%26+snow&datetime=2021-01&bbox=0,0,20,50&q=snow": "monthly",
}


def test_words_areas_dates_and_collections(client):
    assert {query: found(client, query) for query in SEARCHES} == SEARCHES

    field = Field.objects.get(coverage__identifier="cube")
    field.name, field.classes = "rainfall", [{"value": 1, "name": "Drizzle"}]
    field.save()
    assert found(client, "q=rainfall+drizzle") == "cube"


def test_a_bad_search_says_why_and_keeps_what_was_typed(client):
    for query, cause in {
        "bbox=1,2": "west,south,east,north",
        "bbox=1,2,nan,4": "not an area",
        "bbox=400000,4999000,401000,5000000": "in degrees",
        "bbox=0,50,10,40": "south is above",
        "bbox=0,0,1,1&bbox=2,2,3,3": "more than once",
        "datetime=<i>May": "'<i>May' is not a date",
        "datetime=2021-02-31": "not a date",
        "datetime=2020/2021/2022": "not a date",
        "datetime=2021/2020": "earlier date first",
    }.items():
        answer = client.get(f"/api/coverages/?{query}")
        assert (answer.status_code, answer.json()["locator"]) == (400, query.partition("=")[0])
        assert cause in answer.json()["detail"]
        assert client.get(f"/?{query}").status_code == 400
        shown = page(client, f"{query}&q=kept")
        assert cause in shown.get_element_by_id("problem").text
        assert shown.xpath("//input[@name='q']/@value") == ["kept"]


def test_the_form_leads_to_the_address_that_the_api_takes(client):
    for form, address in {
        "q=&collection=&from=&to=&bbox=": "/",
        "q=a+b&from=2020&to=&bbox=1,2,3,4": "/?q=a%20b&bbox=1,2,3,4&datetime=2020/..",
        "from=&to=2020-03": "/?datetime=../2020-03",
        "from=2020/03/15&to=2021": "/?datetime=2020-03-15/2021",
        "from=2020&to=2020": "/?datetime=2020",
    }.items():
        assert client.get(f"/?{form}")["Location"] == address
    assert page(client, "datetime=../2020").xpath("//div[@class='pairs']//@value") == ["", "2020"]


def test_cards_give_place_dates_and_resolution(client):
    cards = page(client).xpath("//ul[@class='cards']//a")
    italy = "40\u201344°N, 10\u201315°E"
    assert {card.findtext(".//h2"): card.xpath(".//dd/text()") for card in cards} == {
        "Höhen <b>": ["45.15°N, 13.73°E", "10 m"],
        "arctic": ["North of 77°N", "100 km"],
        "cube": [italy, "1 Jan to 1 Feb 2020", "1° ≈ 110 km"],
        "fiji": ["17.5°S, 180.0°", "0.1° ≈ 11 km"],
        "mars": ["Not on the map", "0.1°"],
        "model": [italy, "30 Feb 2021", "1° ≈ 110 km"],
        "monthly": [italy, "16 Jan to 15 Feb 2021", "1° ≈ 110 km"],
        "pacific": ["5\u201320°N, 160\u2013140°W", "0.5° ≈ 56 km"],
        "photo": ["Not on the map"],
        "world": ["The whole world", "10° ≈ 1100 km"],
    }
    drawn = client.get("/footprints.json").json()
    assert [178, -19, 182, -16, 1] in drawn
    assert [10, 40, 15, 44, 3] in drawn


def test_facts_have_no_jargon(client):
    model, mars = (html.fromstring(client.get(f"/coverages/{n}/").text) for n in ("model", "mars"))
    assert model.xpath("//tr[th='Time']/td/text()") == ["2021-02-30, in years of 360 days"]
    assert mars.xpath("//tr[th='Coordinates']/td/text()") == [
        "Longitude and latitude (no EPSG code)"
    ]


def test_a_collection_shows_only_to_those_who_see_a_coverage_of_it(client):
    def collections():
        listed = client.get("/api/collections/").json()["results"]
        return {each["name"]: each["count"] for each in listed}

    Collection.named("Empty")
    Collection.objects.filter(name="Takeover").update(abstract="Of a rival")
    edit("model", visibility="draft")
    assert collections() == {"Climate & snow": 1, "Îles": 1}
    first = client.get("/api/collections/").json()["results"][0]
    assert client.get(first["coverages"]).json()["results"][0]["collection"] == "Climate & snow"
    assert "https://a.example/b" in page(client, "collection=climate+%26+snow").xpath("//@href")
    assert "Takeover" not in client.get("/").text
    assert found(client, "q=takeover") == found(client, "collection=Takeover") == ""
    hidden, absent = (client.get(f"/?collection={name}").text for name in ("takeover", "nothing"))
    assert hidden.replace("takeover", "nothing") == absent

    member = User.objects.create_user("member")
    member.groups.add(Group.objects.get())
    client.force_login(member)
    assert collections() == {"Climate & snow": 1, "Îles": 1, "Takeover": 1}
    assert found(client, "collection=Takeover") == "secret"
    client.force_login(User.objects.create_user("curator", is_staff=True))
    assert collections() == {"Climate & snow": 2, "Empty": 0, "Îles": 1, "Takeover": 1}


def test_staff_set_a_collection(client):
    def patch(**body):
        return client.patch("/api/coverages/alps/", body, "application/json")

    client.force_login(User.objects.create_user("curator", is_staff=True))
    assert patch(collection="climate & SNOW").json()["collection"] == "Climate & snow"
    assert patch(title="Alps").json()["collection"] == "Climate & snow"
    assert patch(collection="Terrain").json()["collection"] == "Terrain"
    assert found(client, "collection=Terrain") == "alps"
    assert patch(collection="x" * 201).json()["locator"] == "collection"
    assert patch(collection="Unmade", visibility="none").status_code == 400
    assert not Collection.find("Unmade")
    assert patch(collection="").json()["collection"] == ""
    assert patch(collection=None).json()["collection"] == ""
