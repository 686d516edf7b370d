"""Other systems, other processors, and the cache of compiled code."""

import resource
from functools import partial

import numpy as np
import pytest
from processes import ENVIRONMENT, P, finish, python, start, write
from truth import assert_same, diagonal_problem, two_wells

import parsub
from parsub.driver import checkpoints
from parsub.engine.collection import Collection
from parsub.methods.base import Method

# The dependencies still get these, since they choose their ways by the system's name.
WITHOUT = """
import os, signal, sys

def hide(module, names):
    hidden = {name: vars(module).pop(name) for name in names.split()}

    def find(name):
        if name in hidden and not sys._getframe(1).f_globals["__name__"].startswith("parsub"):
            return hidden[name]
        raise AttributeError(name)

    module.__getattr__ = find

import distributed, numba, psutil, zarr

hide(os, "getuid geteuid fork register_at_fork killpg setsid sched_getaffinity")
hide(signal, "SIGUSR1 SIGURG SIGKILL SIGHUP SIGALRM pthread_kill pthread_sigmask")
sys.modules.update(fcntl=None, resource=None, pwd=None)

from parsub import *
from parsub.cli.main import main

run = ["run", "model.py", "--store", "run.zarr", "--max-time", "600", "--depth"]
assert main([*run, "4", "--workers", "1"]) == main([*run, "6", "--workers", "2"]) == 0
assert main(["status", "run.zarr"]) == main(["verify", "run.zarr"]) == 0
"""


def test_a_local_run_needs_no_call_that_windows_or_macos_lacks(tmp_path):
    write(tmp_path / "model.py", P)
    done = python(write(tmp_path / "script.py", WITHOUT), cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert_same(parsub.load(tmp_path / "run.zarr"), parsub.solve(diagonal_problem(), depth=6))


def test_a_resume_on_another_processor_forgives_rounding_and_no_more(store, monkeypatch):
    def scaled(factor):
        return diagonal_problem(lambda x: np.array(two_wells(x)) * factor)

    parsub.solve(scaled(1.0), depth=4, store=store)
    with pytest.raises(parsub.InputError, match="another function"):
        parsub.solve(scaled(1 + 1e-7), depth=6, store=store)
    monkeypatch.setattr("parsub.driver.session.arithmetic", lambda: "another")
    with pytest.warns(parsub.ParsubWarning, match="another type of processor"):
        with pytest.raises(parsub.InputError, match="another function"):
            parsub.solve(scaled(1.01), depth=6, store=store)
        with pytest.warns(parsub.ParsubWarning, match="another processor's rounding"):
            assert parsub.solve(scaled(1 + 1e-7), depth=6, store=store).status == "finished"


def test_the_journal_gives_no_values_to_other_points(store, monkeypatch):
    """On another processor a step may choose other points when it is run again."""
    chosen, seen = np.array([[0.5, 0.5], [1.0, 0.0]]), []

    def values(model, rows):
        return {"y": model.outputs(rows["x"])}

    class Choosing(Method):
        name = "choosing"

        def step(self, run, state):
            seen.append(run.engine.map(partial(values), Collection.holding({"x": chosen})).gather())
            raise parsub.EvaluationError("stopped within the step")

    monkeypatch.setattr(checkpoints, "PERIOD", 0)
    for _ in range(2):
        with pytest.raises(parsub.EvaluationError, match="within the step"):
            parsub.solve(diagonal_problem(), Choosing(), depth=2, store=store)
        assert np.array_equal(seen[-1]["y"], [two_wells(x) for x in chosen])
        chosen = chosen[::-1] - 1


CALLER = """
import sys
from callee import OFFSET, inner
from parsub.primitives.jit import compiled

@compiled
def outer(x):
    return inner(x) + OFFSET

print(*(outer(eval(word)) for word in sys.argv[1:]), len(outer.stats.cache_hits))
"""
CALLEE = (
    "from parsub.primitives.jit import compiled\nOFFSET = {}\n@compiled\ndef inner(x): return {}"
)


@pytest.mark.slow
def test_the_cache_of_compiled_code_outlives_races_damage_a_full_disk_and_edits(tmp_path):
    environment = {n: v for n, v in ENVIRONMENT.items() if n != "NUMBA_CACHE_DIR"}
    environment["PYTHONDONTWRITEBYTECODE"] = "1"
    begin = partial(start, write(tmp_path / "caller.py", CALLER), env=environment)

    def said(*words, **options):
        done = finish(begin(*words, **options))
        assert done.stderr == ""
        return done.stdout.strip()

    write(tmp_path / "callee.py", CALLEE.format(0, "2 * x"))
    no_room = partial(resource.setrlimit, resource.RLIMIT_FSIZE, (3000, 3000))
    assert said(1, preexec_fn=no_room) == "2 0" and not list(tmp_path.glob("*/*[!k]"))
    racing = [begin(word) for word in ("1", "1.5", "1j")]
    assert [finish(one).stdout.split()[0] for one in racing] == ["2", "3.0", "2j"]
    together = [finish(one).stdout.split() for one in [begin("True") for _ in range(4)]]
    assert sorted(hits for _, hits in together) == ["0", "1", "1", "1"]
    assert said("1j", 1.5, 1) == "2j 3.0 2 3"
    for path in tmp_path.glob("__pycache__/*"):
        path.write_bytes(path.read_bytes()[:-99])
    assert said(1) == "2 0"
    write(tmp_path / "callee.py", CALLEE.format(10, "3 * x"))
    assert said(1) == "13 0"


@pytest.mark.slow
def test_a_first_run_says_that_it_compiles_and_a_second_is_silent(tmp_path):
    run = "import parsub; parsub.solve(parsub.examples.get('G1'), 'sampling', depth=4)"
    run = f"import parsub.primitives.jit as jit; jit._FELT = 0.1; {run}"
    environment = ENVIRONMENT | {"NUMBA_CACHE_DIR": str(tmp_path)}
    first, second = (finish(start("-c", run, env=environment)).stderr for _ in range(2))
    assert first.count("Compiling") == 1 and second == ""
