"""The arguments of `k_means_1d`: one problem, or a table with a problem in each row."""

from __future__ import annotations

from typing import Any

import numpy as np

from protomeans._algorithms.quantize.scalar import first_unsolvable, require_room
from protomeans._arrays import Array
from protomeans._validation.methods.batches import check_weight_rows
from protomeans._validation.tables.frames import dense_values


def check_values(x: Any, n_clusters: int) -> Array:
    """A 1-D or 2-D array whose problems have enough values. None of them is read yet."""
    values = dense_values(x, "x")
    if values.ndim not in (1, 2) or values.size == 0:
        raise ValueError(
            f"x has shape {values.shape}. Give a 1-D array of values, or a problem in each row of a 2-D one."
        )
    n_values = values.shape[-1]
    if values.ndim == 2 and n_clusters > n_values:
        raise ValueError(
            f"n_clusters={n_clusters} is more than the {n_values} value(s) in each row of x, and each row is "
            "a problem of its own. Ask for fewer clusters, or pass np.ravel(x) to cluster them together."
        )
    if n_clusters > n_values:
        raise ValueError(f"n_clusters={n_clusters} is more than the {n_values} value(s) in x. Ask for fewer.")
    require_room(values.size // n_values, n_values, n_clusters, 1)
    return values


def check_problems(values: Array, sample_weight: Any) -> tuple[Array, Array | None]:
    """The values and the weights as tables of one shape, after reading them for faults."""
    table, weights = np.atleast_2d(values), check_weight_rows(sample_weight, values.shape)
    if (refusal := first_unsolvable(table, weights)) is not None:
        problem, reason = refusal
        raise ValueError(
            f"{'x' if values.ndim == 1 else f'Row {problem} of x'} cannot be clustered: {reason}"
        )
    return table, weights
