"""What the `partial_fit` methods have in common."""

from __future__ import annotations

from protomeans._algorithms.batches import Step
from protomeans._algorithms.source import Source
from protomeans._arrays import Floats
from protomeans._estimators.cluster_sizes import count_labels
from protomeans._estimators.parameters import check_integer


def check_same_count(n_clusters: object, centers: Floats) -> None:
    if check_integer("n_clusters", n_clusters) != len(centers):
        raise ValueError(
            f"n_clusters={n_clusters}, but partial_fit goes on from the {len(centers)} centres in "
            f"cluster_centers_. Set n_clusters={len(centers)}, or start afresh with fit or a new model."
        )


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
