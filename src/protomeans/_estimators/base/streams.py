"""What the models with a `partial_fit` have in common."""

from __future__ import annotations

from protomeans._algorithms.minibatch.batches import Step
from protomeans._algorithms.minibatch.running_means import RunningMeans
from protomeans._arrays import Floats
from protomeans._estimators.base.cluster_sizes import count_labels
from protomeans._estimators.base.estimator import Estimator
from protomeans._sources.source import Source


def resume_means(model: Estimator, centers: Floats, n_clusters: int) -> RunningMeans:
    """A copy of the running means that the model's last `fit` or `partial_fit` left."""
    if n_clusters != len(centers):
        raise ValueError(
            f"n_clusters={n_clusters}, but partial_fit goes on from the {len(centers)} centres in "
            f"cluster_centers_. Set n_clusters={len(centers)}, or start afresh with fit or a new model."
        )
    means, state = RunningMeans.starting_at(centers.copy()), vars(model)
    # Centres set by hand inherit the weights of those that they replace, if there are as many.
    if len(state.get("_masses_", ())) == len(centers):
        means.masses[:], means.errors[:] = state["_masses_"], state.get("_errors_", 0)
    return means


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
