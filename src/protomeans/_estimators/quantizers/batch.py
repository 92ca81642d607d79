"""Many k-means problems at once, as a public function."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from protomeans._algorithms.quantize.batch import BATCH_SEEDINGS, Clusterings, lloyd_batch
from protomeans._arrays import Doubles, Floats, Indices, Labels
from protomeans._public import public_in
from protomeans._validation.caller import warn
from protomeans._validation.methods.batches import check_batch, check_starts
from protomeans._validation.parameters import check_choice, check_integer, check_real, check_threads
from protomeans._validation.randomness import RandomStateLike, check_random_state
from protomeans._validation.starts import count_runs


@public_in("protomeans")
def k_means_batch(
    X: Any,
    n_clusters: int,
    *,
    init: str | ArrayLike = "k-means++",
    sample_weight: ArrayLike | None = None,
    n_init: int = 1,
    max_iter: int = 300,
    tol: float = 1e-4,
    objective_tol: float = 0.0,
    random_state: RandomStateLike = None,
    n_threads: int | None = None,
) -> tuple[Floats, Labels, Doubles]:
    """Run k-means on many problems of one shape, with the threads across the problems.

    Parameters
    ----------
    X : array-like of shape (n_problems, n_samples, n_features)
        Finite real numbers, in any dtype and layout.
    n_clusters : int
    init : {"k-means++", "random"} or array-like, default="k-means++"
        From centres of shape (n_problems, n_clusters, n_features), each problem ends with the bits that
        `KMeans` gives it alone. One table of centres serves every problem.
    sample_weight : array-like of shape (n_problems, n_samples) or (n_samples,), optional
        Finite, not negative, and not all 0 in any problem.
    n_init : int, default=1
        The number of runs, of which each problem keeps its best.
    max_iter, tol, objective_tol, random_state, n_threads
        As in `KMeans`.

    Returns
    -------
    centers : ndarray of shape (n_problems, n_clusters, n_features)
        float32 for float32 input, and otherwise float64.
    labels : int32 ndarray of shape (n_problems, n_samples)
    inertias : ndarray of shape (n_problems,)

    See Also
    --------
    k_means : One problem.
    k_means_1d : The global optimum, for problems of one feature.

    Examples
    --------
    >>> from protomeans import k_means_batch
    >>> X = [[[0], [1], [8], [9]], [[5], [20], [7], [24]]]
    >>> centers, labels, inertias = k_means_batch(X, 2, init=[[0], [10]])
    >>> centers[:, :, 0].tolist(), inertias.tolist()
    ([[0.5, 8.5], [6.0, 22.0]], [1.0, 10.0])
    """
    k, max_iter = check_integer("n_clusters", n_clusters), check_integer("max_iter", max_iter)
    tol, objective_tol = check_real("tol", tol), check_real("objective_tol", objective_tol)
    seeding = BATCH_SEEDINGS[check_choice("init", init, BATCH_SEEDINGS)] if isinstance(init, str) else None
    batch, rng = check_batch(X, sample_weight, k, check_threads(n_threads)), check_random_state(random_state)

    def run() -> Clusterings:
        starts = seeding(batch, k, rng) if seeding else check_starts(init, batch, k)
        return lloyd_batch(batch, starts, max_iter=max_iter, tol=tol, objective_tol=objective_tol)

    n_runs, best = count_runs(check_integer("n_init", n_init), init), run()
    for _ in range(n_runs - 1):
        best.keep_better(run())
    warn_of_spare_centers(best.n_filled, k, "problem {}")
    return best.centers, best.labels, best.inertias


def warn_of_spare_centers(n_found: Indices, n_clusters: int, where: str) -> None:
    """`where` names a problem, given its number."""
    if len(short := np.flatnonzero(n_found < n_clusters)):
        from protomeans._sklearn import ConvergenceWarning  # scikit-learn takes a second to load.

        others = f" (the first of {len(short):,} such)" * (len(n_found) > 1)
        warn(
            f"Number of distinct clusters is {n_found[short[0]]}, not n_clusters={n_clusters}, because "
            f"{where.format(short[0])}{others} has no more distinct values of positive weight. The spare "
            "centres are repeats. Lower n_clusters.",
            ConvergenceWarning,
        )
