"""Residual quantisation: each level codes what those before it left. A beam keeps a few choices open."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import RandomState

from protomeans._algorithms.quantize.product import Coding
from protomeans._algorithms.search.search import Effort, search_centers
from protomeans._arrays import Array, Doubles, Floats, Labels
from protomeans._sources.dense import DenseSource
from protomeans._sources.source import Settings

# Residuals have little structure, so a row must see many centres.
_EFFORT = Effort(
    rows_per_cluster=1024,
    fewest_rows=0,
    n_passes=6,
    passes_per_relocation=3,
    n_neighbors=95,
    tolerance=0.03,
    n_iterations=0,
)
_REVIVALS = 8
_CACHED_VALUES = 1 << 15


@dataclass(frozen=True)
class Beam:
    """Each row's best few codes so far, in order, as (rows, width, levels), and what each leaves of it."""

    codes: Labels
    residuals: Floats

    @classmethod
    def start(cls, rows: Floats) -> Beam:
        return cls(np.empty((len(rows), 1, 0), np.int32), rows[:, np.newaxis])

    def source(self, weights: Doubles | None, n_threads: int) -> DenseSource:
        """All the residuals as rows, each with the weight of its own."""
        _, width, n_features = self.residuals.shape
        repeated = None if weights is None else np.repeat(weights, width)
        return DenseSource(self.residuals.reshape(-1, n_features), repeated, Settings(n_threads))

    def extended(self, codebook: Floats, width: int, n_threads: int) -> Beam:
        """The `width` extensions of least error.

        On a tie the better code comes first, and then the lower entry.
        """
        n_rows, count = len(self.codes), min(width, len(codebook))
        entries, squared = self.source(None, n_threads).neighbors(codebook, count)
        best = np.argsort(squared.reshape(n_rows, -1), axis=1, kind="stable")[:, :width]
        rows = np.arange(n_rows)[:, np.newaxis]
        entries, parents = entries.reshape(n_rows, -1)[rows, best], best // count
        residuals = np.empty((*best.shape, codebook.shape[1]), self.residuals.dtype)
        step = _CACHED_VALUES // residuals[0].size + 1
        with np.errstate(all="ignore"):
            for part in (slice(start, start + step) for start in range(0, n_rows, step)):
                np.subtract(
                    self.residuals[rows[part], parents[part]], codebook[entries[part]], out=residuals[part]
                )
        return Beam(np.concatenate([self.codes[rows, parents], entries[:, :, np.newaxis]], axis=2), residuals)


def train_residual(
    rows: Floats,
    weights: Doubles | None,
    n_levels: int,
    n_clusters: int,
    width: int,
    rng: RandomState,
    n_threads: int,
    on_codebook: Callable[[], None],
) -> Coding:
    """Each level is trained on the residuals of the whole beam, since those are what it will meet."""
    beam, codebooks = Beam.start(rows), []
    for level in range(1, n_levels + 1):
        codebooks.append(search_centers(beam.source(weights, n_threads), n_clusters, rng, _EFFORT))
        beam = beam.extended(codebooks[-1], width if level < n_levels else 1, n_threads)
        on_codebook()
    codes = beam.codes[:, 0]
    for _ in range(_REVIVALS):
        if not _revive(rows, weights, codebooks, codes):
            break
        codes = encode_residual(rows, codebooks, width, n_threads)
    return Coding(codebooks, codes, residual_errors(rows, weights, codebooks, codes, n_threads))


def encode_residual(rows: Floats, codebooks: list[Floats], width: int, n_threads: int) -> Labels:
    beam = Beam.start(rows)
    for level, codebook in enumerate(codebooks, 1):
        beam = beam.extended(codebook, width if level < len(codebooks) else 1, n_threads)
    return beam.codes[:, 0]


def residual_errors(
    rows: Floats, weights: Doubles | None, codebooks: list[Floats], codes: Labels, n_threads: int
) -> Doubles:
    """The weighted error of each prefix of the codes."""
    residuals, errors = rows.copy(), []
    for codebook, labels in zip(codebooks, np.ascontiguousarray(codes.T), strict=True):
        errors.append(DenseSource(residuals, weights, Settings(n_threads)).inertia(codebook, labels))
        with np.errstate(all="ignore"):
            residuals -= codebook.take(labels, axis=0)
    return np.array(errors)


def decode_residual(codebooks: list[Floats], codes: Array) -> Floats:
    """The sum of an entry from each level that the codes have."""
    rows = codebooks[0].take(codes[..., 0], axis=0)
    for level in range(1, codes.shape[-1]):
        rows += codebooks[level].take(codes[..., level], axis=0)
    return rows


def _revive(rows: Floats, weights: Doubles | None, codebooks: list[Floats], codes: Labels) -> bool:
    """Move each unused entry to where it would code one of the worst rows exactly. Says whether any moved."""
    unused = [
        (level, entry)
        for level, book in enumerate(codebooks)
        for entry in np.setdiff1d(range(len(book)), codes[:, level])
    ]
    if not unused:
        return False
    with np.errstate(all="ignore"):
        left = rows - decode_residual(codebooks, codes)
        errors = np.square(left, dtype=np.float64).sum(axis=1) * (1 if weights is None else weights)
    distinct = np.unique(errors, return_index=True)[1][::-1]  # Equal rows would revive only one entry.
    worst = distinct[errors[distinct] > 0]
    for (level, entry), row in zip(unused, worst, strict=False):
        codebooks[level][entry] = codebooks[level][codes[row, level]] + left[row]
    return len(worst) > 0
