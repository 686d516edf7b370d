"""parsub as it is installed, away from the checkout."""

import os
import shutil
import site
import subprocess
import sys
import venv

import pytest
from processes import TESTS, python

HEAVY = "{'dask', 'distributed', 'zarr', 'matplotlib'}"


def test_importing_loads_nothing_heavy():
    loaded = f"import sys; print({HEAVY} & set(sys.modules), 'numpy' in sys.modules)"
    assert python("-c", f"import parsub.cli.main; {loaded}").stdout == "set() False\n"
    assert python("-c", f"from parsub import *; {loaded}").stdout == "set() True\n"


@pytest.mark.slow
def test_an_install_from_a_git_url_runs_the_main_job(tmp_path):
    """pip builds the wheel. The new environment borrows the dependencies, and nothing else."""
    source, home = tmp_path / "source", tmp_path / "environment"
    shutil.copytree(TESTS.parent / "parsub", source / "parsub", ignore=lambda *_: ["__pycache__"])
    for name in ("pyproject.toml", "README.md", "setup.py"):
        shutil.copy(TESTS.parent / name, source)
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}

    def call(*command, cwd=tmp_path):
        done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    identity = "-c", "user.name=test", "-c", "user.email=test@localhost"
    for arguments in ["init"], ["add", "."], [*identity, "commit", "-m", "All"]:
        call("git", *arguments, cwd=source)
    venv.create(home)
    pip = sys.executable, "-m", "pip", "--python", home / "bin" / "python"
    packages = next(home.glob("lib/*/site-packages"))
    (packages / "borrowed.pth").write_text(site.getsitepackages()[0])
    offline = "--no-deps", "--no-index", "--no-build-isolation", "--ignore-installed"
    call(*pip, "install", *offline, f"git+{source.as_uri()}")
    shutil.rmtree(source)
    assert str(home) in call(home / "bin" / "python", "-c", "import parsub; print(parsub.__file__)")
    first = "import parsub; parsub.solve(parsub.examples.get('G1'), max_evals=5000)"
    call(home / "bin" / "python", "-c", first)
    assert len(list(packages.rglob("built/*.nbc"))) > 50 and not list(packages.rglob("__*/*.nbc"))
    command, options = home / "bin" / "parsub", "--method sampling --depth 12 --workers 2"
    assert "Finished" in call(command, "run", "G3", *options.split(), "--store", "g3.zarr")
    assert "Wrote" in call(command, "report", "g3.zarr", "g3.html")
