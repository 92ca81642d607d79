"""A rotation that suits a product quantiser (Ge et al. 2013).

The products and decompositions are NumPy's, so their last bits, and then the result, depend on its BLAS.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from itertools import count, islice

import numpy as np
from numpy.random import RandomState

from protomeans._algorithms.quantize.product import decode_product, step_product, subspaces
from protomeans._arrays import Doubles, Floats
from protomeans._sources.float_range import finite

N_ROUNDS = 36
_TRIAL_ROUNDS = 3
_CLEAR_LEAD = 0.9  # The principal axes lead at first, but end higher unless their error is under this share.
_ROWS_PER_CODE, _FEWEST_ROWS = (
    56,
    4096,
)  # in a round. Fresh rows in each keep the rotation from fitting a few.
_MOMENTUM = 0.7  # The alternation creeps, so a round looks ahead by this share of the last step.
_DAMPING = 0.01  # It holds still the directions that the codes do not use.


def rotated(rows: Floats, rotation: Floats | None) -> Floats:
    if rotation is None:
        return rows
    with np.errstate(all="ignore"):  # What overflows is refused when it is coded.
        return rows @ rotation


def learn_rotation(
    rows: Floats,
    weights: Doubles | None,
    widths: list[int],
    n_clusters: int,
    rng: RandomState,
    n_threads: int,
    on_round: Callable[[], None],
) -> Floats:
    """Start from no rotation, or from the principal axes where those are clearly better."""
    order = rng.permutation(len(rows))
    shares = None if weights is None else weights[order] / weights.max()
    # An offset would cost float32 its digits, and a large or small scale its range.
    with np.errstate(all="ignore"):
        offsets = rows[order]
        offsets -= offsets.mean(axis=0, dtype=np.float64).astype(rows.dtype)
        offsets /= finite(float(max(offsets.max(), -offsets.min()))) or 1
        offsets = offsets.astype(np.float32, copy=False)
        size = max(_ROWS_PER_CODE * n_clusters, _FEWEST_ROWS)
        starts = np.eye(rows.shape[1], dtype=np.float32), _balanced_axes(offsets[:size], widths)
        plain, principal = (
            _alternate(offsets, shares, start, widths, n_clusters, size, n_threads) for start in starts
        )
        plain_error, principal_error = (
            list(islice(rounds, _TRIAL_ROUNDS))[-1][1] for rounds in (plain, principal)
        )
        chosen = principal if principal_error < _CLEAR_LEAD * plain_error else plain
        for _ in range(N_ROUNDS):
            rotation = next(chosen)[0]
            on_round()
        return _nearest_rotation(rotation.astype(np.float64)).astype(rows.dtype)


def _alternate(
    rows: Floats,
    weights: Doubles | None,
    rotation: Floats,
    widths: list[int],
    n_clusters: int,
    size: int,
    n_threads: int,
) -> Iterator[tuple[Floats, float]]:
    """Move the codebooks, then the rotation that brings the rows nearest to their codes.

    Yields it and the error.
    """
    codebooks = [part.copy() for part in subspaces(rows[:n_clusters] @ rotation, widths)]
    ahead, n_batches = rotation, max(len(rows) // size, 1)
    for done in count():
        part = slice(len(rows) * (done % n_batches) // n_batches, None)
        batch, shares = rows[part][:size], None if weights is None else weights[part][:size]
        coding = step_product(batch @ ahead, shares, codebooks, n_threads)
        codebooks = coding.codebooks
        targets = decode_product(codebooks, coding.codes)
        if shares is not None:
            targets *= shares[:, np.newaxis].astype(np.float32)
        products = batch.T @ targets
        damping = _DAMPING * float(np.linalg.norm(products)) / math.sqrt(len(products))
        earlier, rotation = rotation, _nearest_rotation(products + damping * ahead)
        ahead = rotation + _MOMENTUM * (rotation - earlier) if done > 1 else rotation
        yield rotation, float(coding.distortions.sum())


def _nearest_rotation(matrix: Floats) -> Floats:
    left, _, right = np.linalg.svd(matrix)
    rotation: Floats = left @ right
    return rotation


def _balanced_axes(offsets: Floats, widths: list[int]) -> Floats:
    """The principal axes, dealt out so that the subspaces' products of variances are about equal."""
    variances, axes = np.linalg.eigh((offsets.T @ offsets).astype(np.float64))
    logs = np.log(np.maximum(variances, 1e-12 * variances[-1] + 1e-300))
    members: list[list[int]] = [[] for _ in widths]
    totals = np.zeros(len(widths))
    for axis in reversed(range(len(logs))):
        subspace = int(totals.argmin())
        members[subspace].append(axis)
        totals[subspace] += logs[axis] - logs[0] if len(members[subspace]) < widths[subspace] else np.inf
    balanced: Floats = axes[:, np.concatenate(members)].astype(np.float32)
    return balanced
