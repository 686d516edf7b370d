"""Which boxes hang together."""

from collections.abc import Iterator

import numpy as np

_BATCH = 1 << 14  # Cells at once, so that their pairs fit in memory.


def components(cells: np.ndarray, spans: np.ndarray | None = None) -> np.ndarray:
    """Labels in order of first appearance. Boxes that share as much as a corner are joined.

    A box is one cell, or begins at its cell and `spans` so many along each axis.
    """
    labels = np.arange(len(cells))
    if not len(cells):
        return labels
    links: list[np.ndarray] = []
    for link in _links(cells) if spans is None else _mixed_links(cells, spans):
        links.append(link)
        # Fold the links in whenever they outnumber the cells, to keep memory linear.
        if sum(link.shape[1] for link in links) > 4 * len(cells):
            labels, links = joined(labels, links), []
    return np.unique(joined(labels, links) if links else labels, return_inverse=True)[1]


def joined(labels: np.ndarray, links: list[np.ndarray]) -> np.ndarray:
    """New labels, equal for the rows that `links`, each `(2, M)`, or their old labels connect."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    ends = labels[np.hstack(links)]
    graph = coo_array((np.ones(ends.shape[1], bool), tuple(ends)), (len(labels),) * 2)
    return connected_components(graph, directed=False)[1][labels]


def _near(cells: np.ndarray, others: np.ndarray) -> Iterator[np.ndarray]:
    """Batches of pairs of rows, one of each, in which no cell number differs by more than 1."""
    from scipy.spatial import KDTree

    tree = KDTree(others)
    for start in range(0, len(cells), _BATCH):
        batch = KDTree(cells[start : start + _BATCH])
        pairs = batch.sparse_distance_matrix(tree, 1.5, p=np.inf, output_type="ndarray")
        yield np.array([pairs["i"] + start, pairs["j"]])


def _links(cells: np.ndarray) -> Iterator[np.ndarray]:
    return (pairs[:, pairs[0] < pairs[1]] for pairs in _near(cells, cells))


def _mixed_links(cells: np.ndarray, spans: np.ndarray) -> Iterator[np.ndarray]:
    """The boxes of each size meet those that are no larger, in the grid of that size."""
    sizes = np.log2(spans).sum(axis=1).round()
    for size in np.unique(sizes):
        small, large = np.flatnonzero(sizes <= size), np.flatnonzero(sizes == size)
        span = spans[large[0]]
        for pairs in _near(cells[small] // span, cells[large] // span):
            one, other = small[pairs[0]], large[pairs[1]]
            gaps = cells[one] - cells[other]
            yield np.array([one, other])[:, ((gaps <= span) & (-gaps <= spans[one])).all(axis=1)]
