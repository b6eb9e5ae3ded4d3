import os
import re
import shutil
import subprocess
import sys

import pytest
from playwright.sync_api import sync_playwright

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(
    not CHROMIUM and not os.environ.get("CI"), reason="install Chromium to test the pages in a browser"
)
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
]


@pytest.fixture
def address(demo_home):
    command = [sys.executable, "-m", "stackdust", "dashboard", "--port", "0", "--home", demo_home.root]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield re.search(r"http://127\.0\.0\.1:\d+", server.stdout.readline())[0]
        finally:
            server.kill()


def test_a_manager_reaches_the_evidence_on_a_desktop_and_on_a_phone(address):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)
        for width in (1280, 375):
            page, complaints = browser.new_page(viewport={"width": width, "height": 800}), []
            page.on("console", lambda message, complaints=complaints: complaints.append(message.text))
            page.on(
                "request",
                lambda request, complaints=complaints: (
                    request.url.startswith((address, "data:")) or complaints.append(request.url)
                ),
            )

            def fits(page=page):
                page.wait_for_load_state()
                return page.evaluate("document.documentElement.scrollWidth <= window.innerWidth")

            page.goto(address)
            assert fits()
            untested, compliant = (
                page.locator(f".grid .{state}").first.evaluate("e => getComputedStyle(e).backgroundColor")
                for state in ("untested", "compliant")
            )
            red, green, blue = map(int, re.findall(r"\d+", untested))
            assert (untested != compliant, green <= max(red, blue)) == (True, True)
            page.locator("#actions tbody a").first.click()
            assert (fits(), page.locator("figure svg:visible").count()) == (True, 1)
            page.locator("#tests tbody a").first.click()
            assert (fits(), "above the limit" in page.locator("section.verdict").inner_text()) == (True, True)
            page.get_by_text("Trace every number").click()
            assert fits()
            for name in ("Sites", "Data quality", "QA rates", "Tests"):
                page.locator("nav").get_by_text(name).click()
                assert fits(), name
            page.get_by_label("Verdict").select_option("exceeded")
            page.get_by_text("Apply").click()
            page.wait_for_url(re.compile("verdict=exceeded"))
            with page.expect_download() as download:
                page.get_by_text("CSV").click()
            assert len(download.value.path().read_text().splitlines()) == 1 + page.locator("#tests tbody tr").count()
            assert complaints == []
