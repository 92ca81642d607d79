"""The steps of k-means as public functions: seed, assign, average."""

from __future__ import annotations

from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from protomeans._algorithms.seeding.starts import plusplus_rows
from protomeans._arrays import Doubles, Floats, Indices, Labels
from protomeans._machine import require_memory
from protomeans._public import public_in
from protomeans._sources.source import Source
from protomeans._validation.arrays import as_real_array, check_indices
from protomeans._validation.data import make_source
from protomeans._validation.parameters import (
    check_flag,
    check_integer,
    check_optional_integer,
    require_enough_rows,
)
from protomeans._validation.randomness import RandomStateLike, check_random_state
from protomeans._validation.starts import check_given_centers
from protomeans._validation.tables.frames import check_same_columns


@public_in("protomeans")
def kmeans_plusplus(
    X: Any,
    n_clusters: int,
    *,
    sample_weight: ArrayLike | None = None,
    x_squared_norms: ArrayLike | None = None,
    random_state: RandomStateLike = None,
    n_local_trials: int | None = None,
    n_threads: int | None = None,
) -> tuple[Floats, Indices]:
    """Choose starting centres among the rows by greedy k-means++.

    Parameters
    ----------
    X : array-like of shape (n_samples, n_features)
    n_clusters : int
    sample_weight : array-like of shape (n_samples,), optional
        A row of weight 0 is never chosen.
    x_squared_norms : array-like of shape (n_samples,), optional
        Accepted for scikit-learn's sake. Only its length is read.
    random_state : int, RandomState or Generator, optional
    n_local_trials : int, optional
        The candidates drawn at each step, by default 2 + ⌊ln n_clusters⌋. 1 gives plain k-means++.
    n_threads : int, optional

    Returns
    -------
    centers : ndarray of shape (n_clusters, n_features)
    indices : ndarray of shape (n_clusters,)
        The rows of X that the centres are. They repeat only if X has too few distinct rows.

    See Also
    --------
    assign : Labels each row with its nearest centre.
    centroids : Averages the rows of each cluster.
    KMeans : Exact k-means, by Euclidean distance.
    """
    n_clusters = check_integer("n_clusters", n_clusters)
    n_local_trials = check_optional_integer("n_local_trials", n_local_trials)
    source = make_source(X, sample_weight, n_threads=n_threads)
    require_enough_rows(n_clusters, source.n_rows)
    norms = None if x_squared_norms is None else as_real_array(x_squared_norms, "x_squared_norms")
    if norms is not None and norms.shape[:1] != (source.n_rows,):
        raise ValueError(f"x_squared_norms must have {source.n_rows} entries, one a row. It may be left out.")
    rows = plusplus_rows(source, n_clusters, check_random_state(random_state), n_local_trials)
    return source.take(rows), rows


@overload
def assign(
    X: Any, centers: ArrayLike, *, return_distance: Literal[False] = ..., n_threads: int | None = ...
) -> Labels: ...
@overload
def assign(
    X: Any, centers: ArrayLike, *, return_distance: Literal[True], n_threads: int | None = ...
) -> tuple[Labels, Doubles]: ...
@public_in("protomeans")
def assign(
    X: Any, centers: ArrayLike, *, return_distance: bool = False, n_threads: int | None = None
) -> Labels | tuple[Labels, Doubles]:
    """Label each row with its nearest centre, the lowest on a tie.

    Parameters
    ----------
    X : array-like of shape (n_samples, n_features)
    centers : array-like of shape (n_clusters, n_features)
    return_distance : bool, default=False
    n_threads : int, optional

    Returns
    -------
    labels : int32 ndarray of shape (n_samples,)
        The 0/1 responsibilities are ``labels[:, None] == np.arange(n_clusters)``.
    distances : float64 ndarray of shape (n_samples,)
        The Euclidean distance, not squared, to that centre. Only if `return_distance`.

    See Also
    --------
    centroids : Averages the rows of each cluster.
    kmeans_plusplus : Chooses starting centres.
    nearest_centers : Finds each row's several nearest centres.
    protomeans.vq.vq : Finds each observation's nearest code.
    """
    return_distance = check_flag("return_distance", return_distance)
    source = make_source(X, n_threads=n_threads)
    table = _check_centers(X, source, centers)
    labels = source.nearest(table)
    return (labels, np.sqrt(source.distances(table, labels))) if return_distance else labels


@public_in("protomeans")
def nearest_centers(
    X: Any, centers: ArrayLike, m: int, *, n_threads: int | None = None
) -> tuple[Labels, Doubles]:
    """Find each row's m nearest centres exactly: the nearest first, and the lowest on a tie.

    Parameters
    ----------
    X : array-like of shape (n_samples, n_features)
    centers : array-like of shape (n_clusters, n_features)
    m : int
        From 1 to n_clusters.
    n_threads : int, optional

    Returns
    -------
    labels : int32 ndarray of shape (n_samples, m)
        The first column is what `assign` returns.
    distances : float64 ndarray of shape (n_samples, m)
        The Euclidean distances, not squared, to those centres.

    See Also
    --------
    assign : Labels each row with its nearest centre.

    Examples
    --------
    >>> from protomeans import nearest_centers
    >>> nearest_centers([[4.0]], [[0.0], [5.0], [7.0]], 2)
    (array([[1, 2]], dtype=int32), array([[1., 3.]]))
    """
    m = check_integer("m", m)
    source = make_source(X, n_threads=n_threads)
    table = _check_centers(X, source, centers)
    if m > len(table):
        raise ValueError(f"m={m} is more than the {len(table)} centres. Ask for at most {len(table)}.")
    remedy = "Lower m, or pass X a part at a time."
    require_memory(12 * source.n_rows * m, f"The {m:,} nearest centres of {source.n_rows:,} rows", remedy)
    labels, squared = source.neighbors(table, m)
    return labels, np.sqrt(squared, out=squared)


def _check_centers(X: Any, source: Source, centers: ArrayLike) -> Floats:
    check_same_columns(X, centers, "centers")
    table = check_given_centers(centers, "centers")
    if table.shape[1] != source.n_features:
        raise ValueError(
            f"X has {source.n_features} features, but centers has {table.shape[1]}. Use the same columns."
        )
    return table


@public_in("protomeans")
def centroids(
    X: Any,
    labels: ArrayLike,
    n_clusters: int | None = None,
    *,
    sample_weight: ArrayLike | None = None,
    fallback: ArrayLike | None = None,
    n_threads: int | None = None,
) -> Floats:
    """Average the rows of each cluster.

    Parameters
    ----------
    X : array-like of shape (n_samples, n_features)
    labels : integer array-like of shape (n_samples,)
    n_clusters : int, optional
        By default the length of `fallback`, or else one more than the largest label.
    sample_weight : array-like of shape (n_samples,), optional
    fallback : array-like of shape (n_clusters, n_features), optional
        Centres for the clusters that have no weight, usually the previous ones.
        Without it, such a cluster is a ValueError.
    n_threads : int, optional

    Returns
    -------
    centers : ndarray of shape (n_clusters, n_features)
        float32 for float32 input, and otherwise float64. The sums are always float64.

    See Also
    --------
    assign : Labels each row with its nearest centre.
    kmeans_plusplus : Chooses starting centres.
    """
    source = make_source(X, sample_weight, n_threads=n_threads)
    check_same_columns(X, fallback, "fallback")
    spares = None if fallback is None else check_given_centers(fallback, "fallback", source.dtype)
    n_clusters = check_optional_integer("n_clusters", n_clusters) or (None if spares is None else len(spares))
    indices = check_indices(labels, "labels", min(n_clusters or 2**31, 2**31 - 1))
    if indices.shape != (source.n_rows,):
        raise ValueError(f"labels has shape {indices.shape}. Give one label a row: shape ({source.n_rows},).")
    shape = n_clusters or int(indices.max()) + 1, source.n_features
    if spares is not None and spares.shape != shape:
        raise ValueError(
            f"fallback has shape {spares.shape}, and must be (n_clusters, n_features) = {shape}."
        )
    remedy = "Number the clusters from 0 without gaps."
    require_memory(32 * shape[0] * (shape[1] + 2), f"The sums of {shape[0]:,} clusters", remedy)

    if source.weights is not None and (heaviest := source.weights.max()) < 0.5:
        # Means ignore the scale of the weights, but products with minute ones underflow.
        source = source.reweighted(np.ldexp(source.weights, -np.frexp(heaviest)[1]))
    moments = source.moments(np.require(indices, np.int32, ["C", "A"]), shape[0])
    centers: Floats = moments.means.astype(source.dtype)
    empty = moments.weights == 0
    if spares is not None:
        centers[empty] = spares[empty]
    elif empty.any():
        raise ValueError(
            f"Cluster {empty.argmax()} has no row of positive weight, and so no mean. "
            "Pass fallback=centers to keep its earlier centre."
        )
    return centers
