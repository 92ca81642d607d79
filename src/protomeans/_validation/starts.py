"""The `init` and `n_init` parameters."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.random import RandomState
from numpy.typing import ArrayLike

from protomeans._algorithms.seeding.starts import SEEDINGS, SPREAD_OUT, Seeding
from protomeans._arrays import Floats
from protomeans._machine import require_memory
from protomeans._sources.source import Source
from protomeans._validation.arrays import check_centers
from protomeans._validation.caller import warn
from protomeans._validation.parameters import check_choice, check_integer
from protomeans._validation.read_only import read_only
from protomeans._validation.sparse import as_tidy_csr, is_sparse
from protomeans._validation.tables.frames import dense_values

InitLike: TypeAlias = str | ArrayLike | Callable[..., ArrayLike]


def check_init(init: Any, data: Any) -> Seeding:
    """`init` as a seeding. A callable is shown `data`, the result of `check_data`, read-only."""
    if isinstance(init, str):
        return SEEDINGS[check_choice("init", init, SEEDINGS)]
    if not callable(init):
        return lambda source, n_clusters, rng: _given_centers(init, "init", source, n_clusters)

    def call(source: Source, n_clusters: int, rng: RandomState) -> Floats:
        centers = init(read_only(data), n_clusters, random_state=rng)
        return _given_centers(centers, "the result of init", source, n_clusters)

    return call


def check_n_init(n_init: object, init: object, restarts: int = 10) -> int:
    """The number of runs. "auto" is 1 for given centres and spread-out seedings, or else `restarts`."""
    if gives_centers(init):
        return count_runs(n_init, 1, given="centres")
    return count_runs(n_init, 1 if isinstance(init, str) and init in SPREAD_OUT else restarts)


def count_runs(n_init: object, auto: int, *, given: str | None = None) -> int:
    """`given` names what `init` holds, if that leaves nothing to chance."""
    if isinstance(n_init, str) and n_init == "auto":
        return auto
    n_runs = check_integer("n_init", n_init, alternative='"auto"')
    if given is not None and n_runs > 1:
        warn(
            f"init gives the {given}, so all n_init={n_runs} runs would be the same. Making one.",
            RuntimeWarning,
        )
        return 1
    return n_runs


def gives_centers(init: object) -> bool:
    return not isinstance(init, str) and not callable(init)


def check_given_centers(given: Any, name: str, dtype: np.dtype[Any] | None = None) -> Floats:
    """`check_centers` for an argument, which may be some rows of X in any of its forms."""
    if is_sparse(given):
        rows = as_tidy_csr(given, name)
        require_memory(16 * rows.shape[0] * rows.shape[1], f"A dense copy of {name}", "Give fewer centres.")
        given = rows.toarray()
    return check_centers(dense_values(given, name), name, dtype)


def _given_centers(given: Any, name: str, source: Source, n_clusters: int) -> Floats:
    centers = check_given_centers(given, name, source.dtype)
    if centers.shape != (n_clusters, source.n_features):
        raise ValueError(
            f"The shape of {name} is {centers.shape}, "
            f"and must be (n_clusters, n_features) = ({n_clusters}, {source.n_features})."
        )
    return centers.copy()
