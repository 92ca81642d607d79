"""Starting centres for chunked rows, in few passes. A row of weight 0 is never chosen.

A pass takes one seed from the stream, and each chunk draws from that and the index of its first row.
"""

from __future__ import annotations

import operator
from collections.abc import Callable

import numpy as np
from numpy.random import RandomState

from protomeans._algorithms.kmeans import kmeans
from protomeans._algorithms.seeding.starts import SEEDINGS, uniform_points
from protomeans._arrays import Floats
from protomeans._config import default_threads
from protomeans._sources.dask.chunk import Chunk
from protomeans._sources.dask.chunk_results import Sample, Sums, TopRows, first_copies
from protomeans._sources.dask.source import DaskSource
from protomeans._sources.dense import DenseSource
from protomeans._sources.float_range import finite
from protomeans._sources.source import Settings

_ROUNDS = 5
_OVERSAMPLING = 2  # A round is expected to draw this many candidates for each cluster.
_RECLUSTERINGS = 3  # These restarts run on the candidates alone, so they cost far less than a pass.


def parallel_plusplus(source: DaskSource, n_clusters: int, rng: RandomState) -> Floats:
    """k-means‖ (Bahmani et al. 2012): draw many candidates a round by w·D, then cluster the candidates."""
    candidates = random_rows(source, 1, rng)
    n_rounds = 0
    while n_rounds < _ROUNDS or len(candidates) < n_clusters:
        sample = source.gather(
            Chunk.oversample, Sample.merge, candidates, _OVERSAMPLING * n_clusters, pass_seed(rng)
        )
        if finite(sample.total_cost) == 0:
            break
        candidates = np.concatenate([candidates, sample.rows[first_copies(sample.rows)]])
        n_rounds += 1
    if len(candidates) <= n_clusters:
        return _repeated(candidates, n_clusters)
    # The kernels need an aligned array, which one that came over the network may not be.
    weights = source.gather(Chunk.seed_weights, operator.add, candidates).copy()
    summary = DenseSource(candidates, weights, Settings(n_threads=default_threads()))
    return kmeans(summary, n_clusters, SEEDINGS["k-means++"], rng, n_init=_RECLUSTERINGS).best.centers


def random_rows(source: DaskSource, n_clusters: int, rng: RandomState) -> Floats:
    """Rows drawn by weight without replacement. They repeat only where too few have weight."""
    return _repeated(
        source.gather(Chunk.random_rows, TopRows.merge, n_clusters, pass_seed(rng)).rows, n_clusters
    )


def farthest_rows(source: DaskSource, n_clusters: int, rng: RandomState) -> Floats:
    """A random row, then always the row farthest from those chosen, in a pass for each."""
    seeds = random_rows(source, 1, rng)
    while len(seeds) < n_clusters:
        seeds = np.concatenate([seeds, source.gather(Chunk.farthest_from_seeds, TopRows.merge, seeds).rows])
    return seeds


def random_partition_means(source: DaskSource, n_clusters: int, rng: RandomState) -> Floats:
    """The means of a random labelling. A cluster that it leaves empty starts on a random row."""
    moments = source.gather(Chunk.random_sums, Sums.merge, n_clusters, pass_seed(rng)).moments()
    finite(moments.scatters.max())
    centers: Floats = moments.means.astype(source.dtype)
    if (empty := moments.weights == 0).any():
        centers[empty] = random_rows(source, int(empty.sum()), rng)
    return centers


def pass_seed(rng: RandomState) -> list[int]:
    words: list[int] = rng.randint(2**32, size=4, dtype=np.uint32).tolist()
    return words


def _repeated(rows: Floats, count: int) -> Floats:
    return rows[np.arange(count) % len(rows)]


DASK_SEEDINGS: dict[str, Callable[[DaskSource, int, RandomState], Floats]] = {
    "k-means++": parallel_plusplus,
    "random": random_rows,
    "farthest": farthest_rows,
    "random-partition": random_partition_means,
    "uniform": uniform_points,
}
