"""From what the user gives as `method` to a list of stages."""

from typing import Any

from parsub import methods
from parsub.errors import InputError
from parsub.methods.auto import AUTO, traits
from parsub.methods.base import Method
from parsub.problems import Problem
from parsub.problems.text import closest

PUBLIC: list[type[Method]] = [getattr(methods, name) for name in methods.__all__]


def named(kind: str) -> dict[str, type[Method]]:
    """The methods for one kind of problem."""
    return {method.name: method for method in PUBLIC if kind in method.solves}


def read_stages(method: Any, problem: Problem) -> list[Method | None]:
    """None stands for "auto", which is settled once the limits are known."""
    listed = list(method) if isinstance(method, list | tuple) else [method]
    if not listed:
        raise InputError('method is an empty list. Name one method at least, or "auto".')
    return [_read_stage(stage, problem) for stage in listed]


def describe(stages: list[Method | None]) -> list[dict[str, Any]]:
    return [stage.describe() if stage else {"name": "auto"} for stage in stages]


def settle(stages: list[Method | None], problem: Problem, choice: str) -> list[Method]:
    automatic = next(m for m, _ in AUTO if m.name == choice and problem.kind in m.solves)
    return [stage or automatic() for stage in stages]


def _able(stage: Method, problem: Problem) -> Method:
    if problem.epsilon is not None and not traits(type(stage)).epsilon:
        able = [name for name, kind in named(problem.kind).items() if traits(kind).epsilon]
        raise InputError(
            f"The method {stage.name!r} keeps optimal points only, so it would lose the nearly "
            f"optimal ones that epsilon asks for. Choose from {', '.join(['auto', *able])}, "
            "or leave out epsilon."
        )
    if problem.noisy and not traits(type(stage)).noise:
        raise InputError(
            f"The method {stage.name!r} trusts each value, so under noise it would report lucky "
            "draws. Choose from auto, search and surrogate, or leave out noisy."
        )
    if problem.parameters and not traits(type(stage)).parameters:
        raise InputError(
            f"The method {stage.name} would let points with different parameters dominate each "
            'other. Use "continuation", or fix each parameter with equal bounds.'
        )
    return stage


def _read_stage(stage: Any, problem: Problem) -> Method | None:
    known = named(problem.kind)
    if isinstance(stage, type) and stage in PUBLIC:
        stage = stage()
    if isinstance(stage, Method) and problem.kind in stage.solves:
        return _able(stage, problem)
    if isinstance(stage, str) and stage in ("auto", *known):
        return _able(known[stage](), problem) if stage != "auto" else None
    close = closest(str(stage), ["auto", *known])
    raise InputError(
        f"There is no method {stage!r} for a {type(problem).__name__}. "
        f"{f'Did you mean {close!r}? ' if close else ''}"
        f"Choose from {', '.join(['auto', *sorted(known)])}."
    )
