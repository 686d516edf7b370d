import json
import os
import pty
import signal

import numpy as np
import pytest
from processes import ENVIRONMENT, P, finish, lines_in, start, wait_for, write
from truth import assert_same, diagonal_problem

import parsub
from parsub.cli.main import main

SLOW = """
import time

def slow(x):
    with open("log", "a") as log:
        print(file=log)
    time.sleep(0.01)
    return f(x)

problem = parsub.ParetoProblem(slow, [(-2, 2)] * 2)
"""


@pytest.fixture
def call(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.path", list(__import__("sys").path))

    def call(line):
        try:
            code = main(line.split())
        except SystemExit as stop:
            code = stop.code
        return code, *capsys.readouterr()

    return call


def test_run_status_and_export(call):
    code, output, errors = call("run G1 --depth 12 --store run.zarr")
    result = parsub.load("run.zarr")
    assert (code, output.splitlines()[0]) == (0, result.message)
    assert f"level 12  {len(result.boxes)} boxes" in errors and "evaluations/s" in errors
    assert "\x1b" not in errors and "\r" not in errors
    facts = json.loads(call("status run.zarr --json")[1])
    assert (facts["status"], facts["boxes"]) == ("finished", len(result.boxes))
    assert f"{result.n_evals:,}" in call("status run.zarr")[1]
    assert call("export run.zarr out.csv")[0] == call("export run.zarr out.npz")[0] == 0
    table = np.loadtxt("out.csv", delimiter=",", skiprows=1)
    assert np.array_equal(table, np.hstack([result.x, result.f]))
    assert np.array_equal(np.load("out.npz")["centers"], result.boxes.centers)
    assert call("plot run.zarr out.png")[0] == 0
    with open("out.png", "rb") as picture:
        assert picture.read(4) == b"\x89PNG"


def test_every_example_is_listed_and_runs(call):
    names = [line.split()[0] for line in call("examples")[1].splitlines()[1:]]
    assert {"G1", "G2", "G3", "G4", "G4-20", "G5", "N1", "N2"} <= set(names)
    for name in names:
        problem = parsub.examples.get(name)
        is_pareto = problem.kind == "pareto" and not problem.parameters
        limits = "--method sampling --depth 2" if is_pareto else "--depth 2 --max-evals 10000"
        assert call(f"run {name} {limits} --workers 1")[0] == 0


@pytest.mark.parametrize(
    ("line", "code", "message"),
    [
        ("run nothing.py", 2, "neither a Python file nor an example"),
        ("run good.py:other", 2, "Try good.py:problem"),
        ("run syntax.py", 2, "SyntaxError"),
        ("run swapped.py", 2, "swapped.py, line 2: bounds[0]"),
        ("run raising.py --depth 3", 1, "ZeroDivisionError at x ="),
        ("run good.py --depth 1000", 2, "float64"),
        ("run good.py --depth many", 2, "no whole number"),
        ("run good.py --method sampling,recovr", 2, "Did you mean 'recover'"),
        ("run good.py --store good.py", 2, "not a parsub store"),
        ("run good.py --store good.py/below", 1, "Cannot write"),
        ("run good.py --start none.csv", 2, "Cannot read none.csv"),
        ("run good.py --depth 40 --max-time 0.01s", 75, ""),
        ("status none.zarr", 2, "no store"),
        ("export good.zarr out.xlsx", 2, ".csv, .json"),
        ("export good.zarr none/out.csv", 2, "Cannot write"),
        ("plot good.zarr out.txt", 2, ".png"),
    ],
)
def test_faults_get_a_code_and_no_traceback_of_ours(call, tmp_path, line, code, message):
    write(tmp_path / "good.py", P)
    write(tmp_path / "syntax.py", "def f(:")
    write(tmp_path / "swapped.py", "import parsub\nproblem = parsub.ParetoProblem(abs, [(1, 0)])")
    write(tmp_path / "raising.py", P, "problem.f = lambda x: 1 / 0")
    if "good.zarr" in line:
        call("run good.py --depth 2 --store good.zarr")
    found, _, errors = call(line)
    assert found == code and message in errors
    assert os.path.dirname(parsub.__file__) not in errors


@pytest.mark.parametrize(
    ("number", "code", "workers"),
    [
        (signal.SIGINT, 130, 1),
        (signal.SIGINT, 130, 2),
        (signal.SIGTERM, 75, 2),
        (signal.SIGUSR1, 75, 1),
    ],
)
@pytest.mark.slow
def test_signals_commit_and_say_how_to_go_on(tmp_path, store, number, code, workers):
    write(tmp_path / "model.py", P, SLOW)
    options = ["--method", "sampling", "--depth", 8, "--workers", workers, "--store", store]
    process = start("-m", "parsub", "run", "model.py", *options, cwd=tmp_path)
    wait_for(lambda: lines_in(tmp_path / "log") > 100)
    assert parsub.load(store).status == "running"
    process.send_signal(number)
    done = finish(process)
    assert done.returncode == code
    assert "Run it again" in done.stderr and "Traceback" not in done.stderr
    assert parsub.load(store).status == "interrupted" and parsub.load(store).n_evals > 0
    resumed = parsub.solve(diagonal_problem(), "sampling", depth=8, store=store)
    assert_same(resumed, parsub.solve(diagonal_problem(), "sampling", depth=8))


def test_a_terminal_gets_a_live_line():
    reader, writer = pty.openpty()
    terminal = {**ENVIRONMENT, "TERM": "xterm"}
    process = start("-m", "parsub", "run", "G1", "--depth", 10, stderr=writer, env=terminal)
    os.close(writer)
    shown = b""
    with open(reader, "rb", buffering=0) as screen, pytest.raises(OSError):
        while True:  # Reading fails once the command has ended.
            shown += screen.read(4096)
    assert finish(process).returncode == 0
    assert b"\x1b[" in shown and b"level 10" in shown


def test_the_bare_command_shows_its_help(capsys):
    with pytest.raises(SystemExit, match="0"):
        main([])
    assert "list the built-in problems" in capsys.readouterr().out
