"""Finding the problem that MODEL names."""

import importlib.util
import re
import sys
import traceback
from functools import partial
from pathlib import Path
from types import ModuleType

from parsub import examples
from parsub.driver.solve import ON_SOLVE
from parsub.errors import InputError, warn
from parsub.problems import Problem


class _Solving(BaseException):
    """The file is about to solve the problem that the command wants."""


def load_model(model: str, runs: bool = True) -> tuple[Problem, dict[str, int]]:
    """The problem, and the limits to use if the user gives none. Unless the command `runs`
    it, a problem.toml needs no program.
    """
    file, name = model, "problem"
    if not Path(model).is_file():
        if example := examples.find(model):
            return example.make(), example.limits
        if ".py:" in model:
            file, _, name = model.rpartition(":")
    path = Path(file).expanduser()
    if path.suffix.lower() == ".toml":
        from parsub.cli.problem_file import read_problem

        return read_problem(path, runs), {}
    if path.suffix != ".py" or not path.is_file():
        raise InputError(
            f"{file} is neither a Python file nor an example. Give model.py, model.py:name, "
            f"problem.toml, or one of {', '.join(examples.CATALOGUE)}."
        )
    members = vars(_execute(path.absolute(), name))
    if isinstance(members.get(name), Problem):
        return members[name], {}
    others = [key for key, value in members.items() if isinstance(value, Problem)]
    found = f"is a {type(members[name]).__name__}" if name in members else "is not defined"
    remedy = (
        f"Try {file}:{others[0]}." if others else f"Set {name} = parsub.ParetoProblem(f, bounds)."
    )
    raise InputError(f"In {file}, `{name}` {found}. {remedy}")


def _execute(path: Path, wanted: str) -> ModuleType:
    """Run the file as a module that sees its siblings. Its `__main__` block does not run."""
    name = path.stem
    sys.path.insert(0, str(path.parent))
    if not name.isidentifier() or name in sys.modules or name in sys.stdlib_module_names:
        name = "parsub_model"
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec and spec.loader
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    watching = ON_SOLVE.set(partial(_on_solve, module, path, wanted))
    try:
        spec.loader.exec_module(module)
    except _Solving:
        pass
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        own = [place for place, frame in enumerate(frames) if frame.filename == str(path)]
        if own and isinstance(error, InputError):
            raise InputError(f"{path.name}, line {frames[own[-1]].lineno}: {error}") from None
        lines = traceback.format_list(frames[own[0] :] if own else [])
        text = "".join([*lines, *traceback.format_exception_only(error)]).rstrip()
        raise InputError(f"{path.name} cannot be loaded. Mend this error in it:\n{text}") from None
    finally:
        ON_SOLVE.reset(watching)
    return module


def _on_solve(module: ModuleType, path: Path, wanted: str, problem: Problem) -> None:
    """A solve of another problem may serve to set up the wanted one, so it runs."""
    lines = [frame.lineno for frame in traceback.extract_stack() if frame.filename == str(path)]
    rest = (
        path.read_text(errors="replace").splitlines()[lines[0] - 1 :] if lines and lines[0] else []
    )
    is_final = not any(re.match(rf"\s*{re.escape(wanted)}\s*=[^=]", line) for line in rest)
    stops = getattr(module, wanted, None) is problem and is_final
    outcome = "That call and the rest of the file are skipped" if stops else "It runs first"
    warn(
        f"{path.name} calls solve itself, in line {lines[0] if lines else '?'}. {outcome}. Put it "
        'under `if __name__ == "__main__":`.'
    )
    if stops:
        raise _Solving
