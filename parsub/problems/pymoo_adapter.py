"""pymoo's problems in parsub's terms. pymoo itself is never imported."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from parsub.errors import InputError
from parsub.problems.variables import Choice, Integer, Real


@dataclass
class _Outputs:
    """Takes one point or a batch: an array, or for mixed variables a dict."""

    problem: Any

    def __call__(self, x: Any) -> np.ndarray:
        problem = self.problem
        counts = {"F": problem.n_obj, "G": problem.n_ieq_constr, "H": problem.n_eq_constr}
        wanted = [name for name, count in counts.items() if count]
        if isinstance(x, dict):
            points = np.array([x], object)
        else:
            points = np.atleast_2d(x).astype({"b": bool, "i": int}.get(_kind(problem), float))
        outputs = problem.evaluate(points, return_values_of=wanted, return_as_dictionary=True)
        y = np.hstack([np.reshape(outputs[name], (len(points), -1)) for name in wanted])
        return y if np.ndim(x) == 2 else y[0]


def _kind(problem: Any) -> str:
    return np.dtype(problem.vtype).kind.replace("u", "i") if problem.vtype is not None else "f"


def arguments(problem: Any) -> dict[str, Any]:
    if not all(hasattr(problem, name) for name in ("evaluate", "n_ieq_constr", "xl", "vtype")):
        raise InputError(f"{problem!r:.80} is no pymoo problem. Give an instance of one.")
    given = {"f": _Outputs(problem), "ineq": int(problem.n_ieq_constr)}
    given["eq"] = int(problem.n_eq_constr)
    if mixed := getattr(problem, "vars", None):
        bounds = {name: _variable(name, kind) for name, kind in mixed.items()}
        return given | {"bounds": bounds, "named": True}
    if problem.xl is not None and problem.xu is not None:
        given["bounds"] = np.column_stack([problem.xl, problem.xu]).tolist()
    elif _kind(problem) == "b":
        given["bounds"] = [(0, 1)] * problem.n_var
    else:
        raise InputError("This pymoo problem has no bounds. Give it finite xl and xu.")
    integers = range(problem.n_var) if _kind(problem) in "ib" else None
    return given | {"integers": integers, "vectorized": not getattr(problem, "elementwise", False)}


def _variable(name: str, variable: Any) -> Real | Integer | Choice:
    kinds = [kind.__name__ for kind in type(variable).__mro__]
    if "Binary" in kinds or "Choice" in kinds:
        return Choice([False, True] if "Binary" in kinds else variable.options)
    if not {"Real", "Integer"} & set(kinds) or None in variable.bounds:
        raise InputError(f"pymoo's variable {name!r} has no bounds. Give it bounds=(lower, upper).")
    return (Integer if "Integer" in kinds else Real)(*variable.bounds)
