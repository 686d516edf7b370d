"""Test points drawn, evaluated and sifted in one loop, so that only survivors reach memory."""

import numpy as np

from parsub.boxes.points import Placing, place
from parsub.formulas.evaluating import evaluate, workspace
from parsub.formulas.graph import Graph
from parsub.numerics.fronts.nearby import sift
from parsub.primitives.jit import compiled


@compiled
def sampled(graph: Graph, placing: Placing) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows that no nearby one dominates, their outputs, and the first of these points.

    There are no rows if any value is not finite.
    """
    total, k = len(placing.numbers), len(graph.outputs)
    work, rows, y = workspace(graph, total), np.empty(total, np.int64), np.empty((total, k))
    scratch, x, kept, pause = np.empty((3, work.shape[1])), np.empty(graph.n), 0, 0
    for first in range(0, total, work.shape[1]):
        count = min(work.shape[1], total - first)
        place(placing, first, count, work)
        evaluate(graph, work, count)
        more, pause = sift(work, graph.outputs, (first, count), pause, scratch, rows[kept:])
        sound = 0
        for output, node in enumerate(graph.outputs):
            for point in range(count):
                sound += abs(work[node, point]) < np.inf
            for row in range(np.uint64(kept), np.uint64(kept + more)):
                y[row, output] = work[node, np.uint64(rows[row] - first)]
        if sound < k * count:
            return rows[:0], y[:0], x
        for axis in range(graph.n * (not first)):
            x[axis] = work[axis, rows[0]]
        kept += more
    return rows[:kept], y[:kept], x
