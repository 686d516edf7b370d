"""Points at which the function hangs or ends its process, and what else a simulator may do."""

import ctypes
import json
import os
import signal
import threading
import time
import warnings

import numpy as np
import psutil
import pytest
from processes import P, command, finish, forked, start, wait_for, write
from truth import assert_same, diagonal_problem, two_wells

import parsub
from parsub import solve
from parsub.cli.main import main

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::parsub.ParsubWarning")]
RUN = {"max_evals": 200, "on_error": "skip"}
FATES = {
    "timed out after 0.3 s": lambda: ctypes.PyDLL(None).sleep(1000),  # It holds the GIL.
    "ended its process with exit code 3": lambda: os._exit(3),
    "crashed with SIGSEGV": lambda: ctypes.string_at(0),
}


def is_fatal(x):
    return np.hypot(*(x - 0.3).T) < 0.15


def fatal_problem(fate, **options):
    def f(x):
        return fate() if is_fatal(x).any() else two_wells(x)

    return diagonal_problem(f, **options)


with warnings.catch_warnings(action="ignore"):
    EXPECTED = solve(fatal_problem(lambda: np.nan), **RUN)


def assert_passed(result, reason):
    assert_same(result, EXPECTED)
    table = result.evaluations.to_pandas()
    assert list(table.reason[is_fatal(result.evaluations.x)]) == [reason] * EXPECTED.n_failed != []


@pytest.mark.parametrize("reason", FATES)
@pytest.mark.parametrize("workers", [1, 2])
def test_fatal_points_fail_with_their_reason(reason, workers):
    timeout = 0.3 if "timed" in reason else 60 if workers == 1 else None
    before = set(psutil.Process().children(recursive=True))
    with pytest.warns(parsub.ParsubWarning, match=f"f {reason} at x = "):
        result = solve(fatal_problem(FATES[reason]), **RUN, workers=workers, timeout=timeout)
    assert_passed(result, reason)
    assert set(psutil.Process().children(recursive=True)) <= before


def test_a_time_out_never_stops_a_run_even_of_a_function_that_cannot_be_sent():
    lock = threading.Lock()
    result = solve(fatal_problem(lambda: lock and time.sleep(99)), max_evals=200, timeout=0.3)
    assert_passed(result, "timed out after 0.3 s")


def test_a_time_out_on_a_standing_cluster(clients):
    result = solve(fatal_problem(lambda: time.sleep(99)), **RUN, timeout=0.3, client=clients[0])
    assert_passed(result, "timed out after 0.3 s")


def test_only_the_fatal_points_of_a_batch_fail():
    problem = fatal_problem(lambda: os._exit(3), vectorized=True)
    result = solve(problem, **RUN, timeout=60, record=True)
    assert_passed(result, "ended its process with exit code 3")


@pytest.mark.parametrize(
    "problem",
    [
        parsub.ComplexRootProblem(lambda z: z * z + 1, [(-2, 2)] * 2),
        parsub.StabilityProblem.from_delay_system(lambda p: [0, -p[0]], [0, 1], [(0.1, 3)]),
        diagonal_problem(lambda x: {"a": x[0] ** 2, "b": x[1], "log": os}, objectives=["a", "b"]),
        diagonal_problem(jac=lambda x: (2 * (x - 1), 2 * (x + 1)), ineq=lambda x: x[0]),
    ],
)
def test_a_timeout_that_is_never_reached_changes_nothing(problem):
    options = {"depth": 3}
    if problem.kind == "stability":
        options["method"] = parsub.methods.Boundary(points=8)
    assert_same(solve(problem, **options, timeout=60), solve(problem, **options))


def test_an_exception_in_the_other_process_keeps_its_traceback():
    with pytest.raises(parsub.EvaluationError, match=r"(?s)ZeroDivisionError at x = .*<lambda>"):
        solve(fatal_problem(lambda: 1 / 0), max_evals=200, timeout=60)


def run_until_it_exits(vectorized, options):
    solve(fatal_problem(lambda: os._exit(3), vectorized=vectorized), **options)


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("ordered", [True, False])
def test_a_resume_gets_past_the_point_at_which_the_driver_died(store, vectorized, ordered):
    problem = fatal_problem(lambda: os._exit(3), vectorized=vectorized)
    options = RUN | {"store": store, "ordered": ordered, "record": True}
    assert forked(run_until_it_exits, vectorized, options) == 3
    with pytest.raises(parsub.EvaluationError, match=r'exit code 3 at x = \[0\..*"skip"'):
        solve(problem, **options | {"on_error": "raise"})
    result = solve(problem, **options)
    assert result.n_evals == 200 and result.n_failed == is_fatal(result.evaluations.x).sum()
    if ordered:
        assert_passed(result, "ended its process with exit code 3")
    assert main(["verify", str(store)]) == 0 and not (store / ".call").exists()


HANGING = """
import time
def hanging(x):
    while abs(x - 0.3).max() < 0.1:
        try:
            time.sleep(1000)
        except Exception:
            pass
    return f(x)
problem = parsub.ParetoProblem(hanging, [(-2, 2)] * 2)
"""


@pytest.mark.parametrize("workers", [1, 2])
def test_a_call_that_never_returns_is_named_and_a_signal_still_stops_the_run(
    tmp_path, store, workers, capsys
):
    def long_call():
        if not any(store.glob("commits/*[0-9a-f]/zarr.json")):
            return ""
        main(["status", str(store), "--json"])
        return json.loads(capsys.readouterr().out)["long_call"]

    options = "--max-evals", 2000, "--workers", workers, "--store", store
    driver = start("-m", "parsub", "run", write(tmp_path / "model.py", P, HANGING), *options)
    try:
        wait_for(long_call)
        assert parsub.load(store).n_evals > 0
    finally:
        driver.send_signal(signal.SIGTERM)
    errors = finish(driver).stderr
    assert driver.returncode == 75 and "warning: A call at x = [0." in errors


@pytest.mark.parametrize("workers", [1, 2])
def test_max_time_ends_a_call_that_never_returns(store, workers):
    problem = fatal_problem(lambda: time.sleep(1e6))
    result = solve(problem, max_evals=200, max_time=2 * workers**2, workers=workers, store=store)
    assert result.status == parsub.load(store).status == "interrupted"
    assert_passed(solve(problem, **RUN, timeout=0.3, store=store), "timed out after 0.3 s")


def test_a_call_that_max_time_cannot_end_is_reported_and_loses_nothing(store):
    def deaf():
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGURG})
        time.sleep(4)
        saved.append(parsub.load(store).n_evals)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGURG})

    saved = []
    with pytest.warns(parsub.ParsubWarning, match="cannot interrupt .* With a timeout"):
        result = solve(fatal_problem(deaf), "search", max_evals=200, max_time=1, store=store)
    assert result.status == "interrupted" and saved == [result.n_evals]


COMPILED = """
import os
def stuck(x):
    if abs(x - 0.3).max() < 0.1:
        sum(range(10**15)) if os.environ["FATE"] == "hang" else os._exit(0)
    return f(x)
problem = parsub.ParetoProblem(stuck, [(-2, 2)] * 2)
"""


@pytest.mark.parametrize(
    ("fate", "option", "code", "told"),
    [("hang", "--max-time=3", 75, "time limit"), ("exit", "--on-error=skip", 0, "exit code 0 at")],
)
def test_the_command_outlives_compiled_code_on_one_worker(
    tmp_path, monkeypatch, fate, option, code, told
):
    monkeypatch.setenv("FATE", fate)
    ended = command("run", write(tmp_path / "model.py", P, COMPILED), "--max-evals=500", option)
    assert ended.returncode == code and told in ended.stdout + ended.stderr


def test_a_check_of_the_function_that_hangs_neither_refuses_nor_outlasts_the_limit(
    store, monkeypatch
):
    monkeypatch.setattr("parsub.driver.same_function._GRACE", 0.1)
    first = solve(diagonal_problem(), max_evals=40, store=store)
    known = first.evaluations.x.tolist()
    problem = diagonal_problem(lambda x: time.sleep(99) if x.tolist() in known else two_wells(x))
    stopped = solve(problem, max_evals=60, store=store, max_time=0.1)
    assert (stopped.status, stopped.n_evals) == ("interrupted", 40)
    assert solve(problem, max_evals=60, store=store, timeout=0.3).n_evals == 60


def test_derivatives_that_time_out_are_named_and_not_asked_for_again(tmp_path):
    def jac(x):
        with open(tmp_path / "log", "a") as log:
            print(*x, file=log)
        time.sleep(99)

    with pytest.warns(parsub.ParsubWarning, match=r"jac timed out after 0.2 s at x = "):
        solve(diagonal_problem(jac=jac), max_evals=64, timeout=0.2)
    asked = (tmp_path / "log").read_text().splitlines()
    assert len(asked) == len(set(asked))


SIMULATOR = """
import multiprocessing, signal, time, parsub

class Mesh:
    size = 2

def prepare(value):
    global SHIFT
    SHIFT = value

def cell(job):
    return (job[1] - SHIFT) ** job[0].size

def f(x):
    before = signal.signal(signal.SIGALRM, lambda *_: None)
    signal.alarm(100), signal.alarm(0), signal.signal(signal.SIGALRM, before)
    child = multiprocessing.get_context("fork").Process(target=time.sleep, args=(100,))
    child.start(), child.terminate(), child.join(20)
    assert child.exitcode == -signal.SIGTERM
    with multiprocessing.get_context("fork").Pool(2, prepare, (1,)) as pool:
        return pool.map(cell, [(Mesh(), x[0]), (Mesh(), -x[0])])

problem = parsub.ParetoProblem(f, [(-2, 2)])
results = [
    parsub.solve(problem, max_evals=8, **options).f.tolist()
    for options in ({}, {"workers": 2}, {"timeout": 60})
]
assert results[0] == results[1] == results[2]
"""


def test_a_function_may_use_signals_pools_and_children_anywhere(tmp_path):
    script = start(write(tmp_path / "script.py", SIMULATOR))
    errors = finish(script).stderr
    assert script.returncode == 0, errors


def test_low_use_of_the_workers_is_explained(store, capsys):
    def f(x):
        time.sleep(0.04)
        return two_wells(x)

    seen, method = [], parsub.methods.Search(batch=1)
    options = {"max_evals": 70, "workers": 3, "store": store, "progress": seen.append}
    result = solve(diagonal_problem(f), method, **options)
    main(["status", str(store)])
    for text in str(result), capsys.readouterr().out:
        assert "3 workers, " in text and "% busy. Results are used in order" in text
    assert 0.05 < seen[-1].busy < 0.6 and "--unordered" in seen[-1].advice
    assert "busy" not in str(EXPECTED)


@pytest.mark.parametrize("option", [{"timeout": 0}, {"timeout": "1h"}, {"ordered": "no"}])
def test_bad_options_are_refused(option):
    with pytest.raises(parsub.InputError, match=f"{next(iter(option))} is .*Give"):
        solve(diagonal_problem(), **option)
