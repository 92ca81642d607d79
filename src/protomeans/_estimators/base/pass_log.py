"""What a search reports after each of its passes."""

from __future__ import annotations

import time
from typing import Any

import numpy as np

from protomeans._arrays import Array
from protomeans._estimators.base.progress import Progress


class PassLog:
    """Called with a pass's mean error and cluster sizes.

    It scales the first by the weight of all the rows.
    """

    def __init__(self, progress: Progress, total_weight: float) -> None:
        self._progress, self._total_weight, self._start = progress, total_weight, time.perf_counter()
        self._records: list[tuple[float, float, float]] = []

    def __call__(self, mean_error: float, sizes: Array) -> None:
        imbalance = len(sizes) * float(np.square(sizes / sizes.sum()).sum())
        self._records.append((mean_error * self._total_weight, time.perf_counter() - self._start, imbalance))
        self._progress.on_iteration(len(self._records), self._records[-1][0])

    def attributes(self) -> dict[str, Any]:
        names = "inertia_history_", "time_history_", "imbalance_history_"
        columns = np.array(self._records).reshape(-1, 3).T.copy()
        return {"n_iter_": len(self._records), **dict(zip(names, columns, strict=True))}
