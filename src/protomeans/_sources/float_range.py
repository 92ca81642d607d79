"""Refusals of data whose values, or squared distances, do not fit float64."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from protomeans._sources.source import BasicSource, Moments

SMALLEST_SPREAD = 1e-145  # Below this, squares of differences lose precision.


def nonfinite_value_error(row: int, column: int, value: float) -> ValueError:
    """The refusal of the first value of X that is not finite."""
    return ValueError(
        f"X contains {'NaN' if np.isnan(value) else 'infinity'}, first in row {row}, column {column}. "
        "Drop such rows or impute their values."
    )


def overflow_error() -> ValueError:
    return ValueError(
        "The distances overflow: X, the centres or the weights are too large. "
        "Divide them by a constant first."
    )


def finite(value: float, make_error: Callable[[], ValueError] = overflow_error) -> float:
    """The value, unless it is NaN or infinity. The default error suits rows that are known to be finite."""
    if not value < np.inf:
        raise make_error()
    return value


def check_underflow(source: BasicSource, inertia: float, moments: Moments) -> None:
    """Refuse rows too close together or too light. They are read only if the inertia is suspect."""
    total_weight = float(moments.weights.sum())
    if inertia >= SMALLEST_SPREAD**2 * max(total_weight, 1) * moments.means.shape[1]:
        return
    *_, low, high = source.feature_summary()
    spread = float((high - low).max())
    if 0 < spread < SMALLEST_SPREAD:
        raise ValueError(
            f"The rows of X differ by at most {spread:.1e}, so their squared distances underflow "
            "float64. Multiply X by a constant first."
        )
    if spread > 0 and spread * math.sqrt(total_weight) < SMALLEST_SPREAD:
        raise ValueError(
            f"The weights sum to {total_weight:.1e}, so the weighted squared distances underflow "
            "float64. Multiply sample_weight by a constant first."
        )
