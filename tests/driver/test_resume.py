import json
import time

import numpy as np
import pytest
from processes import P, command, finish, lines_in, start, wait_for, write
from truth import assert_same, diagonal_problem, two_wells

import parsub
from parsub import solve
from parsub.cli.models import load_model

COUNTED = """
import time

def counted(x):
    with open({log!r}, "a") as log:
        print(time.time(), file=log)
    time.sleep({sleep})
    return f(x)

problem = parsub.ParetoProblem(counted, [(-2, 2)] * 2)
"""


def contents(store):
    return {path: path.read_bytes() for path in store.rglob("*") if path.is_file()}


def test_each_process_goes_on_from_the_last(tmp_path, store):
    log = tmp_path / "log"
    model = write(tmp_path / "deeper.py", P, COUNTED.format(log=str(log), sleep=0))
    calls = [0]
    for depth in (4, 6, 8, 8):
        assert command("run", model, "--depth", depth, "--store", store).returncode == 0
        calls.append(lines_in(log))
    result = parsub.load(store)
    assert calls[4] == calls[3] <= result.n_evals + 6  # Each resume checks three stored points.
    assert_same(result, solve(diagonal_problem(), depth=8))


@pytest.mark.slow
def test_a_kill_in_a_long_step_costs_at_most_ten_seconds(tmp_path, store):
    """One step takes 1,024 evaluations of 15 ms, and is killed after 850 of them."""
    log = tmp_path / "log"
    model = write(tmp_path / "slow.py", P, COUNTED.format(log=str(log), sleep=0.015))
    script = (
        "import sys, parsub, slow; method = parsub.methods.Sampling(points=512); "
        "parsub.solve(slow.problem, method, depth=1, store=sys.argv[1])"
    )
    process = start("-c", script, store, cwd=tmp_path)
    wait_for(lambda: lines_in(log) >= 850)
    process.kill()
    finish(process)
    result = solve(
        load_model(str(model))[0], parsub.methods.Sampling(points=512), depth=1, store=store
    )
    assert result.n_evals == 1024
    assert (lines_in(log) - result.n_evals) * 0.015 < 5


@pytest.mark.parametrize(
    ("problem", "options", "difference"),
    [
        (diagonal_problem(bounds=[(-2, 2), (-2, 3)]), {}, "bounds"),
        (diagonal_problem(maximize=True), {}, "maximize"),
        (diagonal_problem(), {"seed": 1}, "seed 0 there, 1 here"),
        (diagonal_problem(), {"method": "sampling"}, "method auto there, sampling.* here"),
        (diagonal_problem(), {"start": [[0, 0]]}, "start points"),
        (diagonal_problem(lambda x: two_wells(x + 1e-3)), {}, "another function"),
        (diagonal_problem(lambda x: (*two_wells(x), 0)), {}, "another function"),
    ],
)
@pytest.mark.parametrize("depth", [4, 6])
def test_another_runs_store_is_refused_and_untouched(store, problem, options, difference, depth):
    solve(diagonal_problem(), depth=4, store=store)
    before = contents(store)
    with pytest.raises(parsub.InputError, match=difference):
        solve(problem, depth=depth, store=store, **options)
    assert contents(store) == before


def test_a_rewritten_function_with_the_same_values_goes_on(store):
    solve(diagonal_problem(), depth=4, store=store)
    result = solve(
        diagonal_problem(vectorized=True, f=lambda x: two_wells(x)), depth=8, store=store
    )
    assert_same(result, solve(diagonal_problem(), depth=8))


def test_time_limits_interrupt_and_add_up_to_the_whole_run(store):
    def slow(x):
        time.sleep(0.001)
        return two_wells(x)

    options = {"method": "sampling", "depth": 3}
    statuses = []
    while not statuses or statuses[-1] == "interrupted":
        result = solve(diagonal_problem(slow), **options, max_time=0.4, store=store)
        statuses.append(result.status)
    assert len(statuses) > 1
    assert_same(result, solve(diagonal_problem(), **options))


def test_stages_go_deeper_in_one_store(store):
    stages = ["subdivision", "recover", "sampling"]
    solve(diagonal_problem(vectorized=True), stages, depth=6, store=store)
    result = solve(diagonal_problem(vectorized=True), stages, depth=10, store=store)
    assert result.boxes.depth == 10
    assert result.boxes.contains(np.linspace([-1, -1], [1, 1], 99)).mean() > 0.95


def test_a_result_starts_another_run():
    first = solve(diagonal_problem(vectorized=True), depth=10)
    second = solve(diagonal_problem(vectorized=True), "sampling", depth=4, start=first)
    assert second.boxes.contains(first.x).all()


@pytest.mark.parametrize("kind", ["folder", "file", "zarr"])
def test_what_is_no_store_is_never_overwritten(tmp_path, store, kind):
    if kind == "file":
        store.write_text("thesis")
    else:
        store.mkdir()
        (store / ("zarr.json" if kind == "zarr" else "thesis.tex")).write_text('{"attributes": {}}')
    before = contents(tmp_path)
    with pytest.raises(parsub.InputError, match="not a parsub store"):
        solve(diagonal_problem(), depth=2, store=store)
    assert contents(tmp_path) == before


def test_a_newer_format_is_refused_by_name(store):
    solve(diagonal_problem(), depth=2, store=store)
    (store / "zarr.json").write_text(json.dumps({"attributes": {"parsub_format": 99}}))
    for use in (parsub.load, lambda store: solve(diagonal_problem(), depth=3, store=store)):
        with pytest.raises(parsub.InputError, match="version 99"):
            use(store)
