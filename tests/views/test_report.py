"""The report, in a real browser."""

import csv
import warnings

import numpy as np
import pytest
from browser import BINARY, DRIVER, chromium
from processes import P, finish, require, start, wait_for, write
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.select import Select

import parsub
from parsub.cli.main import main
from parsub.views.report import rows

NAMES = ["</script><script>window.hacked=1</script>", "$x$", "=1+1", "<b>{{script}}</b>"]
IMAGE = '<img src=x onerror="window.hacked=1">'
METALS = ["steel", IMAGE, "@brass"]


class Page:
    def __init__(self, browser, folder):
        self.browser, self.folder = browser, folder

    def open(self, store):
        file = store.with_suffix(".html")
        assert main(["report", str(store), str(file)]) == 0
        self.browser.get(file.as_uri())

    def all(self, selector):
        return self.browser.find_elements("css selector", selector)

    def texts(self, selector):
        """Once the page has drawn what it was last asked to."""
        script = """const [selector, done] = arguments;
            requestAnimationFrame(() => done([...document.querySelectorAll(selector)].map(
                (element) => element.textContent)));"""
        return self.browser.execute_async_script(script, selector)

    def text(self, selector):
        return " ".join(self.texts(selector))

    def column(self, place):
        return np.array(self.texts(f"#designs td:nth-child({place + 1})"), float)

    def drag(self, element, start, end):
        """Between two places, given as shares of the element from its lower left corner."""
        self.browser.execute_script("arguments[0].scrollIntoView({block: 'center'})", element)
        size = np.array([element.rect["width"], -element.rect["height"]])
        first, last = (np.rint((np.array(at) - 0.5) * size).tolist() for at in (start, end))
        mouse = ActionChains(self.browser, 20).move_to_element_with_offset(element, *first)
        mouse.click_and_hold().move_to_element_with_offset(element, *last).release().perform()

    def ranges(self):
        self.texts("#ranges")
        return [float(field.get_attribute("value")) for field in self.all(".range input")]

    def coloured(self):
        """For each plot, how many of its pixels have the strong colours of selected designs."""
        self.texts("#count")
        script = """return [...document.querySelectorAll("canvas")].map((canvas) => {
            const { width, height } = canvas;
            const { data } = canvas.getContext("2d").getImageData(0, 0, width, height);
            let count = 0;
            for (let at = 0; at < data.length; at += 4) {
              const parts = data.subarray(at, at + 3);
              count += data[at + 3] > 60 && Math.max(...parts) - Math.min(...parts) > 50;
            }
            return count;
        })"""
        return np.array(self.browser.execute_script(script))

    def download(self):
        file = self.folder / "designs.csv"
        self.all("#download")[0].click()
        wait_for(
            lambda: file.exists() and file.stat().st_size and not [*self.folder.glob("*.crd*")]
        )
        with open(file, newline="", encoding="utf-8-sig") as lines:
            table = list(csv.reader(lines))
        file.unlink()
        return table


@pytest.fixture(scope="module")
def window(tmp_path_factory):
    require(BINARY and DRIVER, "Chromium is missing")
    folder = tmp_path_factory.mktemp("downloads")
    with chromium(folder) as browser:
        yield Page(browser, folder)


@pytest.fixture
def page(window):
    yield window
    assert window.browser.get_log("browser") == []


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """It has dominated, infeasible and failed evaluations, and hostile text wherever text goes."""

    def f(design):
        size, waste, metal = design.values()
        if waste > 0.8:
            raise ValueError(f"{IMAGE} at {waste}")
        worth = (1 + METALS.index(metal)) * size**0.5 - waste
        return {NAMES[2]: size + METALS.index(metal), NAMES[3]: worth, "stress": 10 / size}

    store = tmp_path_factory.mktemp("study") / "run.zarr"
    bounds = {NAMES[0]: (0.1, 10), NAMES[1]: (0, 1), "metal": parsub.Choice(METALS)}
    outputs = {"objectives": NAMES[2:], "constraints": {"stress": (None, 8)}}
    problem = parsub.ParetoProblem(f, bounds, named=True, maximize=[False, True], **outputs)
    with pytest.warns(parsub.ParsubWarning):
        return store, parsub.solve(problem, "search", max_evals=160, store=store, on_error="skip")


def test_a_brushed_axis_selects_in_the_plots_the_table_and_the_file(page, study):
    store, result = study
    page.open(store)
    before = page.coloured()
    assert len(before) == 3 and page.text("#count") == "{0} of {0} selected".format(len(result.x))
    page.drag(page.all("#parallel .track")[0], (0.5, 0.2), (0.5, 0.6))
    low, high = page.ranges()
    least, span = result.x[:, 0].min(), np.ptp(result.x[:, 0])
    assert np.allclose([low, high], least + np.array([0.182, 0.606]) * span, atol=span / 100)
    inside = (result.x[:, 0] >= low) & (result.x[:, 0] <= high)
    assert 2 < inside.sum() < 0.7 * len(inside)
    assert np.allclose(page.column(0), result.f[inside, 0], rtol=1e-5)
    assert ((page.coloured() > 0) & (page.coloured() < 0.85 * before)).all()

    head, *lines = page.download()
    assert head[:6] == [NAMES[0], "$x$", "metal", "'=1+1", NAMES[3], "stress"]
    numbers = np.array([line[:2] + line[3:5] for line in lines], float)
    assert np.array_equal(numbers, np.hstack([result.x[:, :2], result.f])[inside])
    cells = np.array(["steel", IMAGE, "'@brass"])[result.x[inside, 2].astype(int)]
    assert [line[2] for line in lines] == cells.tolist()

    page.all("#parallel .track")[0].click()
    assert page.ranges() == [] and np.array_equal(page.coloured(), before)


def test_a_rectangle_selects_and_the_table_sorts(page, study):
    store, result = study
    page.open(store)
    page.drag(page.all(".scatter .field")[0], (0.3, 0.2), (0.9, 0.95))
    low, high = np.reshape(page.ranges(), (2, 2)).T
    inside = ((result.f >= low) & (result.f <= high)).all(axis=1)
    assert 2 < inside.sum() < len(inside)
    assert sum(brush.is_displayed() for brush in page.all("#parallel .brush")) == 2
    for sign in 1, -1:
        page.all("#designs th")[1].click()
        assert np.allclose(page.column(1), np.sort(result.f[inside, 1])[::sign], rtol=1e-5)


def test_axes_colours_and_log_scales_can_be_chosen(page, study):
    page.open(study[0])
    Select(page.all(".scatter select")[0]).select_by_visible_text("stress")
    assert page.texts(".scatter:first-child .title") == ["stress", NAMES[3]]
    even = page.text(".scatter:first-child svg")
    page.all(".scatter input")[0].click()
    assert page.text(".scatter:first-child svg") != even
    Select(page.all(".scatter select")[2]).select_by_visible_text("metal")
    assert "@brass" in page.text(".scatter:first-child .key")


def test_the_card_has_what_pick_chooses_and_its_margin(page, study):
    store, result = study
    page.open(store)

    def card():
        cells = page.texts("#card td")
        return dict(zip(cells[::2], cells[1::2], strict=True))

    design = result.pick()
    assert float(card()[NAMES[2]]) == pytest.approx(design.f[0], rel=1e-5)
    assert card()["metal"] == METALS[int(design.x[2])]
    margin = float(card()["stress ≤ 8"].split()[0])
    assert margin == pytest.approx(8 - 10 / design.x[0], rel=1e-3)

    Select(page.all("#add-range")[0]).select_by_visible_text(NAMES[2])
    page.texts("#ranges")
    page.all(".range input")[1].send_keys("4", Keys.ENTER)
    limited = result.pick(limits={NAMES[2]: 4})
    assert limited.row != design.row
    assert float(card()[NAMES[2]]) == pytest.approx(limited.f[0], rel=1e-5)
    page.all("#designs tbody tr")[0].click()
    assert float(card()[NAMES[2]]) == pytest.approx(page.column(0)[0])


def test_other_evaluations_can_be_shown_and_all_text_stays_text(page, study):
    store, result = study
    page.open(store)
    x = result.evaluations.x
    failed, infeasible = (x[:, 1] > 0.8).sum(), ((x[:, 1] <= 0.8) & (x[:, 0] < 1.25)).sum()
    dominated = len(x) - failed - infeasible - len(result.x)
    counts = [len(result.x), dominated, infeasible, failed]
    kinds = ["solution", "dominated", "infeasible", "failed"]
    assert page.texts("#kinds label") == [f"{k} ({n})" for k, n in zip(kinds, counts, strict=True)]
    for box in page.all("#kinds input")[1:]:
        box.click()
    assert page.text("#count") == "160 of 160 selected"
    statuses = [line[-1] for line in page.download()[1:]]
    assert [statuses.count(kind) for kind in kinds] == counts
    count, reason, _ = page.texts("#failures td")
    assert int(count) == failed and IMAGE in reason
    assert page.text("#parallel .name").startswith("</script>") and NAMES[3] in page.texts(
        "#designs th"
    )
    assert not page.browser.execute_script("return window.hacked") and not page.all("img, b")
    assert "Not proved" in page.text("#wholeness") and "busy" in page.text("#workers")
    heights = [p.split(",")[1] for p in page.all("polyline")[0].get_attribute("points").split()]
    assert (np.diff(np.array(heights, float)) <= 0).all() and heights[0] != heights[-1]


def test_a_run_in_progress_has_a_report(page, store, tmp_path):
    slow = (
        "import time\nproblem = parsub.ParetoProblem(lambda x: time.sleep(0.02) or f(x), [(-2, 2)])"
    )
    model = write(tmp_path / "model.py", P, slow)
    run = start("-m", "parsub", "run", model, "--workers", 1, "--store", store)

    def has_points():
        try:
            return len(parsub.load(store).x)
        except parsub.ParsubError:
            return 0

    try:
        wait_for(has_points)
        page.open(store)
    finally:
        run.terminate()
        finish(run)
    assert page.text("#status") == "running" and "Write it again" in page.text("#message")
    assert len(page.column(0)) and "has not finished" in page.text("#wholeness")


def circle(x):
    return x[0] ** 2 + x[1] ** 2 - 1


SQUARE = [(-2, 2)] * 2
OTHERS = {
    "proof": (
        parsub.RootProblem(lambda x: (circle(x), x[0] - x[1]), SQUARE, formula=True),
        {"prove": True},
    ),
    "no root": (parsub.RootProblem(lambda x: x * x + 1, SQUARE), {"max_evals": 3000}),
    "minimum": (parsub.MinimumProblem(circle, SQUARE), {"max_evals": 2000}),
    "audit": (parsub.ParetoProblem(lambda x: (circle(x), x[0]), SQUARE), {"depth": 6}),
    "infeasible": (
        parsub.ParetoProblem(lambda x: (*x, circle(x) + 2), SQUARE, ineq=1),
        {"max_evals": 1100},
    ),
    "complex": (parsub.ComplexRootProblem(lambda z: z**3 - 1, SQUARE), {}),
    "locus": (parsub.ComplexRootProblem(lambda z, p: z * z - p, SQUARE, parameter=(1, 2)), {}),
    "region": (parsub.RegionProblem(lambda x: circle(x) < 0, SQUARE), {"depth": 6}),
    "attractor": (parsub.AttractorProblem(lambda x: x / 2, SQUARE), {"depth": 6}),
    "manifold": (parsub.ManifoldProblem(circle, SQUARE), {"depth": 6}),
    "homotopy": (parsub.HomotopyProblem(lambda x, t: x - t, [0.0]), {}),
}


@pytest.mark.parametrize("name", OTHERS)
def test_every_kind_of_result_has_a_report(page, store, name):
    problem, limits = OTHERS[name]
    with warnings.catch_warnings(action="ignore", category=parsub.ParsubWarning):
        result = parsub.solve(problem, store=store, **limits)
    page.open(store)
    if count := len(result.to_pandas()):
        assert page.text("#count") == f"{count:,} of {count:,} selected"
    verdict = {"proof": "The proof is complete.", "audit": "found no better point among"}
    assert verdict.get(name, "Not proved") in page.text("#wholeness")


def test_a_result_too_large_for_a_page_is_sampled_and_says_so(page, store, monkeypatch):
    monkeypatch.setattr(rows, "MOST_NUMBERS", 4000)
    line = parsub.ParetoProblem(lambda x: (x[:, 0], -x[:, 0]), [(0, 1), (0, 0)], vectorized=True)
    result = parsub.solve(line, parsub.methods.Sampling(points=1), depth=13, store=store)
    page.open(store)
    assert "of 8,192 solutions" in page.text("#sample")
    values = np.array(page.download()[1:], float)[:, 2]
    assert len(values) < 1010 and (values.min(), values.max()) == tuple(result.f[[0, -1], 0])
