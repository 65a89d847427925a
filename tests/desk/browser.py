"""Headless Chromium, which notes every console message and request."""

import json
import os
import shutil

from selenium import webdriver
from selenium.webdriver.support.wait import WebDriverWait

from tests.support import require

_QUIET = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-dev-shm-usage",
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--window-size=1366,900",
]


def start(profile):
    binary, driver = shutil.which("chromium"), shutil.which("chromedriver")
    require(binary and driver, "chromium and chromedriver are not on the PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    for argument in [*_QUIET, f"--user-data-dir={profile}"]:
        options.add_argument(argument)
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    # With the driver's path given, Selenium looks for nothing to download.
    browser = webdriver.Chrome(options, webdriver.ChromeService(driver))
    browser.get("about:blank")
    return browser


def wait(browser, condition):
    return WebDriverWait(browser, 120, poll_frequency=0.05).until(lambda _: condition())


def open_report(browser, path):
    complaints(browser)
    browser.get(path.as_uri())
    messages = []

    def is_drawn():
        messages.extend(browser.get_log("browser"))
        return messages or browser.execute_script("return document.body.dataset.drawn")

    wait(browser, is_drawn)
    assert not messages


def complaints(browser):
    """The console messages, and the requests for anything but the page, since the last call."""
    events = [json.loads(entry["message"])["message"] for entry in browser.get_log("performance")]
    requests = [
        event["params"]["request"]["url"]
        for event in events
        if event["method"] == "Network.requestWillBeSent"
    ]
    page = browser.current_url
    others = [url for url in requests if url != page and not url.startswith("data:")]
    return [entry["message"] for entry in browser.get_log("browser")] + others
