"""The report, in a real browser."""

import csv
import os
import shutil

import numpy as np
import pytest
from processes import wait_for
from selenium import webdriver
from selenium.webdriver import ActionChains
from truth import diagonal_problem

import parsub
from parsub.cli.main import main

NAMES = ["</script><script>window.hacked=1</script>", "$x$", "=1+1", "<b>{{plotly}}</b>"]
FLAGS = (
    "headless disable-gpu disable-quic no-first-run disable-background-networking "
    "disable-component-update disable-sync disable-dev-shm-usage window-size=1300,1500"
)


@pytest.fixture
def browser(tmp_path):
    binary, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (binary and driver):
        (pytest.fail if os.environ.get("PARSUB_TEST_ALL") else pytest.skip)("Chromium is missing")
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    for flag in [*FLAGS.split(), *["no-sandbox"] * (os.geteuid() == 0)]:
        options.add_argument(f"--{flag}")
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND")
    options.add_experimental_option("prefs", {"download.default_directory": str(tmp_path)})
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
        yield browser


def drag(browser, plot, left, right):
    """Select the band between two values of the horizontal axis, with the mouse."""
    area = browser.find_element("css selector", f"#{plot} .nsewdrag")
    low, high = browser.execute_script(
        f"return document.getElementById('{plot}').layout.xaxis.range"
    )
    width, height = area.rect["width"], area.rect["height"] // 2 - 2
    start, end = (round(((value - low) / (high - low) - 0.5) * width) for value in (left, right))
    mouse = ActionChains(browser).move_to_element_with_offset(area, start, height).click_and_hold()
    mouse.move_by_offset(9, -30).move_to_element_with_offset(area, end, -height).release().perform()


def highlighted(browser, plot):
    return browser.execute_script(
        f"return document.getElementById('{plot}').data[0].selectedpoints"
    )


def test_a_selection_reaches_the_other_plot_the_table_and_the_file(browser, tmp_path, store):
    def f(x):
        return (x[0] + x[1], x[1] - x[0]) if x[1] < 1 else (np.nan, np.nan)

    bounds = {NAMES[0]: (0, 10), NAMES[1]: (0, 1)}
    problem = diagonal_problem(f, bounds, integers=[0, 1], objectives=NAMES[2:])
    with pytest.warns(parsub.ParsubWarning):
        result = parsub.solve(problem, max_evals=50, store=store)
    assert main(["report", str(store), str(tmp_path / "report.html")]) == 0
    browser.get((tmp_path / "report.html").as_uri())

    def texts(selector):
        found = browser.find_elements("css selector", selector)
        return [element.get_attribute("textContent") for element in found]

    wait_for(lambda: len(texts(".xtitle")) == 2)
    assert texts("#designs th") == texts(".xtitle, .ytitle") == NAMES
    assert not browser.execute_script("return window.hacked") and texts("#sample") == [""]
    assert "11, such as </script>" in texts("#settings")[0] and "surrogate" in texts("#history")[0]

    for source, other, band in ("front", "space", (2.5, 5.5)), ("space", "front", (6.5, 8.5)):
        drag(browser, source, *band)
        rows = np.flatnonzero((result.x[:, 0] > band[0]) & (result.x[:, 0] < band[1])).tolist()
        wait_for(lambda: highlighted(browser, other) == rows, 20)  # noqa: B023
        assert texts("#designs td:first-child") == [f"{x:g}" for x in result.x[rows, 0]]
    browser.find_element("id", "download").click()
    wait_for(
        lambda: (tmp_path / "designs.csv").exists() and (tmp_path / "designs.csv").stat().st_size
    )
    with open(tmp_path / "designs.csv", newline="") as file:
        head, *lines = csv.reader(file)
    assert head == [NAMES[0], "$x$", "'=1+1", NAMES[3]]
    assert np.array_equal(np.array(lines, float), np.hstack([result.x, result.f])[rows])
    assert browser.get_log("browser") == []


@pytest.mark.parametrize(("n", "depth"), [(2, 15), (400, 11)])
def test_a_large_result_gives_a_small_page_that_says_so(tmp_path, store, n, depth):
    line = parsub.ParetoProblem(lambda x: (x[:, 0], -x[:, 0]), [(0, 1)] * n, vectorized=True)
    parsub.solve(line, parsub.methods.Sampling(points=1), depth=depth, store=store)
    assert main(["report", str(store), str(page := tmp_path / "report.html")]) == 0
    assert page.stat().st_size < 10**7 and f"of {2**depth:,} rows" in page.read_text()
