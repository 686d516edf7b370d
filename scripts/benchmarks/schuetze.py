"""The examples of Schütze's thesis: `python scripts/benchmarks/schuetze.py [PART ...]`.

The parts are locus, determinant, g2, newton, delays, stick, steps, bisections and fronts. Times are
of the processor, in one process.
"""

import sys
from pathlib import Path

import numpy as np
from roots import G1_ROOTS, matched, timed
from scipy.special import lambertw

import parsub
from parsub import methods
from parsub.examples import get

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "tests"))
from truth import exact_points


def told(result, seconds):
    return f"{len(result.boxes):,} boxes, {result.n_evals:,} evaluations, {seconds:.1f} s"


def locus():
    problem = parsub.ComplexRootProblem(
        lambda z, p: z + np.exp(-p * z), [(-5, 2), (-30, 30)], parameter=(0.1, 3), vectorized=True
    )
    seconds, result = timed(parsub.solve, problem)
    exact = lambertw(-result.p[:, None], np.arange(-20, 20), tol=1e-10) / result.p[:, None]
    error = np.abs(exact - result.x[:, None]).min(axis=1).max()
    miss = np.abs(result.p[result.x.real == 0] - np.pi / 2).max()
    print(f"Lambert: error {error:.1e}, crossing off by {miss:.1e}, {seconds:.1f} s. {result}")
    print(parsub.solve(get("CHAMBER-LOCUS")))


def determinant():
    """64 modes with a delayed feedback each, in a random basis. Four are in the window of 4.4.3."""
    random = np.random.default_rng(0)
    modes, gains = 700.0 * np.arange(1, 65), random.uniform(40, 80, 64)
    basis = np.linalg.qr(random.normal(size=(128, 128)))[0]
    blocks = np.kron(np.diag(modes), [[0, 1], [-1, 0]]) - 20 * np.eye(128)
    a, b = basis @ blocks @ basis.T, basis @ np.diag(gains.repeat(2)) @ basis.T
    problem = parsub.ComplexRootProblem(
        lambda z, p: z * np.eye(128) - a - np.exp(-p * z) * b,
        [(-200, 600), (0, 3000)],
        parameter=(1e-4, 0.006),
    )
    seconds, result = timed(parsub.solve, problem)
    poles, p = 1j * modes[:5] - 20, result.p[:, None]
    exact = poles + lambertw(p * gains[:5] * np.exp(-p * poles), tol=1e-10) / p
    errors = np.abs(exact - result.x[:, None]).min(axis=1)
    print(f"Order 128: error {errors.max():.1e}, {seconds:.1f} s. {result}")


def g2():
    exact = np.hstack([G1_ROOTS, np.tile(np.arange(3, 11), (len(G1_ROOTS), 1))])
    seconds, result = timed(parsub.solve, get("ROOTS-G2-10"))
    found = f"{matched(exact, result.x, 1e-8)} of {len(result.x)}"
    print(f"g2 in 10: {found}, {result.n_jac_evals:,} of jac, {told(result, seconds)}")


def newton():
    for method in methods.AlternatingNewton(damped=0), "alternating", "switching", "adaptive":
        result = parsub.solve(get("ROOTS-CUBIC"), method, depth=20)
        most = max(step["boxes"] for step in result.history)
        print(f"Example 3.2.1 (b), {method}: {len(result.x)} roots, at most {most:,} boxes")


def delays():
    for name, depth in ("DELAY-B", 14), ("DELAY-B-2", 14), ("DELAY-B-FREE", 14):
        seconds, result = timed(parsub.solve, get(name), depth=depth)
        taus = {"DELAY-B": [1], "DELAY-B-2": [2]}.get(name, np.arange(0.0005, 2, 0.001))
        angles, areas = np.linspace(1e-6, np.pi / 2 - 1e-6, 20_001), []
        for tau in taus:
            a, b = angles / tau * np.tan(angles), (angles / tau) ** 2 / np.cos(angles)
            areas.append(10 * np.minimum(np.interp(np.arange(0.0005, 10, 0.001), a, b), 15).mean())
        exact = np.mean(areas) * (2 if len(areas) > 1 else 1)
        volumes = f"{result.inner.volume:.2f} < {exact:.2f} < {result.boxes.volume:.2f}"
        print(f"{name}: {volumes}, {told(result, seconds)}")


def stick():
    whole, bounds = get("STICK"), {"delay": (0.179, 0.185), "A": (1.7, 1.9), "B": (9.8, 9.82)}
    tip = parsub.StabilityProblem(whole.characteristic, bounds, window=whole.window)
    seconds, result = timed(parsub.solve, tip, depth=15)
    reach = (result.inner.centers + result.inner.radii)[:, 0].max()
    print(f"Tip: inner {reach:.5f}, stable {result.x[:, 0].max():.5f}, {told(result, seconds)}")
    for delay in 0.14, 0.17, 0.18:
        w = np.linspace(1e-6, np.pi / 2 / delay, 200_001)
        a, b = (w * w / 6 + 9.81) * np.array([np.sin(w * delay) / w, np.cos(w * delay)])
        print(
            f"At {delay} it is {np.ptp(a[b > 9.81]):.3f} wide in A, and {b.max() - 9.81:.4f} in B"
        )


def exact_share(result, name):
    return f"{result.boxes.contains(exact_points(name, 20_000)).mean():.2%} covered"


def steps():
    centre = methods.Subdivision(step_length="scan", points=1, pattern="grid")
    runs = {
        "quasi-Newton": methods.Subdivision(),
        "backtracking": methods.Subdivision(direction="schaeffler"),
        "scan": methods.Subdivision(step_length="scan"),
        "scan from 27 points": methods.Subdivision(step_length="scan", points=27, pattern="grid"),
        "scan from centres": centre,
        "then recover": [centre, "recover"],
        "then sampling": [centre, "recover", "sampling"],
    }
    for label, method in runs.items():
        seconds, result = timed(parsub.solve, get("G3"), method, depth=21)
        print(f"G3, {label}: {exact_share(result, 'G3')}, {told(result, seconds)}")


def bisections():
    for times in 1, 2, 3:
        method = methods.AttractorSubdivision(bisections=times)
        seconds, result = timed(parsub.solve, get("HENON"), method, depth=18)
        print(f"Hénon, {times} at a time: {told(result, seconds)}")
        seconds, result = timed(
            parsub.solve, get("G3"), methods.Subdivision(bisections=times), depth=18
        )
        print(f"G3, {times} at a time: {exact_share(result, 'G3')}, {told(result, seconds)}")


def fronts():
    goals = {"G1": 20, "G2": 20, "G4": 24, "G5": 21}
    for name, goal in [*((n, {"depth": d}) for n, d in goals.items()), ("N1", {}), ("N2", {})]:
        seconds, result = timed(parsub.solve, get(name), **goal)
        parts = f"{len(np.unique(result.boxes.components()))} parts, " if goal else ""
        ranges = f"{result.f.min(axis=0)} to {result.f.max(axis=0)}"
        print(f"{name}: {parts}{ranges}, {told(result, seconds)}")
    for name in "HIMMELBLAU", "WOOD":
        seconds, result = timed(parsub.solve, get(name), "branch_and_bound")
        print(f"{name}: {result.x.round(6).tolist()}, {told(result, seconds)}")


if __name__ == "__main__":
    every = locus, determinant, g2, newton, delays, stick, steps, bisections, fronts
    parts = {part.__name__: part for part in every}
    for part in sys.argv[1:] or parts:
        parts[part]()
