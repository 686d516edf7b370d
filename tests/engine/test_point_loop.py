"""The loop of the point methods, on workers whose clock is simulated."""

import heapq
import itertools
import os
import signal
import sys
import time
from collections import deque

import contract
import numpy as np
import pytest
from processes import forked
from truth import assert_same, diagonal_problem, two_wells

import parsub
from parsub import solve
from parsub.engine.dispatch import Dispatcher
from parsub.engine.engine import Engine
from parsub.engine.pools import LazyPool
from parsub.engine.tasks import perform
from parsub.methods import Search

pytestmark = pytest.mark.filterwarnings("ignore::parsub.ParsubWarning")


class Simulated:
    """A call takes a log-normal time on the clock `now`. `sizes` has the workers as it goes on."""

    def __init__(self, problem, seed, sizes):
        self.problem, self.lots, self.sizes = problem, np.random.default_rng(seed), sizes
        self.queue, self.running, self.numbers = deque(), [], itertools.count()
        self.now = self.worked = self.available = 0.0
        self.arrived = []

    def slots(self):
        return self.sizes(self.now)

    def submit(self, task):
        self.queue.append(task)

    def collect(self):
        while self.queue and len(self.running) < self.slots():
            outcome = perform(self.queue.popleft(), self.problem)
            for record in outcome.records:
                record.tally.seconds = self.lots.lognormal(size=record.tally.n_evals).sum()
            outcome.seconds = sum(record.tally.seconds for record in outcome.records)
            heapq.heappush(self.running, (self.now + outcome.seconds, next(self.numbers), outcome))
        end, _, outcome = heapq.heappop(self.running)
        self.available += (end - self.now) * max(self.slots(), len(self.running) + 1)
        self.now, self.worked = end, self.worked + outcome.seconds
        self.arrived += [table["x"] for _, table in outcome.calls]
        return [outcome]

    def running_calls(self):
        return []

    def close(self):
        pass


@pytest.fixture
def simulate(monkeypatch):
    def run(problem, seed=0, sizes=lambda now: 16, **options):
        workers = []

        def pool(problem, *_):
            workers.append(Simulated(problem, seed, sizes))
            return LazyPool(problem, lambda _: workers[0])

        with monkeypatch.context() as patch:
            patch.setattr(sys.modules["parsub.driver.solve"], "make_pool", pool)
            return solve(problem, **options), workers[0]

    return run


def holed(x):
    return np.nan if np.hypot(*(x - 0.3)) < 0.4 else two_wells(x)


def slopes(x):
    return 2 * (x - 1), 2 * (x + 1)


PROBLEMS = {
    "plain": (diagonal_problem(), 1500),
    "failing": (diagonal_problem(holed), 1500),
    "jac and repairs": (diagonal_problem(jac=slopes, ineq=lambda x: x[0] - x[1] + 0.2), 900),
    "equality": (diagonal_problem(eq=lambda x: x[0] ** 2 + x[1] - 1), 900),
    "expensive": (diagonal_problem(holed, expensive=True), 60),
    "nearly optimal": (diagonal_problem(epsilon=0.2), 1500),
}
EACH = pytest.mark.parametrize(("problem", "budget"), PROBLEMS.values(), ids=PROBLEMS)


@EACH
def test_in_order_the_times_change_neither_the_result_nor_the_record(simulate, problem, budget):
    expected = solve(problem, max_evals=budget)
    for seed, count in enumerate((3, 40)):
        result = simulate(problem, seed, lambda _, count=count: count, max_evals=budget)[0]
        assert_same(result, expected)
        assert [step["n_evals"] for step in result.history] == [
            step["n_evals"] for step in expected.history
        ]
        if not problem.epsilon:  # Its descents are recorded as their points arrive.
            np.testing.assert_array_equal(result.evaluations.x, expected.evaluations.x)


def test_until_ends_an_ordered_run_at_the_same_point_for_any_times(simulate):
    options = {"until": lambda result: result.n_evals > 700}
    assert_same(simulate(diagonal_problem(), **options)[0], solve(diagonal_problem(), **options))


def test_a_proposal_sees_exactly_the_results_before_its_window():
    class Counting:
        window, block, ends_step, proposed, observed = 12, 3, False, 0, 0

        def propose(self, count):
            if self.proposed == 90:
                return {}
            assert (count, self.observed) == (3, max(self.proposed - 9, 0))
            self.proposed += count
            return {
                "x": np.full((count, 2), 0.01)
                * np.arange(self.proposed - 3, self.proposed)[:, None]
            }

        def observe(self, rows):
            assert round(100 * rows["x"][0, 0]) == self.observed
            np.testing.assert_array_equal(rows["y"], [two_wells(x) for x in rows["x"]])
            self.observed += len(rows["x"])

    problem, proposer = diagonal_problem(), Counting()
    pool = LazyPool(problem, lambda _: Simulated(problem, 0, lambda _: 8))
    Engine(Dispatcher(problem, pool), None, 100).run_points(proposer, False)
    assert proposer.observed == 90


@EACH
def test_unordered_spends_the_budget_on_distinct_points_and_as_well(simulate, problem, budget):
    result, workers = simulate(problem, max_evals=budget, ordered=False)
    ordered, x = solve(problem, max_evals=budget), result.evaluations.x
    assert result.status == "finished" and result.igd_plus(ordered) < 0.25
    if not problem.epsilon:
        assert result.n_evals == budget == len(np.unique(x, axis=0))
        first = result.history[0]  # The probes of an equality's precision are listed in order.
        probes = first["n_evals"] * (first["method"] == "calibration")
        np.testing.assert_array_equal(x[probes:], np.vstack(workers.arrived)[probes:])


def test_unordered_follows_a_cluster_that_grows_and_shrinks(simulate):
    def sizes(now):
        return 4 if now < 20 else 100 if now < 40 else 10

    workers = simulate(diagonal_problem(), sizes=sizes, max_evals=3000, ordered=False)[1]
    assert workers.worked / workers.available > 0.95


def test_an_ordered_search_overlaps_its_slow_points(simulate):
    workers = simulate(diagonal_problem(bounds=[(-2, 2)] * 3), max_evals=3000)[1]
    assert workers.worked / workers.available > 0.55


def test_a_covering_overlaps_its_descents(simulate):
    """Its rounds are too small to fill sixteen workers, so what counts is the time to the end."""
    workers = simulate(diagonal_problem(bounds=[(-2, 2)] * 3), depth=8)[1]
    assert workers.now < min(1100, workers.worked / 5)


def test_batch_bounds_the_points_in_flight(simulate):
    workers = simulate(diagonal_problem(), method=Search(batch=4), max_evals=200)[1]
    assert workers.worked / workers.available < 0.3


def logged_run(log, store, fatal, expensive):
    def f(x):
        with open(log, "a") as file:
            print(*x, file=file)
        if len(log.read_text().splitlines()) == fatal:
            os.kill(os.getpid(), signal.SIGKILL)
        time.sleep(0.025)
        return two_wells(x)

    problem = diagonal_problem(f, expensive=expensive)
    return solve(problem, store=store, ordered=False, max_evals=70)


@pytest.mark.parametrize("expensive", [False, True])
def test_unordered_loses_no_result_to_a_kill(tmp_path, store, expensive):
    log = tmp_path / "log"
    assert forked(logged_run, log, store, 45, expensive) == -signal.SIGKILL
    before = parsub.load(store).evaluations.x
    np.testing.assert_array_equal(before, np.loadtxt(log)[:44])
    result = logged_run(log, store, 0, expensive=expensive)
    x = result.evaluations.x
    assert result.n_evals == 70 == len(np.unique(x, axis=0)) and (x[:44] == before).all()
    assert result.igd_plus(np.array([two_wells(point) for point in x])) == 0


def test_a_stopped_run_goes_on_in_either_mode_and_under_any_budget(store):
    def stopping(count):
        calls = itertools.count()
        return diagonal_problem(lambda x: two_wells(x) if next(calls) < count else 1 / 0)

    for ordered in True, False, True:
        with pytest.raises(parsub.EvaluationError):
            solve(stopping(330), max_evals=3000, store=store, ordered=ordered)
    spent = parsub.load(store).n_evals
    assert solve(stopping(1e9), max_evals=spent + 3, store=store).n_evals == spent + 3
    result = solve(stopping(1e9), max_evals=2000, store=store)
    assert result.n_evals == 2000 == len(np.unique(result.evaluations.x, axis=0))


@pytest.mark.parametrize("name", ["search", "trust_region", "sidestep", "mixed variables", "auto"])
def test_every_kind_of_method_takes_ordered_false(name, clients):
    result = contract.run(name, ordered=False, client=clients[0])
    assert result.status == "finished" and len(result.x)


def test_a_search_learns_where_points_fail(monkeypatch):
    def failures():
        runs = (solve(diagonal_problem(holed), max_evals=2000, seed=seed) for seed in range(4))
        return sum(result.n_failed for result in runs)

    learning = failures()
    monkeypatch.setattr("parsub.methods.common.failures._LET_THROUGH", 1)
    assert learning < 0.75 * failures()
