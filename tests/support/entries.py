"""Every public way in for a table of 70 x 3, for the tests that try each form of input on all of them."""

import inspect

import numpy as np
from matplotlib.figure import Figure
from public import ESTIMATORS, labeller

from protomeans import (
    KMeans,
    assign,
    centroids,
    k_means,
    kmeans_plusplus,
    metrics,
    nearest_centers,
    plot,
    select_k,
    vq,
)

Y = np.arange(70) % 2
# Three clusters of small integers, which every dtype holds exactly.
X = np.random.default_rng(0).integers(3, size=(70, 3)) + 5.0 * np.eye(3)[np.arange(70) % 3]

_OPTIONS = {
    "n_subspaces": 2,
    "n_levels": 2,
    "n_clusters": 3,
    "n_prototypes": 3,
    "candidates": [3],
    "cv": 2,
    "k_max": 4,
    "random_state": 0,
}


def build(name, **options):
    taken = inspect.signature(ESTIMATORS[name]).parameters
    return ESTIMATORS[name](**{key: value for key, value in _OPTIONS.items() if key in taken} | options)


def answers(model, rows):
    """Distances or probabilities, and then the labels."""
    measure = model.transform if hasattr(model, "transform") else model.predict_proba
    return np.c_[np.asarray(measure(rows)), np.asarray(labeller(model)(rows))]


def _drawn(rows):
    ax = plot.clusters(KMeans(3, random_state=0).fit(rows), rows, ax=Figure().subplots())
    return np.concatenate([points.get_offsets() for points in ax.collections])


# Each takes the rows in some form, and returns an array.
ENTRIES = {
    **{name: lambda rows, name=name: answers(build(name).fit(rows, Y), rows) for name in ESTIMATORS},
    "partial_fit": lambda rows: build("MiniBatchKMeans").partial_fit(rows).partial_fit(rows).cluster_centers_,
    "assign": lambda rows: assign(rows, X[:3], return_distance=True)[1],
    "centroids": lambda rows: centroids(rows, Y),
    "k_means": lambda rows: k_means(rows, 3, random_state=0)[0],
    "kmeans_plusplus": lambda rows: kmeans_plusplus(rows, 3, random_state=0)[0],
    "nearest_centers": lambda rows: nearest_centers(rows, X[:3], 2)[1],
    "select_k": lambda rows: select_k(rows, range(1, 6), criterion="elbow", random_state=0).objectives,
    **{name: lambda rows, name=name: np.asarray(getattr(metrics, name)(rows, Y)) for name in metrics.__all__},
    "plot.clusters": _drawn,
    "vq.kmeans": lambda rows: vq.kmeans(rows, 3, 1, rng=0)[0],
    "vq.kmeans2": lambda rows: vq.kmeans2(rows, 3, minit="++", rng=0)[0],
    "vq.vq": lambda rows: vq.vq(rows, X[:3])[1],
    "vq.whiten": vq.whiten,
}
