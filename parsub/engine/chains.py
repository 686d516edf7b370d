"""Independent chains of evaluations, such as hill climbers, as a proposer for the point loop."""

from collections.abc import Callable

import numpy as np
from greenlet import greenlet

from parsub.boxes import Table, tables
from parsub.engine.slow_rows import PausingModel
from parsub.problems import Model, Tally


class Chains:
    """Runs the kernel on each row in a coroutine, which pauses whenever it wants a point's outputs.

    A chain asks for one point at a time. None depends on another, so results may come in any order.
    """

    block = 1

    def __init__(self, kernel: Callable[[Model, Table], Table], rows: Table, model: Model) -> None:
        self.window = tables.length(rows)
        self._chains = [greenlet(kernel) for _ in range(self.window)]
        self._wanted: list[Table] = []
        self._ended: dict[int, Table] = {}
        pausing = PausingModel(model.problem, model.caller)
        for chain in range(self.window):
            self._resume(chain, pausing, tables.take(rows, slice(chain, chain + 1)))

    @property
    def ends_step(self) -> bool:
        return len(self._ended) == self.window

    def propose(self, count: int) -> Table:
        wanted, self._wanted = self._wanted, []
        return tables.concatenate(wanted)

    def observe(self, rows: Table) -> None:
        for chain, y in zip(rows["chain"], rows["y"], strict=True):
            self._resume(int(chain), [(y, Tally())])

    def output(self) -> Table:
        return tables.concatenate(self._ended[chain] for chain in range(self.window))

    def _resume(self, chain: int, *arguments: object) -> None:
        answer = self._chains[chain].switch(*arguments)
        if self._chains[chain].dead:
            self._ended[chain] = answer
        else:
            self._wanted.append({"x": answer[1]["x"], "chain": np.array([chain])})
