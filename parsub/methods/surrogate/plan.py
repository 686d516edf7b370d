"""How many points are proposed at a time, and how many before any model."""

import numpy as np

from parsub.methods.base import Run

_NOISY_POINTS = 500  # A larger budget goes to repeats, which cost the models nothing.
_SMALL_BUDGET = 100  # What a run plans for whose end is open.


class Plan:
    """For one step, after `done` points. Each of these sizes counts points, and each point is
    evaluated `repeats` times.
    """

    def __init__(self, run: Run, batch: int | None, done: int) -> None:
        n, is_open = int(run.problem.domain.free.sum()), run.is_open or not run.max_evals
        budget = max(_SMALL_BUDGET, 2 * run.n_evals) if is_open else run.max_evals or 0
        self.repeats = -(-budget // _NOISY_POINTS) if run.problem.noisy else 1
        self._points = points = budget // self.repeats
        self.window = -(-batch // self.repeats) if batch else int(np.clip(points // 25, 4, 48))
        self.block = max(self.window // 2, 1)
        self.stride = max(3, done // 8)  # The models are fitted once a step.
        design = max(n + 4, min(points // 20, 4 * n + 4), self.window)
        self.design = min(design, max(points // 2, 3))

    def margin(self, done: int) -> float:
        """Wide at first, so that the front's ends are found before its gaps are filled."""
        return 0.1 + 0.5 * max(0.0, 1 - 2 * done / min(self._points, 300))
