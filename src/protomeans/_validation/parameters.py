"""Checks of scalar parameters. Each returns the value as a plain Python one."""

from __future__ import annotations

import math
import reprlib
import sys
from collections.abc import Collection, Iterable
from itertools import islice
from typing import Any, TypeGuard

import numpy as np

from protomeans._config import default_threads

# More threads than this cannot help, and results do not depend on their number.
_MOST_THREADS = 1024
_MOST_COUNTS = 100_000
_MOST_BYTES = 2**62


class ParameterError(ValueError, TypeError):
    """A parameter of the wrong type or value. Code written for scikit-learn may catch either base."""


def invalid(name: str, value: object, expected: str) -> ParameterError:
    return ParameterError(f"{name} must be {expected}, not {reprlib.repr(value)}.")


def is_integer(value: object) -> TypeGuard[int | np.integer[Any]]:
    return isinstance(value, (int, np.integer)) and not isinstance(value, bool)


def is_finite_real(value: object) -> TypeGuard[float]:
    if isinstance(value, (float, np.floating)):
        return math.isfinite(value)
    return is_integer(value) and abs(int(value)) <= sys.float_info.max


def check_integer(name: str, value: object, minimum: int = 1, *, alternative: str = "") -> int:
    """`alternative` names the other values that the parameter takes, for the error message."""
    if type(value) is int and minimum <= value < 2**63:  # Tiny fits notice the cost of the tests below.
        return value
    if is_integer(value) and value >= minimum:
        if int(value) >= 2**63:
            raise invalid(name, value, "below 2**63")
        return int(value)
    raise invalid(name, value, f"{alternative and alternative + ' or '}an integer of at least {minimum}")


def check_optional_integer(name: str, value: object, minimum: int = 1) -> int | None:
    return None if value is None else check_integer(name, value, minimum, alternative="None")


def check_integers(name: str, values: object) -> list[int]:
    """One or more positive integers, in their order."""
    if (
        not isinstance(values, Iterable)
        or isinstance(values, (str, bytes))
        or getattr(values, "ndim", 1) != 1
    ):
        raise invalid(name, values, "a list or range of positive integers")
    numbers = [check_integer(f"Each of {name}", value) for value in islice(values, _MOST_COUNTS + 1)]
    if len(numbers) > _MOST_COUNTS:
        raise ValueError(
            f"{name} holds over {_MOST_COUNTS:,} numbers, each of which needs a fit. Give fewer."
        )
    if not numbers:
        raise ValueError(f"{name} is empty. Give at least one number.")
    return numbers


def check_real(name: str, value: object, *, positive: bool = False) -> float:
    """A finite number of at least 0, or above 0 if `positive`."""
    if is_finite_real(value) and (value > 0 if positive else value >= 0):
        return float(value)
    raise invalid(name, value, f"a finite number {'above' if positive else 'of at least'} 0")


def check_finite(name: str, value: object) -> float:
    if is_finite_real(value):
        return float(value)
    raise invalid(name, value, "a finite number")


def check_choice(name: str, value: object, choices: Collection[str]) -> str:
    if isinstance(value, str) and value in choices:
        return str(value)
    raise invalid(name, value, f"one of {', '.join(map(repr, choices))}")


def check_flag(name: str, value: object) -> bool:
    if isinstance(value, (bool, np.bool_)):
        return bool(value)
    raise invalid(name, value, "True or False")


def check_verbose(name: str, value: object) -> bool:
    """A flag, or a level as scikit-learn has them. Every level above 0 prints the same."""
    return bool(value if isinstance(value, (bool, np.bool_)) else check_integer(name, value, 0))


def check_threads(n_threads: object) -> int:
    if n_threads is None or (is_integer(n_threads) and n_threads == -1):
        return default_threads()
    count = check_integer("n_threads", n_threads, alternative="None or -1 (all usable cores),")
    return min(count, _MOST_THREADS)


def check_memory_limit(limit: object) -> int | None:
    """Whole bytes, from any number of them, such as 1e9 or infinity."""
    if limit is None:
        return None
    if (is_integer(limit) or isinstance(limit, (float, np.floating))) and limit >= 0:
        return _MOST_BYTES if limit == math.inf else min(int(limit), _MOST_BYTES)
    raise invalid("memory_limit", limit, "None or a number of bytes, at least 0")


def require_enough_rows(n_clusters: int, n_rows: int) -> None:
    if n_clusters > n_rows:
        raise ValueError(
            f"n_clusters={n_clusters} is more than the rows of X (n_samples={n_rows}). "
            "Ask for fewer clusters, or give more rows."
        )


def require_enough_samples(max_samples: int, n_clusters: int) -> None:
    if max_samples < n_clusters:
        raise ValueError(
            f"max_samples={max_samples} is less than n_clusters={n_clusters}, and each cluster needs a row. "
            'Raise it, or leave it at "auto".'
        )
