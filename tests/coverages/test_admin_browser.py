"""A curator's journeys in Chromium, with axe on the way."""

import re

from playwright.sync_api import expect

from tests.support.browser import DESKTOP, PHONE, assert_accessible, visit
from tests.support.files import noise, write_cube, write_tiff

OTHER_PAGES = ("coverages/source/", "auth/user/1/change/")  # where Django's own markup falls short


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def act(page, action):
    page.locator("#action-toggle").check()
    page.locator("[name=action]").select_option(action)
    with page.expect_navigation():
        page.locator("[name=index]").click()


def test_from_an_upload_to_a_guest(browser, start, tmp_path):
    (tmp_path / "root" / "Climate").mkdir(parents=True)
    write_cube(tmp_path / "root" / "Climate" / "cube.nc")
    server = start(ROOTS=tmp_path / "root").serve(tmp_path / "root", "--collections-from-folders")
    admin, path = f"{server.url}/admin/", write_tiff(tmp_path / "hills.tif")
    coverages = f"{admin}coverages/coverage/"

    with visit(browser, DESKTOP) as page, visit(browser, PHONE) as guest:
        page.goto(f"{coverages}add/")
        page.get_by_label("Username").fill("admin")
        page.get_by_label("Password").fill(re.search(r"password: (\S+)", server.log)[1])
        page.keyboard.press("Enter")
        page.locator("[type=file]").set_input_files(path)
        page.get_by_label("Visibility").select_option("restricted")
        press(page, "Add")
        expect(page.locator(".messagelist")).to_contain_text("1 added")

        with page.expect_popup() as opened:
            page.get_by_title("Add another group").click()
        opened.value.get_by_label("Name:").fill("<b>Lab")
        press(opened.value, "Save")
        expect(page.get_by_label("<b>Lab")).to_be_checked()
        with page.expect_response(re.compile("preview.png.*field=band1")) as preview:
            page.get_by_label("Field, or red").select_option("band1")
        assert preview.value.status == 200
        press(page, "Save and continue editing")
        expect(page.locator(".messagelist")).to_contain_text("was changed")
        expect(page.get_by_label("Field, or red")).to_have_value("band1")
        expect(page.get_by_label("<b>Lab")).to_be_checked()
        assert_accessible(page)

        page.set_viewport_size({"width": PHONE, "height": 800})
        page.goto(f"{coverages}add/")
        page.locator("[type=file]").set_input_files(write_tiff(path, noise((1, 5, 6))))
        press(page, "Add")
        expect(page.locator("#repeats")).to_be_in_viewport()
        assert_accessible(page)
        press(page, "Replace")
        expect(page.locator(".overview")).to_contain_text("6 \u00d7 5")

        page.get_by_role("link", name="Grant access").click()
        page.get_by_label("Person").fill("ada@example.org")
        press(page, "Grant access")
        invitation, address = re.findall(r"http\S+", page.locator("#letter").input_value())
        assert_accessible(page)
        assert guest.goto(address).status == 404
        guest.goto(invitation)
        for box in guest.locator("[type=password]").all():
            box.fill("seven hills 7")
        with guest.expect_navigation():
            guest.keyboard.press("Enter")
        assert guest.goto(address).status == 200
        guest.close()

        page.get_by_role("link", name="Back to the coverages").click()
        act(page, "edit")
        expect(page.locator("#collections option")).to_have_attribute("value", "Climate")
        page.get_by_role("combobox", name="Collection").fill("Survey")
        assert_accessible(page)
        press(page, "Apply")
        expect(page.locator("td.field-collection")).to_have_text(["Survey", "Survey"])
        assert_accessible(page)
        act(page, "delete_selected")
        expect(page.locator("#uploads")).to_contain_text("hills.tif")
        assert_accessible(page)
        for other in OTHER_PAGES:
            assert page.goto(admin + other).status == 200
            assert_accessible(page)
