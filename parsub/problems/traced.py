"""A problem with `formula=True`, whose functions are replaced by their graphs for a run."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from parsub.boxes import Domain
from parsub.boxes.scales import Listed
from parsub.errors import InputError
from parsub.formulas.arrays import as_symbols
from parsub.formulas.derivatives import Differentiated, differentiated
from parsub.formulas.evaluating import values
from parsub.formulas.graph import Graph, Untraceable
from parsub.formulas.symbols import Symbol, Tape, is_scalar, node_of, where
from parsub.formulas.tracing import Outputs, Traced, trace
from parsub.problems import trace_check
from parsub.problems.base import Problem
from parsub.problems.calls import Caller
from parsub.problems.model import Model, make_model
from parsub.problems.naming import Naming, Wanted, as_mapping

_INWARDS = 1e-12  # Of the ranges. Where a slope is infinite, it is taken so far beside the point.
_WITH_SLOPES = ("pareto", "minimum", "root", "manifold")
_UNTRACED = ("complex", "locus", "stability", "homotopy")  # Their methods would gain nothing.


@dataclass(frozen=True)
class Formula:
    """A vectorised function. It returns a mapping if the user's did."""

    traced: Traced

    def __call__(self, x: np.ndarray) -> Any:
        graph, names = self.traced
        if x.dtype == object:  # It is being traced.
            tape, (row,) = x.flat[0].tape, x
            y = as_symbols([[Symbol(tape, n) for n in tape.insert(graph, [s.node for s in row])]])
        else:
            y = values(graph, x)
        return y if names[0] == 0 else dict(zip(names, y.T, strict=True))


@dataclass(frozen=True)
class Jacobian:
    """Of a model's outputs, by its continuous coordinates."""

    formula: Differentiated
    domain: Domain

    def __call__(self, x: np.ndarray) -> np.ndarray:
        graph, m = self.formula.graph, self.formula.m
        graph = graph.giving(graph.outputs[m:])
        slopes = values(graph, x)
        if not np.isfinite(slopes).all():
            rows, axes = ~np.isfinite(slopes).all(axis=1), self.domain.continuous
            moves = np.where(self.domain.shares(x) < 0.5, _INWARDS, -_INWARDS) * self.domain.extent
            slopes[rows] = values(graph, (x + moves * np.isin(range(graph.n), axes))[rows])
        return slopes.reshape(len(x), m, len(self.domain.continuous))


def traced(problem: Problem) -> Problem:
    """A copy whose functions are formulas, with `graph`, `slopes` and `jac` for its model."""
    if not problem.formula or problem.kind in _UNTRACED:
        return problem
    result = copy.copy(problem)
    result.stated_form = problem.vectorized, problem.named
    result.vectorized, result.named = True, False
    vars(result).pop("naming", None)
    formulas = {
        name: _formula(problem, name, f) for name, f in problem.functions() if name != "jac"
    }
    own = [formula for name, formula in formulas.items() if name not in ("ineq", "eq")]
    result.f = own[0] if callable(problem.f) else [*own]
    result.ineq, result.eq = formulas.get("ineq", problem.ineq), formulas.get("eq", problem.eq)
    model = check(problem, result)
    if problem.kind in _WITH_SLOPES:
        try:
            result.graph = _whole_graph(model, formulas)
            result.slopes = differentiated(result.graph, problem.domain.continuous.tolist())
        except Untraceable as cause:
            raise InputError(
                f"The formula is too large: {cause}. Leave out formula=True."
            ) from None
        result.jac = Jacobian(result.slopes, problem.domain)
    return result


def _formula(problem: Problem, name: str, function: Callable) -> Formula:
    domain = problem.domain
    lower, upper = domain.decode(np.array([domain.lower, domain.upper]))
    run = partial(_run, problem.naming, problem.vectorized, name)
    return Formula(trace(name, function, run, lower, upper))


def _run(naming: Naming, is_batch: bool, name: str, function: Callable, x: list[Symbol]) -> Outputs:
    """A vectorised function gets a batch of one point."""
    argument: Any = as_symbols([x] if is_batch else x)
    if naming.named:
        argument = dict(zip(naming.domain.names, argument.T if is_batch else x, strict=True))
        for variable, choices in naming.choices.items():
            chosen = [choices[int(x[naming.domain.names.index(variable)])]]
            argument[variable] = np.fromiter(chosen, object, 1) if is_batch else chosen[0]
    value = function(argument)
    if (mapping := as_mapping(value, naming.wanted.get(name, Wanted()))) is not None:
        outputs = {key: _leaves(each) for key, each in mapping.items()}
        return {key: each[0] for key, each in outputs.items() if [*map(is_scalar, each)] == [True]}
    if not (leaves := _leaves(value)):
        raise Untraceable("it returns no number")
    return dict(enumerate(leaves))


def _leaves(value: Any) -> list[Any]:
    if isinstance(value, np.ndarray):
        value = value.view(np.ndarray).ravel().tolist()
    if isinstance(value, list | tuple):
        return [leaf for each in value for leaf in _leaves(each)]
    return [value]


def check(original: Problem, problem: Problem, x: np.ndarray | None = None) -> Model:
    """Refuse a traced problem that differs from its original, at telling points or at these."""
    functions, model = dict(original.functions()), make_model(problem, Caller(True))
    caller = make_model(original, Caller(original.vectorized, lenient=True)).caller
    for name, formula in problem.functions():
        if isinstance(formula, Formula):
            graph = formula.traced.graph
            at = trace_check.telling_points(problem.domain, graph) if x is None else x
            ours = model.caller(name, formula, at)
            trace_check.compare(caller, name, functions[name], graph, at, ours)
    return model


def _whole_graph(model: Model, formulas: dict[str, Formula]) -> Graph:
    """From coordinates to the model's outputs."""
    domain, tape, raw = model.domain, Tape(model.domain.n), []
    x = [node_of(tape, _decoded(domain, Symbol(tape, axis))) for axis in range(domain.n)]
    for name, formula in formulas.items():
        outputs = dict(zip(formula.traced.names, tape.insert(formula.traced.graph, x), strict=True))
        raw += [outputs[each] for each in model.caller.shapes.get(f"{name} names", outputs)]
    if model.problem.optimises:
        sides = [
            (Symbol(tape, raw[s]) - bound, sign)
            for s, sign, bound in zip(*model.layout(), strict=True)
        ]
        raw = [(side if sign > 0 else -side).node for side, sign in sides]
    return tape.graph(raw)


def _decoded(domain: Domain, u: Symbol) -> Any:
    scale = domain.scales.get(u.node)
    if isinstance(scale, Listed):
        return _listed(u, scale.values, 0) if scale.ordered else u
    if scale and not domain.free[u.node]:
        return scale.lower
    return u if scale is None else round(10**u) if scale.whole else 10**u


def _listed(u: Symbol, numbers: tuple, first: int) -> Any:
    if not (half := len(numbers) // 2):
        return numbers[0]
    low, high = _listed(u, numbers[:half], first), _listed(u, numbers[half:], first + half)
    return where(u < first + half - 0.5, low, high)
