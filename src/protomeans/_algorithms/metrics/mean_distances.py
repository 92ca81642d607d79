"""Each row's mean Euclidean distance to its own cluster, and to the nearest other one.

For a cluster with mean m and mean squared radius v, the mean distance from x lies between |x - m| and
√(|x - m|² + v), by Jensen's inequality. That rules out most clusters as the nearest, and only the rest are
measured. Where two clusters mostly need each other, each distance between them is taken once and used twice.

Dense rows are measured in float32, about the mean of one of the two clusters. A row is no farther from that
mean than its mean distance to that cluster, so the rounding is small beside the result, whatever the offset.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from protomeans._algorithms.metrics.labelling import Labelling
from protomeans._arrays import Array, Doubles, Indices
from protomeans._kernels.gram.distance_sums import sum_distances
from protomeans._machine import require_memory
from protomeans._sources.source import Source

_BLOCK_VALUES = 1 << 20
_FARTHEST_EXPONENT = 50  # No row is scaled to more than 2**50 from a mean, so no square overflows float32.
_LEAST_TRUSTED = 2.0**-35  # A scaled mean distance under this may have lost terms to underflow.
_POLLED_ROWS = 256  # This many of a cluster's rows show which clusters it mostly needs.
_SMALLEST_PARTNER = 8  # Fewer rows than this would leave the microkernel's registers half empty.


@dataclass(frozen=True)
class MeanDistances:
    """`own` averages over the row's whole cluster, itself included. Under `floor`, a value may be rough."""

    own: Doubles
    nearest: Doubles
    floor: float = 0.0


class Candidates:
    """A bit for each row and each other cluster: whether it may be the nearest, and is yet to be measured."""

    def __init__(self, labelling: Labelling) -> None:
        n_rows, n_clusters = labelling.source.n_rows, labelling.n_clusters
        require_memory(
            n_rows * (n_clusters // 4 + 128),
            f"The silhouettes of {n_rows:,} rows in {n_clusters:,} clusters",
            "Use fewer rows, as silhouette_score does when given a sample_size.",
        )
        self.n_clusters = n_clusters
        self.bits = np.empty((math.ceil(n_clusters / 8), n_rows), np.uint8)
        self.farthest = 0.0
        # The means are rounded, and so are the distances to them.
        largest = np.abs(labelling.means).max(axis=1) * math.sqrt(labelling.source.n_features)
        slack = 2.0**-48 * largest + 2.0**-30 * np.sqrt(labelling.variances)
        for rows, to_means in labelling.distances_to_means():
            self.farthest = max(self.farthest, float(to_means.max()))
            to_means[np.arange(len(to_means)), labelling.labels[rows]] = np.inf
            with np.errstate(over="ignore", under="ignore"):
                upper = (np.sqrt(np.square(to_means) + labelling.variances) + slack).min(
                    axis=1, keepdims=True
                )
            may_win = to_means - slack <= upper * (1 + 2.0**-30)
            may_win[np.arange(len(to_means)), labelling.labels[rows]] = False
            self.bits[:, rows] = np.packbits(may_win, axis=1).T

    def needing(self, cluster: int) -> Array:
        """A mask of the rows that need this cluster."""
        needs: Array = self.bits[cluster // 8] & (128 >> cluster % 8) != 0
        return needs

    def shares_needing(self, rows: Indices) -> Doubles:
        """For each cluster, about what share of these rows need it."""
        polled = self.bits[:, rows[:: len(rows) // _POLLED_ROWS + 1]]
        shares: Doubles = np.unpackbits(polled, axis=0, count=self.n_clusters).mean(axis=1)
        return shares

    def strike(self, rows: Indices, is_measured: Array) -> None:
        self.bits[:, rows] &= ~np.packbits(is_measured)[:, np.newaxis]


def mean_distances(labelling: Labelling) -> MeanDistances:
    """The rows are in memory, and there are at least two clusters."""
    source, labels, sizes = labelling.source, labelling.labels, labelling.sizes
    candidates = Candidates(labelling)
    own, nearest = np.empty(source.n_rows), np.full(source.n_rows, np.inf)
    if (dense_rows := source.dense_rows) is None:
        for cluster, members in enumerate(labelling.members):
            others = np.flatnonzero(candidates.needing(cluster))
            means = _canonical_means(labelling, np.concatenate([members, others]), cluster)
            own[members] = means[: len(members)]
            nearest[others] = np.minimum(nearest[others], means[len(members) :])
        return MeanDistances(own, nearest)

    scale = math.ldexp(1, _FARTHEST_EXPONENT - math.frexp(candidates.farthest)[1])
    may_pair = sizes >= _SMALLEST_PARTNER
    # Large clusters go first, and so become the columns, which the microkernel takes many at a time.
    for cluster in np.argsort(-sizes, kind="stable").tolist():
        members, others = labelling.members[cluster], np.flatnonzero(candidates.needing(cluster))
        may_pair[cluster] = False
        demand = np.bincount(labels[others], minlength=len(sizes)) / sizes + candidates.shares_needing(
            members
        )
        is_partner = may_pair & (demand >= 1)
        groups = [members, *(labelling.members[partner] for partner in np.flatnonzero(is_partner))]
        listed = np.concatenate([*groups, others[~is_partner[labels[others]]]])
        ends = np.cumsum([len(group) for group in groups], dtype=np.intp)
        require_memory(
            12 * len(groups) * len(members), "The sums of distances", "Use fewer rows or clusters."
        )
        means, to_partners = sum_distances(
            dense_rows, labelling.shares, labelling.means[cluster], scale, listed, ends
        )
        others = listed[len(members) :]
        own[members] = means[: len(members)]
        nearest[others] = np.minimum(nearest[others], means[len(members) :])
        nearest[members] = np.minimum(nearest[members], to_partners.min(axis=0, initial=np.inf))
        candidates.strike(members, is_partner)
    return MeanDistances(own, nearest, _LEAST_TRUSTED / scale)


def canonical_mean_distances(labelling: Labelling, rows: Indices) -> MeanDistances:
    """The same for a few rows, in float64 and with no cluster ruled out."""
    own, nearest = np.empty(len(rows)), np.full(len(rows), np.inf)
    for cluster in range(labelling.n_clusters):
        means, inside = _canonical_means(labelling, rows, cluster), labelling.labels[rows] == cluster
        own[inside] = means[inside]
        np.minimum(nearest, means, out=nearest, where=~inside)
    return MeanDistances(own, nearest)


def _canonical_means(labelling: Labelling, rows: Indices, cluster: int) -> Doubles:
    """The mean canonical distance from each of these rows to a cluster."""
    source, means = labelling.source, np.zeros(len(rows))
    part = source.subset(rows, None)
    for columns in _blocks(labelling.members[cluster], part):
        distances = part.transform(source.take(columns), np.dtype(np.float64))
        with np.errstate(under="ignore"):
            distances *= labelling.shares[columns]
        means += distances.sum(axis=1)
    return means


def _blocks(columns: Indices, rows: Source) -> Iterator[Indices]:
    step = 8 * (_BLOCK_VALUES // (8 * max(rows.n_rows, rows.n_features)) + 1)
    return (columns[start : start + step] for start in range(0, len(columns), step))
