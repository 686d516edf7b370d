"""The examples and tables of Thomann's thesis: `python scripts/benchmarks/thomann.py [PART ...]`.

The parts are examples, models, cheap and routes. `expensive.py` has the 780 instances.
"""

import sys
import warnings
from pathlib import Path

import numpy as np

import parsub
from parsub.examples.heterogeneous import PROBLEMS, starts
from parsub.methods import TrustRegion

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))
from criticality import omega

THESIS = {"model": "lagrange", "cheap": "taylor", "acceptance": "max"}
TABLE_6_5 = ["CL1", "Deb53", "DG01", "DTLZ1", "Far1", "Fonseca", "Kursawe", "LE1", "Lis", "ZDT6"]
TABLE_6_5 += [f"FF-{n}" for n in range(2, 6)]
WIDTH = 15  # Of the bounds of BK1 and LE1. The thesis's distances are not scaled by it.


def solve(name, start=None, **settings):
    method = TrustRegion(**settings)
    return parsub.solve(PROBLEMS[name].problem(), method, start=start, max_evals=2000)


def summary(names, **settings):
    """Of one run from each of the ten starts of each problem."""
    runs = [(name, solve(name, x, **settings)) for name in names for x in starts(name)]
    counts = [result.n_evals for _, result in runs]
    critical = sum(omega(PROBLEMS[name].problem(), result.x[0]) <= 0.1 for name, result in runs)
    spent = f"{min(counts)} to {max(counts)}, mean {np.mean(counts):.1f}"
    return f"{spent}; {critical} of {len(runs)} critical"


def examples():
    """Sections 6.4.1, 6.4.2 and 6.4.4."""
    for name in ("BK1", "T6", "T7", "Jin2-4"):
        print(f"{name}: {summary([name])}. Thesis's settings: {summary([name], **THESIS)}")
    for name, start, changes in [
        ("Deb513", [0.43, 0.4], {}),
        ("FF-3", [0.7, -3.39, -1.95], {}),
        *(
            ("FF-2", start, {"acceptance": acceptance})
            for start in ([-2.67, 1.84], [2.04, -1.33])
            for acceptance in ("max", "strict")
        ),
    ]:
        for settings in (changes, THESIS | changes):
            result = solve(name, start, **settings)
            measure = omega(PROBLEMS[name].problem(), result.x[0])
            print(name, start, settings, result.n_evals, result.x[0].round(2), f"{measure:.1e}")


def models():
    """Table 4.2, up to 5 variables."""
    for n in (4, 5):
        for model in ("linear", "lagrange", "quadratic"):
            names = [f"{name}-{n}" for name in ("Jin1", "Jin4", "T4")]
            print(f"n = {n}, {model}: {summary(names, model=model)}")


def cheap():
    """Table 6.5."""
    for kind in ("taylor", "exact"):
        print(f"{kind}: {summary(TABLE_6_5, cheap=kind)}")


def efficient(name, start=None, **settings):
    """Points within a hundredth of the Pareto set's length from it, and the evaluations."""
    result, end = solve(name, start, **settings), {"BK1": 5, "LE1": 0.5}[name]
    feet = np.clip(result.x.mean(axis=1, keepdims=True), 0, end)
    count = (np.linalg.norm(result.x - feet, axis=1) <= 0.01 * end * 2**0.5).sum()
    return f"{count}/{result.n_evals}"


def routes():
    """Section 6.5, with the settings of its figures."""
    for name, start, distances in [
        ("BK1", [2.38, 7.39], [0.5]),
        ("BK1", [7.65, -3.69], [0.5]),
        ("LE1", [1.4712, 8.6597], [1, 0.5, 0.2, 0.1]),
    ]:
        found = [efficient(name, start, front="spread", stride=d / WIDTH) for d in distances]
        print(f"{name} from {start}, spread {distances}: {found}")
        print(f"{name} from {start}, subsequent: {efficient(name, start, front='subsequent')}")
    for slide in (False, True):
        for name, counts in (("BK1", [4, 8, 22]), ("LE1", [6, 10, 40])):
            found = [efficient(name, front="split", strips=p, slide=slide) for p in counts]
            print(f"{name}, split {counts}, slide={slide}: {found}")
        for name, p, d in (("BK1", 8, 1), ("BK1", 14, 0.5), ("LE1", 10, 0.1)):
            found = efficient(name, front="combined", strips=p, stride=d / WIDTH, slide=slide)
            print(f"{name}, combined {p}, {d}, slide={slide}: {found}")
    for settings in ({"front": "split", "strips": 10}, {"front": "subsequent"}):
        result = solve("Deb513", **settings)
        pieces = np.count_nonzero(np.histogram(result.f[:, 0], 4, (0, 1))[0])
        print(f"Deb513, {settings}: {len(result.x)}/{result.n_evals} on {pieces} of 4 pieces")


if __name__ == "__main__":
    warnings.simplefilter("ignore", parsub.ParsubWarning)  # T6's bounds span many decades.
    parts = {part.__name__: part for part in (examples, models, cheap, routes)}
    for name in sys.argv[1:] or parts:
        parts[name]()
