"""A few axes along which the rows differ most, found from a sample.

The products go through our own kernel, since BLAS would start threads that the caller did not ask for.
"""

from __future__ import annotations

import numpy as np

from protomeans._arrays import Doubles
from protomeans._kernels.gram.values import Columns

_NEGLIGIBLE = 1e-5  # a vector that keeps a smaller share of its length lies in the span of those before it


def principal_axes(sample: Doubles, count: int, n_threads: int) -> Doubles:
    """Rough principal axes, by one step of subspace iteration. Each is orthonormal to the rest, or zero."""
    half = len(sample) // 2
    # Differences need no mean, and at one size no outlier outweighs the others.
    differences = sample[:half] - sample[half : 2 * half]
    sizes = np.abs(differences).max(axis=1, keepdims=True)
    directions = differences / np.where(sizes > 0, sizes, 1)
    overlaps = all_pairs(directions[:count], directions, "dot", n_threads)
    return _orthonormal(all_pairs(overlaps, directions.T, "dot", n_threads))


def evened_out(axes: Doubles, n_threads: int) -> Doubles:
    """The same span, turned by a cosine transform so that the rows spread about equally along each axis."""
    angles = np.arange(len(axes)) + 0.5
    turn = np.sqrt(2 / len(axes)) * np.cos(np.pi / len(axes) * np.outer(angles, angles))
    return all_pairs(turn, axes.T, "dot", n_threads)


def all_pairs(left: Doubles, right: Doubles, measure: str, n_threads: int) -> Doubles:
    """The "dot" product or "squared" distance of each row of `left` with each of `right`."""
    columns = Columns(np.ascontiguousarray(right), measure, n_threads)
    return columns.padded_values(np.ascontiguousarray(left))[:, : len(right)]


def _orthonormal(vectors: Doubles) -> Doubles:
    axes = np.zeros(vectors.shape)
    for i, vector in enumerate(vectors):
        rest = vector - np.einsum("i,ij", np.einsum("ij,j", axes[:i], vector), axes[:i])
        length = np.sqrt(np.square(rest).sum())
        if length > _NEGLIGIBLE * np.sqrt(np.square(vector).sum()):
            axes[i] = rest / length
    return axes
