"""From `size_min` and `size_max` to limits that can be met."""

from __future__ import annotations

from typing import Any

import numpy as np

from protomeans._algorithms.balanced.limits import Limits
from protomeans._arrays import Doubles
from protomeans._sources.source import Source
from protomeans._validation.parameters import invalid, is_finite_real

_ROUNDING = 1e-12  # Sums of weights that differ by a smaller share are taken as equal.


def check_limit(name: str, value: Any) -> Doubles | None:
    """None, one number, or one for each cluster. Only `size_max` may be infinite."""
    if value is None:
        return None
    is_list = isinstance(value, (list, tuple, range)) or np.ndim(value) == 1
    numbers = list(value) if is_list else [value]
    for number in numbers:
        is_open = name == "size_max" and isinstance(number, (float, np.floating)) and number == np.inf
        if not (is_open or (is_finite_real(number) and number >= 0)):
            raise invalid(name, value, "None, a number that is not negative, or one for each cluster")
    return np.array(numbers if is_list else value, np.float64)


def feasible_limits(
    size_min: Doubles | None, size_max: Doubles | None, n_clusters: int, source: Source
) -> Limits:
    """With neither limit, the sizes are as equal as they can be."""
    is_counted = source.weights is None
    total = float(source.n_rows if source.weights is None else source.weights.sum())
    if size_min is None and size_max is None:
        equal = np.full(n_clusters, total / n_clusters)
        return Limits(np.floor(equal), np.ceil(equal), total) if is_counted else Limits(equal, equal, total)
    lows, highs = (
        _for_each("size_min", size_min, 0, n_clusters),
        _for_each("size_max", size_max, np.inf, n_clusters),
    )
    if is_counted:
        for name, limit in ("size_min", lows), ("size_max", highs):
            if ((limit > 0) & (limit < 1)).any():
                raise ValueError(
                    f"{name} counts rows, and is under 1. Multiply a share by the {total:,.0f} rows."
                )
        lows, highs = np.ceil(lows), np.floor(highs)
    if (lows > highs).any():
        c = int((lows > highs).argmax())
        raise ValueError(
            f"Cluster {c} must have at least {lows[c]:g} and at most {highs[c]:g}. "
            "Lower size_min, or raise size_max."
        )
    held = f"X has {total:,.0f} rows" if is_counted else f"the rows weigh {total:g}"
    with np.errstate(over="ignore"):
        if lows.sum() > total * (1 + _ROUNDING):
            raise ValueError(
                f"size_min asks for {_arithmetic(lows)}, but {held}. Lower size_min or n_clusters."
            )
        if highs.sum() < total * (1 - _ROUNDING):
            raise ValueError(
                f"size_max leaves room for {_arithmetic(highs)}, but {held}. Raise size_max or n_clusters."
            )
    return Limits(lows, np.minimum(highs, total), total)


def _for_each(name: str, limit: Doubles | None, default: float, n_clusters: int) -> Doubles:
    if limit is not None and limit.ndim and len(limit) != n_clusters:
        raise ValueError(
            f"{name} has {len(limit)} numbers, but n_clusters={n_clusters}. Give one, or one each."
        )
    return np.full(n_clusters, default if limit is None else limit, np.float64)


def _arithmetic(limits: Doubles) -> str:
    terms = f"{len(limits)} x {limits[0]:.10g}" if limits.min() == limits.max() else "a sum"
    return f"{terms} = {limits.sum():.10g}"
