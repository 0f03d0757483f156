import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

from support.runs import new_workspace

BROWSERS = ("chromium", "chromium-browser", "google-chrome")


@pytest.fixture
def workspace(tmp_path):
    return new_workspace(tmp_path)


@pytest.fixture(scope="module")
def browser():
    """Per module: Playwright keeps an event loop running, which Prefect's tests must not meet."""
    path = os.environ.get("STOPWISE_CHROMIUM") or next(
        filter(None, map(shutil.which, BROWSERS)), ""
    )
    if not path:
        pytest.skip("no Chromium on PATH, and STOPWISE_CHROMIUM does not name one")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def open_page(browser):
    """Opens a file. The test fails on any error or dialog in it, and on any request from it."""
    context = browser.new_context(viewport={"width": 1366, "height": 768}, offline=True)
    trouble = []

    def open_file(path):
        page, address = context.new_page(), path.as_uri()
        page.on("console", lambda line: line.type == "error" and trouble.append(line.text))
        page.on("pageerror", lambda error: trouble.append(str(error)))
        page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda sent: sent.url != address and trouble.append(sent.url))
        page.goto(address)
        return page

    yield open_file
    context.close()
    assert trouble == []
