"""The functions of `protomeans.vq`, whose arguments and results follow SciPy's conventions."""

from __future__ import annotations

from abc import ABCMeta
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from protomeans._algorithms import vq as rules
from protomeans._arrays import Floats, Labels
from protomeans._machine import require_memory
from protomeans._public import PublicModule, public_in
from protomeans._validation.caller import warn
from protomeans._validation.methods import vq as arguments
from protomeans._validation.parameters import check_choice, check_integer, check_real


class ClusterError(Exception, metaclass=ABCMeta):  # PublicModule needs the metaclass.
    """`kmeans2` met an empty cluster, with ``missing="raise"``."""

    __module__ = PublicModule("protomeans.vq", __name__)


@public_in("protomeans.vq")
def whiten(obs: ArrayLike, check_finite: bool | None = None) -> Floats:
    """Divide each feature by its standard deviation. The mean is not removed.

    Parameters
    ----------
    obs : array-like of shape (n_samples, ...)
        Real or complex. Each position along the later axes is a feature.
    check_finite : bool, optional
        NaN and infinity are a ValueError, unless this is False. Their feature then becomes NaN.

    Returns
    -------
    whitened : ndarray of the same shape
        In the dtype of `obs` if that is a float or complex, and otherwise float64.

    Warns
    -----
    RuntimeWarning
        If a feature is constant. It is left as it is.

    See Also
    --------
    protomeans.vq.kmeans : Finds a codebook, and drops empty clusters.
    """
    checking = check_finite is None or arguments.truth("check_finite", check_finite)
    values = arguments.measurements(obs, "obs")
    dtype: np.dtype[Any] = np.dtype(values.dtype.type if values.dtype.kind in "fc" else float)
    if values.size == 0:
        return np.empty(values.shape, dtype)
    require_memory(values.size * 2 * max(dtype.itemsize, 8), "Whitening obs", "Use fewer observations.")
    table = values.reshape(len(values), -1)
    deviations = rules.standard_deviations(table)
    if checking and np.isnan(deviations).any():
        column = np.isnan(deviations).argmax()
        row = np.isfinite(table[:, column]).argmin()
        raise ValueError(f"obs holds NaN or infinity in row {row}, column {column}. Drop or impute it.")
    if (constant := deviations == 0).any():
        # Users filter this warning by its opening words, which are therefore SciPy's.
        message = f"Some columns have standard deviation zero and stay unscaled: {np.flatnonzero(constant)}."
        warn(message, RuntimeWarning)
    whitened = np.empty(table.shape, dtype)
    with np.errstate(invalid="ignore", under="ignore"):
        np.divide(table, np.where(constant, 1, deviations), out=whitened)
    return whitened.reshape(values.shape)


@public_in("protomeans.vq")
def vq(
    obs: ArrayLike, code_book: ArrayLike, check_finite: bool = True, *, n_threads: int | None = None
) -> tuple[Labels, Floats]:
    """Find each observation's nearest code, the lowest on a tie.

    Parameters
    ----------
    obs : array-like of shape (n_samples, n_features) or (n_samples,)
    code_book : array-like of shape (n_codes, n_features) or (n_codes,)
    check_finite : bool, default=True
        Accepted for SciPy's sake. NaN and infinity are always a ValueError, at no cost.
    n_threads : int, optional

    Returns
    -------
    code : int32 ndarray of shape (n_samples,)
    dist : ndarray of shape (n_samples,)
        The Euclidean distance to that code: float32 where the two inputs promote to it, otherwise float64.

    See Also
    --------
    protomeans.vq.kmeans : Finds a codebook, and drops empty clusters.
    protomeans.assign : Labels each row with its nearest centre.
    """
    values = arguments.observations(obs, "obs")
    codes = arguments.codes_for(obs, "obs", code_book, "code_book")
    centers = arguments.code_book(codes, "code_book", values)
    dtype = np.dtype(np.float32 if np.result_type(values, codes) == np.float32 else np.float64)
    if len(values) == 0:
        return np.empty(0, np.int32), np.empty(0, dtype)
    source = arguments.source(values, "obs", n_threads)
    labels = source.nearest(centers)
    return labels, np.sqrt(source.distances(centers, labels)).astype(dtype, copy=False)


@public_in("protomeans.vq")
def kmeans(
    obs: ArrayLike,
    k_or_guess: ArrayLike,
    iter: int = 20,
    thresh: float = 1e-5,
    check_finite: bool = True,
    *,
    rng: Any = None,
    seed: Any = None,
    n_threads: int | None = None,
) -> tuple[Floats, np.floating[Any]]:
    """Find a codebook by k-means, dropping any code that loses all its observations.

    Parameters
    ----------
    obs : array-like of shape (n_samples, n_features) or (n_samples,)
    k_or_guess : int, or array-like of shape (k, n_features) or (k,)
        The number of codes, which start at random observations, or the starting codes.
    iter : int, default=20
        The number of runs, of which the one with the least distortion is kept. Given codes get one run.
    thresh : float, default=1e-5
        A run ends once an iteration changes the distortion by at most this much.
    check_finite : bool, default=True
        Accepted for SciPy's sake. NaN and infinity are always a ValueError, at no cost.
    rng : int or Generator, optional
        Anything that `numpy.random.default_rng` takes. By default, NumPy's global stream is used.
    seed : int, RandomState or Generator, optional
        The older form of `rng`, where an integer seeds a RandomState. Give at most one of the two.
    n_threads : int, optional

    Returns
    -------
    codebook : ndarray of shape (n_codes, n_features) or (n_codes,)
        At most k codes: float32 for float32 observations, and otherwise float64.
    distortion : float
        The mean distance, not squared, from the observations to their nearest codes in `codebook`.

    See Also
    --------
    protomeans.vq.kmeans2 : Runs a fixed number of iterations, and keeps empty clusters.
    protomeans.vq.whiten : Scales each feature to unit variance.
    protomeans.vq.vq : Finds each observation's nearest code.
    protomeans.KMeans : Exact k-means, by Euclidean distance.
    """
    values = arguments.observations(obs, "obs")
    source = arguments.source(values, "obs", n_threads)
    n_runs = check_integer("iter", arguments.scalar(iter))
    threshold = check_real("thresh", arguments.scalar(thresh))
    stream = arguments.stream(rng, seed)
    given = arguments.codes_for(obs, "obs", k_or_guess, "k_or_guess", scalar_allowed=True)
    if arguments.is_count(given):
        k = arguments.count(given, "k_or_guess", most=source.n_rows)
        starts = (rules.random_points(source, k, stream) for _ in range(n_runs))
        runs = (rules.lloyd_dropping_empties(source, start, threshold) for start in starts)
        codebook, distortion = min(runs, key=lambda run: run[1])
    else:
        start = arguments.code_book(given, "k_or_guess", values, source.dtype)
        codebook, distortion = rules.lloyd_dropping_empties(source, start, threshold)
    return codebook.reshape(-1, *values.shape[1:]), source.dtype.type(distortion)


@public_in("protomeans.vq")
def kmeans2(
    data: ArrayLike,
    k: ArrayLike,
    iter: int = 10,
    thresh: float = 1e-5,
    minit: str = "random",
    missing: str = "warn",
    check_finite: bool = True,
    *,
    rng: Any = None,
    seed: Any = None,
    n_threads: int | None = None,
) -> tuple[Floats, Labels]:
    """Run a fixed number of k-means iterations. A centre that has no observations stays where it is.

    Parameters
    ----------
    data : array-like of shape (n_samples, n_features) or (n_samples,)
    k : int, or array-like of shape (k, n_features) or (k,)
        The number of clusters, or the starting centres.
    iter : int, default=10
        The number of iterations. Those that could change nothing are skipped.
    thresh : float
        Unused, as in SciPy.
    minit : {"random", "points", "++", "matrix"}, default="random"
        The start: draws from a Gaussian fitted to the data, random observations, k-means++, or `k` itself.
    missing : {"warn", "raise"}, default="warn"
        Whether an empty cluster gives a UserWarning or a `ClusterError`.
    check_finite, rng, seed, n_threads
        As in `kmeans`.

    Returns
    -------
    centroid : ndarray of shape (k, n_features) or (k,)
        float32 for float32 data, and otherwise float64.
    label : int32 ndarray of shape (n_samples,)
        Each observation's nearest row of `centroid`.

    See Also
    --------
    protomeans.vq.kmeans : Finds a codebook, and drops empty clusters.
    protomeans.KMeans : Exact k-means, by Euclidean distance.
    """
    values = arguments.observations(data, "data")
    source = arguments.source(values, "data", n_threads)
    n_iter = check_integer("iter", arguments.scalar(iter))
    check_choice("missing", missing, ("warn", "raise"))
    stream = arguments.stream(rng, seed)
    given = arguments.codes_for(data, "data", k, "k", scalar_allowed=True)
    if (isinstance(minit, str) and minit == "matrix") or not arguments.is_count(given):
        start = arguments.code_book(given, "k", values, source.dtype)
    else:
        check_choice("minit", minit, (*rules.STARTS, "matrix"))
        whole = np.trunc(given.astype(float))
        n_clusters = arguments.count(whole, "k", most=source.n_rows if minit == "points" else None)
        if whole != given:
            warn(f"k={given.item()} is not a whole number. Using {n_clusters}.")
        arguments.require_centers(n_clusters, source)
        start = rules.STARTS[minit](source, n_clusters, stream)

    problems: list[str] = []

    def on_empty(cluster: int) -> None:
        # Users filter this warning by its opening words, which are therefore SciPy's.
        problems.append(
            f"One of the clusters is empty. Re-run with another start, or a lower k (cluster {cluster})."
        )
        if missing == "raise":
            raise ClusterError(problems[0])

    result = rules.lloyd_keeping_empties(source, start, n_iter, on_empty)
    if problems:
        warn(problems[0])
    return result.centers.reshape(-1, *values.shape[1:]), result.labels
