"""The arguments of `protomeans.vq`, which follow SciPy's conventions."""

from __future__ import annotations

from typing import Any

import numpy as np

from protomeans._algorithms.vq import Stream
from protomeans._arrays import Array, Floats
from protomeans._machine import require_memory
from protomeans._sources.source import Source
from protomeans._validation.arrays import (
    as_array,
    check_centers,
    check_table_shape,
    require_table_memory,
    reshape_advice,
)
from protomeans._validation.data import make_source
from protomeans._validation.parameters import check_flag, invalid, is_integer
from protomeans._validation.randomness import check_random_state
from protomeans._validation.tables.frames import check_same_columns, dense_values, is_frame
from protomeans._validation.tables.vectors import holds_vectors


def observations(given: Any, name: str, *, scalar_allowed: bool = False) -> Array:
    values = dense_values(given, name)
    if values.ndim > 2 or (values.ndim == 0 and not scalar_allowed):
        advice = reshape_advice(values.shape, name)
        raise ValueError(f"{name} must be 1-D or 2-D, but has shape {values.shape}. {advice}")
    return values


def codes_for(obs: Any, obs_name: str, given: Any, name: str, *, scalar_allowed: bool = False) -> Array:
    """Read the codes as `observations` does. If they name their columns, those must be the ones of `obs`."""
    check_same_columns(obs, given, name, obs_name)
    return observations(given, name, scalar_allowed=scalar_allowed)


def measurements(given: Any, name: str) -> Array:
    """Numbers with an observation along the first axis. They may be complex, long doubles or NaN."""
    has_complex_column = is_frame(given) and any(
        getattr(dtype, "kind", "") == "c" for dtype in getattr(given, "dtypes", ())
    )
    if has_complex_column or not (is_frame(given) or holds_vectors(given)):
        given = as_array(given, name)
    is_inexact = isinstance(given, np.ndarray) and issubclass(given.dtype.type, np.inexact)
    values: Array = given if is_inexact else dense_values(given, name, allow_missing=True)
    if values.ndim == 0:
        raise ValueError(f"{name} is a single number. Give an array with an observation a row.")
    return values


def scalar(value: Any) -> Any:
    """SciPy takes an array of no dimensions for a number."""
    return value.item() if isinstance(value, np.ndarray) and value.ndim == 0 else value


def as_table(values: Array, name: str) -> Array:
    table = values if values.ndim == 2 else values.reshape(-1, 1)
    check_table_shape(table.shape, name)
    require_table_memory(table.shape)
    return table


def source(values: Array, name: str, n_threads: int | None) -> Source:
    return make_source(as_table(values, name), n_threads=n_threads)


def code_book(codes: Array, name: str, values: Array, dtype: np.dtype[Any] | None = None) -> Floats:
    """`codes` as a table of centres for the observations in `values`."""
    if codes.shape[1:] != values.shape[1:]:
        raise ValueError(
            f"{name} has shape {codes.shape}, and the observations have shape {values.shape}. "
            "Give both the same number of dimensions and of features."
        )
    return check_centers(as_table(codes, name), name, dtype)


def truth(name: str, value: object) -> bool:
    """Check a flag. As in SciPy, an integer counts as one."""
    return check_flag(name, bool(value) if is_integer(value) else value)


def is_count(given: Array) -> bool:
    return given.size == 1 and given.ndim < 2


def count(given: Array, name: str, *, most: int | None) -> int:
    number = given.item()
    if not (1 <= number < 2**31 and number == int(number)):
        raise invalid(name, number, "a whole number from 1 to 2**31 - 1, or a table of starting centres")
    if most is not None and number > most:
        raise ValueError(
            f"{name}={int(number)} is more than the {most} observations. Ask for fewer clusters."
        )
    return int(number)


def require_centers(n_clusters: int, rows: Source) -> None:
    n_bytes = 56 * n_clusters * (rows.n_features + 16)
    require_memory(n_bytes, f"Working with {n_clusters:,} centres", "Ask for fewer clusters.")


def stream(rng: Any, seed: Any) -> Stream:
    if rng is not None and seed is not None:
        raise TypeError("rng and seed are two forms of one argument. Give only rng.")
    if rng is not None:
        try:
            return np.random.default_rng(rng)
        except (TypeError, ValueError):
            raise invalid("rng", rng, "None, a Generator or an integer of at least 0") from None
    if isinstance(seed, np.random.Generator):
        return seed
    return check_random_state(None if seed is np.random else seed, "seed")
