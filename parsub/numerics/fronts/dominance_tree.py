"""The dominance decision tree: Schütze, section 6.5."""

from typing import Any

import numpy as np

from parsub.errors import InputError
from parsub.primitives.jit import compiled

_NONE = -1
# A row of `values` has a node's vector, and then a lower and an upper bound on its subtree.
# The columns of `links`, after a node's k sons.
_PARENT, _TWIN, _ARRIVAL = -1, -2, -3
# The places in `head`.
_ROOT, _FREE, _USED, _COUNT, _ARRIVALS = range(5)


class DominanceTree:
    """An archive of the nondominated among vectors that arrive one at a time. All are minimised.

    Equal vectors do not dominate each other, and are all kept. A node's i-th subtree holds the
    vectors that first exceed it in objective i, and each knows bounds on its vectors, so a search
    skips most of them. Vectors that arrive in sorted order make the tree a list.

    Examples
    --------
    >>> archive = DominanceTree()
    >>> [archive.add(f, name) for f, name in [((2, 2), "a"), ((3, 3), "b"), ((1, 2), "c")]]
    [True, False, True]
    >>> archive.f, archive.items
    (array([[1., 2.]]), ['c'])
    """

    def __init__(self) -> None:
        self._values = np.empty((0, 0))
        self._links = np.empty((0, 3), np.int64)
        self._stack = np.empty((2, 0), np.int64)
        self._head = np.array([_NONE, _NONE, 0, 0, 0])
        self._items: list[Any] = []

    def __len__(self) -> int:
        return int(self._head[_COUNT])

    def __repr__(self) -> str:
        return f"<DominanceTree of {len(self):,} vectors>"

    @property
    def f(self) -> np.ndarray:
        """The vectors `(len, k)`, in the order of their arrival."""
        return self._values[self._members(), : self._values.shape[1] // 3]

    @property
    def items(self) -> list[Any]:
        """What was given with each row of `f`."""
        return [self._items[node] for node in self._members()]

    def add(self, f: Any, item: Any = None) -> bool:
        """Keep a vector and drop those that it dominates, or return False if it is dominated."""
        vector = self._read(f)
        if self._head[_USED] == len(self._values):
            self._grow(len(vector))
        node = _update(vector, self._values, self._links, self._head, self._stack)
        if node >= 0:
            self._items[node] = item
        elif node < _NONE:
            raise _refusal(f)
        return node >= 0

    def dominates(self, f: Any) -> bool:
        """Whether some member dominates this vector."""
        vector = self._read(f)
        if np.isnan(vector).any():
            raise _refusal(f)
        return _is_dominated(vector, self._values, self._links, self._head[_ROOT], self._stack[0])

    def _read(self, f: Any) -> np.ndarray:
        try:
            vector = np.array(f, float)
        except (TypeError, ValueError):
            raise _refusal(f) from None
        if vector.ndim != 1 or not len(vector):
            raise _refusal(f)
        if 3 * len(vector) == self._values.shape[1]:
            return vector
        if len(self):
            raise InputError(
                f"f has {len(vector)} objectives, and the tree's vectors have "
                f"{self._values.shape[1] // 3}. Give the same number each time."
            )
        return vector

    def _grow(self, k: int) -> None:
        used = len(self._values)
        size = max(64, 2 * used)
        self._values = np.resize(self._values, (size, 3 * k))
        self._links = np.resize(self._links, (size, k + 3))
        self._stack = np.empty((2, size), np.int64)
        self._items += [None] * (size - len(self._items))

    def _members(self) -> np.ndarray:
        arrivals = self._links[: self._head[_USED], _ARRIVAL]
        return np.argsort(arrivals)[len(arrivals) - len(self) :]


def _refusal(f: Any) -> InputError:
    return InputError(f"f is {f!r:.80}. Give one vector of numbers, none of them NaN.")


@compiled
def _update(
    vector: np.ndarray, values: np.ndarray, links: np.ndarray, head: np.ndarray, stack: np.ndarray
) -> int:
    """The vector's node, -1 if it is dominated, or -2 if it holds NaN."""
    for value in vector:
        if np.isnan(value):
            return _NONE - 1
    if _is_dominated(vector, values, links, head[_ROOT], stack[0]):
        return _NONE
    # A node comes after its ancestors, so it is deleted before them.
    for place in range(_find_dominated(vector, values, links, head[_ROOT], stack) - 1, -1, -1):
        _delete(stack[1, place], values, links, head, stack[0])
    node = head[_FREE]
    if node == _NONE:
        node = head[_USED]
        head[_USED] += 1
    else:
        head[_FREE] = links[node, _TWIN]
    for axis in range(len(vector)):
        values[node, axis] = vector[axis]
    links[node, _TWIN], links[node, _ARRIVAL] = _NONE, head[_ARRIVALS]
    head[_COUNT] += 1
    head[_ARRIVALS] += 1
    _insert(node, head[_ROOT], values, links)
    if head[_ROOT] == _NONE:
        head[_ROOT] = node
    return int(node)


@compiled
def _is_dominated(
    vector: np.ndarray, values: np.ndarray, links: np.ndarray, root: int, stack: np.ndarray
) -> bool:
    top = int(root != _NONE)
    if top:
        stack[0] = root
    while top:
        top -= 1
        node, below, differs = stack[top], True, False
        for axis in range(len(vector)):
            below &= values[node, len(vector) + axis] <= vector[axis]
        if not below:
            continue
        for axis in range(len(vector)):
            below &= values[node, axis] <= vector[axis]
            differs |= values[node, axis] < vector[axis]
            if values[node, axis] < vector[axis] and links[node, axis] != _NONE:
                stack[top] = links[node, axis]
                top += 1
        if below:  # An equal member is dominated by none, and so neither is the vector.
            return differs
    return False


@compiled
def _find_dominated(
    vector: np.ndarray, values: np.ndarray, links: np.ndarray, root: int, stack: np.ndarray
) -> int:
    """Put the nodes that the vector dominates into `stack[1]`, and return their number."""
    top, count = int(root != _NONE), 0
    stack[0, 0] = root
    while top:
        top -= 1
        node, above, differs = stack[0, top], True, False
        for axis in range(len(vector)):
            above &= values[node, 2 * len(vector) + axis] >= vector[axis]
        if not above:
            continue
        for axis in range(len(vector)):
            if links[node, axis] != _NONE:
                stack[0, top] = links[node, axis]
                top += 1
            if vector[axis] > values[node, axis]:
                above = False
                break
            differs |= vector[axis] < values[node, axis]
        if above and differs:
            stack[1, count] = node
            count += 1
    return count


@compiled
def _insert(node: int, root: int, values: np.ndarray, links: np.ndarray) -> None:
    """As a leaf below `root`, or as the twin of an equal node."""
    k = values.shape[1] // 3
    links[node, :k] = _NONE
    links[node, _PARENT] = _NONE
    for axis in range(k):
        values[node, k + axis] = values[node, 2 * k + axis] = values[node, axis]
    while root != _NONE:
        for axis in range(k):
            values[root, k + axis] = min(values[root, k + axis], values[node, axis])
            values[root, 2 * k + axis] = max(values[root, 2 * k + axis], values[node, axis])
        axis = 0
        while axis < k and values[node, axis] <= values[root, axis]:
            axis += 1
        if axis == k:
            links[node, _TWIN], links[root, _TWIN] = links[root, _TWIN], node
            return
        if links[root, axis] == _NONE:
            links[root, axis], links[node, _PARENT] = node, root
            return
        root = links[root, axis]


@compiled
def _delete(
    node: int, values: np.ndarray, links: np.ndarray, head: np.ndarray, stack: np.ndarray
) -> None:
    """Lift the first son into the node's place, and insert the other subtrees below him."""
    k, heir, top = values.shape[1] // 3, _NONE, 0
    for son in links[node, :k]:
        if heir == _NONE:
            heir = son
        elif son != _NONE:
            stack[top] = son
            top += 1
    parent = links[node, _PARENT]
    if heir != _NONE:
        links[heir, _PARENT] = parent
    if parent == _NONE:
        head[_ROOT] = heir
    for axis in range(k * (parent != _NONE)):
        if links[parent, axis] == node:
            links[parent, axis] = heir
    while top:
        top -= 1
        orphan = stack[top]
        for son in links[orphan, :k]:
            if son != _NONE:
                stack[top] = son
                top += 1
        _insert(orphan, heir, values, links)
    while node != _NONE:
        twin = links[node, _TWIN]
        links[node, _TWIN], links[node, _ARRIVAL] = head[_FREE], _NONE
        head[_FREE], node = node, twin
        head[_COUNT] -= 1
