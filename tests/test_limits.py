"""Input past a limit of docs/limits.md is refused, and input just within one is read."""

import socket
import tempfile

import numpy as np
import pytest
from processes import P, command, write
from truth import diagonal_problem

import parsub
from parsub.deploy.toml_file import read_toml
from parsub.driver import csv_file
from parsub.engine.workers import local_cluster
from parsub.problems.external import launch


@pytest.mark.parametrize("goal", [{"depth": 4}, {"max_evals": 1000}])
def test_too_many_variables(goal):
    problem = parsub.ParetoProblem(lambda x: 1 / 0, [(0, 1)] * 100_000)
    with pytest.raises(parsub.InputError, match="100,000 variables, and the limit is 10,000"):
        parsub.solve(problem, **goal)


@pytest.mark.parametrize("depth", [60, 10_000])
@pytest.mark.parametrize("form", ["lists", "tables", "key", "heading"])
def test_deep_toml(tmp_path, form, depth):
    text = {
        "lists": f"a = {'[' * depth}{']' * depth}",
        "tables": f"a = {'{a = ' * depth}1{'}' * depth}",
        "key": f"{'a.' * depth}a = 1",
        "heading": f"[{'a . ' * depth}a]",
    }[form]
    with pytest.raises(parsub.InputError, match="nested over 50 deep"):
        read_toml(write(tmp_path / "problem.toml", text))


@pytest.mark.parametrize(
    ("head", "row", "is_plain"),
    [
        ("", "{!r},{!r}", True),
        ("\ufeffDesigns\r\nx1;x0\r\nmm;mm\r\n", "{1!r};{0!r}\r", True),
        ("# x0 x1\n", "{!r}\t{!r}", True),
        ("x0,x1,note\n", "{!r},{!r},fine", False),
    ],
)
def test_a_large_table_is_read_by_numpy_or_with_a_word(
    tmp_path, monkeypatch, recwarn, head, row, is_plain
):
    monkeypatch.setattr(csv_file, "_LARGE", 30_000)
    x = np.random.default_rng(0).uniform(-2, 2, (1000, 2))
    path = tmp_path / "start.csv"
    path.write_text(head + "\n".join(row.format(*point) for point in x.tolist()))
    assert np.array_equal(csv_file.read_points(path, diagonal_problem().domain), x)
    assert ["cell by cell" in str(one.message) for one in recwarn] == [True] * (not is_plain)


@pytest.mark.parametrize("stream", ["1", "2"])
def test_a_program_that_prints_without_end(tmp_path, monkeypatch, stream):
    monkeypatch.setattr(launch, "_MOST_PRINTED", 1 << 20)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with pytest.raises(parsub.EvaluationError, match="killed for printing over"):
        parsub.Command(["sh", "-c", f"yes >&{stream}"], failures=None)([0.0])
    assert not list(tmp_path.iterdir())


def test_a_table_in_one_line(tmp_path):
    with pytest.raises(parsub.InputError, match="over 200,000 columns"):
        csv_file.read_points(write(tmp_path / "a.csv", "0.5," * 300_000), diagonal_problem().domain)


@pytest.mark.parametrize("wait", ["inf", "0"])
def test_a_wait_that_is_no_time(monkeypatch, wait):
    monkeypatch.setenv("PARSUB_WORKER_WAIT", wait)
    with pytest.raises(parsub.InputError, match="PARSUB_WORKER_WAIT"):
        parsub.solve(diagonal_problem(), workers=2)


@pytest.mark.slow
def test_workers_that_never_start_are_told_of_and_keep_to_the_time_limit(monkeypatch):
    monkeypatch.setattr(local_cluster, "_SLOW_START", 0.1)
    monkeypatch.setattr(local_cluster.WorkerProcesses, "_send_options", lambda self: None)
    with pytest.warns(parsub.ParsubWarning, match="slow to start"):
        result = parsub.solve(diagonal_problem(), depth=4, workers=2, max_time=8)
    assert result.status == "interrupted"


@pytest.mark.slow
def test_a_scheduler_that_accepts_and_never_answers(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        ended = command("run", write(tmp_path / "model.py", P), "--scheduler", address)
    assert ended.returncode == 1 and ended.stderr.count("\n") == 1
    assert "No Dask scheduler answers" in ended.stderr
