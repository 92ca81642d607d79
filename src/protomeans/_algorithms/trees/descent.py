"""The way down a tree, from a row to its leaf."""

from __future__ import annotations

import numpy as np

from protomeans._algorithms.trees.tree import Tree
from protomeans._arrays import Floats, Indices, Labels
from protomeans._kernels.trees import beam, pairs
from protomeans._sources.source import Source

_BYTES_AT_A_TIME = 1 << 25
_BYTES_PER_MEASURE = 96  # Beside the copy of its row, a distance in a beam takes this much to rank.


def descend(tree: Tree, source: Source, beam_width: int = 1) -> Labels:
    """Each row's leaf.

    At each level a row keeps the `beam_width` nearest children of the nodes that it holds, and the lower
    nodes on a tie. It ends at the nearest of the leaves that it kept, and the lowest on a tie.
    """
    if beam_width >= len(tree.leaves):
        return source.nearest(tree.centers[tree.leaves])
    # `onward` has, for each node but the root, the split that divides it, or ~label for a leaf.
    onward = ((tree.children[1:, 0] - 1) // 2).astype(np.int32)
    onward[tree.leaves - 1] = ~np.arange(len(tree.leaves))
    rows, centers = source.dense_rows, tree.centers[1:]
    if rows is None:
        if beam_width == 1:
            return _descend_by_levels(source, centers, onward)
        return _beam_by_levels(source, centers, onward, beam_width)
    try:
        if beam_width == 1:
            return pairs.descend(rows, centers, onward)
        return beam.descend(rows, centers, onward, beam_width)
    except FloatingPointError:
        raise source.nonfinite_error() from None


def _descend_by_levels(source: Source, centers: Floats, onward: Labels) -> Labels:
    """`pairs.descend` for any source, in two passes a level."""
    places = np.zeros(source.n_rows, np.int32)
    while len(going := np.flatnonzero(places >= 0)):
        # Only this level's centres are handed over. Rows already at a leaf are measured, and ignored.
        splits, ids = np.unique(places[going], return_inverse=True)
        labels = np.zeros(source.n_rows, np.int32)
        labels[going] = ids
        left, right = (source.distances(centers[2 * splits + side], labels)[going] for side in (0, 1))
        places[going] = onward[2 * places[going] + (right < left)]
    return ~places


def _beam_by_levels(source: Source, centers: Floats, onward: Labels, width: int) -> Labels:
    """`beam.descend` for any source.

    A level is one pass over a copy of each row for each child in its beam.
    """
    labels, least = np.zeros(source.n_rows, np.int32), np.full(source.n_rows, np.inf)
    row_bytes = 2 * width * (2 * source.n_bytes // source.n_rows + _BYTES_PER_MEASURE)
    step = _BYTES_AT_A_TIME // row_bytes + 1
    for start in range(0, source.n_rows, step):
        rows: Indices = np.arange(start, min(start + step, source.n_rows))
        splits = np.zeros(len(rows), np.int32)
        while len(rows):
            rows, children = np.repeat(rows, 2), np.stack([2 * splits, 2 * splits + 1], axis=1).ravel()
            needed, ids = np.unique(children, return_inverse=True)
            distances = source.subset(rows, None).distances(
                centers.take(needed, axis=0), ids.astype(np.int32)
            )
            ranks = np.arange(len(rows)) - np.searchsorted(rows, rows)
            kept: Indices = np.lexsort((children, distances, rows))[ranks < width]
            rows, places, distances = rows[kept], onward[children[kept]], distances[kept]

            ended, leaves, to_leaves = rows[places < 0], ~places[places < 0], distances[places < 0]
            labels[ended[to_leaves < least[ended]]] = np.iinfo(np.int32).max
            np.minimum.at(least, ended, to_leaves)
            is_least = to_leaves == least[ended]
            np.minimum.at(labels, ended[is_least], leaves[is_least])
            rows, splits = rows[places >= 0], places[places >= 0]
    return labels
