"""Headless Chromium, which may reach nothing but loopback."""

from contextlib import contextmanager
from urllib.parse import urlsplit

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect, sync_playwright

from .files import program

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
DESKTOP, PHONE = 1280, 390

expect.set_options(timeout=60_000)


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program("chromium"), args=QUIET)


@contextmanager
def visit(browser, width=DESKTOP):
    """Yields a new visitor's page. A script's error, or a request elsewhere, fails the test."""
    problems = []

    def leaves(url):
        return urlsplit(url).hostname not in (None, "127.0.0.1")

    def stop(route):
        problems.append(route.request.url)
        route.abort()

    def note_blocked(message):
        if "Content Security Policy" in message.text:
            problems.append(message.text)

    with browser.new_context(viewport={"width": width, "height": 800}) as context:
        context.route(leaves, stop)
        context.on("weberror", lambda event: problems.append(event.error))
        context.on("console", note_blocked)
        yield context.new_page()
    assert not problems


def assert_accessible(page):
    """axe finds nothing serious, and the page does not scroll sideways."""
    violations = Axe().run(page).response["violations"]
    serious = [
        (each["id"], [node["html"][:200] for node in each["nodes"]])
        for each in violations
        if each["impact"] in ("serious", "critical")
    ]
    assert not serious, page.url
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), page.url
