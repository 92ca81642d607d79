"""The search for many good centres. It samples and approximates, but one seed always gives the same bits.

Dense rows are rounded to bytes, or to int16 where bytes prove too coarse, and searched as hartigan.py
describes. Rows that no integers can hold, sparse ones among them, are searched by moving averages.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import RandomState

from protomeans._algorithms.minibatch.batches import draw_sample
from protomeans._algorithms.minibatch.moving_average import moving_average_centers
from protomeans._algorithms.search.hartigan import Search
from protomeans._algorithms.search.sample import Sample, total
from protomeans._arrays import Array, Floats
from protomeans._kernels.search.lines import MAX_FEATURES, line_bytes
from protomeans._sources import budget
from protomeans._sources.source import Source
from protomeans._sources.subsets import is_large

# It gets the weighted mean of the sampled rows' squared distances, and the clusters' sizes.
OnPass = Callable[[float, Array], None]

_RELOCATING_SHARE = 0.7  # of the passes
_NARROW = 32  # Up to so many features, int16 take no more room than bytes.


@dataclass(frozen=True)
class Effort:
    """How long to search. A list of neighbours and one more centre fill whole vectors.

    A row may move at a loss of `tolerance` times its error in the first pass, and at none in the last two.
    """

    rows_per_cluster: int
    fewest_rows: int
    n_passes: int
    passes_per_relocation: int
    n_neighbors: int
    tolerance: float
    n_iterations: int  # of Lloyd's, after the branches of a Dask search

    def sample_size(self, n_clusters: int) -> int:
        return max(self.rows_per_cluster * n_clusters, self.fewest_rows)


EFFORTS = {
    "low": Effort(256, 50_000, 5, 2, 47, 0.04, 1),
    "medium": Effort(1024, 250_000, 20, 3, 63, 0.06, 4),
    "high": Effort(4096, 1_000_000, 60, 4, 95, 0.08, 10),
}


def search_centers(
    source: Source,
    n_clusters: int,
    rng: RandomState,
    effort: Effort = EFFORTS["medium"],
    *,
    sample_size: int | None = None,
    spherical: bool = False,
    on_pass: OnPass = lambda error, sizes: None,
) -> Floats:
    """The centres found on at most `sample_size` rows. If `spherical`, only their directions count."""
    size, d = sample_size or effort.sample_size(n_clusters), source.n_features
    if (dense := source.dense_rows) is not None and d <= MAX_FEATURES:
        for is_bytes in (True, False) if d > _NARROW else (False,):
            room = budget.most_sampled_rows(source.n_bytes, source.n_rows, line_bytes(d, is_bytes))
            rows, weights = draw_sample(source, max(min(size, room), n_clusters), rng)
            if len(rows) < n_clusters:
                break
            with np.errstate(all="ignore"):  # What overflows here is refused by the exact pass.
                sample = Sample.of(source, dense, rows, weights, is_bytes, rng)
                centers = _search_sample(sample, n_clusters, effort, spherical, rng, on_pass)
            del sample
            if centers is not None and np.isfinite(centers).all():
                return centers

    if size < source.n_rows and not is_large(source, (drawn := draw_sample(source, size, rng))[0]):
        source = source.subset(*drawn)
    return moving_average_centers(source, n_clusters, rng, on_pass)


def _search_sample(
    sample: Sample, n_clusters: int, effort: Effort, spherical: bool, rng: RandomState, on_pass: OnPass
) -> Floats | None:
    """None if the sample is rounded too coarsely."""
    search = Search(sample.clusters(n_clusters, spherical))
    search.start(Search(sample.clusters(math.isqrt(n_clusters), spherical)))
    rounding, mass, size = (
        sample.rounding_errors(),
        total(sample.lines.weights),
        len(sample.rows) / n_clusters,
    )
    # The halves of a large cluster go on to take rows from their neighbours, which a split's gain leaves out.
    gain_factor = min(max(math.sqrt(size / 128), 1), 2)
    # Finding the neighbours costs k² products, so with very many small clusters it is done less often.
    period = max(effort.passes_per_relocation, min(round(n_clusters / size / 400), effort.n_passes // 3))

    objective = 0.0
    for count in range(effort.n_passes):
        is_due = count % period == period - 1
        relocates = is_due and count < _RELOCATING_SHARE * effort.n_passes
        if count == 0 or is_due:
            search.find_neighbors(effort.n_neighbors)
        if relocates:
            search.relocate(gain_factor, rng)
        left = max(1 - count / (effort.n_passes - 2), 0)
        search.improve(effort.tolerance * left, by_rivals=count % 2 == 1 and not relocates)
        objective = total(search.row_errors())
        if sample.is_too_coarse(search.clusters, objective, rounding):
            return None
        on_pass(objective / mass / sample.scale / sample.scale, search.clusters.sizes)
    return sample.centers(search.clusters, objective, rounding)
