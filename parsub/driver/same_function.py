"""Checking that a resumed run still has the function that gave its stored values."""

import time
from dataclasses import dataclass

import numpy as np

from parsub.boxes import tables
from parsub.driver.long_calls import attended
from parsub.driver.signals import Halt, Signals, TimeUp
from parsub.engine.collection import Collection
from parsub.engine.dispatch import Dispatcher
from parsub.engine.engine import CHUNK_ROWS, Engine
from parsub.errors import AnotherRun, InputError, warn
from parsub.problems import Model, Tally
from parsub.problems.calls import TIMED_OUT
from parsub.problems.expensive import CheapModel

_DEAR_SECONDS = 1.0  # A function that takes longer is tried again only if its code has changed.
_GRACE = 5.0  # Seconds that the check may take however short `max_time` is.
_NEARLY = 1e-4  # Of an output. Single precision and iterative solvers leave so much to rounding.
_SOLUTIONS = 8  # A limit that has moved shows at the solutions, if it shows anywhere.


@dataclass(frozen=True)
class SameFunction:
    """Evaluates a few stored points again, uncounted, and refuses a function that disagrees.

    Unless the store `knows_limits`, it has only the margins to them. If the values `may_round`
    otherwise, as on another processor, a function that nearly agrees gets a warning.
    """

    url: str
    dispatcher: Dispatcher
    knows_limits: bool
    signals: Signals
    deadline: float | None
    may_round: bool

    def __call__(self, tally: Tally, points: Collection, same_code: bool) -> None:
        if not tally.samples:
            return
        problem = self.dispatcher.model.problem
        x, stored = (np.array(column) for column in zip(*tally.samples, strict=True))
        is_dear = problem.runs_programs or tally.seconds > _DEAR_SECONDS * tally.n_evals
        if problem.noisy or problem.expensive:
            if not problem.noisy:
                self._check_formulas(x, stored, points)
            if same_code:
                return
            if problem.runs_programs and not problem.noisy:  # Their files have changed for certain.
                self._check_values(x[-1:], stored[-1:], same_code)
            else:
                warn(
                    f"The code or data of the functions has changed since {self.url} was written. "
                    "Its simulations are taken on trust: use another store if they would now give "
                    "other values."
                )
        elif not (same_code and is_dear):
            is_steady = self._check_values(x, stored, same_code)
            if same_code or is_dear or not (is_steady and points):
                return
            if self.dispatcher.model.separate():
                self._check_own_constraints(points)
            if problem.trailing > len(problem.limited):
                best = points.rows(tables.evenly_spaced(len(points), _SOLUTIONS))
                self._check_feasible(points, best["x"], self._outputs(best["x"], 0 * stored[:1]))

    def _outputs(self, x: np.ndarray, otherwise: np.ndarray) -> np.ndarray:
        run, width = self.dispatcher, otherwise.shape[1]
        dispatcher = Dispatcher(run.problem, run.pool, run.lenient, run.timeout)
        dispatcher.isolates = run.isolates
        dispatcher.shapes = {name: shape for name, shape in run.shapes.items() if " names" in name}
        deadline = None

        def tick() -> None:
            if self.signals.received:
                raise Halt
            if deadline and time.monotonic() > deadline:
                raise TimeUp

        run.pool.choose(0.0, tick)  # Workers start before the time is taken.
        usual = len(x) * run.tally.seconds / max(run.tally.n_evals, 1)
        deadline = self.deadline and max(self.deadline, time.monotonic() + _GRACE + 4 * usual)
        dispatcher.tick = tick
        with attended(run.pool.inline, lambda: None, self.signals, deadline):
            y = Engine(dispatcher, None, CHUNK_ROWS).outputs(x)
        y = y if y.shape[1] == width else np.full((len(x), width), np.nan)
        if TIMED_OUT in (dispatcher.tally.failure or ""):  # That says nothing about the values.
            y = np.where(np.isnan(y), otherwise, y)
        return y

    def _check_values(self, x: np.ndarray, stored: np.ndarray, same_code: bool) -> bool:
        """False if the function is the same, but noisy."""
        fresh = self._outputs(x, stored)
        if (agree := self._agreeing(fresh, stored)).all():
            return True
        row, model = int(agree.argmin()), self.dispatcher.model
        again = self._outputs(x[[row]], stored[[row]])[0] if same_code else fresh[row]
        if np.array_equal(again, fresh[row], equal_nan=True):
            raise self._refusal(model, x[row], stored[row], fresh[row])
        remedy = "Let it draw the same numbers in every call, or average over many draws."
        if model.problem.kind == "pareto":
            remedy = "For estimates with their errors, give noisy=True in another store."
        warn(
            f"The function gives different values each time at {model.domain.show(x[row])}, so the "
            f"answer may rest on lucky draws. {remedy}"
        )
        return False

    def _agreeing(self, fresh: np.ndarray, stored: np.ndarray) -> np.ndarray:
        agree, scale = _agree(fresh, stored), np.abs(stored).max(axis=0)
        if agree.all() or not (
            self.may_round and (np.abs(fresh - stored) <= _NEARLY * scale).all()
        ):
            return agree
        warn(
            f"The function's values differ from those in {self.url} by up to "
            f"{np.abs(fresh - stored).max():.2g}. That is taken for another processor's rounding. "
            "If the function has changed, use another store."
        )
        return agree | True

    def _check_formulas(self, x: np.ndarray, stored: np.ndarray, points: Collection) -> None:
        cheap = CheapModel(self.dispatcher.model)
        fresh = cheap.outputs(x)
        if fresh.shape == stored.shape and not np.isnan(fresh).all():
            fresh[:, cheap.simulated] = stored[:, cheap.simulated]
        else:
            fresh = np.full_like(stored, np.nan)
        if not (agree := self._agreeing(fresh, stored)).all():
            row = int(agree.argmin())
            raise self._refusal(cheap, x[row], stored[row], fresh[row], is_formula=True)
        self._check_own_constraints(points)

    def _check_own_constraints(self, points: Collection) -> None:
        """At all solutions, those that take no call of a simulation."""
        cheap = CheapModel(self.dispatcher.model)
        if not cheap.simulated[cheap.k :].all():
            for table in points.tables("x"):
                y = cheap.outputs(table["x"])
                y[:, cheap.simulated] = 0
                self._check_feasible(points, table["x"], y)

    def _check_feasible(self, points: Collection, x: np.ndarray, y: np.ndarray) -> None:
        model = self.dispatcher.model
        broken = model.violation(y) > 1e-9 + 2 * points.least_violation
        if broken.any():
            where = model.domain.show(x[broken.argmax()])
            raise InputError(
                f"{self.url} holds a run of other constraints: its solution {where} breaks the "
                f"present ones. {_new_run(self.url)}"
            )

    def _refusal(
        self,
        model: Model,
        x: np.ndarray,
        old: np.ndarray,
        new: np.ndarray,
        is_formula: bool = False,
    ) -> InputError:
        """Reuse computes formulas and constraints of their own afresh, and trusts the rest."""
        cause = f"{self.url} holds a run of another function: at {model.domain.show(x)}"
        if np.isnan(new).all():
            return InputError(f"{cause} this one fails, or has other outputs. {_new_run(self.url)}")
        sources, signs, bounds = model.layout()
        differing = np.flatnonzero(~_agree(new[:, None], old[:, None]))
        place = differing[0] if len(differing) else int(np.abs(new - old).argmax())
        if place >= model.k and model.problem.limits and not self.knows_limits:
            name = model.names[sources[place]]
            return InputError(f"{cause} {name} or its limit has changed. {_new_run(self.url)}")
        before, now = (y[place] * signs[place] + bounds[place] for y in (old, new))
        cause += (
            f" it has {model.names[sources[place]]} = {before:.12g}, and this one gives {now:.12g}."
        )
        if is_formula or (sources[differing] >= len(model.main_names)).all():
            return AnotherRun(self.url, cause)
        return InputError(f"{cause} {_new_run(self.url)}")


def _agree(fresh: np.ndarray, stored: np.ndarray) -> np.ndarray:
    scale = np.abs(stored).max(axis=0)
    return (np.abs(fresh - stored) <= 1e-9 * np.abs(stored) + 1e-12 * scale).all(axis=1)


def _new_run(url: str) -> str:
    return (
        "Use another store, or the function as it was. To build on the old solutions, give a new "
        f"run start=parsub.load({url!r}), or --start."
    )
