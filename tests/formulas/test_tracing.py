"""A trace has its function's values and derivatives, or is refused with the line."""

import functools
import math
import threading
from math import sqrt

import numpy as np
import pytest
from pymoo.problems import get_problem
from scipy import special

import parsub
from parsub.problems import Caller, make_model
from parsub.problems.traced import traced

MATRIX = np.array([[2.0, 1, 0], [1, 3, 1], [0, 1, 4]])
BOUNDS = [(0.1, 2), (-1, 1.5), (0.5, 3)]


def filled(x):
    y = np.zeros(3)
    for i in range(3):
        y[i] = math.sin(x[i]) * float(x[i - 1])
    y[1:] += x[:2]
    return y


def accumulated(x):
    total = np.arange(3.0)
    total += x
    total *= total
    return total.cumsum()


def branching(x):
    if x[0] > 1 and x[1] < 0:
        return x[0] ** 2, 0
    elif 1 < x[2] <= 2:
        return -x[1], x[2]
    return (x[0] if x[1] else 7), 1


def halving(x):
    value = 20 * x[0]
    while value > 1:
        value /= 2
    return value


def masked(x):
    y = np.array(x, dtype=float)
    y[y < 0.3] = 0.3
    y[x > 1] = np.log(x[x > 1])
    return y


def partly_undefined(x):
    if x[1] < 0:
        return np.nan
    return math.log(x[1] + 0.1), sqrt(x[0])


def importing(x):
    import math as m
    from math import cos

    return m.atan2(x[1], x[0]) + cos(x[2]) + m.hypot(*x) + m.fsum(z * z for z in x)


class Base:
    def __call__(self, x):
        return math.exp(x[0]) * self.scale


class Derived(Base):
    scale = 3

    def __init__(self):
        self.parts = {"wave": math.cos, "root": lambda z: sqrt(z)}

    def __call__(self, x):
        self.last = x
        return super().__call__(x) + self.parts["wave"](x[1]) + self.parts["root"](x[2])


FUNCTIONS = {
    **{f.__name__: f for f in (filled, accumulated, branching, halving, masked, importing)},
    "undefined": partly_undefined,
    "object": Derived(),
    "method": Derived().__call__,
    "partial": functools.partial(lambda f, x: f(x[0]), math.tanh),
    "products": lambda x: (x @ MATRIX @ x, np.dot(x, x), np.outer(x, x).trace(), *(MATRIX @ x)),
    "reductions": lambda x: (x.sum(), np.prod(x), x.mean(), np.std(x), x.max(), np.min(x[1:])),
    "builtins": lambda x: (
        max(x),
        min(x[0], 1, x[2]),
        abs(x[1]),
        sum(x),
        round(x[0], 1),
        pow(x[0], 3),
    ),
    "lists": lambda x: (np.max([x[0], 1]), np.sum([x[1], x[2]]), *np.sin([x[0], 2.0])),
    "choices": lambda x: [*np.where(x > 0.7, x, -x), *np.clip(x, 0.2, 1), *np.minimum(x, x[::-1])],
    "norms": lambda x: (np.linalg.norm(x), np.linalg.norm(x, 1), np.linalg.norm(x - 1, np.inf)),
    "powers": lambda x: (
        x[0] ** x[1],
        2 ** x[1],
        x[1] ** 5,
        x[2] ** -2,
        x[0] ** 0.3,
        np.cbrt(x[1]),
    ),
    "logarithms": lambda x: [
        f(x[0]) for f in (np.log, np.log2, np.log10, np.log1p, np.expm1, np.exp2)
    ],
    "inverses": lambda x: [f(x[1] / 2) for f in (np.arcsin, np.arccos, np.arctan, np.arctanh)],
    "hyperbolic": lambda x: [
        f(x[0] + 1) for f in (np.sinh, np.cosh, np.tanh, np.arcsinh, np.arccosh)
    ],
    "special": lambda x: (special.erf(x[0]), special.expit(x[1]), math.erfc(x[2]), np.tan(x[1])),
    "steps": lambda x: (
        x[0] % 0.3,
        x[2] // 0.7,
        math.ceil(x[1]),
        np.sign(x[1]),
        int(x[2]),
        *np.rint(x),
    ),
    "shapes": lambda x: np.concatenate(
        [np.diff(x), np.roll(x, 1) * np.ones_like(x), np.sort(x), [1]]
    ),
    "stacks": lambda x: np.vstack([x, np.asarray(x, float) ** 2]).T.sum(axis=1),
    "lookups": lambda x: (np.interp(x[0], [0, 1, 3], [1, 4, 2]), np.polyval([1, 2, 3], x[1])),
    "indices": lambda x: (MATRIX[0][int(x[2] - 0.5)] * x[0], x[np.argmax(x)], sorted(x)[1]),
    "logic": lambda x: (1.0 * ((x[0] > 1) & ~(x[1] > 0)), 1.0 * np.any(x > 2), (x > 1).sum()),
    "truths": lambda x: 1.0 * ((x > 1) + (x > 0.7)) + sum(z > 1 for z in x),
    "swallowed": lambda x: (max(0.0, np.sqrt(x[1])), min(1.0, np.log(x[1]))),
    "types": lambda x: x[0] if np.isscalar(x[0]) and isinstance(x[1], float) else -x[0],
    "negative index": lambda x: [3, 1, 2][int(x[2] * 1.7 - 2.3)],
    "cross": lambda x: np.cross(x, MATRIX[0]) + np.einsum("ij,j", MATRIX, x),
}


def models(problem):
    problem.formula = True
    return [make_model(p, Caller(p.vectorized)) for p in (problem, traced(problem.for_run("")))]


def assert_alike(problem, slopes=True):
    (original, formula), domain = models(problem), problem.domain
    x = domain.admit(domain.lower + np.random.default_rng(5).random((40, domain.n)) * domain.extent)
    with np.errstate(all="ignore"):
        y = original.outputs(x)
    np.testing.assert_allclose(formula.outputs(x), y, rtol=1e-9, atol=1e-11)
    x, y = x[~np.isnan(y[:, 0])], y[~np.isnan(y[:, 0])]
    if slopes:
        differences, exact = original.jacobian(x, y, 1e-7 * domain.extent), formula.jacobian(x, y)
        sizes = (
            np.abs(exact).max(axis=2, keepdims=True) + np.abs(y)[..., None] / domain.extent.max()
        )
        assert (np.abs(differences - exact) <= 1e-4 * sizes + 1e-7).mean() > 0.98


@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize("f", FUNCTIONS.values(), ids=FUNCTIONS)
def test_hand_written_functions(f):
    assert_alike(parsub.ParetoProblem(f, BOUNDS))


PYMOO = {
    name: {}
    for name in [
        "zdt1",
        "zdt2",
        "zdt3",
        "zdt4",
        "zdt6",
        "dtlz1",
        "dtlz2",
        "dtlz4",
        "dtlz5",
        "dtlz7",
    ]
}
PYMOO |= {
    name: {}
    for name in ["kursawe", "bnh", "srn", "tnk", "osy", "welded_beam", "truss2d", "carside"]
}
PYMOO |= {"mw1": {}, "mw7": {}, "ctp2": {}, "c2dtlz2": {}}
PYMOO |= {name: {"n_var": 6, "n_obj": 2} for name in ("wfg1", "wfg4", "wfg9")}


@pytest.mark.parametrize("name", PYMOO)
def test_pymoo_problems(name):
    assert_alike(parsub.ParetoProblem.from_pymoo(get_problem(name, **PYMOO[name])))


@pytest.mark.parametrize("vectorized", [False, True])
def test_names_scales_senses_and_limits(vectorized):
    densities = {"steel": 7.8, "brass": 8.5}

    def f(p):
        metal = p["metal"][0] if vectorized else p["metal"]
        density = np.array([*map(densities.get, p["metal"])]) if vectorized else densities[metal]
        mass = density * p["width"] * p["turns"]
        return {
            "note": "fine",
            "load": p["gap"] / mass,
            "mass": mass,
            "spare": p["gap"] * p["size"],
        }

    variables = {
        "width": parsub.Real(0.01, 10, log=True),
        "gap": (1, 2),
        "turns": parsub.Integer(1, 30, log=True),
        "size": parsub.Choice([1, 2.2, 4.7]),
        "metal": parsub.Choice(list(densities)),
    }
    options = {"objectives": ["mass", "load"], "maximize": [False, True], "named": True}
    options |= {"constraints": {"spare": (2, 5)}, "ineq": lambda p: p["width"] - p["gap"]}
    problem = parsub.ParetoProblem(f, variables, vectorized=vectorized, **options)
    assert_alike(problem)
    result = parsub.solve(problem, depth=14, prove=True)
    table = result.to_pandas()
    assert result.proved and table["spare"].between(2, 5).all()
    assert np.allclose(
        table["mass"], table["metal"].map(densities) * table["width"] * table["turns"]
    )


def test_auto_uses_the_derivatives_and_calls_the_function_only_to_trace_and_check():
    calls = []

    def f(x):
        calls.append(x)
        return (x[0] - 1) ** 2 + x[1] ** 2, (x[0] + 1) ** 2 + math.sin(x[1]) ** 2

    result = parsub.solve(parsub.ParetoProblem(f, [(-2, 2.1)] * 2, formula=True), depth=14)
    assert len(calls) == 65 and result.n_jac_evals > 0
    assert result.boxes.contains(np.linspace([-1, 0], [1, 0], 200)).all() and not result.proved


def test_each_solve_traces_afresh():
    goal = [1.0]
    problem = parsub.RootProblem(lambda x: x[0] - goal[0], [(0, 3)], formula=True)
    assert parsub.solve(problem).x == 1
    goal[0] = 2.0
    assert parsub.solve(problem).x == 2


@pytest.mark.parametrize(
    "problem",
    [
        lambda **o: parsub.RegionProblem(lambda x: x[0] < 0.3 or x[1] > 0.6, [(0, 1)] * 2, **o),
        lambda **o: parsub.AttractorProblem(lambda x: (x[1] / 2, x[0] ** 2), [(0, 1)] * 2, **o),
        lambda **o: parsub.ComplexRootProblem(lambda z: z * z + 0.3, [(-1, 1)] * 2, **o),
        lambda **o: parsub.HomotopyProblem(lambda x, t: x**3 + x - t, [0], **o),
        lambda **o: parsub.ManifoldProblem(lambda x: x @ x - 0.7, [(0, 1)] * 2, jac="fd", **o),
    ],
)
def test_other_kinds_take_a_formula_and_refuse_a_proof(problem):
    plain, formula = (parsub.solve(problem(formula=flag), depth=8) for flag in (False, True))
    np.testing.assert_array_equal(formula.boxes.centers, plain.boxes.centers)
    with pytest.raises(parsub.InputError, match="There is no proof for a"):
        parsub.solve(problem(formula=True), prove=True)


def swallowing(x):
    try:
        return special.gamma(x[0])
    except Exception:
        return 0.0


def rescued(x):
    try:
        return math.sqrt(x[0] - 0.11)
    except ValueError:
        return 0.0


def signs(x):
    return sum(z if z > 0.6 + i / 100 else -z for i in range(12) for z in x)


@pytest.mark.parametrize(
    ("f", "words"),
    [
        (
            swallowing,
            r"line \d+ of .*test_tracing.py, `return special.gamma\(x\[0\]\)`: gamma is no",
        ),
        (lambda x: math.gamma(x[0]), "math.gamma is no operation"),
        (lambda x: np.linalg.eigvalsh(np.outer(x, x)), "np.linalg.eigvalsh cannot follow"),
        (lambda x: x.astype(np.float32), "rounds to float32"),
        (lambda x: x * 1j, "line"),
        (lambda x: {1.0: 2}[x[0]], "looks up a number"),
        (lambda x: x[7], "IndexError"),
        (lambda x: None, "None is no real number"),
        (signs, "more than 1,024 paths"),
        (lambda x: x[0] + np.random.random(), "random number"),
        (lambda x: (x[0] > 1) + (x[1] > 1), "a sum of two comparisons"),
        (rescued, "no except clause"),
    ],
)
def test_what_cannot_be_traced_is_named(f, words):
    with pytest.raises(parsub.InputError, match=words):
        parsub.solve(parsub.ParetoProblem(f, BOUNDS, formula=True))


def test_rows_of_a_batch_must_not_depend_on_each_other():
    problem = parsub.ParetoProblem(lambda x: x - x.mean(0), BOUNDS, vectorized=True, formula=True)
    with pytest.raises(parsub.InputError, match="other row of a batch"):
        parsub.solve(problem)


def test_nothing_is_patched_and_no_object_keeps_a_symbol():
    seen, watched, model = [], (math.sin, np.zeros, np.array, sqrt), Derived()
    look = functools.partial(seen.extend, map(getattr, (math, np, np), ("sin", "zeros", "array")))

    def f(x):
        thread = threading.Thread(target=look)
        thread.start()
        thread.join()
        return model(x) + math.sin(x[0])

    models(parsub.ParetoProblem(f, BOUNDS))
    assert [*seen, sqrt] == [*watched] and model.last.dtype == float
