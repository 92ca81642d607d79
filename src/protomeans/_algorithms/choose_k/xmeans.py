"""X-means (Pelleg and Moore 2000): split clusters in two while BIC improves.

A split or a merger "pays" if it lowers the BIC of the rows that it concerns.
A grid or a ring of clusters looks like one Gaussian until it is cut many times. So where no split pays,
the most promising are made anyway, and the best model met on the whole way is kept. Then neighbours
that one Gaussian explains better are joined again.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import RandomState

from protomeans._algorithms.choose_k.criteria import bic
from protomeans._algorithms.choose_k.dimension import count_dimensions
from protomeans._algorithms.choose_k.survey import VALLEY_ROWS, sample_of
from protomeans._algorithms.choose_k.valleys import count_groups, find_groups
from protomeans._algorithms.kmeans import kmeans
from protomeans._algorithms.lloyd import Clustering, lloyd
from protomeans._algorithms.seeding.starts import SEEDINGS
from protomeans._arrays import Doubles, Floats
from protomeans._sources.dense import DenseSource
from protomeans._sources.source import Moments, Source, sample_size
from protomeans._sources.subsets import restricted

_LOOK_AHEAD = 128  # Without k_max, the search goes to this k, or to twice the best k so far.
_GROUPS_AHEAD = 24  # A search by valleys goes to three times the groups that it has seen, and so many more.
_FORCED_SHARE = 0.5  # In a round where no split pays, this share of the clusters is split anyway.
_TRIAL_TOLERANCE = 1e-3  # A trial split stops once an iteration gains less than this share.

_VALLEY_DEVIATIONS = 3.0  # Stricter than in select_k, since no spare cluster counts against a chance valley.


@dataclass(frozen=True)
class Split:
    """A cluster's two halves, how much they lower its objective, and whether they lower its own BIC."""

    cluster: int
    halves: Floats
    gain: float
    pays: bool


@dataclass(frozen=True)
class Merger:
    """Two neighbours' common mean, how much it raises their objective, and whether it lowers their BIC."""

    pair: list[int]
    center: Doubles
    cost: float
    pays: bool


class XMeansSearch:
    """The search over one source. `max_iter` and `tol` are those of each fit of all its rows."""

    def __init__(self, source: Source, rng: RandomState, max_iter: int, tol: float) -> None:
        self.source, self.rng = source, rng
        self.max_iter, self.tol = max_iter, tol
        self.n, self.d = sample_size(source), count_dimensions(source)
        self.total_weight = self.n if source.weights is None else float(source.weights.sum())

    def run(self, start: Clustering, k_max: int | None) -> Clustering:
        """A model with at least as many clusters as `start`, none of them empty."""
        # Near one row a cluster, the closest pair of rows alone would set the variance.
        most = min(k_max or self.source.n_rows, int(self.n // 2))
        model = self._best_on_the_way(start, most, most if k_max else _LOOK_AHEAD)
        # A round may have cut true clusters while it left others joined.
        while paying := [split for split in self._trial_splits(model, most) if split.pays]:
            wider = self._split(model, paying, most)
            if self.score(wider) >= self.score(model):
                break
            model = wider
        while len(model.centers) > len(start.centers) and (narrower := self._merge_two(model)):
            model = narrower
        return model

    def run_by_valleys(self, start: Clustering, k_max: int | None) -> Clustering:
        """Split well past the groups that show, and make each group of the fit with the most one cluster."""
        rows, latest, best = sample_of(self.source, VALLEY_ROWS), start, start.centers
        most = min(int(self.n // 2), self.source.n_rows)
        while len(best) < (k_max or most) and (
            splits := self._trial_splits(latest, limit := min(most, 3 * len(best) + _GROUPS_AHEAD))
        ):
            latest = self._split(latest, splits[: len(latest.centers) // 4 + 1], limit)
            groups = find_groups(rows, latest.centers, rows.nearest(latest.centers), _VALLEY_DEVIATIONS)
            if count_groups(groups) > len(best):
                parts = DenseSource(latest.centers[groups >= 0], latest.cluster_weights[groups >= 0])
                found = parts.moments(groups[groups >= 0].astype(np.int32), count_groups(groups))
                heaviest = np.argsort(-found.weights, kind="stable")[:k_max]
                best = found.means[heaviest].astype(best.dtype)
        return start if best is start.centers else self._fit(best)

    def score(self, model: Clustering) -> float:
        return self._bic(model.cluster_weights, model.inertia)

    def _best_on_the_way(self, start: Clustering, most: int, look_ahead: int) -> Clustering:
        """Split round after round, even where no split pays, and return the model of lowest BIC."""
        best = latest = start
        while splits := self._trial_splits(
            latest, limit := min(most, max(look_ahead, 2 * len(best.centers)))
        ):
            chosen = [split for split in splits if split.pays]
            if not chosen or latest is not best:
                n_forced = math.ceil(_FORCED_SHARE * len(latest.centers))
                chosen = [split for rank, split in enumerate(splits) if split.pays or rank < n_forced]
            latest = self._split(latest, chosen, limit)
            best = min(best, latest, key=self.score)
        return best

    def _trial_splits(self, model: Clustering, limit: int) -> list[Split]:
        """2-means in each cluster that has two distinct rows, the greatest gain first. Empty at the limit."""
        if len(model.centers) >= limit:
            return []
        moments = self.source.moments(model.labels, len(model.centers))
        splits = []
        for cluster in np.flatnonzero(moments.scatters).tolist():
            part = restricted(self.source, np.flatnonzero(model.labels == cluster))
            halves = kmeans(
                part, 2, SEEDINGS["k-means++"], self.rng, tol=0, objective_tol=_TRIAL_TOLERANCE
            ).best
            if halves.cluster_weights.all():
                scatter = float(moments.scatters[cluster])
                pays = self.score(halves) < self._bic(moments.weights[[cluster]], scatter)
                splits.append(Split(cluster, halves.centers, scatter - halves.inertia, pays))
        return sorted(splits, key=lambda split: -split.gain)

    def _split(self, model: Clustering, splits: list[Split], limit: int) -> Clustering:
        splits = splits[: limit - len(model.centers)]
        unsplit = np.delete(model.centers, [split.cluster for split in splits], axis=0)
        return self._fit(np.concatenate([unsplit, *(split.halves for split in splits)]))

    def _merge_two(self, model: Clustering) -> Clustering | None:
        """The model with one cluster fewer, if that lowers the BIC of the pair or that of the whole."""
        moments = self.source.moments(model.labels, len(model.centers))
        mergers = [self._merger_with_nearest(moments, cluster) for cluster in range(len(model.centers))]
        paying = [merger for merger in mergers if merger.pays]
        merger = min(paying or mergers, key=lambda merger: merger.cost)
        others = np.delete(model.centers, merger.pair, axis=0)
        narrower = self._fit(np.vstack([others, merger.center], dtype=others.dtype))
        return narrower if paying or self.score(narrower) < self.score(model) else None

    def _merger_with_nearest(self, moments: Moments, cluster: int) -> Merger:
        squared = np.square(moments.means - moments.means[cluster]).sum(axis=1)
        squared[cluster] = np.inf
        pair = [cluster, int(squared.argmin())]
        weights, within = moments.weights[pair], float(moments.scatters[pair].sum())
        shares = weights / weights.sum()
        cost = float(squared.min()) * float(weights[0] * shares[1])
        # Two lone rows say nothing of their own variance.
        pays = within > 0 and self._bic(weights.sum(keepdims=True), within + cost) < self._bic(
            weights, within
        )
        return Merger(pair, np.average(moments.means[pair], axis=0, weights=shares), cost, pays)

    def _bic(self, weights: Doubles, inertia: float) -> float:
        """The BIC of these clusters on their own rows alone."""
        n = float(weights.sum())
        if self.n != self.total_weight:
            # Dividing first matters, since the inverse of a tiny total weight overflows.
            n = n / self.total_weight * self.n
        return bic(weights, inertia, n, self.d)

    def _fit(self, centers: Floats) -> Clustering:
        return lloyd(self.source.partition(len(centers)), centers, max_iter=self.max_iter, tol=self.tol)
