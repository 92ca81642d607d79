"""From the checked `init` and `n_init` to a seeding and a number of runs."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.random import RandomState
from numpy.typing import ArrayLike

from protomeans._algorithms.seeding.starts import KMEANS_SEEDINGS, SPREAD_OUT, Seeding
from protomeans._arrays import Floats
from protomeans._machine import require_memory
from protomeans._sources.source import BasicSource
from protomeans._validation.arrays import check_centers
from protomeans._validation.caller import warn
from protomeans._validation.read_only import read_only
from protomeans._validation.sparse import as_tidy_csr, is_sparse
from protomeans._validation.tables.frames import dense_values

InitLike: TypeAlias = str | ArrayLike | Callable[..., ArrayLike]


def make_seeding(init: Any, data: Any) -> Seeding:
    """Turn `init` into a seeding. A callable `init` will be given `data`, the source's X, read-only."""
    return KMEANS_SEEDINGS[init] if isinstance(init, str) else callers_seeding(init, data)


def callers_seeding(init: Any, data: Any) -> Callable[[BasicSource, int, RandomState], Floats]:
    """The seeding for an `init` that is an array or a callable. It reads no row, so it suits any source."""
    if not callable(init):
        return lambda source, n_clusters, rng: _given_centers(init, "init", source, n_clusters)

    def call(source: BasicSource, n_clusters: int, rng: RandomState) -> Floats:
        centers = init(read_only(data), n_clusters, random_state=rng)
        return _given_centers(centers, "the result of init", source, n_clusters)

    return call


def count_runs(
    n_init: int | Literal["auto"], init: object, *, restarts: int = 10, gives: str = "centres"
) -> int:
    """The number of runs. "auto" is 1 for a given start or a spread-out seeding, and otherwise `restarts`.

    `gives` names, for the warning, what an `init` that is an array holds.
    """
    if not gives_centers(init) and not (isinstance(init, str) and init == "optimal"):
        if n_init == "auto":
            return 1 if isinstance(init, str) and init in SPREAD_OUT else restarts
        return n_init
    if n_init != "auto" and n_init > 1:
        message = f"init gives the {gives}, so all n_init={n_init} runs would be the same. Making one."
        warn(message, RuntimeWarning)
    return 1


def gives_centers(init: object) -> bool:
    return not isinstance(init, str) and not callable(init)


def check_given_centers(given: Any, name: str, dtype: np.dtype[Any] | None = None) -> Floats:
    """`check_centers` for an argument, which may be some rows of X in any of its forms."""
    if is_sparse(given):
        rows = as_tidy_csr(given, name)
        require_memory(16 * rows.shape[0] * rows.shape[1], f"A dense copy of {name}", "Give fewer centres.")
        given = rows.toarray()
    return check_centers(dense_values(given, name), name, dtype)


def _given_centers(given: Any, name: str, source: BasicSource, n_clusters: int) -> Floats:
    centers = check_given_centers(given, name, source.dtype)
    if centers.shape != (n_clusters, source.n_features):
        raise ValueError(
            f"The shape of {name} is {centers.shape}, "
            f"and must be (n_clusters, n_features) = ({n_clusters}, {source.n_features})."
        )
    return centers.copy()
