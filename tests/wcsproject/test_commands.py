"""gridhouse list, show, edit and remove."""

import io
import json
import re

import pytest
from django.contrib.admin.models import LogEntry
from django.contrib.auth.models import Group, User
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import CommandError, call_command

from coverages.models import Collection
from coverages.registration.uploads import stage
from tests.support.files import noise, write_cube, write_tiff
from tests.support.wcs import add, find


def run(*arguments):
    printed = io.StringIO()
    call_command(*arguments, stdout=printed, stderr=io.StringIO())
    return printed.getvalue()


def refusal(*arguments):
    with pytest.raises(CommandError) as caught:
        run(*arguments)
    return str(caught.value)


def ids(*arguments):
    return run("list", "--ids", *arguments).split()


def shown(identifier):
    return json.loads(run("show", identifier, "--json"))


@pytest.fixture
def three(db, tmp_path):
    """`dem` is public, `cube` restricted to the group `team`, and `tall` a draft."""
    Group.objects.create(name="team")
    write_cube(tmp_path / "cube.nc")
    add(tmp_path / "cube.nc", "--group", "team")
    add(write_tiff(tmp_path / "dem.tif", nodata=-1), "--title", "Island heights")
    add(write_tiff(tmp_path / "tall.tif", noise((2, 9, 3))), "--draft", "--collection", "高地")


def test_list_gives_a_table_identifiers_or_the_objects_of_the_api(three, client, settings):
    assert run("list").splitlines() == [
        "ID    VISIBILITY  CELLS          FIELDS  COLLECTION  TITLE",
        "cube  restricted  5 x 4 x 3 x 2  1       -           cube",
        "dem   public      40 x 30        1       -           Island heights",
        "tall  draft       3 x 9          2       高地        tall",
    ]
    assert ids("HEIGHTS", "island") == ["dem"]
    assert ids("--visibility", "draft") == ["tall"]
    assert ids("--collection", "高地", "--collection", "none") == ["tall"]
    assert ids("--bbox", "-5", "39", "11", "41") == ids("--datetime", "2020-02/..") == ["cube"]
    assert "not a date" in refusal("list", "--datetime", "soon")
    assert run("list", "island", "--visibility", "draft") == ""
    assert run("list", "nothing", "--json") == "[]\n"
    settings.PUBLIC_URL = "http://testserver"
    cube, dem, _ = json.loads(run("list", "--json"))
    assert dem == client.get("/api/coverages/dem/").json() | {"groups": []}
    assert (cube["groups"], cube["bbox"]) == (["team"], [10, 40, 15, 44])


def test_show_tells_of_the_grid_and_puts_ailing_files_first(db, tmp_path):
    days = [write_tiff(tmp_path / f"2020-03-{day:02}.tif", nodata=-1) for day in range(1, 24)]
    add(tmp_path, "--id", "rain", "--series", "--watch")
    size = days[-1].stat().st_size
    days[-1].unlink()
    text = run("show", "rain")
    for fact in ("EPSG:32633", "23 steps, 2020-03-01 to 2020-03-23", "band1  int16  nodata -1"):
        assert fact in text
    first, *others, last = text.partition("\nFiles\n")[2].splitlines()
    assert (first.split()[0], first.split()[-1]) == ("missing", str(days[-1]))
    assert (len(others), last) == (19, "  and 3 more, which --json lists")
    rain = shown("rain")
    assert [file["state"] for file in rain["files"]] == ["fine"] * 22 + ["missing"]
    assert rain["files"][-1] == {"path": str(days[-1]), "size": size, "state": "missing"}
    assert (rain["folders"], rain["watch"], rain["overviews"]) == ([str(tmp_path)], True, "none")


def test_a_terminal_is_given_nothing_to_obey(db, tmp_path):
    add(write_tiff(tmp_path / "a\u202e.tif"), "--id", "c")
    run("edit", "c", "--title", "one\ntwo\x9b31m\u202e")
    printed = run("list") + run("show", "c") + run("show", "c", "--json")
    assert not set(printed) & set("\x9b\u202e")
    assert len(run("list").splitlines()) == 2
    assert shown("c")["title"] == "one\ntwo\x9b31m\u202e"


def test_edit_sets_what_is_named_and_clients_see_it_at_once(three, wcs, client):
    client.get("/api/coverages/dem/")
    options = [
        *("--title", "Höhe", "--abstract", "By laser", "--keywords", "a, b", "--licence", "CC0"),
        *("--attribution", "Survey", "--contact", "Ann", "--native-format", "netCDF"),
        *("--link", "https://example.org/1", "--link", "https://example.org/2"),
    ]
    assert run("edit", "dem", "--id", "heights", *options) == "edited    heights\n"
    assert run("edit", "heights", *options) == "unchanged heights\n"
    expected = {
        "title": "Höhe",
        "abstract": "By laser",
        "keywords": ["a", "b"],
        "licence": "CC0",
        "attribution": "Survey",
        "contact": "Ann",
        "native_format": "application/netcdf",
        "links": ["https://example.org/1", "https://example.org/2"],
        "visibility": "public",
    }
    assert client.get("/api/coverages/heights/").json().items() >= expected.items()
    assert find(wcs.capabilities().xml, "CoverageId") == ["heights"]
    assert [
        each.user.username for each in LogEntry.objects.filter(change_message__contains="title")
    ] == ["(command line)"]

    run("edit", "heights", "--link=", "--abstract=", "--add-keyword=c", "--remove-keyword=A")
    expected |= {"links": [], "abstract": "", "keywords": ["b", "c"]}
    assert client.get("/api/coverages/heights/").json().items() >= expected.items()


def test_edit_gives_and_takes_access(three, client):
    member = User.objects.create_user("member")
    member.groups.set(Group.objects.all())

    def offered():
        return [each["id"] for each in client.get("/api/coverages/").json()["results"]]

    assert "dem is public" in run("edit", "dem", "--add-group", "team")
    assert offered() == ["dem"]
    run("edit", "dem", "tall", "--visibility", "restricted", "--add-group", "team")
    assert offered() == []
    client.force_login(member)
    assert offered() == ["cube", "dem", "tall"]
    run("edit", "cube", "--remove-group", "team")
    assert offered() == ["dem", "tall"]


def test_a_style_is_edited_in_parts_and_lapses_with_its_field(three):
    def style_after(*options):
        run("edit", "tall", *options)
        return re.findall("Map style +(.*)", run("show", "tall"))

    assert style_after("--field", "band2", "--range", "-5", "2.5") == [
        "fields band2; range -5, 2.5"
    ]
    assert style_after("--ramp", "magma") == ["fields band2; ramp magma; range -5, 2.5"]
    assert style_after("--field", "band2", "--ramp=") == ["fields band2; range -5, 2.5"]
    assert style_after("--field", "band1") == ["fields band1"]
    assert style_after("--field=") == []


def test_a_refused_edit_changes_nothing(three, tmp_path):
    add(write_tiff(tmp_path / "bytes.tif", noise(dtype="uint8")))
    before = run("list", "--json")
    for arguments, cause in [
        (["DEM"], "Did you mean 'dem'?"),
        (["other", "\udcff"], "gridhouse list"),
        (["--id", "dem"], "unique"),
        (["--id", "1 2"], "'_1_2' would do"),
        (["dem", "--id", "both"], "one coverage"),
        (["--title", "a\x07"], "control character"),
        (["--title", "a" * 301], "300"),
        (["--link", "javascript:alert(1)"], "https://"),
        (["--native-format", "bmp"], "image/tiff"),
        (["dem", "--native-format", "JPEG"], "native format of dem"),  # it suits the first
        (["--add-group", "nobody"], "no group 'nobody'"),
        (["--field", "red"], "The fields are band1"),
        (["--range", "2", "nan"], "finite"),
        (["--keyword", "a"], "unrecognized"),
    ]:
        assert cause in refusal("edit", "bytes", *arguments, "--collection", "New")
    assert "Say what to change" in refusal("edit", "bytes")
    assert run("list", "--json") == before
    assert not Collection.objects.filter(name="New")


def test_remove_asks_first_and_deletes_only_uploads(
    three, tmp_path, monkeypatch, capsys, django_capture_on_commit_callbacks
):
    upload = stage([SimpleUploadedFile("sent.tif", (tmp_path / "dem.tif").read_bytes())])
    add(upload / "sent.tif")
    for answer in (io.StringIO("no\n"), io.StringIO("\n"), io.StringIO(), None):
        monkeypatch.setattr("sys.stdin", answer)
        assert "--no-input" in refusal("remove", "dem", "sent")
    warning = capsys.readouterr().out
    assert "dem: its files stay" in warning
    assert "sent: its uploaded files are DELETED" in warning
    assert "'typo'" in refusal("remove", "dem", "typo", "--no-input")
    assert ids() == ["cube", "dem", "sent", "tall"]

    monkeypatch.setattr("sys.stdin", io.StringIO("yes\n"))
    with django_capture_on_commit_callbacks(execute=True):
        assert run("remove", "dem", "sent", "dem") == "removed   dem\nremoved   sent\n"
        run("remove", "cube", "--no-input")
    assert ids() == ["tall"]
    assert (tmp_path / "dem.tif").exists()
    assert not upload.exists()
