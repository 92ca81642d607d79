"""A few axes along which the rows differ most, found from a sample. Any axes give right answers.

The products go through our own kernel, since BLAS would start threads that the caller did not ask for.
"""

from __future__ import annotations

import numpy as np

from protomeans._arrays import Doubles
from protomeans._kernels.gram.values import Columns

_NEGLIGIBLE = 1e-4  # A vector that keeps a smaller share of its length lies in the span of those before it.
_BLOCK = 16  # vectors that are made orthogonal to the earlier ones in one product


def principal_axes(sample: Doubles, count: int, n_threads: int) -> Doubles:
    """Rough principal axes, by one step of subspace iteration. Each is orthonormal to the rest, or zero."""
    with np.errstate(all="ignore"):
        directions = _directions(sample)
        overlaps = all_pairs(directions, directions[:count], "dot", n_threads)
        return _orthonormal(all_pairs(directions.T, overlaps.T, "dot", n_threads).T, n_threads)


def effective_rank(sample: Doubles, n_threads: int) -> float:
    """In about how many dimensions the rows spread. In r of them, two rows' squared cosine averages 1 / r."""
    with np.errstate(all="ignore"):
        directions = _directions(sample)
        products = all_pairs(directions, directions, "dot", n_threads)
        spread = products[np.triu_indices(len(sample), 1)].var()
        return float(products.diagonal().mean() ** 2 / spread) if spread > 0 else 0.0


def _directions(sample: Doubles) -> Doubles:
    """At one length no outlier outweighs the other rows, and a median is not drawn towards it."""
    offsets: Doubles = sample - np.median(sample[:: len(sample) // 33 + 1], axis=0)
    lengths = np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
    is_usable = (lengths > 0) & (lengths < np.inf)
    offsets[~is_usable] = 0
    offsets /= np.where(is_usable, lengths, 1)[:, np.newaxis]
    offsets -= offsets.mean(axis=0)
    return offsets


def evened_out(axes: Doubles, n_threads: int) -> Doubles:
    """The same span, turned by a cosine transform so that the rows spread about equally along each axis."""
    count = int(np.count_nonzero(is_real := axes.any(axis=1)))
    if count == 0:
        return axes
    angles = np.arange(count) + 0.5
    turn = np.sqrt(2 / count) * np.cos(np.pi / count * np.outer(angles, angles))
    return all_pairs(axes[is_real].T, turn, "dot", n_threads).T


def all_pairs(left: Doubles, right: Doubles, measure: str, n_threads: int) -> Doubles:
    """The "dot" product or "squared" distance of each row of `left` with each of `right`."""
    columns = Columns(np.ascontiguousarray(right), measure, n_threads)
    return columns.padded_values(np.ascontiguousarray(left))[:, : len(right)]


def _orthonormal(vectors: Doubles, n_threads: int) -> Doubles:
    """Gram-Schmidt, a block at a time."""
    axes = np.array(vectors, order="C")
    least = _NEGLIGIBLE**2 * np.einsum("ij,ij->i", axes, axes)
    for first in range(0, len(axes), _BLOCK):
        block, later = axes[first : first + _BLOCK], axes[first + _BLOCK :]
        for i, axis in enumerate(block):
            squared = np.square(axis).sum()
            axis *= squared**-0.5 if squared > least[first + i] else 0
            block[i + 1 :] -= np.einsum("ij,j", block[i + 1 :], axis)[:, np.newaxis] * axis
        if len(later):
            later -= all_pairs(all_pairs(later, block, "dot", n_threads), block.T, "dot", n_threads)
    return axes
