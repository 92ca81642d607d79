"""The fits for a range of k, and what each criterion makes of them. Lower scores are better."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.random import RandomState

from protomeans._algorithms.choose_k.criteria import bic, elbow_scores, simplified_bic
from protomeans._algorithms.choose_k.dimension import count_dimensions
from protomeans._algorithms.choose_k.gap import gap_scores
from protomeans._algorithms.choose_k.sweep import sweep
from protomeans._algorithms.choose_k.valleys import count_groups, find_groups
from protomeans._algorithms.kmeans import kmeans
from protomeans._algorithms.lloyd import Clustering
from protomeans._algorithms.metrics.indices import calinski_harabasz, davies_bouldin
from protomeans._algorithms.metrics.labelling import Labelling, weighty_clusters
from protomeans._algorithms.metrics.silhouette import euclidean_silhouettes
from protomeans._algorithms.seeding.starts import SEEDINGS
from protomeans._arrays import Doubles, Indices
from protomeans._sources.source import Source, sample_size, weighted_mean
from protomeans._sources.subsets import drawn_by_weight

CRITERIA = (
    "auto",
    "bic",
    "simplified_bic",
    "elbow",
    "silhouette",
    "calinski_harabasz",
    "davies_bouldin",
    "gap",
)
VOTERS = ("auto", "bic", "silhouette", "calinski_harabasz", "davies_bouldin")

VALLEY_ROWS, _SILHOUETTE_ROWS = 20_000, 3000  # "auto" and the votes look at no more rows than this.
_FEWEST_KS, _PATIENCE = 10, 6
_ROUGH_KS = 14, 20, 28, 40, 56, 80, 112
_SPARE_CLUSTER = 0.45  # Groups seen in a fit with more clusters count this much less for each of those.


class Survey:
    """Fits each of `ks`, which ascend.

    With `may_stop`, it stops once more clusters have long shown no more groups, and far larger k show none
    either.
    """

    def __init__(
        self, source: Source, ks: Sequence[int], rng: RandomState, *, refined: bool, may_stop: bool
    ) -> None:
        self.source, self.rng, self.refined = source, rng, refined
        self.fits: list[Clustering] = []
        self._n_groups: list[int] = []
        self._largest_k = ks[-1]
        for fit in sweep(source, ks, rng, refined=refined):
            # The labels are dropped, since they would take n values for every k.
            self.fits.append(replace(fit, labels=np.empty(0, np.int32)))
            if may_stop and (fit.inertia == 0 or self._has_seen_enough()):
                break
        self.ks: Indices = np.array([len(fit.centers) for fit in self.fits])
        self.objectives: Doubles = np.array([fit.inertia for fit in self.fits])

    def scores(self, criterion: str, sampled: bool = False) -> Doubles:
        """A perfect fit scores minus infinity. `sampled` lets the three indices judge by some of the rows."""
        if criterion == "elbow":
            return elbow_scores(self.ks, self.objectives)
        if criterion == "gap":
            return gap_scores(self.source, self.ks, self.objectives, self.rng, self.refined)
        if criterion in ("bic", "simplified_bic"):
            score, n, d = (
                bic if criterion == "bic" else simplified_bic,
                sample_size(self.source),
                count_dimensions(self.source),
            )
            return np.array([score(fit.cluster_weights, fit.inertia, n, d) for fit in self.fits])
        if criterion == "auto":
            scores = self._auto_scores()
        elif criterion == "silhouette" and sampled:
            scores = self._sampled_silhouettes
        else:
            scores = self._each(_INDICES[criterion], self._few_rows if sampled else self.source)
        return np.where(self.objectives == 0, -np.inf, scores)

    def n_groups(self) -> Indices:
        """For each fit, the groups that its clusters make up."""
        for fit in self.fits[len(self._n_groups) :]:
            rows = self._many_rows
            self._n_groups.append(count_groups(find_groups(rows, fit.centers, rows.nearest(fit.centers))))
        return np.array(self._n_groups)

    def _auto_scores(self) -> Doubles:
        """A point for each group, and one off for each spare cluster. The silhouette settles what is close.

        k-means may halve a large group before it parts two small ones, so a k that shows a valley also gets
        credit from later fits.
        """
        groups, ks = self.n_groups(), self.ks
        points = (2 * groups - ks).astype(np.float64)
        for count, k in zip(groups, ks, strict=True):
            credited = (ks == count) & (groups > 1)
            points[credited] = np.maximum(points[credited], count - _SPARE_CLUSTER * (k - count))
        return (
            np.where((groups > 1) & np.isfinite(self._sampled_silhouettes), self._sampled_silhouettes, 0)
            - points
        )

    def _has_seen_enough(self) -> bool:
        groups = self.n_groups()
        best = int(groups.argmax()) + 1
        if len(self.fits) < max(_FEWEST_KS, best + max(_PATIENCE, best // 2)):
            return False
        return len(self.fits) >= self._groups_far_ahead + _PATIENCE

    @cached_property
    def _groups_far_ahead(self) -> int:
        """The most groups in rough fits of larger k.

        A grid of groups shows no valley until it is cut fine.
        """
        rows, rng = self._many_rows, RandomState(0)
        ks = [k for k in _ROUGH_KS if k <= min(self._largest_k, rows.n_rows)]
        fits = (kmeans(rows, k, SEEDINGS["k-means++"], rng, max_iter=10).best for k in ks)
        return max((count_groups(find_groups(rows, fit.centers, fit.labels)) for fit in fits), default=0)

    @cached_property
    def _sampled_silhouettes(self) -> Doubles:
        return self._each(_INDICES["silhouette"], self._few_rows)

    @cached_property
    def _many_rows(self) -> Source:
        return sample_of(self.source, VALLEY_ROWS)

    @cached_property
    def _few_rows(self) -> Source:
        return sample_of(self.source, _SILHOUETTE_ROWS)

    def _each(self, index: Callable[[Labelling], float], source: Source) -> Doubles:
        """An index needs two clusters, and a row to spare."""
        labellings = (weighty_clusters(source, source.nearest(fit.centers))[1] for fit in self.fits)
        return np.array(
            [index(each) if 1 < each.n_clusters < sample_size(source) else math.inf for each in labellings]
        )


def sample_of(source: Source, size: int) -> Source:
    """The same rows every time, so that they take nothing from the caller's random stream."""
    if source.n_rows <= size:
        return source
    rows, weights = drawn_by_weight(source, size, np.random.default_rng(0))
    return source.subset(rows, None if weights is None else weights / weights.mean())


_INDICES: dict[str, Callable[[Labelling], float]] = {
    "silhouette": lambda each: -weighted_mean(each.source, euclidean_silhouettes(each.source, each.labels)),
    "calinski_harabasz": lambda each: -calinski_harabasz(each, sample_size(each.source)),
    "davies_bouldin": davies_bouldin,
}
