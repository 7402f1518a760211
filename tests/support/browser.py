"""Headless Chromium, and a tab that notes everything a page should not do."""

import shutil
from contextlib import contextmanager
from urllib.parse import urlsplit

from playwright.sync_api import expect, sync_playwright

from tests.support import needs

PHONE = {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True}

_NAMES = ("chromium", "chromium-browser", "google-chrome")
_OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
]
_PATIENCE_MS = 60_000


@contextmanager
def chromium():
    """Playwright holds this thread's event loop meanwhile, so no async test can run inside."""
    path = next(filter(None, map(shutil.which, _NAMES)), None)
    if path is None:
        needs.missing("needs Chromium on PATH: `apt install chromium`")
    expect.set_options(timeout=_PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=_OFFLINE)
        try:
            yield browser
        finally:
            browser.close()


@contextmanager
def tab(browser, url, *, expected=(), **options):
    """A page at `url`, whose clock the test can move on.

    Leaving the block fails if the page called another origin, opened a dialog, threw, or logged an
    error that contains none of the `expected` texts.
    """
    faults = []

    def logged(message):
        if message.type == "error" and not any(text in message.text for text in expected):
            faults.append(message.text)

    def called(request):
        if not request.url.startswith("data:") and urlsplit(request.url)[:2] != urlsplit(url)[:2]:
            faults.append(f"called {request.url}")

    def asked(dialog):
        faults.append(f"opened a dialog: {dialog.message}")
        dialog.dismiss()

    with browser.new_context(**{"viewport": {"width": 1280, "height": 900}} | options) as context:
        context.set_default_timeout(_PATIENCE_MS)
        context.clock.install()
        page = context.new_page()
        page.on("console", logged)
        page.on("request", called)
        page.on("dialog", asked)
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.goto(url)
        yield page
    assert not faults, faults


def overflow(page):
    """By how many pixels the page, or anything in one of its cards, sticks out sideways."""
    return page.evaluate(
        """width => Math.max(
            document.documentElement.scrollWidth - width,
            ...[...document.querySelectorAll(".card")].map(c => c.scrollWidth - c.clientWidth))""",
        page.viewport_size["width"],
    )
