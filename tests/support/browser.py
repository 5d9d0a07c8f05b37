"""A real browser on a real server."""

import os
import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.web import client_of

expect.set_options(timeout=30_000)


@contextmanager
def browser_on(address, **options):
    """Any console error, dialog or request to another address fails the test."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium and not os.environ.get("CI"):
        pytest.skip("install Chromium to run the browser tests")
    with sync_playwright() as playwright:
        troubles = []
        page = playwright.chromium.launch(executable_path=chromium or "chromium").new_page(base_url=address, **options)
        page.set_default_timeout(60_000)
        # A refused form is answered with status 422, which the browser itself notes in the console.
        page.on("console", lambda line: "status of 422" in line.text or troubles.append(line.text))
        page.on("pageerror", lambda error: troubles.append(error))
        page.on("dialog", lambda dialog: (troubles.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda request: request.url.startswith((address, "data:")) or troubles.append(request.url))
        yield page
    assert troubles == []


@contextmanager
def browsing(site, **options):
    with client_of(site) as client, browser_on(str(client.base_url), **options) as page:
        yield page


def paste(field, text):
    field.evaluate(
        """(input, text) => {
            const clipboardData = new DataTransfer();
            clipboardData.setData("text/plain", text);
            input.dispatchEvent(new ClipboardEvent("paste", { clipboardData, bubbles: true, cancelable: true }));
        }""",
        text,
    )


def press(page, button):
    """Send a form, and wait for the page that answers it."""
    with page.expect_navigation():
        page.get_by_role("button", name=button, exact=True).first.click()
