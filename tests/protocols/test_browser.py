"""A curator and a visitor, in headless Chromium."""

import re

from playwright.sync_api import expect

from tests.support.files import noise, write_tiff
from tests.support.wcs import read_raster, same

CELLS = noise((1, 300, 400), "float32")


def download(page, role="button"):
    with page.expect_download(timeout=60_000) as started:
        page.get_by_role(role, name="Download").click()
    return read_raster(started.value.path())


def test_from_upload_to_download(browser, start, tmp_path):
    path = write_tiff(tmp_path / "root" / "Hills 1.tif", CELLS, crs=None)
    server = start(INLINE_LIMIT="300KiB", ROOTS=path.parent).serve()
    problems = []
    curator, visitor = browser.new_page(), browser.new_page(viewport={"width": 390, "height": 800})
    for page in (curator, visitor):
        page.on("pageerror", lambda error: problems.append(error))
        page.on(
            "request", lambda sent: sent.url.startswith(server.url) or problems.append(sent.url)
        )

    curator.goto(f"{server.url}/admin/coverages/coverage/add/")
    curator.get_by_label("Username").fill("admin")
    curator.get_by_label("Password").fill(re.search(r"password: (\S+)", server.log)[1])
    curator.keyboard.press("Enter")
    curator.get_by_role("button", name=str(path.parent)).click()
    curator.get_by_role("button", name=path.name).click()
    expect(curator.get_by_label("Or on the server")).to_have_value(str(path))
    curator.get_by_label("Or on the server").clear()
    curator.locator("[type=file]").set_input_files(path)
    curator.get_by_role("button", name="Add", exact=True).click()
    expect(curator.locator(".errorlist")).to_contain_text("no readable CRS")
    curator.get_by_label("CRS").fill("EPSG:32633")
    curator.get_by_role("button", name="Add", exact=True).click()
    expect(curator.locator(".messagelist")).to_contain_text("1 added")
    curator.get_by_label("Title").fill("Rolling hills")
    curator.locator("[name=fields-0-name]").fill("height")
    curator.get_by_role("button", name="Save", exact=True).click()
    expect(curator.locator("#result_list")).to_contain_text("Rolling hills")
    assert visitor.goto(f"{server.url}/coverages/Hills_1/").status == 404

    def act(action):
        curator.locator("#action-toggle").check()
        curator.locator("[name=action]").select_option(action)
        curator.locator("[name=index]").click()

    act("publish")
    expect(curator.locator(".messagelist")).to_contain_text("1 published")

    visitor.goto(server.url)
    visitor.get_by_role("link", name="Rolling hills").click()
    expect(visitor.locator("#estimate")).to_contain_text("400 \u00d7 300 cells")
    assert visitor.evaluate("document.documentElement.scrollWidth") <= 390
    visitor.get_by_label("Coordinates").select_option("native")
    for side, value in {"West": 401000, "East": 402000, "South": 4998500, "North": 4999700}.items():
        visitor.get_by_label(side, exact=True).fill(str(value))
    piece = download(visitor)
    assert piece.bounds == (401000, 4998500, 402000, 4999700)
    same(piece.cells, CELLS[:, 30:150, 100:200])
    assert piece.descriptions == ("height",)

    visitor.get_by_role("button", name="Reset").click()
    visitor.get_by_role("button", name="Download").click()  # so large that it becomes a job
    same(download(visitor, "link").cells, CELLS)

    act("export")
    expect(curator.get_by_role("link", name="Download")).to_have_count(2)
    visitor.goto(f"{server.url}/api/")
    expect(visitor.get_by_text("/api/exports/", exact=True).first).to_be_visible()
    assert problems == []
