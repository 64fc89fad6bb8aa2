"""Jobs, signing in and the API's reference, in headless Chromium."""

import pytest
from playwright.sync_api import expect

from tests.support.browser import DESKTOP, PHONE, assert_accessible, visit
from tests.support.files import write_tiff
from tests.support.jobs import CELLS, ENDLESS, export
from tests.support.server import Server, until
from tests.support.stores import WebStore
from tests.support.wcs import query_string, read_raster, same

pytestmark = pytest.mark.xdist_group("accounts")

PASSWORD, NEW = "a long pass phrase", "another long one"
CURATING = """
user = User.objects.create_user("ann", password="{password}")
nests = Coverage.objects.get(identifier="nests")
nests.groups.add(user.groups.create(name="members"))
nests.visibility, nests.title = "restricted", "Nests of eagles"
nests.save()
service = Service.load()
service.base_map = "{tiles}/{{z}}/{{x}}/{{y}}.png"
service.save()
"""


@pytest.fixture(scope="module")
def tiles():
    store = WebStore()
    yield store
    store.close()


@pytest.fixture(scope="module")
def server(tmp_path_factory, tiles):
    folder = tmp_path_factory.mktemp("accounts")
    server = Server(folder)
    try:
        server.serve(*(write_tiff(folder / f"{name}.tif", CELLS) for name in ("c", "nests")))
        server.run("shell", "-c", CURATING.format(password=PASSWORD, tiles=tiles.url))
        yield server
    finally:
        server.close()


def arrive(page, heading):
    """Waits for a page, runs axe on it, and sees that it fits the other width too."""
    expect(page.get_by_role("heading", name=heading).first).to_be_visible()
    page.wait_for_load_state()
    own = page.viewport_size
    assert_accessible(page)
    page.set_viewport_size(own | {"width": PHONE if own["width"] == DESKTOP else DESKTOP})
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), page.url
    page.set_viewport_size(own)


def press(page, name):
    page.get_by_role("button", name=name).click()


def follow(page, name):
    page.get_by_role("link", name=name).click()


def test_jobs_outlive_their_tab(browser, server):
    endless, small = (
        export(server, order).replace("/api/", "/") for order in (ENDLESS, {"coverage": "c"})
    )
    with visit(browser, PHONE) as first:
        first.goto(endless)
        expect(first.locator("#state")).to_contain_text("Preparing")
        first.goto(small)
        arrive(first, "Waiting for its turn")
        listing = first.context.new_page()
        first.close()

        listing.goto(f"{server.url}/exports/")
        rows = listing.locator("#jobs li")
        expect(rows).to_contain_text(["Waiting for its turn", "Preparing"])
        job = listing.context.new_page()
        job.goto(small)
        rows.last.get_by_role("button", name="Cancel").click()
        expect(rows).to_contain_text(["Ready", "Cancelled"])
        arrive(listing, "Jobs")
        arrive(job, "Ready")  # with no reload of ours
        with job.expect_download() as started:
            follow(job, "Download")
        same(read_raster(started.value.path()).cells, CELLS)
        press(listing, "Forget")
        expect(rows).to_contain_text(["No jobs"])

        huge = query_string("GetCoverage", coverageId="c", scaleSize="E(50000),N(50000)")
        assert job.goto(f"{server.url}/wcs?{huge}").status == 400
        arrive(job, "The download failed")
        expect(job.get_by_role("link", name="Go to")).to_have_attribute("href", "/coverages/c/")


def test_a_member_signs_in_and_looks_after_the_account(browser, server, tiles):
    def sign_in(password):
        page.get_by_label("User name").fill("ann")
        page.get_by_label("Password").fill(password)
        press(page, "Sign in")

    with visit(browser) as page:
        assert page.goto(f"{server.url}/coverages/nests/").status == 404
        follow(page, "Sign in and come back")
        sign_in("wrong")
        expect(page.get_by_role("alert")).to_contain_text("do not match")
        arrive(page, "Sign in")
        sign_in(PASSWORD)
        expect(page.get_by_role("heading", level=1)).to_contain_text("Nests of eagles")

        page.goto(f"{server.url}/api/")
        order = page.locator("#operations-exports-exports_create")
        order.locator(".opblock-summary-control").click()
        press(order, "Try it out")
        order.get_by_label("Request body").fill('{"coverage": "nests"}')
        press(order, "Execute")
        expect(order.locator(".live-responses-table .response")).to_contain_text("accepted")
        page.locator("#operations-exports-exports_list .opblock-summary-control").click()
        expect(page.locator(".parameter__in").first).to_be_visible()
        arrive(page, "Gridhouse API")

        page.get_by_title("Your account").click()
        page.get_by_label("What is the new token for?").fill("Laptop")
        press(page, "Make a token")
        arrive(page, "Your new token")
        bearer = {"Authorization": f"Bearer {page.locator('#secret').inner_text()}"}
        assert server.get(coverage="nests", headers=bearer).status == 200
        follow(page, "Back to your account")
        arrive(page, "Your account")
        expect(page.get_by_role("region", name="Granted")).to_contain_text("Nests of eagles")
        expect(page.get_by_role("region", name="Jobs")).to_contain_text("nests.tif")
        press(page, "Revoke Laptop")
        expect(page.get_by_role("status")).to_contain_text("revoked")
        assert server.get(coverage="nests", headers=bearer).status == 401

        follow(page, "Change your password")
        arrive(page, "Change your password")
        for label, text in {"Old password": PASSWORD, "New password": NEW, "again": NEW}.items():
            page.get_by_label(label).fill(text)
        press(page, "Set the password")
        expect(page.get_by_role("status")).to_contain_text("Your password is set")
        tiles.fetches.clear()
        press(page, "Sign out")
        page.wait_for_url(f"{server.url}/")
        until(lambda: page.title() and tiles.fetches)  # the policy lets the base map through
        assert page.request.get(f"{server.url}/coverages/nests/").status == 404
