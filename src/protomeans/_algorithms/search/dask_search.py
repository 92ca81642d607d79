"""The search on a Dask cluster: a few large branches of a sample, each searched by one task."""

from __future__ import annotations

import math
import operator
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.random import RandomState

from protomeans._algorithms.lloyd import lloyd
from protomeans._algorithms.search.hartigan import apportion
from protomeans._algorithms.search.search import Effort, OnPass, search_centers
from protomeans._algorithms.seeding.dask_starts import pass_seed, random_rows
from protomeans._arrays import Array, Doubles, Floats
from protomeans._sources.dask.chunk import Chunk
from protomeans._sources.dask.source import DaskSource
from protomeans._sources.dense import DenseSource
from protomeans._sources.source import Settings

_CENTERS_IN_A_BRANCH = 1024  # on average
_BYTES_IN_A_BRANCH = 1 << 30
_ROWS_FOR_A_BRANCH = 256  # The client finds the branches from so many rows for each.


def count_branches(n_sampled: int, row_bytes: int, n_clusters: int) -> int:
    """Rows cannot cross between branches, so there are no more than the tasks need."""
    return min(
        max(
            math.ceil(n_clusters / _CENTERS_IN_A_BRANCH),
            math.ceil(n_sampled * row_bytes / _BYTES_IN_A_BRANCH),
        ),
        n_clusters,
    )


def search_on_workers(
    source: DaskSource,
    n_clusters: int,
    rng: RandomState,
    effort: Effort,
    size: int,
    settings: Settings,
    on_pass: OnPass,
) -> Floats:
    """The branches' centres, once a few of Lloyd's iterations on the sample have mended the borders."""
    size = min(size, source.n_rows)
    n_branches = count_branches(size, source.n_features * source.table.dtype.itemsize, n_clusters)
    sample = source.sample(size, max(2 * n_branches, 8), pass_seed(rng), settings)
    few = random_rows(sample, min(_ROWS_FOR_A_BRANCH * n_branches, size), rng)
    tops = search_centers(DenseSource(few), n_branches, rng)

    partition = sample.partition(n_branches)
    partition.assign(tops)
    sizes = sample.gather(Chunk.count_weighted_rows, operator.add, tops)
    filled, counts = sizes > 0, np.zeros(n_branches, np.intp)
    counts[filled] = apportion(
        partition.moments.scatters[filled], sizes[filled], min(n_clusters, int(sizes.sum()))
    )
    seeds = rng.randint(1 << 31, size=n_branches).tolist()
    search = partial(_search_branch, effort, replace(settings, memory_limit=None))
    found = sample.map_clusters(
        tops, [partial(search, *task) for task in zip(counts.tolist(), seeds, strict=True)]
    )
    centers = np.resize(np.concatenate(found).astype(sample.dtype), (n_clusters, source.n_features))

    partition = sample.partition(n_clusters)

    def report(_: int, objective: float) -> None:
        weights = partition.moments.weights
        on_pass(objective / float(weights.sum()), weights)

    return lloyd(partition, centers, max_iter=effort.n_iterations, on_iteration=report).centers


def _search_branch(
    effort: Effort, settings: Settings, count: int, seed: int, *pieces: tuple[Array, Doubles | None]
) -> Floats:
    rows = np.concatenate([rows for rows, _ in pieces])
    if count == 0:
        return rows
    weights = [weights for _, weights in pieces if weights is not None]
    branch = DenseSource(rows, np.concatenate(weights) if weights else None, settings)
    return search_centers(branch, count, RandomState(seed), effort, sample_size=len(rows))
