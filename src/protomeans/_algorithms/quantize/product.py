"""Product quantisation (Jégou et al. 2011): a codebook for each of some runs of the features."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np
from numpy.random import RandomState

from protomeans._algorithms.minibatch.moving_average import moving_average_centers
from protomeans._algorithms.quantize.batch import Batch, lloyd_batch
from protomeans._arrays import Array, Doubles, Floats, Labels
from protomeans._sources.dense import DenseSource
from protomeans._sources.source import Settings

_NARROW = 16  # A subspace of more features gets three passes of moving averages, and others two.
_ROWS_TO_ITERATE = 1 << 16  # Fewer rows get more of Lloyd's iterations, up to about so many in all.
_MOST_ITERATIONS = 25
_MOST_PAIRS_FOR_A_WORKER = 1 << 27


@dataclass(frozen=True)
class Coding:
    """Codebooks, a column of codes for each, and the weighted error that goes with each."""

    codebooks: list[Floats]
    codes: Labels
    distortions: Doubles


def even_widths(n_features: int, n_subspaces: int) -> list[int]:
    """The first subspaces take the features that are left over."""
    width, n_wider = divmod(n_features, n_subspaces)
    return [width + 1] * n_wider + [width] * (n_subspaces - n_wider)


def subspaces(rows: Floats, widths: Sequence[int]) -> Iterator[Floats]:
    return (rows[:, start:stop] for start, stop in pairwise(np.cumsum([0, *widths])))


def train_product(
    rows: Floats,
    weights: Doubles | None,
    widths: list[int],
    n_clusters: int,
    rng: RandomState,
    n_threads: int,
    on_codebook: Callable[[], None],
) -> Coding:
    """Moving averages find each codebook. Lloyd's iteration then settles them, and leaves no code unused."""
    # A step on a small codebook is too short to share, so the threads go across the subspaces. Each is soon
    # done.
    n_workers = min(n_threads, len(widths)) if len(rows) * n_clusters <= _MOST_PAIRS_FOR_A_WORKER else 1

    def search(part: Floats, seed: int) -> Floats:
        source = DenseSource(np.ascontiguousarray(part), weights, Settings(n_threads // n_workers))
        return moving_average_centers(
            source, n_clusters, RandomState(seed), n_passes=2 + (part.shape[1] > _NARROW)
        )

    tasks, starts = (subspaces(rows, widths), rng.randint(1 << 31, size=len(widths)).tolist()), []
    pool = ThreadPoolExecutor(n_workers)
    try:
        for start in (pool.map if n_workers > 1 else map)(search, *tasks):
            starts.append(start)
            on_codebook()
    finally:
        pool.shutdown(cancel_futures=True)
    return _settle(
        rows, weights, starts, min(max(_ROWS_TO_ITERATE // len(rows), 1), _MOST_ITERATIONS), n_threads
    )


def _settle(
    rows: Floats, weights: Doubles | None, codebooks: list[Floats], max_iter: int, n_threads: int
) -> Coding:
    """Lloyd's iteration in every subspace, as one batch for each width."""
    results, first = [], 0
    for width, group in groupby(codebooks, lambda codebook: codebook.shape[1]):
        starts = np.array(list(group))
        problems = rows[:, first : first + len(starts) * width].reshape(len(rows), -1, width).swapaxes(0, 1)
        batch = Batch(
            problems,
            None if weights is None else np.tile(weights, (len(starts), 1)),
            n_threads,
        )
        results.append(lloyd_batch(batch, starts, max_iter=max_iter))
        first += len(starts) * width
    return Coding(
        [codebook.copy() for result in results for codebook in result.centers],
        np.concatenate([result.labels for result in results]).T,
        np.concatenate([result.inertias for result in results]),
    )


def encode_product(rows: Floats, codebooks: list[Floats], n_threads: int) -> Labels:
    return np.array(
        [source.nearest(codebook) for source, codebook in _pairs(rows, codebooks, None, n_threads)]
    ).T


def step_product(rows: Floats, weights: Doubles | None, codebooks: list[Floats], n_threads: int) -> Coding:
    """Code the rows, and move each entry that is used to the mean of its rows."""
    moved, codes, errors = [], [], []
    for source, codebook in _pairs(rows, codebooks, weights, n_threads):
        codes.append(source.nearest(codebook))
        moments = source.moments(codes[-1], len(codebook))
        moved.append(np.where(moments.weights[:, np.newaxis] > 0, moments.means.astype(rows.dtype), codebook))
        errors.append(moments.scatters.sum())
    return Coding(moved, np.array(codes).T, np.array(errors))


def product_errors(
    rows: Floats, weights: Doubles | None, codebooks: list[Floats], codes: Labels, n_threads: int
) -> Doubles:
    pairs = zip(_pairs(rows, codebooks, weights, n_threads), np.ascontiguousarray(codes.T), strict=True)
    return np.array([source.inertia(codebook, labels) for (source, codebook), labels in pairs])


def decode_product(codebooks: list[Floats], codes: Array) -> Floats:
    widths = [codebook.shape[1] for codebook in codebooks]
    if len(set(widths)) > 1:
        return np.concatenate([book.take(codes[..., i], axis=0) for i, book in enumerate(codebooks)], axis=-1)
    # One gather from all the codebooks writes each row once.
    entries = np.concatenate(codebooks).take(codes + len(codebooks[0]) * np.arange(len(widths)), axis=0)
    rows: Floats = entries.reshape(*codes.shape[:-1], sum(widths))
    return rows


def _pairs(
    rows: Floats, codebooks: list[Floats], weights: Doubles | None, n_threads: int
) -> Iterator[tuple[DenseSource, Floats]]:
    parts = subspaces(rows, [codebook.shape[1] for codebook in codebooks])
    return (
        (DenseSource(part, weights, Settings(n_threads)), book)
        for part, book in zip(parts, codebooks, strict=True)
    )
