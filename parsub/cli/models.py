"""Finding the problem that MODEL names."""

import importlib.util
import sys
import traceback
from pathlib import Path
from types import ModuleType

from parsub import examples
from parsub.errors import InputError
from parsub.problems import Problem


def load_model(model: str) -> tuple[Problem, dict[str, int]]:
    """The problem, and the limits to use if the user gives none."""
    file, name = model, "problem"
    if not Path(model).is_file():
        if example := examples.find(model):
            return example.make(), example.limits
        if ".py:" in model:
            file, _, name = model.rpartition(":")
    path = Path(file).expanduser()
    if path.suffix.lower() == ".toml":
        from parsub.cli.problem_file import read_problem

        return read_problem(path), {}
    if path.suffix != ".py" or not path.is_file():
        raise InputError(
            f"{file} is neither a Python file nor an example. Give model.py, model.py:name, "
            f"problem.toml, or one of {', '.join(examples.CATALOGUE)}."
        )
    members = vars(_execute(path.absolute()))
    if isinstance(members.get(name), Problem):
        return members[name], {}
    others = [key for key, value in members.items() if isinstance(value, Problem)]
    found = f"is a {type(members[name]).__name__}" if name in members else "is not defined"
    remedy = (
        f"Try {file}:{others[0]}." if others else f"Set {name} = parsub.ParetoProblem(f, bounds)."
    )
    raise InputError(f"In {file}, `{name}` {found}. {remedy}")


def _execute(path: Path) -> ModuleType:
    """Run the file as a module that sees its siblings. Its `__main__` block does not run."""
    name = path.stem
    sys.path.insert(0, str(path.parent))
    if not name.isidentifier() or name in sys.modules or name in sys.stdlib_module_names:
        name = "parsub_model"
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec and spec.loader
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        own = [place for place, frame in enumerate(frames) if frame.filename == str(path)]
        if own and isinstance(error, InputError):
            raise InputError(f"{path.name}, line {frames[own[-1]].lineno}: {error}") from None
        lines = traceback.format_list(frames[own[0] :] if own else [])
        text = "".join([*lines, *traceback.format_exception_only(error)]).rstrip()
        raise InputError(f"{path.name} cannot be loaded. Mend this error in it:\n{text}") from None
    return module
