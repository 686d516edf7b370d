"""problem.toml, and the example that drives ngspice."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from processes import TESTS, require, write

import parsub
from parsub.cli.main import main
from parsub.cli.models import load_model

PROBLEM = """
[variables]
width = [0, 4]
count = { bounds = [1, 3], integer = true }
gap = 0.5

[objectives]
cost = "minimize"
strength = "maximize"

[constraints]
cost = { max = 6 }
slack = { min = 1, max = 3 }

[command]
argv = ["awk", "-v", "w={width}", "-v", "n={count}", "-v", "g={gap}", "-f", "model.awk"]
"""
MODEL = 'BEGIN { printf "%.17g %.17g %.17g", w * n, w + n + g, w }'


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("elsewhere").mkdir()
    write(Path("elsewhere/model.awk"), MODEL)
    return write(Path("elsewhere/problem.toml"), PROBLEM)


def test_senses_limits_and_integers_hold(file):
    assert main(["run", str(file), "--max-evals", "80", "--store", "run", "--workers", "1"]) == 0
    result = parsub.load("run")
    width, count, gap = result.x.T
    assert list(result.objectives) == ["cost", "strength"] and len(width) > 3
    np.testing.assert_array_equal(result.f.T, [width * count, width + count + 0.5])
    assert set(count) <= {1, 2, 3} and set(gap) == {0.5}
    assert width.min() >= 1 and width.max() <= 3 and result.f[:, 0].max() <= 6
    by_cost = result.f[result.f[:, 0].argsort()]
    assert (np.diff(by_cost[:, 1]) >= 0).all() and by_cost[-1, 1] > 4.5


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows_and_an_equality(file, encoding):
    text = "# µm\n" + PROBLEM.replace("min = 1, max = 3", "equals = 1.5")
    file.write_text(text, encoding, newline="\r\n")
    problem = load_model(str(file))[0]
    assert [*map(str, problem.limits)] == ["cost <= 6", "slack = 1.5"]
    assert problem.f(np.array([2, 2, 0.5])).tolist() == [4, 4.5, 2]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("[objectives]", "[objective]", "objective is no known key. Did you mean objectives?"),
        ('"maximize"', '"maximze"', "objectives.strength is 'maximze'. Did you mean maximize?"),
        ("[0, 4]", "[4, 0]", "variables.width is (4, 0): the lower bound is above the upper"),
        ("[0, 4]", '["0", "4"]', "variables.width is ['0', '4']. Give [lower, upper]"),
        ("[0, 4]", "[0, 4,5]", "variables.width is [0, 4, 5]"),
        ("integer =", "int =", "variables.count.int is no known key. Did you mean integer?"),
        ("true", "True", "line 4"),
        ("max = 6", "mx = 6", "constraints.cost.mx is no known key. Did you mean max?"),
        ("{ max = 6 }", '"<= 6"', "constraints.cost is '<= 6'. Give { max = 5 }"),
        ("min = 1", "min = 4", "constraints.slack.min is above max"),
        ("argv", "expensive = true\nargv", "command.expensive is in the wrong place"),
        ("[0, 4]", "{ bounds = [0, 4], log = true }", "variables.width is logarithmic"),
        ("[0, 4]", "{ choices = [1, 1] }", "variables.width.choices lists 1 twice"),
        ("argv", "timeout = -1\nargv", "command.timeout is -1"),
        ("argv", "retrys = 1\nargv", "command.retrys is no known key. Did you mean retries?"),
        ("{width}", "{Width}", "Write {width} there"),
        ('"minimize"', "\N{LEFT DOUBLE QUOTATION MARK}minimize", "curly quotes"),
    ],
)
def test_mistakes_name_the_key_and_a_remedy(file, capsys, old, new, words):
    file.write_text(PROBLEM.replace(old, new, 1), "utf-8")
    assert main(["run", str(file)]) == 2
    message = capsys.readouterr().err
    assert words in message and "problem.toml" in message


def test_ngspice_sizes_a_filter(tmp_path, monkeypatch):
    require(shutil.which("ngspice"), "needs ngspice")
    monkeypatch.chdir(tmp_path)
    problem = load_model(str(TESTS.parent / "cluster/filter/problem.toml"))[0]
    result = parsub.solve(problem, max_evals=120)
    assert result.status == "finished" and result.n_failed == 0

    def gain(hertz):
        """In dB, by nodal analysis, with the amplifier's pole and output resistance."""
        r1, r2, c1, c2 = (result.x * [1e3, 1e3, 1e-9, 1e-9]).T[:, :, None]
        s = 2j * np.pi * np.asarray(hertz)
        amplifier, plus, load = 1e-3 / (1e-8 + s * 159e-12), 1 / (1 + s * r2 * c2), 100 * s * c1
        out = (amplifier * plus + load) / (amplifier + 1 + load)  # Both over the middle node.
        return 20 * np.log10(abs(out / (1 + r1 * ((1 - plus) / r2 + s * c1 * (1 - out)))))

    ripple, rejection = result.f.T
    np.testing.assert_allclose(ripple, np.ptp(gain(np.linspace(0, 1e3, 51)), axis=1), atol=0.2)
    steep = rejection > 5  # The others may peak far up, and not at 5 kHz.
    np.testing.assert_allclose(rejection[steep], -gain([5e3])[steep, 0], atol=0.5)
    assert ripple.max() <= 3 and rejection.max() > 20
