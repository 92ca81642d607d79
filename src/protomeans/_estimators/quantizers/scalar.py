"""The optimum in one dimension, as a public function."""

from __future__ import annotations

from typing import Any

from numpy.typing import ArrayLike

from protomeans._algorithms.quantize.scalar import optimal_clusters
from protomeans._arrays import Floats, Labels
from protomeans._estimators.quantizers.batch import warn_of_spare_centers
from protomeans._public import public_in
from protomeans._validation.methods.scalar import check_problems, check_values
from protomeans._validation.parameters import check_integer, check_threads


@public_in("protomeans")
def k_means_1d(
    x: ArrayLike, n_clusters: int, *, sample_weight: ArrayLike | None = None, n_threads: int | None = None
) -> tuple[Floats, Labels, Any]:
    """Find the global optimum of k-means in one dimension.

    This is the best scalar quantiser for the values, and the same as Jenks's natural breaks. Nothing is
    random, and the bits do not depend on `n_threads`, on the CPU, or on the other problems in the call.

    Parameters
    ----------
    x : array-like of shape (n_values,) or (n_problems, n_values)
        Finite real numbers, in any order. **Each row of a 2-D x is a problem of its own**, and each result
        then has a first axis of length n_problems.
    n_clusters : int
    sample_weight : array-like of the shape of x, or of shape (n_values,), optional
        Finite, not negative, and not all 0 in any problem.
    n_threads : int, optional
        By default, the cores that the process may use. Threads go across problems.

    Returns
    -------
    centers : ndarray of shape (n_clusters,)
        Ascending: float32 for float32 input, and otherwise float64. Where there are too few distinct values
        of positive weight, the last centre is repeated, with a warning.
    labels : int32 ndarray of shape (n_values,)
        The nearest centre, and the lowest on a tie.
    inertia : float
        The sum of w·(x - centre)² for these centres and labels.

    See Also
    --------
    KMeans : With ``init="optimal"``, the same optimum as a model that labels new values.
    k_means : A local optimum in any number of dimensions.

    Examples
    --------
    >>> from protomeans import k_means_1d
    >>> centers, labels, inertia = k_means_1d([1.2, 5.6, 3.7, 0.6, 0.1, 2.6], 2)
    >>> centers.round(4).tolist(), labels.tolist(), round(inertia, 4)
    ([0.6333, 3.9667], [0, 1, 1, 0, 0, 1], 5.2133)
    >>> k_means_1d([[0, 1, 5, 6], [9, 2, 3, 4]], 2)[0].tolist()
    [[0.5, 5.5], [3.0, 9.0]]
    """
    n_clusters, n_threads = check_integer("n_clusters", n_clusters), check_threads(n_threads)
    values = check_values(x, n_clusters)
    optima = optimal_clusters(*check_problems(values, sample_weight), n_clusters, n_threads)
    warn_of_spare_centers(optima.n_distinct_centers, n_clusters, "x" if values.ndim == 1 else "row {} of x")
    if values.ndim == 1:
        return optima.centers[0], optima.labels[0], float(optima.inertias[0])
    return optima.centers, optima.labels, optima.inertias
