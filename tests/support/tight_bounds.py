"""Near-ties at which a filter errs by almost all that native/microkernels/bytes.h allows it.

Each problem is rows and two centres. The error speaks for the first centre, and half of the tied rows are
nearer to the second. Most rows are zeros, which keeps the packing's origin at zero.
"""

import numpy as np

LEADS = np.concatenate([-np.geomspace(1e-7, 0.1, 8), np.geomspace(1e-7, 0.1, 8)])[:, np.newaxis]


def among_zeros(rows):
    return np.concatenate([np.zeros((25 * len(rows), rows.shape[1])), rows])


def aligned_rounding(n_features):
    """What a row loses to rounding is parallel to the centres, and what they lose is parallel to the row.

    One of the small values is just under half a step, at any width of byte.
    """
    signs = np.random.default_rng(n_features).choice([-1.0, 1.0], n_features)
    is_even = np.arange(n_features) % 2 == 0
    for peak in (1, 2):  # One larger value makes the step coarser.
        for small in np.geomspace(0.003, 0.02, 24):
            row, center = signs * np.where(is_even, 1, small), signs * np.where(is_even, small, 1)
            row[0] *= peak
            center[1] *= peak
            rival = (2 * (row @ center) / (center @ center) - 1) * center
            yield among_zeros(row * (1 + LEADS)), np.array([rival, center])


def parallel_tails(axes):
    """A row and a centre share their tail. Their heads are absent, equal or opposite."""
    rng = np.random.default_rng(len(axes))
    for tail_length in (0.1, 0.3, 1):
        for row_head, center_head in [(0, 0), (0.02, -0.02), (1, 0.5), (1, -1)]:
            tail, aside = (unit(off_axes(rng.normal(size=axes.shape[1]), axes)) for _ in range(2))
            row = row_head * unit(axes[0]) + tail_length * tail
            center = center_head * unit(axes[0]) + 1.5 * tail_length * tail
            rival = row + np.linalg.norm(center - row) * aside
            yield among_zeros(row + LEADS * (center - rival)), np.array([rival, center])


def off_axes(vector, axes):
    return vector - np.linalg.lstsq(axes.T, vector, rcond=None)[0] @ axes


def unit(vector):
    return vector / np.linalg.norm(vector)
