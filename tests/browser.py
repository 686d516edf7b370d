"""A headless Chromium that reaches no network, for tests, benchmarks and the manual's pictures."""

import os
import shutil

from selenium import webdriver

BINARY, DRIVER = shutil.which("chromium"), shutil.which("chromedriver")
FLAGS = (
    "headless disable-gpu disable-quic no-first-run disable-background-networking hide-scrollbars "
    "disable-component-update disable-sync disable-dev-shm-usage window-size=1300,1700"
)


def chromium(downloads):
    options = webdriver.ChromeOptions()
    options.binary_location = BINARY
    for flag in [*FLAGS.split(), *["no-sandbox"] * (os.geteuid() == 0)]:
        options.add_argument(f"--{flag}")
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND")
    options.add_experimental_option("prefs", {"download.default_directory": str(downloads)})
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    return webdriver.Chrome(options, webdriver.ChromeService(DRIVER))
