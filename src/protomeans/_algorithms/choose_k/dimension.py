"""The number of dimensions that the rows really have."""

from __future__ import annotations

import numpy as np

from protomeans._sources.source import Source, row_weights, whole_moments
from protomeans._sources.subsets import drawn_by_weight

_MOST_COLUMNS = 1000  # Among more columns than this, only repeats are looked for.
_ROWS_PER_COLUMN, _FEWEST_ROWS = 4, 1000


def count_dimensions(source: Source) -> int:
    """Constant, repeated and linearly dependent columns do not count. It is at least 1."""
    draw = np.random.default_rng(0)
    with np.errstate(all="ignore"):
        _, _, lowest, highest = source.feature_summary()
        # Columns that have the same mean under random weights are the same.
        weights = row_weights(source)
        means = whole_moments(
            source.reweighted(weights / weights.max() * draw.uniform(0.5, 1, len(weights)))
        ).means[0]
        varying = np.flatnonzero(lowest < highest)
        columns = varying[np.unique(np.c_[means, lowest, highest][varying], axis=0, return_index=True)[1]]
        if not 1 < len(columns) <= _MOST_COLUMNS or source.n_features > 16 * _MOST_COLUMNS:
            return max(len(columns), 1)

        rows, _ = drawn_by_weight(source, max(_ROWS_PER_COLUMN * len(columns), _FEWEST_ROWS), draw)
        sample = np.unique(source.take(rows)[:, columns].astype(np.float64), axis=0)
        sample = sample[:, (sample != sample[0]).any(axis=0)]
        if len(sample) <= sample.shape[1] + 1:  # So few rows would make any columns look dependent.
            return len(columns)
        offsets = sample - sample[0]
        spans = np.abs(offsets).max(axis=0)
        dtype = source.X.dtype if source.X.dtype.kind == "f" else np.float64
        rounding = (
            np.finfo(dtype).eps
            * np.linalg.norm(1 + np.abs(sample).max(axis=0) / spans)
            * np.sqrt(len(sample))
        )
        singular = np.linalg.svd(offsets / spans, compute_uv=False)
    return len(columns) - int(np.count_nonzero(singular[1:] <= min(2 * rounding, 1e-3 * singular[0])))
