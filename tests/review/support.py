"""Opens the app in this process, or in a real browser."""

import html
import re
import subprocess
from contextlib import contextmanager

from axe_playwright_python.sync_playwright import Axe
from fastapi.testclient import TestClient
from playwright.sync_api import expect, sync_playwright

from rollcheck.review.app import create_app
from rollcheck.review.guard import Guard
from rollcheck.review.workspace import Workspace
from tests.support import COMMAND, tool

ADDRESS = "http://127.0.0.1:8765"


def client_of(folder):
    app = create_app(Workspace.of_folder(folder, direct=True), Guard("secret", 8765))
    client = TestClient(app, base_url=ADDRESS, headers={"Origin": ADDRESS})
    client.get("/rerun?token=secret")
    return client


def words(response):
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", response.text)).split())


def seen_on(response):
    """What the first of the page's own forms says that its author saw."""
    return re.search(r'name="seen" value="(\w*)"', response.text.partition("<main")[2])[1]


@contextmanager
def browsing(*arguments):
    """Yields a function that opens a tab on the server that the arguments start."""
    chromium = tool("chromium", "chromium-browser", "google-chrome")
    expect.set_options(timeout=60_000)
    command = [*COMMAND, *map(str, arguments), "--port", "0"]
    with (
        subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server,
        sync_playwright() as driver,
    ):
        try:
            address = server.stdout.readline().split()[1]
            browser = driver.chromium.launch(executable_path=chromium)

            def tab(path=""):
                page = browser.new_page(viewport={"width": 1024, "height": 768})
                page.goto(address)
                if path:
                    page.goto(address.partition("/?")[0] + path)
                return page

            yield tab
        finally:
            server.terminate()


def check_screen(page):
    """The page passes axe-core's checks, and nothing is off its side."""
    page.wait_for_load_state()
    violations = Axe().run(page).response["violations"]
    assert [(each["id"], each["nodes"][0]["html"]) for each in violations] == [], page.url
    edges = page.eval_on_selector_all(
        "button", "all => all.map(b => b.getBoundingClientRect().right)"
    )
    assert max([*edges, page.evaluate("document.body.scrollWidth")]) <= 1024, page.url
