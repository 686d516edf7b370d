"""How long the report of a million points takes to open, and to follow a selection."""

import sys
import tempfile
import time
from pathlib import Path

import parsub
from parsub.cli.main import main

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))
from browser import chromium

DRAWN = "requestAnimationFrame(() => requestAnimationFrame(arguments[0]))"


def plane(x):
    return x[:, 0], x[:, 1], -x[:, 0] - x[:, 1]


with tempfile.TemporaryDirectory() as folder, chromium(folder) as browser:
    store, page = Path(folder, "plane.zarr"), Path(folder, "plane.html")
    problem = parsub.ParetoProblem(plane, [(0, 1)] * 2, vectorized=True)
    parsub.solve(problem, parsub.methods.Sampling(points=1), depth=20, store=store)
    actions = {
        "write": lambda: main(["report", str(store), str(page)]),
        "open": lambda: browser.get(page.as_uri()),
        "select": lambda: browser.execute_script("setRange(columns[0], [0.2, 0.7])"),
        "sort": lambda: browser.find_element("css selector", "#designs th").click(),
    }
    for name, action in actions.items():
        began = time.perf_counter()
        action()
        browser.execute_async_script(DRAWN)
        count = browser.execute_script("return document.getElementById('count')?.textContent")
        print(f"{name:8}{time.perf_counter() - began:6.2f} s   {count or ''}")
    print(f"The page has {page.stat().st_size / 1e6:.0f} MB.")
