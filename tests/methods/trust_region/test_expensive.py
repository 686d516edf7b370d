"""Expensive problems: what is counted, committed, refused and never simulated twice."""

import os
import signal
import warnings

import contract
import numpy as np
import pytest
from processes import forked
from threadpoolctl import threadpool_limits
from truth import assert_same

import parsub
from parsub.cli.problem_file import read_problem
from parsub.methods import TrustRegion

BOUNDS = [(-2, 2)] * 2


def costly(x):
    return np.sum((x - 1) ** 2) + 0.1 * (x[0] - x[1]) ** 4


def cheap(x):
    return np.sum((x + 1) ** 2)


def never(x):
    pytest.fail("A simulation was run.")


def logged(path, fatal=None, formula=cheap):
    """The problem whose simulations go into a file. The one numbered `fatal` kills the process."""

    def simulate(x):
        if fatal is not None and len(path.read_text().splitlines()) == fatal:
            os.kill(os.getpid(), signal.SIGKILL)
        with open(path, "a") as log:
            print(x.tolist(), file=log)
        return costly(x)

    path.touch()
    return parsub.ParetoProblem([simulate, formula], BOUNDS, expensive=[0])


def run_until_killed(path, fatal, store):
    warnings.simplefilter("ignore", parsub.ParsubWarning)
    parsub.solve(logged(path, fatal), max_evals=30, store=store)


def assert_each_once(path, result):
    lines = path.read_text().splitlines()
    assert len(lines) == len(set(lines)) == result.n_evals


def test_only_simulations_count_and_the_default_budget_is_small(tmp_path):
    result = parsub.solve(logged(tmp_path / "log"))
    assert result.n_evals == 100
    assert_each_once(tmp_path / "log", result)
    np.testing.assert_array_equal(result.f, [[costly(x), cheap(x)] for x in result.x])
    assert result.boxes.contains(result.x).all()


def test_larger_budgets_continue_point_for_point(tmp_path, store):
    for budget in (4, 9, 23, 23, 40):
        result = parsub.solve(logged(tmp_path / "log"), max_evals=budget, store=store)
        assert result.n_evals == budget
        assert_each_once(tmp_path / "log", result)
    assert_same(result, parsub.solve(logged(tmp_path / "other"), max_evals=40))


@pytest.mark.filterwarnings("ignore:The code or data")
def test_a_kill_loses_no_finished_simulation(tmp_path, store):
    for fatal in (1, 5, 18):  # All within the period of the commits by the clock.
        assert forked(run_until_killed, tmp_path / "log", fatal, store) == -signal.SIGKILL
        assert parsub.load(store).n_evals == fatal
    result = parsub.solve(logged(tmp_path / "log"), max_evals=30, store=store)
    assert_each_once(tmp_path / "log", result)
    assert_same(result, parsub.solve(logged(tmp_path / "other"), max_evals=30))


def test_the_number_of_cores_changes_no_bit():
    results = []
    for threads in (1, 2):
        with threadpool_limits(threads):
            results.append(contract.run("trust_region"))
    assert_same(*results)


def test_a_resumed_run_checks_its_formulas_and_trusts_its_simulations(tmp_path, store):
    parsub.solve(logged(tmp_path / "log"), max_evals=10, store=store)
    with pytest.raises(parsub.ParsubError, match="another function"):
        parsub.solve(logged(tmp_path / "log", formula=costly), max_evals=12, store=store)
    with pytest.raises(parsub.ParsubError, match="expensive"):
        parsub.solve(parsub.ParetoProblem([never, cheap], BOUNDS, expensive=[1]), store=store)
    with pytest.warns(parsub.ParsubWarning, match="on trust"):
        changed = parsub.ParetoProblem([never, cheap], BOUNDS, expensive=[0])
        assert parsub.solve(changed, max_evals=10, store=store).n_evals == 10


def test_independent_points_share_a_round():
    problem = parsub.ParetoProblem([costly, cheap], BOUNDS, expensive=[0])
    start = [[-1.5, 1.5], [1.5, -1.5], [0.0, 1.9]]
    rounds = [
        step["n_evals"] for step in parsub.solve(problem, "trust_region", start=start).history
    ]
    starts, probes, trials = np.diff(rounds)[:3]
    assert starts == trials == 3 and probes > 3


@pytest.mark.parametrize("expensive", [[2], [-1], [0.5], ["mass"], [True, False], 7])
def test_a_wrong_index_is_refused(expensive):
    with pytest.raises(ValueError, match=r"expensive holds .* from 0 to 1"):
        parsub.ParetoProblem([never, cheap], BOUNDS, expensive=expensive)


def test_expensive_takes_names_or_true():
    named = parsub.ParetoProblem([never, cheap], BOUNDS, objectives=["a", "b"], expensive=["b"])
    assert named.expensive == [1]
    assert parsub.ParetoProblem([never, never], BOUNDS, expensive=True).expensive == [0, 1]
    with pytest.raises(ValueError, match="expensive=True"):
        parsub.ParetoProblem(never, BOUNDS, expensive=[0])


@pytest.mark.parametrize(
    ("statement", "options", "message"),
    [
        ({}, {"start": [[3.0, 0.0]]}, "outside its bounds"),
        ({}, {"max_evals": 3}, "too few for one model"),
        ({}, {"method": "trust_region", "max_evals": 4, "start": np.eye(2)}, "5 at least"),
        ({"integers": [0]}, {"method": "trust_region"}, "integer"),
        ({"eq": 1, "expensive": True}, {"method": "trust_region"}, "equalities"),
        ({"expensive": True}, {"method": TrustRegion(front="split")}, "cheap objective"),
    ],
)
def test_bad_input_is_refused_before_any_simulation(statement, options, message, store):
    problem = parsub.ParetoProblem([never, cheap], BOUNDS, **{"expensive": [0]} | statement)
    with pytest.raises(ValueError, match=message):
        parsub.solve(problem, store=store, **options)
    assert not store.exists()


@pytest.mark.parametrize("settings", [{"front": "all"}, {"radius": 0}, {"resolution": 0.5}])
def test_bad_settings_are_refused(settings):
    with pytest.raises(ValueError, match="TrustRegion"):
        TrustRegion(**settings)


def test_auto_takes_integers():
    problem = parsub.ParetoProblem([costly, cheap], BOUNDS, integers=[0], expensive=[0])
    result = parsub.solve(problem)
    assert result.n_evals == 100
    assert set(result.x[:, 0]) <= {-2, -1, 0, 1, 2}


def test_a_later_stage_reuses_the_solutions_of_an_earlier(tmp_path):
    stages = [TrustRegion(front="split"), TrustRegion(front="gaps")]
    result = parsub.solve(logged(tmp_path / "log"), stages, max_evals=60)
    assert_each_once(tmp_path / "log", result)
    assert len(result.x) > 15


def test_a_command_is_a_simulation_whose_failures_are_counted():
    program = 'BEGIN { if (a > 0.5) exit 1; printf "%.17g\\n", (a - 1) ^ 2 + (b - 1) ^ 2 }'
    command = parsub.Command(["awk", "-v", "a={a}", "-v", "b={b}", program], failures=None)
    problem = parsub.ParetoProblem([command, cheap], dict.fromkeys("ab", (-2, 2)), expensive=[0])
    with pytest.warns(parsub.ParsubWarning, match="failed"):
        result = parsub.solve(problem, max_evals=30)
    assert result.n_evals == 30 and len(result.x) >= 8
    np.testing.assert_allclose(result.f[:, 0], np.sum((result.x - 1) ** 2, axis=1))


def test_a_problem_file_can_be_expensive(tmp_path):
    (tmp_path / "problem.toml").write_text(
        'expensive = true\n[variables]\na = [0, 1]\n[objectives]\nup = "max"\ndown = "min"\n'
        '[command]\nargv = ["echo", "{a}", "{a}"]\n'
    )
    result = parsub.solve(read_problem(tmp_path / "problem.toml"), max_evals=12)
    assert result.history[-1]["method"] == "surrogate" and len(result.x) == 12
