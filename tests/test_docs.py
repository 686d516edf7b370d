"""The manual's examples run and do what it says, and its links lead somewhere."""

import re
import shutil
import tomllib
from pathlib import Path

import matplotlib
import pytest
from manual import PAGES, ROOT, follow, links_of
from processes import require

import parsub

TUTORIAL = ROOT / "docs" / "tutorial.md"

pytestmark = pytest.mark.filterwarnings("ignore::parsub.ParsubWarning")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", sorted({*PAGES[1:]} - {TUTORIAL}), ids=lambda page: page.name)
def test_the_examples_run(page):
    follow(page)
    assert f"docs/{page.name}" in PAGES[0].read_text()


def test_the_readme_picks_the_stiffest_beam_of_its_area():
    picked = dict(re.findall(r"^\s*(\w+)[ :=]+([\d.]+)$", follow(PAGES[0])[0], re.MULTILINE))
    assert float(picked["stiffness"]) == pytest.approx(10 * 8**2, rel=0.02)
    assert float(picked["area"]) <= 10 and Path("beam.html").exists()


@pytest.mark.slow
def test_the_tutorial_ends_with_a_design_that_meets_its_limits():
    require(shutil.which("ngspice"), "ngspice is missing")
    picked = dict(re.findall(r"^\s*(\w+)[ :=]+(\S+)$", follow(TUTORIAL)[-1], re.MULTILINE))
    assert float(picked["gain"]) >= 25 and float(picked["z_in"]) >= 5000
    first, second = parsub.load("first.zarr"), parsub.load("second.zarr")
    assert first.n_failed and first.f[:, 0].min() < 0 and second.f[:, 0].min() >= 15
    assert (second.n_evals, len(second.evaluations)) == (120, 240)
    shipped = tomllib.loads((ROOT / "cluster/amplifier/problem.toml").read_text())
    assert tomllib.loads(Path("problem.toml").read_text())["variables"] == shipped["variables"]


def test_every_link_leads_to_a_file_and_a_heading():
    for page in PAGES:
        for link in links_of(page):
            name, _, anchor = link.partition("#")
            target = page.parent / name if name else page
            assert target.exists(), (page.name, link)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
                anchors = [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]
                assert anchor in anchors, (page.name, link)


def test_the_api_page_has_every_public_name():
    text = (ROOT / "docs" / "api.md").read_text()
    public = [*parsub.__all__, *parsub.methods.__all__]
    public += [name for name in dir(parsub.Result) if not name.startswith("_")]
    assert [name for name in public if not re.search(rf"`[\w.]*\b{name}\b", text)] == []
