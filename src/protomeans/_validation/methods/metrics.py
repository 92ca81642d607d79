"""Checks of the arguments of `protomeans.metrics`."""

from __future__ import annotations

import reprlib
from collections.abc import Collection
from typing import Any

import numpy as np

from protomeans._arrays import Indices
from protomeans._sources.source import Source, sample_size
from protomeans._validation.data import make_source
from protomeans._validation.methods.classes import check_labels, number_classes
from protomeans._validation.parameters import ParameterError

_METRICS = {"euclidean": "euclidean", "l2": "euclidean", "cosine": "cosine"}
_WITHOUT_EFFECT = {"n_jobs", "working_memory"}


def check_metric(metric: object, keywords: Collection[str] = ()) -> str:
    """The metric's usual name. `keywords` are those that scikit-learn would pass on to its distances."""
    if not (isinstance(metric, str) and metric in _METRICS):
        raise ParameterError(
            f"metric must be 'euclidean' or 'cosine', not {reprlib.repr(metric)}. "
            "For any other, or for precomputed distances, use sklearn.metrics."
        )
    if unknown := sorted(set(keywords) - _WITHOUT_EFFECT):
        raise ParameterError(f"The silhouette has no parameter {unknown[0]!r}. Correct it, or leave it out.")
    return _METRICS[metric]


def check_labelled_rows(X: Any, labels: Any, sample_weight: Any, n_threads: Any) -> tuple[Source, Indices]:
    """The rows, and the number of each one's cluster."""
    source = make_source(X, sample_weight, n_threads=n_threads)
    return source, check_cluster_labels(labels, source)[1]


def check_cluster_labels(labels: Any, source: Source) -> tuple[Any, Indices]:
    """The distinct labels, and each row's place among them."""
    if labels is None:
        raise ValueError("labels is None. Give each row's cluster, such as a fitted model's labels_.")
    names, numbers = number_classes(check_labels(labels, source.n_rows, "labels"), "labels")
    require_scorable(source, numbers, "Score a clustering with a number of clusters in that range.")
    return names, numbers


def require_scorable(source: Source, numbers: Indices, remedy: str) -> None:
    # Users catch this error by its opening words, which are therefore scikit-learn's.
    n_clusters, n = np.count_nonzero(np.bincount(numbers, source.weights)), sample_size(source)
    if not 1 < n_clusters < n:
        weighted = "" if source.weights is None else " Only rows that have weight count."
        raise ValueError(
            f"Number of labels is {n_clusters}. Valid values are 2 to n_samples - 1, and n_samples is "
            f"{n:.12g}.{weighted} {remedy}"
        )
