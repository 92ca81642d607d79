"""Tree-structured VQ: split the leaf that is first in a priority queue, until there are enough leaves.

Leaves are split ahead of their turn, many at once. That changes nothing, since a leaf's split depends
only on its rows and on random fractions that belong to its number.
"""

from __future__ import annotations

import heapq
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import RandomState

from protomeans._algorithms.lloyd import lloyd
from protomeans._algorithms.trees.bisection import Cell, Rules, Split, batch_size, bisect
from protomeans._algorithms.trees.tree import Tree, leaves_in_order
from protomeans._arrays import Doubles, Labels
from protomeans._machine import require_memory
from protomeans._sources.source import Source

_NO_ROWS = np.empty(0, np.intp)
_TINY_VARIANCE = 1e-280

# A leaf's priority comes from its cell and its depth. The least goes first, and the oldest on a tie.
GROWTH_RULES: dict[str, Callable[[Cell, int], tuple[float, float]]] = {
    "distortion": lambda cell, depth: (0, -cell.distortion),
    "level": lambda cell, depth: (depth, -cell.distortion),
    "size": lambda cell, depth: (0, -cell.size),
}


@dataclass(frozen=True)
class GrownTree:
    """A tree, each row's leaf, and the most iterations that a split took."""

    tree: Tree
    labels: Labels
    n_iter: int


def tsvq(
    source: Source,
    n_leaves: int,
    rules: Rules,
    rng: RandomState,
    *,
    growth: str = "distortion",
    max_depth: int | None = None,
    on_split: Callable[[int, float], None] | None = None,
) -> GrownTree:
    """Grow up to `n_leaves` leaves. `on_split` gets the count of splits and the objective."""
    require_memory(
        64 * source.n_rows + n_leaves * (1024 + 32 * rules.n_init + 48 * source.n_features),
        f"A tree of {n_leaves:,} leaves on {source.n_rows:,} rows",
        "Use fewer rows or fewer clusters.",
    )
    cells, depths, children = [_root(source)], [0], [(-1, -1)]
    queue = _Queue(source, rules, rng, GROWTH_RULES[growth], max_depth)
    queue.add(0, cells[0], 0)
    objective, n_iter, n_splits = cells[0].distortion, 1, 0

    while n_splits < n_leaves - 1 and queue:
        n_wanted = n_leaves - 1 - n_splits
        # A greedy rule may prefer the children of these leaves to the rest, so it looks less far ahead.
        node, split = queue.pop(n_wanted if growth == "level" else (n_wanted + 1) // 2)
        if split is None:
            continue
        children[node] = len(cells), len(cells) + 1
        cells[node].rows = _NO_ROWS
        for half in split.left, split.right:
            queue.add(len(cells), half, depths[node] + 1)
            cells.append(half)
            depths.append(depths[node] + 1)
            children.append((-1, -1))
        objective += split.distortion - cells[node].distortion
        n_iter, n_splits = max(n_iter, split.n_iter), n_splits + 1
        if on_split is not None:
            on_split(n_splits, max(objective, 0.0))

    links = np.array(children, np.intp)
    tree = Tree(
        links,
        leaves_in_order(links),
        np.array([cell.center for cell in cells]),
        np.array(depths, np.intp),
        np.array([cell.weight for cell in cells]),
        np.array([cell.distortion for cell in cells]),
    )
    labels = np.empty(source.n_rows, np.int32)
    for label, leaf in enumerate(tree.leaves.tolist()):
        labels[cells[leaf].rows] = label
    return GrownTree(tree, labels, n_iter)


def _root(source: Source) -> Cell:
    labels = np.zeros(source.n_rows, np.int32)
    whole = source.moments(labels, 1)
    center, weight = whole.means.astype(source.dtype), float(whole.weights[0])
    distortion = source.inertia(center, labels)
    if distortion < _TINY_VARIANCE * weight * source.n_features:
        # Rows whose distances underflow would pass for equal ones. The loop's last step refuses them.
        lloyd(source.partition(1), center, max_iter=1)
    size = source.n_rows if source.weights is None else int(np.count_nonzero(source.weights))
    return Cell(np.arange(source.n_rows), center[0], size, weight, distortion)


class _Queue:
    """The leaves that the limits allow to be split, in the order of their turns."""

    def __init__(
        self,
        source: Source,
        rules: Rules,
        rng: RandomState,
        priority: Callable[[Cell, int], tuple[float, float]],
        max_depth: int | None,
    ) -> None:
        self.source, self.rules, self.priority, self.max_depth = source, rules, priority, max_depth
        self.rng = rng
        # Both are heaps. One has all the leaves, and the other those whose split is not yet known.
        self.waiting: list[tuple[tuple[float, float], int]] = []
        self.untried: list[tuple[tuple[float, float], int, Cell, Doubles]] = []
        self.splits: dict[int, Split | None] = {}

    def __bool__(self) -> bool:
        return bool(self.waiting)

    def add(self, node: int, cell: Cell, depth: int) -> None:
        fractions = self.rng.random_sample((self.rules.n_init, 2))
        if cell.size >= 2 * self.rules.min_leaf_size and depth != self.max_depth:
            priority = self.priority(cell, depth)
            heapq.heappush(self.waiting, (priority, node))
            heapq.heappush(self.untried, (priority, node, cell, fractions))

    def pop(self, n_ahead: int) -> tuple[int, Split | None]:
        """The first leaf and its split. If that is not known yet, `n_ahead` leaves are split together."""
        _, node = heapq.heappop(self.waiting)
        if node not in self.splits:
            count = min(n_ahead, len(self.untried), batch_size(self.source, self.rules))
            _, nodes, cells, fractions = zip(
                *(heapq.heappop(self.untried) for _ in range(count)), strict=True
            )
            splits = bisect(self.source, cells, np.array(fractions), self.rules)
            self.splits.update(zip(nodes, splits, strict=True))
        return node, self.splits.pop(node)
