"""The gap statistic (Tibshirani, Walther and Hastie 2001), against uniform boxes along the principal axes."""

from __future__ import annotations

import math

import numpy as np
from numpy.random import RandomState

from protomeans._algorithms.choose_k.sweep import sweep
from protomeans._algorithms.minibatch.batches import draw_sample
from protomeans._arrays import Doubles, Indices
from protomeans._machine import require_memory
from protomeans._sources.dense import DenseSource
from protomeans._sources.source import Settings, Source, row_weights

_N_REFERENCES = 8
_FEWEST_ROWS, _ROWS_PER_CLUSTER = 1000, 20


def gap_scores(source: Source, ks: Indices, inertias: Doubles, rng: RandomState, refined: bool) -> Doubles:
    """Minus the gap.

    Those within a standard error of the widest tie, so that the smallest such k is chosen.
    """
    if not inertias.all():
        return np.where(inertias == 0, -np.inf, 0)
    rows, _ = draw_sample(source, max(_FEWEST_ROWS, _ROWS_PER_CLUSTER * int(ks[-1])), rng)
    require_memory(
        40 * len(rows) * source.n_features, "The principal axes of a sample", "Use another criterion."
    )
    with np.errstate(all="ignore"):
        sample = source.take(rows).astype(np.float64)
        sample -= sample.mean(axis=0)
        scale = np.abs(sample).max() or 1
        left, singular, _ = np.linalg.svd(sample / scale, full_matrices=False)
        sides, shape = np.ptp(left * singular, axis=0), (max(len(rows), int(ks[-1]) + 1), len(singular))
        boxes = (
            DenseSource(rng.random_sample(shape) * sides, None, Settings(source.n_threads))
            for _ in range(_N_REFERENCES)
        )
        errors = np.array(
            [[fit.inertia for fit in sweep(box, ks.tolist(), rng, refined=refined)] for box in boxes]
        )
        logs = np.log(np.maximum(errors, 1e-300) / shape[0]) + 2 * math.log(scale)
    gaps = logs.mean(axis=0) - np.log(inertias) + math.log(row_weights(source).sum())
    error = logs[:, gaps.argmax()].std() * math.sqrt(1 + 1 / _N_REFERENCES)
    scores: Doubles = -np.minimum(gaps, gaps.max() - error)
    return scores
