import numpy as np
import pytest

import parsub
from parsub.methods import Sampling
from parsub.problems import model


def bowls(x):
    a, b = x[:, 0], x[:, 1]
    return (a - 1) * (a - 1) + b * b, a * a + (b - 1) * (b - 1), a * a + b * b + x[:, 2] * x[:, 2]


def with_hole(x):
    one, two, three = bowls(x)
    return one, two, three + 0 * np.sqrt(np.abs(x[:, 0] - 0.5) - 0.1)


BOX = [(-2, 2)] * 3
CASES = {
    "plain": (bowls, BOX, {}),
    "failing": (with_hole, BOX, {}),
    "maximised": (lambda x: (bowls(x)[0], -bowls(x)[1]), BOX, {"maximize": [False, True]}),
    "integer": (bowls, [(-2, 2), (-2, 2), parsub.Integer(-2, 4)], {}),
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("pattern", ["quasi", "random", "grid"])
@pytest.mark.parametrize("case", CASES)
def test_a_formula_is_sampled_in_one_loop_to_the_same_bits(case, pattern, monkeypatch):
    f, bounds, options = CASES[case]
    problem = parsub.ParetoProblem(f, bounds, vectorized=True, formula=True, **options)
    fused, sampled, kept = [], model.sampled, []

    def counting(graph, placing):
        fused.append(len(placing.numbers))
        kept.append(len((answer := sampled(graph, placing))[0]))
        return answer

    monkeypatch.setattr(model, "sampled", counting)
    quick = parsub.solve(problem, Sampling(pattern=pattern), depth=15)
    assert sum(fused) > quick.n_evals / 2 and 0 < sum(kept) < sum(fused)
    fused.clear()
    monkeypatch.setattr(model, "unbeaten_nearby", lambda f: np.arange(len(f)))
    plain = parsub.solve(problem, Sampling(pattern=pattern), depth=15, record=True)
    assert not fused and len(plain.evaluations) == quick.n_evals
    assert np.array_equal(quick.x, plain.x) and np.array_equal(quick.f, plain.f)
    assert quick.n_failed == plain.n_failed and (quick.n_failed > 0) == (case == "failing")


def test_a_fused_run_resumes(store):
    problem = parsub.ParetoProblem(bowls, BOX, vectorized=True, formula=True)
    parsub.solve(problem, "sampling", depth=9, store=store)
    resumed = parsub.solve(problem, "sampling", depth=14, store=store)
    assert np.array_equal(resumed.f, parsub.solve(problem, "sampling", depth=14).f)
