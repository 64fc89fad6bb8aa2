"""A visitor finds a coverage on the home page, in Chromium."""

import math
from urllib.parse import parse_qs, urlsplit

from playwright.sync_api import expect

from tests.support.browser import PHONE, assert_accessible, visit

IS_PAINTED = """([x, y]) => [...document.querySelectorAll('.footprints canvas')].some((tile) => {
  const { left, top, width } = tile.getBoundingClientRect();
  const [col, row] = [x - left, y - top].map((offset) => offset * tile.width / width);
  return tile.getContext('2d').getImageData(col, row, 1, 1).data[3] > 0;
})"""


def mercator(latitude):
    return math.asinh(math.tan(math.radians(latitude)))


def on_screen(page, bbox, longitude, latitude):
    """Where a place is, going by the outline of the searched area."""
    west, south, east, north = bbox
    page.locator("#footprints[aria-busy=false]").scroll_into_view_if_needed()
    box = page.locator(".searched").evaluate("(path) => path.getBoundingClientRect().toJSON()")
    down = (mercator(north) - mercator(latitude)) / (mercator(north) - mercator(south))
    across = (longitude - west) / (east - west)
    return [box["x"] + box["width"] * across, box["y"] + box["height"] * down]


def test_searching_at_a_desk_and_on_a_phone(browser, live):
    with visit(browser) as page:
        titles, search = page.locator(".cards h2"), page.get_by_role("button", name="Search").first
        # Drawing the real files' pictures would take most of this test's time.
        page.route("**/thumbnail.png", lambda route: route.abort())
        page.goto(f"{live.url}/?datetime=June")
        expect(page.get_by_role("alert")).to_contain_text("'June' is not a date")

        page.get_by_label("From").fill("2050-02-30")
        page.get_by_label("To", exact=True).clear()
        page.get_by_label("Words").fill("air temperature")
        search.click()
        expect(titles).to_have_text(["cf 360day lon360 a1b"])
        expect(page.locator(".cards")).to_contain_text("Jun 1860 to Jun 2099")
        assert page.url == f"{live.url}/?q=air%20temperature&datetime=2050-02-30/.."

        page.get_by_role("button", name="Search this area").click()
        page.wait_for_url("**bbox=**")
        query = parse_qs(urlsplit(page.url).query)
        _, south, _, north = map(float, query["bbox"][0].split(","))
        assert -20 < south < 14 < 61 < north < 80
        assert (query["q"], query["datetime"]) == (["air temperature"], ["2050-02-30/.."])
        expect(page.locator(".searched")).to_be_visible()
        assert_accessible(page)

        page.set_viewport_size({"width": PHONE, "height": 800})
        page.get_by_role("link", name="Clear").click()
        expect(page.get_by_label("Words")).to_be_empty()
        page.get_by_label("Area").fill("175, 49, -175, 55")
        search.click()
        page.wait_for_url("**bbox=**")
        expect(titles.filter(has_text="antimeridian")).to_be_visible()
        expect(titles.filter(has_text="landsat")).to_have_count(0)
        area = 175, 49, 185, 55
        for longitude in (178.5, 180.9):  # the scene has a part on each side
            page.wait_for_function(IS_PAINTED, arg=on_screen(page, area, longitude, 51.7))
        assert not page.evaluate(IS_PAINTED, on_screen(page, area, 183, 51.7))
        page.mouse.click(*on_screen(page, area, 180.9, 51.7))
        nearest = page.locator(".leaflet-popup-content a").first
        expect(nearest).to_have_text("cog antimeridian utm60")
        expect(nearest).to_have_attribute("href", "/coverages/cog_antimeridian_utm60/")
        expect(page.locator(".leaflet-popup")).to_have_css("opacity", "1")
        assert_accessible(page)

        page.goto(f"{live.url}/query/?query=count(//coverage)")
        assert_accessible(page)
