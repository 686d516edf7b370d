"""`parsub.Command`, with shell and awk scripts as the simulators."""

import os
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest
from processes import lines_in, start, wait_for, write
from truth import assert_same

import parsub
from parsub import Command, ParetoProblem
from parsub.problems.calls import Caller
from parsub.problems.external import command as commands
from parsub.problems.external.outputs import read_outputs
from parsub.problems.external.quantities import Unreadable
from parsub.problems.fingerprint import fingerprint
from parsub.problems.model import make_model

BOUNDS = {"a": (-2, 2), "b": (-2, 2)}
RUN = {"method": parsub.methods.Sampling(points=4), "depth": 4}
WELLS = """awk -v a="$1" -v b="$2" 'BEGIN { printf "%.17g %.17g\\n", \
(a-1)*(a-1) + (b-1)*(b-1), (a+1)*(a+1) + (b+1)*(b+1) }'"""


def wells(x):
    a, b = x
    return (a - 1) * (a - 1) + (b - 1) * (b - 1), (a + 1) * (a + 1) + (b + 1) * (b + 1)


def shell(script, **options):
    return Command(["sh", "-c", script, "sh", "{a}", "{b}"], **options)


def solved(f, **options):
    return parsub.solve(ParetoProblem(f, BOUNDS), **RUN, **options)


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_simulator_that_writes_out_txt_on_two_workers():
    command = shell(f"{WELLS} > out.txt; sleep 0.005", output="out.txt")
    assert_same(solved(command, workers=2), solved(wells))


def test_a_failed_first_attempt_is_retried(tmp_path):
    flaky = f'if mkdir "{tmp_path}/seen$1,$2"; then exit 1; fi; {WELLS}'
    assert_same(solved(shell(flaky, retries=1)), solved(wells))
    assert len(list(tmp_path.glob("seen*"))) > 10 and not Path("parsub-failures").exists()


def test_failed_calls_are_counted_with_their_error_output_and_the_same_fingerprint(monkeypatch):
    script = f'case $1 in 1.*) echo "mesh at $1 is folded" >&2; exit 3;; esac; {WELLS}'
    problem = ParetoProblem(shell(script), BOUNDS)
    before = fingerprint(problem)
    with pytest.warns(parsub.ParsubWarning, match=r"(?s)exited with code 3.*mesh at 1\.\d+ is"):
        result = parsub.solve(problem, **RUN, store="run.zarr")
    with pytest.warns(parsub.ParsubWarning):
        assert_same(result, solved(lambda x: np.nan if 1 <= x[0] < 2 else wells(x)))
    reports = [path.read_text() for path in Path("parsub-failures").iterdir()]
    assert 0 < len(reports) <= result.n_failed and all("\nmesh at 1." in r for r in reports)
    monkeypatch.setenv("ANOTHER_JOB", "1")
    assert before == fingerprint(problem)
    assert before == fingerprint(ParetoProblem(shell(script, failures="elsewhere"), BOUNDS))


def test_a_changed_script_is_noticed_on_resuming():
    script = write(Path("wells.sh"), WELLS)
    solved(Command(["sh", "wells.sh", "{a}", "{b}"]), store="run.zarr")
    write(script, WELLS.replace("a+1", "a+2"))
    with pytest.raises(parsub.InputError, match="another function"):
        solved(Command(["sh", "wells.sh", "{a}", "{b}"]), store="run.zarr")


def test_a_simulator_that_always_fails_is_quoted():
    with pytest.raises(parsub.EvaluationError, match="no licence"):
        solved(shell("echo no licence >&2; exit 1"))


def test_a_hanging_simulator_is_timed_out_with_its_children(tmp_path):
    pids = tmp_path / "pids"
    script = f"sleep 600 & echo $! >> {pids}; setsid sleep 600 & echo $! $$ >> {pids}; wait"
    model = make_model(ParetoProblem(shell(script, timeout=1.5), BOUNDS), Caller(False))
    assert np.isnan(model.outputs(np.zeros((1, 2)))).all()
    assert model.tally.n_failed == 1 and "time-out of 1.5 s" in model.tally.failure
    wait_for(lambda: all(is_gone(int(pid)) for pid in pids.read_text().split()))


def test_a_child_left_in_the_background_neither_delays_the_call_nor_survives():
    (pid,) = shell("sleep 600 & echo $!")({"a": 0, "b": 0})
    wait_for(lambda: is_gone(int(pid)))


def test_a_killed_caller_leaves_no_simulator_and_no_folder(tmp_path):
    note = tmp_path / "note"
    script = f"sleep 0.5; sleep 600 & echo $! $PWD > {note}; wait"
    caller = start("-c", f"import parsub; parsub.Command(['sh', '-c', {script!r}])([0])")
    wait_for(lambda: lines_in(note))
    caller.kill()
    caller.communicate()
    pid, folder = note.read_text().split()
    wait_for(lambda: is_gone(int(pid)) and not os.path.exists(folder))


def test_a_simulator_stopped_from_outside_gets_another_try(tmp_path, monkeypatch):
    monkeypatch.setattr(commands, "_STOP_SECONDS", 0)
    assert shell(f"mkdir {tmp_path}/once && kill $$; echo 7")([0]).tolist() == [7]
    with pytest.raises(parsub.EvaluationError, match="ended by SIGTERM"):
        shell("kill $$")([0])


@pytest.mark.parametrize(
    ("text", "mode", "remedy"),
    [(None, 0, "Install it"), ("#!/bin/sh\n", 0o600, "chmod"), ("#!/bin/sh\r\n", 0o700, "Windows")],
)
def test_a_program_that_cannot_start_is_an_error_at_once(text, mode, remedy):
    if text:
        write(Path("simulate"), text).chmod(mode)
    with pytest.raises(parsub.InputError, match=f"simulate cannot be started.*{remedy}"):
        solved(Command(["./simulate", "{a}"], retries=3), on_error="skip")


def test_arguments_stay_whole_and_values_keep_every_digit(tmp_path):
    odd = ["two words", "it's", '"q"', "; touch hacked", "$(id) ${a}", "{other}", ""]
    script = (
        f"import sys; open({str(tmp_path / 'seen')!r}, 'w').write(repr(sys.argv[1:])); print(1)"
    )
    argv = [sys.executable, "-S", "-c", script, *odd, "-a={a}", "{n}", "{a:8.2e}"]
    problem = ParetoProblem(Command(argv), {"a": (0, 1), "n": (0, 9)}, integers=["n"])
    problem.f(np.array([0.1 + 0.2, 3.0]))
    expected = [*odd, "-a=0.30000000000000004", "3", "3.00e-01"]
    assert Path("seen").read_text() == repr(expected)


def test_templates_files_and_standard_input(tmp_path):
    Path("deck.in").write_bytes(b'\xb5 {"w":{a}} {keep}\r\n')
    Path("data").mkdir()
    Path("data/scale").write_text("5\n")
    Path("data/out").write_text("9 9\n")
    Path("offset.dat").write_text("6\n")
    script = f'cat > {tmp_path}/seen; echo $(cat data/scale "$0") >> data/out'
    command = Command(
        ["sh", "-c", script, "offset.dat"],
        templates={"deck": "deck.in"},
        files=["data"],
        stdin="deck",
        output="data/out",
    )
    assert command({"a": 1e-7}).tolist() == [5, 6]
    assert Path("seen").read_bytes() == b'\xb5 {"w":1e-07} {keep}\r\n'
    assert Path("data/out").read_text() == "9 9\n"


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_command_in_a_list_and_as_a_constraint(vectorized):
    def second(x):
        return wells(x.T)[1]

    first, limit = shell(f"{WELLS} | cut -d' ' -f1"), Command(["echo", "{a}"])
    problem = ParetoProblem([first, second], BOUNDS, ineq=limit, vectorized=vectorized)
    expected = ParetoProblem(wells, BOUNDS, ineq=lambda x: x[0])
    assert_same(parsub.solve(problem, **RUN), parsub.solve(expected, **RUN))


@pytest.mark.parametrize(
    ("raw", "numbers"),
    [
        (b"Solver 3.1\r\n1 2 3\r\n 1.0D-3, -2.5\r\n*****\r\ndone in 3 s\r\n", [1e-3, -2.5]),
        (b"0.1234-100 1.0E+00-2.0E+00", [0.1234e-100, 1, -2]),
        (b"\xef\xbb\xbf[1.5, 2]\n\n", [1.5, 2]),
        ("1\t\N{MINUS SIGN}2\n".encode("utf-16"), [1, -2]),
        (b"10%\r\x1b[32m(1e3, .5)\x1b[0m", [1000, 0.5]),
        (b"1,5;2,25\n", [1.5, 2.25]),
        (b"1,5,,\n,,,\n12 iterations\n", [1, 5]),
        (b"7 7\n1 2 # final\n", [1, 2]),
        (b"7 7\n1.5 ********\n", [1.5, np.nan]),
        (b"7 7\n-nan(ind) 1.#INF\n", [np.nan, np.nan]),
    ],
)
def test_the_last_line_of_numbers(raw, numbers):
    np.testing.assert_array_equal(read_outputs(raw, [], None, ()), numbers)


@pytest.mark.parametrize("raw", [b"", b"f = 1 2", b"1,234.5 2", b"1,234 2", b"1,,2", b"1 2 3"])
def test_doubtful_output_is_refused(raw):
    with pytest.raises(Unreadable):
        read_outputs(raw, [], 2, ())


def test_an_earlier_row_does_not_stand_in_for_a_spoilt_one():
    with pytest.raises(Unreadable, match="not all numbers"):
        read_outputs(b"1,2,3\n4,error,6\n", [], 3, ())


def test_patterns_take_the_last_match():
    text = r"gain = 1\r\nmass(kg): 2.5D+1 ok\r\ngain = -3e0 at 5\r\n"
    command = Command(["printf", text], patterns=["^gain", r"mass\(kg\): (\S+)"])
    assert command([0]).tolist() == [-3, 25]
    for text in (r"gain = 1\ngain = failed\n2", "gain = k"):
        with pytest.raises(parsub.EvaluationError, match="no number for the pattern"):
            Command(["printf", text], patterns=["^gain"])([0])


@pytest.mark.parametrize(
    ("argv", "options", "words"),
    [
        ("sim {width}", {}, r"\['sim', '{width}'\]"),
        ([], {}, "argv is"),
        (["sim", "{widht}", "{depth}"], {}, "Write {width}"),
        (["sim"], {}, "none of the variables"),
        (["sim", "{width}"], {"timeout": 0}, "timeout"),
        (["sim", "{width}"], {"retries": 1.5}, "retries"),
        (["sim", "{width}"], {"output": "../out.txt"}, "own folder"),
        (["sim", "{width}"], {"templates": ["absent.in"]}, "absent.in"),
        (["sim", "{width}"], {"patterns": ["v(", "w"]}, "regular expression"),
        (["sim", "{width}"], {"patterns": ["v"]}, "one pattern for each"),
    ],
)
def test_mistakes_are_named(argv, options, words):
    bounds = {"width": (0, 1), "depth": (0, 1)}
    with pytest.raises(parsub.InputError, match=words):
        ParetoProblem(Command(argv, **options), bounds, objectives=["cost", "mass"])


def test_commands_in_a_list_of_maps_return_whole_points():
    swap = Command(["echo", "{b}", "{a}"])
    problem = parsub.AttractorProblem([swap, swap], BOUNDS)
    images = make_model(problem, Caller(False)).outputs(np.array([[0.5, 1.0]]))
    assert images.tolist() == [[1.0, 0.5, 1.0, 0.5]]


@pytest.mark.parametrize("options", [{}, {"timeout": 60}, {"workers": 2}])
@pytest.mark.parametrize("patterns", [(), ["mass =", "load ="]])
def test_a_converted_unit_is_told_once(options, patterns):
    program = parsub.Command(["printf", r"mass = 718 g\nload = {x0} N\n"], patterns=patterns)
    problem = parsub.ParetoProblem(program, [(1, 2)], objectives=["mass", "load"])
    with pytest.warns(parsub.ParsubWarning, match="'718 g' is 0.718") as caught:
        result = parsub.solve(problem, "search", max_evals=6, **options)
    assert result.f[0, 0] == 0.718 and len(caught) == 1 and "load" not in str(caught[0].message)
