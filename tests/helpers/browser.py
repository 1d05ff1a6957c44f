"""A running editor, with plain requests or a real browser on it."""

import http.client
import json
import os
import shutil
import threading
from contextlib import contextmanager
from urllib.parse import urlsplit

import pytest

from rmg.editor.server import Editor

CHROMIUM = (
    os.environ.get("RMG_BROWSER")
    or shutil.which("chromium")
    or shutil.which("chromium-browser")
    or shutil.which("google-chrome")
)
needs_browser = pytest.mark.skipif(not CHROMIUM, reason="no Chromium; RMG_BROWSER can name one")


@contextmanager
def serving(model):
    editor = Editor(str(model))
    thread = threading.Thread(target=editor.run)
    thread.start()
    try:
        yield editor
    finally:
        editor.server.should_exit = True
        thread.join()


@contextmanager
def page_at(url, width=1440, height=900):
    """Fails if a script does, or if the page asks for anything that is not its own."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=CHROMIUM, args=["--disable-background-networking", "--disable-component-update"]
        )
        page, faults = browser.new_page(viewport={"width": width, "height": height}), []
        page.set_default_timeout(30_000)
        page.on("pageerror", faults.append)
        page.on(
            "request", lambda request: request.url.startswith((url, "data:", "blob:")) or faults.append(request.url)
        )
        page.goto(url)
        yield page
        browser.close()
    assert not faults


class Hands:
    """Does on the editor's page what a person would."""

    def __init__(self, page):
        self.page = page
        page.wait_for_selector("#palette .entry")
        self.settle()

    def settle(self):
        self.page.wait_for_selector("body:not(.busy)")

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()
        self.settle()

    def select(self, key):
        self.page.click(f'[data-box="{key}"] .name')

    def set(self, label, value, place=0):
        field = self.page.locator("#inspector").get_by_label(label, exact=True).nth(place)
        field.fill(value)
        field.press("Enter")
        self.settle()

    def wire(self, source, target):
        self.page.drag_and_drop(
            f'[data-box="{source}"] .pin.out circle >> nth=1',
            f'[data-box="{target}"] .pin.in circle >> nth=1',
            force=True,
        )
        self.settle()

    def create(self, button, name):
        self.page.once("dialog", lambda dialog: dialog.accept(name))
        self.press(button)

    @property
    def source(self):
        return self.page.input_value("#source")

    @property
    def number(self):
        return self.page.text_content("#unreliability")


def call(editor, name, body=None, token=None, **headers):
    url = urlsplit(editor.url)
    connection = http.client.HTTPConnection(url.hostname, url.port, timeout=30)
    path = (url.path if token is None else f"/{token}/") + name
    headers = {key: value for key, value in {"Origin": f"http://{url.netloc}", **headers}.items() if value}
    connection.request("GET" if body is None else "POST", path, None if body is None else json.dumps(body), headers)
    response = connection.getresponse()
    found = response.status, response.read().decode()
    connection.close()
    return found
