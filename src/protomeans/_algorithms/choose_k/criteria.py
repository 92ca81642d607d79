"""Scores of a number of clusters. Lower is better, and a perfect fit scores minus infinity."""

from __future__ import annotations

import math

import numpy as np

from protomeans._arrays import Doubles, Indices

# To count as an elbow, log SSE must dip this far under its chord, or this share of its fall if that is less.
_ELBOW_DEPTH = 0.1


def bic(cluster_weights: Doubles, inertia: float, n: float, d: int) -> float:
    """-2·log L + p·log n for k spherical Gaussians with one variance, each row drawn from its own cluster.

    The p parameters are k·d coordinates, k - 1 mixing shares and the variance, which is unbiased.
    """
    k, total = len(cluster_weights), float(cluster_weights.sum())
    if k >= n:
        return math.inf  # No row is left over to estimate the variance from.
    if inertia == 0:
        return -math.inf
    shares = cluster_weights / total
    shares = shares[shares > 0]
    entropy = -float((shares * np.log(shares)).sum())
    freedom_per_row = d * ((n - k) / n)
    log_variance = math.log(inertia) - math.log(total) - math.log(freedom_per_row)
    deviance = n * (2 * entropy + d * (math.log(2 * math.pi) + log_variance) + freedom_per_row)
    if math.isinf(deviance):
        raise ValueError("The BIC overflows, as the weights count as repeats. Divide them by a constant.")
    return deviance + k * (d + 1) * math.log(n)


def simplified_bic(cluster_weights: Doubles, inertia: float, n: float, d: int) -> float:
    """log(SSE / (n·d)) + k·log(n) / n."""
    if inertia == 0:
        return -math.inf
    return (
        math.log(inertia)
        - math.log(cluster_weights.sum())
        - math.log(d)
        + len(cluster_weights) * math.log(n) / n
    )


def elbow_scores(ks: Indices, inertias: Doubles) -> Doubles:
    """The height of log SSE above the chord between its ends, against log k. `ks` ascends.

    Without clusters SSE falls about as a power of k, which on these axes is a straight line.
    """
    scores = np.full(len(ks), -np.inf)
    if (inexact := inertias > 0).any():
        x, y = np.log(ks[inexact]), np.log(inertias[inexact])
        scores[inexact] = y - np.interp(x, x[[0, -1]], y[[0, -1]])
    return scores


def has_elbow(scores: Doubles, inertias: Doubles) -> bool:
    if not inertias.all():
        return True
    fall = math.log(inertias[0]) - math.log(inertias[-1])
    return bool(-scores.min() > _ELBOW_DEPTH * min(fall, 1))
