"""A benchmark's input, and the cache that keeps inputs between runs and processes."""

import os
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

CACHE = Path(os.environ.get("PROTOMEANS_BENCH_CACHE", Path(tempfile.gettempdir()) / "protomeans-bench"))
WARM_UP_CLUSTERS = 33  # The fewest that every peer accepts.


class Unavailable(Exception):
    """A case's data is not on this machine. The message says how to get it."""


@dataclass
class Case:
    """Rows to cluster (usually an array, but a job may bring any kind) and the number of clusters."""

    name: str
    X: Any
    k: int

    @cached_property
    def init(self) -> np.ndarray:
        """The given centres: k different rows, drawn uniformly with a fixed seed.

        Peers that take no start draw random rows too, so every library has the same kind of work to do.
        """
        rows: dict[bytes, np.ndarray] = {}
        for index in np.random.default_rng(0).permutation(self.X.shape[0]):
            row = self.X[index].toarray()[0] if hasattr(self.X, "toarray") else np.asarray(self.X[index])
            rows[row.tobytes()] = row
            if len(rows) == self.k:
                return np.array(list(rows.values()))
        raise ValueError(f"{self.name} has fewer than {self.k} different rows")

    def warm_up(self) -> "Case":
        """A slice small enough to cost nothing, which still loads the code and starts the threads."""
        X = self.X[:: max(1, self.X.shape[0] // 2000)]
        return Case(f"{self.name}-warm-up", X.copy(), min(self.k, WARM_UP_CLUSTERS))


def cached(name: str, make: Callable[[], np.ndarray]) -> np.ndarray:
    """The array that `make` returns, computed once. Delete the cache after changing a recipe."""
    path = CACHE / f"{name}.npy"
    if not path.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        partial = path.with_suffix(f".{os.getpid()}.npy")
        np.save(partial, np.ascontiguousarray(make()))
        partial.replace(path)
    return np.load(path)
