"""2-means in a tree's nodes: many at once where the rows are dense, and otherwise one at a time.

Either way the Lloyd loop does the iterating, and a node's own random fractions choose its seeds.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from protomeans._algorithms.dense import DenseSource
from protomeans._algorithms.lloyd import lloyd
from protomeans._algorithms.source import Moments, Source
from protomeans._arrays import Doubles, Floats, Indices, Labels
from protomeans._kernels.halves import Halves, draw
from protomeans._kernels.ordering import sort_rows
from protomeans._machine import require_memory

_BATCH_VALUES = 1 << 16  # in one centre of each node of a batch, so that its sums stay in the cache


@dataclass(frozen=True)
class Rules:
    """How a node is split. `init` is "k-means++", "random", or a function from its rows to two centres."""

    init: str | Callable[[Source], Floats] = "k-means++"
    n_init: int = 1
    max_iter: int = 300
    tol: float = 1e-4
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
    return max(_BATCH_VALUES // source.n_features, 2) if _can_batch(source, rules) else 1


def bisect(source: Source, cells: Sequence[Cell], fractions: Doubles, rules: Rules) -> list[Split | None]:
    """Each cell's best run that the rules allow, if any. `fractions` has shape (n_cells, n_init, 2)."""
    if _can_batch(source, rules):
        assert isinstance(source, DenseSource)
        batch = _Batch(source, cells)
        runs = [batch.run(fractions[:, run], rules) for run in range(rules.n_init)]
        return [_best(splits, rules) for splits in zip(*runs, strict=True)]
    return [
        _best([_run_alone(source, cell, pair, rules) for pair in own], rules)
        for cell, own in zip(cells, fractions, strict=True)
    ]


def _can_batch(source: Source, rules: Rules) -> bool:
    return isinstance(source, DenseSource) and isinstance(rules.init, str)


def _best(splits: Sequence[Split | None], rules: Rules) -> Split | None:
    best = None
    for split in splits:
        if split is None or split.least_size < rules.min_leaf_size:
            continue
        # Rounding must not decide between two runs that found the same halves.
        if best is None or split.distortion < best.distortion * (1 - 1e-9):
            best = split
    return best


def _seed_positions(
    weights: Doubles, starts: Indices, fractions: Doubles, init: object, measure: Callable[[Indices], Doubles]
) -> Indices:
    """Two different rows for each node, shape (n_nodes, 2). The second is -1 where its rows are all equal."""
    first = draw(weights, starts, fractions[:, 0].copy())
    shares = measure(first)
    with np.errstate(over="ignore", under="ignore"):
        np.multiply(shares > 0 if init == "random" else shares, weights, out=shares)
    return np.column_stack([first, draw(shares, starts, fractions[:, 1].copy())])


def _shift_limit(cell: Cell, tol: float) -> float:
    return tol * (cell.distortion / cell.weight / len(cell.center))


class _Batch:
    """Many cells as one `Partition`, in which a row of cell j chooses between clusters 2j and 2j + 1."""

    def __init__(self, source: DenseSource, cells: Sequence[Cell]) -> None:
        self.source, self.cells = source, cells
        self.members = np.concatenate([cell.rows for cell in cells])
        self.starts = np.cumsum([0, *(len(cell.rows) for cell in cells)], dtype=np.intp)
        self.halves = halves = Halves(source.rows, self.members, self.starts, source.dtype == np.float64)
        self.labels = halves.labels
        self.moments = Moments(halves.weights, halves.means, halves.distortions)

    def run(self, fractions: Doubles, rules: Rules) -> list[Split | None]:
        source, members, halves = self.source, self.members, self.halves
        weights = np.ones(len(members)) if source.weights is None else source.weights[members]
        seeds = _seed_positions(
            weights, self.starts, fractions, rules.init, lambda at: halves.distances(source.take(members[at]))
        )
        uniform = seeds[:, 1] < 0
        seeds[uniform, 1] = seeds[uniform, 0]
        # `tol` differs by cell, so the kernel applies it, and the loop ends when all have stopped.
        halves.restart(np.array([_shift_limit(cell, rules.tol) for cell in self.cells]))
        result = lloyd(self, source.take(members[seeds.ravel()]), max_iter=rules.max_iter, on_empty="keep")

        found = _cells(members, result.labels, result.centers, halves.counts, self.moments, source.n_threads)
        n_iters = np.minimum(halves.n_iter, rules.max_iter).tolist()
        splits: list[Split | None] = []
        for index, split in enumerate(map(Split, found[::2], found[1::2], n_iters)):
            if split.least_size:
                splits.append(split)
            else:  # Unless the rows are equal, rounded centres have emptied a half, and it needs a refill.
                alone = not uniform[index] and _run_alone(source, self.cells[index], fractions[index], rules)
                splits.append(alone or None)
        return splits

    def assign(self, centers: Floats) -> int:
        try:
            return self.halves.assign(centers)
        except FloatingPointError:
            raise self.source.nonfinite_error() from None

    def refill(self, centers: Floats) -> None:
        """No row may leave its cell, so there is none to give."""

    def objective(self, centers: Floats) -> float:
        return self.source.finite(float(self.halves.distortions.sum()))

    inertia = objective

    def variance(self) -> float:
        return sum(_shift_limit(cell, 1.0) for cell in self.cells) / len(self.cells)


def _run_alone(source: Source, cell: Cell, fractions: Doubles, rules: Rules) -> Split | None:
    part = _subset(source, cell.rows)
    weights = np.ones(part.n_rows) if part.weights is None else part.weights
    zeros, starts = np.zeros(part.n_rows, np.int32), np.array([0, part.n_rows], np.intp)
    (seeds,) = _seed_positions(
        weights, starts, fractions[np.newaxis], rules.init, lambda at: part.distances(part.take(at), zeros)
    )
    if seeds[1] < 0:
        return None
    centers = part.take(seeds) if isinstance(rules.init, str) else rules.init(part)
    partition, tol = part.partition(2), rules.tol
    if part.weights is not None and tol:
        # The loop's `tol` is a share of the unweighted variance, and a cell's is of the weighted one.
        partition.assign(centers)
        variance = partition.variance()
        tol = _shift_limit(cell, tol) / variance if variance else 0.0
    result = lloyd(partition, centers, max_iter=rules.max_iter, tol=tol)

    sizes = np.bincount(result.labels, weights > 0, 2)
    distortions = np.bincount(result.labels, weights * part.distances(result.centers, result.labels), 2)
    moments = Moments(result.cluster_weights, partition.moments.means, distortions.astype(np.float64))
    left, right = _cells(cell.rows, result.labels, result.centers, sizes, moments, source.n_threads)
    return Split(left, right, result.n_iter)


def _subset(source: Source, rows: Indices) -> Source:
    """A copy of some rows. A source with a form of its own, such as a sparse one, keeps that."""
    if hasattr(source, "subset"):
        part: Source = source.subset(rows)
        return part
    n_bytes = len(rows) * source.n_features * source.dtype.itemsize
    require_memory(n_bytes, "A copy of a node's rows", "Give init by name, or use fewer rows.")
    weights = None if source.weights is None else source.weights[rows]
    return DenseSource(source.take(rows), weights, n_threads=source.n_threads)


def _cells(
    rows: Indices, labels: Labels, centers: Floats, sizes: Doubles, moments: Moments, n_threads: int
) -> list[Cell]:
    """One for each centre. Each owns its list of rows, or a small leaf would keep a whole batch's alive."""
    order = sort_rows(labels, len(centers), n_threads)
    ends = np.cumsum(np.bincount(labels, minlength=len(centers))).tolist()
    parts = (rows.take(order[begin:end]) for begin, end in zip([0, *ends], ends, strict=False))
    figures = sizes.astype(int).tolist(), moments.weights.tolist(), moments.scatters.tolist()
    return list(map(Cell, parts, centers, *figures))
