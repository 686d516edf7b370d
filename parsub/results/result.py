"""The outcome of a run, with all that a user can ask of it."""

import html
from functools import cached_property
from typing import Any

import numpy as np

from parsub.results import distances, indicators, subsets
from parsub.results.choosing import Design, knee, pick
from parsub.results.contents import Contents
from parsub.results.evaluations import Evaluations, as_frame


class Result:
    """Solutions, their covering, and how the run went. Made by `solve` and `load`.

    A large result stays in its store, and is read when it is used.

    Attributes
    ----------
    x, f : ndarray
        The mutually nondominated points `(N, n)`, and exactly what `f` gave there, `(N, k)`.
        Under a problem's epsilon, the nearly optimal points.
    f_error : ndarray
        For a `noisy` problem, `f` holds estimates, and these are their standard errors. Else zero.
    proved : bool
        Whether `prove=True` has led to a complete proof.
    x_error : ndarray or None
        After a proof of roots, exactly one root lies so near each row of `x`, `(N, n)`.
    least : pair or None
        After a proof for a `MinimumProblem`, the least value lies between these two.
    violation : ndarray
        By how much each point breaks the constraints; zero unless the status is "infeasible".
    boxes : Boxes
        The covering, which holds every row of `x`.
    cells : Cells or None
        After a cell mapping, each cell's group, period and steps.
    variables, objectives : list of str
        The names of the columns of `x` and `f`.
    parameters : list of str
        The variables over which the result is a family of Pareto sets; see `slice`.
    status : Status
        "finished", "infeasible", "interrupted", "running" or "failed"; `message` says more.
    n_evals, n_jac_evals, n_failed : int
        Points at which `f` was evaluated (finite differences included), at which `jac` was, and
        at which `f` gave no finite values.
    evaluations : Evaluations
        Every call that was made or reused, with `len()`, `x` and `to_pandas()`.
    history : list of dict
        For each step: method, depth, boxes, points, n_evals and seconds, the last two in total.
    """

    def __init__(self, contents: Contents) -> None:
        self._contents = contents
        self.boxes, self.cells = contents.boxes, contents.cells
        self.variables, self.objectives = contents.variables, contents.objectives
        self.parameters, self.history = contents.parameters, contents.history
        self.status, self.message = contents.status, contents.message
        self.n_evals, self.n_jac_evals = contents.n_evals, contents.n_jac_evals
        self.n_failed, self.evaluations = contents.n_failed, Evaluations(contents.evaluations)

    @cached_property
    def x(self) -> np.ndarray:
        return self._contents.read("x")

    @cached_property
    def f(self) -> np.ndarray:
        return self._contents.read("f")

    @cached_property
    def f_error(self) -> np.ndarray:
        if self._contents.has_errors:
            return self._contents.read("f_error")
        is_noisy = self._contents.manifest["problem"].get("noisy")
        return np.full(self.f.shape, np.inf if is_noisy else 0.0)

    @property
    def proved(self) -> bool:
        return self._contents.is_proved

    @property
    def least(self) -> tuple[float, ...] | None:
        return tuple(self._contents.proof.least) or None

    @cached_property
    def x_error(self) -> np.ndarray | None:
        contents = self._contents
        if contents.kind != "root" or not contents.proof.holds:
            return None
        return contents.read("x_error") if contents.points else np.zeros(self.x.shape)

    @cached_property
    def violation(self) -> np.ndarray:
        return np.full(len(self._contents.points), self._contents.points.least_violation)

    def __repr__(self) -> str:
        return (
            f"<Result {self.status}: {len(self._contents.points):,} points in "
            f"{len(self.boxes):,} boxes at depth {self.boxes.depth}, {self.n_evals:,} evaluations>"
        )

    def __str__(self) -> str:
        return self._contents.summary()

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<tr><td><code>{html.escape(name)}</code></td><td>{low:.6g}</td><td>{high:.6g}</td></tr>"
            for name, low, high in self._contents.ranges()
        )
        table = f"<table><tr><th></th><th>least</th><th>greatest</th></tr>{rows}</table>"
        head = f"<p><strong>{self.status}</strong>: {html.escape(self.message)}</p>"
        return f'<div class="tex2jax_ignore mathjax_ignore">{head}{table * bool(rows)}</div>'

    def hypervolume(self, reference: Any) -> float:
        """The volume that the front dominates up to the point `reference`. Zero if infeasible.

        It is exact. The time grows like N log N for up to three objectives, and N^(k-2) beyond.
        """
        return indicators.hypervolume(self._contents, reference)

    def igd_plus(self, reference: Any) -> float:
        """The mean distance by which the front falls short of each vector of a reference front,
        `(M, k)` or a Result. Infinite if infeasible. The objectives are not scaled.
        """
        return indicators.igd_plus(self._contents, _unwrapped(reference))

    def gd(self, reference: Any, p: float = 1, *, of: str = "front") -> float:
        """The generational distance: the power mean of the Euclidean distances from each solution
        to its nearest row of `reference`. Infinite if infeasible. Nothing is scaled.

        Parameters
        ----------
        reference : array_like or Result
            Values `(M, k)` in your signs, or with `of="x"` points `(M, n)`.
        p : float
            The power, from 1 up. `numpy.inf` takes the greatest distance.
        of : "front", "f" or "x"
            What is measured: the nondominated rows of `f`, all its rows, or all those of `x`. The
            first two differ under epsilon. The last serves every kind of problem.

        References
        ----------
        Hernández, "Cell-to-Cell Mapping for Global Multi-Objective Optimization", section 2.2.4.
        """
        return distances.gd(self._contents, _unwrapped(reference), p, of)

    def igd(self, reference: Any, p: float = 1, *, of: str = "front") -> float:
        """The inverted generational distance: like `gd`, but from each row of `reference` to its
        nearest solution.
        """
        return distances.igd(self._contents, _unwrapped(reference), p, of)

    def hausdorff(self, reference: Any, p: float = 1, *, of: str = "front") -> float:
        """The averaged Hausdorff distance: the greater of `gd` and `igd`, whose arguments it takes.
        With `p=numpy.inf` it is the Hausdorff distance.
        """
        return max(self.gd(reference, p, of=of), self.igd(reference, p, of=of))

    def pick(
        self,
        weights: Any = None,
        *,
        reference: Any = None,
        limits: Any = None,
        n: int | None = None,
    ) -> Design:
        """Choose one design, or `n` that are evenly spread, reading one chunk at a time.

        No design within the limits dominates a chosen one, also among nearly optimal designs.
        Each objective is scaled to its range on the front. The design chosen is the one whose
        greatest weighted shortfall from `reference` is least, so concave parts can be reached too.

        Parameters
        ----------
        weights : list, or dict by objective, optional
            The importance of each. By default all are equal; those that a dict omits are zero.
        reference : list, or dict by objective, optional
            The values aimed at. By default, the best of each.
        limits : dict by output or variable, optional
            A pair (least, greatest) in which None is no limit, or one value. For an
            objective that is the worst allowed, and for anything else the one demanded.
        n : int, optional
            Not with `weights` or `reference`. Fewer are returned if the front has fewer.

        Returns
        -------
        A named tuple: `row`, the place in `x` and `f`, and `x` and `f` there.
        """
        return pick(self._contents, weights, reference, limits, n)

    def to_pandas(self) -> Any:
        """A `pandas.DataFrame` with the rows and columns of the CSV export."""
        return as_frame(self._contents.column_blocks())

    def near(self, target: Any, epsilon: Any = None) -> "Result":
        """The designs whose values are within `epsilon` of `target` in every objective, with their
        boxes. Each is a number, or one for each objective. `epsilon` defaults to the problem's.
        """
        return Result(subsets.near(self._contents, target, epsilon))

    def thin(self, spacing: Any, epsilon: Any = None) -> "Result":
        """Few nondominated points that leave no gap, with their boxes (ArchiveUpdateTight2).

        Every point of the front has one of them within `spacing` in all objectives, and one that
        is nowhere worse by more than `epsilon`. Without `epsilon`, no two are within `spacing`.
        Each is a number, or one for each objective. The time grows at worst like the number of
        points times the number kept.

        Notes
        -----
        See Schütze, Laumanns, Tantar, Coello Coello and Talbi, "Computing Gap Free Pareto Front
        Approximations with Stochastic Search Algorithms". Dominated points are dropped, also under
        `epsilon`.
        """
        return Result(subsets.thin(self._contents, spacing, epsilon))

    def knee(self, scale: Any = None, *, problem: Any = None) -> Design:
        """The design `(row, x, f)` at which the front bulges most: the least sum of the objectives,
        with maximised ones negated. There, a gain in one objective costs as much in the others.

        That depends on the objectives' units. `scale` divides each by a number of its own, or with
        "range" by its range on the front. A front without a bulge gives one of its ends.

        Given the `problem`, it is the design whose steepest objective is least steep: the least
        maximum of the gradients' 1-norms (Schütze, "Set Oriented Methods for Global Optimization",
        equation 6.8.36). That calls `f` and `jac`, or takes differences, at every design, here.
        """
        return knee(self._contents, scale, problem)

    def slice(self, values: Any) -> "Result":
        """The boxes of a family that hold these values of its parameters, and the points in them.

        Give a number for each parameter, or a dict with some of them. Each point is a solution for
        its own parameters, which differ from the values by less than a box's width.
        """
        return Result(subsets.sliced(self._contents, values))

    def plot(
        self,
        kind: str | None = None,
        *,
        ax: Any = None,
        variables: Any = None,
        objectives: Any = None,
    ) -> Any:
        """Draw the set, and beside it the front if there is one. Returns the Matplotlib figure.

        Parameters
        ----------
        kind : "set", "front", "parallel", "progress", "convergence", "basins" or "path", optional
            Draw only this panel.
        ax : Matplotlib axes, or a list with one for each panel, optional
        variables, objectives : list of names or indices, optional
            Those to show. By default all, or the first that there is room for. More than three are
            drawn in parallel coordinates, with a line for each solution.
        """
        from parsub.views.plot import plot

        return plot(self._contents, kind, ax, variables, objectives)

    def to_xarray(self) -> Any:
        """An `xarray.Dataset` of x, f, centers and radii, each read only when it is used."""
        from parsub.views.dataset import to_dataset

        return to_dataset(self._contents)


def contents_of(result: Result) -> Contents:
    """The data behind a result, for the rest of parsub."""
    return result._contents


def _unwrapped(reference: Any) -> Any:
    return contents_of(reference) if isinstance(reference, Result) else reference
