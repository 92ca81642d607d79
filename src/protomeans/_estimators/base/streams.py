"""What the models with a `partial_fit` have in common."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any

from numpy.typing import ArrayLike

from protomeans._algorithms.minibatch.batches import Step
from protomeans._algorithms.minibatch.running_means import RunningMeans
from protomeans._arrays import Doubles, Floats
from protomeans._estimators.base.center_model import FlatModel
from protomeans._estimators.base.cluster_sizes import count_labels
from protomeans._sources.source import Source
from protomeans._validation.parameters import check_integer
from protomeans._validation.tables.frames import check_same_columns


class StreamModel(FlatModel):
    """A subclass's `partial_fit` begins with `_open_batch`, and commits the centres with their `_masses_`."""

    n_clusters: int
    init: Any
    _masses_: Doubles

    @abstractmethod
    def _seed_stream(self, batch: Source) -> Floats:
        """The centres that the first step starts from."""

    def _open_batch(self, X: Any, sample_weight: ArrayLike | None) -> tuple[Source, RunningMeans, bool]:
        """The batch, a copy of the means that it will move, and whether it is the first."""
        if "cluster_centers_" not in vars(self):
            batch = self._make_source(X, sample_weight)
            check_same_columns(X, self.init, "init")
            return batch, RunningMeans.starting_at(self._seed_stream(batch).copy()), True
        batch, centers = self._query(X, sample_weight)
        if check_integer("n_clusters", self.n_clusters) != len(centers):
            raise ValueError(
                f"n_clusters={self.n_clusters}, but partial_fit goes on from the {len(centers)} centres in "
                f"cluster_centers_. Set n_clusters={len(centers)}, or start afresh with fit or a new model."
            )
        means = RunningMeans.starting_at(centers.copy())
        # Centres set by hand inherit the weights of those that they replace, if there are as many.
        if len(vars(self).get("_masses_", ())) == len(centers):
            means.masses[:], means.errors[:] = self._masses_, vars(self).get("_errors_", 0)
        return batch, means, False


def batch_attributes(batch: Source, centers: Floats) -> dict[str, object]:
    """The fitted attributes that describe the last batch."""
    labels = batch.nearest(centers)
    return {
        "labels_": labels,
        "cluster_sizes_": count_labels(labels, len(centers)),
        "inertia_": batch.inertia(centers, labels),
    }


def print_step(step: Step) -> None:
    print(f"Step on a batch of {len(step.rows)} rows, which had inertia {step.errors.sum():.9g}")
