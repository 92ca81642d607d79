"""The functions of `protomeans.metrics`."""

from __future__ import annotations

import math
from typing import Any

from numpy.typing import ArrayLike

from protomeans._algorithms.metrics.indices import calinski_harabasz, davies_bouldin
from protomeans._algorithms.metrics.labelling import weighty_clusters
from protomeans._algorithms.metrics.silhouette import cosine_silhouettes, euclidean_silhouettes
from protomeans._arrays import Floats
from protomeans._public import public_in
from protomeans._sources import source as sources
from protomeans._sources.subsets import copied
from protomeans._validation.methods.metrics import check_labelled_rows, check_metric, require_scorable
from protomeans._validation.parameters import check_optional_integer
from protomeans._validation.randomness import RandomStateLike, check_random_state

_SILHOUETTES = {"euclidean": euclidean_silhouettes, "cosine": cosine_silhouettes}


@public_in("protomeans.metrics")
def silhouette_samples(
    X: Any,
    labels: ArrayLike,
    *,
    metric: str = "euclidean",
    sample_weight: ArrayLike | None = None,
    n_threads: int | None = None,
    **kwds: Any,
) -> Floats:
    """Measure how much nearer each row is to its own cluster than to the next (Rousseeuw 1987).

    The silhouette is (b - a) / max(a, b), where a is the row's mean distance to the rest of its cluster, and
    b the least of its mean distances to the other clusters. It is right to 1e-5, and has the same bits on
    any CPU and with any number of threads.

    Parameters
    ----------
    X : array-like or sparse matrix of shape (n_samples, n_features)
    labels : array-like of shape (n_samples,)
        Numbers or text. There must be at least two clusters, and fewer than there are rows.
    metric : {"euclidean", "l2", "cosine"}, default="euclidean"
        The time grows at worst as n_samples², or for "cosine" as n_samples · n_clusters.
    sample_weight : array-like of shape (n_samples,), optional
        They count as repeats of a row. So a leaves out one copy of the row, or all of one that weighs less.
    n_threads : int, optional
    **kwds
        scikit-learn's `n_jobs` and `working_memory` are accepted, and have no effect.

    Returns
    -------
    silhouettes : ndarray of shape (n_samples,)
        From -1 to 1, and 0 for a row that is alone in its cluster or whose cluster has no weight.
        float32 for float32 input, and otherwise float64.

    See Also
    --------
    protomeans.metrics.silhouette_score : Averages the silhouettes.
    protomeans.plot.silhouette : Draws the silhouettes, cluster by cluster.

    Examples
    --------
    >>> from protomeans.metrics import silhouette_samples
    >>> silhouette_samples([[0], [2], [9], [11]], [0, 0, 1, 1]).round(2).tolist()
    [0.8, 0.75, 0.75, 0.8]
    """
    silhouettes = _SILHOUETTES[check_metric(metric, kwds)]
    source, numbers = check_labelled_rows(X, labels, sample_weight, n_threads)
    return silhouettes(source, numbers).astype(source.dtype, copy=False)


@public_in("protomeans.metrics")
def silhouette_score(
    X: Any,
    labels: ArrayLike,
    *,
    metric: str = "euclidean",
    sample_size: int | None = None,
    random_state: RandomStateLike = None,
    sample_weight: ArrayLike | None = None,
    n_threads: int | None = None,
    **kwds: Any,
) -> float:
    """Average the rows' silhouettes. Higher is better, and 1 is the most.

    Parameters
    ----------
    X : array-like or sparse matrix of shape (n_samples, n_features)
    labels : array-like of shape (n_samples,)
    metric : {"euclidean", "l2", "cosine"}, default="euclidean"
    sample_size : int, optional
        Use only this many rows. A seed draws the same ones as in scikit-learn.
    random_state : int, RandomState or Generator, optional
    sample_weight : array-like of shape (n_samples,), optional
        They count as repeats of a row, in each silhouette and in the mean.
    n_threads : int, optional
    **kwds
        As in `silhouette_samples`.

    Returns
    -------
    score : float

    See Also
    --------
    protomeans.metrics.silhouette_samples : Gives each row's silhouette.
    protomeans.select_k : Fits a range of k, and chooses one.

    Examples
    --------
    >>> from protomeans.metrics import silhouette_score
    >>> round(silhouette_score([[0], [2], [9], [11]], ["low", "low", "high", "high"]), 3)
    0.775
    """
    silhouettes = _SILHOUETTES[check_metric(metric, kwds)]
    sample_size, rng = check_optional_integer("sample_size", sample_size), check_random_state(random_state)
    source, numbers = check_labelled_rows(X, labels, sample_weight, n_threads)
    if sample_size is not None:
        sources.whole_moments(source.reweighted(None))  # A NaN is refused, whether or not its row is drawn.
        rows = rng.permutation(source.n_rows)[:sample_size]
        source, numbers = copied(source, rows), numbers[rows]
        require_scorable(source, numbers, "Raise sample_size.")
    return sources.weighted_mean(source, silhouettes(source, numbers))


@public_in("protomeans.metrics")
def calinski_harabasz_score(
    X: Any, labels: ArrayLike, *, sample_weight: ArrayLike | None = None, n_threads: int | None = None
) -> float:
    """Divide the variance between the clusters by that within them (Caliński and Harabasz 1974).

    Parameters
    ----------
    X : array-like or sparse matrix of shape (n_samples, n_features)
    labels : array-like of shape (n_samples,)
        Numbers or text. There must be at least two clusters, and fewer than there are rows.
    sample_weight : array-like of shape (n_samples,), optional
        They count as repeats of a row. If the positive ones average under 1, they are scaled up to that.
    n_threads : int, optional

    Returns
    -------
    score : float
        Higher is better. As in scikit-learn, it is 1 if no cluster has any spread.

    See Also
    --------
    protomeans.metrics.davies_bouldin_score : Compares each cluster with the one most like it.
    protomeans.metrics.silhouette_score : Averages the silhouettes.

    Examples
    --------
    >>> from protomeans.metrics import calinski_harabasz_score
    >>> calinski_harabasz_score([[0], [2], [9], [11]], [0, 0, 1, 1])
    40.5
    """
    source, numbers = check_labelled_rows(X, labels, sample_weight, n_threads)
    labelling = weighty_clusters(source, numbers)[1]
    if not labelling.variances.any():
        return 1.0
    score = calinski_harabasz(labelling, sources.sample_size(source))
    if not math.isfinite(score):
        raise ValueError("The score overflows float64. If the weights are vast, divide them by a constant.")
    return score


@public_in("protomeans.metrics")
def davies_bouldin_score(
    X: Any, labels: ArrayLike, *, sample_weight: ArrayLike | None = None, n_threads: int | None = None
) -> float:
    """Compare each cluster with the one most like it, and average (Davies and Bouldin 1979).

    Two clusters' likeness is the sum of their mean radii over the distance between their means.

    Parameters
    ----------
    X : array-like or sparse matrix of shape (n_samples, n_features)
    labels : array-like of shape (n_samples,)
        Numbers or text. There must be at least two clusters, and fewer than there are rows.
    sample_weight : array-like of shape (n_samples,), optional
        They count as repeats of a row.
    n_threads : int, optional

    Returns
    -------
    score : float
        Lower is better, and 0 is the least. The scale of X does not matter, whereas scikit-learn gives 0
        once all the radii are under 1e-8.

    See Also
    --------
    protomeans.metrics.calinski_harabasz_score : Weighs the variance between clusters against that within.
    protomeans.metrics.silhouette_score : Averages the silhouettes.

    Examples
    --------
    >>> from protomeans.metrics import davies_bouldin_score
    >>> davies_bouldin_score([[0], [2], [8], [10]], [0, 0, 1, 1])
    0.25
    """
    return davies_bouldin(weighty_clusters(*check_labelled_rows(X, labels, sample_weight, n_threads))[1])
