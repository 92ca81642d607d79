"""Two indices that compare the clusters' spreads with the distances between their means."""

from __future__ import annotations

import numpy as np

from protomeans._algorithms.metrics.labelling import Labelling, distances_in_blocks
from protomeans._sources.dense import DenseSource
from protomeans._sources.source import Moments, Settings, total_scatter


def calinski_harabasz(labelling: Labelling, n: float) -> float:
    """The variance between clusters over that within them, for n rows. It is infinite for a perfect fit."""
    k = labelling.n_clusters
    with np.errstate(under="ignore"):
        shares = labelling.weights / labelling.weights.sum()
        within = float((shares * labelling.variances).sum())
    between = total_scatter(Moments(shares, labelling.means, np.zeros(k)))
    return between / within * ((n - k) / (k - 1)) if within else np.inf


def davies_bouldin(labelling: Labelling) -> float:
    """The mean over the clusters of the worst ratio of two mean radii to the distance between their means.

    Two clusters with the same mean are not compared, as in scikit-learn.
    """
    radii, worst = labelling.averages(np.sqrt(labelling.squared_radii)), np.empty(labelling.n_clusters)
    means = DenseSource(labelling.means, None, Settings(labelling.source.n_threads))
    for clusters, apart in distances_in_blocks(means, labelling.means):
        apart[apart == 0] = np.inf
        with np.errstate(over="ignore", under="ignore"):
            worst[clusters] = ((radii[clusters, np.newaxis] + radii) / apart).max(axis=1)
    return float(worst.mean())
