"""A simulator study from problem.toml to a design, by the command alone."""

import io
import json
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest
from processes import TESTS, require, write

import parsub
from parsub.cli.main import main

PROBLEM = """expensive = EXPENSIVE
[variables]
a = { bounds = [0.01, 2], log = true }
b = [-1, 1]
mode = "fast"
[objectives]
left = "minimize"
right = "minimize"
[constraints]
left = { max = 0.9 }
[outputs]
twice = {}
[command]
argv = ["sh", "model.sh", "{a}", "{b}", "{mode}"]
timeout = "10m"
"""
MODEL = """echo "$@" >> LOG
awk -v a=$1 -v b=$2 'BEGIN { printf "%.17g %.17g %.17g", a*a + b*b, (a - 1)^2 + b*b, 2*a }'
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(Path("model.sh"), MODEL.replace("LOG", str(tmp_path / "log")))


@pytest.fixture
def run(capsys):
    def run(line, code=0):
        assert main(shlex.split(line)) == code
        return capsys.readouterr()

    return run


@pytest.mark.parametrize("expensive", ["true", "false"])
def test_a_tightened_limit_is_refused_with_the_command_that_reuses_the_store(run, expensive):
    text = PROBLEM.replace("EXPENSIVE", expensive)
    write(Path("p.toml"), text)
    for budget in 20, 40:
        run(f"run p.toml --max-evals {budget} --store a.zarr --workers 1")
    write(Path("p.toml"), text.replace("0.9", "0.3").replace("0.01", "0.1"))
    refusal = run("run p.toml --max-evals 30 --store a.zarr --workers 1", 2).err
    assert "left <= 0.9 there, left <= 0.3 here" in refusal and "bounds of a" in refusal
    run(refusal.splitlines()[-1].strip().removeprefix("parsub "))
    calls, table = Path("log").read_text().splitlines(), parsub.load("a-2.zarr").to_pandas()
    assert len(set(calls)) == len(calls) == 70 and calls[0].endswith(" fast")
    assert table.left.max() <= 0.3 and table.a.min() >= 0.1 and table.twice.equals(2 * table.a)


def test_a_changed_simulator_is_noticed_although_it_is_expensive(run):
    write(Path("p.toml"), PROBLEM.replace("EXPENSIVE", "true"))
    run("run p.toml --max-evals 10 --store a.zarr")
    write(Path("model.sh"), Path("model.sh").read_text().replace("(a - 1)", "(a - 2)"))
    assert "it has right = " in run("run p.toml --max-evals 20 --store a.zarr", 2).err
    assert "taken on trust" in run("run p.toml --max-evals 5 --reuse a.zarr --store b.zarr").err


def test_suggestions_come_as_a_table_to_fill_in(run):
    write(Path("p.toml"), PROBLEM.replace("EXPENSIVE", "false").partition("[command]")[0])
    first = run("suggest p.toml --count 5").out
    write(Path("tried.csv"), first)
    second = run("suggest p.toml --count 5 --reuse tried.csv").out
    table = pd.concat(pd.read_csv(io.StringIO(text)) for text in (first, second))
    assert list(table) == ["a", "b", "mode", "left", "right"] and table.a.nunique() == 10


def test_a_model_that_solves_itself_spends_no_budget(run):
    model = """import parsub
def f(x):
    open("log", "a").write("x")
    return x[0], -x[0]
problem = parsub.ParetoProblem(f, [(0, 1)])
print(parsub.solve(problem, max_evals=500))
"""
    write(Path("unguarded.py"), model)
    assert "line 6" in run("run unguarded.py --max-evals 40 --workers 1").err
    assert len(Path("log").read_text()) == 40


@pytest.mark.slow
def test_ngspice_sizes_an_amplifier(run):
    require(shutil.which("ngspice"), "needs ngspice")
    run(f"run {TESTS.parent}/cluster/amplifier/problem.toml --max-evals 200 --store a.zarr")
    design = json.loads(run("pick a.zarr --limit gain>=15 --limit current<=2e-3 --json").out)
    assert design["gain"] >= 15 and design["vce"] >= 2 and design["z_in"] >= 5000
    assert design["transistor"] in ("general", "high_gain", "fast") and design["current"] <= 2e-3
    # By Kirchhoff's law, with the emitter's current a little above the collector's.
    resistance = design["r_collector"] + design["r_feedback"] + design["r_bias"]
    assert design["vce"] == pytest.approx(12 - design["current"] * resistance, abs=0.3)
    assert "\ntransistor  = " in run("pick a.zarr --weight power=1").out
    assert "The result has gain" in run("pick a.zarr --limit gain>=99", 2).err
    assert "NAME<=" in run("pick a.zarr --limit gain", 2).err
    run("report a.zarr a.html")
