"""A visitor at a coverage's page, who finds places on its map by arithmetic of their own."""

import math

from playwright.sync_api import expect

from .wcs import read_raster


def mercator(lon, lat, zoom):
    """Pixels east and south of the world's centre."""
    radius = 256 * 2**zoom / math.tau
    return radius * math.radians(lon), -radius * math.asinh(math.tan(math.radians(lat)))


class MapPage:
    def __init__(self, page, server):
        self.page, self._server = page, server
        self.map = page.locator("#coverage-map")

    def open(self, coverage, view=None, pixels=mercator, query=""):
        """`view` is x, y and zoom. `pixels` takes those to pixels, from any origin."""
        self._view, self._pixels = view, pixels
        at = f"#view={','.join(map(str, view))}" if view else ""
        self.page.goto(f"{self._server.url}/coverages/{coverage}/{query}{at}")
        expect(self.page.locator("#estimate")).not_to_be_empty()

    def on_screen(self, x, y):
        self.map.evaluate("map => map.scrollIntoView({block: 'nearest'})")
        box, zoom = self.map.bounding_box(), self._view[2]
        (right, down), (left, top) = self._pixels(x, y, zoom), self._pixels(*self._view)
        return box["x"] + box["width"] / 2 + right - left, box["y"] + box["height"] / 2 + down - top

    def click(self, x, y):
        self.page.mouse.click(*self.on_screen(x, y))

    def drag_box(self, one, other):
        self.press("Drag a box")
        self.page.mouse.move(*self.on_screen(*one))
        self.page.mouse.down()
        self.page.mouse.move(*self.on_screen(*other), steps=2)
        self.page.mouse.up()

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()

    def fill(self, **values):
        for name, value in values.items():
            control = self.page.locator(f"[name={name}]")
            is_list = control.evaluate("control => Boolean(control.options)")
            (control.select_option if is_list else control.fill)(str(value))

    def shows(self, id, text):
        expect(self.page.locator(f"#{id}")).to_contain_text(text)

    def save(self, name="Download", role="button"):
        with self.page.expect_download(timeout=60_000) as started:
            self.page.get_by_role(role, name=name, exact=True).click()
        return started.value.path()

    def colour_at(self, x, y):
        """As the screen shows it, once the tiles have come."""
        self.page.wait_for_function(
            "() => document.querySelectorAll('.cells').length == 1"
            " && !document.querySelector('.cells img:not(.leaflet-tile-loaded)')"
        )
        left, top = self.on_screen(x, y)
        png = self.page.screenshot(clip={"x": left, "y": top, "width": 1, "height": 1})
        return read_raster(png).cells[:3, 0, 0].tolist()
