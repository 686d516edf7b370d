"""Cheap functions on threads of the driver."""

import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest

import parsub
from parsub.driver import workers
from parsub.engine import dispatch, engine
from parsub.engine.workers import threads
from parsub.engine.workers.turns import Turns
from parsub.store import temporary

G3 = parsub.examples.get("G3")
BOX = [(-5, 5)] * 3


@pytest.fixture(autouse=True)
def tasks(monkeypatch):
    """Those that threads were given. Small runs then go as large ones would."""
    given, submit = [], threads.ThreadPool.submit
    monkeypatch.setattr(engine, "CHUNK_ROWS", 2000)
    monkeypatch.setattr(threads, "PROBATION", 3000)
    monkeypatch.setattr(threads, "_MOST_TURNS", 4.0)
    monkeypatch.setattr(dispatch, "_WORTH_THREADS", 0.0)
    monkeypatch.setattr(threads.ThreadPool, "submit", lambda *a: (given.append(a[1]), submit(*a)))
    return given


def same(one, other):
    return one.n_evals == other.n_evals and np.array_equal(one.f, other.f)


@pytest.mark.parametrize("method", ["sampling", "auto"])
@pytest.mark.parametrize("short", [False, True])
def test_a_formula_needs_no_processes_and_no_files(method, short, tasks, monkeypatch):
    monkeypatch.setattr(subprocess, "Popen", None)
    monkeypatch.setattr(temporary, "_MEMORY_SHARE", -1.0 if short else 1.0)
    problem = parsub.ParetoProblem(G3.f, BOX, vectorized=True, formula=True)
    result = parsub.solve(problem, method, depth=24, workers=3)
    assert same(result, parsub.solve(problem, method, depth=24))
    assert len(tasks) > 20 and any(task.files for task in tasks) == short


class Scribbler:
    """It works and answers in one buffer, so one call could spoil another."""

    def __init__(self):
        self.buffer, self.callers, self.f = np.empty((1 << 16, 3)), [], G3.f

    def __call__(self, x):
        self.callers.append(threading.get_ident())
        self.buffer[: len(x)] = x
        os.sched_yield()
        self.buffer[: len(x)] = self.f(self.buffer[: len(x)])
        return self.buffer[: len(x)]


def test_a_function_proves_itself_in_another_process_and_is_then_called_by_turns(monkeypatch):
    monkeypatch.setattr(workers, "start_local", None)
    problem = parsub.ParetoProblem(f := Scribbler(), BOX, vectorized=True)
    parsub.solve(problem, "sampling", depth=4, workers=2)
    assert not f.callers
    result = parsub.solve(problem, "sampling", depth=22, workers=2)
    assert len(set(f.callers) - {threading.get_ident()}) == 2
    assert same(result, parsub.solve(problem, "sampling", depth=22))
    for thread in threading.enumerate():
        if thread.ident in f.callers and thread is not threading.current_thread():
            thread.join(5)
            assert not thread.is_alive()


def test_a_crash_on_probation_names_its_point():
    def f(x):
        if (x[:, 0] > 4).any():
            os.kill(os.getpid(), signal.SIGSEGV)
        return G3.f(x)

    with pytest.raises(parsub.EvaluationError, match=r"crashed with SIGSEGV at x = \[[45]"):
        parsub.solve(parsub.ParetoProblem(f, BOX, vectorized=True), depth=9, workers=2)


@pytest.mark.slow
def test_a_slow_function_soon_gets_all_its_processes(tmp_path):
    def f(x):
        (tmp_path / str(os.getpid())).touch()
        time.sleep(1e-3 * len(x))
        return G3.f(x)

    parsub.solve(parsub.ParetoProblem(f, BOX, vectorized=True), "sampling", depth=5, workers=2)
    callers = {int(path.name) for path in tmp_path.iterdir()}
    assert len(callers) >= 3 and os.getpid() not in callers


def test_a_value_outlasts_the_next_call():
    turns, buffer = Turns(), np.zeros(3)
    first = turns.take(lambda: {"f": (buffer[:2],)})
    turns.take(buffer.fill, 1.0)
    assert first["f"][0].tolist() == [0, 0]


def test_no_call_is_made_once_a_run_has_ended(tasks, monkeypatch):
    monkeypatch.setattr(workers, "usable_cores", lambda: 2)
    calls = []

    def f(x):
        calls.append("began")
        time.sleep(0.3 * (len(tasks) > 10))
        calls.append("ended")
        return G3.f(x)

    def stop(progress):
        if len(tasks) > 12:
            raise ZeroDivisionError

    problem = parsub.ParetoProblem(f, BOX, vectorized=True)
    with pytest.raises(ZeroDivisionError):
        parsub.solve(problem, "sampling", depth=30, workers="auto", progress=stop)
    count = len(calls)
    time.sleep(0.7)
    assert len(calls) == count and calls == ["began", "ended"] * (count // 2)


def test_threads_keep_numpys_settings_for_errors(tasks, monkeypatch):
    monkeypatch.setattr(workers, "usable_cores", lambda: 2)
    settings = set()

    def f(x):
        settings.add(np.geterr()["under"])
        return G3.f(x)

    with np.errstate(under="call", call=lambda *_: None):
        parsub.solve(
            parsub.ParetoProblem(f, BOX, vectorized=True), "sampling", depth=18, workers="auto"
        )
    assert tasks and settings == {"call"}


@pytest.mark.slow
def test_a_function_that_needs_the_main_thread_goes_back_to_processes(tasks):
    def f(x):
        signal.signal(signal.SIGUSR2, signal.SIG_DFL)
        return G3.f(x)

    problem = parsub.ParetoProblem(f, BOX, vectorized=True)
    with pytest.warns(parsub.ParsubWarning, match="failed on a thread .ValueError: signal only"):
        result = parsub.solve(problem, "sampling", depth=18, workers=2)
    assert tasks and same(result, parsub.solve(problem, "sampling", depth=18))


@pytest.mark.slow
@pytest.mark.parametrize("why", ["on_error", "timeout", "store", "slow", "many"])
def test_threads_stay_out_where_processes_are_needed(why, tasks, store, monkeypatch):
    options = {"on_error": "skip", "timeout": 60, "store": store}
    options = {why: options[why]} if why in options else {}
    if why == "slow":
        monkeypatch.setattr(threads, "_MOST_TURNS", 0.01)
    count = threads.MOST_THREADS + 1 if why == "many" else 2
    assert parsub.solve(G3, "sampling", depth=14, workers=count, **options).n_evals > 6000
    assert not tasks


@pytest.mark.slow
def test_ctrl_c_stops_a_run_on_threads():
    script = """
import os, signal, parsub
f = parsub.examples.get("G3").f
problem = parsub.ParetoProblem(f, [(-5, 5)] * 3, vectorized=True, formula=True)
def interrupt(progress):
    if progress.depth >= 28:
        os.kill(os.getpid(), signal.SIGINT)
try:
    print(parsub.solve(problem, "sampling", depth=35, workers=2, progress=interrupt).status)
except KeyboardInterrupt:
    print("interrupted")
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=200
    )
    assert (done.returncode, done.stdout.strip()) == (0, "interrupted"), done.stderr
