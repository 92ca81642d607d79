"""2-means in a tree's nodes: many at once where the rows are dense, and otherwise one at a time.

A node's rows are its cell. Either way `lloyd` does the iterating, and each node has random fractions of its
own that choose its seeds, so the two ways give the same splits.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from protomeans._algorithms.lloyd import lloyd
from protomeans._arrays import Array, Doubles, Floats, Indices
from protomeans._kernels.core.rows import Rows
from protomeans._kernels.trees.halves import Halves, divide, draw
from protomeans._sources.float_range import finite
from protomeans._sources.source import Moments, Source, row_weights
from protomeans._sources.subsets import copied

# A batch's nodes times the features is at most this, which bounds the memory of its sums and seeds.
_BATCH_VALUES = 1 << 15
# A node's seeds are drawn from evenly spaced rows: at least this many, and fewer than twice as many.
_SEED_POOL = 64


@dataclass(frozen=True)
class Rules:
    """How a node is split. `init` is "k-means++", "random", or a function from its rows to two centres."""

    init: str | Callable[[Source], Floats] = "k-means++"
    n_init: int = 1
    max_iter: int = 300
    tol: float = 1e-4
    objective_tol: float = 0.0
    min_leaf_size: int = 1


@dataclass(slots=True)
class Cell:
    """Some rows in ascending order, and their centre. `size` counts those that have weight."""

    rows: Indices
    center: Floats
    size: int
    weight: float
    distortion: float


@dataclass(slots=True)
class Split:
    left: Cell
    right: Cell
    n_iter: int

    @property
    def distortion(self) -> float:
        return self.left.distortion + self.right.distortion

    @property
    def least_size(self) -> int:
        return min(self.left.size, self.right.size)


def batch_size(source: Source, rules: Rules) -> int:
    """The most cells that `bisect` should be given at once."""
    return 1 if _rows_to_batch(source, rules) is None else max(_BATCH_VALUES // source.n_features, 2)


def bisect(source: Source, cells: Sequence[Cell], fractions: Doubles, rules: Rules) -> list[Split | None]:
    """Each cell's best run that the rules allow, if any. `fractions` has shape (n_cells, n_init, 2)."""
    seeds = [_seeds(source, cells, fractions[:, run], rules) for run in range(rules.n_init)]
    if (dense_rows := _rows_to_batch(source, rules)) is not None:
        batch = _Batch(source, dense_rows, cells)
        runs = [batch.run(rows, rules) for rows in seeds]
    else:
        runs = [
            [_run_alone(source, *each, rules) for each in zip(cells, rows, strict=True)] for rows in seeds
        ]
    return [_best(splits, rules) for splits in zip(*runs, strict=True)]


def _rows_to_batch(source: Source, rules: Rules) -> Rows | None:
    """The kernel that splits many cells at once needs dense rows, and seeds that are among them."""
    return None if callable(rules.init) else source.dense_rows


def _best(splits: Sequence[Split | None], rules: Rules) -> Split | None:
    best = None
    for split in splits:
        if split is None or split.least_size < rules.min_leaf_size:
            continue
        # Rounding must not decide between two runs that found the same halves.
        if best is None or split.distortion < best.distortion * (1 - 1e-9):
            best = split
    return best


def _seeds(source: Source, cells: Sequence[Cell], fractions: Doubles, rules: Rules) -> Indices:
    """Two different rows of each cell, shape (n_cells, 2), or one row twice where all its rows are equal."""
    weights = source.weights
    lists = [cell.rows if weights is None else cell.rows[weights[cell.rows] > 0] for cell in cells]
    seeds = _draw_pairs(source, [rows[:: len(rows) // _SEED_POOL or 1] for rows in lists], fractions, rules)
    for index in np.flatnonzero(seeds[:, 0] == seeds[:, 1]).tolist():
        if len(lists[index]) >= 2 * _SEED_POOL and cells[index].distortion > 0:
            seeds[index] = _draw_pairs(source, [lists[index]], fractions[[index]], rules)[0]
    return seeds


def _draw_pairs(source: Source, pools: Sequence[Indices], fractions: Doubles, rules: Rules) -> Indices:
    """Two rows from every pool at once: one by weight, and another by w·D or, for "random", by weight."""
    rows, sizes = np.concatenate(pools), [len(pool) for pool in pools]
    part, starts = copied(source, rows), np.cumsum([0, *sizes], dtype=np.intp)
    weights = row_weights(part)
    first = draw(weights, starts, fractions[:, 0].copy())
    squared = part.distances(part.take(first), np.repeat(np.arange(len(pools), dtype=np.int32), sizes))
    with np.errstate(over="ignore", under="ignore"):
        shares = weights * (squared > 0 if rules.init == "random" else squared)
    second = draw(shares, starts, fractions[:, 1].copy())
    pairs: Indices = rows[np.column_stack([first, np.where(second < 0, first, second)])]
    return pairs


def _shift_limit(cell: Cell, tol: float) -> float:
    """`tol` times the mean variance of the features in the cell."""
    return tol * (cell.distortion / cell.weight / len(cell.center))


class _Batch:
    """Many cells as one `Partition`, in which a row of cell j chooses between clusters 2j and 2j + 1."""

    def __init__(self, source: Source, rows: Rows, cells: Sequence[Cell]) -> None:
        self.source, self.cells = source, cells
        members = np.concatenate([cell.rows for cell in cells])
        self.starts = np.cumsum([0, *(len(cell.rows) for cell in cells)], dtype=np.intp)
        self.halves = halves = Halves(rows, members, self.starts, source.dtype == np.float64)
        self.labels = halves.labels
        self.moments = Moments(halves.weights, halves.means, halves.distortions)

    def run(self, seeds: Indices, rules: Rules) -> list[Split | None]:
        # Each cell stops in its own time, so the kernel applies the tolerances.
        halves, limits = self.halves, np.array([_shift_limit(cell, rules.tol) for cell in self.cells])
        halves.restart(limits, rules.objective_tol)
        result = lloyd(self, self.source.take(seeds.ravel()), max_iter=rules.max_iter, on_empty="keep")

        sides = np.split(result.labels, self.starts[1:-1])
        lists = [rows for cell, own in zip(self.cells, sides, strict=True) for rows in divide(cell.rows, own)]
        found = _cells(lists, result.centers, halves.counts, halves.weights, halves.distortions)
        splits = map(Split, found[::2], found[1::2], np.minimum(halves.n_iter, rules.max_iter).tolist())
        # A half is empty if the rows are all equal, or if rounded centres met and it needs a refill.
        return [
            split if split.least_size else _run_alone(self.source, cell, pair, rules)
            for split, cell, pair in zip(splits, self.cells, seeds, strict=True)
        ]

    def assign(self, centers: Floats) -> int:
        try:
            return self.halves.assign(centers)
        except FloatingPointError:
            raise self.source.nonfinite_error() from None

    def refill(self, centers: Floats) -> None:
        """No row may leave its cell, so there is none to give."""

    def objective(self, centers: Floats) -> float:
        return finite(float(self.halves.distortions.sum()), self.source.nonfinite_error)

    inertia = objective

    def variance(self) -> float:
        return sum(_shift_limit(cell, 1.0) for cell in self.cells) / len(self.cells)


def _run_alone(source: Source, cell: Cell, seeds: Indices, rules: Rules) -> Split | None:
    if seeds[0] == seeds[1]:
        return None
    part = copied(source, cell.rows)
    centers = source.take(seeds) if isinstance(rules.init, str) else rules.init(part)
    partition, tol = part.partition(2), rules.tol
    if part.weights is not None and tol:
        # The loop's `tol` is a share of the unweighted variance, and a cell's is of the weighted one.
        partition.assign(centers)
        variance = partition.variance()
        tol = _shift_limit(cell, tol) / variance if variance else 0.0
    result = lloyd(partition, centers, max_iter=rules.max_iter, tol=tol, objective_tol=rules.objective_tol)

    weights = row_weights(part)
    sizes = np.bincount(result.labels, weights > 0, 2)
    distortions = np.bincount(result.labels, weights * part.distances(result.centers, result.labels), 2)
    left, right = _cells(
        divide(cell.rows, result.labels), result.centers, sizes, result.cluster_weights, distortions
    )
    return Split(left, right, result.n_iter)


def _cells(
    lists: Sequence[Indices], centers: Floats, sizes: Array, weights: Array, distortions: Array
) -> list[Cell]:
    return list(map(Cell, lists, centers, sizes.astype(int).tolist(), weights.tolist(), distortions.tolist()))
