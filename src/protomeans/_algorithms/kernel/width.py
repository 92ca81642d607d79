"""The default gamma. Each rule is a ratio to the data's own scale, so rescaling X changes no kernel value."""

from __future__ import annotations

import numpy as np

from protomeans._algorithms.kernel.functions import Kernel
from protomeans._algorithms.kernel.neighbors import distinct_rows, nearest_points
from protomeans._arrays import Doubles
from protomeans._kernels.gram.values import Columns

_PAIRED_ROWS = 500
_SORTED_ROWS = 20_000
_QUERIED_ROWS = 2000
_NEIGHBOR = 3  # A local width is the typical distance to the neighbour of this rank.


def default_gamma(kernel: Kernel, points: Doubles, weights: Doubles, *, local: bool, n_threads: int) -> float:
    """1 over a typical measure: between near neighbours if `local`, and otherwise between any two rows.

    Only distinct rows of positive weight count, so that copies cannot shrink the width to nothing.
    """
    distinct = distinct_rows(points, weights).points if local else _distinct_sample(points, weights)
    if len(distinct) == 1:
        return 1.0
    if not kernel.decays:
        typical = np.mean(np.square(distinct).sum(axis=1))
    elif local:
        queries, count = _spaced(distinct, _QUERIED_ROWS), min(_NEIGHBOR + 1, len(distinct))
        typical = np.median(nearest_points(distinct, queries, count, kernel.measure, n_threads)[1][:, -1])
    else:
        sample = _spaced(distinct, _PAIRED_ROWS)
        table = Columns(sample, kernel.measure, n_threads).padded_values(sample)[:, : len(sample)]
        typical = np.median(table[np.tri(len(sample), k=-1, dtype=bool)])
    if not 1e-300 < typical < 1e300:
        remedy = "Divide" if typical > 1 else "Multiply"
        raise ValueError(f"The distances in X are beyond the range of float64. {remedy} X by a constant.")
    return float(1 / typical)


def _distinct_sample(points: Doubles, weights: Doubles) -> Doubles:
    """The distinct rows among a few, if those are enough, since sorting them all can take seconds."""
    step = len(points) // _SORTED_ROWS + 1
    if step > 1 and weights[::step].any():
        sample = distinct_rows(points[::step], weights[::step]).points
        if len(sample) >= _PAIRED_ROWS:
            return sample
    return distinct_rows(points, weights).points


def _spaced(points: Doubles, count: int) -> Doubles:
    return points if len(points) <= count else points[np.arange(count) * len(points) // count]
