"""Exact Pareto dominance between batches of finite objective vectors, all minimised.

A vector dominates another if it is nowhere greater and somewhere smaller, so equal vectors never
dominate each other. Up to three objectives take O(N log N), and many rows of three mostly O(N).
More use a tree of corners.
"""

import numpy as np

from parsub.numerics.fronts.cell_index import dominated_in_cells
from parsub.numerics.fronts.corner_tree import LEAF, CornerTree
from parsub.numerics.fronts.kd_order import kd_order
from parsub.numerics.fronts.lexical_order import lexical_order
from parsub.primitives.jit import compiled

_MANY = 2048  # Rivals, for which an index of cells pays.


def dominated(targets: np.ndarray, rivals: np.ndarray) -> np.ndarray:
    """For each row of `targets`, whether some row of `rivals` dominates it."""
    targets = np.ascontiguousarray(targets, float)
    return _dominated(targets, targets[:0], rivals, None)


def nondominated(
    values: np.ndarray, outsiders: np.ndarray | None = None, firsts: np.ndarray | None = None
) -> np.ndarray:
    """For each row of `values`, whether no other row, nor one of `outsiders`, dominates it.

    With `firsts`, which marks where groups of rows begin, the answer is only sure up to each
    group's first survivor. The others may be left out.
    """
    values = np.ascontiguousarray(values, float)
    return ~_dominated(values, values, values[:0] if outsiders is None else outsiders, firsts)


def _dominated(
    targets: np.ndarray, own: np.ndarray, others: np.ndarray, firsts: np.ndarray | None
) -> np.ndarray:
    """The rivals are `own`, which is either the targets or empty, and `others`."""
    if not (len(targets) and (count := len(own) + len(others))):
        return np.zeros(len(targets), bool)
    others = np.ascontiguousarray(others, float)
    if targets.shape[1] > 3:
        rivals = np.concatenate([own, others])
        tree = CornerTree(rivals.take(kd_order(rivals, LEAF, 0, True), axis=0))
        return tree.any_below(targets, strict=True, firsts=firsts)
    if targets.shape[1] == 3 and count >= _MANY:
        firsts = np.ones(len(targets), bool) if firsts is None else firsts
        if (beaten := dominated_in_cells(targets, (own, others), firsts)) is not None:
            return beaten
    values = np.concatenate([targets, others]) if len(others) else targets
    # With fewer than three objectives the sweep needs no second order.
    second = lexical_order(values, 1) if values.shape[1] == 3 else np.empty(0, np.int64)
    return _sweep(values, lexical_order(values, 0), second, len(targets) - len(own))[: len(targets)]


@compiled
def _sweep(
    values: np.ndarray, order: np.ndarray, second: np.ndarray, first_rival: int
) -> np.ndarray:
    """Visit rows in `order`: a row is dominated by one that came before it in both orders and
    whose last objective is no greater. A Fenwick tree over the second order holds those minima.
    """
    count, width = values.shape
    places = np.ones(count, np.uint32)
    for place in range(len(second)):
        places[second[place]] = place + 1
    # Fetched in a loop of their own, these do not wait for one another.
    nodes, lasts = np.empty(count, np.uint32), np.empty(count)
    for turn in range(count):
        nodes[turn], lasts[turn] = places[order[turn]], values[order[turn], width - 1]
    least = np.full(max(len(second), 1) + 1, np.inf)
    beaten, lost = np.zeros(count, np.bool_), False
    for turn in range(count):
        row, last = order[turn], lasts[turn]
        repeats = turn > 0 and last == lasts[turn - 1]
        for column in range(width - 1):
            repeats = repeats and values[row, column] == values[order[turn - 1], column]
        if not repeats:
            node = np.int64(nodes[turn])
            while node > 0 and least[node] > last:
                node &= node - 1
            lost = bool(node > 0)
        beaten[row] = lost
        if not lost and row >= first_rival:
            node = np.int64(nodes[turn])
            while node < len(least) and least[node] > last:
                least[node] = last
                node += node & -node
    return beaten
