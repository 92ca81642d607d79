"""The one Lloyd loop: each row to its nearest centre, each centre to the mean of its rows."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from protomeans._arrays import Doubles, Floats, Labels
from protomeans._sources.source import Partition

# "refill" gives an empty cluster a far row. "keep" leaves its centre where it is.
EmptyPolicy = Literal["refill", "keep"]

_BLOCK_VALUES = 1 << 14


@dataclass(frozen=True)
class Clustering:
    """Centres, the labels and objective that belong to them, and the objective after each iteration."""

    centers: Floats
    labels: Labels
    inertia: float
    history: Doubles
    cluster_weights: Doubles

    @property
    def n_iter(self) -> int:
        return len(self.history)


def lloyd(
    partition: Partition,
    centers: Floats,
    *,
    max_iter: int,
    tol: float = 0.0,
    objective_tol: float = 0.0,
    on_empty: EmptyPolicy = "refill",
    on_iteration: Callable[[int, float], None] | None = None,
    is_last: Callable[[Floats], bool] | None = None,
) -> Clustering:
    """Iterate from `centers`, whose dtype the result keeps, for 1 to `max_iter` iterations.

    `tol` limits the centres' total squared shift, as a share of the features' mean variance, and
    `objective_tol` the objective's relative decrease. `on_iteration` gets the count and the objective.
    `is_last` sees the centres before each move, with the rows assigned to them, and may make it the last.
    A partition may be used again with other centres: its bounds stay valid and spare work.
    """
    partition.assign(centers)
    objective = partition.objective(centers)
    shift_limit = tol * partition.variance() if tol else 0.0
    history: list[float] = []
    labels_changed = True
    finished = False

    while not finished:
        if labels_changed or _needs_refill(partition, on_empty):
            last = is_last is not None and is_last(centers)
            previous_centers, previous_objective = centers, objective
            centers, out_of_rows = _move_centers(partition, centers, on_empty)
            labels_changed = partition.assign(centers) > 0
            objective = partition.objective(centers)
            finished = (
                last
                or out_of_rows
                or _shift_is_within(previous_centers, centers, shift_limit)
                or (objective_tol > 0 and previous_objective - objective < objective_tol * objective)
            )
        else:
            finished = True
        history.append(objective)
        finished = finished or len(history) >= max_iter
        if on_iteration is not None:
            on_iteration(len(history), objective)

    if _needs_refill(partition, on_empty):
        centers = _revive_empty_centers(partition, centers)
    history[-1] = inertia = partition.inertia(centers)
    return Clustering(
        centers, partition.labels.copy(), inertia, np.array(history), partition.moments.weights.copy()
    )


def _needs_refill(partition: Partition, on_empty: EmptyPolicy) -> bool:
    return on_empty == "refill" and not partition.moments.weights.all()


def _move_centers(partition: Partition, centers: Floats, on_empty: EmptyPolicy) -> tuple[Floats, bool]:
    """The means of the clusters, and whether there are fewer distinct rows than clusters."""
    if _needs_refill(partition, on_empty):
        partition.refill(centers)
    moments = partition.moments
    means = moments.means.astype(centers.dtype)
    if moments.weights.all():
        return means, False
    empty = moments.weights == 0
    # A spare centre repeats a real one, so that none lies outside the data.
    means[empty] = centers[empty] if on_empty == "keep" else means[np.argmin(empty)]
    return means, on_empty == "refill"


def _revive_empty_centers(partition: Partition, centers: Floats) -> Floats:
    """Put on far rows the centres that the last labelling left empty. This only lowers the objective."""
    centers = centers.copy()
    # A centre that sits on a row of its own keeps it, so each round settles at least one for good.
    for _ in range(len(centers)):
        empty = partition.moments.weights == 0
        if not empty.any():
            break
        partition.refill(centers)
        revived = empty & (partition.moments.weights > 0)
        if not revived.any():
            break
        centers[revived] = partition.moments.means[revived]
        partition.assign(centers)
    return centers


def _shift_is_within(old: Floats, new: Floats, limit: float) -> bool:
    """Whether the total squared shift is at most `limit`. A few centres usually show that it is not."""
    if limit == 0:
        return np.array_equal(old, new)
    total, count = 0.0, _BLOCK_VALUES // old.shape[1] + 1
    with np.errstate(over="ignore", under="ignore"):
        for start in range(0, len(old), count):
            step = np.subtract(new[start : start + count], old[start : start + count], dtype=np.float64)
            total += float(np.square(step, out=step).sum())
            if total > limit:
                return False
    return True
