"""Opening a file in Chromium, offline, and failing on any request or error.

A test module imports the `browser` fixture, and uses `with opened(browser, file, PHONE) as page`.
"""

import os
import shutil
from contextlib import contextmanager
from importlib.util import find_spec

import pytest

LAPTOP, PHONE = 1280, 375
PROGRAMS = ("chromium", "chromium-browser", "google-chrome")
FLAGS = ("--disable-gpu", "--disable-quic", "--disable-background-networking")


@pytest.fixture(scope="module")
def browser():
    """Chromium. Without it a test is skipped, or fails if ICARSCAPE_TEST_BROWSER is set."""
    if not any(map(shutil.which, PROGRAMS)) or not find_spec("playwright"):
        stop = pytest.fail if os.environ.get("ICARSCAPE_TEST_BROWSER") else pytest.skip
        stop("This needs chromium on the PATH, and the packages of envs/requirements-browser.txt")
    with launched() as chromium:
        yield chromium


@contextmanager
def launched():
    from playwright.sync_api import sync_playwright

    program = next(filter(None, map(shutil.which, PROGRAMS)))
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=FLAGS)


@contextmanager
def opened(browser, file, width=LAPTOP, folder=None, **options):
    """The file as Playwright's page. At a phone's width it has a touch screen.

    It may load other files only from `folder`.
    """
    is_phone, address, faults = width <= PHONE, file.absolute().as_uri(), []
    allowed = ("data:", "blob:", *([f"{folder.as_uri()}/"] if folder else []))
    with browser.new_context(
        viewport={"width": width, "height": 720 if is_phone else 800},
        has_touch=is_phone,
        is_mobile=is_phone,
        offline=True,
        **options,
    ) as context:
        page = context.new_page()

        def note_request(request):
            if request.url != address and not request.url.startswith(allowed):
                faults.append(f"request: {request.url}")

        def note_message(message):
            if message.type == "error":
                faults.append(f"console error: {message.text}")

        def note_dialog(dialog):
            faults.append(f"dialog: {dialog.message}")
            dialog.dismiss()

        context.on("request", note_request)
        page.on("console", note_message)
        page.on("dialog", note_dialog)
        page.on("pageerror", lambda error: faults.append(f"page error: {error.stack or error}"))
        page.goto(address)
        try:
            yield page
            page.title()  # events arrive only during a call
        finally:
            assert not faults, "\n".join(faults)


def overflows(page):
    """Whether the page is wider than the screen."""
    return page.evaluate("document.documentElement.scrollWidth") > page.viewport_size["width"]
