"""Input past a limit of docs/limits.md is refused, and input just within one is read."""

import tempfile

import numpy as np
import pytest
from processes import write
from truth import diagonal_problem

import parsub
from parsub.deploy.toml_file import read_toml
from parsub.driver import csv_file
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
