"""Leading eigenvectors, by whichever of SciPy's solvers suits the matrix."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import RandomState
from scipy.linalg import eigh
from scipy.sparse import csgraph, identity
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh, lobpcg, splu

from protomeans._arrays import Doubles
from protomeans._machine import require_memory

_DENSE_SIZE = 400  # Up to this size, a full decomposition is the quickest.
_SPARE_VECTORS = 2  # These speed up the last wanted vector where the next eigenvalue is close to its own.
_TOLERANCE = 1e-5
_SHIFT = 1e-9  # This makes the graph's Laplacian invertible.


def leading_of_operator(
    multiply: Callable[[Doubles], Doubles], size: int, count: int, rng: RandomState, max_iter: int = 60
) -> Doubles:
    """For a symmetric matrix of norm near 1. A block method, since clusters make eigenvalues repeat."""
    width = count + _SPARE_VECTORS
    is_small = size <= max(_DENSE_SIZE, 5 * width)
    remedy = 'Ask for fewer clusters, or use init="k-means++".'
    require_memory(8 * size * (4 * size if is_small else 12 * width), "The spectral start", remedy)
    if is_small:
        values, vectors = eigh(multiply(np.eye(size)), driver="evd")
    else:
        with warnings.catch_warnings():
            # It warns if it stops short of the tolerance, but a start need not be exact.
            warnings.simplefilter("ignore")
            guess = rng.standard_normal((size, width))
            values, vectors = lobpcg(multiply, guess, tol=_TOLERANCE, maxiter=max_iter)
    leading: Doubles = vectors[:, np.argsort(values)[-count:]]
    return leading


def leading_of_graph(matrix: Any, count: int, rng: RandomState) -> Doubles:
    """For a sparse symmetric matrix whose largest eigenvalue is 1.

    A long, thin graph has eigenvalues too close for plain iteration, but it is cheap to factorise.
    A graph of many dimensions is the other way round.
    """
    size = matrix.shape[0]
    if size > max(_DENSE_SIZE, 5 * count) and _is_thin(matrix):
        # The matrix is positive definite, so it needs no pivoting, and its symmetric ordering can stand.
        laplacian = ((1 + _SHIFT) * identity(size) - matrix).tocsc()
        factors = splu(laplacian, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        inverse = LinearOperator(matrix.shape, factors.solve, dtype=np.float64)
        with contextlib.suppress(ArpackError):
            vectors: Doubles = eigsh(inverse, count, v0=rng.uniform(-1, 1, size), tol=1e-10, maxiter=50)[1]
            return vectors
    return leading_of_operator(matrix.dot, size, count, rng, max_iter=500)


def _is_thin(matrix: Any) -> bool:
    """Whether the band is no wider than that of points in a plane, once the nodes are well ordered."""
    size = matrix.shape[0]
    places = np.empty(size, np.intp)
    places[csgraph.reverse_cuthill_mckee(matrix, symmetric_mode=True)] = np.arange(size)
    edges = matrix.tocoo()
    lengths = places[edges.row] - places[edges.col]
    return bool(np.square(lengths, dtype=np.float64).sum() <= max(400**2, 50 * size) * edges.nnz)
