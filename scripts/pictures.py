"""Make the manual's pictures by following its pages. It needs ngspice and Chromium.

    python scripts/pictures.py [PAGE.md ...]

A picture is the file of its name that a page's commands write, or else the page's next figure.
"""

import contextlib
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from browser import chromium
from manual import PAGES, follow, links_of


def photograph_report() -> None:
    with chromium(Path.cwd()) as browser:
        browser.get(Path("report.html").absolute().as_uri())
        browser.execute_script('setRange(columnOf("gain"), [25, Infinity]); refresh(true)')
        browser.save_screenshot("report.png")


def draw(page: Path) -> None:
    follow(page)
    if Path("report.html").exists():
        photograph_report()
    figures = map(plt.figure, plt.get_fignums())
    for link in links_of(page):
        if link.startswith("pictures/"):
            file = Path(link).name
            if not Path(file).exists():
                next(figures).savefig(file, dpi=90)
            Image.open(file).convert("RGB").quantize(method=Image.Quantize.FASTOCTREE).save(
                page.parent / link, optimize=True
            )
    plt.close("all")


if __name__ == "__main__":
    plt.switch_backend("agg")
    for page in PAGES:
        if "(pictures/" in page.read_text() and page.name in (sys.argv[1:] or [page.name]):
            with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
                draw(page)
