"""`cluster_sizes_`: how many rows have each label, whatever their weights."""

from __future__ import annotations

from typing import Any

import numpy as np

from protomeans._algorithms.lloyd import Clustering
from protomeans._arrays import Array, Indices
from protomeans._sources.source import Source

# np.bincount widens its input to 8 bytes a label, so it is given a block at a time.
_BLOCK_ROWS = 1 << 18


def count_labels(labels: Array, n_clusters: int) -> Indices:
    sizes = np.zeros(n_clusters, np.intp)
    for start in range(0, len(labels), _BLOCK_ROWS):
        sizes += np.bincount(labels[start : start + _BLOCK_ROWS].astype(np.intp), minlength=n_clusters)
    return sizes


def cluster_sizes(clustering: Clustering, source: Source) -> Indices:
    """Without sample weights, the clusters' total weights are their sizes, and no label is read."""
    if source.weights is None:
        return clustering.cluster_weights.astype(np.intp)
    return count_labels(clustering.labels, len(clustering.centers))


def recover_sizes(attributes: dict[str, Any], n_clusters: int) -> None:
    """Count the sizes for an old pickle or a scikit-learn model, if it has valid labels to count."""
    labels = attributes.get("labels_")
    if not (isinstance(labels, np.ndarray) and labels.ndim == 1 and labels.dtype.kind in "iu"):
        return
    if len(labels) and 0 <= labels.min() <= labels.max() < n_clusters:
        attributes.setdefault("cluster_sizes_", count_labels(labels, n_clusters))
