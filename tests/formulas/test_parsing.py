"""Formulas as text, and in a problem.toml."""

import json
import math
import random
import sys

import numpy as np
import pytest

import parsub
from parsub.cli.main import main
from parsub.cli.problem_file import read_problem
from parsub.formulas.evaluating import values
from parsub.formulas.parsing import CALLS, CONSTANTS, parse
from parsub.formulas.symbols import Symbol, Tape


def value(text, x=2.0):
    tape = Tape(1)
    node = parse(text).on(tape, CONSTANTS | dict.fromkeys(["x", "lambda"], Symbol(tape, 0))).node
    return values(tape.graph([node]), np.array([[x]])).item()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2 + 2^3^2", 508),
        ("x ** -2 * 1.e1 / .5", 5),
        ("(-x)^-3", -0.125),
        ("007 % x + lambda", 3),
        ("where(x <= 2, min(x, 1, 3), max(x, 9)) + (x > 1)", 2),
        ("sin(pi / x) + ln(e)\n + clip(x, 0, 1)", 3),
        ("9^9^9^9", math.inf),
        ("1 / 0", math.inf),
    ],
)
def test_arithmetic(text, expected):
    assert value(text) == expected


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("__import__('os')", "at character 12"),
        ("x.real", "at character 2"),
        ("x[0]", "at character 2"),
        ("x \N{MINUS SIGN} 1", "at character 3"),
        ("1e999", "finite numbers"),
        ("exec(x)", "is no function"),
        ("x(x + 1)", r"Put \* before a bracket"),
        ("sin(x, x)", r"gives sin 2 argument"),
        *(
            (text, "not one expression")
            for text in ("", "1,5", "2 x", "(x", "1 < x < 2", "sin(*x)")
        ),
        *(
            (text, "not one expression")
            for text in ("x if x else x", "sin(**x)", "sin(x)(x)", "()")
        ),
        ("(" * 4000 + "x" + ")" * 4000, "within each other"),
        ("-" * 9000 + "x", "within each other"),
        ("x" + "+x" * 4000, "within each other"),
        ("x" * 20_000, "limit is 10,000"),
    ],
    ids=lambda text: text[:20],
)
def test_what_is_not_arithmetic_is_refused(text, words):
    with pytest.raises(parsub.InputError, match=words):
        parse(text)


def test_random_text_is_arithmetic_or_is_refused():
    lots, count = random.Random(0), 0
    pieces = [*"xx12.e+-*/^%(),<>= '[_\\\0é٣", "**", "<=", "(x)", "x+", "1e400", "lambda", "//"]
    pieces += [f"{name}(" for name in ("sin", "min", "where", "eval")]
    for _ in range(30_000):
        text = "".join(lots.choices(pieces, k=lots.randint(1, 7)))
        try:
            names = parse(text).names
        except parsub.InputError:
            continue
        if set(names) <= {"x", "e", "lambda"}:
            count += isinstance(value(text), float)
    assert count > 500


def test_every_function_is_numpys():
    for name, (_, least, _) in CALLS.items():
        if least == 1 and name != "erf":
            with np.errstate(all="ignore"):
                expected = getattr(np, {"ln": "log"}.get(name, name))(0.7)
            np.testing.assert_allclose(value(f"{name}(x)", 0.7), expected, rtol=1e-15)


BEAM = """
[variables]
width = [0.5, 3]
height = [1, 8]
[constants]
load = 600
[formulas]
stress = "load / modulus"
modulus = "width * height^2"
[objectives]
area = { sense = "minimize", formula = "width * height" }
stiffness = { sense = "maximize", formula = "width * height**3" }
[constraints]
stress = { max = 40 }
[outputs]
margin = { formula = "40 - stress" }
"""


def test_a_file_of_formulas_is_proved(tmp_path, capsys):
    (path := tmp_path / "problem.toml").write_text(BEAM)
    store = str(tmp_path / "run.zarr")
    assert main(["run", str(path), "--prove", "--depth", "12", "--store", store]) == 0
    assert "It is proved" in capsys.readouterr().out
    result = parsub.load(store)
    assert result.proved and result.boxes.contains([[0.5, 5.48], [0.5, 8], [2, 8]]).all()
    table = result.to_pandas()
    assert np.allclose(table["margin"], 40 - 600 / table["width"] / table["height"] ** 2)
    path.write_text(BEAM.replace("600", "601"))
    assert main(["run", str(path), "--prove", "--depth", "14", "--store", store]) != 0
    assert "a proof of another formula" in capsys.readouterr().err


@pytest.mark.parametrize("printed", ["'modulus =', w * h * h", "w * h * h"])
def test_formulas_beside_a_simulator(tmp_path, printed):
    script = f"import sys; w, h = map(float, sys.argv[1:]); print({printed})"
    argv = json.dumps([sys.executable, "-S", "-c", script, "{width}", "{height}"])
    text = BEAM.replace('modulus = "width * height^2"', "")
    (path := tmp_path / "problem.toml").write_text(
        f"{text}modulus = {{}}\n[command]\nargv = {argv}"
    )
    table = parsub.solve(read_problem(path), "search", max_evals=20).evaluations.to_pandas()
    assert np.allclose(table["stress"], 600 / table["width"] / table["height"] ** 2)
    assert np.allclose(table["margin"] + table["stress"], 40) and "modulus" in table
    with pytest.raises(parsub.InputError, match="every output needs a formula"):
        parsub.solve(read_problem(path), prove=True)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("width * height^2", "widht * height^2", "modulus uses 'widht'.*Did you mean 'width'"),
        ("width * height^2", "stress", "needs itself"),
        ("load = 600", "load = '600'", "constants.load is '600'"),
        ("load = 600", "load = 600\nwidth = 1", "constants.width is a variable"),
        ('"40 - stress"', "40", "outputs.margin.formula is 40. Give arithmetic"),
        ("max = 40", "max = 40, formula = '1'", "this name has one"),
        ("max = 40", "max = 40, pattern = 'x'", "pattern is not needed"),
        (', formula = "width * height" ', "", "Give area a formula"),
        ("width = [0.5, 3]", "width = { choices = ['a', 'b'] }", "choices are no numbers"),
    ],
)
def test_faults_in_a_file_are_named(tmp_path, old, new, words):
    (path := tmp_path / "problem.toml").write_text(BEAM.replace(old, new))
    with pytest.raises(parsub.InputError, match=words):
        read_problem(path)
